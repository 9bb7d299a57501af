//! The config file, to validated types.

mod audiences;
mod geoip;
mod rules;
mod sources;
mod web;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

pub use audiences::{AudienceConfig, ChannelConfig};
pub use sources::{Amperity, Auth, Folder, Include, Source, SourceKind, spelled};
pub use web::{PROOF_HEADER, Web};

use crate::channel;
use crate::rule::{Origin, Settings};
use crate::secret::SecretRef;
use crate::setting::{OAuth, Reader};
use crate::text::suggest;
use crate::time::{DAY, MINUTE, parse_duration};
use crate::yaml::{self, Diagnostics, Node, SourceFile};

const KEYS: [&str; 15] = [
    "state",
    "rules",
    "disable",
    "levels",
    "timezone",
    "business_hours",
    "lists",
    "geoip",
    "retention",
    "history",
    "listen",
    "web",
    "heartbeat",
    "sources",
    "audiences",
];

/// Nothing under these keys is repeated in a message, in case it is a misplaced secret.
static SECRET_KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let ours =
        ["heartbeat", "amperity", "oauth", "url", "token", "password", "secret", "client_secret", "headers", "proxy"];
    let of_channels = channel::ALL.iter().map(|channel| channel.secret_key());
    ours.into_iter().chain(of_channels).collect()
});

const SYSTEM_CONFIG: &str = "/etc/auditbell/auditbell.yaml";
pub const FILE_NAME: &str = "auditbell.yaml";

pub struct Config {
    pub state: PathBuf,
    pub rules: Vec<Origin>,
    pub settings: Settings,
    pub retention: Duration,
    /// How long every record is kept. It is never longer than `retention`.
    pub history: Duration,
    pub listen: Option<SocketAddr>,
    pub web: Option<Web>,
    pub heartbeat: Option<Heartbeat>,
    pub sources: Vec<Source>,
    pub channels: Vec<ChannelConfig>,
    pub audiences: Vec<AudienceConfig>,
    /// The config and the files that it names, other than rules.
    pub files: Vec<PathBuf>,
}

pub struct Heartbeat {
    pub url: SecretRef,
    pub every: Duration,
}

/// The file that `--config` or the environment names, or else the first default that exists.
pub fn locate(named: Option<PathBuf>) -> Option<PathBuf> {
    // After `sudo -u`, the current folder may be closed to us, and is passed over. If the system's is,
    // it is tried all the same, so that the reason comes to light.
    let here = || Some(PathBuf::from(FILE_NAME)).filter(|path| path.exists());
    named.or_else(here).or_else(|| Some(PathBuf::from(SYSTEM_CONFIG)).filter(|path| path.try_exists().unwrap_or(true)))
}

impl Config {
    /// Where a value has a mistake, the mistake is reported and the default stands in.
    pub fn load(path: Option<&Path>, report: &Diagnostics) -> Self {
        let text = path.map_or(Ok(String::new()), yaml::read_text).unwrap_or_else(|error| {
            let problem = format!("cannot read the config {}: {error}", path.unwrap_or(Path::new("")).display());
            report.error_near(
                None,
                problem,
                "check the path and its permissions; `auditbell init DIR` writes a new one",
            );
            String::new()
        });
        let path = path.unwrap_or(Path::new(FILE_NAME));
        let file = Arc::new(SourceFile { name: path.display().to_string(), text, secret_keys: &SECRET_KEYS });
        let documents = yaml::parse(&file, report);
        if let Some(second) = documents.get(1) {
            report.error::<()>(
                &second.root.place,
                "the config has a second document",
                "remove the `---` above this line",
            );
        }
        let keys: Vec<_> =
            KEYS.into_iter().chain(channel::ALL.iter().filter_map(|channel| channel.shared_key)).collect();
        let root = documents.first().and_then(|document| document.root.expect_keys(&keys, report));
        let reader =
            Reader { base: path.parent().unwrap_or(Path::new("")), files: vec![path.to_owned()].into(), report };
        reader.config(root)
    }

    pub fn audience(&self, name: &str) -> anyhow::Result<&AudienceConfig> {
        let names = self.audiences.iter().map(|audience| audience.name.as_str());
        let found = self.audiences.iter().find(|audience| audience.name == name);
        found.ok_or_else(|| anyhow::anyhow!("the config has no audience named `{name}`; {}", suggest(name, names)))
    }
}

impl Reader<'_> {
    fn config(self, root: Option<&Node>) -> Config {
        let report = self.report;
        let get = |key| root.and_then(|root| root.get(key));
        let entries = |key| get(key).into_iter().flat_map(|node| node.entries(report));
        let retention = get("retention").and_then(|node| node.interval(report)).unwrap_or(400 * DAY);
        let length = |text: &str| parse_duration(text).map_err(|help| help + "; 0s keeps only what rules have hit");
        let history = get("history").and_then(|node| node.parsed("a duration", report, length));
        let (channels, web) = (self.channels(root), get("web").and_then(|node| self.web(node)));
        let mut settings = root.map(|root| self.settings(root)).unwrap_or_default();
        settings.site.pages = web.as_ref().filter(|web| web.url.is_some()).map(|web| web.origin().into());
        Config {
            state: get("state").and_then(|node| self.path(node)).unwrap_or_else(|| self.default_state()),
            rules: get("rules").map_or_else(|| vec![Origin::BuiltIn], |node| self.origins(node)),
            settings,
            retention,
            history: history.unwrap_or(90 * DAY).min(retention),
            listen: get("listen").and_then(|node| self.address(node)),
            web,
            heartbeat: get("heartbeat").and_then(|node| self.heartbeat(node)),
            sources: entries("sources").filter_map(|(_, key, node)| self.source(key, node)).collect(),
            audiences: entries("audiences").filter_map(|(_, key, node)| self.audience(key, node, &channels)).collect(),
            channels,
            files: self.files.take(),
        }
    }

    fn address(&self, node: &Node) -> Option<SocketAddr> {
        node.parsed("an address to listen on", self.report, |text| {
            let address = text
                .strip_prefix("localhost:")
                .map_or_else(|| text.parse(), |port| format!("127.0.0.1:{port}").parse());
            address.map_err(|_| "write an IP address and a port, such as 127.0.0.1:9712".to_owned())
        })
    }

    fn default_state(&self) -> PathBuf {
        let from_systemd =
            std::env::var_os("STATE_DIRECTORY").and_then(|folders| std::env::split_paths(&folders).next());
        from_systemd.filter(|folder| folder.is_absolute()).as_deref().unwrap_or(self.base).join("state.db")
    }

    fn heartbeat(&self, node: &Node) -> Option<Heartbeat> {
        node.expect_keys(&["url", "every"], self.report)?;
        let every = node.get("every").and_then(|every| every.interval(self.report)).unwrap_or(5 * MINUTE);
        Some(Heartbeat { url: self.url(node, "url")?, every })
    }

    fn time_of_day(&self, node: &Node) -> Option<chrono::NaiveTime> {
        node.parsed("a time of day", self.report, |text| {
            let text = if text == "24:00" { "00:00" } else { text };
            chrono::NaiveTime::parse_from_str(text, "%H:%M")
                .map_err(|_| "write hours and minutes, such as '08:00'".to_owned())
        })
    }
}
