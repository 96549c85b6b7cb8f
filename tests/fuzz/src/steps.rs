//! An input as a conversation: a set-up and then steps, each an octet that says what to do and the
//! octets to do it with. A mark parts them, where lengths would not survive a mutation.

const MARK: &[u8] = b"~|~";
/// Further steps are ignored, so that time is spent on the parser and not on the clock.
const MAX_STEPS: usize = 64;

/// The first step is the set-up.
pub(crate) fn split(input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut rest = Some(input);
    let pieces = std::iter::from_fn(move || {
        let octets = rest?;
        let end = memchr::memmem::find(octets, MARK);
        rest = end.map(|end| &octets[end + MARK.len()..]);
        Some(&octets[..end.unwrap_or(octets.len())])
    });
    let steps = pieces.take(MAX_STEPS).filter_map(<[u8]>::split_first);
    steps.map(|(&action, octets)| (action, octets))
}

pub(crate) fn join(steps: impl IntoIterator<Item = (u8, impl AsRef<[u8]>)>) -> Vec<u8> {
    let pieces = steps.into_iter();
    let pieces = pieces.map(|(action, octets)| [&[action], octets.as_ref()].concat());
    Vec::from_iter(pieces).join(MARK)
}

/// Any octet picks something.
pub(crate) fn pick<T: Copy>(choices: &[T], octet: u8) -> T {
    choices[usize::from(octet) % choices.len()]
}
