//! `first_seen`: an alert for each value that is new to its group.

use std::time::Duration;

use super::grouping::{grouping, varying};
use super::model::{Kind, Novelty};
use crate::rule::reader::Reader;
use crate::yaml::Node;

pub fn read(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    let report = reader.report;
    node.expect_keys(&["field", "group-by", "learn", "learn_from", "shared_by"], report)?;
    let grouping = grouping(node, reader);
    let learn = node.get("learn").map_or(Some(Duration::ZERO), |learn| learn.duration(report));
    let sources = [("hits", false), ("all", true)];
    let from_all =
        node.get("learn_from").map_or(Some(false), |from| from.choice("what to learn from", &sources, report));
    let shared_by = node.get("shared_by").and_then(|groups| match groups.number(report)? {
        0 => report.error(&groups.place, "this would pass over every value", "write a number from 1 up"),
        _ if grouping.is_empty() => {
            report.error(&groups.place, "there are no groups to share a value", "add `group-by`")
        }
        groups => Some(groups),
    });
    let field = varying(node.require("field", report)?, &grouping, reader)?;
    Some(Kind::FirstSeen { field, grouping, novelty: Novelty { learn: learn?, from_all: from_all?, shared_by } })
}
