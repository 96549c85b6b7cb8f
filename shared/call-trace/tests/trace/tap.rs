//! A capture made message by message.

use std::net::SocketAddrV4;
use std::time::Duration;

use call_trace::{Call, Finding, Provisioning, Summary, Tracer, Unjoined};

use crate::generator::frame;
use crate::generator::wire::{self, Dialog, sdp};

pub const MGC: &str = "192.0.2.100:2944";
pub const GATEWAY: &str = "192.0.2.1:2944";
pub const SWITCH: &str = "192.0.2.100:5060";
pub const PHONE: &str = "198.51.100.1:5070";

#[derive(Default)]
pub struct Tap {
    pub frames: Vec<(Duration, Vec<u8>)>,
    pub now: Duration,
}

pub struct Found {
    pub calls: Vec<Call>,
    pub unjoined: Vec<Unjoined>,
    pub summary: Summary,
}

impl Found {
    pub fn frames(&self) -> Vec<Vec<usize>> {
        self.calls.iter().map(|call| call.frames.clone()).collect()
    }
}

pub fn socket(text: &str) -> SocketAddrV4 {
    text.parse().expect("an address and a port")
}

pub fn media(address: &str) -> String {
    sdp(socket(address))
}

pub fn dialog(call_id: &str) -> Dialog<'_> {
    Dialog {
        call_id,
        calling: "1001",
        called: "2002",
    }
}

impl Tap {
    pub fn push(&mut self, frame: Vec<u8>) {
        self.now += Duration::from_millis(10);
        self.frames.push((self.now, frame));
    }

    pub fn udp(&mut self, from: &str, to: &str, payload: impl AsRef<[u8]>) {
        self.push(wire::udp(socket(from), socket(to), payload.as_ref()));
    }

    pub fn invite(&mut self, from: &str, to: &str, call_id: &str, address: &str) {
        let invite = dialog(call_id).message("INVITE", "1 INVITE", &media(address));
        self.udp(from, to, invite);
    }

    pub fn request(&mut self, gateway: &str, body: &str) {
        self.udp(MGC, gateway, format!("!/1 <mgc> {body}"));
    }

    pub fn reply(&mut self, gateway: &str, body: &str) {
        let port = socket(gateway).port();
        self.udp(gateway, MGC, format!("!/1 <gw{port}> {body}"));
    }

    /// A new context with one RTP termination.
    pub fn reserve(&mut self, gateway: &str, id: u32, address: &str) {
        self.request(gateway, &format!("T={id}{{C=${{A=$}}}}"));
        let local = media(address);
        self.reply(
            gateway,
            &format!("P={id}{{C={id}{{A=rtp/{id}{{M{{L{{{local}}}}}}}}}}}"),
        );
    }

    /// From point code 701 to the controller's 100.
    pub fn isup(&mut self, circuit: u16, message: &[u8]) {
        let [from, to] = [(701, PHONE), (100, MGC)].map(|(code, at)| (code, *socket(at).ip()));
        let user = [&circuit.to_le_bytes(), message].concat();
        let mut frame = wire::sigtran(from, to, 5, false, &user);
        frame[wire::TSN].copy_from_slice(&(self.frames.len() as u32).to_be_bytes());
        self.push(frame);
    }

    pub fn trace(&self) -> Found {
        self.trace_with(Provisioning::default())
    }

    pub fn trace_with(&self, table: Provisioning) -> Found {
        let mut tracer = Tracer::new(table, false);
        for (index, (time, octets)) in self.frames.iter().enumerate() {
            tracer.handle_frame(&frame(index + 1, *time, octets));
        }
        let (summary, mut calls, mut unjoined) = (tracer.finish(), Vec::new(), Vec::new());
        while let Some(finding) = tracer.poll_finding() {
            match finding {
                Finding::Call(call) => calls.push(*call),
                Finding::Unjoined(message) => unjoined.push(*message),
            }
        }
        Found {
            calls,
            unjoined,
            summary,
        }
    }

    pub fn write(&self) -> tempfile::NamedTempFile {
        let file = tempfile::NamedTempFile::new().expect("a scratch file");
        let mut pcap = capture::packets::Excerpt::new(&file, &[1], false).expect("room");
        for (time, octets) in &self.frames {
            pcap.write(&frame(0, *time, octets)).expect("room");
        }
        file
    }
}
