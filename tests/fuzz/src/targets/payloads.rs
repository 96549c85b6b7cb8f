//! Each codec's framing, both ways, in a call through the gateway.
//!
//! RTP, RTCP and the phone's SDUs are the input's, and so are the decoder configuration and the
//! format's parameters. All that leaves is RTP of the agreed type, or an SDU that is whole.

use h324::{Codec, Config, Direction, Event, LogicalChannel, Session};
use im_mgw::Output;
use rtp_media::Packet;

use crate::gateway::{LINE, Rig, address};
use crate::steps::{self, pick};
use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "payloads",
    check,
    seeds,
};

const PAYLOAD_TYPE: u8 = 96;
const REMOTE: u16 = 40_000;
const MAX_DATAGRAM: usize = 1_472;

/// The codec, its `m=` kind, its name in SDP, usual parameters, and an SDU in hex.
type Row = (
    Codec,
    &'static str,
    &'static str,
    &'static str,
    &'static str,
);

#[rustfmt::skip]
const CODECS: [Row; 10] = [
    (Codec::Amr, "audio", "AMR/8000", "octet-align=1", "00555555555555555555555500"),
    (Codec::Amr, "audio", "AMR/8000", "mode-set=0,7;ptime=40", "085555555500"),
    (Codec::AmrWb, "audio", "AMR-WB/16000", "octet-align=1", "985555555500"),
    (Codec::AmrWb, "audio", "AMR-WB/16000", "maxptime=60", "085555555555555555555555555555555500"),
    (Codec::G7231, "audio", "G723/8000", "annexa=yes", "02555500"),
    (Codec::H261, "video", "H261/90000", "QCIF=2", "0001001600011555"),
    (Codec::H263, "video", "H263-1998/90000", "QCIF=2", "00008002080a2f00008455"),
    (Codec::Mpeg4, "video", "MP4V-ES/90000", "config=0000012011", "0000012022000001b61055"),
    (Codec::H264, "video", "H264/90000", "sprop-parameter-sets=ZxE=,aBE=", "00000001658855"),
    (Codec::H264, "video", "H264/90000", "packetization-mode=1", "000000016742000000016811000001658855"),
];

const SDU: u8 = 0;
const PAYLOAD: u8 = 1;
const DATAGRAM: u8 = 2;
const RTCP: u8 = 3;
/// In a step's octet: a packet or SDU is lost before this one.
const AFTER_LOSS: u8 = 4;
const MARKED: u8 = 8;

struct Call {
    rig: Rig,
    phone: Session,
    sending: Option<LogicalChannel>,
    receiving: Option<LogicalChannel>,
    /// What the gateway has sent as RTP.
    payloads: Vec<Vec<u8>>,
    sdus: usize,
}

impl Call {
    /// None if the gateway refuses the parameters.
    fn new((codec, kind, name, ..): Row, parameters: &str, configuration: &[u8]) -> Option<Self> {
        let mut rig = Rig::new("tcp:127.0.0.1:0");
        let format = format!("RTP/AVP 96\na=rtpmap:96 {name}\na=fmtp:96 {parameters}\n");
        let is_granted = rig.order(&format!(
            "C=${{A=TDM_1/1,A=${{M{{ST=3{{O{{MO=SR}},L{{\nv=0\nc=IN IP4 $\nm={kind} $ {format}}},\
             R{{\nv=0\nc=IN IP4 127.0.0.1\nm={kind} {REMOTE} {format}}}}}}}}},\
             A=${{MX=H223{{TDM_1/1}},M{{ST=1{{O{{MO=SR}}}}}}}}}}"
        ));
        let mut phone = Session::new(Config::handset(vec![codec], 1), rig.now);
        phone.set_configuration(codec, configuration.into());
        let mut call = is_granted.then_some(Self {
            rig,
            phone,
            sending: None,
            receiving: None,
            payloads: Vec::new(),
            sdus: 0,
        })?;
        let (incoming, outgoing) = (0..50).find_map(|_| {
            call.tick(false);
            call.sending.zip(call.receiving)
        })?;
        (0..4).for_each(|_| call.tick(false));
        let join = format!(
            "C=1{{MF=Ephemeral_2{{M{{ST=3{{O{{MO=SR,mn324/lcnin={incoming},mn324/lcnout={outgoing}}}}}}}}}}}"
        );
        call.rig.order(&join).then_some(call)
    }

    fn tick(&mut self, is_damaged: bool) {
        let (rig, mut bearer) = (&mut self.rig, [0; 160]);
        self.phone.poll_bearer(&mut bearer, rig.now);
        bearer[8] ^= u8::from(is_damaged);
        rig.worker.handle_line(LINE, &bearer, rig.now);
        rig.pass(20);
        for (output, octets) in rig.outputs.drain(..) {
            match output {
                Output::Line(_) => self.phone.handle_bearer(&octets, rig.now),
                Output::Rtp { .. } => {
                    let packet = Packet::parse(&octets).expect("the gateway writes RTP");
                    assert_eq!(packet.payload_type, PAYLOAD_TYPE);
                    assert!(!packet.payload.is_empty());
                    self.payloads.push(packet.payload.into());
                }
                _ => {}
            }
        }
        while let Some(media) = self.phone.poll_media() {
            assert!(!media.payload.is_empty() && !media.damaged);
            self.sdus += 1;
        }
        while let Some(event) = self.phone.poll_event() {
            match event {
                Event::ChannelOpened {
                    channel,
                    direction: Direction::In,
                    ..
                } => {
                    self.receiving = Some(channel);
                }
                Event::ChannelOpened { channel, .. } => self.sending = Some(channel),
                Event::Ended { cause } => panic!("media ended the call: {cause:?}"),
                _ => {}
            }
        }
    }

    /// The top bits of `action` are the ticks that follow.
    fn step(&mut self, action: u8, octets: &[u8], packet: &mut Packet) {
        let (port, now, worker) = (self.rig.rtp_port(), self.rig.now, &mut self.rig.worker);
        let (is_after_loss, ticks) = (action & AFTER_LOSS > 0, action >> 6);
        let received = &octets[..octets.len().min(MAX_DATAGRAM)];
        match (action % 4, self.sending) {
            (SDU, Some(channel)) => drop(self.phone.send_media(channel, octets)),
            (PAYLOAD, _) => {
                packet.sequence += 1 + u16::from(is_after_loss);
                packet.timestamp += pick(&[0, 160, 320, 6_006], action >> 4);
                packet.marker = action & MARKED > 0;
                let mut datagram = Vec::new();
                Packet {
                    payload: received,
                    ..*packet
                }
                .write(&mut datagram);
                worker.handle_rtp(port, address(REMOTE), &datagram, now);
            }
            (DATAGRAM, _) => worker.handle_rtp(port, address(REMOTE), received, now),
            _ => worker.handle_rtcp(port, address(REMOTE + 1), received, now),
        }
        for tick in 0..ticks {
            self.tick(tick == 0 && is_after_loss && action % 4 == SDU);
        }
    }
}

/// The set-up is the row, the parameters, a line end and the phone's decoder configuration.
fn check(input: &[u8]) -> bool {
    let mut steps = steps::split(input);
    let Some((row, set_up)) = steps.next() else {
        return false;
    };
    let mut parts = set_up.splitn(2, |&octet| octet == b'\n');
    let mut parameters = String::from_utf8_lossy(parts.next().unwrap_or_default()).into_owned();
    parameters.retain(|c| !"{}\\\r".contains(c));
    let configuration = parts.next().unwrap_or_default();
    let Some(mut call) = Call::new(pick(&CODECS, row), &parameters, configuration) else {
        return false;
    };
    let mut packet = Packet {
        payload_type: PAYLOAD_TYPE,
        marker: false,
        sequence: 0,
        timestamp: 0,
        ssrc: 2,
        payload: &[],
    };
    for (action, octets) in steps {
        call.step(action, octets, &mut packet);
    }
    (0..8).for_each(|_| call.tick(false));
    call.rig.finish();
    call.sdus > 0 && !call.payloads.is_empty()
}

/// The RTP payloads are those that the gateway makes of the SDUs.
fn seeds() -> Vec<Vec<u8>> {
    const TWO_TICKS: u8 = 0x80;
    let mut seeds = Vec::new();
    for (number, row @ (codec, .., parameters, sdu)) in (0..).zip(CODECS) {
        let mut streams = vec![vec![hex::decode(sdu).expect("hex"); 3]];
        let recorded = match codec {
            Codec::H263 => samples::own("lab/clip", ".h263"),
            Codec::Mpeg4 => samples::corpus("h223", ".m4v"),
            _ => Vec::new(),
        };
        streams.extend(
            recorded
                .iter()
                .map(|it| it.chunks(200).take(5).map(Vec::from).collect()),
        );
        for sdus in streams {
            let mut call = Call::new(row, parameters, &[]).expect("a call with usual parameters");
            let mut steps = vec![(number, parameters.into())];
            for sdu in sdus {
                let channel = call.sending.expect("an open channel");
                call.phone.send_media(channel, &sdu).expect("room");
                (0..4).for_each(|_| call.tick(false));
                steps.push((SDU + TWO_TICKS, sdu));
            }
            (0..20).for_each(|_| call.tick(false));
            let echoed = call.payloads.into_iter();
            steps.extend(echoed.map(|payload| (PAYLOAD + MARKED + 0x10 + TWO_TICKS, payload)));
            steps.push((RTCP, hex::decode(super::rtp::FEEDBACK).expect("hex")));
            steps.push((
                DATAGRAM,
                b"\x80\x60\x00\x09\0\0\x09\0\0\0\0\x02\x7c\x85\x88".into(),
            ));
            seeds.push(steps::join(steps));
        }
    }
    seeds
}
