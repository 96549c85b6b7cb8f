//! Requests for an intra picture, both ways.

use h245::{Command, CommandKind, MiscellaneousCommand};

use super::outgoing_channels::OutgoingChannels;
use crate::terminal::Terminal;
use crate::{Event, LogicalChannel, Medium};

pub(crate) fn request(channel: LogicalChannel, terminal: &mut Terminal) {
    if terminal
        .reader
        .channel(channel)
        .is_some_and(|open| open.codec.medium() == Medium::Video)
    {
        let kind = CommandKind::VideoFastUpdatePicture;
        terminal.send(Command::MiscellaneousCommand(MiscellaneousCommand {
            channel: channel.0,
            kind,
            ..Default::default()
        }));
    }
}

/// A request for part of a picture is served by a whole one.
pub(super) fn handle(
    channel: LogicalChannel,
    channels: &OutgoingChannels,
    terminal: &mut Terminal,
) {
    if channels
        .codec(channel)
        .is_some_and(|codec| codec.medium() == Medium::Video)
    {
        terminal.events.push(Event::FastUpdateRequested { channel });
    }
}
