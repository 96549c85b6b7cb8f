//! The phone's 3G-324M terminal for one call: it plays a clip and records another.

use std::time::{Duration, Instant};

use h324::{Codec, Config, Direction, Event, LogicalChannel, Session};
use rtp_media::{amr, h263};

use super::Behaviour;
use crate::clip::{Clip, Piece, Player};

const OCTETS_PER_TICK: usize = 160;

pub(super) struct Terminal {
    session: Session,
    player: Player,
    plays_after: Option<Duration>,
    hangs_up_at: Option<Instant>,
    audio: Option<LogicalChannel>,
    video: Option<LogicalChannel>,
    received: Clip,
}

impl Terminal {
    pub(super) fn new(behaviour: &Behaviour, now: Instant) -> Self {
        let config = Config::handset(behaviour.codecs.clone(), behaviour.seed);
        Self {
            session: Session::new(config, now),
            player: behaviour.player.clone(),
            plays_after: behaviour.plays_after,
            hangs_up_at: behaviour.hangs_up_after.map(|after| now + after),
            audio: None,
            video: None,
            received: Clip::default(),
        }
    }

    pub(super) fn play(&mut self, now: Instant) {
        self.player.start(now);
    }

    pub(super) fn hang_up(&mut self, now: Instant) {
        self.session.end(now);
    }

    pub(super) fn is_finished(&self) -> bool {
        self.session.is_finished()
    }

    pub(super) fn into_received(self) -> Clip {
        self.received
    }

    pub(super) fn handle_bearer(&mut self, octets: &[u8], now: Instant) {
        self.session.handle_bearer(octets, now);
        while let Some(media) = self.session.poll_media() {
            match media.codec {
                _ if media.damaged => {}
                Codec::Amr => (amr::read_if2(media.payload).flatten())
                    .for_each(|frame| self.received.record_audio(frame)),
                Codec::H263 => self.received.record_video(media.payload),
                _ => {}
            }
        }
    }

    pub(super) fn handle_tick(&mut self, now: Instant) -> [u8; OCTETS_PER_TICK] {
        while let Some(event) = self.session.poll_event() {
            if let Event::ChannelOpened {
                channel,
                direction: Direction::Out,
                codec,
            } = event
            {
                match codec {
                    Codec::Amr => self.audio = Some(channel),
                    Codec::H263 => self.video = Some(channel),
                    _ => {}
                }
                if let Some(after) = self.plays_after {
                    self.player.start(now + after);
                }
            }
        }
        if self.hangs_up_at.take_if(|at| *at <= now).is_some() {
            self.hang_up(now);
        }
        while let Some((_, piece)) = self.player.poll(now) {
            self.send(&piece);
        }
        let mut bearer = [0; OCTETS_PER_TICK];
        self.session.poll_bearer(&mut bearer, now);
        bearer
    }

    /// Like a real phone, it drops what a closed or overfull channel cannot take.
    fn send(&mut self, piece: &Piece) {
        match (piece, self.audio, self.video) {
            (Piece::Audio(frame), Some(channel), _) => {
                let mut sdu = Vec::new();
                frame.append_if2(&mut sdu);
                let _ = self.session.send_media(channel, &sdu);
            }
            (Piece::Picture(picture), _, Some(channel)) => {
                let _ = h263::pieces(picture, self.session.max_sdu())
                    .try_for_each(|sdu| self.session.send_media(channel, sdu));
            }
            _ => {}
        }
    }
}
