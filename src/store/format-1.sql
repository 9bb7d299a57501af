-- Times are milliseconds since 1970. A released format is never edited: add a migration instead.

-- JSON values: the salt for channel URLs, the audiences' rosters, the rules' fingerprints.
CREATE TABLE memos (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT;

CREATE TABLE sources (
    name TEXT PRIMARY KEY,
    records INTEGER NOT NULL DEFAULT 0,
    rejected INTEGER NOT NULL DEFAULT 0,
    newest INTEGER,            -- the latest time of a record
    reach INTEGER,             -- the clock of not_followed_by
    active_at INTEGER          -- when it last brought something new, or was added; null once removed
) STRICT;

CREATE TABLE positions (source TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (source, key)) STRICT, WITHOUT ROWID;

CREATE TABLE rejects (
    hash INTEGER NOT NULL UNIQUE,
    source TEXT NOT NULL,
    file TEXT NOT NULL,
    line INTEGER NOT NULL,
    cause TEXT NOT NULL,
    count INTEGER NOT NULL,    -- above 1 for the rejects of a file that are only counted
    at INTEGER NOT NULL,
    announced INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX rejects_to_announce ON rejects (source, file, line) WHERE NOT announced;

-- A row stands while a fault lasts, so that it raises one event.
CREATE TABLE faults (
    kind TEXT, subject TEXT, since INTEGER NOT NULL, detail TEXT NOT NULL, announced INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (kind, subject)
) STRICT, WITHOUT ROWID;

-- Only events that hit a rule. Pruning cuts the body down to id, type and time, and nulls stored_at.
CREATE TABLE events (
    key INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, at INTEGER NOT NULL, stored_at INTEGER, actor TEXT, body TEXT NOT NULL
) STRICT;

-- A rule's title, level, tags and runbook as they were when it raised an alert.
CREATE TABLE cards (
    key INTEGER PRIMARY KEY, level INTEGER NOT NULL, card TEXT NOT NULL,
    raised INTEGER NOT NULL DEFAULT 0        -- how many, pruned ones included
) STRICT;

CREATE TABLE alerts (
    key INTEGER PRIMARY KEY AUTOINCREMENT,   -- claims outlive their alert, so a key is never reused
    id TEXT NOT NULL,
    card INTEGER NOT NULL,
    at INTEGER NOT NULL,
    summary TEXT NOT NULL,
    grouping TEXT NOT NULL,
    count INTEGER NOT NULL,
    muted INTEGER NOT NULL,    -- kept only as a link in a chain
    silenced INTEGER NOT NULL,
    raised_at INTEGER NOT NULL
) STRICT;

-- The primary key is the promise that one event is in at most one alert of a rule. Never pruned.
CREATE TABLE claims (
    event INTEGER, rule TEXT, alert INTEGER NOT NULL, at INTEGER NOT NULL, PRIMARY KEY (event, rule)
) STRICT, WITHOUT ROWID;
CREATE INDEX claims_by_alert ON claims (alert, at);

-- In the tables below, grp and value are hashes, so they keep no text of a record.
-- Hits of a correlation that no alert has used, and the followers of not_followed_by.
CREATE TABLE hits (
    grp INTEGER, at INTEGER, input INTEGER, event INTEGER, value INTEGER, via INTEGER, PRIMARY KEY (grp, at, input, event)
) STRICT, WITHOUT ROWID;

-- Where hits have arrived since the last judgement. It has no index, so that filling it only appends.
CREATE TABLE unjudged (rule TEXT NOT NULL, grp INTEGER NOT NULL, at INTEGER NOT NULL, grouping TEXT NOT NULL) STRICT;

-- The times within which a group's hits join an alert.
CREATE TABLE spans (
    grp INTEGER, until INTEGER, since INTEGER NOT NULL, alert INTEGER, PRIMARY KEY (grp, until, alert)
) STRICT, WITHOUT ROWID;

-- For first_seen, the earliest event with each value.
CREATE TABLE sightings (
    grp INTEGER, value INTEGER, at INTEGER NOT NULL, event INTEGER NOT NULL, reported INTEGER NOT NULL, PRIMARY KEY (grp, value)
) STRICT, WITHOUT ROWID;
CREATE INDEX sightings_by_time ON sightings (grp, at);
CREATE INDEX sightings_unreported ON sightings (grp, at) WHERE NOT reported;

-- For not_followed_by, the events whose time is not yet up.
CREATE TABLE waits (
    shape INTEGER, source TEXT, at INTEGER, event INTEGER, grp INTEGER NOT NULL, PRIMARY KEY (shape, source, at, event)
) STRICT, WITHOUT ROWID;

-- One message to one recipient.
CREATE TABLE outbox (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL,
    recipient TEXT NOT NULL,
    channel TEXT NOT NULL,
    label TEXT NOT NULL,
    kind TEXT NOT NULL,
    topic TEXT NOT NULL,       -- the rule; empty for a digest
    rank INTEGER NOT NULL,     -- higher goes first
    size INTEGER NOT NULL,     -- the number of alerts
    created INTEGER NOT NULL,
    due INTEGER NOT NULL,
    held INTEGER NOT NULL,     -- until the pass that is filling it ends
    sealed_at INTEGER,         -- from its first attempt on, it takes no more alerts
    state TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    error TEXT,
    finished_at INTEGER
) STRICT;
CREATE INDEX outbox_queue ON outbox (recipient, rank DESC, key) WHERE state = 'pending';
CREATE INDEX outbox_by_topic ON outbox (recipient, topic, sealed_at);
CREATE INDEX outbox_held ON outbox (held) WHERE held;

CREATE TABLE outbox_alerts (message INTEGER, alert INTEGER, PRIMARY KEY (message, alert)) STRICT, WITHOUT ROWID;

CREATE TABLE silences (id TEXT PRIMARY KEY, until INTEGER NOT NULL, silence TEXT NOT NULL, announced INTEGER NOT NULL DEFAULT 0) STRICT;
