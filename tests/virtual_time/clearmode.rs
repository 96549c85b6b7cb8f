//! A video call whose bearer is an RTP stream (RFC 4040).

use mnlab::call::{Datagram, Media};
use mnlab::clip::{Clip, Player};
use mnlab::handset::{Behaviour, Cue, Event, Handset};
use rtp_media::amr::Packing;
use rtp_media::{Packet, Sender};

use crate::rig::address;
use crate::softswitch::{Softswitch, local, local_port, rtp_stream, statistic};

const CLEARMODE: &str = "audio 101\na=rtpmap:101 CLEARMODE/8000";
const VIDEO: &str = "video 96\na=rtpmap:96 H263-1998/90000";
const AUDIO: &str = "audio 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";
const PHONE: u16 = 30_000;
const ADD_MULTIPLEX: &str = "Context = 1 { Add = $ { Mux = H223 { Ephemeral_1 },
    Media { Stream = 1 { LocalControl { Mode = SendReceive } } },
    Events = 2 { mn324/est, mn324/chan, mn324/end } } }";
const JOIN: &str = "Context = 1 { Modify = Ephemeral_3 { Media {
    Stream = 3 { LocalControl { Mode = SendReceive, mn324/lcnin = 2, mn324/lcnout = 102 } },
    Stream = 4 { LocalControl { Mode = SendReceive, mn324/lcnin = 1, mn324/lcnout = 101 } } } } }";

/// The bearer is `Ephemeral_1`, the SIP side `Ephemeral_2` and the multiplex `Ephemeral_3`.
struct Call {
    switch: Softswitch,
    sip: Media,
    phone: Handset,
    /// The gateway's end of the bearer.
    port: u16,
    sender: Sender,
    /// What the phone has yet to put in a packet.
    unsent: Vec<u8>,
    packets: u32,
    /// What becomes of the phone's packet of this number.
    network: fn(u32) -> Fate,
    overtaken: Option<Vec<u8>>,
    from_gateway: Vec<Vec<u8>>,
}

enum Fate {
    Arrives,
    Lost,
    /// It comes after the next, and twice.
    Overtaken,
}

fn add(context: &str, streams: &str) -> String {
    format!("Context = {context} {{ Add = $ {{ Media {{ {streams} }} }} }}")
}

fn modify_bearer(stream: &str) -> String {
    format!("Context = 1 {{ Modify = Ephemeral_1 {{ Media {{ {stream} }} }} }}")
}

impl Call {
    /// The bearer's stream has the id of the SIP side's audio, and must not be joined to it.
    fn added(mode: &str) -> Self {
        let mut switch = Softswitch::new(vec![]);
        let reply = switch.order(&add("$", &rtp_stream(4, mode, PHONE, CLEARMODE)));
        let port = local_port(&reply, 4);
        let video = rtp_stream(3, "SendReceive", 40_002, VIDEO);
        let audio = rtp_stream(4, "SendReceive", 40_000, AUDIO);
        let reply = switch.order(&add("1", &format!("{video}, {audio}")));
        let mut answer = local(&reply, 3);
        answer.media.extend(local(&reply, 4).media);
        let (player, packing) = (Player::new(&Clip::sip(), false), Packing::OctetAligned);
        let mut sip = Media::new(address(0).ip(), 40_000, Some(40_002), packing, player);
        sip.agree(&answer.to_string()).expect("common codecs");
        switch.order(ADD_MULTIPLEX);
        let behaviour = Behaviour {
            plays_after: None,
            ..Behaviour::default()
        };
        Self {
            phone: Handset::on_clear_channel(behaviour, switch.rig.now),
            switch,
            sip,
            port,
            sender: Sender::new(7, 65_400, 0),
            unsent: Vec::new(),
            packets: 0,
            network: |_| Fate::Arrives,
            overtaken: None,
            from_gateway: Vec::new(),
        }
    }

    fn joined() -> Self {
        let mut call = Self::added("SendReceive");
        call.run(3_000);
        let is_open = |event: &&String| event.contains("state=open");
        assert_eq!(call.switch.take_events().iter().filter(is_open).count(), 4);
        call.switch.order(JOIN);
        call
    }

    fn run(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / 20 {
            self.send_bearer();
            let rig = &mut self.switch.rig;
            for Datagram { port, to, octets } in self.sip.handle_tick(rig.now) {
                rig.handle_rtp(to.port(), address(port), &octets);
            }
            self.switch.wait(20);
            let rig = &mut self.switch.rig;
            for (_, to, datagram) in rig.rtp.drain(..) {
                if to == address(PHONE) {
                    let packet = Packet::parse(&datagram).expect("RTP");
                    self.phone.handle_octets(packet.payload, rig.now);
                    self.from_gateway.push(datagram);
                } else {
                    self.sip.handle_datagram(to.port(), &datagram, rig.now);
                }
            }
        }
    }

    /// Packets of 157 to 162 octets, whose timestamps say nothing of their lengths.
    fn send_bearer(&mut self) {
        self.phone.handle_tick(self.switch.rig.now);
        self.unsent.extend(self.phone.poll_octets());
        while self.unsent.len() >= 162 {
            self.packets += 1;
            let payload = Vec::from_iter(self.unsent.drain(..157 + self.packets as usize * 5 % 6));
            let (timestamp, mut datagram) = (self.packets / 2 * 300, Vec::new());
            (self.sender).write(101, false, timestamp, &payload, &mut datagram);
            let mut arriving = (self.overtaken.take()).map_or(Vec::new(), |late| vec![late; 2]);
            match (self.network)(self.packets) {
                Fate::Arrives => arriving.insert(0, datagram),
                Fate::Lost => {}
                Fate::Overtaken => self.overtaken = Some(datagram),
            }
            for datagram in arriving {
                (self.switch.rig).handle_rtp(self.port, address(PHONE), &datagram);
            }
        }
    }

    fn talk(&mut self) {
        let now = self.switch.rig.now;
        self.sip.start(now);
        self.phone.handle_cue(Cue::Play, now);
        self.run(6_000);
    }

    /// Releases the call, which the phone must notice. Gives what the SIP side and the phone received.
    fn release(mut self) -> (Clip, Clip) {
        self.switch.order("Context = 1 { Subtract = * }");
        self.run(3_000);
        assert!(self.switch.rig.is_clean());
        let Some(Event::Ended(at_phone)) = self.phone.poll_event() else {
            panic!("the phone's call goes on");
        };
        (self.sip.into_received(self.switch.rig.now), at_phone)
    }
}

#[test]
fn both_clips_arrive_whole_in_packets_of_uneven_size() {
    let mut call = Call::joined();
    call.talk();
    assert_eq!(call.switch.rig.discarded("media", "no_common_format"), 0.0);
    assert!(call.release() == (Clip::handset(), Clip::sip()));
}

#[test]
fn reordered_and_repeated_packets_are_joined_by_their_numbers() {
    let mut call = Call::joined();
    call.network = |number| match number % 5 {
        0 => Fate::Overtaken,
        _ => Fate::Arrives,
    };
    call.talk();
    assert!(call.switch.rig.discarded("media", "jitter_buffer") > 50.0);
    assert!(call.release() == (Clip::handset(), Clip::sip()));
}

#[test]
fn a_lost_packet_costs_only_the_speech_around_it() {
    let mut call = Call::joined();
    call.network = |number| match number {
        200 => Fate::Lost,
        _ => Fate::Arrives,
    };
    call.talk();
    let (heard, spoken) = (call.release().0.audio, Clip::handset().audio);
    let missing = spoken.iter().filter(|frame| !heard.contains(frame)).count();
    assert!((1..=3).contains(&missing), "{missing} frames are missing");
}

#[test]
fn the_gateway_sends_160_octets_each_20_ms_and_counts_them_once() {
    let mut call = Call::joined();
    assert_eq!(call.from_gateway.len(), 150);
    let packets = Vec::from_iter(call.from_gateway.iter().flat_map(|it| Packet::parse(it)));
    for (number, packet) in (0..).zip(&packets) {
        let shape = (packet.payload_type, packet.marker, packet.payload.len());
        assert_eq!(shape, (101, false, 160));
        assert_eq!(packet.sequence.wrapping_sub(packets[0].sequence), number);
        let elapsed = packet.timestamp.wrapping_sub(packets[0].timestamp);
        assert_eq!(elapsed, 160 * u32::from(number));
    }
    let audit = "Context = 1 { AuditValue = Ephemeral_1 { Audit { Statistics } } }";
    let reply = call.switch.order(audit);
    let octets = ["nt/os", "nt/or"].map(|name| statistic(&reply, "Ephemeral_1", name));
    assert_eq!(octets, [24_000.0, 24_000.0 - call.unsent.len() as f64]);
}

#[test]
fn the_session_begins_when_the_bearer_may_send() {
    let mut call = Call::added("Inactive");
    call.run(1_000);
    assert!(call.from_gateway.is_empty() && call.switch.events.is_empty());
    let open = "Stream = 4 { LocalControl { Mode = SendReceive } }";
    call.switch.order(&modify_bearer(open));
    call.run(2_000);
    assert_eq!(call.switch.events[0], "Ephemeral_3 mn324/est level=2");
}

#[test]
fn subtracting_the_bearer_ends_the_multiplex_as_a_lost_line_does() {
    let mut call = Call::joined();
    call.switch.order("Context = 1 { Subtract = Ephemeral_1 }");
    call.run(100);
    assert_eq!(call.switch.events, ["Ephemeral_3 mn324/end cause=bearer"]);
    call.release();
}

#[test]
fn a_multiplex_takes_its_bearer_along() {
    let mut call = Call::joined();
    call.switch.order("Context = $ { Move = Ephemeral_3 }");
    let audit = "Context = 2 { AuditValue = Ephemeral_3 { Audit { Mux } } }";
    assert!((call.switch.reply_text(audit)).contains("MX=H223{Ephemeral_1}"));
    call.from_gateway.clear();
    call.run(200);
    assert_eq!((call.from_gateway.len(), call.switch.events.len()), (10, 0));
    call.switch.order("Context = 2 { Subtract = Ephemeral_3 }");
    assert_eq!(call.switch.rig.gateway.holdings().contexts, 1);
    call.release();
}

#[test]
fn only_clearmode_can_be_a_bearer_and_it_stays_one() {
    let mut switch = Softswitch::new(vec![]);
    switch.order(&add("$", &rtp_stream(1, "SendReceive", PHONE, "audio 8")));
    assert_eq!(switch.error(ADD_MULTIPLEX), 449);
    assert_eq!(
        switch.error(&ADD_MULTIPLEX.replace("Context = 1", "Context = $")),
        471
    );

    let mut switch = Call::added("SendReceive").switch;
    let redirected = rtp_stream(4, "SendReceive", PHONE + 2, CLEARMODE);
    for (code, stream) in [
        (449, rtp_stream(4, "SendReceive", PHONE, "audio 8")),
        (449, redirected.replace("audio $", "audio 20100")),
        (0, redirected),
    ] {
        assert_eq!(switch.error(&modify_bearer(&stream)), code, "{stream}");
    }
}
