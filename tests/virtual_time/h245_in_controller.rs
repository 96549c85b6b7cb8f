//! A whole call in the published Mn model, where the controller ends H.245.

use h245::*;
use mnlab::call::{Datagram, Media};
use mnlab::clip::{Clip, Player};
use mnlab::handset::{Behaviour, Cue};
use rtp_media::amr::Packing;

use crate::rig::address;
use crate::softswitch::{Softswitch, local, rtp_stream};

const VIDEO: &str = "video 96\na=rtpmap:96 H263-1998/90000";
const AUDIO: &str = "audio 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";

/// The least that an H.245 stack must do. It copies the phone's capabilities and channels.
struct Controller {
    switch: Softswitch,
    acknowledged: usize,
    has_ended: bool,
}

fn hex_of(encode: impl FnOnce(&mut Vec<u8>) -> Result<(), Error>) -> String {
    let mut octets = Vec::new();
    encode(&mut octets).expect("a valid value");
    hex::encode(octets)
}

impl Controller {
    fn modify(&mut self, descriptor: &str) {
        self.switch.order(&format!(
            "Context = 1 {{ Modify = Ephemeral_2 {{ {descriptor} }} }}"
        ));
    }

    fn set(&mut self, property: &str, value: &str) {
        self.modify(&format!(
            "Media {{ Stream = 1 {{ LocalControl {{ h324/{property} = {value} }} }} }}"
        ));
    }

    fn send(&mut self, message: impl Into<Message>) {
        let hex = hex_of(|octets| message.into().encode(octets));
        self.modify(&format!(
            "Signals {{ h245tp/h245msgout {{ h245mc = {hex} }} }}"
        ));
    }

    fn serve(&mut self) {
        self.switch.wait(10);
        for event in self.switch.take_events() {
            let Some((_, hex)) = event.split_once("h245tp/h245msgin h245mc=") else {
                continue;
            };
            match Message::decode(&hex::decode(hex).expect("hex"))
                .expect("H.245")
                .0
            {
                Message::Request(request) => self.answer(request, hex),
                Message::Response(
                    Response::OpenLogicalChannelAck(_) | Response::MultiplexEntrySendAck(_),
                ) => self.acknowledged += 1,
                Message::Command(Command::EndSessionCommand(_)) => self.has_ended = true,
                _ => {}
            }
        }
    }

    fn answer(&mut self, request: Request, hex: &str) {
        match request {
            Request::TerminalCapabilitySet(set) => {
                let Some(MultiplexCapability::H223(limits)) = &set.multiplex_capability else {
                    panic!("no H.223 capability");
                };
                self.set("h223capr", &hex_of(|octets| limits.encode(octets)));
                self.send(Response::TerminalCapabilitySetAck(Sequenced::new(
                    set.sequence_number,
                )));
                self.send(Request::TerminalCapabilitySet(set));
            }
            Request::MasterSlaveDetermination(_) => {
                let decision = Role::Slave;
                self.send(Response::MasterSlaveDeterminationAck(
                    MasterSlaveDeterminationAck {
                        decision,
                        ..Default::default()
                    },
                ));
            }
            Request::OpenLogicalChannel(open) => self.open_both_ways(open),
            Request::MultiplexEntrySend(send) => {
                // Once as the whole message, and once bare.
                self.set("muxtbl_in", hex);
                self.set("muxtbl_out", &hex_of(|octets| send.encode(octets)));
                let (sequence_number, numbers) = (
                    send.sequence_number,
                    send.entries.iter().map(|it| it.number).collect(),
                );
                self.send(Response::MultiplexEntrySendAck(MultiplexEntrySendAck {
                    sequence_number,
                    numbers,
                    ..Default::default()
                }));
                self.send(Request::MultiplexEntrySend(send));
            }
            Request::RoundTripDelayRequest(probe) => {
                self.send(Response::RoundTripDelayResponse(probe))
            }
            _ => {}
        }
    }

    fn open_both_ways(&mut self, open: OpenLogicalChannel) {
        let ForwardMultiplex::H223(parameters) = &open.forward.multiplex else {
            panic!("not H.223");
        };
        let (stream, format) = if matches!(open.forward.data_type, DataType::Video(_)) {
            (3, VIDEO)
        } else {
            (4, AUDIO)
        };
        let ((kind, format), channel) = (format.split_once(' ').expect("a kind"), open.channel);
        let parameters = hex_of(|octets| parameters.encode(octets));
        let sdp = format!(
            "\nv=0\nc=H223 - -\nm={kind} {channel} RTP/AVP {format}\na=h248item:h324ext/h223lcparm={parameters}\n"
        );
        self.modify(&format!("Media {{ Stream = {stream} {{ LocalControl {{ Mode = SendReceive }}, Local {{{sdp}}}, Remote {{{sdp}}} }} }}"));
        self.send(Response::OpenLogicalChannelAck(OpenLogicalChannelAck {
            channel,
            ..Default::default()
        }));
        self.send(Request::OpenLogicalChannel(open));
    }
}

#[test]
fn both_clips_arrive_whole() {
    let mut switch = Softswitch::new(vec![Behaviour {
        plays_after: None,
        ..Behaviour::default()
    }]);
    let streams = [
        rtp_stream(3, "SendReceive", 40_002, VIDEO),
        rtp_stream(4, "SendReceive", 40_000, AUDIO),
    ]
    .join(",");
    let reply = switch.order(&format!(
        "Context = $ {{ Add = TDM_1/1 {{ Signals {{ mdm/dial {{ num = 1 }} }} }}, Add = $ {{ Media {{ {streams} }} }} }}"
    ));
    switch.order(
        "Context = 1 { Add = $ { Mux = H223 { TDM_1/1 }, Events = 2 { h245tp/h245msgin },
         Media { TerminationState { h324/cmod = H324M, h324/muxlv = Level2 }, Stream = 1 { LocalControl { Mode = SendReceive } } } } }",
    );
    let mut sip = Media::new(
        address(0).ip(),
        40_000,
        Some(40_002),
        Packing::OctetAligned,
        Player::new(&Clip::sip(), false),
    );
    sip.agree(
        &local(&reply, 3)
            .with_media(local(&reply, 4).media.remove(0))
            .to_string(),
    )
    .unwrap();

    let mut controller = Controller {
        switch,
        acknowledged: 0,
        has_ended: false,
    };
    (0..200).for_each(|_| controller.serve());
    assert_eq!(controller.acknowledged, 3);
    sip.start(controller.switch.rig.now);
    controller.switch.rig.cue(0, Cue::Play);
    for _ in 0..2_000 {
        let rig = &mut controller.switch.rig;
        for Datagram { port, to, octets } in sip.handle_tick(rig.now) {
            rig.handle_rtp(to.port(), address(port), &octets);
        }
        (rig.rtp.drain(..))
            .for_each(|(_, to, packet)| sip.handle_datagram(to.port(), &packet, rig.now));
        controller.serve();
    }
    controller.send(Command::EndSessionCommand(EndSession::Disconnect));
    (0..50).for_each(|_| controller.serve());
    assert!(controller.has_ended);

    let Controller { mut switch, .. } = controller;
    switch.order("Context = 1 { Subtract = * }");
    switch.wait(4_000);
    assert!(switch.rig.is_clean());
    assert!(switch.rig.phones[0].calls == [Clip::sip()]);
    assert!(sip.into_received(switch.rig.now) == Clip::handset());
}
