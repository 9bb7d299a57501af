//! Two records with one id: usually copies of one event, from sources that show different columns.

use super::{Column, Event, comparable};
use crate::digest::Digest;
use crate::time::MINUTE;

#[derive(Debug, PartialEq)]
pub enum Likeness {
    /// Neither contradicts the other, though one may say more.
    Same,
    /// One event, but they disagree on this column. An object may have been renamed.
    Disputed(Column),
    /// Two events, as this column shows.
    Different(Column),
}

impl Event {
    /// Whether the same actor did the same kind of thing again, from the same place.
    pub fn is_repeated_by(&self, next: &Self) -> bool {
        let columns = [Column::OriginIp, Column::UserAgent, Column::PrincipalId, Column::PrincipalEmail];
        self.bare_type() == next.bare_type() && columns.iter().all(|column| self.get(*column) == next.get(*column))
    }

    pub fn likeness(&self, other: &Self) -> Likeness {
        let differ = |column: &Column| match (self.get(*column), other.get(*column)) {
            (Some(ours), Some(theirs)) => ours != theirs && comparable(ours) != comparable(theirs),
            _ => false,
        };
        // A spreadsheet drops the seconds.
        let times_differ = self.at.since(other.at).max(other.at.since(self.at)) > MINUTE;
        if !self.bare_type().eq_ignore_ascii_case(other.bare_type()) {
            return Likeness::Different(Column::EventType);
        }
        if let Some(column) = [Column::PrincipalId, Column::PrincipalEmail, Column::ObjectId].into_iter().find(differ) {
            // A person may have a new address, and a spreadsheet may have mangled a long number.
            let is_another_kind = column == Column::PrincipalEmail && self.get(Column::PrincipalId).is_none();
            return if times_differ || is_another_kind {
                Likeness::Different(column)
            } else {
                Likeness::Disputed(column)
            };
        }
        match ([Column::ObjectName, Column::OriginIp].into_iter().find(differ), times_differ) {
            (Some(column), true) => Likeness::Different(column),
            (Some(column), false) => Likeness::Disputed(column),
            (None, true) => Likeness::Disputed(Column::HappenedAt),
            (None, false) => Likeness::Same,
        }
    }

    /// Takes on the fields that only the other copy has. False if there are none.
    pub fn complete_from(&mut self, other: &Self) -> bool {
        let mut lacking: Vec<_> = other.fields().collect();
        lacking.retain(|(name, _)| self.fields().all(|(own, _)| own != *name));
        lacking.iter().for_each(|(name, value)| self.set_named(name, value));
        !lacking.is_empty()
    }

    /// A copy under an id of its own, for a record whose id another has taken.
    pub fn set_apart(&self) -> Self {
        let (actor, minute) = (self.actor().unwrap_or_default(), (self.at.seconds() / 60).to_string());
        let object = self.get(Column::ObjectId).or(self.get(Column::ObjectName)).unwrap_or_default();
        let mark = Digest::of([self.bare_type(), &actor, object, &minute]).id();
        let mut copy = self.clone();
        copy.replace(Column::EventId, &format!("{}~{}", self.id(), &mark[..8]));
        copy
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_may_lack_or_round_what_another_event_contradicts() {
        let first = Event::sample(&[("principal_id", "p1"), ("object_name", "Top"), ("origin_ip", "::ffff:192.0.2.1")]);
        let likeness = |fields: &[(&str, &str)]| first.likeness(&Event::sample(fields));
        let (rounded, later) = (("happened_at", "2026-04-13T10:00:40Z"), ("happened_at", "2026-04-13T17:00:00Z"));
        assert_eq!(likeness(&[rounded, ("origin_ip", "192.0.2.1"), ("user_agent", "curl")]), Likeness::Same);
        assert_eq!(likeness(&[later]), Likeness::Disputed(Column::HappenedAt));
        assert_eq!(likeness(&[("object_name", "Renamed")]), Likeness::Disputed(Column::ObjectName));
        assert_eq!(likeness(&[later, ("object_name", "Other")]), Likeness::Different(Column::ObjectName));
        assert_eq!(likeness(&[("event_type", "a/c")]), Likeness::Different(Column::EventType));
    }
}
