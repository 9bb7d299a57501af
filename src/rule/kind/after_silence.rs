//! `after_silence`: an alert for a hit whose group has had no record for a long time.

use super::grouping::grouping;
use super::model::Kind;
use crate::correlate::Silence;
use crate::rule::reader::Reader;
use crate::yaml::Node;

pub fn read(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    let report = reader.report;
    node.expect_keys(&["group-by", "timespan"], report)?;
    let timespan = node.require("timespan", report).and_then(|span| span.interval(report));
    // One group would be the source itself, whose silence never counts.
    if node.require("group-by", report)?.items().is_empty() {
        return report.error(&node.place, "without a group, this rule can never alert", "write `group-by: [actor]`");
    }
    Some(Kind::AfterSilence { grouping: grouping(node, reader), silence: Silence { timespan: timespan? } })
}
