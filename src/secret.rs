//! Secrets: where the config says they are, and types that keep them out of all output.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use url::{Host, Url};

use crate::yaml::{self, Diagnostics, Node, Place};

#[derive(Clone, PartialEq)]
pub struct Secret(Arc<str>);

impl Secret {
    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("[hidden]")
    }
}

/// A URL that secrets may be sent to. It may be a secret itself, so only its host is ever shown.
#[derive(Clone, PartialEq)]
pub struct Endpoint(Url);

impl Endpoint {
    pub fn parse(text: &str) -> Result<Self, String> {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let endpoint = Self(url.ok_or("write a whole URL, starting with https://")?);
        if endpoint.0.scheme() == "http" && !endpoint.is_loopback() {
            return Err("use https: secrets travel only over TLS or to loopback".to_owned());
        }
        Ok(endpoint)
    }

    pub fn expose(&self) -> &Url {
        &self.0
    }

    pub fn is_loopback(&self) -> bool {
        self.0.host_str().is_some_and(is_loopback)
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.0.host_str().unwrap_or_default())
    }
}

pub fn is_loopback(host: &str) -> bool {
    match Host::parse(host).or_else(|_| Host::parse(&format!("[{host}]"))) {
        Ok(Host::Ipv4(address)) => address.is_loopback(),
        Ok(Host::Ipv6(address)) => address.is_loopback(),
        Ok(Host::Domain(name)) => name == "localhost",
        Err(_) => false,
    }
}

/// Where a secret is to be found. It is looked up only by the commands that need it.
#[derive(Clone, Debug)]
pub struct SecretRef {
    store: Store,
    pub place: Place,
}

#[derive(Clone, Debug)]
enum Store {
    Inline(Secret),
    Environment(String),
    File(PathBuf),
    Credential(String),
}

impl SecretRef {
    pub fn read(node: &Node, base: &Path, report: &Diagnostics) -> Option<Self> {
        const FORMS: &str = "write a string, {env: NAME}, {file: PATH} or {credential: NAME}";
        let store = if node.is_mapping() {
            node.expect_keys(&["env", "file", "credential"], report)?;
            let [(key, value)] = node.pairs() else {
                return report.error(&node.place, "a secret has one source", FORMS);
            };
            let name = value.text(report)?;
            match key.scalar()? {
                "env" => Store::Environment(value.parsed("the name of a variable", report, variable_name)?),
                "file" => Store::File(base.join(name)),
                "credential" => Store::Credential(name.to_owned()),
                _ => return None,
            }
        } else {
            Store::Inline(Secret::new(node.text(report)?.trim()))
        };
        Some(Self { store, place: node.place.clone() })
    }

    /// Reads the reference and, if the secret is written inline, checks it at once.
    pub fn read_checked<T>(node: &Node, base: &Path, report: &Diagnostics, check: &Check<T>) -> Option<Self> {
        let reference = Self::read(node, base, report)?;
        if matches!(reference.store, Store::Inline(_)) {
            reference.resolve_as(check, report)?;
        }
        Some(reference)
    }

    /// The file to watch for a new value.
    pub fn file(&self) -> Option<&Path> {
        if let Store::File(path) = &self.store { Some(path) } else { None }
    }

    pub fn resolve(&self, report: &Diagnostics) -> Option<Secret> {
        let from_file = |path: &Path, help| {
            yaml::read_text(path)
                .map_err(|error| (format!("cannot read the secret in {}: {error}", path.display()), help))
        };
        let found = match &self.store {
            Store::Inline(secret) => Ok(secret.expose().to_owned()),
            Store::Environment(name) => std::env::var(name).map_err(|_| {
                (
                    format!("the environment variable {name} is not set"),
                    "set it, or use {file: PATH} instead".to_owned(),
                )
            }),
            Store::File(path) => from_file(path, "check the path and its permissions".to_owned()),
            Store::Credential(name) => {
                let help = format!(
                    "add LoadCredential={name}:PATH to the unit; in a shell, set CREDENTIALS_DIRECTORY to its folder"
                );
                match std::env::var_os("CREDENTIALS_DIRECTORY") {
                    Some(folder) => from_file(&Path::new(&folder).join(name), help),
                    None => Err((format!("the credential {name} is not available"), help)),
                }
            }
        };
        match found.as_deref().map(str::trim) {
            Ok("") if matches!(self.store, Store::Credential(_)) => report.error(
                &self.place,
                "this credential is empty",
                "write the file that the unit's LoadCredential names, and restart",
            ),
            Ok("") => report.error(&self.place, "this secret is empty", "give it a value"),
            Ok(text) if text.contains(char::is_control) => {
                report.error(&self.place, "this secret has more than one line", "keep only the secret itself")
            }
            Ok(text) => Some(Secret::new(text)),
            Err((problem, help)) => report.error(&self.place, problem, help),
        }
    }

    pub fn resolve_as<T>(&self, check: &Check<T>, report: &Diagnostics) -> Option<T> {
        match (check.read)(self.resolve(report)?.expose()) {
            Ok(value) => Some(value),
            Err(help) => report.error(&self.place, format!("this is not {}", check.what), help),
        }
    }
}

/// The form that a secret must have.
pub struct Check<T> {
    pub what: &'static str,
    pub read: fn(&str) -> Result<T, String>,
}

pub const URL: Check<Endpoint> = Check { what: "a usable URL", read: Endpoint::parse };

/// A secret pasted in place of its variable's name must not come back in "… is not set".
fn variable_name(text: &str) -> Result<String, String> {
    let is_name = !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
    is_name
        .then(|| text.to_owned())
        .ok_or_else(|| "write the variable's name, such as SLACK_URL, without a $".to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_for_loopback_only() {
        for url in ["http://127.0.0.9:1/x", "http://localhost/x", "http://[::1]/x", "https://example.com/x"] {
            assert!(Endpoint::parse(url).is_ok(), "{url}");
        }
        for url in
            ["http://example.com", "http://127.0.0.1.example.com", "http://localhost@example.com", "ftp://localhost"]
        {
            assert!(Endpoint::parse(url).is_err(), "{url}");
        }
    }
}
