//! Flow control: the peer's limits on our bit rate.

use h245::{FlowControl, Indication, Restriction, Scope};

use crate::terminal::Terminal;
use crate::{Event, LogicalChannel, Medium};

/// What a limit on the whole multiplex leaves to speech, control and framing, in bit/s.
const RESERVE: u32 = 18_000;

/// A limit on the whole multiplex falls on video. It lasts until the channel closes.
pub(super) fn obey(command: FlowControl, terminal: &mut Terminal) {
    let (channel, reserve) = match command.scope {
        Scope::Channel(number) => (LogicalChannel(number), 0),
        Scope::WholeMultiplex => (terminal.config.channel(Medium::Video), RESERVE),
        Scope::ResourceId(_) => return,
    };
    let bit_rate = match command.restriction {
        Restriction::MaximumBitRate(hundreds) => {
            Some(hundreds.saturating_mul(100).saturating_sub(reserve))
        }
        Restriction::NoRestriction => None,
    };
    terminal.multiplexer.limit_rate(channel, bit_rate);
    terminal
        .events
        .push(Event::RateLimited { channel, bit_rate });
    terminal.send(Indication::FlowControlIndication(command));
}

/// Limits one of the peer's channels.
pub(crate) fn command(channel: LogicalChannel, bit_rate: Option<u32>) -> h245::Command {
    let hundreds = |rate: u32| Restriction::MaximumBitRate(rate.min(64_000) / 100);
    h245::Command::FlowControlCommand(FlowControl {
        scope: Scope::Channel(channel.0),
        restriction: bit_rate.map_or(Restriction::NoRestriction, hundreds),
        ..Default::default()
    })
}
