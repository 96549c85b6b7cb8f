//! From the circuit to RTP: the codec's framing, then the RTP header.

use std::time::{Duration, Instant};

use h324::{Codec, Session};
use rtp_media::Sender;

use super::{Effects, Fault, Output};
use crate::codecs::{self, Emit, ToRtp};
use crate::orders::{LegPlan, RtpPort};

/// An intra picture takes the phone about half a second to send, so asking more often cannot help.
const FAST_UPDATE_INTERVAL: Duration = Duration::from_secs(2);

pub(super) struct Egress {
    port: RtpPort,
    random: fastrand::Rng,
    /// Chosen when the first SDU shows the channel's codec.
    source: Option<Source>,
    datagram: Vec<u8>,
    last_fast_update: Option<Instant>,
}

/// One RTP source. Its timestamps belong to its framing, so a new framing is a new source.
struct Source {
    codec: Codec,
    payload_type: u8,
    sender: Sender,
    framing: Box<dyn ToRtp>,
}

impl Egress {
    pub(super) fn new(port: RtpPort, random: &mut fastrand::Rng) -> Self {
        Self {
            port,
            random: random.fork(),
            source: None,
            datagram: Vec::new(),
            last_fast_update: None,
        }
    }

    pub(super) fn restart(&mut self) {
        self.source = None;
    }

    fn source_for(&mut self, codec: Codec, plan: &LegPlan) -> Option<Source> {
        let carried = codecs::find(codec)?;
        let format = plan
            .outgoing
            .iter()
            .find(|format| carried.accepts(format))?;
        let random = &mut self.random;
        Some(Source {
            codec,
            payload_type: format.payload_type()?,
            sender: Sender::new(random.u32(..), random.u16(..), random.u32(..)),
            framing: (carried.to_rtp)(format),
        })
    }

    pub(super) fn handle_sdu(
        &mut self,
        media: &h324::Media,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        if self.source.as_ref().map(|source| source.codec) != Some(media.codec) {
            self.source = self.source_for(media.codec, plan);
        }
        let outcome = self.with_framing(plan, effects, |framing, emit| match media.damaged {
            false => framing.handle_sdu(media.payload, now, emit),
            true => {
                framing.handle_loss(emit);
                Ok(())
            }
        });
        match outcome {
            Some(outcome) => effects.faults.count_refusal(outcome, &plan.owner, now),
            None if plan.remote.is_none() => {}
            None => {
                let what = format_args!("Remote lacks the phone's {}", media.codec.name());
                (effects.faults).count(Fault::NoCommonFormat, 1, &plan.owner, now, what);
            }
        }
    }

    pub(super) fn handle_tick(
        &mut self,
        session: &mut Session,
        plan: &LegPlan,
        now: Instant,
        effects: &mut Effects,
    ) {
        let Some(channel) = plan.from_circuit else {
            return;
        };
        let needs_intra = self.with_framing(plan, effects, |framing, emit| {
            framing.handle_tick(session.partial_media(channel), now, emit);
            framing.needs_intra()
        });
        let may_ask = (self.last_fast_update).is_none_or(|last| now - last >= FAST_UPDATE_INTERVAL);
        if needs_intra == Some(true) && may_ask {
            session.request_fast_update(channel);
            self.last_fast_update = Some(now);
        }
    }

    pub(super) fn flush(&mut self, plan: &LegPlan, effects: &mut Effects) {
        self.with_framing(plan, effects, |framing, emit| framing.flush(emit));
    }

    /// Runs `act`, and sends what it emits, provided there is a source and somewhere to send to.
    fn with_framing<T>(
        &mut self,
        plan: &LegPlan,
        effects: &mut Effects,
        act: impl FnOnce(&mut dyn ToRtp, Emit) -> T,
    ) -> Option<T> {
        let (source, to, port) = (self.source.as_mut()?, plan.remote?, self.port);
        Some(act(&mut *source.framing, &mut |marker, ticks, payload| {
            (source.sender).write(
                source.payload_type,
                marker,
                ticks,
                payload,
                &mut self.datagram,
            );
            effects
                .outbox
                .push(Output::Rtp { port, to }, &self.datagram);
            plan.usage.count_sent(1, payload.len());
            effects.rtp_sent.inc();
        }))
    }
}
