//! Where an event came from, in words.

use std::collections::BTreeMap;

use crate::event::{Column, Event, Field, Inferred, Site};
use crate::text::inert;

/// Registries hold whole company names, which would crowd out the rest of a line.
const AS_NAME_CHARACTERS: usize = 40;

/// `203.0.113.9 (DE, AS64500 Example Net)`, or as much of it as is known. It is not inert yet.
pub fn address(event: &Event, site: &Site) -> Option<String> {
    let value = |field| event.value(&Field::Inferred(field), site);
    // A record's own column may have the letters already.
    let number = value(Inferred::Asn)
        .map(|asn| if asn.starts_with(|c: char| c.is_ascii_digit()) { format!("AS{asn}") } else { asn.into() });
    let name = value(Inferred::AsName).map(|name| match name.char_indices().nth(AS_NAME_CHARACTERS) {
        Some((cut, _)) => format!("{}…", &name[..cut]),
        None => name.into(),
    });
    let place = join([value(Inferred::Country).map(Into::into), join([number, name], " ")], ", ");
    match (event.get(Column::OriginIp), place) {
        (Some(address), Some(place)) => Some(format!("{address} ({place})")),
        (address, place) => address.map(str::to_owned).or(place),
    }
}

/// It is not inert yet.
pub fn client(event: &Event, site: &Site) -> Option<String> {
    event.value(&Field::Inferred(Inferred::Client), site).map(Into::into)
}

/// The inferred fields that are not null, for a program to read.
pub fn fields(event: &Event, site: &Site) -> BTreeMap<&'static str, String> {
    let named = |field: Inferred| Some((field.name(), inert(&event.value(&Field::Inferred(field), site)?, 100).into()));
    Inferred::ALL.into_iter().filter(|field| *field != Inferred::TimeOfDay).filter_map(named).collect()
}

fn join(parts: [Option<String>; 2], between: &str) -> Option<String> {
    parts.into_iter().flatten().reduce(|first, second| first + between + &second)
}
