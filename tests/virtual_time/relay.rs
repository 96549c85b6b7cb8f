//! RTP to RTP.

use im_mgw::Settings;
use rtp_media::Packet;

use crate::rig::address;
use crate::softswitch::{Softswitch, local_port, rtp_stream, statistic};

const LEFT: u16 = 4_000;
const RIGHT: u16 = 4_002;

/// The switch, and the gateway's ports towards left and right.
fn relay(left: &str, right: &str) -> (Softswitch, u16, u16) {
    relay_with(Settings::default(), left, right)
}

fn relay_with(settings: Settings, left: &str, right: &str) -> (Softswitch, u16, u16) {
    let mut switch = Softswitch::with(settings, vec![]);
    let mut add = |context, port, format| {
        let stream = rtp_stream(1, "SendReceive", port, format);
        let add = format!("Context = {context} {{ Add = $ {{ Media {{ {stream} }} }} }}");
        local_port(&switch.order(&add), 1)
    };
    let (left, right) = (add("$", LEFT, left), add("1", RIGHT, right));
    (switch, left, right)
}

pub fn packet(payload_type: u8, sequence: u16) -> Vec<u8> {
    let (mut octets, payload) = (Vec::new(), &[0x55; 160]);
    let timestamp = u32::from(sequence) * 160;
    Packet {
        payload_type,
        marker: true,
        sequence,
        timestamp,
        ssrc: 9,
        payload,
    }
    .write(&mut octets);
    octets
}

#[test]
fn packets_pass_both_ways_with_each_sides_payload_type() {
    let (mut switch, left, right) = relay(
        "audio 96\na=rtpmap:96 iLBC/8000",
        "audio 110\na=rtpmap:110 ILBC/8000",
    );
    switch.rig.handle_rtp(left, address(LEFT), &packet(96, 1));
    switch
        .rig
        .handle_rtp(right, address(RIGHT), &packet(110, 7));
    let expected = [
        (right, address(RIGHT), packet(110, 1)),
        (left, address(LEFT), packet(96, 7)),
    ];
    assert_eq!(switch.rig.rtp, expected);
}

#[test]
fn only_signalled_rtp_from_the_signalled_address_and_port_passes() {
    let (mut switch, left, _) = relay("audio 0", "audio 0");
    let rig = &mut switch.rig;
    rig.handle_rtp(left, address(LEFT + 1), &packet(0, 1));
    rig.handle_rtp(left, ([127, 0, 0, 2], LEFT).into(), &packet(0, 1));
    rig.handle_rtp(left, address(LEFT), b"garbage");
    rig.handle_rtp(left, address(LEFT), &packet(8, 1));
    assert_eq!(rig.rtp, []);
    let counts = ["stranger", "malformed", "payload_type"].map(|why| rig.discarded("rtp", why));
    assert_eq!(counts, [2.0, 1.0, 1.0]);
}

#[test]
fn a_payload_is_never_relayed_under_another_packing() {
    let amr = "audio 97\na=rtpmap:97 AMR/8000";
    let (mut switch, left, _) = relay(amr, &format!("{amr}\na=fmtp:97 octet-align=1"));
    switch.rig.handle_rtp(left, address(LEFT), &packet(97, 1));
    assert_eq!(switch.rig.rtp, []);
    assert_eq!(switch.rig.discarded("media", "no_common_format"), 1.0);
}

#[test]
fn the_mode_decides_who_hears_whom() {
    for (mode, heard_by) in [
        ("SendReceive", vec![RIGHT, LEFT]),
        ("ReceiveOnly", vec![RIGHT]),
        ("SendOnly", vec![LEFT]),
        ("Inactive", vec![]),
        ("Loopback", vec![LEFT]),
    ] {
        let (mut switch, left, right) = relay("audio 0", "audio 0");
        let media = format!("Media {{ LocalControl {{ Mode = {mode} }} }}");
        switch.order(&format!(
            "Context = 1 {{ Modify = Ephemeral_1 {{ {media} }} }}"
        ));
        switch.rig.handle_rtp(left, address(LEFT), &packet(0, 1));
        switch.rig.handle_rtp(right, address(RIGHT), &packet(0, 1));
        let ports: Vec<_> = switch.rig.rtp.iter().map(|(_, to, _)| to.port()).collect();
        assert_eq!(ports, heard_by, "{mode}");
    }
}

#[test]
fn statistics_count_packets_octets_and_loss() {
    let (mut switch, left, _) = relay("audio 0", "audio 0");
    for sequence in 0..20 {
        if sequence != 7 {
            switch
                .rig
                .handle_rtp(left, address(LEFT), &packet(0, sequence));
        }
        switch.wait(20);
    }
    let reply = switch.order("Context = 1 { Subtract = * }");
    let of_left = ["rtp/pr", "nt/or", "rtp/pl", "rtp/jit", "nt/dur"];
    let of_left = of_left.map(|name| statistic(&reply, "Ephemeral_1", name));
    assert_eq!(of_left, [19.0, 19.0 * 160.0, 5.0, 0.0, 400.0]);
    assert_eq!(statistic(&reply, "Ephemeral_2", "rtp/ps"), 19.0);
    assert!(switch.rig.is_clean());
}

#[test]
fn with_latching_a_stream_follows_its_first_good_packet_and_no_later_one() {
    let settings = Settings {
        nat_latching: Some(true),
        ..Settings::default()
    };
    let (mut switch, left, right) = relay_with(settings, "audio 0", "audio 0");
    for (source, datagram) in [
        (7_001, packet(8, 1)),
        (7_002, packet(0, 2)),
        (7_003, packet(0, 3)),
    ] {
        switch.rig.handle_rtp(left, address(source), &datagram);
    }
    switch.order(
        "Context = 1 { Modify = Ephemeral_1 { Media { LocalControl { Mode = SendReceive } } } }",
    );
    switch.rig.handle_rtp(right, address(RIGHT), &packet(0, 9));
    let expected = [
        (right, address(RIGHT), packet(0, 2)),
        (left, address(7_002), packet(0, 9)),
    ];
    assert_eq!(switch.rig.rtp, expected);
}
