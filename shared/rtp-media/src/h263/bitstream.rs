//! Start codes, and cutting the bitstream at them.

const START_CODE_OCTETS: usize = 3;

/// A byte-aligned start code: sixteen zeros, a one and a group number (H.263 clause 5.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartCode {
    /// A picture begins.
    Picture,
    /// The group of blocks with this number begins; 31 ends the sequence.
    Group(u8),
}

impl StartCode {
    /// The start code that `bitstream` begins with.
    pub fn at_start_of(bitstream: &[u8]) -> Option<Self> {
        match bitstream {
            [0, 0, 0x80..=0x83, ..] => Some(Self::Picture),
            [0, 0, third @ 0x84..=0xFF, ..] => Some(Self::Group(third >> 2 & 0x1F)),
            _ => None,
        }
    }
}

/// Every byte-aligned start code, with its offset.
pub fn start_codes(bitstream: &[u8]) -> impl Iterator<Item = (usize, StartCode)> {
    let windows = bitstream.windows(START_CODE_OCTETS).enumerate();
    windows.filter_map(|(offset, window)| Some((offset, StartCode::at_start_of(window)?)))
}

/// Cuts a raw `.h263` file before each picture. Octets before the first come as an item of their own.
pub fn pictures(bitstream: &[u8]) -> impl Iterator<Item = &[u8]> {
    pieces(bitstream, usize::MAX)
}

/// Cuts bitstream into pieces of at most `max_octets` (at least 1).
///
/// Every picture begins a piece. Otherwise a piece ends at the last start code within reach, so
/// that a decoder can resume after a loss, or else when it is full.
pub fn pieces(mut bitstream: &[u8], max_octets: usize) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || take_piece(&mut bitstream, max_octets))
}

/// Splits the first of [`pieces`] off `rest`.
pub(super) fn take_piece<'a>(rest: &mut &'a [u8], max_octets: usize) -> Option<&'a [u8]> {
    let full = max_octets.max(1).min(rest.len());
    let within_reach = rest.get(..full + START_CODE_OCTETS).unwrap_or(rest);
    let mut end = full;
    for (offset, code) in start_codes(within_reach).filter(|(offset, _)| *offset > 0) {
        if code == StartCode::Picture {
            end = offset;
            break;
        }
        if full < rest.len() {
            end = offset;
        }
    }
    rest.split_off(..end).filter(|piece| !piece.is_empty())
}
