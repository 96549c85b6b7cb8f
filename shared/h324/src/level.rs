//! The level that we send at: how it is agreed at the start, and changed in the call.

use h223::{Framing, Level};
use h245::{Command, DoubleFlag, H223MultiplexReconfiguration, LevelChange};

use crate::terminal::Terminal;

/// Units of our stuffing at each new level, counted from when the peer is known to be there.
/// OpenCORE needs 21.
const STUFFING_TO_SEND: u32 = 32;

/// Follows the peer until H.245 is under way.
#[derive(Debug, Default)]
pub(crate) struct LevelSetUp {
    has_agreed: bool,
    is_settled: bool,
}

impl LevelSetUp {
    /// Drops to the peer's level and takes its bit order. `true` when the two first agree.
    ///
    /// `by_frame`: a good control frame has come. Some stacks send one before any stuffing.
    pub(crate) fn follow(&mut self, by_frame: bool, terminal: &mut Terminal) -> bool {
        let (ours, theirs) = (
            terminal.multiplexer.framing(),
            terminal.reader.demultiplexer.framing(),
        );
        if self.is_settled || !by_frame && !terminal.reader.demultiplexer.has_heard_stuffing() {
            return false;
        }
        let level = match (ours.level, theirs.level) {
            // Once only: a peer that then drops the optional header is followed down.
            (Level::Two, Level::TwoWithHeader) if !self.has_agreed => Level::TwoWithHeader,
            (Level::OneDoubleFlag, Level::One) => Level::OneDoubleFlag,
            (ours, theirs) => ours.min(theirs),
        };
        let agrees = by_frame || level.number() == theirs.level.number();
        let is_first = agrees && !std::mem::replace(&mut self.has_agreed, true);
        // The stuffing of level 0 reads the same in both orders.
        let is_order_known = by_frame || theirs.level != Level::Zero;
        let order = if is_order_known {
            theirs.order
        } else {
            ours.order
        };
        let framing = Framing { level, order };
        if is_first || framing != ours {
            send_with(framing, terminal);
        }
        terminal.srp.uses_ccsrl = level != Level::Zero;
        self.is_settled = by_frame;
        is_first
    }
}

/// The peer's command.
pub(crate) fn obey(command: &H223MultiplexReconfiguration, terminal: &mut Terminal) {
    use H223MultiplexReconfiguration::{AnnexADoubleFlag, ModeChange};
    let ours = terminal.multiplexer.framing();
    let level = match (command, ours.level.number()) {
        (ModeChange(LevelChange::ToLevel0), _) => Level::Zero,
        (ModeChange(LevelChange::ToLevel1), _) | (AnnexADoubleFlag(DoubleFlag::Stop), 1) => {
            Level::One
        }
        (AnnexADoubleFlag(DoubleFlag::Start), 1) => Level::OneDoubleFlag,
        (ModeChange(LevelChange::ToLevel2), _) => Level::Two,
        (ModeChange(LevelChange::ToLevel2WithOptionalHeader), _) => Level::TwoWithHeader,
        _ => return,
    };
    if level != ours.level {
        send_with(Framing { level, ..ours }, terminal);
    }
}

/// Tells the peer to send at this level.
pub(crate) fn command(level: Level, terminal: &mut Terminal) {
    use H223MultiplexReconfiguration::{AnnexADoubleFlag, ModeChange};
    terminal.send(Command::H223MultiplexReconfiguration(ModeChange(
        match level {
            Level::Zero => LevelChange::ToLevel0,
            Level::One | Level::OneDoubleFlag => LevelChange::ToLevel1,
            Level::Two => LevelChange::ToLevel2,
            Level::TwoWithHeader => LevelChange::ToLevel2WithOptionalHeader,
        },
    )));
    if level == Level::OneDoubleFlag {
        terminal.send(Command::H223MultiplexReconfiguration(AnnexADoubleFlag(
            DoubleFlag::Start,
        )));
    }
}

fn send_with(framing: Framing, terminal: &mut Terminal) {
    terminal.multiplexer.set_framing(framing);
    terminal.multiplexer.stuff(STUFFING_TO_SEND);
}
