//! IP addresses as proxies and servers write them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::LazyLock;

use super::memo::Memo;

/// The one address in `text`, without its port, brackets, zone or IPv6 wrapping.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    let is_zone = |zone: &str| zone.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    let bare = |text: &str| match text.split_once('%') {
        Some((address, zone)) => address.parse::<Ipv6Addr>().ok().filter(|_| is_zone(zone)).map(IpAddr::from),
        None => text.parse().ok(),
    };
    let address = match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((inner, "")) => bare(inner),
        Some((inner, rest)) => {
            bare(inner).filter(|_| rest.strip_prefix(':').is_some_and(|port| port.parse::<u16>().is_ok()))
        }
        None => bare(text).or_else(|| Some(text.parse::<SocketAddr>().ok()?.ip())),
    };
    address.map(|address| address.to_canonical())
}

/// The /24 or /48 of the address in `text`: about what one office or one home is given.
pub fn network(text: &str) -> Option<String> {
    static KNOWN: LazyLock<Memo<Option<String>>> = LazyLock::new(|| Memo::holding(16_384));
    let work_out = |text: &str| {
        Some(match parse_address(text)? {
            IpAddr::V4(address) => format!("{}/24", Ipv4Addr::from(address.to_bits() & (u32::MAX << 8))),
            IpAddr::V6(address) => format!("{}/48", Ipv6Addr::from(address.to_bits() & (u128::MAX << 80))),
        })
    };
    KNOWN.read(text, work_out, Option::clone)
}

/// The first and the last address of a network such as `203.0.113.0/24`, or of a lone address.
pub fn parse_range(text: &str) -> Option<[IpAddr; 2]> {
    let Some((address, prefix)) = text.split_once('/') else { return Some([parse_address(text)?; 2]) };
    let prefix = prefix.parse().ok()?;
    match address.parse().ok()? {
        IpAddr::V4(address) if prefix <= 32 => {
            let (bits, hosts) = (address.to_bits(), u32::MAX.unbounded_shr(prefix));
            Some([bits & !hosts, bits | hosts].map(|end| Ipv4Addr::from(end).into()))
        }
        IpAddr::V6(address) if prefix <= 128 => {
            let (bits, hosts) = (address.to_bits(), u128::MAX.unbounded_shr(prefix));
            Some([bits & !hosts, bits | hosts].map(|end| Ipv6Addr::from(end).into()))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_one_address() {
        for text in ["203.0.113.9", "203.0.113.9:51234", "::ffff:203.0.113.9", "[::FFFF:cb00:7109]:443"] {
            assert_eq!(parse_address(text).unwrap().to_string(), "203.0.113.9", "{text}");
        }
        for text in
            ["2001:DB8:0:0::1", "[2001:db8::1]", "[2001:db8::1]:443", "2001:db8::1%eth0", "[2001:db8::1%eth0]:443"]
        {
            assert_eq!(parse_address(text).unwrap().to_string(), "2001:db8::1", "{text}");
        }
        for text in
            ["203.0.113.9, 10.0.0.1", "203.0.113", "unknown", "203.0.113.9/32", "fe80::1%eth0, 10.0.0.1", "[::1]x"]
        {
            assert_eq!(parse_address(text), None, "{text}");
        }
    }
}
