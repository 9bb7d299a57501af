//! Names the proxy in a failure, as it is set out of sight: in the environment, not in the config.

use hyper::Uri;
use hyper_util::client::proxy::matcher::Matcher;

use super::Failure;
use crate::secret::Endpoint;

/// Adds which proxy stood between us and `endpoint`, if any did.
pub fn named_in(mut failure: Failure, endpoint: &Endpoint) -> Failure {
    let host = endpoint.expose().host_str().filter(|_| !endpoint.is_loopback());
    if let Some(note) = host.and_then(|host| note(host, |name| std::env::var(name).ok())) {
        failure.reason = format!("{} ({note})", failure.reason);
    }
    failure
}

/// Chooses as reqwest does, with its matcher, but keeps track of which variable was chosen.
fn note(host: &str, variable: impl Fn(&str) -> Option<String>) -> Option<String> {
    let target: Uri = format!("https://{host}/").parse().ok()?;
    let first_set = |names: [&'static str; 2]| names.into_iter().find_map(|name| Some((name, variable(name)?)));
    let exempt = first_set(["NO_PROXY", "no_proxy"]).map(|(_, hosts)| hosts).unwrap_or_default();
    // With a stand-in for the proxy, only NO_PROXY can keep this from matching.
    Matcher::builder().https("proxy").no(exempt).build().intercept(&target)?;

    let mut unusable = None;
    for names in [["HTTPS_PROXY", "https_proxy"], ["ALL_PROXY", "all_proxy"]] {
        let Some((name, value)) = first_set(names).filter(|(_, value)| !value.is_empty()) else { continue };
        let malformed =
            format!("{name} is not a usable URL; write http://HOST:PORT, and percent-encode a user and password");
        let Some(proxy) = Matcher::builder().https(&value).build().intercept(&target) else {
            unusable.get_or_insert(malformed);
            continue;
        };
        let proxy = proxy.uri();
        let host = proxy.host().unwrap_or_default();
        // A `/` or `#` in a password ends the authority early, and the login would be shown as the host.
        if value.rsplit_once('@').is_some_and(|(login, _)| login.replacen("://", "", 1).contains(['/', '#', '?'])) {
            return Some(malformed);
        }
        let (usual_port, remedy) = match proxy.scheme_str() {
            Some("http") => (80, "check the proxy"),
            Some("https") => (443, "check the proxy"),
            _ => (1080, "SOCKS is not supported, so name an HTTP proxy in HTTPS_PROXY"),
        };
        let port = proxy.port_u16().unwrap_or(usual_port);
        return Some(format!("through the proxy {host}:{port} from {name}; {remedy}, or list the host in NO_PROXY"));
    }
    unusable
}

#[cfg(test)]
mod tests {
    fn note(variables: &[(&str, &str)]) -> Option<String> {
        let variable =
            |name: &str| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned());
        super::note("hooks.example.com", variable)
    }

    #[test]
    fn a_proxy_that_was_not_used_is_not_blamed() {
        assert_eq!(note(&[("HTTPS_PROXY", ""), ("HTTP_PROXY", "http://proxy.example")]), None);
        assert_eq!(note(&[("HTTPS_PROXY", "http://proxy.example"), ("no_proxy", ".example.com")]), None);
        let both = note(&[("https_proxy", "a.example"), ("ALL_PROXY", "http://b.example")]).unwrap();
        assert!(both.contains("a.example:80 from https_proxy"), "{both}");
    }

    #[test]
    fn no_part_of_a_login_is_shown_however_it_is_written() {
        for password in ["4321", "4321@word", "4321/word", "4321#word", "4321?word", "4321 word", "4321://word"] {
            for scheme in ["http://", "socks5://", "ftp://", ""] {
                let note = note(&[("HTTPS_PROXY", &format!("{scheme}kim:{password}@proxy.example:3128"))]).unwrap();
                assert!(note.contains("HTTPS_PROXY"), "{note}");
                assert!(!["kim", "4321", "word@"].iter().any(|part| note.contains(part)), "{note}");
            }
        }
    }
}
