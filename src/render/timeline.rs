//! A case's events as rows. Those that repeat the one before share its row.

use std::cmp::Reverse;

use super::origin;
use super::phrase::{commonest, distinct, first_of, sentence, so_often};
use super::sheet::{Medium, Row};
use crate::alert::{Level, RuleCard};
use crate::case::{Step, Story};
use crate::event::in_plain_words;

pub struct Timeline {
    pub rows: Vec<Row>,
    /// How many events the rows do not show.
    pub left_out: u64,
}

impl Timeline {
    pub fn of(story: &Story, medium: Medium) -> Self {
        let mut runs: Vec<_> =
            story.steps.chunk_by(|one, next| one.event.is_repeated_by(&next.event)).enumerate().collect();
        // Where there is not room for all, each rule's first event stays, the highest rule's first.
        let mut met = std::collections::HashSet::new();
        runs.sort_by_cached_key(|(index, run)| {
            let new_rules = run.iter().flat_map(|step| &step.rules).filter(|rule| met.insert(&rule.name));
            (Reverse(new_rules.map(|rule| rule.level).max()), *index)
        });
        runs.truncate(medium.rows);
        runs.sort_by_key(|(index, _)| *index);

        let shown: usize = runs.iter().map(|(_, run)| run.len()).sum();
        let mut context = Context::of(story, medium);
        Self {
            rows: runs.into_iter().map(|(_, run)| context.row(run, medium)).collect(),
            left_out: story.events.saturating_sub(shown as u64),
        }
    }
}

/// What the reader has been told already, so that a row says only how it differs.
struct Context {
    day: Option<chrono::NaiveDate>,
    actor: Option<String>,
    address: Option<String>,
    client: Option<String>,
}

impl Context {
    fn of(story: &Story, Medium { site, .. }: Medium) -> Self {
        let events = || story.steps.iter().map(|step| &step.event);
        let days = distinct(events().map(|event| event.at().in_zone(site.calendar.zone).date_naive()));
        Self {
            day: days.first().copied().filter(|_| days.len() == 1),
            actor: story.case.subject.actor().map(str::to_owned),
            address: commonest(events().filter_map(|event| origin::address(event, site))),
            client: commonest(events().filter_map(|event| origin::client(event, site))),
        }
    }

    fn row(&mut self, run: &[Step], medium: Medium) -> Row {
        let (first, site) = (&run[0].event, medium.site);
        let time = first.at().in_zone(site.calendar.zone);
        let is_new_day = self.day.replace(time.date_naive()) != Some(time.date_naive());
        let deed = so_often(&medium.show(&in_plain_words(first.bare_type()), 70), run.len() as u64);
        let mut text =
            match first.actor().filter(|actor| self.actor.replace(actor.to_string()).as_deref() != Some(actor)) {
                Some(actor) => format!("{} {deed}", medium.show(&actor, 60)),
                None => sentence(&deed),
            };
        let objects = distinct(run.iter().filter_map(|step| step.event.object()));
        if !objects.is_empty() {
            text += &format!(": {}", first_of(1, objects.into_iter().map(|object| medium.show(object, 60))));
        }
        let other = |usual: &Option<String>, own: Option<String>| own.filter(|own| Some(own) != usual.as_ref());
        let elsewhere = [
            other(&self.address, origin::address(first, site))
                .map(|address| format!("from {}", medium.show(&address, 80))),
            other(&self.client, origin::client(first, site)).map(|client| format!("with {}", medium.show(&client, 40))),
        ];
        if elsewhere.iter().any(Option::is_some) {
            text += &format!(" ({})", elsewhere.into_iter().flatten().collect::<Vec<_>>().join(" "));
        }

        let mut rules: Vec<&RuleCard> = run.iter().flat_map(|step| &step.rules).map(|rule| &**rule).collect();
        rules.sort_by_key(|rule| Reverse(rule.level));
        let level = rules.first().map(|rule| rule.level).filter(|level| *level >= Level::Medium);
        // Weak signs have a section of their own, and are named here only where they are all there is.
        rules.retain(|rule| level.is_none() || rule.level >= Level::Medium);
        let titles = distinct(rules.into_iter().map(|rule| medium.show(&rule.title, 60)));
        Row {
            mark: Some(time.format(if is_new_day { "%-d %b %H:%M" } else { "%H:%M" }).to_string()),
            text,
            note: (!titles.is_empty())
                .then(|| titles[..titles.len().min(if level.is_some() { 4 } else { 1 })].join(" · ")),
            level,
        }
    }
}
