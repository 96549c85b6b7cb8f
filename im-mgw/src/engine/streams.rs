//! The Media descriptor: a termination's state, its streams, and their ports.

use h248_codec::{
    BufferControl, ErrorCode, LocalControl, Media, Property, ServiceState, StreamMode,
    TerminationState,
};

use super::descriptors::at_most;
use super::multicast;
use super::negotiation::{self, Choice};
use super::termination::BEARER_STREAM;
use super::{Binder, Engine, Kind, Outcome, Role, Stream, Termination, fault};
use crate::orders::{Order, RtpPort};
use crate::packages::{self, STATE_PROPERTIES, STREAM_PROPERTIES, Table};

pub(super) const MAX_STREAMS: usize = 8;

/// `elsewhere` is the table of the other descriptor, to tell a misplaced property from an unknown one.
fn set_properties<T, U>(
    role: Role,
    holder: &mut T,
    given: &[Property],
    table: &Table<packages::Property<T>>,
    elsewhere: &Table<U>,
) -> Outcome {
    for (index, Property { name, value }) in given.iter().enumerate() {
        let property = match table.find(role, name) {
            Err(_) if elsewhere.find(role, name).is_ok() => {
                return fault(
                    ErrorCode::PROPERTY_NOT_LEGAL,
                    format!("{name} belongs in another descriptor"),
                );
            }
            found => found?,
        };
        if given[..index].iter().any(|earlier| earlier.name == *name) {
            return fault(
                ErrorCode::PROPERTY_REPEATED,
                format!("{name} is given twice"),
            );
        }
        property.set(holder, name, value)?;
    }
    Ok(())
}

fn set_state(draft: &mut Termination, state: &TerminationState) -> Outcome {
    match state.service_state {
        Some(ServiceState::Test) => {
            return fault(ErrorCode::UNSUPPORTED_VALUE, "there is no test state");
        }
        Some(wanted) => draft.blocked = wanted == ServiceState::OutOfService,
        None => {}
    }
    if let Some(control) = state.buffer {
        draft
            .detection
            .set_lock_step(control == BufferControl::LockStep);
    }
    set_properties(
        draft.role,
        &mut draft.state,
        &state.properties,
        &STATE_PROPERTIES,
        &STREAM_PROPERTIES,
    )
}

fn set_control(role: Role, stream: &mut Stream, control: &LocalControl) -> Outcome {
    if control.mode == Some(StreamMode::Loopback) && role == Role::Multiplex {
        return fault(
            ErrorCode::UNSUPPORTED_MODE,
            "a multiplex cannot be looped back",
        );
    }
    stream.mode = control.mode.unwrap_or(stream.mode);
    stream.reserved_group = control.reserved_group.unwrap_or(stream.reserved_group);
    stream.reserved_value = control.reserved_value.unwrap_or(stream.reserved_value);
    set_properties(
        role,
        stream,
        &control.properties,
        &STREAM_PROPERTIES,
        &STATE_PROPERTIES,
    )
}

impl Engine {
    pub(super) fn set_media(&self, draft: &mut Termination, media: &Media) -> Outcome {
        let role = draft.role;
        if let Some(state) = &media.termination_state {
            set_state(draft, state)?;
        }
        if media.streams.is_empty() {
            return Ok(());
        }
        if draft.kind == Kind::Fixed {
            return fault(
                ErrorCode::DESCRIPTOR_NOT_LEGAL,
                format!("{role} has no streams"),
            );
        }
        let neighbours = if role == Role::Rtp {
            self.members(draft.context)
        } else {
            Vec::new()
        };
        let has = |role| neighbours.iter().any(|neighbour| neighbour.role == role);
        let choice = Choice {
            role,
            rtp_address: self.rtp_address,
            multicasts: self.multicasts,
            beside_multiplex: has(Role::Multiplex),
            beside_line: has(Role::Circuit) || has(Role::Transducer),
        };
        for given in &media.streams {
            // The tables belong to the whole multiplex, on whichever stream they are given.
            let shared = draft
                .streams
                .get_mut(&BEARER_STREAM)
                .and_then(|bits| bits.layout.take());
            let stream = draft.streams.entry(given.id()).or_default();
            stream.layout = shared;
            if let Some(control) = &given.local_control {
                set_control(role, stream, control)?;
            }
            negotiation::negotiate(stream, given, &choice)?;
            multicast::check(stream)?;
            super::audit::check_statistics(role, given.statistics.as_deref().unwrap_or_default())?;
            if role == Role::Multiplex {
                let layout = stream.layout.take();
                draft.streams.entry(BEARER_STREAM).or_default().layout = layout;
            }
            at_most(MAX_STREAMS, draft.streams.len(), "streams")?;
        }
        Ok(())
    }

    /// Gives each RTP stream the port that its descriptors call for: all of them, or none.
    pub(super) fn assign_ports(
        &mut self,
        draft: &mut Termination,
        binder: &mut dyn Binder,
    ) -> Outcome {
        if draft.role != Role::Rtp {
            return Ok(());
        }
        multicast::check_ports(draft, binder)?;
        let mut taken = Vec::new();
        for stream in draft.streams.values_mut() {
            if stream.local.is_empty() && stream.remote.is_empty() {
                stream.port = None;
                continue;
            }
            let named = stream
                .local
                .first()
                .filter(|local| local.group().is_none())
                .and_then(|local| local.port)
                .map(RtpPort);
            let port = match named {
                None if stream.port.is_none() => self.ports.take_any(binder),
                Some(port) if named != stream.port => self.ports.take(port, binder),
                _ => continue,
            };
            let give_back = |_: &_| taken.iter().for_each(|port| self.ports.give_back(*port));
            stream.port = Some(port.inspect_err(give_back)?);
            taken.extend(stream.port);
        }
        Ok(())
    }

    pub(super) fn drop_leg(&mut self, port: RtpPort) {
        self.ports.give_back(port);
        self.orders.push_back(Order::DropLeg(port));
    }

    /// The stream's Local, with the address and port that the gateway chose.
    pub(super) fn local_text(&self, termination: &Termination, stream: &Stream) -> Option<String> {
        negotiation::to_text(stream.local.iter().cloned().map(|mut local| {
            if termination.role == Role::Rtp && local.group().is_none() {
                local.address = Some(self.rtp_address);
                local.port = stream.port.map(|port| port.0);
                let members = self.members(termination.context);
                for (codec, octets) in members.iter().flat_map(|it| &it.configuration) {
                    local.describe(*codec, octets);
                }
            }
            local
        }))
    }
}
