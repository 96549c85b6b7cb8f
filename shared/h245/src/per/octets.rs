//! Strings of octets, and the types that share their wire form.

use std::fmt;

use super::{Error, Per, Reader, Size, Writer};

/// An OCTET STRING, or a string of characters that take an octet each.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Octets(pub Vec<u8>);

/// An extension that is carried without being understood: the content of its open type.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Opaque(pub Octets);

/// An OBJECT IDENTIFIER, kept as its content octets: some phones put plain text there.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct ObjectIdentifier(pub Octets);

impl<T: Into<Vec<u8>>> From<T> for Octets {
    fn from(octets: T) -> Self {
        Self(octets.into())
    }
}

/// As text if that is what it is, perhaps with a closing NUL; otherwise in hex.
impl fmt::Debug for Octets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.0.strip_suffix(b"\0").unwrap_or(&self.0);
        if !text.is_empty() && text.iter().all(|c| (b' '..=b'~').contains(c)) {
            return write!(f, "\"{}\"", self.0.escape_ascii());
        }
        f.write_str("'")?;
        self.0
            .iter()
            .try_for_each(|octet| write!(f, "{octet:02X}"))?;
        f.write_str("'H")
    }
}

impl Per for Octets {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        let length = reader.length()?;
        reader.octets(length).map(Self::from)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.length(self.0.len())?;
        writer.octets(&self.0)
    }
}

/// Strings of up to two octets are not aligned (X.691 17.6), and none of those is typed here.
impl<const LOW: u32, const HIGH: u32> Per<Size<LOW, HIGH>> for Octets {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        const { assert!(HIGH > 2) };
        let length = reader.number(LOW, HIGH)?;
        reader.octets(length as usize).map(Self::from)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.number(self.0.len() as u64, LOW, HIGH)?;
        writer.octets(&self.0)
    }
}

impl Per for Opaque {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        Ok(Self(reader.rest()?.into()))
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        writer.verbatim(&self.0.0)
    }
}

impl ObjectIdentifier {
    /// The identifier with these arcs, such as `[0, 0, 8, 245, 1, 1, 1]`.
    pub fn new(arcs: &[u32]) -> Self {
        let (first, rest) = match arcs {
            [root, branch, rest @ ..] => (root.saturating_mul(40).saturating_add(*branch), rest),
            _ => return Self::default(),
        };
        let mut octets = Vec::new();
        for arc in [first].iter().chain(rest) {
            for group in (0..=arc.checked_ilog2().unwrap_or(0) / 7).rev() {
                let more = if group > 0 { 0x80 } else { 0 };
                octets.push((arc >> (7 * group)) as u8 & 0x7F | more);
            }
        }
        Self(Octets(octets))
    }
}

impl fmt::Debug for ObjectIdentifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = self.0.0.split_inclusive(|octet| octet & 0x80 == 0);
        let mut arcs = groups.map(|group| {
            group
                .iter()
                .fold(0_u64, |arc, octet| arc << 7 | u64::from(octet & 0x7F))
        });
        let first = arcs.next().unwrap_or(0);
        let root = (first / 40).min(2);
        write!(f, "{root}.{}", first - 40 * root)?;
        arcs.try_for_each(|arc| write!(f, ".{arc}"))
    }
}

impl Per for ObjectIdentifier {
    fn read(reader: &mut Reader) -> Result<Self, Error> {
        <Octets as Per>::read(reader).map(Self)
    }

    fn write(&self, writer: &mut Writer) -> Result<(), Error> {
        <Octets as Per>::write(&self.0, writer)
    }
}
