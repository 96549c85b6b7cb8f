//! The messages of one call. Times are milliseconds.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::ops::Range;

use h248_codec::Encoding;

use super::wire::{self, Dialog, Point, bssap, isup, nas, ranap, sccp, sdp};
use super::{Pools, Side, called_number, imsi};

const MGC: Point = (100, Ipv4Addr::new(192, 0, 2, 100));
const CHOOSE: &str = "v=0\r\nc=IN IP4 $\r\nm=audio $ RTP/AVP 8\r\n";
/// After its start, a call is answered here.
const ANSWER: u64 = 1_000;
/// Before its end, a call is released here, and its terminations are subtracted there.
const RELEASE: u64 = 30;
const SUBTRACT: u64 = 10;
const TRUNKS: u32 = 40;

/// Each gateway has its own neighbour of each kind.
fn neighbour(side: Side, gateway: u32) -> Point {
    let code = 700 + 10 * side as u32 + gateway;
    (code, Ipv4Addr::new(198, 51, 100, (code - 700) as u8))
}

/// Gateway 1 speaks BER with the ids of 3GPP; 2 and 3 speak text, and use the same names.
fn termination(side: Side, gateway: u32, trunk: u32, timeslot: &str) -> String {
    let system = 100 * side as u32 + trunk;
    match gateway {
        1 => format!("TDM_{system}/{timeslot}"),
        _ => format!("ds/{system}/{timeslot}"),
    }
}

/// The provisioning table.
pub fn table() -> String {
    let mut table = "NE point code,MGC point code,Trunk,Termination,Gateway\n".to_owned();
    for (side, gateway) in [Side::Isup, Side::Bssap]
        .into_iter()
        .flat_map(|s| [(s, 1), (s, 2), (s, 3)])
    {
        for trunk in 0..TRUNKS {
            let (element, id) = (
                neighbour(side, gateway).0,
                termination(side, gateway, trunk, "*"),
            );
            table += &format!("{element},{},{trunk},{id},192.0.2.{gateway}\n", MGC.0);
        }
    }
    table
}

pub(super) struct Script<'a> {
    call: usize,
    gateway: u32,
    life: Range<u64>,
    pools: &'a mut Pools,
    context: u32,
    has_context: bool,
    calling: String,
    called: String,
    frames: Vec<(u64, Vec<u8>)>,
}

impl<'a> Script<'a> {
    pub fn new(call: usize, gateway: u32, life: Range<u64>, pools: &'a mut Pools) -> Self {
        Self {
            call,
            gateway,
            context: pools.take(("context", gateway), life.start, life.end),
            has_context: false,
            life,
            pools,
            calling: format!("10{call:08}"),
            called: called_number(call),
            frames: Vec::new(),
        }
    }

    pub fn play(mut self, sides: [Side; 2]) -> Vec<(u64, Vec<u8>)> {
        for (side, is_incoming) in sides.into_iter().zip([true, false]) {
            let start = self.life.start + if is_incoming { 0 } else { 200 };
            match side {
                Side::Sip => self.sip(start, is_incoming),
                Side::Isup => self.isup(start, is_incoming),
                Side::Bicc => self.bicc(start, is_incoming),
                Side::Bssap | Side::Ranap => self.mobile(start, side),
            }
        }
        self.command(self.life.end - SUBTRACT, "Subtract=*", "Subtract=*");
        self.frames
    }

    fn take(&mut self, pool: &'static str) -> u32 {
        (self.pools).take((pool, self.gateway), self.life.start, self.life.end)
    }

    /// A request, and 5 ms later its reply.
    fn command(&mut self, time: u64, request: &str, reply: &str) {
        let port = if self.gateway == 1 { 2_945 } else { 2_944 };
        let gateway = SocketAddrV4::new(Ipv4Addr::new(192, 0, 2, self.gateway as u8), port);
        let ends = [SocketAddrV4::new(MGC.1, port), gateway];
        let (id, context) = (64 * self.call + self.frames.len(), self.context.to_string());
        let asked = if self.has_context { &context } else { "$" };
        self.has_context = true;
        let bodies = [
            format!("Transaction={id}{{Context={asked}{{{request}}}}}"),
            format!("Reply={id}{{Context={context}{{{reply}}}}}"),
        ];
        let sent_by_gateway = usize::from(request.starts_with("Notify"));
        for (index, body) in bodies.iter().enumerate() {
            let (from, to) = (
                ends[index ^ sent_by_gateway],
                ends[index ^ sent_by_gateway ^ 1],
            );
            let mut octets = format!("MEGACO/2 [{}]:{port}\n{body}", from.ip()).into_bytes();
            if self.gateway == 1 {
                let message = h248_codec::decode(&octets).expect("valid text");
                octets = h248_codec::encode(&message, Encoding::Ber).expect("known names");
            }
            (self.frames).push((time + 5 * index as u64, wire::udp(from, to, &octets)));
        }
    }

    /// Adds an ephemeral termination, and gives its id.
    fn reserve(&mut self, time: u64, wish: &str, local: &str) -> String {
        let id = format!("Ephemeral_{}", self.take("ephemeral"));
        self.command(
            time,
            &format!(
                "Add=${{Media{{Stream=1{{LocalControl{{Mode=SendReceive}},Local{{\n{wish}}}}}}}}}"
            ),
            &format!("Add={id}{{Media{{Stream=1{{Local{{\n{local}}}}}}}}}"),
        );
        id
    }

    fn send_to(&mut self, time: u64, id: &str, far: SocketAddrV4) {
        let request = format!(
            "Modify={id}{{Media{{Stream=1{{Remote{{\n{}}}}}}}}}",
            sdp(far)
        );
        self.command(time, &request, &format!("Modify={id}"));
    }

    /// The gateway's address and the neighbour's.
    fn media(&mut self, side: Side) -> [SocketAddrV4; 2] {
        let own = Ipv4Addr::new(203, 0, 113, self.gateway as u8);
        let ends = [(own, "port"), (neighbour(side, self.gateway).1, "far port")];
        ends.map(|(ip, pool)| SocketAddrV4::new(ip, 20_000 + 2 * self.take(pool) as u16))
    }

    fn sip(&mut self, start: u64, is_incoming: bool) {
        let [own, far] = self.media(Side::Sip);
        let id = self.reserve(start + 10, CHOOSE, &sdp(own));
        self.send_to(start + if is_incoming { 20 } else { 120 }, &id, far);
        let peer = neighbour(Side::Sip, self.gateway).1;
        let mut ends = [(peer, sdp(far)), (MGC.1, sdp(own))];
        ends.rotate_left(usize::from(!is_incoming));
        let dialog = Dialog {
            call_id: &format!("{}-{start}@example.com", self.call),
            calling: &self.calling,
            called: &self.called,
        };
        let (answer, end) = (self.life.start + ANSWER, self.life.end - RELEASE);
        for (time, sender, line, sequence, has_sdp) in [
            (
                start + if is_incoming { 0 } else { 30 },
                0,
                "INVITE",
                "1 INVITE",
                true,
            ),
            (start + 100, 1, "183 Session Progress", "1 INVITE", true),
            (answer, 1, "200 OK", "1 INVITE", true),
            (answer + 10, 0, "ACK", "1 ACK", false),
            (end, 0, "BYE", "2 BYE", false),
            (end + 100, 1, "200 OK", "2 BYE", false),
        ] {
            let text = dialog.message(line, sequence, if has_sdp { &ends[sender].1 } else { "" });
            let [from, to] = [sender, 1 - sender].map(|end| SocketAddrV4::new(ends[end].0, 5_060));
            self.frames
                .push((time, wire::udp(from, to, text.as_bytes())));
        }
    }

    /// Adds a free circuit's termination, and gives its code.
    fn add_circuit(&mut self, time: u64, side: Side) -> u16 {
        let code = self.take(if side == Side::Isup { "trunk" } else { "A" });
        let id = termination(side, self.gateway, code / 32, &(code % 32).to_string());
        self.command(time, &format!("Add={id}"), &format!("Add={id}"));
        code as u16
    }

    fn isup(&mut self, start: u64, is_incoming: bool) {
        let code = self.add_circuit(start + 10, Side::Isup).to_le_bytes();
        let iam = isup::iam(&self.calling, &self.called, None);
        self.trunk(start, is_incoming, Side::Isup, &code, [&iam, isup::ACM]);
    }

    fn bicc(&mut self, start: u64, is_incoming: bool) {
        let [own, far] = self.media(Side::Bicc);
        let id = self.reserve(start + 10, CHOOSE, CHOOSE);
        let ipbcp = |address| sdp(address).replace("t=0 0\r\n", "t=0 0\r\na=ipbcp:1 Request\r\n");
        let tunnel = |address| match self.gateway {
            1 => format!(
                "x0022/x0001{{x0001=ber_0481{:02X}2020{}}}",
                2 + ipbcp(address).len(),
                hex::encode(ipbcp(address))
            ),
            _ => format!("bt/ITEM{{bit=2020{}}}", hex::encode(ipbcp(address))),
        };
        let signal = format!(
            "Modify={id}{{Signals{{{}}}}}",
            tunnel(far).replace("ITEM", "bit")
        );
        let event = format!(
            "Notify={id}{{ObservedEvents=1{{{}}}}}",
            tunnel(own).replace("ITEM", "tind")
        );
        self.command(start + 20, &event, &format!("Notify={id}"));
        self.command(start + 120, &signal, &format!("Modify={id}"));
        let [offer, answer] = if is_incoming { [far, own] } else { [own, far] }.map(ipbcp);
        let iam = isup::iam(&self.calling, &self.called, Some(&offer));
        let code = self.take("instance").to_le_bytes();
        self.trunk(
            start,
            is_incoming,
            Side::Bicc,
            &code,
            [&iam, &isup::apm(&answer)],
        );
    }

    fn trunk(&mut self, start: u64, is_incoming: bool, side: Side, code: &[u8], first: [&[u8]; 2]) {
        let mut ends = [neighbour(side, self.gateway), MGC];
        ends.rotate_left(usize::from(!is_incoming));
        let service = if side == Side::Isup { 5 } else { 13 };
        for (time, sender, message) in [
            (start + if is_incoming { 0 } else { 30 }, 0, first[0]),
            (start + 100, 1, first[1]),
            (self.life.start + ANSWER, 1, isup::ANM),
            (self.life.end - RELEASE, 0, isup::REL),
            (self.life.end - RELEASE + 5, 1, isup::RLC),
        ] {
            let user = [code, message].concat();
            let frame = wire::sigtran(ends[sender], ends[1 - sender], service, false, &user);
            self.frames.push((time, frame));
        }
    }

    /// An AAL2 bearer has no IP address, so only its binding id can join it.
    fn reserve_binding(&mut self, time: u64) -> Vec<u8> {
        let (binding, mut nsap) = (self.take("binding"), [0x45; 20]);
        nsap[19] = self.gateway as u8;
        let address = hex::encode(nsap);
        let [wish, local] = match self.gateway {
            1 => [
                "v=0\n".to_owned(),
                format!(
                    "a=h248item:x0000/x3002=ber_0404{binding:08X}\na=h248item:x0000/x3003=ber_0414{address}\n"
                ),
            ],
            _ => [
                ("$", "$".to_owned()),
                (&address[..], format!("{binding:08X}")),
            ]
            .map(|(nsap, id)| format!("v=0\nc=ATM NSAP {nsap}\nm=audio - - -\na=eecid:{id}\n")),
        };
        self.reserve(time, &wish, &local);
        ranap::assignment(&nsap, binding)
    }

    fn mobile(&mut self, start: u64, side: Side) {
        let (is_a, request) = (side == Side::Bssap, nas::service_request(&imsi(self.call)));
        let (subsystem, initial, assignment, clear) = if is_a {
            let assignment = bssap::assignment(self.add_circuit(start + 30, side));
            (0xFE, bssap::initial(&request), assignment, bssap::CLEAR)
        } else {
            let assignment = self.reserve_binding(start + 30);
            (0x8E, ranap::initial(&request), assignment, ranap::RELEASE)
        };
        let direct = if is_a { bssap::direct } else { ranap::direct };
        let (radio, core) = (self.take("radio reference"), self.take("core reference"));
        let (ends, end) = (
            [neighbour(side, self.gateway), MGC],
            self.life.end - RELEASE,
        );
        for (time, sender, message) in [
            (start, 0, sccp::request(radio, subsystem, &initial)),
            (start + 5, 1, sccp::confirm(radio, core)),
            (
                start + 20,
                0,
                sccp::data(core, &direct(&nas::setup(&self.called))),
            ),
            (start + 50, 1, sccp::data(radio, &assignment)),
            (start + ANSWER, 1, sccp::data(radio, &direct(nas::CONNECT))),
            (end - 10, 0, sccp::data(core, &direct(nas::DISCONNECT))),
            (end, 1, sccp::data(radio, clear)),
            (end + 5, 1, sccp::released(radio, core)),
            (end + 10, 0, sccp::complete(core, radio)),
        ] {
            let frame = wire::sigtran(ends[sender], ends[1 - sender], 3, is_a, &message);
            self.frames.push((time, frame));
        }
    }
}
