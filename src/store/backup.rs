//! A copy of the state file as it was at one moment, which appears whole or not at all.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use rusqlite::{Connection, ErrorCode, OpenFlags};
use tempfile::{NamedTempFile, TempDir};

use super::files::{beside, family, folder_of, is_in_use};
use super::open::{BUSY_TIMEOUT, Depth, inspect, require};

/// Dropping it before `finish` leaves nothing behind.
pub struct Backup {
    state: PathBuf,
    target: PathBuf,
    replace: bool,
    draft: NamedTempFile,
    /// Holds the draft, and whatever `SQLite` puts beside it.
    _workshop: TempDir,
}

impl Backup {
    pub fn begin(state: &Path, target: &Path, replace: bool) -> Result<Self> {
        require(state)?;
        check_target(state, target, replace)?;
        let cannot = |error| cannot_write(target, &error);
        let folder = folder_of(target).canonicalize().map_err(cannot)?;
        let workshop = tempfile::Builder::new()
            .prefix(".auditbell-backup-")
            .permissions(Permissions::from_mode(0o700))
            .tempdir_in(folder)
            // Its own message would name a folder that the user has never heard of.
            .map_err(|error| cannot(error.kind().into()))?;
        let draft = NamedTempFile::new_in(workshop.path()).map_err(cannot)?;
        Ok(Self { state: state.to_owned(), target: target.to_owned(), replace, draft, _workshop: workshop })
    }

    /// The long part, to be run on a thread of its own. It reads no table by name, so any format will do.
    pub fn copier(&self) -> impl FnOnce() -> Result<()> + use<> {
        let (state, draft, target) = (self.state.clone(), self.draft.path().to_owned(), self.target.clone());
        move || {
            // A damaged file must not take the place of the last good backup.
            inspect(&state, Depth::EveryPage)?;
            copy(&state, &draft).map_err(|error| {
                let remedy = match error.sqlite_error_code() {
                    Some(ErrorCode::DiskFull) => "make room, or choose another disk",
                    _ => "check the disk, its free space and any quota or limit on the size of files",
                };
                anyhow!("cannot copy the state to {}: {error}; nothing was written: {remedy}", target.display())
            })
        }
    }

    /// Puts the copy in place, and gives its size in bytes.
    pub fn finish(self) -> Result<u64> {
        let cannot = |error| cannot_write(&self.target, &error);
        self.draft.as_file().sync_all().map_err(cannot)?;
        let placed =
            if self.replace { self.draft.persist(&self.target) } else { self.draft.persist_noclobber(&self.target) };
        let file = placed.map_err(|failure| cannot(failure.error))?;
        // A folder that may be written but not read cannot be synced, and the copy is whole all the same.
        if let Err(error) = File::open(folder_of(&self.target)).and_then(|folder| folder.sync_all()) {
            tracing::warn!("cannot sync the folder of {}: {error}; run `sync`", self.target.display());
        }
        Ok(file.metadata().map_err(cannot)?.len())
    }
}

/// One read transaction, which does not hold up the daemon. Free pages are left out.
fn copy(state: &Path, draft: &Path) -> rusqlite::Result<()> {
    let db = Connection::open_with_flags(state, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    db.busy_timeout(BUSY_TIMEOUT)?;
    db.execute("VACUUM INTO CAST(? AS TEXT)", [draft.as_os_str().as_bytes()]).map(drop)
}

fn is_a_database(path: &Path) -> bool {
    let mut header = [0; 16];
    File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok() && header == *b"SQLite format 3\0"
}

fn check_target(state: &Path, target: &Path, replace: bool) -> Result<()> {
    let name = target.display();
    if target.is_dir() || target.as_os_str().as_bytes().ends_with(b"/") {
        bail!("{name} names a folder; name a file, such as {}", target.join("auditbell.db").display());
    }
    if target == Path::new("-") {
        bail!("a backup cannot go to standard output; name a file");
    }
    if is_part_of(state, target) || is_in_use(target) {
        bail!("{name} is a state file that is in use, or a part of one; choose another name");
    }
    match target.symlink_metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => return Err(cannot_write(target, &error)),
        Ok(metadata) if !metadata.is_file() => bail!("{name} is a link or a device; name a plain file"),
        Ok(_) if !replace => return Err(cannot_write(target, &ErrorKind::AlreadyExists.into())),
        Ok(_) if !is_a_database(target) => {
            bail!("{} is not an earlier backup; choose another name, or remove it", target.display())
        }
        Ok(_) => {}
    }
    let log = beside(target, "-wal");
    if log.metadata().is_ok_and(|metadata| metadata.len() > 0) {
        bail!("{} would be replayed into the copy and damage it; remove it, or choose another name", log.display());
    }
    Ok(())
}

/// By whatever name or link, and whether or not that part exists just now.
fn is_part_of(state: &Path, target: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
    let same = |a: &Path, b: &Path| identity(a).is_some() && identity(a) == identity(b);
    family(state).into_iter().chain([beside(state, "-journal")]).any(|part| {
        same(&part, target) || (part.file_name() == target.file_name() && same(folder_of(&part), folder_of(target)))
    })
}

fn cannot_write(target: &Path, error: &io::Error) -> anyhow::Error {
    let (name, folder) = (target.display(), folder_of(target).display());
    let remedy = match error.kind() {
        ErrorKind::AlreadyExists => return anyhow!("{name} exists; choose another name, or replace it with --force"),
        ErrorKind::NotFound => format!("create the folder {folder} first"),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "make room, or choose another disk".to_owned(),
        ErrorKind::PermissionDenied => format!("{folder} is closed to this user, so choose another folder or use sudo"),
        _ => "choose another folder".to_owned(),
    };
    anyhow!("cannot write {name}: {error}; {remedy}")
}
