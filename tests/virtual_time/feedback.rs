//! Requests for an intra picture or a lower rate, and key presses, between H.245 and RTP.

use h324::{Codec, Event};
use im_mgw::RtpPort;
use rtp_media::Packet;

use crate::echo_call::Call;
use crate::rig::address;

const INTRA: &[u8] = &[0x00, 0x00, 0x80, 0x02, 0x08, 0x0A, 0x2F];

fn video_call() -> Call {
    let mut call = Call::new(Codec::H263, "video 96\na=rtpmap:96 H263-1998/90000", &[]);
    assert_eq!(call.echo(INTRA), INTRA);
    call.run(3_000);
    call.events.clear();
    call
}

#[test]
fn a_flood_of_fast_updates_becomes_one_pli_a_second() {
    let mut call = video_call();
    for _ in 0..25 {
        call.phone.request_fast_update(call.receiving);
        call.run(100);
    }
    let source = &call.packets[0][8..12];
    let reports = call.switch.rig.rtcp.iter();
    let ends = reports.filter_map(|(.., report)| report.last_chunk::<12>());
    let is_pli = |end: &&[u8; 12]| end[..4] == [0x81, 206, 0, 2] && end[8..] == *source;
    assert_eq!(ends.filter(is_pli).count(), 3);
}

#[test]
fn a_flood_of_pli_or_fir_becomes_one_fast_update_in_two_seconds() {
    let pli = [0x81, 206, 0, 2, 0, 0, 0, 1, 0, 0, 0, 2];
    let fir = [
        0x84, 206, 0, 4, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 2, 1, 0, 0, 0,
    ];
    for request in [&pli[..], &fir] {
        let mut call = video_call();
        let (port, peer, _) = call.switch.rig.rtcp[0];
        for _ in 0..30 {
            let rig = &mut call.switch.rig;
            rig.worker
                .handle_rtcp(RtpPort(port), peer, request, rig.now);
            call.run(100);
        }
        let channel = call.sending;
        assert_eq!(call.events, vec![Event::FastUpdateRequested { channel }; 2]);
    }
}

#[test]
fn keys_become_rtp_events_and_rtp_events_keys() {
    let format = "audio 97 101\na=rtpmap:97 AMR/8000\na=rtpmap:101 telephone-event/8000";
    let mut call = Call::new(Codec::Amr, format, &[]);
    call.echo(&[7; 31]);
    call.events.clear();
    call.phone.send_user_input("55x#");
    call.run(1_000);
    assert_eq!(
        call.events,
        ["5", "5", "#"].map(|key| Event::UserInput(key.into()))
    );
    let first_key = &call.packets[1..8];
    assert_eq!(first_key[0][1], 0x80 | 101);
    assert_eq!(first_key[0][12..], [5, 10, 0, 160]);
    assert!(first_key[4..].iter().all(|it| it[12..] == [5, 0x8A, 3, 32]));
    assert!(first_key.iter().all(|it| it[4..12] == first_key[0][4..12]));
}

#[test]
fn video_at_twice_the_rate_is_held_to_400_ms_and_told_the_rate() {
    let mut call = video_call();
    let (port, peer, _) = call.switch.rig.rtcp[0];
    let picture = |number: u16| [INTRA, &[number as u8 | 1; 793]].concat();
    let mut sent = Vec::new();
    for sequence in 0..200 {
        let payload = &[&[4, 0], &picture(sequence)[2..]].concat();
        let timestamp = u32::from(sequence) * 5_400;
        let packet = Packet {
            payload_type: 96,
            marker: true,
            sequence,
            timestamp,
            ssrc: 7,
            payload,
        };
        packet.write(&mut sent);
        call.switch
            .rig
            .handle_rtp(port, address(peer.port() - 1), &sent);
        call.run(60);
    }
    call.echoed.clear();
    call.run(2_000);
    assert!((1..=4).contains(&(call.echoed.len() / 800)) && call.echoed.len().is_multiple_of(800));
    let tmmbr = [0, 0, 0, 0, 0, 0, 0, 7, 0x01, 0x48, 0x20, 0];
    let mut reports = call.switch.rig.rtcp.iter();
    assert!(reports.any(|(.., report)| report.windows(12).any(|it| it == tmmbr)));
}

#[test]
fn the_controller_hears_of_a_fast_update_and_can_order_one() {
    let mut call = video_call();
    call.switch.order("Context = 1 { Modify = Ephemeral_2 { Events = 9 { mn324/intra }, Signals { mn324/refresh } } }");
    call.phone.request_fast_update(call.receiving);
    call.run(500);
    let channel = call.sending;
    assert_eq!(call.events, [Event::FastUpdateRequested { channel }]);
    assert_eq!(call.switch.events, ["Ephemeral_2 mn324/intra"]);
}
