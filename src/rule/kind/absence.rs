//! `not_followed_by` and `not_preceded_by`: an alert for a hit that has no hit of another rule near it.

use super::grouping::grouping;
use super::model::{Input, Kind, Side};
use crate::rule::reader::Reader;
use crate::yaml::Node;

pub fn read_following(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    read(node, Side::After, reader)
}

pub fn read_preceding(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    read(node, Side::Before, reader)
}

fn read(node: &Node, side: Side, reader: &mut Reader) -> Option<Kind> {
    let report = reader.report;
    node.expect_keys(&["rule", "group-by", "timespan"], report)?;
    let grouping = grouping(node, reader);
    let timespan = node.require("timespan", report).and_then(|span| span.interval(report));
    let rule = node.require("rule", report)?;
    let other = Input { rule: rule.text(report)?.to_owned(), place: rule.place.clone(), grouping };
    Some(Kind::Absence { other, side, timespan: timespan? })
}
