//! What is asked for, and how much of the history that leaves to read.

use std::ops::Range;

use anyhow::Result;

use crate::condition::Condition;
use crate::correlate::EventKey;
use crate::event::{Column, Event, Field};
use crate::store::{Selection, Store};
use crate::time::Timestamp;

pub struct Query {
    /// All of them must hold.
    pub conditions: Vec<Condition>,
    pub period: Range<Timestamp>,
}

impl Query {
    /// More records than fit may come, so the conditions still have to be applied.
    pub fn selection(&self) -> Selection {
        let literal = |fields: &[Field]| {
            let mut conditions = self.conditions.iter().filter(|condition| fields.contains(&condition.field));
            conditions.find_map(Condition::literal).map(str::to_owned)
        };
        Selection {
            actor: literal(&[Field::Actor, Field::Column(Column::PrincipalEmail)]),
            id: literal(&[Field::Column(Column::EventId)]),
            ..Selection::of(self.period.clone())
        }
    }
}

/// The records of the history that came from a source, which auditbell's own events did not.
pub fn each_logged(
    store: &Store,
    selection: &Selection,
    mut take: impl FnMut(EventKey, &Event) -> Result<()>,
) -> Result<()> {
    store.each_record(selection, |key, event| if event.is_own() { Ok(()) } else { take(key, event) })
}
