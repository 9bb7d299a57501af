//! Loads and checks rules, and matches single events. Only this module knows the Sigma crates.

mod comparison;
mod condition;
mod detection;
mod document;
mod encoding;
mod expr;
mod files;
mod fingerprint;
mod guard;
mod ids;
mod keys;
mod kind;
mod link;
mod list;
mod list_entry;
mod matcher;
mod model;
mod placeholder;
mod plan;
mod reader;
mod reference;
mod risk;
mod set;
mod settings;
mod sigma;
mod spelling;
mod subject;
mod summary;
mod tags;
mod test_case;
#[cfg(test)]
mod tests;
mod values;

pub use files::{Origin, rule_files};
pub use guard::watches_only_auditbell;
pub use kind::{Kind, Novelty, Side};
pub use list::List;
pub use matcher::Matcher;
pub use model::{Feed, Match, Rule};
pub use set::{RuleSet, guards};
pub use settings::Settings;
pub use summary::Facts;
pub use tags::tag_spellings;
pub use test_case::TestCase;
