//! Retention: the text of records goes, and the keys that stop repeats stay.

use anyhow::Result;

use super::Store;
use crate::time::Timestamp;

/// In order, since each keeps what the rows left by the one before still need.
const STEPS: [&str; 6] = [
    "DELETE FROM outbox_alerts WHERE message IN (SELECT key FROM outbox WHERE state IN ('sent', 'cancelled') AND finished_at < ?)",
    "DELETE FROM outbox WHERE state IN ('sent', 'cancelled') AND finished_at < ?",
    "DELETE FROM alerts WHERE raised_at < ? AND key NOT IN (SELECT alert FROM outbox_alerts)",
    "UPDATE events SET stored_at = NULL, actor = NULL,
       body = json_object('event_id', id, 'event_type', body ->> 'event_type',
                          'happened_at', coalesce(body ->> 'happened_at', body ->> 'recorded_at'))
     WHERE stored_at < ? AND key NOT IN (SELECT event FROM waits)
       AND NOT EXISTS (SELECT 1 FROM claims c JOIN alerts a ON a.key = c.alert WHERE c.event = events.key)",
    "UPDATE rejects SET file = '', cause = '' WHERE at < ? AND announced AND file != ''",
    "DELETE FROM silences WHERE until < ? AND announced",
];

impl Store {
    /// Removes what was stored before `cutoff`, unless a message that is still owed needs it.
    pub fn prune(&self, cutoff: Timestamp) -> Result<()> {
        self.transaction(|| STEPS.iter().try_for_each(|step| self.run(step, [cutoff]).map(drop)))?;
        // The file keeps the old text until the log has been written back to it.
        Ok(self.db.execute_batch("PRAGMA wal_checkpoint(PASSIVE)")?)
    }
}
