//! How a rule's hits become alerts. Each kind has a file that reads its key, and a line in [`KINDS`].

mod absence;
mod acts_after;
mod after_silence;
mod correlation;
mod first_seen;
mod grouping;
mod model;
mod spike;

pub use model::{Input, Kind, Novelty, Side};

use super::reader::Reader;
use crate::yaml::Node;

/// Reads what stands under a kind's key. The second node is the whole rule.
type Read = fn(&Node, &Node, &mut Reader) -> Option<Kind>;

/// The key that gives a rule each kind. A rule with none of them alerts on every event.
pub const KINDS: &[(&str, Read)] = &[
    ("correlation", correlation::read),
    ("first_seen", first_seen::read),
    ("spike", spike::read),
    ("after_silence", after_silence::read),
    ("acts_after", acts_after::read),
    ("not_followed_by", absence::read_following),
    ("not_preceded_by", absence::read_preceding),
];

impl Kind {
    pub fn read(rule: &Node, reader: &mut Reader) -> Option<Self> {
        let mut present = KINDS.iter().filter_map(|(key, read)| Some((key, read, rule.get(key)?)));
        let Some((key, read, node)) = present.next() else { return Some(Self::Detection) };
        if let Some((second, _, node)) = present.next() {
            let problem = format!("a rule cannot have both `{key}` and `{second}`");
            return reader.report.error(&node.place, problem, "split it into two rules");
        }
        read(node, rule, reader)
    }
}
