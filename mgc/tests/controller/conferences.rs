//! Parties of a conference that take part through the gateway.

use sdp::Description;
use sip_agent::{Command, DialogId, EndReason, Event, Extensions, Invitation, Need, Status};
use store::{Account, Update};

use crate::bench::{AUDIO_OPEN, Bench, HEAD, PHONE, VIDEO, VIDEO_OPEN};

const INITIATOR: DialogId = DialogId::incoming(100);
const HANDSET: &str = "5550100";
const PCMA: &str = "m=audio 4000 RTP/AVP 8\n";
const NO_VIDEO: &str = "m=video 0 RTP/AVP 105\n";

/// With a gateway that transcodes, the registered phone `plain`, and a caller who has logged in.
fn bench(has_multicast: bool) -> Bench {
    let mut bench = Bench::empty(|config| {
        config.has_store = true;
        config.conferences = Some(conference::Config::default());
    });
    (bench.gateway.transcodes, bench.gateway.has_multicast) = (true, has_multicast);
    bench.service_change("Restart");
    bench.claimed(Some(Vec::new()));
    bench.commands();
    (bench.register("plain", "sip:plain@127.0.0.1:7000", 3600)).expect("a binding");
    bench.account = Some("ann".into());
    bench
}

/// What the SIP phones have been told since the last look.
#[derive(Default)]
struct Told {
    initiator: Vec<String>,
    others: Vec<String>,
    /// The plain phone's call, with its offer.
    plain: Option<(DialogId, String)>,
    /// The last NOTIFY.
    state: String,
}

/// Plays the initiator, and a plain phone's refusal of the extensions, until nothing more is said.
fn listen(bench: &mut Bench) -> Told {
    let mut told = Told::default();
    bench.wait(1);
    while let Some(command) = bench.controller.poll_sip() {
        let (dialog, signal) = match command {
            Command::InviteExtended { dialog, .. } => {
                let reason = EndReason::Refused(Status(420));
                bench.sip(Event::Ended { dialog, reason });
                continue;
            }
            Command::Focus { .. } | Command::AnswerOffer { .. } => continue,
            Command::Notify { dialog, state } => {
                let status = Status::OK;
                told.state = state;
                bench.sip(Event::NotifyAnswered { dialog, status });
                continue;
            }
            Command::Progress { dialog, .. } => {
                let offer = None;
                bench.sip(Event::Offered { dialog, offer });
                (dialog, "183".into())
            }
            Command::Invite { dialog, offer, .. } => {
                told.plain = Some((dialog, offer));
                (dialog, "INVITE".into())
            }
            Command::Ring { dialog } => (dialog, "180".into()),
            Command::Answer { dialog, .. } => (dialog, "200".into()),
            Command::Reject { dialog, status } => (dialog, status.0.to_string()),
            Command::HangUp { dialog } => (dialog, "hang up".into()),
            other => panic!("unexpected {other:?}"),
        };
        match dialog {
            INITIATOR => told.initiator.push(signal),
            _ => told.others.push(signal),
        }
    }
    told
}

fn invite(bench: &mut Bench, invitees: &[&str]) {
    let invitation = Invitation {
        extensions: Extensions {
            reliability: Need::Required,
            recipients: invitees.iter().map(|it| (*it).to_owned()).collect(),
            ..Extensions::default()
        },
        call_id: "c".into(),
        callee: "conference".into(),
        caller: "ann".into(),
        offer: Some([HEAD, PCMA, VIDEO].concat()),
        peer: PHONE,
        account: bench.account.clone(),
        hops: 70,
    };
    let dialog = INITIATOR;
    bench.sip(Event::Invited { dialog, invitation });
}

fn start(bench: &mut Bench, invitees: &[&str]) -> Told {
    invite(bench, invitees);
    listen(bench)
}

fn handset_answers(bench: &mut Bench) {
    let capabilities = "mn324/caps{codecs=[AMR,H263,PCMA,PCMU]}";
    for events in ["mdm/conn{rate=64000}", capabilities, AUDIO_OPEN, VIDEO_OPEN] {
        bench.notify(events);
    }
}

/// A conference of all three, and the plain phone's dialog.
fn running() -> (Bench, DialogId) {
    let mut bench = bench(true);
    let (plain, _) = start(&mut bench, &["plain", HANDSET])
        .plain
        .expect("a call");
    bench.answer(plain, &[PCMA, VIDEO]);
    handset_answers(&mut bench);
    assert_eq!(listen(&mut bench).initiator, ["200"]);
    (bench, plain)
}

/// The modes of sound and video in each action that has put a stream on a group.
fn modes(bench: &Bench) -> Vec<String> {
    let on_groups = bench
        .gateway
        .log
        .iter()
        .filter(|it| it.contains("IP4 239."));
    let modes = |action: &String| {
        Vec::from_iter(action.split("MO=").skip(1).take(2).map(|it| &it[..2])).join(" ")
    };
    let mut all = Vec::from_iter(on_groups.map(modes));
    all.dedup();
    all
}

/// The closed records, by callee.
fn records(bench: &Bench) -> Vec<String> {
    let row = |it: store::Record| {
        assert_eq!((&*it.caller, it.account.as_deref()), ("ann", Some("ann")));
        assert_eq!(it.answered.is_some(), it.status == 200, "{it:?}");
        let callee = it.callee.split('~').next().unwrap_or_default();
        format!("{callee} {} {}", it.status, it.cause)
    };
    let mut rows = Vec::from_iter(bench.records().into_iter().map(row));
    rows.sort();
    rows
}

#[test]
fn a_3g_phone_is_off_the_groups_until_it_answers_and_sends_once_it_has_a_receiver() {
    let mut bench = bench(true);
    assert_eq!(start(&mut bench, &[HANDSET]).initiator, ["183", "180"]);
    bench.notify("mdm/conn{rate=64000}");
    assert_eq!(modes(&bench), ["IN IN"]);
    handset_answers(&mut bench);
    assert_eq!(listen(&mut bench).initiator, ["200"]);
    assert_eq!(modes(&bench).last().unwrap(), "SR SR");

    bench.bye(INITIATOR);
    bench.assert_nothing_is_left();
    assert_eq!(
        records(&bench),
        [
            "5550100 200 caller-hung-up",
            "conference 200 left-conference"
        ]
    );
}

#[test]
fn a_plain_phone_is_offered_the_gateways_own_address_and_may_refuse_video() {
    let mut bench = bench(true);
    let (dialog, offer) = start(&mut bench, &["plain"]).plain.unwrap();
    let offer = Description::parse(&offer).unwrap();
    let addresses = offer.media.iter().map(|it| offer.address_of(it).unwrap());
    assert_eq!(
        Vec::from_iter(addresses.map(|it| it.to_string())),
        ["127.0.0.9:20004", "127.0.0.9:20003"]
    );
    let (status, answer) = (Status::RINGING, None);
    bench.sip(Event::Progress {
        dialog,
        status,
        answer,
    });
    assert_eq!(listen(&mut bench).initiator, ["180"]);
    assert_eq!(modes(&bench), ["IN IN"]);

    bench.answer(dialog, &[PCMA, NO_VIDEO]);
    let told = listen(&mut bench);
    assert_eq!(told.initiator, ["200"]);
    assert_eq!(modes(&bench).last().unwrap(), "SR IN");
    let mut users = told.state.split("<user ");
    let plain = users.find(|it| it.contains("sip:plain@")).unwrap();
    assert!(
        plain.contains("audio") && !plain.contains("video"),
        "{plain}"
    );
    bench.bye(INITIATOR);
    assert_eq!(listen(&mut bench).others, ["hang up"]);
    bench.assert_nothing_is_left();
}

#[test]
fn a_bridged_party_stops_sending_video_when_its_last_receiver_leaves() {
    let mut bench = bench(true);
    let (plain, _) = start(&mut bench, &["plain", HANDSET]).plain.unwrap();
    bench.answer(plain, &[PCMA, NO_VIDEO]);
    handset_answers(&mut bench);
    listen(&mut bench);
    assert_eq!(modes(&bench).last().unwrap(), "SR SR");
    bench.bye(INITIATOR);
    assert_eq!(listen(&mut bench).others, [""; 0]);
    assert_eq!(modes(&bench).last().unwrap(), "SR RC");
    bench.bye(plain);
    bench.assert_nothing_is_left();
}

#[test]
fn bridged_parties_hang_up_and_the_last_party_is_hung_up_on() {
    let (mut bench, plain) = running();
    bench.notify("mdm/disc{cause=normal}");
    let told = listen(&mut bench);
    assert!(told.initiator.is_empty() && told.others.is_empty());
    assert!(told.state.contains(HANDSET) && told.state.contains("disconnected"));
    assert_eq!(bench.gateway.contexts.len(), 1);
    bench.bye(plain);
    assert_eq!(listen(&mut bench).initiator, ["hang up"]);
    bench.assert_nothing_is_left();
    assert_eq!(
        records(&bench),
        [
            "5550100 200 callee-hung-up",
            "conference 200 left-conference",
            "plain 200 callee-hung-up"
        ]
    );
}

#[test]
fn the_initiators_cancel_clears_the_phones_that_ring() {
    let mut bench = bench(true);
    start(&mut bench, &["plain", HANDSET]);
    let (dialog, reason) = (INITIATOR, EndReason::Cancelled);
    bench.sip(Event::Ended { dialog, reason });
    assert_eq!(listen(&mut bench).others, ["hang up"]);
    assert_eq!(modes(&bench), ["IN IN"]);
    bench.assert_nothing_is_left();
    let cancelled = [HANDSET, "conference", "plain"].map(|it| format!("{it} 487 cancelled"));
    assert_eq!(records(&bench), cancelled);
}

#[test]
fn a_busy_3g_phone_is_the_initiators_answer() {
    let mut bench = bench(true);
    start(&mut bench, &[HANDSET]);
    bench.notify("mdm/disc{cause=busy}");
    assert_eq!(listen(&mut bench).initiator, ["486"]);
    bench.assert_nothing_is_left();
    assert_eq!(records(&bench), ["5550100 486 busy", "conference 486 busy"]);
}

#[test]
fn a_gateway_without_multicast_is_not_asked() {
    let mut bench = bench(false);
    let told = start(&mut bench, &["plain", HANDSET]);
    assert_eq!(told.initiator, ["183", "480"]);
    assert_eq!((told.others.len(), bench.seen("C=$")), (0, 0));
    bench.assert_nothing_is_left();
    assert_eq!(records(&bench)[0], "5550100 503 congestion");
}

#[test]
fn each_bridged_party_counts_against_the_initiators_limit() {
    let mut bench = bench(true);
    bench.update(Update::Accounts(vec![Account {
        name: "ann".into(),
        realm: store::DEFAULT_REALM.into(),
        max_calls: Some(1),
        ..Account::default()
    }]));
    bench.commands();
    let told = start(&mut bench, &[HANDSET, "plain"]);
    assert!(told.plain.is_none());
    assert_eq!(records(&bench), ["plain 403 call-limit"]);
    handset_answers(&mut bench);
    assert_eq!(listen(&mut bench).initiator, ["200"]);
    bench.bye(INITIATOR);
    bench.assert_nothing_is_left();
}

#[test]
fn a_gateways_restart_ends_its_parties_and_with_them_the_conference() {
    let (mut bench, _) = running();
    bench.service_change("Restart");
    let told = listen(&mut bench);
    assert_eq!([told.initiator, told.others], [["hang up"], ["hang up"]]);
    bench.claimed(Some(Vec::new()));
    bench.assert_nothing_is_left();
    assert_eq!(records(&bench)[0], "5550100 200 gateway-lost");
}

#[test]
fn shutting_down_hangs_up_on_every_party() {
    let (mut bench, _) = running();
    bench.shut_down();
    let told = listen(&mut bench);
    assert_eq!([told.initiator, told.others], [["hang up"], ["hang up"]]);
    assert!(bench.gateway.contexts.is_empty());
    assert_eq!((bench.controller.calls(), records(&bench).len()), (0, 3));
}

/// Such a PRACK has its 200 at once, so nothing tells the initiator to wait.
#[test]
fn an_update_after_a_prack_without_an_offer_waits_for_the_invitees() {
    let mut bench = bench(true);
    invite(&mut bench, &["plain"]);
    let Some(Command::InviteExtended { dialog, offer, .. }) = bench.commands().pop() else {
        panic!("no INVITE")
    };
    let (answer, focus) = (offer.clone(), None);
    bench.sip(Event::EarlyAnswer {
        dialog,
        answer,
        focus,
    });
    for offer in [None, Some(offer.clone())] {
        let dialog = INITIATOR;
        bench.sip(Event::Offered { dialog, offer });
    }
    let answers = |bench: &mut Bench| {
        let is_accepted = |command| match command {
            Command::AnswerOffer { outcome, .. } => Some(outcome.is_ok()),
            _ => None,
        };
        Vec::from_iter(bench.commands().into_iter().filter_map(is_accepted))
    };
    assert_eq!(answers(&mut bench), [false; 0]);
    let outcome = Ok(offer);
    bench.sip(Event::OfferAnswered { dialog, outcome });
    assert_eq!(answers(&mut bench), [true]);
}
