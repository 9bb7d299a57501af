//! The sheet of each kind of message.

use super::letter::{ALERTS_SHOWN, EventLines, Item, Letter, Link};
use super::sheet::{Medium, Row, Sheet};
use super::{caseload, story, summary};
use crate::message::{Matter, Message};

impl Sheet {
    /// A list of alerts has none of its own, and is a [`Letter`].
    pub fn new(message: &Message, medium: Medium) -> Option<Self> {
        let mut sheet = match &message.matter {
            Matter::Alerts | Matter::Fault { .. } => return None,
            Matter::Case(story, told) => story::instalment(message, story, told, medium),
            Matter::Cases(cases) => caseload::sheet(message, cases, medium),
            Matter::Summary(summary) => summary::sheet(message, summary, medium),
        };
        sheet.link = Link::of(message, medium.site);
        // Whoever has the pages needs no shell.
        if sheet.link.is_some() {
            sheet.commands.clear();
        }
        Some(sheet)
    }

    /// For a channel that has only the one layout.
    pub fn of_any(message: &Message, medium: Medium) -> Self {
        Self::new(message, medium)
            .unwrap_or_else(|| Letter::showing(medium.rows.min(ALERTS_SHOWN), message, medium.site, medium.show).into())
    }
}

impl From<Letter> for Sheet {
    fn from(letter: Letter) -> Self {
        let mut sheet =
            Self { badge: letter.badge.clone(), ..Self::titled(letter.level, letter.title.clone(), letter.footer()) };
        sheet.add("By rule", letter.totals.into_iter().map(Row::of).collect(), None);
        let event = |EventLines { what, when }: &EventLines| Row { note: Some(when.clone()), ..Row::of(what.clone()) };
        let mut lead = Vec::from_iter(letter.intro);
        match &letter.items[..] {
            [only] if !only.facts.is_empty() => {
                lead.push(only.headline());
                sheet.facts.clone_from(&only.facts);
                sheet.add("Events", only.events.iter().map(event).collect(), only.more_events.clone());
            }
            items => {
                let row = |item: &Item| Row {
                    note: item.events.first().map(|event| event.when.clone()),
                    ..Row::of(item.headline())
                };
                sheet.add("Alerts", items.iter().map(row).collect(), letter.rest);
            }
        }
        sheet.link = letter.link;
        sheet.lead = (!lead.is_empty()).then(|| lead.join(" "));
        let runbook = letter.runbooks.into_iter().next().filter(|_| letter.rule.is_some());
        sheet.advice = runbook.map(|runbook| runbook.lines).unwrap_or_default();
        sheet
    }
}
