//! G.711 between lines and RTP.

use im_mgw::{LineLaw, Settings};
use rtp_media::{Packet, Sender};
use voice::Law;

use crate::rig::address;
use crate::softswitch::{Softswitch, rtp_stream};

const PEER: u16 = 4_000;
const PORT: u16 = 20_000;
const SILENCE: u8 = 0xD5;
const BOTH_WAYS: &str = "Media { LocalControl { Mode = SendReceive } }";

fn call(settings: Settings, format: &str, descriptors: &str) -> Softswitch {
    let mut switch = Softswitch::with_clear_channels(settings);
    let stream = rtp_stream(1, "SendReceive", PEER, format);
    switch.order(&format!("Context = $ {{ Add = TDM_1/1 {{ {BOTH_WAYS} }}, Add = $ {{ Media {{ {stream} }}{descriptors} }} }}"));
    switch
}

/// A second of every octet but A-law's silence.
fn speech() -> Vec<u8> {
    (0..=255)
        .filter(|octet| *octet != SILENCE)
        .cycle()
        .take(8_000)
        .collect()
}

fn send(switch: &mut Softswitch, payload_type: u8, sound: &[u8], octets: usize) {
    let (mut sender, mut datagram) = (Sender::new(1, 65_530, 0), Vec::new());
    for (index, payload) in sound.chunks(octets).enumerate() {
        sender.write(
            payload_type,
            false,
            (index * octets) as u32,
            payload,
            &mut datagram,
        );
        switch.rig.handle_rtp(PORT, address(PEER), &datagram);
        switch.wait(octets as u64 / 8);
    }
    switch.wait(200);
}

fn payloads(switch: &mut Softswitch) -> Vec<u8> {
    let sent = switch.rig.rtp.drain(..);
    sent.flat_map(|(.., datagram)| Packet::parse(&datagram).expect("RTP").payload.to_vec())
        .collect()
}

fn without_margins(sound: &[u8], silence: u8) -> &[u8] {
    let start = sound
        .iter()
        .position(|octet| *octet != silence)
        .unwrap_or(0);
    &sound[start
        ..sound
            .iter()
            .rposition(|octet| *octet != silence)
            .map_or(0, |last| last + 1)]
}

#[test]
fn sound_passes_bit_for_bit_both_ways_in_any_packet_size() {
    for octets in [80, 160, 240] {
        let mut switch = call(Settings::default(), "audio 8", "");
        switch.play(0, &speech());
        let timestamps = switch
            .rig
            .rtp
            .iter()
            .map(|(.., datagram)| Packet::parse(datagram).unwrap().timestamp);
        assert!(
            Vec::from_iter(timestamps)
                .windows(2)
                .all(|pair| pair[1].wrapping_sub(pair[0]) == 160)
        );
        assert!(payloads(&mut switch) == speech());
        send(&mut switch, 8, &speech(), octets);
        assert!(
            without_margins(&switch.heard(0), SILENCE) == speech(),
            "{octets}"
        );
    }
}

#[test]
fn the_laws_are_converted_where_they_differ() {
    let mut switch = call(
        Settings {
            law: Some(LineLaw::Ulaw),
            ..Settings::default()
        },
        "audio 8",
        "",
    );
    switch.play(0, &[0x80, 0x00].repeat(80));
    assert_eq!(payloads(&mut switch), [0xAA, 0x2A].repeat(80));
    send(&mut switch, 8, &[0xAA; 160], 160);
    assert_eq!(without_margins(&switch.heard(0), 0xFF), [0x80; 160]);
}

#[test]
fn gain_is_applied_towards_the_line() {
    let mut switch = call(Settings::default(), "audio 8", "");
    switch.order("Context = 1 { Modify = TDM_1/1 { Media { LocalControl { tdmc/gain = -6 } } } }");
    send(&mut switch, 8, &[Law::A.encode(8_000); 160], 160);
    assert_eq!(
        without_margins(&switch.heard(0), SILENCE),
        [Law::A.encode(4_020); 160]
    );
}

#[test]
fn two_lines_hear_each_other() {
    let mut switch = Softswitch::with_clear_channels(Settings::default());
    switch.order(&format!(
        "Context = $ {{ Add = TDM_1/* {{ {BOTH_WAYS} }} }}"
    ));
    switch.play(0, &speech());
    switch.wait(200);
    assert!(without_margins(&switch.heard(1), SILENCE) == speech());
    assert_eq!(without_margins(&switch.heard(0), SILENCE), b"");
}

#[test]
fn a_tone_towards_rtp_takes_the_place_of_the_line() {
    let mut switch = call(Settings::default(), "audio 8", ", Signals { dg/d7 }");
    switch.play(0, &[SILENCE; 8_000]);
    let sound = payloads(&mut switch);
    assert!(sound.len().abs_diff(8_000) <= 160);

    // The gateway's own detector is checked in the crate `voice`, against sound made from its definition.
    switch.order("Context = 1 { Modify = Ephemeral_1 { Events = 1 { dd/* } } }");
    send(&mut switch, 8, &sound, 160);
    assert_eq!(switch.events, ["Ephemeral_1 dd/d7"]);
}

#[test]
fn no_tone_can_be_played_into_amr() {
    let mut switch = call(Settings::default(), "audio 97\na=rtpmap:97 AMR/8000", "");
    assert_eq!(
        switch.error("Context = 1 { Modify = Ephemeral_1 { Signals { cg/rt } } }"),
        513
    );
}

#[test]
fn telephone_events_payload_changes_and_loss_are_events() {
    let events = ", Events = 1 { dd/std, dd/etd, rtp/pltrans, nt/qualert { th = 10 } }";
    let mut switch = call(
        Settings::default(),
        "audio 8 0 101\na=rtpmap:101 telephone-event/8000",
        events,
    );
    let (down, up) = ([11, 0x0A, 0, 160], [11, 0x8A, 3, 32]);
    for (sequence, payload_type, payload) in [
        (1, 8, [0; 4]),
        (2, 101, down),
        (3, 101, up),
        (4, 101, up),
        (10, 0, [0; 4]),
    ] {
        let mut datagram = Vec::new();
        Packet {
            payload_type,
            marker: false,
            sequence,
            timestamp: 0,
            ssrc: 1,
            payload: &payload,
        }
        .write(&mut datagram);
        switch.rig.handle_rtp(PORT, address(PEER), &datagram);
    }
    switch.wait(4_000);
    let expected = [
        "dd/std tid=do",
        "dd/etd tid=do dur=100",
        "rtp/pltrans rtppltype=PCMU",
        "nt/qualert th=50",
    ];
    assert_eq!(
        switch.events,
        expected.map(|event| format!("Ephemeral_1 {event}"))
    );
}
