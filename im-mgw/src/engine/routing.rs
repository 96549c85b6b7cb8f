//! Works out where a context's media goes, so that the worker only follows routes.

use std::net::{IpAddr, SocketAddr};

use h248_codec::{ContextId, StreamId, StreamMode};
use h324::{Layout, LayoutChannel, LogicalChannel};
use sdp::Format;
use voice::Law;

use super::context::Context;
use super::negotiation::{self, Alternative};
use super::termination::BEARER_STREAM;
use super::{Engine, Kind, Scope, Stream, Termination};
use crate::codecs;
use crate::lines::LineId;
use crate::orders::{Bearer, GroupPlan, LegPlan, MultiplexPlan, Order, Relay, VoicePlan};

/// The members of one context, and its topology.
struct Routes<'a> {
    members: Vec<&'a Termination>,
    context: Option<&'a Context>,
}

/// One stream of one member.
type End<'a> = (&'a Termination, &'a Stream);

impl Engine {
    pub(super) fn plan(&mut self, scope: &Scope) {
        let routes = match *scope {
            Scope::Context(id) => Routes {
                members: self.members(id),
                context: self.contexts.get(&id),
            },
            Scope::Idle(line) => {
                let idle = self
                    .terminations
                    .get(&self.lines[line.0].termination)
                    .map(Box::as_ref);
                Routes {
                    members: Vec::from_iter(idle.filter(|it| it.context == ContextId::NULL)),
                    context: None,
                }
            }
        };
        let mut orders = Vec::new();
        for member in &routes.members {
            for (&id, stream) in &member.streams {
                let leg = || routes.leg((member, stream), id, self.rtp_address).into();
                orders.extend(stream.port.map(|port| Order::SetLeg(port, leg())));
            }
            orders.extend(match member.kind {
                Kind::Line(line) => Some(Order::SetCircuit(
                    line,
                    member.context,
                    routes.voice(member, line, self.law).map(Box::new),
                )),
                Kind::Multiplex(Some(bearer)) => routes
                    .multiplex(member, bearer, self.out.transcodes)
                    .map(|plan| Order::SetMultiplex(bearer, plan.into())),
                _ => None,
            });
        }
        self.orders.extend(orders);
    }
}

impl<'a> Routes<'a> {
    /// The line of a member that carries sound: one that has no multiplex on it.
    fn voiced(&self, member: &Termination) -> Option<LineId> {
        let Kind::Line(line) = member.kind else {
            return None;
        };
        (!self.is_in_use(Bearer::Line(line))).then_some(line)
    }

    fn is_in_use(&self, bearer: Bearer) -> bool {
        self.members.iter().any(|it| it.bearer() == Some(bearer))
    }

    /// Such a stream is joined to no other, whatever its id.
    fn is_bearer(&self, stream: &Stream) -> bool {
        (stream.port).is_some_and(|port| self.is_in_use(Bearer::Rtp(port)))
    }

    fn flows(&self, (from, source): End, (to, sink): End, id: StreamId) -> bool {
        if self.is_bearer(source) || self.is_bearer(sink) {
            return false;
        }
        if from.id == to.id {
            return source.is_looped();
        }
        // What went from a group back to the same would circle for ever.
        source.group().is_none_or(|it| sink.group() != Some(it))
            && source.receives()
            && sink.sends()
            && self
                .context
                .is_none_or(|it| it.lets(&from.id, &to.id, Some(id)))
    }

    fn ends(&self, id: StreamId) -> impl Iterator<Item = End<'a>> {
        (self.members.iter()).filter_map(move |&member| Some((member, &**member.streams.get(&id)?)))
    }

    fn sinks(&self, own: End, id: StreamId) -> Vec<End<'a>> {
        self.ends(id)
            .filter(|other| self.flows(own, *other, id))
            .collect()
    }

    fn sources(&self, own: End, id: StreamId) -> Vec<End<'a>> {
        self.ends(id)
            .filter(|other| self.flows(*other, own, id))
            .collect()
    }

    fn group(
        &self,
        own @ (termination, stream): End,
        id: StreamId,
        own_address: IpAddr,
    ) -> Option<GroupPlan> {
        let mut siblings = termination.streams.values();
        Some(GroupPlan {
            address: stream.group()?,
            ttl: stream.ttl(),
            is_joined: stream.receives(),
            is_video: stream.is_video(),
            own_address,
            sound: siblings
                .find(|it| it.group().is_some() && !it.is_video())
                .and_then(|it| it.port),
            feeders: self
                .sources(own, id)
                .iter()
                .filter_map(|(_, it)| it.port)
                .collect(),
        })
    }

    fn leg(&self, own @ (termination, stream): End, id: StreamId, own_address: IpAddr) -> LegPlan {
        // Local's payload types come first and win. Many phones send with their own instead.
        let mut incoming = negotiation::formats(stream.local.iter().chain(&stream.remote));
        let mut seen = [false; 256];
        let mut is_new = |number| !std::mem::replace(&mut seen[usize::from(number)], true);
        incoming.retain(|format| format.payload_type().is_some_and(&mut is_new));
        incoming.shrink_to_fit();
        let (sinks, remote) = (self.sinks(own, id), remote_address(stream));
        let rtcp_port = |remote: SocketAddr| match stream.remote.first()?.attribute("rtcp") {
            Some(named) if stream.group().is_none() => {
                named.split_whitespace().next()?.parse().ok()
            }
            _ => remote.port().checked_add(1),
        };
        LegPlan {
            owner: termination.owner(),
            remote,
            remote_rtcp: remote
                .and_then(|remote| Some(SocketAddr::new(remote.ip(), rtcp_port(remote)?))),
            group: self.group(own, id, own_address),
            outgoing: stream.outgoing(),
            relays: sinks
                .iter()
                .filter_map(|(_, sink)| relay(&incoming, stream, sink))
                .collect(),
            incoming,
            from_circuit: self
                .sources(own, id)
                .into_iter()
                .find_map(|end| channel(end, true)),
            to_circuit: sinks.iter().find_map(|&end| channel(end, false)),
            is_heard: sinks
                .iter()
                .any(|(member, _)| self.voiced(member).is_some()),
            from_multiplex: self.is_bearer(stream) && stream.sends(),
            to_multiplex: self.is_bearer(stream) && stream.receives(),
            tones: match self.is_bearer(stream) {
                true => Vec::new(),
                false => termination.tones(),
            },
            detects_dtmf: termination.detection.detects_dtmf(),
            reports_payload: termination.detection.watch.payload,
            jitter_limit: stream.jitter_limit,
            usage: stream.usage.clone(),
        }
    }

    /// A line has one stream of sound: its first. Without that, a tone or an event to detect, none.
    fn voice(&self, own: &Termination, line: LineId, law: Law) -> Option<VoicePlan> {
        let stream = own
            .streams
            .iter()
            .next()
            .filter(|(_, it)| it.mode != StreamMode::Inactive);
        let (tones, detects_dtmf) = (own.tones(), own.detection.detects_dtmf());
        if self.voiced(own) != Some(line) || (stream.is_none() && tones.is_empty() && !detects_dtmf)
        {
            return None;
        }
        let sources = stream
            .map(|(&id, stream)| self.sources((own, stream), id))
            .unwrap_or_default();
        let mut sinks = stream
            .map(|(&id, stream)| self.sinks((own, stream), id))
            .unwrap_or_default();
        // RTP carries one source, so a leg that could hear several lines hears the first.
        sinks.retain(|&sink| {
            let feeding = stream
                .map(|(&id, _)| self.sources(sink, id))
                .unwrap_or_default();
            sink.1.port.is_none()
                || feeding.iter().find_map(|(member, _)| self.voiced(member)) == Some(line)
        });
        let legs = |ends: &[End]| ends.iter().filter_map(|(_, stream)| stream.port).collect();
        let lines = |ends: &[End]| {
            ends.iter()
                .filter_map(|(member, _)| self.voiced(member))
                .collect()
        };
        Some(VoicePlan {
            law,
            sending: stream.is_some_and(|(_, stream)| stream.sends() || stream.is_looped()),
            gain: own
                .streams
                .values()
                .find_map(|stream| stream.gain)
                .unwrap_or(0),
            tones,
            detects_dtmf,
            from_legs: legs(&sources),
            from_lines: lines(&sources),
            to_legs: legs(&sinks),
            to_lines: lines(&sinks),
            usage: own.usage.clone(),
        })
    }

    fn multiplex(
        &self,
        own: &Termination,
        bearer: Bearer,
        transcodes: bool,
    ) -> Option<MultiplexPlan> {
        let bearer = self.members.iter().find(|member| member.is(bearer))?;
        let bit_stream = own.streams.get(&BEARER_STREAM);
        let listed = negotiation::formats(bit_stream.into_iter().flat_map(|stream| &stream.local));
        let streams = self.members.iter().flat_map(|it| it.streams());
        let remote = negotiation::formats(streams.flat_map(|stream| &stream.remote));
        let mut offer = codecs::offer(&listed);
        if transcodes {
            codecs::append_transcodable(&mut offer);
        }
        Some(MultiplexPlan {
            owner: own.owner(),
            sending: bit_stream.is_some_and(|it| it.sends()),
            offer,
            configurations: codecs::configurations(&[remote, listed].concat()),
            layout: own.detection.watch.h245.then(|| layout(own).into()),
            legs: self
                .members
                .iter()
                .flat_map(|member| member.ports())
                .collect(),
            usage: own.usage.clone(),
            bearer_usage: bearer.usage.clone(),
        })
    }
}

/// A multiplex stream's logical channel in one direction: from `mn324`, or else from the place of
/// the port in Local (incoming) or Remote (outgoing), as H.248.20 is believed to have it.
fn channel((member, stream): End, incoming: bool) -> Option<LogicalChannel> {
    let (named, described) = match incoming {
        true => (stream.channel_in, &stream.local),
        false => (stream.channel_out, &stream.remote),
    };
    let is_multiplex = matches!(member.kind, Kind::Multiplex(_));
    named
        .or(described.first().and_then(|it| it.port).map(LogicalChannel))
        .filter(|_| is_multiplex)
}

/// The channels and tables that a controller which ends H.245 has given.
fn layout(multiplex: &Termination) -> Layout {
    let channels = |incoming| {
        let one = |stream: &Stream| {
            let described = if incoming {
                &stream.local
            } else {
                &stream.remote
            };
            let described: &Alternative = described.first()?;
            let codec = negotiation::formats([described])
                .iter()
                .find_map(codecs::for_format)?
                .codec;
            LayoutChannel::new(
                channel((multiplex, stream), incoming)?,
                codec,
                described.h223.as_ref(),
            )
        };
        multiplex.streams().filter_map(one).collect()
    };
    let mut layout = multiplex
        .streams
        .get(&BEARER_STREAM)
        .and_then(|it| it.layout.as_deref().cloned())
        .unwrap_or_default();
    (layout.incoming, layout.outgoing) = (channels(true), channels(false));
    layout
}

/// Port 0 refuses a stream and the unspecified address holds it (RFC 3264).
fn remote_address(stream: &Stream) -> Option<SocketAddr> {
    let remote = stream.remote.first()?;
    let address = SocketAddr::new(remote.address?, remote.port?);
    (address.port() != 0 && !address.ip().is_unspecified()).then_some(address)
}

/// To and from a group, one law of G.711 is turned into the other.
fn relay(incoming: &[Format], own: &Stream, other: &Stream) -> Option<Relay> {
    let outgoing = other.outgoing();
    let converts = own.group().or(other.group()).is_some();
    let is_g711 = |format: &&Format| converts && codecs::law(format).is_some();
    let pair = |arriving: &Format| {
        let leaving = outgoing
            .iter()
            .find(|leaving| codecs::same(arriving, leaving))
            .or_else(|| outgoing.iter().find(is_g711).filter(|_| is_g711(&arriving)))?;
        arriving.payload_type().zip(leaving.payload_type())
    };
    remote_address(other)?;
    Some(Relay {
        port: other.port?,
        payload_types: incoming.iter().filter_map(pair).collect(),
    })
}
