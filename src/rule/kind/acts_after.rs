//! `acts_after`: an alert for a hit by someone to whom something was done.

use super::model::{Input, Kind};
use crate::event::Field;
use crate::rule::reader::Reader;
use crate::yaml::Node;

pub fn read(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    let report = reader.report;
    node.expect_keys(&["rule", "unless", "timespan"], report)?;
    let timespan = node.require("timespan", report).and_then(|span| span.interval(report));
    let input = |name: &Node| {
        let grouping = vec![(Field::Actor.name().to_owned(), Field::Actor)];
        Some(Input { rule: name.text(report)?.to_owned(), place: name.place.clone(), grouping })
    };
    let inputs = [node.require("rule", report)?].into_iter().chain(node.get("unless")).map(input);
    Some(Kind::ActsAfter { inputs: inputs.collect::<Option<_>>()?, timespan: timespan? })
}
