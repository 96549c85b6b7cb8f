//! A session with its clock, and all that it has reported.

use std::time::{Duration, Instant};

use h324::*;

pub const TICKS_PER_SECOND: usize = 50;
pub const AUDIO_OUT: LogicalChannel = LogicalChannel(101);
pub const VIDEO_OUT: LogicalChannel = LogicalChannel(102);

pub fn gateway_config() -> Config {
    Config {
        keep_trace: true,
        ..Config::gateway(vec![Codec::Amr, Codec::H263], 1)
    }
}

pub struct End {
    pub session: Session,
    pub now: Instant,
    pub events: Vec<Event>,
    /// Codec, payload, damaged.
    pub media: Vec<(Codec, Vec<u8>, bool)>,
    /// Our H.245 messages, in hex.
    pub said: Vec<String>,
}

impl End {
    pub fn new(config: Config) -> Self {
        let now = Instant::now();
        Self {
            session: Session::new(config, now),
            now,
            events: vec![],
            media: vec![],
            said: vec![],
        }
    }

    /// 20 ms: takes what the bearer brought, and gives what it carries away.
    pub fn tick(&mut self, received: &[u8]) -> Vec<u8> {
        self.now += Duration::from_millis(20);
        self.session.handle_bearer(received, self.now);
        let mut sent = vec![0; 160];
        self.session.poll_bearer(&mut sent, self.now);
        while let Some(media) = self.session.poll_media() {
            self.media
                .push((media.codec, media.payload.to_vec(), media.damaged));
        }
        self.events
            .extend(std::iter::from_fn(|| self.session.poll_event()));
        let trace = std::iter::from_fn(|| self.session.poll_trace());
        self.said.extend(
            trace
                .filter(|(way, _)| *way == Direction::Out)
                .map(|(_, octets)| hex::encode(octets)),
        );
        sent
    }

    pub fn opened(&self, way: Direction) -> Vec<(u16, Codec)> {
        let opened = self.events.iter().filter_map(|event| match *event {
            Event::ChannelOpened {
                channel,
                direction,
                codec,
            } if direction == way => Some((channel.0, codec)),
            _ => None,
        });
        opened.collect()
    }

    pub fn closed(&self) -> Vec<(u16, Direction)> {
        let closed = self.events.iter().filter_map(|event| match *event {
            Event::ChannelClosed {
                channel, direction, ..
            } => Some((channel.0, direction)),
            _ => None,
        });
        closed.collect()
    }

    /// Also checks that the end is reported once, and last.
    pub fn cause(&self) -> Option<EndCause> {
        let place = self
            .events
            .iter()
            .position(|event| matches!(event, Event::Ended { .. }))?;
        match self.events[place..] {
            [Event::Ended { cause }] => Some(cause),
            _ => panic!("events follow the end: {:?}", self.events),
        }
    }

    pub fn good_media(&self, wanted: Codec) -> Vec<Vec<u8>> {
        let good = self
            .media
            .iter()
            .filter(|(codec, _, damaged)| *codec == wanted && !damaged);
        good.map(|(_, payload, _)| payload.clone()).collect()
    }
}
