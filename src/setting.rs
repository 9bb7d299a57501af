//! The kinds of value that any part of the config may hold: paths, names, secrets, OAuth clients.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use crate::secret::{self, SecretRef};
use crate::yaml::{self, Diagnostics, Node};

/// The client credentials of OAuth 2.
#[derive(Clone, Debug)]
pub struct OAuth {
    pub token_url: SecretRef,
    pub client_id: SecretRef,
    pub client_secret: SecretRef,
    pub scope: Option<String>,
}

/// What every part of the config needs in order to be read.
pub struct Reader<'a> {
    /// Where relative paths start.
    pub base: &'a Path,
    /// The files that have been named so far. A change to one reloads the daemon.
    pub files: RefCell<Vec<PathBuf>>,
    pub report: &'a Diagnostics,
}

impl Reader<'_> {
    pub fn path(&self, node: &Node) -> Option<PathBuf> {
        Some(self.base.join(node.text(self.report)?))
    }

    /// Reads a text file that the config names, and watches it from now on.
    pub fn file(&self, node: &Node) -> Option<String> {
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
    pub fn name(&self, key: &Node) -> Option<String> {
        key.parsed("a usable name", self.report, |name| {
            let usable =
                (1..=100).contains(&name.len()) && !name.contains(crate::text::steers) && !name.contains("://");
            usable
                .then(|| name.to_owned())
                .ok_or_else(|| "write a short name on one line; a URL goes under `url`".to_owned())
        })
    }

    pub fn secret(&self, node: &Node) -> Option<SecretRef> {
        self.watched(SecretRef::read(node, self.base, self.report))
    }

    pub fn checked_secret<T>(&self, node: &Node, check: &secret::Check<T>) -> Option<SecretRef> {
        self.watched(SecretRef::read_checked(node, self.base, self.report, check))
    }

    fn watched(&self, secret: Option<SecretRef>) -> Option<SecretRef> {
        self.files.borrow_mut().extend(secret.as_ref()?.file().map(Path::to_owned));
        secret
    }

    pub fn url(&self, parent: &Node, key: &str) -> Option<SecretRef> {
        self.checked_secret(parent.require(key, self.report)?, &secret::URL)
    }

    pub fn oauth(&self, node: &Node) -> Option<OAuth> {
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
}
