//! How long each picture waits for the bearer beside speech, and which are dropped.

use std::path::PathBuf;

use h324::{Codec, Config, Direction, Event, LogicalChannel, Medium, Session};
use im_mgw::LineId;
use rtp_media::Sender;
use rtp_media::h263::{self, PictureHeader};
use transcoding::{Message, StreamId};

use crate::rig::address;
use crate::softswitch::{Softswitch, local_port, rtp_stream};

const H263: &str = "H263-1998";
/// In bit/s: what speech and framing leave of the bearer.
const VIDEO_SHARE: usize = 46_000;
/// A picture's first packet is so short that its SDU shows when the first octet left.
const HEAD: usize = 12;

/// A call in which speech and pictures come from RTP. Times are in milliseconds.
struct Call {
    switch: Softswitch,
    phone: Session,
    codec: Codec,
    /// Each of these is for audio, and then for video.
    channels: [LogicalChannel; 2],
    ports: [u16; 2],
    senders: [Sender; 2],
    now: u32,
    /// When each speech frame reached the phone.
    heard: Vec<u32>,
    sent: Vec<(u32, Vec<u8>)>,
    seen: Vec<u8>,
    /// For each SDU of video, where it begins in `seen` and when it came.
    arrivals: Vec<(usize, u32)>,
}

impl Call {
    fn new(codec: Codec, format: &str, max_sdu: u16) -> Self {
        let mut switch = Softswitch::with_transcoder();
        switch.order(
            "Context = $ { Add = TDM_1/1, Add = $ { Mux = H223 { TDM_1/1 },
               Media { Stream = 1 { LocalControl { Mode = SendReceive } } } } }",
        );
        let audio = "audio 96\na=rtpmap:96 AMR/8000\na=fmtp:96 octet-align=1";
        let video = format!("video 96\na=rtpmap:96 {format}/90000");
        let ports = [(2, audio), (3, &video)].map(|(id, format)| {
            let stream = rtp_stream(id, "SendReceive", 40_000, format);
            let add = format!("Context = 1 {{ Add = $ {{ Media {{ {stream} }} }} }}");
            local_port(&switch.order(&add), id)
        });
        let mut config = Config::handset(vec![Codec::Amr, codec], 1);
        config.max_sdu = max_sdu;
        let mut call = Self {
            phone: Session::new(config, switch.rig.now),
            switch,
            codec,
            channels: [LogicalChannel(0); 2],
            ports,
            senders: [1, 2].map(|source| Sender::new(source, 0, 0)),
            now: 0,
            heard: Vec::new(),
            sent: Vec::new(),
            seen: Vec::new(),
            arrivals: Vec::new(),
        };
        (0..150).for_each(|_| call.tick());
        for (id, channel) in (2..).zip(call.channels) {
            call.switch.order(&format!(
                "Context = 1 {{ Modify = Ephemeral_1 {{ Media {{ Stream = {id} {{ LocalControl {{
                   Mode = SendReceive, mn324/lcnout = {channel} }} }} }} }} }}"
            ));
        }
        call.now = 0;
        call
    }

    fn tick(&mut self) {
        let (rig, mut octets) = (&mut self.switch.rig, [0; 160]);
        self.phone.poll_bearer(&mut octets, rig.now);
        rig.worker.handle_line(LineId(0), &octets, rig.now);
        self.switch.wait(20);
        let heard = self.switch.heard(0);
        self.phone.handle_bearer(&heard, self.switch.rig.now);
        while let Some(media) = self.phone.poll_media() {
            if media.channel == self.channels[0] {
                self.heard.push(self.now);
            } else {
                self.arrivals.push((self.seen.len(), self.now));
                self.seen.extend_from_slice(media.payload);
            }
        }
        while let Some(event) = self.phone.poll_event() {
            if let Event::ChannelOpened {
                channel,
                direction: Direction::In,
                codec,
            } = event
            {
                self.channels[usize::from(codec.medium() == Medium::Video)] = channel;
            }
        }
        self.now += 20;
    }

    fn send(&mut self, medium: usize, marker: bool, payload: &[u8]) {
        let (ticks, mut datagram) = (self.now * [8, 90][medium], Vec::new());
        self.senders[medium].write(96, marker, ticks, payload, &mut datagram);
        (self.switch.rig).handle_rtp(self.ports[medium], address(40_000), &datagram);
    }

    fn speak_until(&mut self, time: u32) {
        while self.now < time {
            self.send(0, false, &[&[0xF0, 0x3C][..], &[0x50; 31]].concat());
            self.tick();
        }
    }

    fn send_picture(&mut self, time: u32, picture: &[u8]) {
        self.speak_until(time);
        let (head, rest) = picture.split_at(HEAD);
        let (first, later): (&[u8], &[u8]) = match self.codec {
            Codec::H263 => (&[4, 0], &[0, 0]),
            _ => (&[], &[]),
        };
        self.send(1, false, &[first, &head[first.len()..]].concat());
        let mut pieces = rest.chunks(1_200).peekable();
        while let Some(piece) = pieces.next() {
            self.send(1, pieces.peek().is_none(), &[later, piece].concat());
        }
        self.sent.push((self.now, picture.into()));
    }

    /// The number and the wait of each picture that the phone got. It got nothing but whole ones.
    fn finish(&mut self) -> Vec<(usize, u32)> {
        self.speak_until(self.now + 3_000);
        let (mut offset, mut waits) = (0, Vec::new());
        for (number, (sent, picture)) in self.sent.iter().enumerate() {
            if self.seen[offset..].starts_with(picture) {
                let sdu = self.arrivals.iter().find(|(start, _)| *start == offset);
                waits.push((number, sdu.expect("a picture begins an SDU").1 - sent));
                offset += picture.len();
            }
        }
        assert_eq!(offset, self.seen.len());
        waits
    }

    /// The TMMBRs for 42 kbit/s, and the PLIs.
    fn requests(&self) -> [usize; 2] {
        let reports = self.switch.rig.rtcp.iter().map(|(.., report)| report);
        [&[0, 0, 0, 2, 0x01, 0x48, 0x20, 0][..], &[0x81, 206, 0, 2]].map(|mark| {
            let has_it = |report: &&Vec<u8>| report.windows(mark.len()).any(|it| it == mark);
            reports.clone().filter(has_it).count()
        })
    }

    /// No wait reaches 400 ms, no picture lacks its reference, and speech keeps its pace.
    fn assert_within_budget(&mut self, name: &str) -> usize {
        let waits = self.finish();
        println!(
            "{name}: {} of {} pictures, {} ms",
            waits.len(),
            self.sent.len(),
            longest(&waits)
        );
        assert!(longest(&waits) < 400, "{waits:?}");
        for pair in waits.windows(2) {
            let header = PictureHeader::parse(&self.sent[pair[1].0].1).expect("a picture");
            assert!(header.intra || pair[1].0 == pair[0].0 + 1, "{pair:?}");
        }
        let mut quiet = Self::new(Codec::H263, H263, 1_024);
        quiet.speak_until(self.now);
        assert!(quiet.heard.len() as u32 > self.now / 20 - 10);
        assert_eq!(self.heard, quiet.heard);
        waits.len()
    }
}

fn longest(waits: &[(usize, u32)]) -> u32 {
    waits
        .iter()
        .map(|(_, wait)| *wait)
        .max()
        .expect("a picture")
}

/// An H.263 picture like no other, with a group of blocks after its head.
fn picture(number: u32, is_intra: bool, octets: usize) -> Vec<u8> {
    let kind = if is_intra { 0x08 } else { 0x0A };
    let mut picture = vec![0, 0, 0x80, 0x02, kind, 0x0A, 0x2F];
    picture.extend(format!("{number:05}").bytes());
    picture.resize(octets, 0x55);
    picture
}

/// Ten pictures a second for 20 s, of which the sender makes one intra when it is asked.
fn flood(call: &mut Call, bit_rate: usize) {
    let mut answered = 0;
    for number in 0..200 {
        let [_, asked] = call.requests();
        let is_intra = std::mem::replace(&mut answered, asked) < asked || number == 0;
        call.send_picture(100 * number, &picture(number, is_intra, bit_rate / 80));
    }
}

#[test]
fn a_sender_that_is_too_fast_is_held_under_400_ms_from_its_first_picture() {
    for (bit_rate, at_least) in [(300_000, 15), (VIDEO_SHARE * 6 / 5, 130)] {
        for max_sdu in [160, 1_024] {
            let mut call = Call::new(Codec::H263, H263, max_sdu);
            flood(&mut call, bit_rate);
            assert!(call.assert_within_budget(&format!("{bit_rate} bit/s")) >= at_least);
            let [rates, intras] = call.requests();
            assert!(rates > 0 && (3..=22).contains(&intras), "{rates} {intras}");
        }
    }
}

#[test]
fn a_flood_of_intra_pictures_is_held_too() {
    let mut call = Call::new(Codec::H263, H263, 1_024);
    (0..100).for_each(|it| call.send_picture(60 * it, &picture(it, true, 2_250)));
    assert!(call.assert_within_budget("all intra") >= 14);
}

#[test]
fn a_sender_within_the_rate_loses_nothing_and_is_asked_for_nothing() {
    let mut call = Call::new(Codec::H263, H263, 1_024);
    flood(&mut call, 42_000);
    assert_eq!(call.assert_within_budget("42000 bit/s"), 200);
    assert_eq!(call.requests(), [0, 0]);
}

#[test]
fn a_sender_that_never_answers_is_let_through_again_after_3_s() {
    let mut call = Call::new(Codec::H263, H263, 1_024);
    call.send_picture(0, &picture(0, true, 4_000));
    (1..60).for_each(|it| call.send_picture(100 * it, &picture(it, false, 300)));
    let numbers = Vec::from_iter(call.finish().iter().map(|(number, _)| *number));
    assert_eq!(numbers, Vec::from_iter([0].into_iter().chain(32..60)));
    assert!((3..=4).contains(&call.requests()[1]));
}

#[test]
fn transcoded_video_is_held_under_400_ms_when_the_phone_halves_the_rate() {
    let mut call = Call::new(Codec::H263, "H264", 1_024);
    call.phone.limit_rate(call.channels[1], Some(21_000));
    call.send(1, true, &[0x65, 0x88]);
    for number in 5..205 {
        call.speak_until(100 * number);
        let mut octets = picture(number, number % 10 == 5, 525);
        // A start code, so that the head is an SDU of its own.
        octets[HEAD..][..3].copy_from_slice(&[0, 0, 0x84]);
        call.switch.rig.worker.handle_transcoded(Message::Media {
            stream: StreamId(1),
            time: call.now,
            ends_picture: true,
            octets: &octets,
        });
        call.sent.push((call.now, octets));
    }
    assert!((60..110).contains(&call.assert_within_budget("transcoded")));
}

fn vops(file: &[u8]) -> Vec<&[u8]> {
    let vops = (0..file.len()).filter(|at| file[*at..].starts_with(&[0, 0, 1, 0xB6]));
    let bounds = Vec::from_iter(vops.chain([file.len()]));
    Vec::from_iter(bounds.windows(2).map(|it| &file[it[0]..it[1]]))
}

fn recording(name: &str) -> Option<Vec<u8>> {
    let Some(corpus) = std::env::var_os("MN_CORPUS").map(PathBuf::from) else {
        eprintln!("skipped: MN_CORPUS is not set");
        return None;
    };
    Some(std::fs::read(corpus.join("h223").join(name)).expect("a recording"))
}

#[test]
fn recorded_h263_phones_at_their_own_clock_lose_nothing() {
    for name in ["iax1", "tcp1", "tcp2"] {
        let Some(file) = recording(&format!("{name}-handset.lc2.h263")) else {
            return;
        };
        let (mut call, mut periods, mut last) = (Call::new(Codec::H263, H263, 160), 0, None);
        for picture in h263::pictures(&file) {
            let reference = PictureHeader::parse(picture).unwrap().temporal_reference;
            periods +=
                u32::from(reference.wrapping_sub(last.replace(reference).unwrap_or(reference)));
            call.send_picture(periods * 1_001 / 30, picture);
        }
        call.assert_within_budget(name);
        assert!(call.seen == file, "{name}");
    }
}

#[test]
fn the_recorded_mpeg4_phone_at_its_own_clock_loses_nothing_of_its_opening() {
    let Some(file) = recording("rtp1-handset.lc2.m4v") else {
        return;
    };
    let mut call = Call::new(Codec::Mpeg4, "MP4V-ES", 160);
    // In fifteenths of a second, as its headers state.
    for (time, vop) in (0..=20).step_by(2).chain([26]).zip(vops(&file)) {
        call.send_picture(time * 1_000 / 15, vop);
    }
    let waits = call.finish();
    println!("rtp1: {waits:?}");
    assert!(call.seen == vops(&file).concat());
    assert!(longest(&waits) < 1_800);
}

/// An echo sends each picture once the phone's bearer has begun to bring the next.
#[test]
fn recorded_phones_lose_nothing_at_the_pace_of_an_echo() {
    for name in ["iax1", "tcp1", "tcp2", "rtp1"] {
        let (ending, codec, format) = match name {
            "rtp1" => ("m4v", Codec::Mpeg4, "MP4V-ES"),
            _ => ("h263", Codec::H263, H263),
        };
        let files =
            ["bin", &format!("lc2.{ending}")].map(|it| recording(&format!("{name}-handset.{it}")));
        let [Some(bearer), Some(file)] = files else {
            return;
        };
        let pictures = match codec {
            Codec::H263 => Vec::from_iter(h263::pictures(&file)),
            _ => vops(&file),
        };
        // The recordings differ in bit order, and a MUX-PDU may end within a picture's header.
        let reversed = Vec::from_iter(bearer.iter().map(|it| it.reverse_bits()));
        let starts = [&bearer, &reversed].map(|bearer| {
            let mut from = 0;
            Vec::from_iter(pictures.iter().map(|picture| {
                let mut ahead =
                    bearer[from..]
                        .windows(5)
                        .take(if from == 0 { usize::MAX } else { 8_000 });
                from += ahead.position(|it| it == &picture[..5])? + 1;
                Some(from as u32 / 8)
            }))
        });
        let starts = starts
            .iter()
            .max_by_key(|it| it.iter().flatten().count())
            .unwrap();
        let mut call = Call::new(codec, format, 160);
        let first = *starts[1..].iter().flatten().next().unwrap();
        for (number, picture) in pictures.iter().enumerate() {
            let next = starts[number + 1..].iter().flatten().next();
            call.send_picture(next.map_or(call.now + 100, |it| it - first), picture);
        }
        println!("{name}, echoed: {} ms", longest(&call.finish()));
        assert!(call.seen == pictures.concat(), "{name}");
    }
}
