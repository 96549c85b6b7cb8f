//! The tables of calls and of the controllers that own them.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::time::Duration;

use crate::connection::{Connection, ROWS_AT_ONCE};
use crate::rate::{Charge, Money, Tariff};
use crate::value::{Row, Value};
use crate::{Entry, Error, OpenCall, Record, Timestamp};

/// A controller that has been silent for this long is taken for lost.
const LOST_AFTER: Duration = Duration::from_secs(30);

const COLUMNS: &str = "id, controller, call_id, account, origin, caller, callee, route, started, \
    answered, ended, status, cause, gateway, context, terminations, codecs, rtp, duration_ms, \
    rate_prefix, billed_seconds, charge, currency, resume, lost";
const HEARTBEAT: &str = "(SELECT last_seen FROM controllers WHERE name = calls.controller)";

/// A row of `calls`.
pub(crate) struct Call {
    pub record: Record,
    pub charge: Option<Charge>,
    resume: Option<String>,
    lost: Option<Timestamp>,
}

fn to_row(entry: &Entry, tariff: &Tariff) -> [Value; 25] {
    let (record, is_closed) = (entry.record(), entry.resume().is_none());
    let charge = tariff.charge(record).filter(|_| is_closed);
    let charge = charge.as_ref();
    [
        (&record.id).into(),
        (&record.controller).into(),
        (&record.call_id).into(),
        record.account.as_deref().into(),
        (&record.origin).into(),
        (&record.caller).into(),
        (&record.callee).into(),
        (&record.route).into(),
        record.started.into(),
        Value::Integer(record.answered.map(|time| time.0)),
        Value::Integer(record.ended.map(|time| time.0)),
        i64::from(record.status).into(),
        (&record.cause).into(),
        record.gateway.as_deref().into(),
        Value::Integer(record.context.map(i64::from)),
        Value::json(&record.terminations),
        Value::json(&record.codecs),
        Value::json(&record.rtp),
        Value::Integer(record.duration_ms().filter(|_| is_closed)),
        charge.map(|charge| charge.prefix.as_str()).into(),
        Value::Integer(charge.map(|charge| charge.billed_seconds)),
        Value::Integer(charge.map(|charge| charge.amount.0)),
        charge.map(|charge| charge.currency.as_str()).into(),
        entry.resume().into(),
        Value::Integer(None),
    ]
}

fn from_row(row: &mut Row) -> Call {
    let record = Record {
        id: row.text(),
        controller: row.text(),
        call_id: row.text(),
        account: row.optional_text(),
        origin: row.text(),
        caller: row.text(),
        callee: row.text(),
        route: row.text(),
        started: Timestamp(row.integer()),
        answered: row.time(),
        ended: row.time(),
        status: row.integer(),
        cause: row.text(),
        gateway: row.optional_text(),
        context: row.optional_integer(),
        terminations: row.json(),
        codecs: row.json(),
        rtp: row.json(),
    };
    let _duration_ms: i64 = row.integer();
    let (prefix, billed_seconds, amount, currency) = (
        row.optional_text(),
        row.integer(),
        Money(row.integer()),
        row.text(),
    );
    Call {
        record,
        charge: prefix.map(|prefix| Charge {
            prefix,
            billed_seconds,
            amount,
            currency,
        }),
        resume: row.optional_text(),
        lost: row.time(),
    }
}

/// Applies entries, all or none. Gives the calls whose Open was too late or another's.
pub(crate) fn apply(db: &Connection, entries: &[Entry]) -> Result<Vec<String>, Error> {
    // One statement may touch a row once. Sorted ids keep two controllers from a deadlock.
    let mut decisive = BTreeMap::<&str, &Entry>::new();
    for entry in entries {
        let held = decisive.entry(&entry.record().id).or_insert(entry);
        if held.resume().is_some() {
            *held = entry;
        }
    }
    let closed = decisive.values().filter(|entry| entry.resume().is_none());
    let tariff = Tariff::covering(db, closed.map(|entry| entry.record()))?;
    let changes: Vec<_> = COLUMNS
        .split(", ")
        .skip(1)
        .map(|name| format!("{name} = excluded.{name}"))
        .collect();
    // A controller that was cut off takes its calls for lost, though another may have resumed them.
    let sql = format!(
        "INSERT INTO calls ({COLUMNS}) VALUES {{}} ON CONFLICT (id) DO UPDATE SET {}
        WHERE calls.resume IS NOT NULL AND (calls.controller = excluded.controller
            OR excluded.resume IS NULL AND excluded.cause NOT IN ('gateway-lost', 'controller-lost'))
        RETURNING id",
        changes.join(", ")
    );
    for mut row in db.run_each(&sql, decisive.values().map(|entry| to_row(entry, &tariff)))? {
        decisive.remove(row.text().as_str());
    }
    decisive.retain(|_, entry| entry.resume().is_some());
    Ok(decisive.into_keys().map(String::from).collect())
}

pub(crate) fn beat(db: &Connection, controller: &str) -> Result<(), Error> {
    let sql = "INSERT INTO controllers VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET last_seen = excluded.last_seen";
    db.run(sql, &[controller.into(), Timestamp::now().into()])
        .map(drop)
}

/// Those of `ids` that are closed, or that another controller owns.
pub(crate) fn gone(
    db: &Connection,
    controller: &str,
    ids: &[String],
) -> Result<Vec<String>, Error> {
    let sql =
        "SELECT id, CASE WHEN resume IS NOT NULL THEN controller END FROM calls WHERE id IN ({})";
    let rows = db.run_each(sql, ids.iter().map(|id| [id.into()]))?;
    let owners = rows
        .into_iter()
        .map(|mut row| (row.text(), row.optional_text()));
    Ok(owners
        .filter(|(_, owner)| owner.as_deref() != Some(controller))
        .map(|(id, _)| id)
        .collect())
}

/// Marks the open calls of a controller that it does not know, as after the loss of its journal.
/// Otherwise its heartbeat would keep them out of every export.
pub(crate) fn mark_lost(
    db: &Connection,
    controller: &str,
    is_unknown: impl Fn(&str) -> bool,
) -> Result<(), Error> {
    let sql = "SELECT id FROM calls WHERE resume IS NOT NULL AND lost IS NULL AND controller = $1";
    let ids = db
        .run(sql, &[controller.into()])?
        .into_iter()
        .map(|mut row| row.text());
    let sql = format!(
        "UPDATE calls SET lost = coalesce({HEARTBEAT}, started) WHERE resume IS NOT NULL AND id IN ({{}})"
    );
    db.run_each(
        &sql,
        ids.filter(|id| is_unknown(id)).map(|id| [(&id).into()]),
    )
    .map(drop)
}

/// Takes a gateway's open calls from other controllers. Its own are included if it does not know
/// them, as when the answer to an earlier claim was lost.
pub(crate) fn claim(
    db: &Connection,
    controller: &str,
    gateway: &str,
    is_unknown: impl Fn(&str) -> bool,
) -> Result<Vec<OpenCall>, Error> {
    let sql = format!(
        "SELECT id, controller, coalesce(lost, {HEARTBEAT}) FROM calls WHERE resume IS NOT NULL AND gateway = $1"
    );
    let rows = db.run(&sql, &[gateway.into()])?.into_iter();
    let heartbeats: HashMap<_, _> = rows
        .map(|mut row| (row.text(), row.text(), row.time()))
        .filter(|(id, owner, _)| owner != controller || is_unknown(id))
        .map(|(id, _, heartbeat)| (id, heartbeat))
        .collect();
    let mut ids: Vec<_> = heartbeats.keys().collect();
    ids.sort();
    let sql = format!(
        "WITH taken (call, taker) AS (VALUES {{}}) UPDATE calls SET controller = taker, lost = NULL
        FROM taken WHERE id = call AND resume IS NOT NULL RETURNING {COLUMNS}"
    );
    let rows = db.run_each(
        &sql,
        ids.into_iter().map(|id| [id.into(), controller.into()]),
    )?;
    let open = |mut row| {
        let Call { record, resume, .. } = from_row(&mut row);
        let last_seen = record.last_seen(heartbeats.get(&record.id).copied().flatten());
        OpenCall {
            record,
            resume: resume.unwrap_or_default(),
            last_seen,
        }
    };
    Ok(rows.into_iter().map(open).collect())
}

/// Visits the finished calls in order of their start. It reads a page at a time and changes
/// nothing, so a slow reader holds up nobody.
pub(crate) fn for_each_finished(
    db: &Connection,
    started: Range<Timestamp>,
    account: Option<&str>,
    mut visit: impl FnMut(&Call) -> Result<(), Error>,
) -> Result<(), Error> {
    let (mut from, mut comparison) = ((started.start, String::new()), ">=");
    loop {
        let sql = format!(
            "SELECT {COLUMNS}, {HEARTBEAT} FROM calls
            WHERE (started, id) {comparison} ($1, $2) AND started < $3 AND ($4 IS NULL OR account = $4)
            ORDER BY started, id LIMIT {ROWS_AT_ONCE}"
        );
        let silent_since = Timestamp::now().before(LOST_AFTER);
        let rows = db.run(
            &sql,
            &[
                from.0.into(),
                (&from.1).into(),
                started.end.into(),
                account.into(),
            ],
        )?;
        let is_last = rows.len() < ROWS_AT_ONCE;
        let mut calls = Vec::new();
        for mut row in rows {
            let mut call = from_row(&mut row);
            (from, comparison) = ((call.record.started, call.record.id.clone()), ">");
            if call.resume.is_some() {
                let last_seen = call.record.last_seen(call.lost.or(row.time()));
                if call.lost.is_none() && last_seen > silent_since {
                    continue;
                }
                call.record.ended = Some(last_seen);
                call.record.cause = "controller-lost".into();
            }
            calls.push(call);
        }
        let lost = calls.iter().filter(|call| call.resume.is_some());
        let tariff = Tariff::covering(db, lost.map(|call| &call.record))?;
        for mut call in calls {
            if call.resume.is_some() {
                call.charge = tariff.charge(&call.record);
            }
            visit(&call)?;
        }
        if is_last {
            return Ok(());
        }
    }
}
