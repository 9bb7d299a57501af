//! The state file, and the files that stand beside it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

/// Whether a daemon holds the state file.
pub fn is_in_use(path: &Path) -> bool {
    File::open(beside(path, ".lock")).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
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
