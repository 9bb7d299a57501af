//! IP addresses as proxies and servers write them.

use std::net::{IpAddr, SocketAddr};

/// The one address in `text`, without its port, brackets, zone or IPv6 wrapping.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    let bare = || {
        let inner = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        let (address, _zone) = inner.split_once('%').filter(|(before, _)| before.contains(':')).unwrap_or((inner, ""));
        address.parse::<IpAddr>().ok()
    };
    let with_port = || text.parse::<SocketAddr>().ok().map(|socket| socket.ip());
    bare().or_else(with_port).map(|address| address.to_canonical())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_one_address() {
        for text in ["203.0.113.9", "203.0.113.9:51234", "::ffff:203.0.113.9", "[::FFFF:cb00:7109]:443"] {
            assert_eq!(parse_address(text).unwrap().to_string(), "203.0.113.9", "{text}");
        }
        for text in ["2001:DB8:0:0::1", "[2001:db8::1]", "[2001:db8::1]:443", "2001:db8::1%eth0"] {
            assert_eq!(parse_address(text).unwrap().to_string(), "2001:db8::1", "{text}");
        }
        for text in ["203.0.113.9, 10.0.0.1", "203.0.113", "unknown", "203.0.113.9/32"] {
            assert_eq!(parse_address(text), None, "{text}");
        }
    }
}
