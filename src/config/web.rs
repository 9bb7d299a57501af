//! The config's `web`.

use std::net::{Ipv4Addr, SocketAddr};

use axum::http::HeaderName;
use url::Url;

use crate::secret::{Endpoint, SecretRef};
use crate::setting::Reader;
use crate::yaml::Node;

const USUAL_PORT: u16 = 9713;
/// Where a sign-in proxy puts its secret.
pub const PROOF_HEADER: &str = "x-auditbell-proxy";

pub struct Web {
    pub listen: SocketAddr,
    /// How people reach it.
    pub url: Option<Url>,
    pub proxy: Option<Proxy>,
}

pub struct Proxy {
    pub user_header: HeaderName,
    pub secret: SecretRef,
}

impl Web {
    /// What a link starts with: `https://auditbell.example.com`.
    pub fn origin(&self) -> String {
        let own = if self.listen.ip().is_unspecified() {
            (Ipv4Addr::LOCALHOST, self.listen.port()).into()
        } else {
            self.listen
        };
        self.url.as_ref().map_or_else(|| format!("http://{own}"), |url| url.origin().ascii_serialization())
    }

    /// Who can see the records, in words and without the secret.
    pub fn describe(&self) -> String {
        let proxy = self.proxy.as_ref().map(|proxy| format!(", behind a proxy that sets {}", proxy.user_header));
        format!("{} on {}{}", self.origin(), self.listen, proxy.unwrap_or_default())
    }
}

impl Reader<'_> {
    pub(super) fn web(&self, node: &Node) -> Option<Web> {
        let report = self.report;
        node.expect_keys(&["listen", "url", "proxy"], report)?;
        let url = node.get("url").and_then(|url| url.parsed("a URL for the pages", report, public_url));
        let proxy = node.get("proxy").and_then(|proxy| self.proxy(proxy));
        let Some(written) = node.get("listen") else {
            return Some(Web { listen: (Ipv4Addr::LOCALHOST, USUAL_PORT).into(), url, proxy });
        };
        let listen = self.address(written)?;
        if listen.port() == 0 {
            return report.error(&written.place, "no link could name port 0", "write a port, such as 127.0.0.1:9713");
        }
        if !listen.ip().is_loopback() && node.get("proxy").is_none() {
            let help = "listen on 127.0.0.1, and reach it through an SSH tunnel; or add a sign-in `proxy`";
            return report.error(&written.place, "without a `proxy`, the pages may listen only on loopback", help);
        }
        Some(Web { listen, url, proxy })
    }

    fn proxy(&self, node: &Node) -> Option<Proxy> {
        node.expect_keys(&["user_header", "secret"], self.report)?;
        let header = |text: &str| {
            let name = text.parse().ok().filter(|name| name != PROOF_HEADER);
            name.ok_or_else(|| {
                "write the header in which the proxy names the user, such as X-Forwarded-Email".to_owned()
            })
        };
        let user_header = node
            .require("user_header", self.report)
            .and_then(|name| name.parsed("a header's name", self.report, header));
        Some(Proxy { secret: self.secret(node.require("secret", self.report)?)?, user_header: user_header? })
    }
}

fn public_url(text: &str) -> Result<Url, String> {
    let url = Endpoint::parse(text)?.expose().clone();
    let is_bare = url.as_str().strip_suffix('/') == Some(&url.origin().ascii_serialization());
    is_bare.then_some(url).ok_or_else(|| {
        "give the pages a host of their own, such as https://auditbell.example.com, with no path".to_owned()
    })
}
