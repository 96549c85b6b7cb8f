//! Maintenance loops (H.245 C.11): an incoming channel goes back out on ours for the same codec.

use h245::{LoopKind, MaintenanceLoop, MaintenanceLoopReject, Response};

use super::outgoing_channels::OutgoingChannels;
use crate::LogicalChannel;
use crate::terminal::Terminal;

/// By medium: the incoming channel that is looped, and the outgoing one that it takes over.
#[derive(Debug, Default)]
pub(crate) struct Loops([Option<(LogicalChannel, LogicalChannel)>; 2]);

impl Loops {
    /// A system loop is refused: H.324 leaves its meaning open.
    pub(super) fn handle_request(
        &mut self,
        request: MaintenanceLoop,
        channels: &OutgoingChannels,
        terminal: &mut Terminal,
    ) {
        let incoming = match request.kind {
            LoopKind::MediaLoop(number) | LoopKind::LogicalChannelLoop(number) => {
                terminal.reader.channel(LogicalChannel(number))
            }
            _ => None,
        };
        let made = incoming.and_then(|incoming| {
            let medium = incoming.codec.medium();
            let outgoing = terminal.config.channel(medium);
            let fits = channels.codec(outgoing) == Some(incoming.codec);
            fits.then(|| self.0[medium as usize] = Some((incoming.number, outgoing)))
        });
        terminal.send(match made {
            Some(()) => Response::MaintenanceLoopAck(request),
            None => Response::MaintenanceLoopReject(MaintenanceLoopReject {
                kind: request.kind,
                ..Default::default()
            }),
        });
    }

    /// A loop ends with either of its channels.
    pub(super) fn forget_closed(&mut self, channels: &OutgoingChannels, terminal: &Terminal) {
        for slot in &mut self.0 {
            slot.take_if(|(from, to)| {
                terminal
                    .reader
                    .channel(*from)
                    .and(channels.codec(*to))
                    .is_none()
            });
        }
    }

    pub(crate) fn way_out(&self, incoming: LogicalChannel) -> Option<LogicalChannel> {
        self.0
            .iter()
            .flatten()
            .find(|(from, _)| *from == incoming)
            .map(|(_, to)| *to)
    }

    pub(crate) fn occupy(&self, outgoing: LogicalChannel) -> bool {
        self.0.iter().flatten().any(|(_, to)| *to == outgoing)
    }
}
