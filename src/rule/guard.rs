//! Which of the built-in rules see auditbell's own events whatever the config says.

use std::sync::{Arc, LazyLock};

use super::files::{self, Origin, RuleDocument};
use crate::yaml::{Diagnostics, Node};

const GUARD_TAG: &str = "topic.auditbell";

pub static DOCUMENTS: LazyLock<Arc<[RuleDocument]>> = LazyLock::new(|| {
    let report = Diagnostics::default();
    let mut documents = files::read(&[Origin::BuiltIn], &report);
    documents.retain(|document| {
        document.yaml.root.get("tags").is_some_and(|tags| tags.texts(&report).iter().any(|tag| tag == GUARD_TAG))
    });
    documents.into()
});

fn find(name: &str) -> Option<&'static RuleDocument> {
    DOCUMENTS.iter().find(|document| document.yaml.root.get("name").and_then(Node::scalar) == Some(name))
}

pub fn is_guard(name: &str) -> bool {
    find(name).is_some()
}

/// The other guards watch Amperity's alert audiences too, and that half is the user's to change.
pub fn watches_only_auditbell(name: &str) -> bool {
    find(name).is_some_and(|document| document.stem == "auditbell")
}
