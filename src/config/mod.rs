//! The config file, to validated types.

mod audiences;
mod rules;
mod smtp;
mod sources;

use std::cell::RefCell;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use audiences::{AudienceConfig, Member};
pub use smtp::{Login, Smtp, TlsMode};
pub use sources::{Amperity, Auth, Folder, Include, Source, SourceKind};

use crate::rule::{Origin, Settings};
use crate::secret::{self, SecretRef};
use crate::time::{DAY, MINUTE};
use crate::yaml::{self, Diagnostics, Node, SourceFile};

const KEYS: [&str; 12] = [
    "state",
    "rules",
    "disable",
    "timezone",
    "business_hours",
    "lists",
    "retention",
    "listen",
    "heartbeat",
    "sources",
    "smtp",
    "audiences",
];

/// Nothing under these keys is repeated in a message, in case it is a misplaced secret.
const SECRET_KEYS: [&str; 11] = [
    "smtp",
    "heartbeat",
    "amperity",
    "oauth",
    "slack",
    "webhook",
    "url",
    "token",
    "password",
    "secret",
    "client_secret",
];

const SYSTEM_CONFIG: &str = "/etc/auditbell/auditbell.yaml";
pub const FILE_NAME: &str = "auditbell.yaml";

pub struct Config {
    pub state: PathBuf,
    pub rules: Vec<Origin>,
    pub settings: Settings,
    pub retention: Duration,
    pub listen: Option<SocketAddr>,
    pub heartbeat: Option<Heartbeat>,
    pub sources: Vec<Source>,
    pub smtp: Option<Smtp>,
    pub audiences: Vec<AudienceConfig>,
    /// The config and the files that it names, other than rules.
    pub files: Vec<PathBuf>,
}

pub struct Heartbeat {
    pub url: SecretRef,
    pub every: Duration,
}

/// The client credentials of OAuth 2.
#[derive(Clone, Debug)]
pub struct OAuth {
    pub token_url: SecretRef,
    pub client_id: SecretRef,
    pub client_secret: SecretRef,
    pub scope: Option<String>,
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
        let root = documents.first().and_then(|document| document.root.expect_keys(&KEYS, report));
        let reader =
            Reader { base: path.parent().unwrap_or(Path::new("")), files: vec![path.to_owned()].into(), report };
        reader.config(root)
    }
}

/// What every part of the config needs in order to be read.
struct Reader<'a> {
    /// Where relative paths start.
    base: &'a Path,
    files: RefCell<Vec<PathBuf>>,
    report: &'a Diagnostics,
}

impl Reader<'_> {
    fn config(self, root: Option<&Node>) -> Config {
        let report = self.report;
        let get = |key| root.and_then(|root| root.get(key));
        let entries = |key| get(key).into_iter().flat_map(|node| node.entries(report));
        let address = |text: &str| {
            let address = text
                .strip_prefix("localhost:")
                .map_or_else(|| text.parse(), |port| format!("127.0.0.1:{port}").parse());
            address.map_err(|_| "write an IP address and a port, such as 127.0.0.1:9712".to_owned())
        };
        Config {
            state: get("state").and_then(|node| self.path(node)).unwrap_or_else(|| self.default_state()),
            rules: get("rules").map_or_else(|| vec![Origin::BuiltIn], |node| self.origins(node)),
            settings: root.map(|root| self.settings(root)).unwrap_or_default(),
            retention: get("retention").and_then(|node| node.interval(report)).unwrap_or(400 * DAY),
            listen: get("listen").and_then(|node| node.parsed("an address to listen on", report, address)),
            heartbeat: get("heartbeat").and_then(|node| self.heartbeat(node)),
            sources: entries("sources").filter_map(|(_, key, node)| self.source(key, node)).collect(),
            smtp: get("smtp").and_then(|node| self.smtp(node)),
            audiences: entries("audiences")
                .filter_map(|(_, key, node)| self.audience(key, node, get("smtp").is_some()))
                .collect(),
            files: self.files.take(),
        }
    }

    fn default_state(&self) -> PathBuf {
        let from_systemd =
            std::env::var_os("STATE_DIRECTORY").and_then(|folders| std::env::split_paths(&folders).next());
        from_systemd.filter(|folder| folder.is_absolute()).as_deref().unwrap_or(self.base).join("state.db")
    }

    fn path(&self, node: &Node) -> Option<PathBuf> {
        Some(self.base.join(node.text(self.report)?))
    }

    /// Reads a text file that the config names, and watches it from now on.
    fn file(&self, node: &Node) -> Option<String> {
        let path = self.path(node)?;
        self.files.borrow_mut().push(path.clone());
        let unreadable = |error| {
            self.report.error(
                &node.place,
                format!("cannot read {}: {error}", path.display()),
                "check the path and its permissions",
            )
        };
        yaml::read_text(&path).map_or_else(unreadable, Some)
    }

    /// The name of a source, an audience or a channel.
    fn name(&self, key: &Node) -> Option<String> {
        key.parsed("a usable name", self.report, |name| {
            let usable =
                (1..=100).contains(&name.len()) && !name.contains(crate::text::steers) && !name.contains("://");
            usable
                .then(|| name.to_owned())
                .ok_or_else(|| "write a short name on one line; a URL goes under `url`".to_owned())
        })
    }

    fn secret(&self, node: &Node) -> Option<SecretRef> {
        self.watched(SecretRef::read(node, self.base, self.report))
    }

    fn checked_secret<T>(&self, node: &Node, check: &secret::Check<T>) -> Option<SecretRef> {
        self.watched(SecretRef::read_checked(node, self.base, self.report, check))
    }

    fn watched(&self, secret: Option<SecretRef>) -> Option<SecretRef> {
        self.files.borrow_mut().extend(secret.as_ref()?.file().map(Path::to_owned));
        secret
    }

    fn url(&self, parent: &Node, key: &str) -> Option<SecretRef> {
        self.checked_secret(parent.require(key, self.report)?, &secret::URL)
    }

    fn heartbeat(&self, node: &Node) -> Option<Heartbeat> {
        node.expect_keys(&["url", "every"], self.report)?;
        let every = node.get("every").and_then(|every| every.interval(self.report)).unwrap_or(5 * MINUTE);
        Some(Heartbeat { url: self.url(node, "url")?, every })
    }

    fn oauth(&self, node: &Node) -> Option<OAuth> {
        node.expect_keys(&["token_url", "client_id", "client_secret", "scope"], self.report)?;
        let [client_id, client_secret] =
            ["client_id", "client_secret"].map(|key| self.secret(node.require(key, self.report)?));
        let scope = node.get("scope").map(|scope| scope.texts(self.report).join(" "));
        Some(OAuth {
            token_url: self.url(node, "token_url")?,
            client_id: client_id?,
            client_secret: client_secret?,
            scope,
        })
    }

    fn time_of_day(&self, node: &Node) -> Option<chrono::NaiveTime> {
        node.parsed("a time of day", self.report, |text| {
            let text = if text == "24:00" { "00:00" } else { text };
            chrono::NaiveTime::parse_from_str(text, "%H:%M")
                .map_err(|_| "write hours and minutes, such as '08:00'".to_owned())
        })
    }
}
