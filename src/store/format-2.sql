-- The records, up to 128 to a block, in place of `events`. records/block.rs has the layout of `data`.
CREATE TABLE blocks (
    number INTEGER PRIMARY KEY,
    oldest INTEGER NOT NULL,
    newest INTEGER NOT NULL,
    stored_at INTEGER,             -- null once no text is left
    is_whole INTEGER NOT NULL,     -- it has every record that came, and not only hits
    log TEXT NOT NULL,             -- the scope of the source
    actors BLOB NOT NULL,          -- fingerprints of four bytes each
    ids BLOB NOT NULL
) STRICT;
CREATE TABLE block_data (number INTEGER PRIMARY KEY, data BLOB NOT NULL) STRICT;
CREATE INDEX blocks_by_time ON blocks (newest, oldest);
CREATE INDEX whole_blocks ON blocks (number) WHERE is_whole;

-- The earliest time at which a group had a record, a value or a name. Both are hashes.
CREATE TABLE firsts (grp INTEGER, value INTEGER, at INTEGER NOT NULL, PRIMARY KEY (grp, value)) STRICT, WITHOUT ROWID;

-- A group's first and last record in each period. An event is null if the record was no hit.
CREATE TABLE activity (
    series INTEGER, grp INTEGER, period INTEGER,
    first_at INTEGER NOT NULL, first_event INTEGER, first_backlog INTEGER NOT NULL, first_log INTEGER NOT NULL,
    last_at INTEGER NOT NULL, last_event INTEGER, last_backlog INTEGER NOT NULL, last_log INTEGER NOT NULL,
    PRIMARY KEY (series, grp, period)
) STRICT, WITHOUT ROWID;

-- Why it is unusual, as JSON, for when its summary is written anew.
ALTER TABLE alerts ADD findings TEXT;

-- If all its events are of one.
ALTER TABLE alerts ADD actor TEXT;
UPDATE alerts SET actor = (
    SELECT iif(min(e.actor) = max(e.actor), min(e.actor), NULL) FROM claims c JOIN events e ON e.key = c.event WHERE c.alert = alerts.key
);

CREATE TABLE cases (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL,
    subject TEXT NOT NULL,                   -- case/filing.rs has its form
    level INTEGER NOT NULL,
    first_at INTEGER NOT NULL,
    last_at INTEGER NOT NULL,
    state TEXT NOT NULL DEFAULT 'open',
    acknowledged TEXT,                       -- by whom and when, as JSON
    closed TEXT,                             -- the same, with the ruling and the note
    closed_at INTEGER,
    is_fresh INTEGER NOT NULL DEFAULT 1,     -- no judgement has ended since it was opened
    announced INTEGER NOT NULL DEFAULT 1     -- its messages are in step with its state
) STRICT;
CREATE INDEX cases_by_id ON cases (id);
CREATE INDEX cases_by_subject ON cases (subject, last_at);
CREATE INDEX cases_fresh ON cases (key) WHERE is_fresh;
CREATE INDEX cases_to_announce ON cases (key) WHERE NOT announced;
CREATE TABLE case_alerts (alert INTEGER PRIMARY KEY, case_key INTEGER NOT NULL) STRICT;
CREATE INDEX case_alerts_by_case ON case_alerts (case_key);

-- An alert of one event points at it, so its claim need not be found by the alert.
ALTER TABLE alerts ADD event INTEGER;
ALTER TABLE claims ADD alone INTEGER NOT NULL DEFAULT 0;
DROP INDEX claims_by_alert;
CREATE INDEX claims_by_alert ON claims (alert, at) WHERE NOT alone;

-- What was read only to learn from.
ALTER TABLE alerts ADD backlog INTEGER NOT NULL DEFAULT 0;
ALTER TABLE sightings ADD backlog INTEGER NOT NULL DEFAULT 0;   -- and `reported` is 2 for a value that was passed over
ALTER TABLE waits ADD backlog INTEGER NOT NULL DEFAULT 0;

-- What became of a message's attempts.
ALTER TABLE outbox ADD trouble TEXT;                          -- the kind of the last failure
ALTER TABLE outbox ADD failing_since INTEGER;
ALTER TABLE outbox ADD tried_at INTEGER;
ALTER TABLE outbox ADD stuck INTEGER NOT NULL DEFAULT 0;      -- it makes its recipient count as failing
ALTER TABLE outbox ADD exposed INTEGER NOT NULL DEFAULT 0;    -- the recipient may have it, so its alerts are fixed
ALTER TABLE outbox ADD inherited INTEGER NOT NULL DEFAULT 0;  -- it was sent to a former URL of the recipient
UPDATE outbox SET
    trouble = iif(state = 'failed', 'refused', iif(error IS NULL, NULL, 'busy')),
    stuck = state = 'failed' OR (error IS NOT NULL AND recipient IN (SELECT subject FROM faults WHERE kind = 'delivery/failing')),
    exposed = sealed_at IS NOT NULL AND NOT (state = 'failed' AND attempts = 1)
WHERE state IN ('pending', 'failed');

-- When a recipient last accepted a message about a rule. The topic is empty for notices and digests.
CREATE TABLE last_sent (recipient TEXT, topic TEXT, at INTEGER NOT NULL, PRIMARY KEY (recipient, topic)) STRICT, WITHOUT ROWID;
INSERT INTO last_sent
SELECT recipient, topic, max(finished_at) FROM outbox WHERE state = 'sent' AND kind = 'alerts' GROUP BY recipient, topic;

-- Only what is still owed is indexed, so no query grows with what has been sent.
DROP INDEX outbox_queue;
DROP INDEX outbox_by_topic;
CREATE INDEX outbox_open ON outbox (recipient, kind, topic, held) WHERE state = 'pending' AND sealed_at IS NULL;
CREATE INDEX outbox_sealed ON outbox (recipient, topic) WHERE state IN ('pending', 'failed') AND sealed_at IS NOT NULL;
CREATE INDEX outbox_owed ON outbox (recipient, state) WHERE state IN ('pending', 'failed');
CREATE INDEX outbox_stuck ON outbox (recipient) WHERE state IN ('pending', 'failed') AND stuck;
CREATE INDEX outbox_answers ON outbox (topic) WHERE kind = 'answer';
CREATE INDEX outbox_faults ON outbox (recipient, topic) WHERE kind = 'fault';
CREATE INDEX outbox_alerts_by_alert ON outbox_alerts (alert);

CREATE TABLE outbox_counts (channel TEXT, state TEXT, messages INTEGER NOT NULL, PRIMARY KEY (channel, state)) STRICT, WITHOUT ROWID;
INSERT INTO outbox_counts SELECT channel, state, count(*) FROM outbox GROUP BY channel, state;
CREATE TRIGGER count_new_message AFTER INSERT ON outbox BEGIN
    INSERT INTO outbox_counts VALUES (new.channel, new.state, 1) ON CONFLICT DO UPDATE SET messages = messages + 1;
END;
CREATE TRIGGER count_changed_message AFTER UPDATE OF state ON outbox WHEN new.state != old.state BEGIN
    UPDATE outbox_counts SET messages = messages - 1 WHERE channel = old.channel AND state = old.state;
    INSERT INTO outbox_counts VALUES (new.channel, new.state, 1) ON CONFLICT DO UPDATE SET messages = messages + 1;
END;
CREATE TRIGGER count_removed_message AFTER DELETE ON outbox BEGIN
    UPDATE outbox_counts SET messages = messages - 1 WHERE channel = old.channel AND state = old.state;
END;

-- The links and sessions of the web pages. Only the hash of each is kept.
CREATE TABLE tickets (
    hash BLOB PRIMARY KEY, kind TEXT NOT NULL, user TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- A silence that has ended stays so when the clock is set back.
ALTER TABLE silences ADD ended INTEGER NOT NULL DEFAULT 0;

-- The keys of the events that met an alert's condition, as a JSON array.
ALTER TABLE alerts ADD decisive TEXT;

-- The hashes of the values that an alert of value_count has counted, or of the reasons of one of risk.
CREATE TABLE alert_values (alert INTEGER, value INTEGER, PRIMARY KEY (alert, value)) STRICT, WITHOUT ROWID;

-- A run of a group's hits, up to the time `until`. hits/run.rs has the layout of `data`.
ALTER TABLE hits RENAME TO hits_1;
CREATE TABLE hits (grp INTEGER, until INTEGER, data BLOB NOT NULL, PRIMARY KEY (grp, until)) STRICT, WITHOUT ROWID;

-- In order, so that it can be judged in slices.
ALTER TABLE unjudged RENAME TO unjudged_1;
CREATE TABLE unjudged (
    rule TEXT, grp INTEGER, at INTEGER, until INTEGER NOT NULL, backlog INTEGER NOT NULL, PRIMARY KEY (rule, grp, at)
) STRICT, WITHOUT ROWID;
INSERT OR IGNORE INTO unjudged SELECT rule, grp, at, at, 0 FROM unjudged_1;
DROP TABLE unjudged_1;

-- Pruning asks these what is still needed.
CREATE INDEX waits_by_event ON waits (event);
CREATE INDEX spans_by_alert ON spans (alert);

-- Format 1 hashed groups and values as they were spelled. It takes the rules to hash them anew.
INSERT INTO memos SELECT 'old_hashes', '"all"' WHERE EXISTS (SELECT 1 FROM events);
