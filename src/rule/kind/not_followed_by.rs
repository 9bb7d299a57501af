//! `not_followed_by`: an alert for a hit that no hit of another rule follows in time.

use super::grouping::grouping;
use super::model::{Input, Kind};
use crate::rule::reader::Reader;
use crate::yaml::Node;

pub fn read(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    let report = reader.report;
    node.expect_keys(&["rule", "group-by", "timespan"], report)?;
    let grouping = grouping(node, reader);
    let timespan = node.require("timespan", report).and_then(|span| span.interval(report));
    let rule = node.require("rule", report)?;
    let follower = Input { rule: rule.text(report)?.to_owned(), place: rule.place.clone(), grouping };
    Some(Kind::NotFollowedBy { follower, timespan: timespan? })
}
