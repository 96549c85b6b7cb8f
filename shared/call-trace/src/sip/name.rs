//! The names of the SIP headers that a trace reads.

#[derive(Clone, Copy)]
pub(super) enum Name {
    CallId,
    From,
    To,
    CSeq,
    ContentType,
    ContentLength,
    Reason,
    Asserted,
    /// Any other that names a subscriber.
    OtherParty,
}

const NAMES: [(&str, Name); 18] = [
    ("call-id", Name::CallId),
    ("i", Name::CallId),
    ("from", Name::From),
    ("f", Name::From),
    ("to", Name::To),
    ("t", Name::To),
    ("cseq", Name::CSeq),
    ("content-type", Name::ContentType),
    ("c", Name::ContentType),
    ("content-length", Name::ContentLength),
    ("l", Name::ContentLength),
    ("reason", Name::Reason),
    ("p-asserted-identity", Name::Asserted),
    ("p-preferred-identity", Name::OtherParty),
    ("p-called-party-id", Name::OtherParty),
    ("remote-party-id", Name::OtherParty),
    ("diversion", Name::OtherParty),
    ("history-info", Name::OtherParty),
];

/// Whether some name starts with an octet. That tells most other headers from them.
const IS_INITIAL: [bool; 256] = {
    let (mut all, mut names) = ([false; 256], NAMES.as_slice());
    while let [(name, _), rest @ ..] = names {
        let initial = name.as_bytes()[0];
        (
            all[initial as usize],
            all[initial.to_ascii_uppercase() as usize],
        ) = (true, true);
        names = rest;
    }
    all
};

impl Name {
    /// That of a header, and all behind its colon.
    #[inline]
    pub fn read(header: &[u8]) -> Option<(Self, &[u8])> {
        if !IS_INITIAL[usize::from(*header.first()?)] || header.starts_with(b"Contact:") {
            return None;
        }
        let usual = |spelling: &[u8], name| Some((name, header.strip_prefix(spelling)?));
        usual(b"From:", Self::From)
            .or_else(|| usual(b"To:", Self::To))
            .or_else(|| usual(b"Call-ID:", Self::CallId))
            .or_else(|| usual(b"CSeq:", Self::CSeq))
            .or_else(|| usual(b"Content-Length:", Self::ContentLength))
            .or_else(|| usual(b"Content-Type:", Self::ContentType))
            .or_else(|| Self::read_any(header))
    }

    fn read_any(header: &[u8]) -> Option<(Self, &[u8])> {
        let colon = header.iter().position(|&octet| octet == b':')?;
        let name = header[..colon].trim_ascii_end();
        let mut names = NAMES.iter();
        let (_, known) = names.find(|known| name.eq_ignore_ascii_case(known.0.as_bytes()))?;
        Some((*known, &header[colon + 1..]))
    }
}
