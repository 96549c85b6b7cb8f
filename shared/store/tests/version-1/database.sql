-- A database as version 1 wrote it. Never edit this: add a folder for a new version.
CREATE TABLE revisions (topic TEXT PRIMARY KEY, revision BIGINT NOT NULL);
CREATE TABLE accounts (name TEXT PRIMARY KEY, realm TEXT NOT NULL, md5 TEXT NOT NULL, sha256 TEXT NOT NULL, max_calls BIGINT);
CREATE TABLE rates (prefix TEXT PRIMARY KEY, price BIGINT NOT NULL, fee BIGINT NOT NULL, first_increment BIGINT NOT NULL, increment BIGINT NOT NULL, currency TEXT NOT NULL);
CREATE TABLE drained (name TEXT PRIMARY KEY);
CREATE TABLE controllers (name TEXT PRIMARY KEY, last_seen BIGINT NOT NULL);
CREATE TABLE contacts (name TEXT PRIMARY KEY, bindings TEXT NOT NULL, expires BIGINT NOT NULL, saved BIGINT NOT NULL, controller TEXT NOT NULL, revision BIGINT NOT NULL);
CREATE INDEX contacts_by_revision ON contacts (revision);
CREATE TABLE calls (id TEXT PRIMARY KEY, controller TEXT NOT NULL, call_id TEXT NOT NULL, account TEXT, origin TEXT NOT NULL, caller TEXT NOT NULL, callee TEXT NOT NULL, route TEXT NOT NULL, started BIGINT NOT NULL, answered BIGINT, ended BIGINT, status BIGINT NOT NULL, cause TEXT NOT NULL, gateway TEXT, context BIGINT, terminations TEXT NOT NULL, codecs TEXT NOT NULL, rtp TEXT NOT NULL, duration_ms BIGINT, rate_prefix TEXT, billed_seconds BIGINT, charge BIGINT, currency TEXT, resume TEXT, lost BIGINT);
CREATE INDEX calls_by_start ON calls (started, id);
CREATE INDEX open_calls ON calls (controller) WHERE resume IS NOT NULL;
INSERT INTO revisions VALUES ('schema', 1), ('accounts', 1), ('drained', 1), ('contacts', 1), ('rates', 1);
INSERT INTO accounts VALUES ('Mufasa', 'http-auth@example.org', '3d78807defe7de2157e2b0b6573a855f', '7987c64c30e25f1b74be53f966b49b90f2808aa92faf9a00262392d7b4794232', 2);
INSERT INTO rates VALUES ('44', 60000, 10000, 30, 6, 'EUR');
INSERT INTO drained VALUES ('gw2');
INSERT INTO controllers VALUES ('a', 1700000050000), ('b', 1700000061000);
INSERT INTO contacts VALUES ('Mufasa', '[{"uri":"sip:m@127.0.0.1","transport":"udp","address":"127.0.0.1:5062","expires":99999999999999,"refreshed":1700000000000,"controller":"b"}]', 99999999999999, 1700000000000, 'b', 1);
INSERT INTO calls VALUES ('1', 'a', 'c␀1', 'Mufasa', 'o', 'Mufasa', '+4420', 'lines', 1700000000000, 1700000001000, 1700000002000, 200, 'bye', 'gw1', 7, '["TDM_1/1"]', '["AMR"]', '{"packets_sent":1,"packets_received":2,"octets_sent":3,"octets_received":4,"loss_percent":0.5,"jitter":null}', 1000, '44', 30, 40000, 'EUR', NULL, NULL);
INSERT INTO calls VALUES ('2', 'b', 'c2', NULL, 'o', 'x', '4420', 'lines', 1700000000000, 1700000001000, NULL, 200, '', 'gw1', 8, '[]', '[]', 'null', NULL, NULL, NULL, NULL, NULL, 'r2', NULL);
