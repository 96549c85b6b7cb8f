//! The heap of the gateway's H.324 session in an established call.

use std::time::Instant;

use anyhow::{Result, ensure};
use h324::{Codec, Config, Direction, Event, LogicalChannel, Session};
use mnlab::clip::{Clip, Piece, Player};
use mnlab::handset::TICK;
use rtp_media::h263;

use crate::crowd::TALK_TICKS;
use crate::heap::Heap;

const SET_UP_TICKS: u32 = 15;

struct End {
    session: Box<Session>,
    player: Player,
    /// Audio and video.
    channels: [Option<LogicalChannel>; 2],
    received: usize,
}

impl End {
    fn new(config: Config, player: &Player, now: Instant) -> Self {
        let mut player = player.clone();
        player.start(now + TICK * SET_UP_TICKS);
        Self {
            session: Box::new(Session::new(config, now)),
            player,
            channels: [None; 2],
            received: 0,
        }
    }

    fn tick(&mut self, peer: &mut Self, now: Instant) -> Result<()> {
        while let Some(event) = self.session.poll_event() {
            if let Event::ChannelOpened {
                channel,
                direction: Direction::Out,
                codec,
            } = event
            {
                self.channels[usize::from(codec == Codec::H263)] = Some(channel);
            }
        }
        while let Some((_, piece)) = self.player.poll(now) {
            match (piece, self.channels) {
                (Piece::Audio(frame), [Some(channel), _]) => {
                    let mut sdu = Vec::new();
                    frame.append_if2(&mut sdu);
                    self.session.send_media(channel, &sdu)?;
                }
                (Piece::Picture(picture), [_, Some(channel)]) => {
                    h263::pieces(&picture, self.session.max_sdu())
                        .try_for_each(|sdu| self.session.send_media(channel, sdu))?;
                }
                _ => anyhow::bail!("a channel has not opened"),
            }
        }
        let mut bearer = [0; 160];
        self.session.poll_bearer(&mut bearer, now);
        peer.session.handle_bearer(&bearer, now);
        while peer.session.poll_media().is_some() {
            peer.received += 1;
        }
        Ok(())
    }
}

/// The mean octets of `calls` sessions that are all kept, each after a second of sound and pictures
/// both ways.
pub fn weigh(calls: usize) -> Result<isize> {
    let [ours, theirs] = [Clip::sip(), Clip::handset()].map(|clip| Player::new(&clip, true));
    let (start, codecs) = (Instant::now(), vec![Codec::Amr, Codec::H263]);
    let establish = |seed| {
        let mut gateway = End::new(Config::gateway(codecs.clone(), seed), &ours, start);
        let mut phone = End::new(Config::handset(codecs.clone(), !seed), &theirs, start);
        for now in (0..SET_UP_TICKS + TALK_TICKS).map(|tick| start + TICK * tick) {
            gateway.tick(&mut phone, now)?;
            phone.tick(&mut gateway, now)?;
        }
        let least = gateway.received.min(phone.received);
        ensure!(least > TALK_TICKS as usize / 2, "no media flow");
        Ok(gateway.session)
    };
    let sessions: Vec<_> = (0..calls as u64).map(establish).collect::<Result<_>>()?;
    Ok(Heap::of(sessions).octets / calls.cast_signed())
}
