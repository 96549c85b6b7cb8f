//! Passing through or transcoding.

use sip_agent::{Command, DialogId, Event};

use crate::bench::{AUDIO, AUDIO_OPEN, Bench, HEAD, VIDEO_OPEN};

pub const G711: &str = "m=audio 4000 RTP/AVP 0 8\n";
pub const H264: &str = "m=video 4002 RTP/AVP 107\na=rtpmap:107 H264/90000\n";
pub const CAPS: &str = "mn324/caps{codecs=[AMR,H263,PCMA,PCMU,MP4V-ES,H264]}";

pub fn connect(bench: &mut Bench, video_open: &str) {
    bench.notify("mdm/conn");
    bench.notify(&[CAPS, AUDIO_OPEN, video_open].join(","));
}

fn answered(media: &[&str], video_open: &str) -> (Bench, String) {
    let mut bench = Bench::transcoding();
    bench.invite_with("1", Some(HEAD.to_owned() + &media.concat()));
    connect(&mut bench, video_open);
    let answer = bench.answered_media();
    (bench, answer)
}

#[test]
fn a_softphone_gets_its_first_formats_and_the_3g_phone_its_own() {
    let (bench, answer) = answered(&[G711, H264], VIDEO_OPEN);
    assert!(answer.contains("m=audio 20004 RTP/AVP 0\n"), "{answer}");
    assert!(answer.contains("m=video 20003 RTP/AVP 107\nb=AS:48\n"));
    let listed = "m=audio - RTP/AVP 97\na=rtpmap:97 AMR/8000\nv=0\nm=video - RTP/AVP 96\n";
    assert_eq!((bench.seen(listed), bench.seen("- RTP/AVP 102")), (1, 0));
    assert_eq!(bench.seen("m=audio 4000 RTP/AVP 0\n"), 1);
    assert_eq!((bench.seen("lcnout=101"), bench.seen("lcnout=102")), (1, 1));
}

#[test]
fn a_shared_codec_passes_through_wherever_the_offer_has_it() {
    let both = H264.replace("AVP 107", "AVP 107 108 109")
        + "a=rtpmap:108 H263-1998/90000\na=rtpmap:109 MP4V-ES/90000\n";
    for (codec, number) in [("H263", 108), ("MP4V-ES", 109)] {
        let (bench, answer) = answered(&[AUDIO, &both], &VIDEO_OPEN.replace("H263", codec));
        assert!(answer.contains("m=audio 20004 RTP/AVP 104\n"), "{answer}");
        assert!(answer.contains(&format!("20003 RTP/AVP {number}\n")));
        assert_eq!(bench.seen(&format!("4002 RTP/AVP {number}\n")), 1);
    }
}

#[test]
fn an_audio_only_caller_reaches_a_video_phone() {
    let (bench, answer) = answered(&[G711], VIDEO_OPEN);
    assert!(!answer.contains("m=video"));
    assert_eq!((bench.seen("m=video -"), bench.seen("lcnout=102")), (1, 0));
}

#[test]
fn keys_and_the_packet_time_are_answered() {
    let offer = "m=audio 4000 RTP/AVP 8 96\na=rtpmap:96 telephone-event/8000\na=ptime:30\n";
    let (bench, answer) = answered(&[offer], VIDEO_OPEN);
    for line in ["RTP/AVP 8 96\n", "a=fmtp:96 0-15\n", "a=ptime:20\n"] {
        assert!(answer.contains(line), "{answer}");
    }
    assert_eq!(bench.seen("m=audio 4000 RTP/AVP 8 96\n"), 1);
}

#[test]
fn without_a_transcoder_g711_is_refused_before_dialling() {
    let mut bench = Bench::new();
    bench.invite_with("1", Some([HEAD, G711].concat()));
    assert_eq!(bench.signals(), ["488"]);
    assert_eq!(bench.seen("mdm/dial"), 0);
}

#[test]
fn a_call_from_3g_offers_what_softphones_have_last() {
    let mut bench = Bench::transcoding();
    bench.register("alice", "sip:alice@h", 60).unwrap();
    bench.ring("TDM_1/1", "mdm/ring");
    let [Command::Invite { offer, .. }] = &bench.commands()[..] else {
        panic!("not one INVITE")
    };
    assert!(offer.contains("AVP 97 98 8 0 101\r") && offer.contains("AVP 96 99 102 104\r"));
    let (dialog, answer) = (DialogId::outgoing(1), Some([HEAD, G711, H264].concat()));
    bench.sip(Event::Answered { dialog, answer });
    connect(&mut bench, VIDEO_OPEN);
    for sent in [
        "20004 RTP/AVP 0\n",
        "20003 RTP/AVP 104\n",
        "lcnout=101",
        "lcnout=102",
    ] {
        assert_eq!(bench.seen(sent), 1, "{sent}");
    }
}
