//! A recorded phone that sends MPEG-4 Visual and takes SDUs of only 160 octets, in a live call.

use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use mnlab::clip::Clip;
use rtp_media::amr::{self, Packing, Payload};
use rtp_media::{Packet, Sender};
use sdp::{Description, MediaKind};

use crate::recorded_handsets::{corpus, read, with_recording};
use crate::tools::any_port;

const VOP: [u8; 4] = [0, 0, 1, 0xB6];
const TICK: Duration = Duration::from_millis(20);

/// The decoder configuration of a raw file, and then each VOP.
fn pieces(file: &[u8]) -> Vec<&[u8]> {
    let vops = (0..file.len()).filter(|at| file[*at..].starts_with(&VOP));
    let bounds = Vec::from_iter([0].into_iter().chain(vops).chain([file.len()]));
    Vec::from_iter(bounds.windows(2).map(|pair| &file[pair[0]..pair[1]]))
}

/// A SIP phone with just enough SIP for one call that the other side ends.
struct Phone {
    server: SocketAddr,
    sip: UdpSocket,
    audio: UdpSocket,
    video: UdpSocket,
}

fn receive(socket: &UdpSocket) -> Option<Vec<u8>> {
    let mut buffer = [0; 4096];
    let length = socket.recv(&mut buffer).ok()?;
    Some(buffer[..length].to_vec())
}

fn headers(message: &str, names: &[&str]) -> String {
    let is_named = |line: &&str| names.iter().any(|name| line.starts_with(name));
    String::from_iter(message.split_inclusive('\n').filter(is_named))
}

impl Phone {
    fn new(server: SocketAddr) -> Self {
        let [sip, audio, video] = [(); 3].map(|()| {
            let socket = UdpSocket::bind(any_port()).expect("a port");
            socket.set_nonblocking(true).expect("a socket");
            socket
        });
        Self {
            server,
            sip,
            audio,
            video,
        }
    }

    fn send(&self, head: &str, body: &str) {
        let message = format!("{head}Content-Length: {}\r\n\r\n{body}", body.len());
        (self.sip.send_to(message.as_bytes(), self.server)).expect("loopback");
    }

    fn request(&self, method: &str, more: &str, body: &str) {
        let (server, own) = (self.server, self.sip.local_addr().expect("an address"));
        let head = format!(
            "{method} sip:5550100@{server} SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{method}\r\n\
             From: <sip:alice@{own}>;tag=1\r\nCall-ID: mpeg4\r\nCSeq: 1 {method}\r\n\
             Contact: <sip:alice@{own}>\r\nMax-Forwards: 70\r\n{more}"
        );
        self.send(&head, body);
    }

    fn invite(&self, configuration: &[u8]) {
        let [audio, video] =
            [&self.audio, &self.video].map(|it| it.local_addr().expect("an address").port());
        let offer = format!(
            "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
             m=audio {audio} RTP/AVP 97\r\na=rtpmap:97 AMR/8000\r\na=fmtp:97 octet-align=1\r\n\
             m=video {video} RTP/AVP 96\r\na=rtpmap:96 MP4V-ES/90000\r\n\
             a=fmtp:96 profile-level-id=8;config={}\r\n",
            hex::encode(configuration)
        );
        let more = format!(
            "To: <sip:5550100@{}>\r\nContent-Type: application/sdp\r\n",
            self.server
        );
        self.request("INVITE", &more, &offer);
    }

    /// Sends the pictures and a second of sound.
    fn play(&self, answer: &str, pictures: &[&[u8]]) {
        let answer = Description::parse(answer).expect("SDP");
        let [audio, video] = [MediaKind::Audio, MediaKind::Video].map(|kind| {
            let address = answer.active(&kind).and_then(|it| answer.address_of(it));
            address.unwrap_or_else(|| panic!("{answer}"))
        });
        let (mut sender, mut payload, mut datagram) = (Sender::new(1, 1, 0), vec![], vec![]);
        for (index, frame) in (0..50).zip(Clip::sip().audio) {
            amr::write_payload(Packing::OctetAligned, None, &[frame], &mut payload);
            sender.write(97, index == 0, 160 * index, &payload, &mut datagram);
            self.audio.send_to(&datagram, audio).expect("loopback");
        }
        let mut sender = Sender::new(2, 1, 0);
        for (index, picture) in (0..).zip(pictures) {
            sender.write(96, true, 9000 * index, picture, &mut datagram);
            self.video.send_to(&datagram, video).expect("loopback");
        }
    }

    /// Holds the call, and returns the audio and the video datagrams that arrived.
    fn call(&self, configuration: &[u8], pictures: &[&[u8]]) -> [Vec<Vec<u8>>; 2] {
        self.invite(configuration);
        let (mut received, mut is_answered) = ([vec![], vec![]], false);
        let deadline = Instant::now() + Duration::from_secs(70);
        while Instant::now() < deadline {
            std::thread::sleep(TICK);
            let message = String::from_utf8(receive(&self.sip).unwrap_or_default()).expect("text");
            for (datagrams, socket) in received.iter_mut().zip([&self.audio, &self.video]) {
                datagrams.extend(std::iter::from_fn(|| receive(socket)));
            }
            if message.starts_with("SIP/2.0 200") {
                self.request("ACK", &headers(&message, &["To:"]), "");
                if !std::mem::replace(&mut is_answered, true) {
                    self.play(message.split_once("\r\n\r\n").expect("a body").1, pictures);
                }
            } else if message.starts_with("BYE") {
                let copied = headers(&message, &["Via:", "From:", "To:", "Call-ID:", "CSeq:"]);
                self.send(&format!("SIP/2.0 200 OK\r\n{copied}"), "");
                return received;
            } else {
                assert!(
                    message.is_empty() || message.starts_with("SIP/2.0 1"),
                    "{message}"
                );
            }
        }
        panic!("the call does not end");
    }
}

fn packets(datagrams: &[Vec<u8>]) -> Vec<Packet<'_>> {
    Vec::from_iter(datagrams.iter().map(|it| Packet::parse(it).expect("RTP")))
}

#[test]
fn media_passes_unchanged_both_ways() {
    let Some(corpus) = corpus() else { return };
    let recorded = |ending| read(&corpus.join(format!("h223/rtp1-handset.{ending}")));
    let file = recorded("lc2.m4v");
    let pieces = pieces(&file);
    // The configuration is only in the SDP, so the gateway has to put it in band.
    let (configuration, pictures) = (pieces[0], &pieces[1..6]);
    assert!(pictures[0].len() > 160);
    let ([audio, video], [heard, seen]) = with_recording(&corpus, "rtp1", |server| {
        Phone::new(server).call(configuration, pictures)
    });

    let mut sound = Clip::default();
    for packet in packets(&audio) {
        let payload = Payload::parse(packet.payload, Packing::OctetAligned).unwrap();
        sound.audio.extend(payload.frames());
    }
    assert!(sound.audio_file() == recorded("lc1.amr"), "{sound}");
    let video = packets(&video);
    let bitstream = Vec::from_iter(video.iter().map(|packet| packet.payload)).concat();
    assert!(bitstream == file, "{} octets", bitstream.len());
    let by_timestamp = Vec::from_iter(video.chunk_by(|a, b| a.timestamp == b.timestamp));
    assert_eq!(by_timestamp.len(), pieces.len() - 1);
    for picture in by_timestamp {
        let marked = picture.iter().position(|packet| packet.marker);
        assert_eq!(marked, Some(picture.len() - 1));
    }

    let mut if2 = Vec::new();
    (Clip::sip().audio[..50].iter()).for_each(|frame| frame.append_if2(&mut if2));
    assert!(heard == if2, "{} octets", heard.len());
    assert!(seen == pieces[..6].concat(), "{} octets", seen.len());
}
