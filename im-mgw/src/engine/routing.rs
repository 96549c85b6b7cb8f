//! Works out where a context's media goes, so that the worker only follows routes.

use std::collections::HashSet;
use std::net::SocketAddr;

use h248_codec::{ContextId, StreamId, StreamMode};
use sdp::Format;

use super::termination::BEARER_STREAM;
use super::{Engine, Kind, Stream, Termination, negotiation};
use crate::codecs;
use crate::orders::{LegPlan, MultiplexPlan, Order, Relay};

impl Engine {
    /// Orders the whole of a context anew.
    pub(super) fn plan(&mut self, context: ContextId) {
        if !context.is_specific() {
            return;
        }
        let members = self.members(context);
        let mut orders = Vec::new();
        for member in &members {
            for (&id, stream) in &member.streams {
                let leg = |port| Order::SetLeg(port, leg_plan(member, id, stream, &members));
                orders.extend(stream.port.map(leg));
            }
            if let Kind::Multiplex(Some(line)) = member.kind
                && let Some(bearer) = members.iter().find(|t| t.kind == Kind::Circuit(line))
            {
                let plan = multiplex_plan(member, bearer, &members);
                orders.push(Order::SetMultiplex(line, plan));
            }
        }
        self.orders.extend(orders);
    }
}

fn leg_plan(own: &Termination, id: StreamId, stream: &Stream, members: &[&Termination]) -> LegPlan {
    let joined = (members.iter())
        .filter(|member| member.id != own.id)
        .filter_map(|member| member.streams.get(&id));
    let fed_by_us = joined
        .clone()
        .filter(|other| stream.receives() && other.sends());
    let mut feeding_us = joined.filter(|other| other.receives() && stream.sends());

    // Local's payload types come first and win. Many phones send with their own instead.
    let mut incoming = negotiation::formats(stream.local.iter().chain(&stream.remote));
    let mut seen = HashSet::new();
    incoming.retain(|format| {
        format
            .payload_type()
            .is_some_and(|number| seen.insert(number))
    });
    let looped = Some(stream).filter(|own| own.mode == StreamMode::Loopback);
    let relays = (fed_by_us.clone().chain(looped))
        .filter_map(|other| relay(&incoming, other))
        .collect();
    LegPlan {
        owner: own.owner(),
        remote: remote_address(stream),
        incoming,
        outgoing: negotiation::formats(&stream.remote),
        relays,
        from_circuit: feeding_us.find_map(|other| other.channel_in),
        to_circuit: fed_by_us.clone().find_map(|other| other.channel_out),
        usage: stream.usage.clone(),
    }
}

/// Port 0 refuses a stream and the unspecified address holds it (RFC 3264).
fn remote_address(stream: &Stream) -> Option<SocketAddr> {
    let remote = stream.remote.first()?;
    let address = SocketAddr::new(remote.address?, remote.port?);
    (address.port() != 0 && !address.ip().is_unspecified()).then_some(address)
}

fn relay(incoming: &[Format], other: &Stream) -> Option<Relay> {
    let outgoing = negotiation::formats(&other.remote);
    let pair = |arriving: &Format| {
        let leaving = outgoing
            .iter()
            .find(|leaving| codecs::same(arriving, leaving))?;
        arriving.payload_type().zip(leaving.payload_type())
    };
    Some(Relay {
        port: other.port?,
        to: remote_address(other)?,
        payload_types: incoming.iter().filter_map(pair).collect(),
        usage: other.usage.clone(),
    })
}

fn multiplex_plan(
    own: &Termination,
    bearer: &Termination,
    members: &[&Termination],
) -> MultiplexPlan {
    let bit_stream = own.streams.get(&BEARER_STREAM);
    let listed = negotiation::formats(bit_stream.into_iter().flat_map(|stream| &stream.local));
    MultiplexPlan {
        owner: own.owner(),
        sending: bit_stream.is_some_and(Stream::sends),
        offer: codecs::offer(&listed),
        legs: members.iter().flat_map(|member| member.ports()).collect(),
        usage: own.usage.clone(),
        bearer_usage: bearer.usage.clone(),
    }
}
