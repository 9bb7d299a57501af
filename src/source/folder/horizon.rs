//! The time that a folder's `since` stands for. It is stored, so that an age does not slide.

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::config::spelled;
use crate::source::intake::Intake;
use crate::time::{Moment, Timestamp};

/// Among the positions. No file has this key, as theirs are relative.
pub const KEY: &str = "/since";

#[derive(Serialize, Deserialize)]
pub struct Horizon {
    /// The `since` that it was worked out from.
    since: String,
    pub at: Timestamp,
}

impl Horizon {
    /// Keeps the `stored` one for as long as `since` stays the same.
    pub fn settle(stored: Option<Self>, since: Option<Moment>, intake: &mut Intake) -> Result<Option<Self>> {
        let Some(since) = since else {
            if stored.is_some() {
                intake.forget(KEY);
            }
            return Ok(None);
        };
        let words = spelled(since);
        if stored.as_ref().is_some_and(|stored| stored.since == words) {
            return Ok(stored);
        }
        let horizon = Self { since: words, at: since.resolve(intake.clock.now()) };
        intake.save(KEY, &horizon)?;
        Ok(Some(horizon))
    }
}
