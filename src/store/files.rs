//! The state file, and the files that stand beside it.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

/// Whether a daemon holds the state file.
pub fn is_in_use(path: &Path) -> bool {
    File::open(beside(path, ".lock")).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// A daemon that cannot use its state file says so by the length of the lock file, which takes no room on a full disk.
pub fn mark_held_up(path: &Path, is_held_up: bool) -> io::Result<()> {
    File::options().write(true).open(beside(path, ".lock"))?.set_len(is_held_up.into())
}

pub fn is_held_up(path: &Path) -> bool {
    beside(path, ".lock").metadata().is_ok_and(|lock| lock.len() > 0)
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The state file, and the files that may stand beside it.
pub(super) fn family(path: &Path) -> [PathBuf; 4] {
    ["", "-wal", "-shm", ".lock"].map(|ending| beside(path, ending))
}

pub(super) fn beside(path: &Path, ending: &str) -> PathBuf {
    let mut name = path.canonicalize().unwrap_or_else(|_| path.to_owned()).into_os_string();
    name.push(ending);
    name.into()
}
