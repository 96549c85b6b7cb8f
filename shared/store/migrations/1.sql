-- Times are milliseconds since 1970 in UTC. Money is in millionths of the currency.

-- The version of the schema, and a counter for each table that controllers watch.
CREATE TABLE revisions (topic TEXT PRIMARY KEY, revision BIGINT NOT NULL);
INSERT INTO revisions VALUES ('schema', 0), ('accounts', 0), ('drained', 0), ('contacts', 0), ('rates', 0);

CREATE TABLE accounts (
    name TEXT PRIMARY KEY,
    realm TEXT NOT NULL,
    md5 TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    max_calls BIGINT
);

CREATE TABLE rates (
    prefix TEXT PRIMARY KEY,
    price BIGINT NOT NULL,
    fee BIGINT NOT NULL,
    first_increment BIGINT NOT NULL,
    increment BIGINT NOT NULL,
    currency TEXT NOT NULL
);

CREATE TABLE drained (name TEXT PRIMARY KEY);

CREATE TABLE controllers (name TEXT PRIMARY KEY, last_seen BIGINT NOT NULL);

CREATE TABLE contacts (
    name TEXT PRIMARY KEY,
    bindings TEXT NOT NULL, -- JSON
    expires BIGINT NOT NULL,
    saved BIGINT NOT NULL,
    controller TEXT NOT NULL,
    revision BIGINT NOT NULL
);
CREATE INDEX contacts_by_revision ON contacts (revision);

CREATE TABLE calls (
    id TEXT PRIMARY KEY,
    controller TEXT NOT NULL,
    call_id TEXT NOT NULL,
    account TEXT,
    origin TEXT NOT NULL,
    caller TEXT NOT NULL,
    callee TEXT NOT NULL,
    route TEXT NOT NULL,
    started BIGINT NOT NULL,
    answered BIGINT,
    ended BIGINT,
    status BIGINT NOT NULL,
    cause TEXT NOT NULL,
    gateway TEXT,
    context BIGINT,
    terminations TEXT NOT NULL, -- JSON
    codecs TEXT NOT NULL, -- JSON
    rtp TEXT NOT NULL, -- JSON
    duration_ms BIGINT,
    rate_prefix TEXT,
    billed_seconds BIGINT,
    charge BIGINT,
    currency TEXT,
    resume TEXT, -- NULL once the call is closed
    lost BIGINT -- for an open call that its controller no longer knows: the heartbeat before that
);
CREATE INDEX calls_by_start ON calls (started, id);
CREATE INDEX open_calls ON calls (controller) WHERE resume IS NOT NULL;
