//! All that the daemon runs on, loaded and checked in one go so that a reload is all or nothing.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::runtime::Handle;

use super::heartbeat::Heartbeat;
use crate::config::{ChannelConfig, Config, Source, SourceKind};
use crate::deliver::Directory;
use crate::pipeline::{Configuration, Keeping, Settings, Watched};
use crate::rule::{Matcher, Origin, RuleSet, rule_files};
use crate::source::{Api, Feed, Poller, Stamp, Tailer};
use crate::time::exactly;
use crate::web;
use crate::yaml::Diagnostics;

pub struct Setup {
    pub config: Config,
    pub rules: Arc<RuleSet>,
    pub directory: Directory,
    /// One for each of the config's sources, until the followers take them.
    pub feeds: Vec<Box<dyn Feed>>,
    pub heartbeat: Option<Arc<Heartbeat>>,
    pub web: Option<Arc<web::Settings>>,
}

impl Setup {
    /// It is fit for use only if no errors were reported.
    pub fn load(path: &Path, runtime: &Handle, report: &Diagnostics) -> Self {
        let config = Config::load(Some(path), report);
        let rules = Arc::new(RuleSet::load(&config.rules, &config.settings, report));
        let matcher = || Matcher::new(rules.clone()).keeping_all(!config.history.is_zero());
        let feed = |kind: &SourceKind| -> Option<Box<dyn Feed>> {
            Some(match kind {
                SourceKind::Folder(folder) => Box::new(Tailer::new(folder.clone(), matcher())),
                SourceKind::Amperity(api) => {
                    Box::new(Poller::new(Api::new(api, report)?, (**api).clone(), matcher(), runtime.clone()))
                }
            })
        };
        Self {
            directory: Directory::resolve(&config.audiences, report),
            feeds: config.sources.iter().filter_map(|source| feed(&source.kind)).collect(),
            heartbeat: config.heartbeat.as_ref().and_then(|heartbeat| Heartbeat::new(heartbeat, report)).map(Arc::new),
            web: config.web.as_ref().and_then(|web| web::Settings::new(web, rules.clone(), report)).map(Arc::new),
            config,
            rules,
        }
    }

    /// The `salt` keeps the hash of a URL from being looked up.
    pub fn configuration(&self, salt: &str) -> Configuration {
        let watched = |source: &Source| {
            let settings = source.settings.iter().map(|(key, value)| ((*key).to_owned(), value.clone())).collect();
            let can_fall_quiet = source.expect_within.is_some();
            (source.name.clone(), Watched { scope: source.scope.clone(), settings, can_fall_quiet })
        };
        let mut settings = Settings::new();
        settings.insert("retention".to_owned(), exactly(self.config.retention));
        settings.insert("history".to_owned(), exactly(self.config.history));
        if let Some(heartbeat) = &self.heartbeat {
            settings.insert("heartbeat".to_owned(), heartbeat.describe(salt));
        }
        settings.extend(self.config.web.iter().map(|web| ("web".to_owned(), web.describe())));
        for ChannelConfig { channel, members } in &self.config.channels {
            settings.extend(channel.shared_key.map(str::to_owned).zip(members.describe()));
        }
        Configuration {
            rules: self.rules.clone(),
            audiences: self.directory.audiences(salt),
            sources: self.config.sources.iter().map(watched).collect(),
            settings,
            keeping: self.keeping(),
        }
    }

    pub fn keeping(&self) -> Keeping {
        Keeping { history: self.config.history, retention: self.config.retention }
    }

    pub fn inputs(&self) -> Inputs {
        let rule_paths = self
            .config
            .rules
            .iter()
            .filter_map(|origin| if let Origin::Path(path, _) = origin { Some(path.clone()) } else { None });
        Inputs { files: self.config.files.clone(), rule_paths: rule_paths.collect() }
    }
}

/// The files that a setup was loaded from.
#[derive(Clone)]
pub struct Inputs {
    files: Vec<PathBuf>,
    rule_paths: Vec<PathBuf>,
}

pub type Snapshot = Vec<(PathBuf, Option<Stamp>)>;

impl Inputs {
    /// Differs from an earlier one if any file has changed, come or gone. Looking by path sees
    /// through the renames of editors and the symlink swaps of Kubernetes, as events would not.
    pub fn snapshot(&self) -> Snapshot {
        let found = self.rule_paths.iter().flat_map(|path| rule_files(path));
        let rules = found.map(|file| file.unwrap_or_else(|error| error.path().map(Path::to_owned).unwrap_or_default()));
        let stamped = |path: PathBuf| {
            let stamp = path.metadata().ok().map(|metadata| Stamp::of(&metadata));
            (path, stamp)
        };
        self.files.iter().cloned().chain(rules).map(stamped).collect()
    }
}
