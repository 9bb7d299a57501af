//! The morning's digest: what needs an answer, what stands out, and who did the rest how often.

use std::cmp::Reverse;

use indicatif::HumanCount;

use super::caseload;
use super::phrase::{first_of, period};
use super::sheet::{Medium, Row, Sheet};
use crate::alert::Level;
use crate::message::{Message, RuleTally, Summary, Tally};
use crate::text::count;
use crate::time::DAY;

/// Fewer than this many are no news, however few are usual.
const LEAST_TO_STAND_OUT: u64 = 5;

pub(super) fn sheet(message: &Message, summary: &Summary, medium: Medium) -> Sheet {
    let open =
        if summary.cases.total == 0 { "no open case".to_owned() } else { count(summary.cases.total, "open case") };
    let title = format!("Daily digest: {}, {open}", count(message.total(), "alert"));
    let mut sheet = Sheet::titled(message.level().max(Level::Low), title, format!("auditbell message {}", message.id));
    sheet.lead = Some(period(summary.first_at, summary.last_at, medium.site.calendar.zone));
    caseload::add(&mut sheet, "Cases still open", &summary.cases, Medium { rows: medium.rows.min(8), ..medium });

    // A week's export cannot be held against a day.
    let compares = summary.has_past && summary.last_at.since(summary.first_at) <= DAY + DAY / 2;
    if compares {
        sheet.add("More than usual", standing_out(summary, medium), None);
    }
    let mut rules: Vec<_> = summary.rules.iter().collect();
    rules.sort_by_key(|tally| (Reverse(tally.rule.level), !is_of_pii(tally)));
    let rows = rules.iter().take(medium.rows).map(|tally| rule_row(tally, compares, medium)).collect();
    let more = rules.len().saturating_sub(medium.rows) as u64;
    let remarks = [
        (more > 0).then(|| format!("And {}.", count(more, "more rule"))),
        compares.then(|| "In brackets: the usual count on a day with any, over four weeks.".to_owned()),
        medium.site.pages.is_none().then(|| format!("To list them all: auditbell alerts {}", message.id)),
    ];
    sheet.add("By rule", rows, remarks.into_iter().flatten());
    sheet
}

fn is_of_pii(tally: &RuleTally) -> bool {
    tally.rule.name.contains("pii")
}

fn standing_out(summary: &Summary, medium: Medium) -> Vec<Row> {
    let all = summary
        .rules
        .iter()
        .flat_map(|rule| rule.actors.iter().filter_map(move |(actor, tally)| Some((rule, actor.as_ref()?, *tally))));
    let mut high: Vec<_> = all.filter(|(.., tally)| tally.alerts >= LEAST_TO_STAND_OUT.max(2 * tally.usual)).collect();
    high.sort_by_key(|(.., tally)| Reverse(10 * tally.alerts / (tally.usual + 1)));
    let row = |(rule, actor, tally): (&RuleTally, &String, Tally)| {
        let usual = if tally.usual == 0 {
            "none in the four weeks before".to_owned()
        } else {
            format!("usually {}", HumanCount(tally.usual))
        };
        let text = format!("{}: {}; {usual}", medium.show(actor, 60), medium.show(&rule.rule.title, 60));
        Row { mark: Some(HumanCount(tally.alerts).to_string()), ..Row::of(text) }
    };
    high.into_iter().take(medium.rows.min(5)).map(row).collect()
}

fn rule_row(tally: &RuleTally, compares: bool, medium: Medium) -> Row {
    let usual = |tally: Tally| if compares { format!(" ({})", HumanCount(tally.usual)) } else { String::new() };
    let actor = |(actor, own): &(Option<String>, Tally)| {
        let name = medium.show(actor.as_deref().unwrap_or("no one actor"), 50);
        let is_all = (own.alerts, own.usual) == (tally.all.alerts, tally.all.usual);
        if is_all { name } else { format!("{name} {}{}", HumanCount(own.alerts), usual(*own)) }
    };
    // Who saw PII is what a privacy officer reads this for.
    let most = if is_of_pii(tally) { 2 * medium.rows } else { medium.rows.div_ceil(4) };
    Row {
        mark: Some(HumanCount(tally.all.alerts).to_string() + &usual(tally.all)),
        text: medium.show(&tally.rule.title, 60),
        note: Some(first_of(most, tally.actors.iter().map(actor))),
        level: None,
    }
}
