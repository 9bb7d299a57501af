//! A file that systemd's sandbox hides looks missing or closed, though a shell reads it well.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// What the unit's `ProtectHome` and `PrivateTmp` hide.
const HIDDEN: [&str; 5] = ["/home", "/root", "/run/user", "/tmp", "/var/tmp"];

/// The words of an error in reading `path`, with the sandbox named if it may be the cause.
pub fn with_sandbox_note(path: &Path, error: &io::Error) -> String {
    let may_be_hidden = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied)
        && std::env::var_os("INVOCATION_ID").is_some();
    match hidden_folder(path).filter(|_| may_be_hidden) {
        Some(folder) => format!(
            "{error}; systemd's sandbox hides {folder} from auditbell.service, so move it to /etc/auditbell, or add \
             ProtectHome=tmpfs and BindReadOnlyPaths= with `systemctl edit auditbell`"
        ),
        None => error.to_string(),
    }
}

fn hidden_folder(path: &Path) -> Option<&'static str> {
    // A link into a hidden folder cannot be resolved, but it can be read.
    let targets = path.ancestors().filter_map(|link| Some(link.parent()?.join(link.read_link().ok()?)));
    let places: Vec<PathBuf> =
        targets.chain([path.to_owned()]).filter_map(|path| std::path::absolute(path).ok()).collect();
    HIDDEN.into_iter().find(|folder| places.iter().any(|place| place.starts_with(folder)))
}
