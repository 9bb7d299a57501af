//! Calls an error of the store by its own name.

use std::fmt;

use rusqlite::ErrorCode;

/// The daemon is writing to a file that its path no longer leads to.
#[derive(Debug)]
pub struct Replaced;

impl fmt::Display for Replaced {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("it was removed or replaced under the running daemon")
    }
}

impl std::error::Error for Replaced {}

pub struct Diagnosis {
    /// For `/healthz`.
    pub state: &'static str,
    lead: &'static str,
    remedy: &'static str,
}

impl Diagnosis {
    pub fn explain(&self, error: &anyhow::Error) -> String {
        format!("{}: {error:#}; {}", self.lead, self.remedy)
    }
}

pub fn diagnose(error: &anyhow::Error) -> Diagnosis {
    if error.is::<Replaced>() {
        let remedy = "what is stored from now on will be lost; stop auditbell, put the file in place, and start it";
        return Diagnosis {
            state: "the state file has been replaced",
            lead: "the state file is not the one that was opened",
            remedy,
        };
    }
    let unwritable =
        |remedy| Diagnosis { state: "the state file cannot be written", lead: "cannot write the state file", remedy };
    match error.chain().find_map(|cause| cause.downcast_ref::<rusqlite::Error>()?.sqlite_error_code()) {
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
            unwritable("nothing is lost, and work resumes once it can (is the disk full, or failing?)")
        }
        Some(ErrorCode::ReadOnly | ErrorCode::PermissionDenied | ErrorCode::CannotOpen) => {
            unwritable("check its owner and mode, and that its file system is not read-only")
        }
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            unwritable("another program holds it locked; work resumes once that lets go")
        }
        Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Diagnosis {
            state: "the state file is damaged",
            lead: "the state file is damaged",
            remedy: "stop auditbell, and restore a backup",
        },
        _ => Diagnosis {
            state: "the state file holds something unexpected",
            lead: "cannot go on",
            remedy: "nothing is lost; if the state file was edited, restore a backup, and else report this as a bug",
        },
    }
}
