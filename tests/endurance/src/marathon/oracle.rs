//! Judges a call by what its parties did and saw, and by the outages that it met.
//!
//! Loss, repeats, reordering and outages of up to [`HARMLESS`] excuse nothing.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use store::Record;

use super::script::{Kind, Reaction, Script};

/// The longest outage that no call may notice.
pub const HARMLESS: Duration = Duration::from_secs(2);
/// After a longer outage, the time that controller and gateway get to put things right.
pub const RECOVERY: Duration = Duration::from_secs(10);
/// No shorter outage can, with the repeats behind it, add up to the gateway's timeout of 20 s.
const FATAL: Duration = Duration::from_secs(16);
/// From the first hang-up until the other party is free and the record is written.
const RELEASE_TIME: Duration = Duration::from_secs(15);

/// Who ended the SIP dialog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SipEnd {
    /// The SIP party, before the answer, with this status.
    Abandoned(u16),
    /// The SIP party, after it.
    Bye,
    /// The controller, with this status.
    Rejected(u16),
    /// The controller, with BYE or CANCEL.
    Released,
}

/// All that is known of a call at its end.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub sip_end: Option<SipEnd>,
    pub has_phone_hung_up: bool,
    /// The phone has hung up by itself, since its bearer stayed without a multiplex.
    pub has_phone_timed_out: bool,
    pub was_connected: bool,
    /// The caller gave up, since nothing happened.
    pub was_stuck: bool,
    /// A party or the record was still waiting when the run stopped waiting for them.
    pub is_endless: bool,
    /// Whether each side got just what the other played, if the call lasted for that.
    pub is_media_whole: Option<bool>,
    /// ATD commands with its number, or INVITEs with it.
    pub attempts: u32,
    pub release_time: Duration,
    /// The longest outage, above [`HARMLESS`], whose time or [`RECOVERY`] the call shared.
    pub outage: Option<Duration>,
    pub records: Vec<Record>,
}

/// Whether the record is of a ring that the controller could not take up, as its gateway was silent.
pub fn is_lost_ring(record: &Record) -> bool {
    (
        record.origin.as_str(),
        record.cause.as_str(),
        record.context,
    ) == ("3g", "gateway-lost", None)
}

/// The status and the cause that the parties' own acts call for.
fn expected(script: &Script, facts: &Facts) -> Option<(u16, &'static str)> {
    let (sip, phone) = match script.kind {
        Kind::Incoming => ("callee-hung-up", "caller-hung-up"),
        _ => ("caller-hung-up", "callee-hung-up"),
    };
    Some(match (facts.sip_end, facts.was_connected) {
        (Some(SipEnd::Abandoned(487)), _) => (487, "cancelled"),
        (Some(SipEnd::Abandoned(486)), _) if script.reaction == Reaction::IsBusy => (486, "busy"),
        (Some(SipEnd::Abandoned(status)), _) => (status, "rejected"),
        (Some(SipEnd::Bye), true) => (200, sip),
        (Some(SipEnd::Bye), false) => (487, sip),
        (_, true) if facts.has_phone_hung_up => (200, phone),
        (Some(SipEnd::Rejected(486)), _) if script.kind == Kind::Busy => (486, "busy"),
        _ if facts.has_phone_hung_up || script.kind == Kind::Absent => (480, "no-answer"),
        _ => return None,
    })
}

/// Names the call's outcome, or says what is wrong with it.
pub fn judge(script: &Script, facts: &Facts) -> Result<String> {
    ensure!(!facts.is_endless, "the call never ends");
    ensure!(facts.attempts <= 1, "the callee was rung more than once");
    let is_excused = facts.outage.is_some();
    if !is_excused {
        ensure!(!facts.was_stuck, "the set-up never ended");
        ensure!(facts.is_media_whole != Some(false), "media were lost");
        ensure!(facts.release_time <= RELEASE_TIME, "the release was slow");
    }
    let may_be_unheard = script.kind == Kind::Incoming && facts.attempts == 0;
    let record = match facts.records.as_slice() {
        // If the phone still rings when the gateway is back, that is a further attempt.
        [lost, record] if is_excused && is_lost_ring(lost) => record,
        [record] => record,
        [] if may_be_unheard && is_excused => return Ok("outage: rang unheard".into()),
        [] if may_be_unheard && facts.has_phone_hung_up => {
            return Ok("given up before the ring was reported".into());
        }
        records => bail!("it has {} records", records.len()),
    };
    if let Some(SipEnd::Rejected(status)) = facts.sip_end {
        ensure!(status == record.status, "the caller got another status");
    }
    ensure!(
        record.ended >= record.answered.or(Some(record.started)),
        "the record's times are out of order"
    );
    ensure!(
        facts.was_connected || record.answered.is_none(),
        "it is charged, though it never connected"
    );
    let (status, cause) = (record.status, record.cause.as_str());
    let is_outages_work = match (status, cause) {
        (504, "gateway-lost") | (503, "congestion" | "gateway-lost") => is_excused,
        (480, "no-answer") => is_excused && facts.has_phone_timed_out,
        (200, "gateway-lost") => facts.outage >= Some(FATAL),
        _ => false,
    };
    match expected(script, facts) {
        _ if is_outages_work || facts.was_stuck => Ok(format!("outage: {status} {cause}")),
        Some(expected) if expected == (status, cause) => Ok(format!("{status} {cause}")),
        expected => bail!("its record has {status} {cause}, where {expected:?} was due"),
    }
}

#[test]
fn each_kind_of_wrong_is_found() {
    let script = Script {
        kind: Kind::Outgoing,
        ..Script::draw(&mut fastrand::Rng::with_seed(0))
    };
    let record = |status, cause: &str| Record {
        status,
        cause: cause.into(),
        ended: Some(store::Timestamp(1)),
        ..Record::default()
    };
    let good = Facts {
        sip_end: Some(SipEnd::Bye),
        was_connected: true,
        records: vec![record(200, "caller-hung-up")],
        ..Facts::default()
    };
    let is_accepted = |change: &dyn Fn(&mut Facts)| {
        let mut facts = good.clone();
        change(&mut facts);
        judge(&script, &facts).is_ok()
    };
    let drop_after = |facts: &mut Facts, seconds| {
        facts.records = vec![record(200, "gateway-lost")];
        facts.outage = Some(Duration::from_secs(seconds));
    };
    assert!(is_accepted(&|_| {}) && is_accepted(&|it| drop_after(it, 25)));
    assert!(!is_accepted(&|it| drop_after(it, 10)));
    assert!(!is_accepted(&|it| it.records.clear()));
    assert!(!is_accepted(&|it| it.records.extend(good.records.clone())));
    assert!(!is_accepted(
        &|it| it.records = vec![record(504, "gateway-lost")]
    ));
    assert!(!is_accepted(&|it| it.sip_end = Some(SipEnd::Released)));
    assert!(!is_accepted(&|it| it.is_media_whole = Some(false)));
    assert!(!is_accepted(&|it| it.attempts = 2));
    assert!(!is_accepted(&|it| it.was_stuck = true));

    let outage = Some(Duration::from_secs(9));
    let lost_ring = Record {
        origin: "3g".into(),
        ..record(504, "gateway-lost")
    };
    let rings_twice = |facts: &mut Facts, outage| {
        facts.records.insert(0, lost_ring.clone());
        facts.outage = outage;
    };
    assert!(
        is_accepted(&|it| rings_twice(it, outage)) && !is_accepted(&|it| rings_twice(it, None))
    );
    for (outage, has_phone_timed_out) in [(outage, true), (outage, false), (None, true)] {
        let unanswered = Facts {
            outage,
            has_phone_timed_out,
            records: vec![record(480, "no-answer")],
            ..Facts::default()
        };
        let is_explained = outage.is_some() && has_phone_timed_out;
        assert_eq!(judge(&script, &unanswered).is_ok(), is_explained);
    }
}
