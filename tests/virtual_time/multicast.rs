//! Parties on multicast groups: mixing, switching, and requests for intra pictures.

use std::f32::consts::TAU;
use std::net::SocketAddr;

use h324::{Codec, Event};
use im_mgw::{RtpPort, Settings};
use rtp_media::{Notice, Packet};
use voice::Law;

use crate::echo_call::Call;
use crate::rig::address;
use crate::softswitch::{Softswitch, local, local_port, rtp_stream};

const H263: &str = "video 96\na=rtpmap:96 H263-1998/90000";
const VIDEO: usize = 0;
const AUDIO: usize = 1;
const GROUPS: [&str; 2] = ["239.1.1.3", "239.1.1.4"];
const TONES: [f32; 3] = [400.0, 1_000.0, 1_700.0];
/// Party 1 has µ-law, and the groups A-law.
const LAWS: [(Law, u8); 3] = [(Law::A, 8), (Law::Mu, 0), (Law::A, 8)];

fn settings() -> Settings {
    Settings {
        multicast_interface: Some([127, 0, 0, 1].into()),
        ..Settings::default()
    }
}

fn group_stream(id: u16, connection: &str, format: &str) -> String {
    let stream = rtp_stream(id, "SendReceive", 5_004, format).replace("$ RTP", "5004 RTP");
    stream
        .replace('$', connection)
        .replace("127.0.0.1", connection)
}

fn add(context: &str, streams: &str) -> String {
    format!("Context = {context} {{ Add = $ {{ Media {{ {streams} }} }} }}")
}

fn datagram(payload_type: u8, ssrc: u32, sequence: u16, timestamp: u32, payload: &[u8]) -> Vec<u8> {
    let mut octets = Vec::new();
    let packet = Packet {
        payload_type,
        marker: true,
        sequence,
        timestamp,
        ssrc,
        payload,
    };
    packet.write(&mut octets);
    octets
}

fn pli(ssrc: u32) -> Vec<u8> {
    [[0x81, 206, 0, 2], [0, 0, 0, 1], ssrc.to_be_bytes()].concat()
}

/// The sources that a report asks for an intra picture.
fn asked(report: &[u8]) -> Vec<u32> {
    let mut sources = Vec::new();
    let note =
        |ssrc, notice: Notice| sources.extend((notice == Notice::IntraRequest).then_some(ssrc));
    Notice::read(report, note).expect("RTCP");
    sources
}

/// A format, and payloads of it. A party's number is added to each as its last octet.
struct Video {
    format: &'static str,
    configuration: &'static [&'static [u8]],
    intra: &'static [u8],
    inter: &'static [u8],
}

const VIDEOS: [Video; 3] = [
    Video {
        format: H263,
        configuration: &[],
        intra: &[4, 0, 0x80, 0x02, 0x08, 0x0A, 0x2F],
        inter: &[4, 0, 0x80, 0x0E, 0x0A, 0x0A, 0x2F],
    },
    Video {
        format: "video 96\na=rtpmap:96 MP4V-ES/90000",
        configuration: &[&[0, 0, 1, 0x20, 0, 0x84]],
        intra: &[0, 0, 1, 0xB6, 0x10],
        inter: &[0, 0, 1, 0xB6, 0x52],
    },
    Video {
        format: "video 96\na=rtpmap:96 H264/90000",
        configuration: &[&[0x67, 0x42], &[0x68, 0xCE]],
        intra: &[0x7C, 0x85, 0x88],
        inter: &[0x41, 0x9A],
    },
];

/// A SIP phone. All have the same SSRC, which the gateway must not pass on.
#[derive(Default)]
struct Party {
    /// The gateway's, for each medium. Those of its multicast streams are 4 higher.
    ports: [u16; 2],
    amplitude: f32,
    has_camera: bool,
    is_intra_due: bool,
    pictures: u16,
    requests: usize,
    received: [Vec<Vec<u8>>; 2],
}

struct Conference {
    switch: Softswitch,
    video: &'static Video,
    parties: Vec<Party>,
    ticks: u16,
}

fn phone_port(party: usize, medium: usize) -> u16 {
    (40_000 + 4 * party + 2 * medium) as u16
}

impl Conference {
    fn new(video: &'static Video) -> Self {
        let mut switch = Softswitch::with(settings(), vec![]);
        let party = |number: usize| {
            let stream = |id, medium, format| {
                rtp_stream(id, "SendReceive", phone_port(number, medium), format)
            };
            let audio = format!("audio {}", LAWS[number].1);
            let streams = [stream(3, VIDEO, video.format), stream(4, AUDIO, &audio)];
            let reply = switch.order(&add("$", &streams.join(",")));
            let streams = [
                group_stream(3, GROUPS[VIDEO], video.format),
                group_stream(4, GROUPS[AUDIO], "audio 8"),
            ];
            switch.order(&add(&(number + 1).to_string(), &streams.join(",")));
            Party {
                ports: [3, 4].map(|id| local_port(&reply, id)),
                has_camera: true,
                is_intra_due: true,
                ..Party::default()
            }
        };
        let parties = (0..3).map(party).collect();
        Self {
            switch,
            video,
            parties,
            ticks: 0,
        }
    }

    fn speak(&mut self, amplitudes: [f32; 3], milliseconds: u16) {
        (self.parties.iter_mut().zip(amplitudes)).for_each(|(party, it)| party.amplitude = it);
        for _ in 0..milliseconds / 20 {
            (0..3).for_each(|number| self.send(number));
            self.ticks += 1;
            self.switch.wait(20);
            self.carry();
        }
    }

    fn send(&mut self, number: usize) {
        let (party, (law, payload_type)) = (&mut self.parties[number], LAWS[number]);
        let mut send = |medium: usize, datagram: Vec<u8>| {
            let from = address(phone_port(number, medium));
            (self.switch.rig).handle_rtp(party.ports[medium], from, &datagram);
        };
        let sample = |n| party.amplitude * (TAU * TONES[number] * n as f32 / 8_000.0).sin();
        let sound = Vec::from_iter((0..160).map(|n| law.encode(sample(n) as i16)));
        let ticks = u32::from(self.ticks);
        send(
            AUDIO,
            datagram(payload_type, 7, self.ticks, ticks * 160, &sound),
        );
        if party.has_camera && ticks % 5 == 0 {
            let picture = match std::mem::take(&mut party.is_intra_due) {
                true => self.video.intra,
                false => self.video.inter,
            };
            let headers = self.video.configuration.iter().filter(|_| ticks == 0);
            for payload in headers.chain([&picture]) {
                party.pictures += 1;
                let payload = [payload, &[number as u8][..]].concat();
                send(
                    VIDEO,
                    datagram(96, 7, party.pictures, ticks * 1_800, &payload),
                );
            }
        }
    }

    /// The network, which also brings a sender's packets back to it.
    fn carry(&mut self) {
        let rig = &mut self.switch.rig;
        let rtp = std::mem::take(&mut rig.rtp).into_iter().map(|it| (0, it));
        let rtcp = std::mem::take(&mut rig.rtcp).into_iter().map(|it| (1, it));
        for (offset, (port, to, octets)) in rtp.chain(rtcp) {
            if let Some(medium) = GROUPS.iter().position(|it| *it == to.ip().to_string()) {
                assert_eq!(to.port(), 5_004 + offset);
                for party in &self.parties {
                    let leg = RtpPort(party.ports[medium] + 4);
                    (rig.worker).handle_group(leg, address(port + offset), &octets, rig.now);
                }
                continue;
            }
            let place = usize::from(to.port() - 40_000);
            let party = &mut self.parties[place / 4];
            match offset {
                0 => party.received[place / 2 % 2].push(octets),
                _ => party.requests += asked(&octets).len(),
            }
        }
        rig.pump();
    }

    fn packets(&self, party: usize, medium: usize) -> Vec<Packet<'_>> {
        let received = self.parties[party].received[medium].iter();
        received.map(|it| Packet::parse(it).expect("RTP")).collect()
    }

    /// The amplitude of each party's tone in the last 200 ms that this one heard, in thousands.
    fn heard_by(&self, party: usize) -> [f32; 3] {
        let (packets, (law, payload_type)) = (self.packets(party, AUDIO), LAWS[party]);
        assert!(packets.iter().all(|it| it.payload_type == payload_type));
        let octets = packets[packets.len() - 10..]
            .iter()
            .flat_map(|it| it.payload);
        let samples = Vec::from_iter(octets.map(|it| f32::from(law.decode(*it))));
        TONES.map(|tone| {
            let part = |wave: fn(f32) -> f32| {
                let products = samples.iter().zip(0_u16..);
                products
                    .map(|(it, n)| it * wave(TAU * tone * f32::from(n) / 8_000.0))
                    .sum::<f32>()
            };
            (part(f32::sin).hypot(part(f32::cos)) / 800.0 / 1_000.0).round()
        })
    }

    fn seen_by(&self, party: usize) -> u8 {
        *self.parties[party].received[VIDEO]
            .last()
            .expect("a picture")
            .last()
            .expect("a picture")
    }

    fn take_requests(&mut self) -> [usize; 3] {
        [0, 1, 2].map(|number| std::mem::take(&mut self.parties[number].requests))
    }

    fn assert_one_stream(&self, party: usize, medium: usize) {
        for pair in self.packets(party, medium).windows(2) {
            assert_eq!(pair[1].ssrc, pair[0].ssrc);
            assert_eq!(pair[1].sequence, pair[0].sequence.wrapping_add(1));
            let step = pair[1].timestamp.wrapping_sub(pair[0].timestamp);
            assert!([step <= 10_800, step == 160][medium], "{step}");
        }
    }
}

#[test]
fn each_party_hears_the_others_in_its_own_law_and_never_itself() {
    let mut conference = Conference::new(&VIDEOS[0]);
    conference.speak([2_000.0, 4_000.0, 6_000.0], 1_000);
    let heard = [0, 1, 2].map(|party| conference.heard_by(party));
    assert_eq!(heard, [[0., 4., 6.], [2., 0., 6.], [2., 4., 0.]]);
    conference.assert_one_stream(1, AUDIO);

    let mode = "Stream = 4 { LocalControl { Mode = ReceiveOnly } }";
    (conference.switch).order(&format!(
        "Context = 3 {{ Modify = Ephemeral_6 {{ Media {{ {mode} }} }} }}"
    ));
    let stream = group_stream(4, GROUPS[AUDIO], "audio 0 8");
    for (context, termination) in [(1, 2), (2, 4)] {
        let modify = format!("Modify = Ephemeral_{termination} {{ Media {{ {stream} }} }}");
        (conference.switch).order(&format!("Context = {context} {{ {modify} }}"));
    }
    conference.speak([2_000.0, 4_000.0, 6_000.0], 1_000);
    assert_eq!(
        [0, 1].map(|it| conference.heard_by(it)),
        [[0., 4., 0.], [2., 0., 0.]]
    );

    conference.switch.order("Context = * { Subtract = * }");
    conference.switch.wait(100);
    assert!(conference.switch.rig.is_clean());
}

#[test]
fn the_picture_follows_the_speaker_at_its_next_intra_picture() {
    for video in &VIDEOS {
        let mut conference = Conference::new(video);
        conference.speak([0.0; 3], 2_000);
        assert_eq!([0, 1, 2].map(|it| conference.seen_by(it)), [1, 0, 0]);
        // A cough moves nothing.
        conference.speak([0.0, 0.0, 8_000.0], 100);
        conference.speak([0.0; 3], 1_000);
        assert_eq!(conference.take_requests(), [0; 3]);

        conference.speak([0.0, 0.0, 4_000.0], 3_000);
        assert_eq!(conference.seen_by(0), 1, "{}", video.format);
        assert_eq!(conference.take_requests(), [0, 0, 3]);
        conference.parties[2].is_intra_due = true;
        conference.speak([0.0, 0.0, 4_000.0], 1_200);
        assert_eq!([0, 1, 2].map(|it| conference.seen_by(it)), [2, 2, 0]);
        let payloads = conference
            .packets(0, VIDEO)
            .into_iter()
            .map(|it| it.payload);
        let of_speaker = payloads.filter_map(|it| it.strip_suffix(&[2]));
        let opening = [video.configuration, &[video.intra, video.inter]].concat();
        assert_eq!(Vec::from_iter(of_speaker.take(opening.len())), opening);
        conference.assert_one_stream(0, VIDEO);

        // Nor does one who is only a little louder.
        conference.take_requests();
        conference.parties[1].is_intra_due = true;
        conference.speak([0.0, 5_000.0, 4_000.0], 2_000);
        assert_eq!(conference.seen_by(0), 2);
        assert_eq!(conference.take_requests()[0], 0);
    }
}

#[test]
fn a_speaker_without_video_leaves_the_picture_and_a_source_that_stops_is_replaced() {
    let mut conference = Conference::new(&VIDEOS[0]);
    conference.parties[2].has_camera = false;
    conference.speak([0.0, 0.0, 4_000.0], 2_000);
    assert_eq!([0, 1, 2].map(|it| conference.seen_by(it)), [1, 0, 0]);
    conference.parties[0].has_camera = false;
    conference.speak([0.0; 3], 2_500);
    assert_eq!(conference.take_requests(), [0, 1, 0]);
    conference.parties[1].is_intra_due = true;
    conference.speak([0.0; 3], 200);
    assert_eq!(conference.seen_by(2), 1);
}

#[test]
fn a_partys_request_reaches_the_one_that_it_sees_and_no_other() {
    let mut conference = Conference::new(&VIDEOS[0]);
    conference.speak([0.0; 3], 1_000);
    let (rig, port) = (
        &mut conference.switch.rig,
        conference.parties[0].ports[VIDEO],
    );
    (rig.worker).handle_rtcp(RtpPort(port), address(40_001), &pli(5), rig.now);
    conference.speak([0.0; 3], 3_000);
    assert_eq!(conference.take_requests(), [0, 1, 0]);
}

#[test]
fn sources_beyond_the_bound_are_refused_until_others_expire() {
    let mut conference = Conference::new(&VIDEOS[0]);
    let leg = RtpPort(conference.parties[0].ports[AUDIO] + 4);
    for first in [0, 100] {
        let rig = &mut conference.switch.rig;
        for ssrc in first..first + 70 {
            let packet = datagram(8, ssrc, 1, 0, &[0xD5; 160]);
            rig.worker.handle_group(leg, address(9), &packet, rig.now);
        }
        conference.switch.wait(2_100);
    }
    assert_eq!(conference.switch.rig.discarded("rtp", "stranger"), 12.0);
}

#[test]
fn a_3g_phone_sees_the_group_from_an_intra_picture_and_is_asked_only_by_its_own_name() {
    let switch = Softswitch::with_clear_channels(settings());
    let mut call = Call::on(switch, Codec::H263, H263, &[]);
    let stream = group_stream(3, GROUPS[VIDEO], H263);
    (call.switch).order(&format!(
        "Context = 1 {{ Modify = Ephemeral_1 {{ Media {{ {stream} }} }} }}"
    ));
    let bitstream = |payload: &[u8]| [&[0, 0], &payload[2..]].concat();
    let Video { intra, inter, .. } = VIDEOS[0];
    let run = |call: &mut Call, arriving: &[u8]| {
        let (rig, from): (_, SocketAddr) = (&mut call.switch.rig, ([127, 0, 0, 9], 5_004).into());
        (rig.worker).handle_group(RtpPort(20_000), from, arriving, rig.now);
        call.run(1_200);
    };
    call.phone
        .send_media(call.sending, &bitstream(intra))
        .unwrap();
    call.events.clear();
    run(&mut call, &datagram(96, 77, 1, 0, inter));
    assert!(call.echoed.is_empty());
    run(&mut call, &datagram(96, 77, 2, 9_000, intra));
    assert_eq!(call.echoed, bitstream(intra));

    call.switch.rig.rtcp.clear();
    call.phone.request_fast_update(call.receiving);
    run(&mut call, &datagram(96, 77, 3, 18_000, inter));
    let reports = call.switch.rig.rtcp.iter();
    assert_eq!(Vec::from_iter(reports.flat_map(|(.., it)| asked(it))), [77]);

    let own = Packet::parse(&call.packets[0]).unwrap().ssrc;
    let fir = |ssrc: u32| {
        [
            [0x84, 206, 0, 4],
            [0, 0, 0, 1],
            [0; 4],
            ssrc.to_be_bytes(),
            [1, 0, 0, 0],
        ]
        .concat()
    };
    let update = Event::FastUpdateRequested {
        channel: call.sending,
    };
    for (request, count) in [(pli(77), 0), (fir(77), 0), (pli(own), 1), (fir(own), 2)] {
        run(&mut call, &request);
        call.run(1_000);
        assert_eq!(call.events, vec![update.clone(); count]);
    }
}

#[test]
fn a_group_is_repeated_in_the_reply_or_refused_with_the_reason() {
    let good = group_stream(4, "239.1.1.4/16", "audio 8 0");
    let audit = "Context = - { AuditValue = ROOT { Audit { Media } } }";
    let mut switch = Softswitch::new(vec![]);
    assert!(switch.reply_text(audit).contains("mn324/mcast=OFF"));
    let refusal = switch.reply_text(&add("$", &good));
    assert!(refusal.contains("449") && refusal.contains("--multicast-interface"));

    let mut switch = Softswitch::with(settings(), vec![]);
    assert!(switch.reply_text(audit).contains("mn324/mcast=ON"));
    for (stream, code) in [
        (good.replace("239.", "224."), 449),
        (good.replace("/16", "/256"), 449),
        (good.replace("/16", "/1/2"), 449),
        (good.replace("5004", "65535"), 449),
        (good.replacen("5004", "5006", 1), 449),
        (good.replacen("239.1.1.4/16", "$", 1), 449),
        (good.replace("8 0", "3"), 515),
        (good.replace("SendReceive", "Loopback"), 517),
    ] {
        assert_eq!(switch.error(&add("$", &stream)), code, "{stream}");
    }
    assert!(switch.rig.is_clean());
    let text = local(&switch.order(&add("$", &good)), 4).to_string();
    assert!(text.contains("c=IN IP4 239.1.1.4/16") && text.contains("m=audio 5004 RTP/AVP 8 0"));
}
