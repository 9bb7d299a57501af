//! `spike`: an alert when a group has far more hits than it used to.

use super::grouping::grouping;
use super::model::Kind;
use crate::correlate::Spike;
use crate::rule::reader::Reader;
use crate::time::DAY;
use crate::yaml::Node;

pub fn read(node: &Node, _rule: &Node, reader: &mut Reader) -> Option<Kind> {
    let report = reader.report;
    node.expect_keys(&["group-by", "timespan", "at_least", "factor", "baseline", "learn", "ceiling"], report)?;
    if node.get("group-by").is_none() {
        let help = "write `group-by: [actor]`, or `group-by: []` to count everybody's together";
        report.warn(&node.place, "without `group-by`, all actors are counted as one", help);
    }
    let grouping = grouping(node, reader);
    let count = |node: &Node| match node.number(report)? {
        0 => report.error(&node.place, "a count of 0 is always reached", "write a number from 1 up"),
        count => Some(count as usize),
    };
    let ratio = |text: &str| {
        let factor = text.parse().ok().filter(|factor| (1.0..=1e6).contains(factor));
        factor.ok_or_else(|| "write a number from 1 up, such as 2 or 2.5".to_owned())
    };
    let timespan = node.require("timespan", report).and_then(|span| span.interval(report));
    let at_least = node.require("at_least", report).and_then(count);
    let factor = node.get("factor").map_or(Some(2.0), |factor| factor.parsed("a factor", report, ratio));
    let baseline = node.get("baseline").map_or(Some(28 * DAY), |baseline| baseline.interval(report));
    let learn = node.get("learn").map_or(Some(14 * DAY), |learn| learn.duration(report));
    let ceiling = node.get("ceiling").and_then(count);
    let spike = Spike {
        timespan: timespan?,
        at_least: at_least?,
        factor: factor?,
        baseline: baseline?,
        learn: learn?,
        ceiling,
    };

    if let Some(ceiling) = node.get("ceiling")
        && spike.ceiling.is_some_and(|ceiling| ceiling < spike.at_least)
    {
        report.warn(
            &ceiling.place,
            "`ceiling` is below `at_least`, so it is strictest with those who have no past",
            "raise it",
        );
    }
    for (key, span) in [("baseline", spike.baseline), ("learn", spike.learn)] {
        if !span.is_zero() && span < 2 * spike.timespan {
            let problem = format!("`{key}` is less than twice `timespan`, too short to show what is usual");
            report.warn(&node.get(key).unwrap_or(node).place, problem, "make it longer");
        }
    }
    Some(Kind::Spike { grouping, spike })
}
