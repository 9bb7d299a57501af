//! The key `geoip`.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use super::Reader;
use crate::event::{GeoFile, Geoip, Unusable};
use crate::text::inert;
use crate::yaml::Node;

impl Reader<'_> {
    pub(super) fn geoip(&self, node: &Node) -> Option<Arc<Geoip>> {
        let files: Vec<_> = node.items().iter().filter_map(|item| self.geo_file(item)).collect();
        (!files.is_empty()).then(|| Arc::new(Geoip::new(files)))
    }

    fn geo_file(&self, node: &Node) -> Option<GeoFile> {
        let path = self.path(node)?;
        self.files.borrow_mut().push(path.clone());
        let name = path.display();
        let (problem, help) = match read_regular(&path).map(|bytes| GeoFile::open(name.to_string(), bytes)) {
            Ok(Ok(file)) => return Some(file),
            Err(error) => (format!("cannot read {name}: {error}"), "check the path and its permissions"),
            Ok(Err(Unusable::Damaged(error))) => (
                format!("{name} is damaged, or is no MaxMind database: {}", inert(&error.to_string(), 200)),
                "download it again, and name the unpacked .mmdb file",
            ),
            Ok(Err(Unusable::OtherKind(kind))) => (
                format!("{name} has neither countries nor autonomous systems; its type is `{}`", inert(&kind, 60)),
                "use a Country, City or ASN database of GeoLite2, DB-IP or ip-location-db",
            ),
        };
        self.report.error(&node.place, problem, help)
    }
}

/// A pipe or a device might never end.
fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    if path.metadata()?.is_file() { fs::read(path) } else { Err(io::Error::other("it is not a regular file")) }
}
