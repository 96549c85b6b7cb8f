//! Numbers, written without `std::fmt`, which would take a third of the encoder's time.

use super::layout::Writer;
use crate::*;

/// What text spells in decimal digits, or as a sign for a special value.
pub trait Number: Copy {
    fn write(self, w: &mut Writer);
}

impl<N: Number> Number for &N {
    fn write(self, w: &mut Writer) {
        (*self).write(w);
    }
}

impl Number for u32 {
    fn write(self, w: &mut Writer) {
        // The digits are stacked four bits each, above a 1 that marks the end.
        let (mut rest, mut digits) = (self / 10, u64::from(0x10 | (self % 10)));
        while rest > 0 {
            digits = digits << 4 | u64::from(rest % 10);
            rest /= 10;
        }
        while digits > 1 {
            w.char(char::from(b'0' + (digits & 0xF) as u8));
            digits >>= 4;
        }
    }
}

macro_rules! plain_numbers {
    ($($kind:ty: $number:ident => $value:expr,)*) => {$(
        impl Number for $kind {
            fn write(self, w: &mut Writer) {
                let $number = self;
                w.decimal($value);
            }
        }
    )*};
}

plain_numbers! {
    u8: number => u32::from(number),
    u16: number => u32::from(number),
    StreamId: id => id.0,
    TransactionId: id => id.0,
    ErrorCode: code => code.0,
}

impl Number for ContextId {
    fn write(self, w: &mut Writer) {
        match self.sign() {
            Some(sign) => w.text(sign),
            None => w.decimal(self.0),
        };
    }
}

impl Number for RequestId {
    fn write(self, w: &mut Writer) {
        match self {
            Self::ALL => w.text("*"),
            Self(id) => w.decimal(id),
        };
    }
}

impl Number for Timestamp {
    fn write(self, w: &mut Writer) {
        let eight_digits = |w: &mut Writer, number: u32| {
            for power in [10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10, 1] {
                w.char(char::from(b'0' + (number / power % 10) as u8));
            }
        };
        eight_digits(w, self.date);
        eight_digits(w.text("T"), self.time);
    }
}

impl Writer {
    pub fn decimal(&mut self, number: impl Number) -> &mut Self {
        number.write(self);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::Style;

    #[test]
    fn numbers_of_every_length_are_spelt_as_display_spells_them() {
        let powers = (0..10).map(|digits| 10_u32.pow(digits));
        for number in powers.flat_map(|power| [power - 1, power, u32::MAX / power]) {
            let mut writer = Writer::new(Style::Compact, 1);
            writer
                .decimal(number)
                .decimal(ContextId(number))
                .decimal(RequestId(number));
            let timestamp = Timestamp {
                date: number,
                time: !number,
            };
            writer.decimal(timestamp);
            assert_eq!(
                writer.finish(),
                format!(
                    "{number}{}{}{timestamp}",
                    ContextId(number),
                    RequestId(number)
                )
            );
        }
    }
}
