//! Paths that the systemd unit hides from the daemon, though everyone else can see them.

use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

const HOMES: [&str; 3] = ["/home", "/root", "/run/user"];
const TEMPORARY: [&str; 2] = ["/tmp", "/var/tmp"];
/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// The cause and the remedy, if the sandbox may be why `path` cannot be seen.
pub fn hiding(path: &Path) -> Option<String> {
    std::env::var_os("INVOCATION_ID")?;
    let target = resolve(&std::path::absolute(path).ok()?);
    let folder = HOMES.into_iter().chain(TEMPORARY).find(|folder| target.starts_with(folder))?;
    Some(format!(
        "systemd's sandbox hides {folder} from the service; move it elsewhere, such as under /srv, or add \
         ProtectHome=tmpfs and BindReadOnlyPaths={} with `systemctl edit auditbell`",
        target.display()
    ))
}

/// The words of an error in reading `path`, with the sandbox named if it may be the cause.
pub fn explain(path: &Path, error: &io::Error) -> String {
    match hiding(path).filter(|_| matches!(error.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied)) {
        Some(note) => format!("{error}; {note}"),
        None => error.to_string(),
    }
}

/// The cause and the remedy for a folder that the sandbox replaces with an empty one, which raises no error.
pub fn replacing(folder: &Path) -> Option<String> {
    hiding(folder)
        .filter(|_| folder.canonicalize().is_ok_and(|real| TEMPORARY.iter().any(|name| real == Path::new(name))))
}

/// Follows links as far as they can be seen, where `canonicalize` would give up.
fn resolve(path: &Path) -> PathBuf {
    let (mut resolved, mut rest, mut links) = (PathBuf::new(), path.to_owned(), 0);
    loop {
        let mut parts = rest.components();
        match parts.next() {
            None => return resolved,
            Some(Component::ParentDir) => drop(resolved.pop()),
            Some(part) => resolved.push(part),
        }
        let mut after = parts.as_path().to_owned();
        if links < MOST_LINKS
            && let Ok(target) = resolved.read_link()
        {
            resolved.pop();
            (after, links) = (target.join(after), links + 1);
        }
        rest = after;
    }
}
