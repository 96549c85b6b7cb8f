//! An encoded message, and the places in it of the numbers that vary.

use std::ops::Range;

use crate::Message;

/// The values of a number that all take the same whole, aligned octets (X.691 11.5.7.2-4).
#[derive(Clone, Copy)]
pub(super) struct Field {
    low: u32,
    high: u32,
    /// The lower bound of its type, which PER subtracts.
    base: u32,
}

/// A sequence number or a terminal type.
pub(super) const OCTET: Field = Field::new(0, 0xFF, 0);
pub(super) const CHANNEL: Field = Field::new(1, 0xFFFF, 1);
// A determination number takes as few octets as it needs, so each length has its own template.
pub(super) const TWO_OCTETS: Field = Field::new(0x100, 0xFFFF, 0);
pub(super) const THREE_OCTETS: Field = Field::new(0x1_0000, 0xFF_FFFF, 0);

impl Field {
    const fn new(low: u32, high: u32, base: u32) -> Self {
        Self { low, high, base }
    }

    pub(super) fn holds(self, value: impl Into<u32>) -> bool {
        (self.low..=self.high).contains(&value.into())
    }
}

pub(super) struct Template {
    octets: Vec<u8>,
    places: Vec<(Field, Range<usize>)>,
}

impl Template {
    /// Takes the octets and the places from the encoder: a field lies where the message with its
    /// lowest value differs from that with its highest.
    pub(super) fn compile<const N: usize>(
        fields: [Field; N],
        message: impl Fn([u32; N]) -> Option<Message>,
    ) -> Option<Self> {
        let encoded = |values| {
            let mut octets = Vec::new();
            message(values)?.encode(&mut octets).ok()?;
            Some(octets)
        };
        let lowest = fields.map(|field| field.low);
        let octets = encoded(lowest)?;
        let place = |(index, field): (usize, Field)| {
            let mut values = lowest;
            values[index] = field.high;
            let highest = encoded(values)?;
            let differences = || octets.iter().zip(&highest).map(|(low, high)| low != high);
            let first = differences().position(|differs| differs)?;
            let last = differences().rposition(|differs| differs)?;
            Some((field, first..last + 1))
        };
        let places = fields.into_iter().enumerate().map(place);
        let places = places.collect::<Option<_>>()?;
        Some(Self { octets, places })
    }

    /// Appends the message with these values, each of which its field must hold.
    pub(super) fn write(&self, values: &[u32], frame: &mut Vec<u8>) {
        let start = frame.len();
        frame.extend_from_slice(&self.octets);
        for ((field, place), value) in self.places.iter().zip(values) {
            let octets = frame[start..][place.clone()].iter_mut().rev();
            for (octet, patch) in octets.zip((value - field.base).to_le_bytes()) {
                *octet = patch;
            }
        }
    }
}
