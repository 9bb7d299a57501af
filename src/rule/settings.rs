//! What the config contributes to the rules.

use std::collections::BTreeMap;

use super::list::{List, Lists};
use crate::event::Site;
use crate::yaml::Place;

/// The lists that the built-in rules use, unless the config has its own of that name.
const DEFAULT_LISTS: [(&str, &[&str]); 3] = [
    ("support_staff", &["*@amperity.com"]),
    ("pii_event_types", &[]),
    (
        "sensitive_actions",
        &[
            "api-key/created",
            "api-key/issue*",
            "api-key/updated",
            "connection/*",
            "credential/*",
            "destination/cloned",
            "destination/created",
            "destination/updated",
            "group-mapping/*",
            "policy/created",
            "policy/deleted",
            "policy/updated",
            "user/reset-mfa",
            "warehouse/user-added",
            "workflow/domain-data-records-deletion-started",
        ],
    ),
];

#[derive(Clone, Debug)]
pub struct Settings {
    pub lists: Lists,
    /// Where the config defines each of its lists.
    pub list_places: BTreeMap<String, Place>,
    pub site: Site,
    pub disable: Vec<(String, Place)>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lists: DEFAULT_LISTS.iter().map(|(name, entries)| ((*name).to_owned(), List::built_in(entries))).collect(),
            list_places: BTreeMap::new(),
            site: Site::default(),
            disable: Vec::new(),
        }
    }
}
