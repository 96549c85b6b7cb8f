//! The Mn video call as a third party's softswitch drives it.

use h324::Codec;
use im_mgw::LineId;
use mnlab::call::{Datagram, Media};
use mnlab::clip::{Clip, Player};
use mnlab::handset::{Behaviour, Callee, Cue};
use rtp_media::amr::Packing;

use crate::rig::address;
use crate::softswitch::{Softswitch, local, rtp_stream, statistic};

const VIDEO: &str = "video 96\na=rtpmap:96 H263-1998/90000";
const AUDIO: &str = "audio 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";
const DIAL: &str = r#"Context = $ { Add = TDM_1/1 {
    Events = 1 { mdm/conn, mdm/disc }, Signals { mdm/dial { num = "5550100" } } } }"#;
const ADD_MULTIPLEX: &str = "Context = 1 { Add = $ { Mux = H223 { TDM_1/1 },
    Media { Stream = 1 { LocalControl { Mode = ReceiveOnly } },
            Stream = 2 { LocalControl { mn324/lcnin = 0, mn324/lcnout = 0 } } },
    Events = 2 { mn324/est, mn324/caps, mn324/chan, mn324/end } } }";
const OPEN: &str = "Stream = 1 {
    LocalControl { Mode = SendReceive, ReservedGroup = ON, ReservedValue = ON }, Local {
v=0
m=video - RTP/AVP 98
a=rtpmap:98 VP8/90000
v=0
m=video - RTP/AVP 96
a=rtpmap:96 H263-1998/90000
v=0
m=audio - RTP/AVP 97
a=rtpmap:97 AMR/8000
} }";
const JOIN: &str = "
    Stream = 3 { LocalControl { Mode = SendReceive, mn324/lcnin = 2, mn324/lcnout = 102 } },
    Stream = 4 { LocalControl { Mode = SendReceive, mn324/lcnin = 1, mn324/lcnout = 101 } }";
const RELEASE: &str = "Context = 1 { Subtract = * { Audit { Statistics } } }";

struct Call {
    switch: Softswitch,
    sip: Media,
    multiplex: &'static str,
}

fn phone_on_cue() -> Behaviour {
    Behaviour {
        plays_after: None,
        ..Behaviour::default()
    }
}

impl Call {
    /// Up to the bearer. `split` gives each medium an RTP termination of its own.
    fn dialled(phone: Behaviour, packing: Packing, split: bool) -> Self {
        let mut switch = Softswitch::new(vec![phone]);
        switch.order(DIAL);
        let audio = match packing {
            Packing::OctetAligned => AUDIO,
            Packing::BandwidthEfficient => "audio 97\na=rtpmap:97 AMR/8000",
        };
        let video = rtp_stream(3, "SendReceive", 40_002, VIDEO);
        let audio = rtp_stream(4, "SendReceive", 40_000, audio);
        let mut add = |streams: &str| {
            switch.order(&format!(
                "Context = 1 {{ Add = $ {{ Media {{ {streams} }} }} }}"
            ))
        };
        let (mut answer, audio) = if split {
            (local(&add(&video), 3), local(&add(&audio), 4))
        } else {
            let reply = add(&format!("{video}, {audio}"));
            (local(&reply, 3), local(&reply, 4))
        };
        answer.media.extend(audio.media);
        let player = Player::new(&Clip::sip(), false);
        let mut sip = Media::new(address(0).ip(), 40_000, Some(40_002), packing, player);
        sip.agree(&answer.to_string()).expect("common codecs");
        switch.order(ADD_MULTIPLEX);
        switch.wait_for("mdm/conn");
        let multiplex = if split { "Ephemeral_3" } else { "Ephemeral_2" };
        Self {
            switch,
            sip,
            multiplex,
        }
    }

    fn joined(packing: Packing, split: bool) -> Self {
        let mut call = Self::dialled(phone_on_cue(), packing, split);
        call.modify_multiplex(OPEN);
        for channel in ["lcn=1 ", "lcn=2 ", "lcn=101", "lcn=102"] {
            call.switch.wait_for(channel);
        }
        call.modify_multiplex(JOIN);
        call.switch.wait(200);
        call
    }

    fn modify_multiplex(&mut self, streams: &str) {
        let id = self.multiplex;
        (self.switch).order(&format!(
            "Context = 1 {{ Modify = {id} {{ Media {{ {streams} }} }} }}"
        ));
    }

    /// Both sides play their clips. `network` may hold back, reorder or repeat the SIP side's packets.
    fn talk(&mut self, mut network: impl FnMut(Vec<Datagram>) -> Vec<Datagram>) {
        self.sip.start(self.switch.rig.now);
        self.switch.rig.cue(0, Cue::Play);
        for _ in 0..550 {
            let rig = &mut self.switch.rig;
            for Datagram { port, to, octets } in network(self.sip.handle_tick(rig.now)) {
                rig.handle_rtp(to.port(), address(port), &octets);
            }
            for (_, to, packet) in rig.rtp.drain(..) {
                self.sip.handle_datagram(to.port(), &packet, rig.now);
            }
            self.switch.wait(10);
        }
    }

    /// Releases the call, and gives what the SIP side and the phone received.
    fn release(mut self) -> (Clip, Clip) {
        self.switch.order(RELEASE);
        self.switch.wait(4_000);
        let rig = &mut self.switch.rig;
        assert!(rig.is_clean());
        (
            self.sip.into_received(rig.now),
            rig.phones[0].calls.remove(0),
        )
    }
}

#[test]
fn both_clips_arrive_whole_in_either_packing_and_either_shape() {
    for (packing, split) in [
        (Packing::OctetAligned, false),
        (Packing::BandwidthEfficient, true),
    ] {
        let mut call = Call::joined(packing, split);
        call.talk(|packets| packets);
        assert!(
            call.release() == (Clip::handset(), Clip::sip()),
            "{packing:?}"
        );
    }
}

#[test]
fn every_step_is_notified() {
    let mut events = Call::joined(Packing::OctetAligned, false).switch.events;
    events[3..].sort();
    let expected = [
        "TDM_1/1 mdm/conn rate=64000",
        "Ephemeral_2 mn324/est level=2",
        "Ephemeral_2 mn324/caps codecs=AMR,H263",
        "Ephemeral_2 mn324/chan lcn=1 dir=in codec=AMR state=open",
        "Ephemeral_2 mn324/chan lcn=101 dir=out codec=AMR state=open",
        "Ephemeral_2 mn324/chan lcn=102 dir=out codec=H263 state=open",
        "Ephemeral_2 mn324/chan lcn=2 dir=in codec=H263 state=open",
    ];
    assert_eq!(events, expected);
}

#[test]
fn the_line_is_silent_while_receive_only_and_then_runs_at_64_kbit() {
    let mut call = Call::dialled(phone_on_cue(), Packing::OctetAligned, false);
    call.switch.rig.phones[0].heard.clear();
    call.switch.wait(1_000);
    assert_eq!(call.switch.rig.phones[0].heard, b"");
    call.modify_multiplex(OPEN);
    call.switch.wait(3_000);
    assert_eq!(call.switch.rig.phones[0].heard.len(), 3 * 8_000);
}

#[test]
fn caps_lists_the_phones_codecs_even_if_they_were_not_offered() {
    let codecs = vec![Codec::Amr, Codec::Mpeg4];
    let mut call = Call::dialled(
        Behaviour {
            codecs,
            ..phone_on_cue()
        },
        Packing::OctetAligned,
        false,
    );
    call.modify_multiplex(OPEN);
    call.switch.wait(3_000);
    assert!(
        call.switch
            .events
            .contains(&"Ephemeral_2 mn324/caps codecs=AMR,MP4V-ES".to_owned())
    );
    assert!(
        !call
            .switch
            .events
            .iter()
            .any(|event| event.contains("lcn=102"))
    );
}

#[test]
fn reordered_and_repeated_packets_reach_the_phone_once_and_in_order() {
    let mut call = Call::joined(Packing::OctetAligned, false);
    // Of each stream, every fifth packet is overtaken by the next, and then comes twice.
    let (mut count, mut held) = ([0; 2], [None, None]);
    call.talk(|packets| {
        let mut out = Vec::new();
        for packet in packets {
            let stream = usize::from(packet.port == 40_002);
            count[stream] += 1;
            match held[stream].take() {
                Some(late) => out.extend([packet, Datagram::clone(&late), late]),
                None if count[stream] % 5 == 3 => held[stream] = Some(packet),
                None => out.push(packet),
            }
        }
        out
    });
    assert!(call.release().1 == Clip::sip());
}

#[test]
fn stream_modes_stop_each_direction() {
    let mut call = Call::joined(Packing::OctetAligned, false);
    call.modify_multiplex(
        "Stream = 3 { LocalControl { Mode = SendOnly } },
         Stream = 4 { LocalControl { Mode = ReceiveOnly } }",
    );
    call.talk(|packets| packets);
    let (sip, phone) = call.release();
    assert!(
        sip == Clip {
            video: Vec::new(),
            ..Clip::handset()
        }
    );
    assert!(
        phone
            == Clip {
                audio: Vec::new(),
                ..Clip::sip()
            }
    );
}

#[test]
fn too_much_video_costs_whole_pictures_and_no_audio() {
    let mut call = Call::joined(Packing::OctetAligned, false);
    let pictures = Clip::sip().video;
    let (mut sender, mut payload) = (rtp_media::Sender::new(7, 0, 0), Vec::new());
    let mut flood = Vec::new();
    for fragment in (0..4).flat_map(|_| rtp_media::h263::packetise(&pictures, 200)) {
        fragment.write_payload(&mut payload);
        flood.push(Vec::new());
        sender.write(96, false, 0, &payload, flood.last_mut().unwrap());
    }
    let mut flood = flood.into_iter();
    call.talk(|mut packets| {
        packets.retain(|packet| packet.port == 40_000);
        let video = |octets| Datagram {
            port: 40_002,
            to: address(20_000),
            octets,
        };
        packets.extend(flood.by_ref().take(8).map(video));
        packets
    });
    call.switch.wait(3_000);
    assert!(call.switch.rig.discarded("media", "overflow") > 0.0);
    let (_, phone) = call.release();
    assert!(phone.audio == Clip::sip().audio);
    let sent: Vec<_> = rtp_media::h263::pictures(&pictures).collect();
    assert!((2..10).contains(&phone.picture_count()));
    assert!(rtp_media::h263::pictures(&phone.video).all(|picture| sent.contains(&picture)));
}

#[test]
fn subtract_returns_what_each_termination_carried() {
    let mut call = Call::joined(Packing::OctetAligned, false);
    let mut packets_sent = 0.0;
    call.talk(|packets| {
        packets_sent += packets.len() as f64;
        packets
    });
    let reply = call.switch.order(RELEASE);
    assert_eq!(statistic(&reply, "Ephemeral_1", "rtp/pr"), packets_sent);
    assert_eq!(statistic(&reply, "Ephemeral_1", "rtp/pl"), 0.0);
    assert!(statistic(&reply, "Ephemeral_1", "rtp/ps") >= 240.0);
    let media = |clip: Clip| (clip.audio.len() * 31 + clip.video.len()) as f64;
    assert_eq!(
        statistic(&reply, "Ephemeral_2", "nt/os"),
        media(Clip::sip())
    );
    assert_eq!(
        statistic(&reply, "Ephemeral_2", "nt/or"),
        media(Clip::handset())
    );
    assert!(statistic(&reply, "TDM_1/1", "nt/os") > 5.5 * 8_000.0);
    assert!(statistic(&reply, "TDM_1/1", "nt/dur") > 5_500.0);
}

#[test]
fn the_phone_hanging_up_is_notified() {
    let mut call = Call::joined(Packing::OctetAligned, false);
    call.switch.rig.cue(0, Cue::HangUp);
    call.switch.wait_for("Ephemeral_2 mn324/end cause=normal");
    call.switch.wait_for("TDM_1/1 mdm/disc cause=normal");
    call.release();
}

#[test]
fn a_modem_that_vanishes_ends_the_call_and_its_line_goes_out_of_service() {
    let mut call = Call::joined(Packing::OctetAligned, false);
    let switch = &mut call.switch;
    switch.rig.worker.handle_detached(LineId(0), switch.rig.now);
    switch.wait_for("mn324/end cause=bearer");
    switch.wait_for("mdm/disc cause=error");
    switch.order(RELEASE);
    assert_eq!(switch.error(DIAL), 503);
    assert_eq!(
        switch.rig.registry.value("mgw_lines_out_of_service"),
        Some(1.0)
    );
}

#[test]
fn a_line_can_be_seized_again_while_it_still_hangs_up() {
    let mut switch = Call::joined(Packing::OctetAligned, false).switch;
    switch.events.clear();
    switch.order(&format!("{RELEASE}, {DIAL}"));
    switch.wait(5_000);
    assert_eq!(switch.events, ["TDM_1/1 mdm/conn rate=64000"]);
    let phone = &switch.rig.phones[0];
    assert_eq!(phone.calls.len(), 1);
    assert_eq!(
        phone.commands.iter().filter(|c| *c == "ATD5550100").count(),
        2
    );
}

#[test]
fn a_failed_dial_is_notified_with_its_cause() {
    for (callee, cause) in [
        (Callee::Busy, "busy"),
        (Callee::NoAnswer, "noanswer"),
        (Callee::NoDialtone, "nodialtone"),
    ] {
        let mut switch = Softswitch::new(vec![Behaviour {
            callee,
            ..Behaviour::default()
        }]);
        switch.order(DIAL);
        switch.wait(1_000);
        assert_eq!(switch.events, [format!("TDM_1/1 mdm/disc cause={cause}")]);
    }
}

#[test]
fn a_line_that_rings_before_it_is_armed_is_reported_once() {
    let mut switch = Softswitch::new(vec![Behaviour::default()]);
    switch.rig.cue(0, Cue::CallFrom("+4915550100".into()));
    switch.wait(500);
    for _ in 0..2 {
        switch.order("Context = - { Modify = TDM_* { Events = 7 { mdm/ring } } }");
        switch.wait(4_000);
    }
    assert_eq!(switch.events, ["TDM_1/1 mdm/ring cli=+4915550100"]);
    switch.order("Context = - { Modify = TDM_1/1 { Signals { mdm/rel } } }");
    switch.wait(1_000);
    assert!(switch.rig.is_clean());
}

#[test]
fn a_line_that_already_rings_says_so_to_the_add_that_asks() {
    let mut switch = Softswitch::new(vec![Behaviour::default()]);
    switch.rig.cue(0, Cue::CallFrom("123".into()));
    switch.wait(500);
    switch.order("Context = $ { Add = TDM_1/1 { Events = 7 { mdm/ring } } }");
    assert_eq!(switch.events, ["TDM_1/1 mdm/ring cli=123"]);
}
