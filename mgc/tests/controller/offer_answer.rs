//! The answer to a SIP caller's offer.

use crate::bench::{AUDIO, AUDIO_OPEN, Bench, HEAD, VIDEO};

const AUDIO_ANSWER: &str =
    "m=audio 20004 RTP/AVP 104\na=rtpmap:104 AMR/8000\na=fmtp:104 octet-align=1\na=sendrecv\n";

fn offering(media: &str) -> Bench {
    let mut bench = Bench::new();
    bench.invite_with("1", Some([HEAD, media].concat()));
    bench
}

fn answer_to(media: &str) -> String {
    let mut bench = offering(media);
    bench.open_channels();
    bench.answered_media()
}

fn amr(parameters: &str) -> String {
    AUDIO.replace("octet-align=1", parameters)
}

fn video(name: &str, parameters: &str) -> String {
    VIDEO.replace("H263-1998", name) + &format!("a=fmtp:105 {parameters}\n")
}

#[test]
fn each_codec_is_answered_and_a_configuration_goes_only_to_the_gateway() {
    for (codec, offer, answered, configurations) in [
        (
            "MP4V-ES",
            video("MP4V-ES", "profile-level-id=1;config=C0FFEE"),
            "a=fmtp:105 profile-level-id=8\n",
            1,
        ),
        (
            "MP4V-ES",
            video("MP4V-ES", "config=C0FFEE}"),
            "a=fmtp:105 profile-level-id=8\n",
            0,
        ),
        (
            "H264",
            video(
                "H264",
                "profile-level-id=42e01f;packetization-mode=1;sprop-parameter-sets=C0FFEE==,aM4=",
            ),
            "a=fmtp:105 profile-level-id=42E00A; packetization-mode=1\n",
            1,
        ),
        (
            "H261",
            "m=video 4002 RTP/AVP 31\n".into(),
            "a=fmtp:31 QCIF=2\n",
            0,
        ),
        (
            "G723",
            "m=audio 4000 RTP/AVP 0 4\n".into(),
            "a=rtpmap:4 G723/8000\n",
            0,
        ),
        (
            "AMR-WB",
            amr("mode-set=8").replace("AMR/8000", "AMR-WB/16000"),
            "AMR-WB/16000\na=fmtp:104 mode-set=8\n",
            0,
        ),
    ] {
        let mut bench = offering(&offer);
        bench.notify("mdm/conn");
        bench.notify(&AUDIO_OPEN.replace("AMR", codec));
        let answer = bench.answered_media();
        assert!(answer.contains(answered), "{answer}");
        assert_eq!(bench.seen("C0FFEE"), configurations, "{offer}");
    }
}

#[test]
fn h263_is_taken_before_a_codec_that_the_phone_may_lack() {
    let both = VIDEO.replace("AVP 105", "AVP 102 105") + "a=rtpmap:102 H264/90000\n";
    assert!(answer_to(&[AUDIO, &both].concat()).contains("RTP/AVP 105\n"));
}

#[test]
fn the_answer_has_the_offers_lines_in_order() {
    let offer = [
        "m=text 9 RTP/AVP 98\n",
        &VIDEO.replace("1998", "2000"),
        AUDIO,
        AUDIO,
    ]
    .concat();
    let video = "m=video 20003 RTP/AVP 105\nb=AS:48\na=rtpmap:105 H263-2000/90000\na=fmtp:105 QCIF=2\na=sendrecv\n";
    assert_eq!(
        answer_to(&offer),
        [
            "m=text 0 RTP/AVP 98\n",
            video,
            AUDIO_ANSWER,
            "m=audio 0 RTP/AVP 0\n"
        ]
        .concat()
    );
}

#[test]
fn packing_and_mode_set_are_kept_and_other_text_is_not() {
    assert!(
        answer_to(&amr("octet-align=0; mode-set=0,7; x=}")).contains("a=fmtp:104 mode-set=0,7\n")
    );
}

#[test]
fn an_audio_only_call_asks_the_phone_for_no_video() {
    let mut bench = offering(AUDIO);
    bench.notify("mdm/conn");
    bench.notify(AUDIO_OPEN);
    assert_eq!(
        (bench.answered_media(), bench.seen("m=video")),
        (AUDIO_ANSWER.to_owned(), 0)
    );
}

#[test]
fn directions_are_mirrored_in_the_answer_and_the_stream_mode() {
    for (offered, answered, mode) in [
        ("a=sendonly\n", "a=recvonly", "ST=4{O{MO=RC}"),
        ("a=recvonly\n", "a=sendonly", "ST=4{O{MO=SO}"),
        ("a=inactive\n", "a=inactive", "ST=4{O{MO=IN}"),
        ("c=IN IP4 0.0.0.0\n", "a=recvonly", "ST=4{O{MO=RC}"),
    ] {
        let mut bench = offering(&[AUDIO, offered].concat());
        bench.open_channels();
        assert!(bench.answered_media().contains(answered), "{offered}");
        assert_eq!(bench.seen(mode), 1, "{offered}");
    }
}

#[test]
fn an_unusable_offer_is_refused_before_dialling() {
    for media in [
        amr("crc=1"),
        amr("interleaving=4"),
        amr("robust-sorting=1"),
        amr("mode-set=9"),
        AUDIO.replace("8000", "8000/2"),
        AUDIO.replace("AMR/8000", "AMR-WB/8000"),
        video("H264", "packetization-mode=2"),
        video("H264", "profile-level-id=64001F"),
        video("MP4V-ES", "profile-level-id=245"),
        AUDIO.replace("RTP/AVP", "RTP/SAVP"),
        AUDIO.replace("4000", "0"),
        AUDIO.replace("m=audio", "m=video"),
        [AUDIO, "c=IN IP4 phone.example\n"].concat(),
        VIDEO.replace("1998", "2000") + "a=fmtp:105 profile=3\n",
        "m=video 4002 RTP/AVP 34\n".to_owned(),
    ] {
        let mut bench = offering(&media);
        assert_eq!(
            (bench.signals(), bench.seen("mdm/dial")),
            (vec!["488".to_owned()], 0),
            "{media}"
        );
    }
    let mut bench = Bench::new();
    bench.invite_with("1", Some("not SDP".into()));
    assert_eq!(bench.signals(), ["400"]);
}

#[test]
fn video_is_refused_when_the_phone_lacks_it_or_never_opens_it() {
    for (codecs, seconds) in [("AMR,MP4V-ES", 0), ("AMR,H263", 5)] {
        let mut bench = offering(&[AUDIO, VIDEO].concat());
        bench.notify("mdm/conn");
        bench.notify(&format!("mn324/caps{{codecs=[{codecs}]}},{AUDIO_OPEN}"));
        bench.wait(seconds);
        assert!(
            bench
                .answered_media()
                .starts_with(&[AUDIO_ANSWER, "m=video 0 RTP/AVP 105\n"].concat())
        );
    }
}

#[test]
fn avpf_is_answered_with_the_feedback_that_both_sides_have() {
    let feedback = "a=rtcp-fb:* nack\na=rtcp-fb:105 nack pli\na=rtcp-fb:* ccm tmmbr smaxpr=120\n";
    let answer = answer_to(&[AUDIO, &VIDEO.replace("AVP", "AVPF"), feedback].concat());
    assert!(answer.contains("m=video 20003 RTP/AVPF 105\n"), "{answer}");
    assert_eq!(
        Vec::from_iter(answer.lines().filter(|line| line.contains("rtcp-fb"))),
        ["a=rtcp-fb:105 nack pli", "a=rtcp-fb:105 ccm tmmbr"]
    );
}

#[test]
fn the_gateway_is_told_the_callers_modes_and_packet_times() {
    let bench = offering(&(amr("mode-set=0,2") + "a=ptime:40\na=maxptime:60}\n"));
    let remote = "a=fmtp:104 mode-set=0,2\na=ptime:40\n}";
    assert_eq!((bench.seen(remote), bench.seen("maxptime")), (1, 0));
}
