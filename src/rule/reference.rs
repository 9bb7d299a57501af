//! `|fieldref`: one field of an event against another.

use std::fmt::Write;

use super::subject::{Record, Subject, push_folded, respelled};
use crate::event::Field;

/// Where in a field's value something must stand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    Whole,
    Start,
    End,
    Within,
}

#[derive(Debug)]
pub struct Reference {
    pub other: Field,
    pub position: Position,
    pub cased: bool,
}

impl Reference {
    pub fn holds(&self, value: &str, subject: &mut Subject) -> bool {
        let Record { event, site } = subject.record;
        let other =
            if self.cased { event.value(&self.other, site) } else { event.value_in_any_case(&self.other, site) };
        let Some(other) = other else { return false };

        let [haystack, needle] = subject.room();
        self.write(value, haystack);
        self.write(&other, needle);
        if self.finds(haystack, needle) {
            return true;
        }
        for (written, form) in [(value, &mut *haystack), (&*other, &mut *needle)] {
            if let Some(address) = respelled(written) {
                form.clear();
                write!(form, "{address}").expect("a string takes any text");
            }
        }
        self.finds(haystack, needle)
    }

    fn write(&self, value: &str, room: &mut String) {
        room.clear();
        if self.cased {
            room.push_str(value);
        } else {
            push_folded(room, value);
        }
    }

    fn finds(&self, haystack: &str, needle: &str) -> bool {
        match self.position {
            Position::Whole => haystack == needle,
            Position::Start => haystack.starts_with(needle),
            Position::End => haystack.ends_with(needle),
            Position::Within => haystack.contains(needle),
        }
    }
}
