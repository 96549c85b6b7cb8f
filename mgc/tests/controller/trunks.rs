//! 3G calls over a SIP trunk, as CLEARMODE.

use sip_agent::{DialogId, EndReason, Event, Status};

use crate::bench::{AUDIO, AUDIO_OPEN, Bench, HEAD, VIDEO, VIDEO_OPEN};

const CLEARMODE: &str = "m=audio 6000 RTP/AVP 125\na=rtpmap:125 CLEARMODE/8000\n";

fn bench() -> Bench {
    Bench::carrier(&["07=trunk:a"], &["a=127.0.0.1:5070,clearmode"])
}

/// The SIP phone's dialog and the trunk's.
fn dialling() -> (Bench, DialogId, DialogId) {
    let mut bench = bench();
    let phone = bench.invite_with("0712", Some([HEAD, AUDIO, VIDEO].concat()));
    let (trunk, uri, offer) = bench.invited();
    assert_eq!(uri, "sip:0712@127.0.0.1:5070");
    assert!(
        offer.contains("m=audio 20001 RTP/AVP 101\r\na=rtpmap:101 CLEARMODE/8000"),
        "{offer}"
    );
    (bench, phone, trunk)
}

pub fn active() -> (Bench, DialogId, DialogId) {
    let (mut bench, phone, dialog) = dialling();
    bench.sip(Event::Progress {
        dialog,
        status: Status::RINGING,
        answer: None,
    });
    assert_eq!(bench.seen("m=audio - RTP"), 0);
    bench.answer(dialog, &[CLEARMODE]);
    assert_eq!(
        (
            bench.seen("m=audio 6000 RTP/AVP 125"),
            bench.seen("m=audio - RTP")
        ),
        (1, 1)
    );
    bench.notify(&[AUDIO_OPEN, VIDEO_OPEN].join(","));
    assert_eq!(bench.signals(), ["180", "200"]);
    (bench, phone, dialog)
}

#[test]
fn a_call_goes_out_follows_the_trunks_media_and_ends_with_it() {
    let (mut bench, _, trunk) = active();
    bench.offer(
        trunk,
        "",
        Some([HEAD, &CLEARMODE.replace("6000", "6002")].concat()),
    );
    bench.offer(trunk, "", Some([HEAD, AUDIO].concat()));
    assert_eq!(
        (bench.signals(), bench.seen("6002")),
        (vec!["200".into(), "488".into()], 1)
    );
    bench.bye(trunk);
    assert_eq!(bench.signals(), ["hang up"]);
    assert_eq!(
        (&*bench.records()[0].cause, bench.seen("mdm/dial")),
        ("callee-hung-up", 0)
    );
    bench.assert_nothing_is_left();
}

#[test]
fn a_trunk_that_refuses_or_answers_with_speech_fails_the_call() {
    let (mut bench, _, dialog) = dialling();
    let reason = EndReason::Refused(Status::BUSY_HERE);
    bench.sip(Event::Ended { dialog, reason });
    assert_eq!(bench.signals(), ["486"]);
    bench.assert_nothing_is_left();
    let (mut bench, _, dialog) = dialling();
    bench.answer(dialog, &[AUDIO]);
    assert_eq!(bench.signals(), ["488", "hang up"]);
    bench.assert_nothing_is_left();
}

#[test]
fn a_call_comes_in_and_is_answered_when_the_user_answers() {
    let mut bench = bench();
    bench.register("555", "sip:bob@h", 60).unwrap();
    let trunk = bench.invite_with("555", Some([HEAD, VIDEO, CLEARMODE].concat()));
    let (dialog, _, offer) = bench.invited();
    assert!(
        offer.contains("AMR") && !offer.contains("CLEARMODE"),
        "{offer}"
    );
    bench.sip(Event::Progress {
        dialog,
        status: Status::RINGING,
        answer: None,
    });
    assert_eq!(bench.signals(), ["180"]);
    bench.answer(dialog, &[AUDIO, VIDEO]);
    let media = bench.answered_media();
    assert!(
        media.starts_with("m=video 0 ") && media.contains("m=audio 20001 RTP/AVP 125"),
        "{media}"
    );
    bench.sip(Event::Confirmed { dialog: trunk });
    bench.notify(&[AUDIO_OPEN, VIDEO_OPEN].join(","));
    bench.wait(7);
    bench.bye(trunk);
    assert_eq!(bench.signals(), ["hang up"]);
    let record = bench.records().remove(0);
    assert_eq!(
        (&*record.cause, record.ended.unwrap().0),
        ("caller-hung-up", 7_000)
    );
    bench.assert_nothing_is_left();
}

#[test]
fn a_context_without_a_line_is_found_after_a_partition() {
    let (mut bench, ..) = active();
    bench.loss = 1.0;
    bench.wait(20);
    assert_eq!(bench.signals(), ["hang up"; 2]);
    bench.loss = 0.0;
    bench.assert_nothing_is_left();
    assert_eq!(bench.seen("C=*{AV=*"), 1);
}
