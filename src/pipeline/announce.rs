//! auditbell's own events, which pass through the same rules as any other.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::Work;
use super::accept::Arrival;
use super::occurrence::Origin;
use super::raise::Untold;
use crate::alert::RuleCard;
use crate::audience::{Change, Membership, Routes};
use crate::correlate::AlertKey;
use crate::event::{Event, OWN_SOURCE, OwnEvent};
use crate::rule::{Match, Prepared, RuleSet, guards};
use crate::source::Warnings;
use crate::store::Shelf;
use crate::text::count;
use crate::time::roughly;

/// The alert of an own event's built-in rule.
pub(super) type Raised = (Arc<RuleCard>, AlertKey);

impl<'a> Work<'a> {
    /// The alerts that an own event raises, for the caller to route. The built-in rule's is first.
    fn alerts_for(&mut self, event: &Event) -> Result<Vec<Untold>> {
        let others = std::mem::take(&mut self.untold);
        let mut alerts = Vec::new();
        let origin = Origin::new(Some(OWN_SOURCE), OWN_SOURCE, None);
        let shelf = Shelf { is_history: false, ..self.keeping.shelf(OWN_SOURCE.to_owned(), self.rules) };
        for set in [guards(), self.rules] as [&RuleSet; 2] {
            let found = Match { event: event.clone(), rules: set.matching(event), prepared: Prepared::default() };
            if !found.rules.is_empty() {
                self.accept(Arrival { set, origin, shelf: &shelf }, &found)?;
            }
            alerts.extend(std::mem::take(&mut self.untold).into_values());
        }
        self.untold = others;
        Ok(alerts)
    }

    /// Raises an own event, for the subscribers as `adjust` leaves them.
    pub(super) fn announce_to(&mut self, event: &Event, adjust: impl Fn(&mut Routes<'a>)) -> Result<Option<Raised>> {
        let alerts = self.alerts_for(event)?;
        for Untold { card, alerts } in &alerts {
            let mut routes = self.subscribers(card, Membership::Alone);
            adjust(&mut routes);
            self.enqueue(&routes, card, alerts)?;
        }
        Ok(alerts.into_iter().next().and_then(|Untold { card, alerts }| Some((card, *alerts.first()?))))
    }

    pub(super) fn announce(&mut self, event: &Event) -> Result<()> {
        self.announce_to(event, |_| {}).map(drop)
    }

    /// Those concerned get a notice whatever they subscribe to, and nothing else about the event.
    pub(super) fn announce_change(&mut self, change: &Change) -> Result<()> {
        let leave_out = |routes: &mut Routes| change.notify.iter().for_each(|member| routes.remove(&member.key));
        let Some((card, alert)) = self.announce_to(&change.event(self.now), leave_out)? else { return Ok(()) };
        let mut told = std::collections::HashSet::new();
        for member in change.notify.iter().filter(|member| told.insert(&member.key)) {
            self.enqueue_notice(member, &card, alert)?;
        }
        Ok(())
    }

    pub(super) fn announce_rejects(&mut self) -> Result<()> {
        for first in self.store.take_unannounced_rejects()? {
            if first.is_doubt() {
                self.announce(&OwnEvent::SourceWarning.about(&first.file, &first.cause, self.now))?;
                continue;
            }
            let detail = format!(
                "{} in the source {}. Line {}: {}",
                count(first.count, "rejected record"),
                first.source,
                first.line,
                first.cause
            );
            self.announce(&OwnEvent::RecordRejected.about(&first.file, &detail, self.now))?;
        }
        Ok(())
    }

    pub fn announce_silences(&mut self) -> Result<()> {
        self.store.take_unannounced_silences()?.iter().try_for_each(|silence| self.announce(&silence.event(self.now)))
    }

    /// Notes a fault under `subject`, and raises an event unless it has done so.
    fn source_fault(&mut self, kind: OwnEvent, subject: &str, source: &str, detail: &str) -> Result<()> {
        self.store.set_fault(kind, subject, detail, self.now)?;
        if self.store.mark_fault_announced(kind, subject)? {
            self.announce_fault(kind, subject, &kind.about(source, detail, self.now), |_| {})?;
        }
        Ok(())
    }

    pub fn source_failing(&mut self, source: &str, cause: &str) -> Result<()> {
        self.source_fault(OwnEvent::SourceFailing, source, source, cause)
    }

    /// Makes these the source's standing warnings, and raises an event for each topic that is new.
    pub fn source_warnings(&mut self, source: &str, warnings: &Warnings) -> Result<()> {
        let subject = |topic: &str| format!("{source}\n{topic}");
        for fault in self.store.faults()?.iter().filter(|fault| fault.kind == OwnEvent::SourceWarning.action()) {
            if fault.subject.strip_prefix(&subject("")).is_some_and(|topic| !warnings.contains_key(topic)) {
                self.store.clear_fault(OwnEvent::SourceWarning, &fault.subject)?;
            }
        }
        warnings
            .iter()
            .try_for_each(|(topic, detail)| self.source_fault(OwnEvent::SourceWarning, &subject(topic), source, detail))
    }

    pub fn source_quiet(&mut self, source: &str, expected_within: Duration) -> Result<()> {
        self.source_fault(
            OwnEvent::SourceQuiet,
            source,
            source,
            &format!("no new record for more than {}", roughly(expected_within)),
        )
    }

    /// Ends a source's fault of this `kind`, if it has one.
    pub fn source_recovered(&mut self, kind: OwnEvent, source: &str, detail: &str) -> Result<()> {
        if self.store.clear_fault(kind, source)? {
            self.announce_but_to_pagers(&OwnEvent::SourceRecovered.about(source, detail, self.now), |_| {}).map(drop)
        } else {
            Ok(())
        }
    }

    /// Each different mistake raises an event; the same one saved again does not.
    pub fn config_rejected(&mut self, file: &str, cause: &str) -> Result<()> {
        if self.store.fault(OwnEvent::ConfigRejected, "")?.as_deref() == Some(cause) {
            return Ok(());
        }
        self.store.set_fault(OwnEvent::ConfigRejected, "", cause, self.now)?;
        self.announce_fault(
            OwnEvent::ConfigRejected,
            "",
            &OwnEvent::ConfigRejected.about(file, cause, self.now),
            |_| {},
        )
    }
}
