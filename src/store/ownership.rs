//! Whose the state file is: says so when that is in the way, and keeps root from taking it over.

use std::fs::{self, File};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use nix::errno::Errno;
use nix::unistd::{AccessFlags, Uid, User, access, geteuid};

use super::files::{family, folder_of, is_in_use};

/// Refuses a state file that this user cannot use because a part of it is another's.
pub fn check(path: &Path) -> Result<()> {
    let me = geteuid();
    let folder = real_folder(path);
    if me.is_root() {
        warn_of_strays(path, &folder);
        return Ok(());
    }
    let closed = |path: &Path, wanted| access(path, wanted) == Err(Errno::EACCES);
    let foreign = |path: &Path| owner_of(path).filter(|owner| *owner != me);
    let files: Vec<_> = family(path)
        .into_iter()
        .filter(|file| foreign(file).is_some() && closed(file, AccessFlags::R_OK | AccessFlags::W_OK))
        .collect();

    let (place, owner, remedy) = if let Some(owner) = foreign(&folder)
        && closed(&folder, AccessFlags::W_OK | AccessFlags::X_OK)
    {
        let remedy = format!(" and that folder is for it alone: sudo chown -R {} {}", chown_name(me), quoted(&folder));
        (format!("the state's folder {}", folder.display()), owner, remedy)
    } else if let Some((file, owner)) = files.first().and_then(|file| Some((file, foreign(file)?))) {
        if foreign(&folder).is_none() {
            bail!("{}, so {} cannot use it; hand it over: {}", belongs(file, owner), name(me), chown(me, path));
        }
        (file.display().to_string(), owner, format!(": {}", chown(me, path)))
    } else {
        return Ok(());
    };
    // This may be the daemon after a restore, or a person who must not take the state from the daemon.
    let (sudo_name, owner, me) = (login(owner).unwrap_or_else(|| format!("'#{owner}'")), name(owner), name(me));
    bail!(
        "{place} belongs to {owner}, so {me} cannot use it; if the daemon runs as {owner}, run this as that user \
         (sudo -u {sudo_name}); if it runs as {me}{remedy}"
    )
}

/// The remedy for a file whose mode cannot be changed, if the reason is that it is another's.
pub fn remedy(file: &Path, state: &Path) -> Option<String> {
    let owner = owner_of(file).filter(|owner| *owner != geteuid())?;
    Some(format!("{}; hand it over: {}", belongs(file, owner), chown(geteuid(), state)))
}

/// Root can use any file, and would never learn why the daemon cannot.
fn warn_of_strays(path: &Path, folder: &Path) {
    let Some(user) = owner_of(folder).filter(|user| !user.is_root() && !is_in_use(path)) else { return };
    let stray = family(path).into_iter().find_map(|file| Some((owner_of(&file).filter(|owner| *owner != user)?, file)));
    if let Some((owner, file)) = stray {
        let (fact, remedy) = (belongs(&file, owner), chown(user, path));
        tracing::warn!("{fact}, but its folder to {0}; a daemon that runs as {0} needs: {remedy}", name(user));
    }
}

/// Gives a file that root has just made for the state to the user whose state it is.
pub fn hand_over(new: &File, state: &Path) {
    if !geteuid().is_root() {
        return;
    }
    // In a shared folder, such as /tmp, only the file tells whose it is.
    let mut known = [real_folder(state), state.to_owned()].into_iter().filter_map(|path| path.metadata().ok());
    if let Some(heir) = known.find(|metadata| metadata.uid() != 0) {
        warn_unless_given(std::os::unix::fs::fchown(new, Some(heir.uid()), Some(heir.gid())), state, heir.uid());
    }
}

/// Makes a private folder and its parents. Those that root makes go to the owner of the one above.
pub fn make_folder(folder: &Path) -> std::io::Result<()> {
    let missing: Vec<_> =
        folder.ancestors().take_while(|path| !path.as_os_str().is_empty() && !path.exists()).collect();
    fs::DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    for new in missing.into_iter().rev().filter(|_| geteuid().is_root()) {
        let above = folder_of(new).metadata()?;
        if above.uid() != 0 {
            warn_unless_given(std::os::unix::fs::lchown(new, Some(above.uid()), Some(above.gid())), new, above.uid());
        }
    }
    Ok(())
}

/// Not an error: the root of a container may lack the right, and be the only daemon that there is.
fn warn_unless_given(outcome: std::io::Result<()>, path: &Path, heir: u32) {
    if let Err(error) = outcome {
        let heir = name(Uid::from_raw(heir));
        tracing::warn!("cannot give {} to {heir}: {error}; if the daemon runs as {heir}, chown it", path.display());
    }
}

/// The folder in which `SQLite` works, which is that of a link's target.
fn real_folder(path: &Path) -> PathBuf {
    let file = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    folder_of(&file).canonicalize().unwrap_or_else(|_| folder_of(&file).to_owned())
}

fn owner_of(path: &Path) -> Option<Uid> {
    path.metadata().ok().map(|metadata| Uid::from_raw(metadata.uid()))
}

fn belongs(file: &Path, owner: Uid) -> String {
    format!("{} belongs to {}", file.display(), name(owner))
}

/// One command for all of the state's files that are not the user's, so that one attempt is enough.
fn chown(user: Uid, state: &Path) -> String {
    let files = family(state).into_iter().filter(|file| owner_of(file).is_some_and(|owner| owner != user));
    format!("sudo chown {} {}", chown_name(user), files.map(|file| quoted(&file)).collect::<Vec<_>>().join(" "))
}

/// A copy from another machine may have an owner that has no name here.
fn login(user: Uid) -> Option<String> {
    User::from_uid(user).ok().flatten().map(|user| user.name)
}

fn name(user: Uid) -> String {
    login(user).unwrap_or_else(|| format!("user {user}"))
}

/// The colon sets the user's own group too.
fn chown_name(user: Uid) -> String {
    login(user).map_or_else(|| user.to_string(), |name| name + ":")
}

/// A path as a shell takes it.
fn quoted(path: &Path) -> String {
    let text = path.display().to_string();
    let plain = text.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
