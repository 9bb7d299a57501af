//! Text for a terminal. The colours are dropped on the way out if it is not one.

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::letter::{EventLines, Item, Letter, roomy};
use super::origin;
use super::sheet::{Labelled, Medium, Sheet};
use crate::alert::{Alert, Level, RuleTotal};
use crate::case::Case;
use crate::event::Site;
use crate::message::Message;
use crate::text::{count, inert};

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const BAD: Style = AnsiColor::Red.on_default();

pub fn style(level: Level) -> Style {
    match level {
        Level::Critical => AnsiColor::Magenta.on_default().bold(),
        Level::High => AnsiColor::Red.on_default().bold(),
        Level::Medium => AnsiColor::Yellow.on_default().bold(),
        Level::Low => AnsiColor::Blue.on_default().bold(),
        Level::Informational => BOLD,
    }
}

/// A message for a `console` audience.
pub fn message(message: &Message, site: &Site) -> String {
    if let Some(own) = Sheet::new(message, Medium { rows: 16, ..Medium::roomy(site) }) {
        return sheet(&own);
    }
    let letter = Letter::new(message, site, &roomy);
    let style = style(letter.level);
    let rule = letter.rule.as_ref().map(|rule| format!(" {DIM}({rule}){DIM:#}")).unwrap_or_default();
    let lines = letter.body().into_iter().chain(letter.advice()).filter(|line| !line.is_empty());
    format!(
        "{style}{}{style:#}{rule}\n{}\n",
        letter.heading,
        lines.map(|line| format!("  {line}\n")).collect::<String>()
    )
}

pub fn sheet(sheet: &Sheet) -> String {
    let style = style(sheet.level);
    let lines = sheet.body().into_iter().chain(sheet.ending()).filter(|line| !line.is_empty());
    let line = |line: String| match line.trim_start() {
        note if note.starts_with('→') => format!("  {DIM}{line}{DIM:#}\n"),
        label if label.len() == line.len() && label.ends_with(':') => format!("  {BOLD}{line}{BOLD:#}\n"),
        _ => format!("  {line}\n"),
    };
    format!(
        "{style}{}{style:#}\n{}  {DIM}{}{DIM:#}\n\n",
        sheet.heading(),
        lines.map(line).collect::<String>(),
        sheet.footer
    )
}

/// A case as three lines of a listing.
pub fn case_entry(case: &Case, site: &Site) -> String {
    let Case { id, level, state, .. } = case;
    let (style, who) = (style(*level), inert(case.subject.in_words(), 200));
    let rule = |RuleTotal { rule, alerts }: &RuleTotal| {
        format!("{}{}", inert(&rule.title, 100), if *alerts > 1 { format!(" ({alerts})") } else { String::new() })
    };
    let rules = case.rules.iter().map(rule).collect::<Vec<_>>().join(" · ");
    let ruling = case.closed.as_ref().map(|end| format!(" as {}", end.ruling.in_words())).unwrap_or_default();
    format!(
        "{}  {style}{:<8}{style:#}  {BOLD}{who}{BOLD:#}\n    {rules}\n    {DIM}{}{ruling} · {} · case {id}{DIM:#}\n",
        case.first_at.local(site.calendar.zone),
        level.name().to_uppercase(),
        state.name(),
        count(case.alerts.len() as u64, "alert"),
    )
}

/// An alert as two lines of a listing.
pub fn alert_entry(alert: &Alert, site: &Site) -> String {
    let Alert { rule, id, summary, .. } = alert;
    let style = style(rule.level);
    // The first of several may be harmless, and from the victim.
    let trigger = alert.events.iter().find(|event| event.at() == alert.at).or(alert.events.first());
    let notes = [
        alert.silenced.then(|| "silenced".to_owned()),
        alert.backlog.then(|| "backlog".to_owned()),
        (alert.count > 1).then(|| count(alert.count, "event")),
        trigger.and_then(|event| origin::address(event, site)).map(|address| format!("from {}", inert(&address, 120))),
        trigger.and_then(|event| origin::client(event, site)).map(|client| inert(&client, 80).into_owned()),
        trigger.map(|event| format!("event {}", inert(event.id(), 60))),
        Some(format!("alert {id}")),
        alert.case.as_ref().map(|case| format!("case {case}")),
    ];
    let notes = notes.into_iter().flatten().collect::<Vec<_>>().join(" · ");
    let level = if rule.level == Level::Informational { "INFO".to_owned() } else { rule.level.name().to_uppercase() };
    format!(
        "{}  {style}{level:<8}{style:#}  {BOLD}{}{BOLD:#}\n    {summary}\n    {DIM}{notes}{DIM:#}\n",
        alert.at.local(site.calendar.zone),
        rule.name
    )
}

/// An alert with its facts, its runbook and all the events that it carries.
pub fn alert_in_full(alert: &Alert, site: &Site) -> String {
    let Alert { rule, id, .. } = alert;
    let style = style(rule.level);
    let item = Item::full(alert, site, &roomy);
    let silenced = if alert.silenced { ", silenced" } else { "" };
    let mut lines = vec![
        format!(
            "{style}[{}] {}{style:#} {DIM}({}, alert {id}{silenced}){DIM:#}",
            rule.level.name().to_uppercase(),
            inert(&rule.title, 200),
            rule.name
        ),
        item.summary,
    ];
    lines.extend(item.facts.iter().map(|Labelled { label, text }| format!("  {label:<8} {text}")));
    lines.extend(alert.case.iter().map(|case| format!("  {:<8} {case}", "Case")));
    if let Some(runbook) = &rule.runbook {
        lines.push(format!("\n{BOLD}What to do{BOLD:#}"));
        lines.extend(runbook.lines().map(|line| format!("  {}", inert(line, 2000))));
    }
    let extent = if alert.count > alert.events.len() as u64 {
        format!(" ({} of them)", alert.events.len())
    } else {
        String::new()
    };
    lines.push(format!("\n{BOLD}Events{BOLD:#}{extent}"));
    lines.extend(
        alert
            .events
            .iter()
            .map(|event| EventLines::of(event, site, &roomy))
            .map(|EventLines { what, when }| format!("  {what}\n    {DIM}{when}{DIM:#}")),
    );
    lines.join("\n") + "\n"
}

/// Rows in aligned columns under a bold header. Every cell is made inert.
pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows = rows.into_iter().map(|row| row.map(|cell| inert(&cell, 600).into_owned()));
    let rows: Vec<_> = [header.map(str::to_owned)].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].width()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let padded =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell}{:pad$}", "", pad = width - cell.width() + 2));
        padded.collect::<String>().trim_end().to_owned()
    };
    let body: String = rows[1..].iter().map(|row| line(row) + "\n").collect();
    format!("{BOLD}{}{BOLD:#}\n{body}", line(&rows[0]))
}
