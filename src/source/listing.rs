//! The files in and below a folder.

use std::collections::{HashSet, VecDeque};
use std::fs::{DirEntry, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::stamp::Stamp;
use crate::config::Include;
use crate::sandbox;

/// What browsers call a download until it is complete.
const PARTIAL_ENDINGS: [&str; 5] = [".crdownload", ".part", ".partial", ".download", ".tmp"];

pub struct Entry {
    /// The path within the folder, as text.
    pub key: String,
    pub path: PathBuf,
    pub stamp: Stamp,
    pub standing: Standing,
}

/// What a file's name says about reading it.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    Included,
    Excluded,
    /// Hidden, or a download: it is likely to get another name once it is whole.
    Provisional,
}

/// A folder that can go away as a whole: the source's own, a mount point, or the target of a link.
pub struct Root {
    /// What the keys of its files start with.
    pub prefix: String,
    pub path: PathBuf,
    pub stamp: Stamp,
    pub device: u64,
}

/// A name that is neither a file nor a folder.
pub struct Oddity {
    pub key: String,
    pub path: PathBuf,
    pub cause: String,
}

#[derive(Default)]
pub struct Listing {
    /// Sorted by key.
    pub entries: Vec<Entry>,
    pub roots: Vec<Root>,
    pub oddities: Vec<Oddity>,
    /// What could not be looked at, and why.
    pub problems: Vec<String>,
}

pub fn unreadable(path: &Path, cause: &dyn std::fmt::Display) -> String {
    format!("cannot read {}: {cause}", path.display())
}

/// The same with the remedy, for a file or folder that cannot be opened.
pub fn unreachable(path: &Path, error: &io::Error) -> String {
    let may_be_hidden = is_gone(error) || error.kind() == io::ErrorKind::PermissionDenied;
    let checks = "check the path, and that auditbell's user may read it";
    match sandbox::hiding(path).filter(|_| may_be_hidden) {
        Some(sandbox) => format!("{}; {sandbox}; if that is done, {checks}", unreadable(path, error)),
        None => format!("{}; {checks}", unreadable(path, error)),
    }
}

/// A file that vanishes between two calls is no fault.
pub fn is_gone(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::NotFound
}

impl Listing {
    /// Leaves out hidden folders, and the lock files of office programs.
    pub fn of(folder: &Path, include: &Include) -> Self {
        let mut walk = Walk { folder, include, listing: Self::default(), queue: VecDeque::new() };
        match folder.metadata() {
            Ok(metadata) if metadata.is_dir() => {
                walk.queue.push_back(Subfolder { path: folder.to_owned(), metadata, is_root: true });
            }
            Ok(_) => walk.listing.problems.push(unreadable(folder, &"it is not a folder; check the path")),
            Err(error) => walk.listing.problems.push(unreachable(folder, &error)),
        }
        let mut entered = HashSet::new();
        while let Some(next) = walk.queue.pop_front() {
            if entered.insert((next.metadata.dev(), next.metadata.ino())) {
                walk.enter(&next);
            }
        }
        walk.listing.entries.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        walk.listing
    }

    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.binary_search_by(|entry| entry.key.as_str().cmp(key)).ok().map(|index| &self.entries[index])
    }

    /// The files whose keys start with `prefix`.
    pub fn under(&self, prefix: &str) -> impl Iterator<Item = &Entry> {
        let first = self.entries.partition_point(|entry| entry.key.as_str() < prefix);
        self.entries[first..].iter().take_while(move |entry| entry.key.starts_with(prefix))
    }

    /// The files that a folder source reads.
    pub fn included(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.standing == Standing::Included)
    }
}

struct Subfolder {
    path: PathBuf,
    metadata: Metadata,
    is_root: bool,
}

struct Walk<'a> {
    folder: &'a Path,
    include: &'a Include,
    listing: Listing,
    /// Links go to the back, so that a folder with two names is known by its own.
    queue: VecDeque<Subfolder>,
}

impl Walk<'_> {
    fn enter(&mut self, folder: &Subfolder) {
        let mut found = match folder.path.read_dir().and_then(Iterator::collect::<io::Result<Vec<_>>>) {
            Ok(found) => found,
            Err(error) if is_gone(&error) && !folder.is_root => return,
            Err(error) => return self.listing.problems.push(unreachable(&folder.path, &error)),
        };
        if folder.is_root {
            let key = self.key(&folder.path);
            self.listing.roots.push(Root {
                prefix: if key.is_empty() { key } else { key + "/" },
                path: folder.path.clone(),
                stamp: Stamp::of(&folder.metadata),
                device: folder.metadata.dev(),
            });
        }
        // Of two links to one folder, the same must win every time.
        found.sort_by_cached_key(DirEntry::file_name);
        for entry in found {
            self.add(&entry, folder);
        }
    }

    fn add(&mut self, entry: &DirEntry, parent: &Subfolder) {
        let (name, path) = (entry.file_name(), entry.path());
        let is_hidden = match name.as_encoded_bytes() {
            [b'~', b'$', ..] | b"lost+found" => return,
            name => name.starts_with(b"."),
        };
        let key = self.key(&path);
        let standing = if is_hidden || PARTIAL_ENDINGS.iter().any(|ending| key.ends_with(ending)) {
            Standing::Provisional
        } else if self.include.matches(Path::new(&key)) {
            Standing::Included
        } else {
            Standing::Excluded
        };
        let is_link = || entry.file_type().is_ok_and(|kind| kind.is_symlink());
        match path.metadata() {
            Ok(metadata) if metadata.is_file() => {
                self.listing.entries.push(Entry { key, path, stamp: Stamp::of(&metadata), standing });
            }
            _ if is_hidden => {}
            Ok(metadata) if metadata.is_dir() && is_link() => {
                if !self.leads_back(&path, &parent.path) {
                    self.queue.push_back(Subfolder { path, metadata, is_root: true });
                }
            }
            Ok(metadata) if metadata.is_dir() => {
                let is_root = metadata.dev() != parent.metadata.dev();
                self.queue.push_front(Subfolder { path, metadata, is_root });
            }
            Ok(_) if standing == Standing::Included => {
                self.listing.oddities.push(Oddity { key, path, cause: "it is not a regular file".to_owned() });
            }
            Ok(_) => {}
            Err(error) if is_gone(&error) && !is_link() => {}
            Err(error) if is_link() && standing != Standing::Included && sandbox::hiding(&path).is_none() => {
                self.listing.oddities.push(Oddity { key, path, cause: format!("the link leads nowhere: {error}") });
            }
            Err(error) => self.listing.problems.push(unreachable(&path, &error)),
        }
    }

    /// Whether a link goes to a folder that holds the link, or the whole source.
    fn leads_back(&self, link: &Path, parent: &Path) -> bool {
        // If it cannot be resolved it cannot be entered either, and that is reported.
        let Ok(target) = link.canonicalize() else { return false };
        [parent, self.folder].iter().any(|inner| inner.canonicalize().is_ok_and(|inner| inner.starts_with(&target)))
    }

    fn key(&self, path: &Path) -> String {
        let relative = path.strip_prefix(self.folder).unwrap_or(path);
        relative
            .to_str()
            .map_or_else(|| relative.as_os_str().as_encoded_bytes().escape_ascii().to_string(), str::to_owned)
    }
}
