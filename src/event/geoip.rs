//! Where an address is, according to files in the `MaxMind` format.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Once;

use maxminddb::{LookupResult, MaxMindDbError, PathElement, Reader, WithinOptions};
use serde::Deserialize;

use super::address::parse_address;
use super::memo::Memo;

/// Where each publisher puts a value. `MaxMind` and DB-IP nest the country, and ip-location-db does not.
type Paths = &'static [&'static [PathElement<'static>]];
const COUNTRY: Paths = &[
    &[PathElement::Key("country_code")],
    &[PathElement::Key("country"), PathElement::Key("iso_code")],
    &[PathElement::Key("registered_country"), PathElement::Key("iso_code")],
];
const ASN: Paths = &[
    &[PathElement::Key("autonomous_system_number")],
    &[PathElement::Key("traits"), PathElement::Key("autonomous_system_number")],
];
const AS_NAME: Paths = &[
    &[PathElement::Key("autonomous_system_organization")],
    &[PathElement::Key("traits"), PathElement::Key("autonomous_system_organization")],
];

/// How many entries are tried, in each of two ways, when a file is opened.
const SAMPLES: u32 = 1024;

#[derive(Default)]
pub struct Location {
    pub country: Option<String>,
    pub asn: Option<String>,
    pub as_name: Option<String>,
}

/// One file, held in memory: a mapped one would crash the daemon when it is overwritten in place.
pub struct GeoFile {
    name: String,
    reader: Reader<Vec<u8>>,
    has_countries: bool,
    has_systems: bool,
    complaint: Once,
}

pub enum Unusable {
    Damaged(MaxMindDbError),
    /// A sound file, of this type, with nothing in it that we read.
    OtherKind(String),
}

impl GeoFile {
    pub fn open(name: String, bytes: Vec<u8>) -> Result<Self, Unusable> {
        let reader = Reader::from_source(bytes).map_err(Unusable::Damaged)?;
        let mut file = Self { name, reader, has_countries: false, has_systems: false, complaint: Once::new() };
        file.sample().map_err(Unusable::Damaged)?;
        if !file.has_countries && !file.has_systems {
            return Err(Unusable::OtherKind(file.reader.metadata().database_type.clone()));
        }
        Ok(file)
    }

    /// Tries the first entries, and addresses from all over. Every command opens the files, and
    /// verifying a whole one would hold each of them up.
    fn sample(&mut self) -> Result<(), MaxMindDbError> {
        let first = self.reader.networks(WithinOptions::default())?.take(SAMPLES as usize);
        let spread = (0..SAMPLES).map(|step| self.reader.lookup(Ipv4Addr::from(step * (u32::MAX / SAMPLES)).into()));
        for entry in first.chain(spread) {
            let location = Location::read(&entry?)?;
            self.has_countries |= location.country.is_some();
            self.has_systems |= location.asn.is_some() || location.as_name.is_some();
        }
        Ok(())
    }

    fn locate(&self, address: IpAddr) -> Location {
        if address.is_ipv6() && self.reader.metadata().ip_version == 4 {
            return Location::default();
        }
        self.reader.lookup(address).and_then(|entry| Location::read(&entry)).unwrap_or_else(|error| {
            self.complaint.call_once(|| {
                let name = &self.name;
                tracing::error!("{name} is damaged, so some addresses go unplaced: {error}; download it again");
            });
            Location::default()
        })
    }
}

impl Location {
    fn read(entry: &LookupResult<Vec<u8>>) -> Result<Self, MaxMindDbError> {
        let text = |paths| Ok(first::<&str>(entry, paths)?.filter(|text| !text.is_empty()).map(str::to_owned));
        let asn = first::<u32>(entry, ASN)?.map(|number| number.to_string());
        text(COUNTRY).and_then(|country| Ok(Self { country, asn, as_name: text(AS_NAME)? }))
    }

    /// Fills the gaps. A system's number and name come from one file, as two may disagree.
    fn or(self, other: Self) -> Self {
        if self.asn.is_some() || self.as_name.is_some() {
            Self { country: self.country.or(other.country), ..self }
        } else {
            Self { country: self.country.or(other.country), ..other }
        }
    }
}

fn first<'a, T: Deserialize<'a>>(entry: &LookupResult<'a, Vec<u8>>, paths: Paths) -> Result<Option<T>, MaxMindDbError> {
    paths.iter().find_map(|path| entry.decode_path(path).transpose()).transpose()
}

/// A site's files. Of two that know a value, the earlier stands.
pub struct Geoip {
    files: Vec<GeoFile>,
    known: Memo<Location>,
}

impl Geoip {
    pub fn new(files: Vec<GeoFile>) -> Self {
        Self { files, known: Memo::holding(16_384) }
    }

    pub fn has_countries(&self) -> bool {
        self.files.iter().any(|file| file.has_countries)
    }

    pub fn has_systems(&self) -> bool {
        self.files.iter().any(|file| file.has_systems)
    }

    /// One part of the location of an address as a record writes it.
    pub fn find(&self, written: &str, part: fn(&Location) -> &Option<String>) -> Option<String> {
        let locate = |written: &str| {
            let Some(address) = parse_address(written) else { return Location::default() };
            self.files.iter().map(|file| file.locate(address)).fold(Location::default(), Location::or)
        };
        self.known.read(written, locate, |location| part(location).clone())
    }
}

impl fmt::Debug for Geoip {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.files.iter().map(|file| &file.name)).finish()
    }
}
