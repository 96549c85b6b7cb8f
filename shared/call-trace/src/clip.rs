//! Text from a capture, cut to the length of a label.

const MAX_LABEL: usize = 256;

pub(crate) fn clip(octets: &[u8]) -> String {
    let mut text = String::new();
    push(&mut text, &octets[..octets.len().min(MAX_LABEL)]);
    text
}

/// Appends [`clip`] of the pieces in a row.
pub(crate) fn push_clipped(text: &mut String, pieces: &[&[u8]]) {
    let (mut octets, mut length) = ([0; MAX_LABEL], 0);
    for piece in pieces {
        let piece = &piece[..piece.len().min(MAX_LABEL - length)];
        octets[length..][..piece.len()].copy_from_slice(piece);
        length += piece.len();
    }
    push(text, &octets[..length]);
}

/// `from_utf8_lossy` alone is slower on valid text.
fn push(text: &mut String, octets: &[u8]) {
    match str::from_utf8(octets) {
        Ok(valid) => text.push_str(valid),
        Err(_) => text.push_str(&String::from_utf8_lossy(octets)),
    }
}
