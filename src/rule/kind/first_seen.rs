//! `first_seen`: an alert for each value that is new to its group.

use std::time::Duration;

use super::grouping::{grouping, varying};
use super::model::Kind;
use crate::rule::reader::Reader;
use crate::yaml::Node;

pub fn read(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    let report = reader.report;
    node.expect_keys(&["field", "group-by", "learn"], report)?;
    let grouping = grouping(node, reader);
    let learn = node.get("learn").map_or(Some(Duration::ZERO), |learn| learn.duration(report));
    let field = varying(node.require("field", report)?, &grouping, reader)?;
    Some(Kind::FirstSeen { field, grouping, learn: learn? })
}
