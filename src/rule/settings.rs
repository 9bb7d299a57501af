//! What the config contributes to the rules.

use std::collections::BTreeMap;

use super::list::{List, Lists};
use crate::alert::Level;
use crate::event::Site;
use crate::yaml::Place;

/// The lists that the built-in rules use, unless the config has its own of that name.
const DEFAULT_LISTS: [(&str, &[&str]); 5] = [
    ("support_staff", &["*@amperity.com"]),
    ("pii_event_types", &[]),
    (
        "widening_policies",
        &[
            "DataGrid Administrator",
            "Allow API key administration",
            "Allow Profile API administration",
            "Allow sandbox administration",
            "Allow source data deletion",
            "Allow inbound bridge credential rotation",
            "Allow user administration",
            "Audience monetization access",
        ],
    ),
    (
        "restricting_policies",
        &[
            "Restrict AmpAI access",
            "Restrict data exports",
            "Restrict download access",
            "Restrict PII access",
            "Restrict upload access",
        ],
    ),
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
    pub levels: Vec<NewLevel>,
}

/// An entry of the config's `levels`.
#[derive(Clone, Debug)]
pub struct NewLevel {
    pub rule: String,
    pub level: Level,
    pub place: Place,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lists: DEFAULT_LISTS.iter().map(|(name, entries)| ((*name).to_owned(), List::built_in(entries))).collect(),
            list_places: BTreeMap::new(),
            site: Site::default(),
            disable: Vec::new(),
            levels: Vec::new(),
        }
    }
}
