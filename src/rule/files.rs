//! Finds rule files, on disk and in the binary, and parses their YAML.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use walkdir::WalkDir;

use crate::yaml::{self, Diagnostics, Place, SourceFile};

macro_rules! built_in {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../rules/", $name)))),*] };
}

pub const BUILT_IN: &[(&str, &str)] = built_in![
    "access.yml",
    "alerting.yml",
    "auditbell.yml",
    "data-deletion.yml",
    "data-out.yml",
    "grants.yml",
    "keys.yml",
    "sandboxes.yml",
    "sensitive-actions.yml",
    "stories.yml",
    "support.yml",
    "unusual.yml",
    "users.yml",
    "volume.yml",
];

/// An entry of the config's `rules`, or a `--rules` flag.
#[derive(Clone, Debug)]
pub enum Origin {
    BuiltIn,
    /// A file or folder, and the line of the config that names it.
    Path(PathBuf, Option<Place>),
}

impl Origin {
    pub fn new(written: &Path, base: &Path, place: Option<&Place>) -> Self {
        if written.as_os_str() == "builtin" { Self::BuiltIn } else { Self::Path(base.join(written), place.cloned()) }
    }
}

pub struct RuleDocument {
    pub yaml: yaml::Document,
    /// The file's name without its ending.
    pub stem: String,
    pub builtin: bool,
}

/// Editors' lock files, and the `..data` folders of Kubernetes.
fn is_hidden(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b".")
}

/// The rule files at `path`: itself, or the `*.yml` and `*.yaml` anywhere below it.
pub fn rule_files(path: &Path) -> impl Iterator<Item = walkdir::Result<PathBuf>> + use<> {
    let visible = |entry: &walkdir::DirEntry| entry.depth() == 0 || !is_hidden(entry.file_name());
    let is_hidden_link =
        |error: &walkdir::Error| error.depth() > 0 && error.path().and_then(Path::file_name).is_some_and(is_hidden);
    let is_yaml = |path: &Path| {
        path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("yml") || ending.eq_ignore_ascii_case("yaml"))
    };
    WalkDir::new(path).follow_links(true).sort_by_file_name().into_iter().filter_entry(visible).filter_map(
        move |entry| match entry {
            Ok(entry) if entry.file_type().is_dir() || (entry.depth() > 0 && !is_yaml(entry.path())) => None,
            Ok(entry) => Some(Ok(entry.into_path())),
            Err(error) if is_hidden_link(&error) => None,
            Err(error) => Some(Err(error)),
        },
    )
}

pub fn read(origins: &[Origin], report: &Diagnostics) -> Vec<RuleDocument> {
    const REMEDY: &str = "check the path and its permissions";
    let mut documents = Vec::new();
    if origins.iter().any(|origin| matches!(origin, Origin::BuiltIn)) {
        for (name, text) in BUILT_IN {
            documents.extend(parse(&Path::new("builtin").join(name), (*text).to_owned(), true, report));
        }
    }
    let mut seen = std::collections::HashSet::new();
    for origin in origins {
        let Origin::Path(root, place) = origin else { continue };
        let unreadable = |path: &Path, cause: &dyn std::fmt::Display| {
            report.error_near(place.as_ref(), format!("cannot read rules from {}: {cause}", path.display()), REMEDY);
        };
        let mut files = rule_files(root).peekable();
        let has_visible_file = || {
            root.read_dir()
                .is_ok_and(|mut entries| entries.any(|entry| entry.is_ok_and(|entry| !is_hidden(&entry.file_name()))))
        };
        if files.peek().is_none() && (origins.len() == 1 || has_visible_file()) {
            report.warn_near(
                place.as_ref(),
                format!("there is no rule file in {}", root.display()),
                "their names must end in .yml or .yaml",
            );
        }
        for found in files {
            match found {
                Ok(path) if !seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())) => {}
                Ok(path) => match yaml::read_text(&path) {
                    Ok(text) => documents.extend(parse(&path, text, false, report)),
                    Err(error) => unreadable(&path, &error),
                },
                Err(error) => {
                    let path = error.path().unwrap_or(root);
                    let cause = error.io_error().map(|cause| crate::sandbox::explain(path, cause));
                    unreadable(path, &cause.unwrap_or_else(|| error.to_string()));
                }
            }
        }
    }
    documents
}

pub fn parse(path: &Path, text: String, builtin: bool, report: &Diagnostics) -> Vec<RuleDocument> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let file = Arc::new(SourceFile { name: path.display().to_string(), text, secret_keys: &[] });
    let errors = report.errors();
    let documents = yaml::parse(&file, report);
    if documents.is_empty() && report.errors() == errors {
        report.warn_near(None, format!("{} has no rule in it", file.name), "add one, or remove the file");
    }
    documents.into_iter().map(|yaml| RuleDocument { yaml, stem: stem.to_string(), builtin }).collect()
}
