//! Silences. The command adds them; the daemon announces and applies them.

use anyhow::Result;

use super::{Json, Store};
use crate::audience::Silence;
use crate::time::Timestamp;

impl Store {
    pub fn add_silence(&self, silence: &Silence) -> Result<()> {
        self.run("INSERT INTO silences VALUES (?, ?, ?, 0, 0)", (&silence.id, silence.until, Json(silence))).map(drop)
    }

    pub fn silences(&self, now: Timestamp) -> Result<Vec<Silence>> {
        self.rows("SELECT silence FROM silences WHERE NOT ended AND until > ? ORDER BY until", [now], silence)
    }

    /// The row stays, so that a silence is announced however briefly it stood. False if none is in force.
    pub fn end_silence(&self, id: &str, now: Timestamp) -> Result<bool> {
        Ok(self
            .run("UPDATE silences SET until = ?1, ended = 1 WHERE id = ?2 AND NOT ended AND until > ?1", (now, id))?
            == 1)
    }

    pub fn end_expired_silences(&self, now: Timestamp) -> Result<()> {
        self.run("UPDATE silences SET ended = 1 WHERE NOT ended AND until <= ?", [now]).map(drop)
    }

    pub fn take_unannounced_silences(&self) -> Result<Vec<Silence>> {
        self.rows("UPDATE silences SET announced = 1 WHERE NOT announced RETURNING silence", [], silence)
    }
}

fn silence(row: &rusqlite::Row) -> rusqlite::Result<Silence> {
    row.get(0).map(|Json(silence)| silence)
}
