//! Each codec in a call, with an RTP peer that sends back what it gets.

use h324::{Codec, Direction};
use transcoding::{Message, StreamId};

use crate::echo_call::Call;
use crate::softswitch::Softswitch;

#[test]
fn speech_of_each_size_and_h261_come_back_unchanged() {
    let frame = |first: u8, octets: usize| [vec![first], vec![0x55; octets - 2], vec![0]].concat();
    let amr = (0..).zip([13, 14, 16, 18, 19, 21, 26, 31, 6]);
    let amr = amr.map(|(mode, octets)| frame(mode, octets));
    let wide = (0..).zip([18, 23, 33, 37, 41, 47, 51, 59, 61, 6]);
    let wide = wide.map(|(mode, octets)| frame(mode << 4 | 8, octets));
    for (codec, format, sdus) in [
        (
            Codec::Amr,
            "audio 97\na=rtpmap:97 AMR/8000",
            amr.chain([vec![0x0F]]).collect(),
        ),
        (
            Codec::AmrWb,
            "audio 97\na=rtpmap:97 AMR-WB/16000",
            wide.chain([vec![0xF8]]).collect(),
        ),
        (
            Codec::G7231,
            "audio 4",
            vec![frame(0, 24), frame(1, 20), frame(2, 4)],
        ),
        (
            Codec::H261,
            "video 31",
            vec![vec![0, 1, 0, 0x16, 0, 1, 0x15, 0x55]],
        ),
    ] {
        let mut call = Call::new(codec, format, &[]);
        for sdu in sdus {
            assert_eq!(call.echo(&sdu), sdu, "{codec:?}");
        }
    }
}

#[test]
fn configurations_pass_between_the_channels_and_sdp() {
    let octets = |text| hex::decode(text).unwrap();
    for (codec, format, remote, phones, reported, picture) in [
        (
            Codec::Mpeg4,
            "MP4V-ES/90000\na=fmtp:96 config=0000012011",
            "0000012011",
            "0000012022",
            "a=fmtp:96 config=0000012022",
            "000001B61055",
        ),
        (
            Codec::H264,
            "H264/90000\na=fmtp:96 sprop-parameter-sets=ZxE=,aBE=",
            "000000016711000000016811",
            "000000016722000000016822",
            "a=fmtp:96 sprop-parameter-sets=ZyI=,aCI=",
            "00000001658855",
        ),
    ] {
        let format = format!("video 96\na=rtpmap:96 {format}");
        let mut call = Call::new(codec, &format, &octets(phones));
        assert_eq!(
            call.phone.incoming_configuration(call.receiving),
            octets(remote)
        );
        let audit = "Context = 1 { AuditValue = Ephemeral_1 { Audit { Media } } }";
        let audited = call.switch.reply_text(audit);
        assert!(audited.contains(reported), "{audited}");
        let expected = [octets(phones), octets(picture)].concat();
        assert_eq!(call.echo(&octets(picture)), expected, "{codec:?}");
    }
}

#[test]
fn without_jitter_speech_passes_there_and_back_within_40_ms() {
    let mut call = Call::new(Codec::Amr, "audio 97\na=rtpmap:97 AMR/8000", &[]);
    for sent in 1..=200 {
        call.phone.send_media(call.sending, &[7; 31]).unwrap();
        call.run(20);
        // Each frame under way is 20 ms, and the test's own peer takes one tick to answer.
        let under_way = sent - call.echoed.len() / 31;
        assert!(sent < 100 || under_way <= 2, "{under_way}");
    }
}

#[test]
fn speech_is_coded_again_once_it_leaves_the_mode_set() {
    let format = "audio 97\na=rtpmap:97 AMR/8000\na=fmtp:97 mode-set=0,4";
    let mut call = Call::on(Softswitch::with_transcoder(), Codec::Amr, format, &[]);
    let mode_4 = [&[4][..], &[0x55; 17], &[0]].concat();
    assert_eq!(call.echo(&mode_4), mode_4);
    assert!(call.echo(&[7; 31]).is_empty());
    call.switch.rig.worker.handle_transcoded(Message::Media {
        stream: StreamId(1),
        time: 0,
        ends_picture: false,
        octets: &mode_4,
    });
    call.run(1_000);
    assert_eq!(call.echoed, mode_4);
}

#[test]
fn another_list_of_codecs_in_the_call_closes_and_opens_channels() {
    let mut call = Call::new(Codec::Amr, "audio 97\na=rtpmap:97 AMR/8000", &[]);
    (call.phone).set_codecs(vec![Codec::Amr, Codec::H263], call.switch.rig.now);
    call.run(1_000);
    let audio = "v=0\nm=audio - RTP/AVP 97\na=rtpmap:97 AMR/8000\n";
    let video = "v=0\nm=video - RTP/AVP 96\na=rtpmap:96 H263-1998/90000\n";
    for (list, expected) in [([audio, ""], None), ([audio, video], Some(Codec::H263))] {
        call.switch.order(&format!(
            "Context = 1 {{ Modify = Ephemeral_2 {{ Media {{ Stream = 1 {{ LocalControl {{
               ReservedGroup = ON, ReservedValue = ON }}, Local {{\n{}}} }} }} }} }}",
            list.concat()
        ));
        call.run(1_000);
        let open = [
            (Direction::In, call.receiving),
            (Direction::Out, call.sending),
        ];
        for (direction, channel) in open {
            assert_eq!(
                call.phone.channel_codec(direction, channel),
                expected,
                "{direction:?}"
            );
        }
    }
}
