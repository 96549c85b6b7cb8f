//! Offers in a call that is up, and offers of ours in a 200.

use sip_agent::{Command, DialogId, Event};

use crate::bench::{AUDIO, AUDIO_OPEN, Bench, HEAD, VIDEO, VIDEO_OPEN};
use crate::codec_choice::{G711, H264, connect};

fn sdp(media: &[&str]) -> Option<String> {
    Some(HEAD.to_owned() + &media.concat())
}

#[track_caller]
fn assert_last_request_has(bench: &Bench, text: &str) {
    let last = bench.gateway.log.last().expect("a request");
    assert!(last.contains(text), "{last} lacks {text}");
}

#[test]
fn a_new_address_is_answered_once_the_gateway_has_it() {
    let mut bench = Bench::new();
    let dialog = bench.active_call();
    bench.hold = Some("c=IN IP4 127.0.0.2\nm=audio 5000");
    let moved = AUDIO.replace("4000", "5000");
    bench.offer(dialog, "", sdp(&[&moved, "c=IN IP4 127.0.0.2\n", VIDEO]));
    assert_eq!(bench.commands(), []);
    bench.release_reply();
    assert!(
        bench
            .answered_media()
            .starts_with("m=audio 20004 RTP/AVP 104\n")
    );
}

#[test]
fn a_call_is_held_and_resumed() {
    let mut bench = Bench::new();
    let dialog = bench.active_call();
    for (offered, answered, mode) in [
        ("a=sendonly\n", "a=recvonly\nm=video", "ST=4{O{MO=RC}"),
        ("a=inactive\n", "a=inactive\nm=video", "ST=4{O{MO=IN}"),
        ("c=IN IP4 0.0.0.0\n", "a=recvonly\nm=video", "ST=4{O{MO=RC}"),
        ("", "a=sendrecv\nm=video", "ST=4{O{MO=SR}"),
    ] {
        bench.offer(dialog, "", sdp(&[AUDIO, offered, VIDEO]));
        assert!(bench.answered_media().contains(answered), "{offered}");
        assert_last_request_has(&bench, mode);
    }
}

#[test]
fn video_is_added_and_removed_in_mid_call() {
    let mut bench = Bench::transcoding();
    let dialog = bench.invite_with("1", sdp(&[G711]));
    connect(&mut bench, VIDEO_OPEN);
    assert_eq!(bench.signals(), ["180", "200"]);
    bench.offer(dialog, "", sdp(&[G711, H264]));
    assert!(bench.answered_media().contains("m=video 20003 RTP/AVP 107"));
    assert_last_request_has(&bench, "ST=3{O{MO=SR,mn324/lcnin=2,mn324/lcnout=102}}");
    bench.offer(dialog, "", sdp(&[G711, &H264.replace("4002", "0")]));
    assert!(bench.answered_media().contains("m=video 0 "));
    assert_last_request_has(&bench, "ST=3{O{MO=IN}}");
}

#[test]
fn an_offer_that_fails_leaves_the_call_as_it_was() {
    let mut bench = Bench::new();
    let dialog = bench.active_call();
    bench.offer(dialog, "", sdp(&[G711]));
    bench.gateway.fault = Some(("m=audio 5000", 449, 1));
    bench.offer(dialog, "", sdp(&[&AUDIO.replace("4000", "5000"), VIDEO]));
    assert_eq!(bench.signals(), ["488", "488"]);
    assert_last_request_has(&bench, "m=audio 4000");
    bench.bye(dialog);
    bench.assert_nothing_is_left();
}

fn offered_in_the_200() -> (Bench, DialogId) {
    let mut bench = Bench::transcoding();
    let dialog = bench.invite_with("1", None);
    connect(&mut bench, VIDEO_OPEN);
    let offer = bench.answered_media();
    assert!(offer.contains("AVP 97 98 8 0 101\n") && offer.contains("a=sendrecv"));
    (bench, dialog)
}

#[test]
fn an_invite_without_sdp_is_answered_in_the_ack() {
    let (mut bench, dialog) = offered_in_the_200();
    let answer = sdp(&[G711, "a=sendonly\nm=video 0 RTP/AVP 96\n"]);
    bench.sip(Event::Answered { dialog, answer });
    for text in [
        "ST=4{O{MO=RC}",
        "m=audio 4000 RTP/AVP 0\n",
        "ST=3{O{MO=IN}}",
    ] {
        assert_last_request_has(&bench, text);
    }
    bench.offer(dialog, "", None);
    assert!(bench.answered_media().contains("a=sendrecv\nm=video 0 "));
    let answer = sdp(&[G711]);
    bench.sip(Event::Answered { dialog, answer });
    assert_last_request_has(&bench, "ST=4{O{MO=SR}");
}

#[test]
fn an_ack_without_the_answer_ends_the_call() {
    let (mut bench, dialog) = offered_in_the_200();
    bench.sip(Event::Answered {
        dialog,
        answer: None,
    });
    assert_eq!(bench.signals(), ["hang up"]);
    bench.assert_nothing_is_left();
}

#[test]
fn requests_for_an_intra_picture_pass_between_info_and_the_gateway() {
    let mut bench = Bench::new();
    let dialog = bench.active_call();
    bench.sip(Event::PictureRequested { dialog });
    assert_last_request_has(&bench, "SG{mn324/refresh}");
    bench.notify("mn324/intra");
    assert_eq!(bench.commands(), [Command::RequestPicture { dialog }]);
}

/// A call without video channels, whose SIP phone has just asked for video.
fn adding_video() -> Bench {
    let mut bench = Bench::new();
    let dialog = bench.invite_with("1", sdp(&[AUDIO]));
    bench.notify("mdm/conn");
    bench.notify(AUDIO_OPEN);
    assert_eq!(bench.signals(), ["180", "200"]);
    bench.offer(dialog, "", sdp(&[AUDIO, VIDEO]));
    assert_last_request_has(&bench, "AMR/8000\nv=0\nm=video - RTP/AVP 96\n");
    assert_eq!(bench.commands(), []);
    bench
}

#[test]
fn video_that_is_added_waits_for_channels_of_its_own() {
    let mut bench = adding_video();
    bench.notify(VIDEO_OPEN);
    assert!(bench.answered_media().contains("m=video 20003 RTP/AVP 105"));
    assert_last_request_has(&bench, "mn324/lcnin=2,mn324/lcnout=102");
}

#[test]
fn added_video_is_refused_if_its_channels_never_open() {
    let mut bench = adding_video();
    bench.wait(5);
    assert!(bench.answered_media().contains("a=sendrecv\nm=video 0 "));
    assert_last_request_has(&bench, "ST=3{O{MO=IN}}");
}

#[test]
fn an_offer_before_the_channels_are_joined_waits_for_them() {
    let mut bench = Bench::new();
    bench.register("alice", "sip:alice@h", 60).unwrap();
    bench.ring("TDM_1/1", "mdm/ring");
    let (dialog, answer) = (DialogId::outgoing(1), sdp(&[AUDIO, VIDEO]));
    bench.sip(Event::Answered { dialog, answer });
    bench.offer(dialog, "", sdp(&[&AUDIO.replace("4000", "5000"), VIDEO]));
    assert_eq!(bench.signals(), ["INVITE sip:alice@h"]);
    bench.open_channels();
    assert_eq!(bench.signals(), ["200"]);
    assert_last_request_has(&bench, "m=audio 5000");
}
