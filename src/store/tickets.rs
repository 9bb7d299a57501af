//! The links and sessions of the web pages, by their hashes.

use std::ops::Range;

use anyhow::Result;
use serde::Serialize;

use super::{Store, Word};
use crate::time::Timestamp;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Ticket {
    Link,
    Session,
}

impl Store {
    /// One that is from the future is void too, so that setting the clock back revives none for long.
    pub fn add_ticket(&self, kind: Ticket, hash: &[u8], user: &str, valid: Range<Timestamp>) -> Result<()> {
        self.run("INSERT INTO tickets VALUES (?, ?, ?, ?, ?)", (hash, Word(kind), user, valid.start, valid.end))
            .map(drop)
    }

    pub fn holder_of(&self, kind: Ticket, hash: &[u8], now: Timestamp) -> Result<Option<String>> {
        self.value(
            "SELECT user FROM tickets WHERE hash = ?1 AND kind = ?2 AND since <= ?3 AND until > ?3",
            (hash, Word(kind), now),
        )
    }

    pub fn drop_ticket(&self, hash: &[u8]) -> Result<()> {
        self.run("DELETE FROM tickets WHERE hash = ?", [hash]).map(drop)
    }

    pub fn drop_expired_tickets(&self, now: Timestamp) -> Result<()> {
        self.run("DELETE FROM tickets WHERE until <= ?", [now]).map(drop)
    }
}
