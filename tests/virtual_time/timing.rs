//! Delay, drift, packet time and lip sync, between an H.324 terminal and an RTP peer.

use std::collections::{BTreeMap, HashMap};
use std::time::{Duration, Instant};

use h324::{Codec, Config, Direction, Event, LogicalChannel, Session};
use im_mgw::{LineId, RtpPort, Settings};
use rtp_media::Packet;

use crate::rig::address;
use crate::softswitch::{Softswitch, rtp_stream};

const AUDIO: usize = 0;
const VIDEO: usize = 1;
const TICKS_PER_MS: [f64; 2] = [8.0, 90.0];
const PEER: [u16; 2] = [40_000, 40_002];
const GATEWAY: [u16; 2] = [20_000, 20_002];
const AMR: &str = "audio 97\na=rtpmap:97 AMR/8000\na=fmtp:97 octet-align=1";
const H263: &str = "video 96\na=rtpmap:96 H263-1998/90000";

struct Call {
    switch: Softswitch,
    phone: Session,
    /// Milliseconds since the streams were joined.
    time: u32,
    /// By medium: the phone's channels, and the gateway's.
    sending: [LogicalChannel; 2],
    receiving: [LogicalChannel; 2],
    events: Vec<Event>,
    /// The peer's packets by their time of arrival and number, with their medium.
    under_way: BTreeMap<(u32, u32), (usize, Vec<u8>)>,
    /// When each frame reached the phone, and its number, unless it is one of silence.
    heard: Vec<(u32, Option<u32>)>,
    /// When the first octets of each picture reached the phone, by its number.
    seen: HashMap<u32, u32>,
}

impl Call {
    fn new(audio: &str) -> Self {
        let mut switch = Softswitch::with_clear_channels(Settings::default());
        let sound = rtp_stream(2, "SendReceive", PEER[AUDIO], audio);
        let picture = rtp_stream(3, "SendReceive", PEER[VIDEO], H263);
        switch.order(&format!(
            "Context = $ {{ Add = TDM_1/1, Add = $ {{ Media {{ {sound}, {picture} }} }},
             Add = $ {{ Mux = H223 {{ TDM_1/1 }},
               Media {{ Stream = 1 {{ LocalControl {{ Mode = SendReceive }} }} }} }} }}"
        ));
        let config = Config::handset(vec![Codec::Amr, Codec::H263], 1);
        let mut call = Self {
            phone: Session::new(config, switch.rig.now),
            switch,
            time: 0,
            sending: [LogicalChannel(0); 2],
            receiving: [LogicalChannel(0); 2],
            events: Vec::new(),
            under_way: BTreeMap::new(),
            heard: Vec::new(),
            seen: HashMap::new(),
        };
        (0..150).for_each(|_| call.tick());
        for (stream, medium) in [(2, AUDIO), (3, VIDEO)] {
            let (incoming, outgoing) = (call.sending[medium], call.receiving[medium]);
            call.switch.order(&format!(
                "Context = 1 {{ Modify = Ephemeral_2 {{ Media {{ Stream = {stream} {{ LocalControl {{
                   Mode = SendReceive, mn324/lcnin = {incoming}, mn324/lcnout = {outgoing} }} }} }} }} }}"
            ));
        }
        (call.time, call.events) = (0, Vec::new());
        call
    }

    fn now(&self) -> Instant {
        self.switch.rig.now
    }

    /// The peer's packet with this number, captured and arriving at these times.
    fn post(&mut self, medium: usize, number: u32, captured: u32, arrival: u32, payload: &[u8]) {
        let mut datagram = Vec::new();
        let packet = Packet {
            payload_type: [97, 96][medium],
            marker: medium == VIDEO,
            sequence: number as u16,
            timestamp: captured * TICKS_PER_MS[medium] as u32,
            ssrc: medium as u32,
            payload,
        };
        packet.write(&mut datagram);
        let place = (arrival, 2 * number + medium as u32);
        self.under_way.insert(place, (medium, datagram));
    }

    fn post_speech(&mut self, number: u32, arrival: u32) {
        let payload = [&[0xF0, 0x3C][..], &number.to_be_bytes(), &[0; 27]].concat();
        self.post(AUDIO, number, 20 * number, arrival, &payload);
    }

    /// 20 ms pass.
    fn tick(&mut self) {
        let (now, mut octets) = (self.now(), [0; 160]);
        self.phone.poll_bearer(&mut octets, now);
        let worker = &mut self.switch.rig.worker;
        worker.handle_line(LineId(0), &octets, now);
        while let Some(due) = (self.under_way.first_entry()).filter(|it| it.key().0 <= self.time) {
            let (medium, datagram) = due.remove();
            let (port, from) = (RtpPort(GATEWAY[medium]), address(PEER[medium]));
            worker.handle_rtp(port, from, &datagram, now);
        }
        let rig = &mut self.switch.rig;
        rig.now += Duration::from_millis(20);
        rig.worker.handle_timeout(rig.now);
        rig.pump();
        self.time += 20;
        self.phone.handle_bearer(&self.switch.heard(0), self.now());
        self.listen();
    }

    fn listen(&mut self) {
        let mut see = |bitstream: &[u8]| {
            picture_number(bitstream).map(|number| *self.seen.entry(number).or_insert(self.time))
        };
        see(self.phone.partial_media(self.receiving[VIDEO]));
        while let Some(media) = self.phone.poll_media() {
            if media.codec == Codec::Amr {
                // IF2 has the speech bits four later, lowest first.
                let bits = media.payload.first_chunk().copied().map(u64::from_le_bytes);
                let number = bits.map(|bits| ((bits >> 4) as u32).reverse_bits());
                self.heard.push((self.time, number));
            } else {
                see(media.payload);
            }
        }
        while let Some(event) = self.phone.poll_event() {
            match event {
                Event::ChannelOpened {
                    channel,
                    direction,
                    codec,
                } => {
                    let channels = match direction {
                        Direction::In => &mut self.receiving,
                        Direction::Out => &mut self.sending,
                    };
                    channels[usize::from(codec == Codec::H263)] = channel;
                }
                _ => self.events.push(event),
            }
        }
    }

    fn say(&mut self, medium: usize, sdu: &[u8]) {
        for piece in sdu.chunks(160) {
            let sent = self.phone.send_media(self.sending[medium], piece);
            sent.expect("room on an open channel");
        }
    }

    /// What the gateway has sent to the peer.
    fn packets(&self, medium: usize) -> impl Iterator<Item = Packet<'_>> {
        let sent = self.switch.rig.rtp.iter();
        let sent = sent.filter(move |(_, to, _)| to.port() == PEER[medium]);
        sent.map(|(.., datagram)| Packet::parse(datagram).expect("RTP"))
    }

    /// From the sender to the ear of a phone that plays every frame in turn, for each of speech.
    fn delays(&self, frame_time: f64) -> Vec<f64> {
        let mut free_at = 0;
        let played = self.heard.iter().filter_map(|&(time, number)| {
            free_at = free_at.max(time) + 20;
            Some(f64::from(free_at - 20) - f64::from(number?) * frame_time)
        });
        played.collect()
    }
}

/// An intra picture of QCIF H.263, one of ten a second, with its number after the header.
fn picture(number: u32, octets: usize) -> Vec<u8> {
    let reference = (3 * number) as u8;
    let mut picture = vec![0, 0, 0x80 | reference >> 6, reference << 2 | 2, 8, 10, 0x2F];
    picture.extend([number >> 7, number].map(|part| part as u8 | 0x80));
    picture.resize(octets, 0x55);
    picture
}

fn picture_number(bitstream: &[u8]) -> Option<u32> {
    let &[0, 0, _, _, _, _, _, high, low, ..] = bitstream else {
        return None;
    };
    Some(u32::from(high & 0x7F) << 7 | u32::from(low & 0x7F))
}

/// 34 kbit/s, with a picture every 3 s that takes the bearer 300 ms.
fn uneven_size(number: u32) -> usize {
    if number % 30 == 5 { 1_600 } else { 380 }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn worst(errors: &[f64]) -> f64 {
    errors.iter().fold(0.0, |worst, it| it.abs().max(worst))
}

/// With 30 ms of jitter, which also reorders, and 2% loss.
fn keeps_its_delay(minutes: u32, frame_time: f64) {
    const MINUTE: usize = 3_000;
    let (mut call, mut random, mut next) = (Call::new(AMR), fastrand::Rng::with_seed(1), 0_u32);
    while call.time < minutes * 60_000 {
        while f64::from(next) * frame_time <= f64::from(call.time) {
            let arrival = (f64::from(next) * frame_time) as u32 + random.u32(..=30);
            if random.f32() >= 0.02 {
                // The shortest frames, of 4.75 kbit/s, make the test quickest.
                let payload = [&[0xF0, 0x04][..], &next.to_be_bytes(), &[0; 8]].concat();
                call.post(AUDIO, next, 20 * next, arrival, &payload);
            }
            next += 1;
        }
        call.tick();
    }
    let delays = call.delays(frame_time);
    let (first, last) = (&delays[..MINUTE], &delays[delays.len() - MINUTE..]);
    let (first, last, most) = (mean(first), mean(last), worst(&delays));
    println!("{first:.0} ms in the first minute, {last:.0} in the last, {most:.0} at most");
    assert!((first - last).abs() < 40.0 && most < 250.0);
    assert!(
        delays.len() > 2_930 * minutes as usize,
        "only the lost are missing"
    );
}

#[test]
fn an_hour_from_a_fast_clock_ends_with_the_delay_that_it_began_with() {
    keeps_its_delay(60, 19.998);
}

#[test]
fn ten_minutes_from_a_slow_clock_end_with_the_delay_that_they_began_with() {
    keeps_its_delay(10, 20.002);
}

#[test]
fn without_jitter_speech_takes_at_most_40_ms_once_the_opening_margin_is_gone() {
    let mut call = Call::new(AMR);
    for number in 0..250 {
        call.post_speech(number, call.time);
        call.tick();
    }
    assert!(call.heard.len() >= 248);
    for (time, number) in &call.heard[100..] {
        assert!(time - 20 * number.expect("speech") <= 40);
    }
}

#[test]
fn a_fast_senders_surplus_is_dropped_and_silence_goes_first() {
    for has_pauses in [false, true] {
        let (mut call, mut spoken) = (Call::new(AMR), 0);
        for number in 0..3_000 {
            let arrival = number * 198 / 10;
            if has_pauses && number % 50 >= 40 {
                call.post(AUDIO, number, 20 * number, arrival, &[0xF0, 0x7C]);
            } else {
                call.post_speech(number, arrival);
                spoken += u32::from(number >= 1_000);
            }
        }
        (0..3_010).for_each(|_| call.tick());
        let delays = call.delays(19.8);
        assert!(worst(&delays[1_000..]) < 140.0, "600 ms without dropping");
        let heard = call.heard.iter().filter(|(_, it)| *it >= Some(1_000));
        let dropped = spoken - heard.count() as u32;
        assert!(if has_pauses { 0..=0 } else { 19..=21 }.contains(&dropped));
    }
}

#[test]
fn remotes_packet_time_bundles_frames_and_the_last_do_not_wait_for_more() {
    for (attributes, frames) in [
        ("a=ptime:60", &[3, 3, 1][..]),
        ("a=ptime:100\na=maxptime:40", &[2, 2, 2, 1]),
        ("a=ptime:99999999999", &[7]),
    ] {
        let mut call = Call::new(&format!("{AMR}\n{attributes}"));
        for _ in 0..7 {
            call.say(AUDIO, &[7; 31]);
            call.tick();
        }
        (0..4).for_each(|_| call.tick());
        assert_eq!(call.packets(AUDIO).count(), frames.len());
        for (packet, &frames) in call.packets(AUDIO).zip(frames) {
            let contents = [&[0xF0][..], &vec![0xBC; frames - 1], &[0x3C]].concat();
            assert!(packet.payload.starts_with(&contents));
            assert_eq!(packet.payload.len(), 1 + 32 * frames);
        }
    }
}

/// For each picture after the first 5 s: how many milliseconds after its sound it is shown by a
/// receiver that follows the last sender reports. The phone sends it `lag` after its capture.
fn errors_towards_rtp(lag: u32, stated: Option<u16>) -> Vec<f64> {
    let mut call = Call::new(AMR);
    if let Some(milliseconds) = stated {
        let [audio, video] = call.sending;
        call.phone.indicate_skew(video, audio, milliseconds);
    }
    let (mut clocks, mut errors, mut first_sound) = ([(0.0, 0); 2], Vec::new(), None);
    while call.time < 60_000 {
        call.say(AUDIO, &[7; 31]);
        if let Some(captured) = call.time.checked_sub(lag).filter(|it| it % 100 == 0) {
            call.say(VIDEO, &picture(captured / 100, uneven_size(captured / 100)));
        }
        call.tick();
        for (_, to, report) in call.switch.rig.rtcp.drain(..) {
            let word = |at: usize| u32::from_be_bytes(*report[at..].first_chunk().expect("an SR"));
            let seconds = f64::from(word(8)) + f64::from(word(12)) / 2_f64.powi(32);
            clocks[usize::from(to.port() > PEER[VIDEO])] = (1e3 * seconds, word(16));
        }
        let shown = |medium: usize, timestamp: u32| {
            let (time, reported) = clocks[medium];
            time + f64::from(timestamp.wrapping_sub(reported).cast_signed()) / TICKS_PER_MS[medium]
        };
        first_sound = first_sound.or(call.packets(AUDIO).next().map(|it| it.timestamp));
        for packet in call.packets(VIDEO).filter(|_| call.time > 5_000) {
            let bitstream = [&[0, 0], &packet.payload[2..]].concat();
            if let Some(number) = picture_number(&bitstream).filter(|_| packet.payload[0] == 4) {
                let sound = first_sound.expect("sound").wrapping_add(800 * number);
                errors.push(shown(VIDEO, packet.timestamp) - shown(AUDIO, sound));
            }
        }
        call.switch.rig.rtp.clear();
    }
    assert!(errors.len() > 500);
    errors
}

#[test]
fn sender_reports_put_every_picture_within_80_ms_of_its_sound() {
    // The skew that the phone states has the mean wait in its own queue.
    for (lag, stated) in [(0, None), (200, Some(260))] {
        let errors = errors_towards_rtp(lag, stated);
        let (mean, worst) = (mean(&errors), worst(&errors));
        println!("skew {stated:?}: {mean:.0} ms on average, {worst:.0} at worst");
        assert!(worst < 80.0);
    }
    let untold = mean(&errors_towards_rtp(200, None));
    assert!(untold > 180.0, "only the phone knows its encoder's delay");
}

/// For each picture after the first 5 s: how many milliseconds after its sound it begins to reach
/// a phone that applies the skew. The peer sends it `lag` after its capture, and reports each 5 s.
fn errors_towards_the_phone(lag: u32, size: fn(u32) -> usize) -> Vec<f64> {
    let (mut call, mut skews) = (Call::new(AMR), vec![0.0]);
    for number in 0..600 {
        let (captured, picture) = (100 * number, picture(number, size(number)));
        let payload = [&[4, 0], &picture[2..]].concat();
        call.post(VIDEO, number, captured, captured + lag, &payload);
        (5 * number..5 * number + 5).for_each(|frame| call.post_speech(frame, 20 * frame));
    }
    let mut indications = 0;
    while call.time < 61_000 {
        for medium in [AUDIO, VIDEO]
            .into_iter()
            .filter(|_| call.time % 5_000 == 0)
        {
            let (seconds, ticks) = (call.time / 1_000, call.time * TICKS_PER_MS[medium] as u32);
            let report = [0x80C8_0006, medium as u32, 9_000 + seconds, 0, ticks, 0, 0];
            let report = report.map(u32::to_be_bytes);
            let (port, from) = (RtpPort(GATEWAY[medium]), address(PEER[medium] + 1));
            let rig = &mut call.switch.rig;
            (rig.worker).handle_rtcp(port, from, report.as_flattened(), rig.now);
        }
        call.tick();
        let mut skew = skews[skews.len() - 1];
        for event in call.events.drain(..) {
            if let Event::Skew {
                late, milliseconds, ..
            } = event
            {
                let sign = if late == call.receiving[VIDEO] {
                    1.0
                } else {
                    -1.0
                };
                (skew, indications) = (sign * f64::from(milliseconds), indications + 1);
            }
        }
        skews.push(skew);
    }
    assert!(indications <= 61 && call.heard.len() == 3_000);
    let error = |number: u32| {
        let (seen, (heard, _)) = (call.seen[&number], call.heard[5 * number as usize]);
        assert!(heard - 100 * number <= 40, "video delays no sound");
        f64::from(seen) - f64::from(heard) - skews[seen as usize / 20]
    };
    (50..600).map(error).collect()
}

#[test]
fn the_skew_indication_puts_even_pictures_within_80_ms_and_uneven_ones_on_average() {
    for lag in [0, 200] {
        let even = worst(&errors_towards_the_phone(lag, |_| 420));
        let uneven = errors_towards_the_phone(lag, uneven_size);
        let share = uneven.iter().filter(|it| it.abs() <= 80.0).count() * 100 / uneven.len();
        let (mean, worst) = (mean(&uneven), worst(&uneven));
        println!("lag {lag}: even {even:.0} ms; uneven {mean:.0}, {share}% good, worst {worst:.0}");
        assert!(even < 80.0 && mean.abs() < 30.0 && share >= 90);
    }
}
