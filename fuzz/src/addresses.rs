//! An address has one canonical form, which lies within its network.

use std::net::IpAddr;

use crate::event::{Column, Event, Field, Inferred, Site, parse_address, parse_range};

pub fn check(text: &str) {
    if let Some([first, last]) = parse_range(text) {
        assert!(first <= last && first.is_ipv4() == last.is_ipv4());
    }
    let parsed = parse_address(text);
    if let Ok(plain) = text.parse::<IpAddr>() {
        assert_eq!(parsed, Some(plain.to_canonical()));
    }
    let Some(address) = parsed else { return };
    assert_eq!(parse_address(&address.to_string()), Some(address));
    assert_eq!(parse_range(text), Some([address; 2]));

    let mut event = Event::default();
    event.set(Column::OriginIp, text);
    let network = event.value(&Field::Inferred(Inferred::Network), &Site::default()).expect("it has a network");
    let [first, last] = parse_range(&network).expect("a network is a range");
    assert!((first..=last).contains(&address), "{address} is outside {network}");
}
