//! Several cases, a row for each.

use super::sheet::{Labelled, Medium, Row, Sheet};
use crate::case::{Case, State};
use crate::message::{Caseload, Message};
use crate::text::count;

pub(super) fn sheet(message: &Message, cases: &Caseload, medium: Medium) -> Sheet {
    let title = count(cases.total, "more case");
    let mut sheet = Sheet::titled(message.level(), title, format!("auditbell message {}", message.id));
    let alerts = count(message.total(), "alert");
    sheet.lead = Some(format!("Many cases came at once. These, with {alerts}, did not get a message each."));
    add(&mut sheet, "Cases", cases, medium);
    sheet.commands.push(Labelled::new("See one", "auditbell cases ID".to_owned()));
    sheet
}

pub(super) fn add(sheet: &mut Sheet, label: &'static str, cases: &Caseload, medium: Medium) {
    let rows: Vec<_> = cases.first.iter().take(medium.rows).map(|case| row(case, medium)).collect();
    let more = cases.total - rows.len() as u64;
    sheet.add(label, rows, (more > 0).then(|| format!("And {}: auditbell cases", count(more, "more case"))));
}

fn row(case: &Case, medium: Medium) -> Row {
    let (title, alerts) = (medium.show(&case.title, 60), count(case.alerts.len() as u64, "alert"));
    let state = if case.state == State::Open { String::new() } else { format!(" · {}", case.state.name()) };
    Row {
        mark: Some(case.last_at.in_zone(medium.site.calendar.zone).format("%-d %b").to_string()),
        text: format!("{}: {title}", medium.show(case.subject.in_words(), 60)),
        note: Some(format!("{}{state} · {alerts} · case {}", case.level, case.id)),
        level: Some(case.level),
    }
}
