//! Creating, checking, locking and migrating the state file.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::sync::OnceLock;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use nix::unistd::{AccessFlags, access};
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::files::{beside, folder_of, is_in_use, mark_held_up};
use super::hits::{listed, move_hits_into_runs};
use super::records::move_events_into_blocks;
use super::{Store, ownership};
use crate::digest::random_id;

/// Each step takes a file to the next format. The format's number is the count of steps taken.
const MIGRATIONS: &[Migration] = &[
    Migration { sql: include_str!("format-1.sql"), then: |_| Ok(()) },
    Migration {
        sql: include_str!("format-2.sql"),
        then: |store| move_events_into_blocks(store).and_then(|()| move_hits_into_runs(store)),
    },
];
/// `ABel`, in the header of every state file.
const APPLICATION_ID: i32 = 0x4142_656c;
pub(super) const BUSY_TIMEOUT: Duration = Duration::from_secs(20);

struct Migration {
    sql: &'static str,
    /// What SQL alone cannot do.
    then: fn(&Store) -> Result<()>,
}

impl Store {
    /// For `scan` and for rule tests, which leave nothing behind. What outgrows the cache goes to a
    /// file that has no name.
    pub fn temporary() -> Result<Self> {
        let db = Connection::open("")?;
        // A failed scan is thrown away, so there is nothing to roll back to.
        db.execute_batch("PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA cache_size = -36000")?;
        db.execute_batch(empty_tables()?)?;
        db.execute_batch(listed::TABLE)?;
        Ok(Self::new(db, None))
    }

    /// Opens the file as its one daemon, creating or upgrading it if need be.
    pub fn open_for_daemon(path: &Path) -> Result<Self> {
        let folder = folder_of(path);
        ownership::check(path)?;
        ownership::make_folder(folder).map_err(cannot("make the folder of", path))?;
        let lock = take_lock(open_lock(path).map_err(cannot("lock", path))?, path)?;
        mark_held_up(path, false).map_err(cannot("lock", path))?;
        if !path.try_exists().map_err(cannot("look for", path))? {
            create(path, folder).map_err(cannot("create", path))?;
        }
        inspect(path, Depth::EveryPage)?;
        make_private(path)?;
        let store = Self::new(connect(path).map_err(cannot("open", path))?, Some(lock));
        migrate(&store, MIGRATIONS).context("it was left as it is").map_err(cannot("upgrade", path))?;
        Ok(store)
    }

    /// Refuses what `open_for_daemon` would, as far as that shows without taking the lock or writing.
    pub fn check_for_daemon(path: &Path) -> Result<()> {
        ownership::check(path)?;
        let nearest = folder_of(path).ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
        access(nearest, AccessFlags::W_OK).map_err(io::Error::from).map_err(cannot("write", path))?;
        if path.try_exists().map_err(cannot("look for", path))? {
            inspect(path, Depth::EveryPage)?;
        }
        Ok(())
    }

    /// For reading memos beside a daemon that may be older, and its file too.
    pub fn open_for_memos(path: &Path) -> Result<Self> {
        let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(cannot("open", path))?;
        db.busy_timeout(BUSY_TIMEOUT)?;
        Ok(Self::new(db, None))
    }

    /// Opens the file beside its daemon. It never creates one, and upgrades one only if no daemon has it.
    pub fn open_existing(path: &Path) -> Result<Self> {
        require(path)?;
        if inspect(path, Depth::Header)? < MIGRATIONS.len() {
            let name = path.display();
            ensure!(!is_in_use(path), "{name} is in use by an older auditbell; restart the daemon, which upgrades it");
            Self::open_for_daemon(path)?;
        }
        Ok(Self::new(connect(path).with_context(|| format!("cannot open {}", path.display()))?, None))
    }

    /// Keeps the hash of a channel's URL from being looked up or compared across sites.
    pub fn salt(&self) -> Result<String> {
        self.memo("salt")?.context("the state file has lost its salt; restore it from a backup")
    }
}

/// What the migrations come to. Going through them takes longer than a rule's test does.
fn empty_tables() -> Result<&'static str> {
    static TABLES: OnceLock<String> = OnceLock::new();
    if let Some(tables) = TABLES.get() {
        return Ok(tables);
    }
    let store = Store::new(Connection::open_in_memory()?, None);
    migrate(&store, MIGRATIONS)?;
    let sql = "SELECT group_concat(sql, ';' ORDER BY rowid) FROM sqlite_schema WHERE name NOT LIKE 'sqlite%'";
    let tables: String = store.value(sql, [])?.unwrap_or_default();
    Ok(TABLES.get_or_init(|| format!("BEGIN; {tables}; COMMIT")))
}

/// Refuses a state file that is not there, or that this user cannot use.
pub(super) fn require(path: &Path) -> Result<()> {
    let name = path.display();
    match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            bail!("there is no state file at {name}; `auditbell run` creates it, or name another config with --config")
        }
        Err(error) => {
            ownership::check(path)?;
            bail!("cannot open the state file {name}: {error}; run this as the daemon's user (sudo -u auditbell)")
        }
        Ok(_) => ownership::check(path),
    }
}

fn cannot<E: Into<anyhow::Error>>(what: &str, path: &Path) -> impl FnOnce(E) -> anyhow::Error {
    move |error| {
        let error = error.into();
        let kind = error.downcast_ref::<io::Error>().map(io::Error::kind);
        let sandboxed = matches!(kind, Some(ErrorKind::ReadOnlyFilesystem | ErrorKind::PermissionDenied))
            && std::env::var_os("INVOCATION_ID").is_some();
        let note =
            if sandboxed { "; systemd's sandbox lets auditbell.service write only to /var/lib/auditbell" } else { "" };
        anyhow!(
            "cannot {what} {}: {error:#}; check `state` in the config, its folder's permissions and the free space{note}",
            path.display()
        )
    }
}

fn make_private(path: &Path) -> Result<()> {
    for file in ["", "-wal", "-shm"].map(|ending| beside(path, ending)) {
        if fs::metadata(&file).is_ok_and(|metadata| metadata.permissions().mode() & 0o077 != 0)
            && let Err(error) = fs::set_permissions(&file, Permissions::from_mode(0o600))
        {
            return Err(match ownership::remedy(&file, path) {
                Some(remedy) => anyhow!("cannot make the state private: {remedy}"),
                None => cannot("make private", path)(error),
            });
        }
    }
    Ok(())
}

fn open_lock(path: &Path) -> io::Result<File> {
    let lock = beside(path, ".lock");
    // Only a new file is handed over: one that is there already could be a link to anything.
    match File::options().create_new(true).append(true).mode(0o600).open(&lock) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => File::options().append(true).open(lock),
        made => made.inspect(|file| ownership::hand_over(file, path)),
    }
}

fn take_lock(file: File, path: &Path) -> Result<File> {
    // `status` holds the lock for an instant to see whether it is free.
    for _ in 0..10 {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(30)),
            Err(TryLockError::Error(error)) => {
                bail!("cannot lock {}: {error}; keep the state on a local disk", path.display())
            }
        }
    }
    bail!("another auditbell is already running on {}; stop it, or give this one a `state` of its own", path.display())
}

/// The file appears whole or not at all, so an empty one can only be a damaged one.
fn create(path: &Path, folder: &Path) -> Result<()> {
    let new = tempfile::Builder::new().prefix(".auditbell-new-").tempfile_in(folder)?;
    let store = Store::new(Connection::open(new.path())?, None);
    migrate(&store, MIGRATIONS)?;
    store.set_memo("salt", &(random_id() + &random_id()))?;
    store.db.execute_batch(&format!("PRAGMA application_id = {APPLICATION_ID}; PRAGMA journal_mode = WAL"))?;
    store.db.close().map_err(|(_, error)| error)?;
    // The log of a file that was moved away must not be replayed into this one.
    for stale in ["-wal", "-shm"].map(|ending| beside(path, ending)).iter().filter(|file| file.exists()) {
        fs::remove_file(stale)?;
    }
    ownership::hand_over(new.as_file(), path);
    new.persist(path)?;
    Ok(File::open(folder)?.sync_all()?)
}

#[derive(Clone, Copy)]
pub(super) enum Depth {
    Header,
    EveryPage,
}

/// Gives the file's format, or refuses the file, without writing to it.
pub(super) fn inspect(path: &Path, depth: Depth) -> Result<usize> {
    let name = path.display();
    let damaged = |cause: &str| {
        anyhow!(
            "the state file {name} is damaged ({cause}), and was left as it is; restore it from a backup, or move it away \
             to start afresh, which alerts again on every record that the sources still hold"
        )
    };
    let read = || -> rusqlite::Result<(i32, u32, String)> {
        let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        db.busy_timeout(BUSY_TIMEOUT)?;
        let owner = db.pragma_query_value(None, "application_id", |row| row.get(0))?;
        let format = db.pragma_query_value(None, "user_version", |row| row.get(0))?;
        let verdict = match depth {
            Depth::Header => "ok".to_owned(),
            Depth::EveryPage => db.query_row("PRAGMA quick_check(1)", [], |row| row.get(0))?,
        };
        Ok((owner, format, verdict))
    };
    match read() {
        Ok((_, format, _)) if format as usize > MIGRATIONS.len() => bail!(
            "the state file {name} has format {format}, from a newer auditbell, and was left as it is; this version reads \
             formats up to {}: upgrade it again, or restore a backup from before the upgrade",
            MIGRATIONS.len()
        ),
        Ok((APPLICATION_ID, format @ 1.., verdict)) if verdict == "ok" => Ok(format as usize),
        Ok((APPLICATION_ID, 1.., _)) => Err(damaged("it fails SQLite's check")),
        Ok(_) => Err(damaged("it is empty, or not auditbell's")),
        Err(error)
            if matches!(
                error.sqlite_error_code(),
                Some(ErrorCode::NotADatabase | ErrorCode::DatabaseCorrupt | ErrorCode::Unknown)
            ) =>
        {
            Err(damaged(&error.to_string()))
        }
        Err(error) => bail!("cannot read the state file {name}: {error}; check its permissions and the free space"),
    }
}

fn connect(path: &Path) -> Result<Connection> {
    let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    db.busy_timeout(BUSY_TIMEOUT)?;
    db.execute_batch(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON;
         PRAGMA cache_size = -32000; PRAGMA journal_size_limit = 8000000",
    )?;
    Ok(db)
}

/// All the steps are one transaction, so a kill or a full disk leaves a file that the older auditbell can use.
fn migrate(store: &Store, steps: &[Migration]) -> Result<()> {
    let format: u32 = store.db.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let Some(steps_left) = steps.get(format as usize..).filter(|steps| !steps.is_empty()) else { return Ok(()) };
    store.transaction(|| {
        for Migration { sql, then } in steps_left {
            store.db.execute_batch(sql)?;
            then(store)?;
        }
        Ok(store.db.execute_batch(&format!("PRAGMA user_version = {}", steps.len()))?)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_migration_keeps_the_data_and_a_failed_one_changes_nothing() {
        let store = Store::new(Connection::open_in_memory().unwrap(), None);
        let number = |sql| store.db.query_row(sql, [], |row| row.get::<_, i64>(0)).unwrap();
        let run = |steps: &[&'static str]| {
            migrate(&store, &steps.iter().map(|sql| Migration { sql, then: |_| Ok(()) }).collect::<Vec<_>>())
        };
        let first = "CREATE TABLE t (a); INSERT INTO t VALUES (7)";
        run(&[first]).unwrap();

        assert!(run(&[first, "DELETE FROM t", "NONSENSE"]).is_err());
        assert_eq!((number("PRAGMA user_version"), number("SELECT a FROM t")), (1, 7));

        run(&[first, "ALTER TABLE t ADD b DEFAULT 1"]).unwrap();
        assert_eq!((number("PRAGMA user_version"), number("SELECT a + b FROM t")), (2, 8));
    }
}
