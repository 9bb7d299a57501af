//! The config's `smtp`.

use lettre::Address;
use lettre::transport::smtp::client::Certificate;

use super::{OAuth, Reader};
use crate::secret::{SecretRef, is_loopback};
use crate::yaml::Node;

pub struct Smtp {
    pub host: String,
    pub port: u16,
    pub tls: TlsMode,
    pub from_name: String,
    pub from: Address,
    /// The user's name, and how it proves itself.
    pub login: Option<(SecretRef, Login)>,
    pub ca: Option<Certificate>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum TlsMode {
    StartTls,
    Implicit,
    None,
}

pub enum Login {
    Password(SecretRef),
    OAuth(Box<OAuth>),
}

/// Reads `soc@example.com` or `Security <soc@example.com>`.
pub(super) fn mailbox(text: &str) -> Result<(String, Address), String> {
    let (name, address) = text.trim().strip_suffix('>').and_then(|open| open.rsplit_once('<')).unwrap_or(("", text));
    let address = address.trim().parse().ok().filter(|_| !text.contains(char::is_control) && !name.contains('<'));
    let address = address.ok_or("write one address an entry, such as soc@example.com")?;
    Ok((name.trim().trim_matches('"').to_owned(), address))
}

impl Reader<'_> {
    pub(super) fn smtp(&self, node: &Node) -> Option<Smtp> {
        const MODES: [(&str, TlsMode); 3] =
            [("starttls", TlsMode::StartTls), ("implicit", TlsMode::Implicit), ("none", TlsMode::None)];
        let report = self.report;
        node.expect_keys(&["host", "port", "tls", "from", "username", "password", "oauth", "ca_file"], report)?;
        let host = node.require("host", report).and_then(|host| host.parsed("a host", report, host_name));
        let from = node.require("from", report).and_then(|from| from.parsed("an email address", report, mailbox));
        let tls = node.get("tls").map_or(Some(TlsMode::StartTls), |tls| tls.choice("a TLS mode", &MODES, report));
        let port = node.get("port").and_then(|port| {
            port.parsed("a port", report, |text| {
                text.parse().ok().filter(|port| *port > 0).ok_or_else(|| "write a number from 1 to 65535".to_owned())
            })
        });
        let ca = node.get("ca_file").and_then(|file| {
            let pem = self.file(file)?;
            let certificate =
                Certificate::from_pem(pem.as_bytes()).ok().filter(|_| pem.contains("-----BEGIN CERTIFICATE-----"));
            certificate
                .or_else(|| report.error(&file.place, "this file holds no certificate", "name a file in PEM format"))
        });
        let login = self.login(node);

        let (host, tls, (from_name, from)) = (host?, tls?, from?);
        if login.is_some() && tls == TlsMode::None && !is_loopback(&host) {
            let help = "use starttls or implicit: secrets travel only over TLS or to loopback";
            return report.error(&node.get("tls")?.place, "the login would be sent in the clear", help);
        }
        if port == Some(465) && tls == TlsMode::StartTls {
            report.warn(
                &node.get("port")?.place,
                "this port usually speaks TLS from the start",
                "if so, add `tls: implicit`",
            );
        }
        let usual_port = match tls {
            TlsMode::StartTls => 587,
            TlsMode::Implicit => 465,
            TlsMode::None => 25,
        };
        Some(Smtp { host, port: port.unwrap_or(usual_port), tls, from_name, from, login, ca })
    }

    fn login(&self, node: &Node) -> Option<(SecretRef, Login)> {
        let report = self.report;
        let proof = match (node.get("password"), node.get("oauth")) {
            (None, None) if node.get("username").is_none() => return None,
            (Some(_), Some(oauth)) => {
                return report.error(&oauth.place, "there is a `password` as well", "keep one of the two");
            }
            (_, None) => {
                node.require("password", report).and_then(|password| self.secret(password)).map(Login::Password)
            }
            (None, Some(oauth)) => self.oauth(oauth).map(Box::new).map(Login::OAuth),
        };
        Some((self.secret(node.require("username", report)?)?, proof?))
    }
}

fn host_name(text: &str) -> Result<String, String> {
    let usable = text.parse::<std::net::IpAddr>().is_ok() || matches!(url::Host::parse(text), Ok(url::Host::Domain(_)));
    usable
        .then(|| text.to_owned())
        .ok_or_else(|| "write the name alone, such as smtp.example.com; the port goes under `port`".to_owned())
}
