//! The checksums of the adaptation layers. Both run from the low bit of each octet.

/// How many octets of AL2 are taken in one step.
const STRIDE: usize = 16;

/// What an octet adds to the register, by the count of octets that follow it.
static CRC8: [[u8; 256]; STRIDE] = {
    let last = table(0xE0);
    let mut tables = [[0; 256]; STRIDE];
    let mut index = 0;
    while index < STRIDE * 256 {
        let (behind, octet) = (index / 256, index % 256);
        let before = if behind == 0 {
            octet
        } else {
            tables[behind - 1][octet] as usize
        };
        tables[behind][octet] = last[before] as u8;
        index += 1;
    }
    tables
};
static CRC16: [u16; 256] = table(0x8408);

const fn table(reflected_polynomial: u16) -> [u16; 256] {
    let mut table = [0; 256];
    let mut octet = 0;
    while octet < table.len() {
        let mut register = octet as u16;
        let mut bit = 0;
        while bit < 8 {
            register = (register >> 1) ^ ((register & 1) * reflected_polynomial);
            bit += 1;
        }
        table[octet] = register;
        octet += 1;
    }
    table
}

/// The CRC of AL2, x⁸ + x² + x + 1.
pub fn crc8<'a>(octets: impl IntoIterator<Item = &'a u8>) -> u8 {
    let step = |register: u8, octet: &u8| CRC8[0][usize::from(register ^ octet)];
    octets.into_iter().fold(0, step)
}

/// [`crc8`] of a slice. Of the lookups in a stride, only the first waits for the stride before.
pub(crate) fn crc8_in_strides(octets: &[u8]) -> u8 {
    let (start, strides) = octets.as_rchunks::<STRIDE>();
    strides
        .iter()
        .fold(share(start), |register, [first, rest @ ..]| {
            share(rest) ^ CRC8[STRIDE - 1][usize::from(register ^ first)]
        })
}

/// What the last octets of a stride add to the register.
fn share(octets: &[u8]) -> u8 {
    let lookups = octets.iter().rev().zip(&CRC8);
    lookups.fold(0, |sum, (&octet, table)| sum ^ table[usize::from(octet)])
}

/// The CRC of AL3 and SRP, x¹⁶ + x¹² + x⁵ + 1. It is sent low octet first.
pub fn crc16(octets: &[u8]) -> u16 {
    let step =
        |register: u16, octet: &u8| (register >> 8) ^ CRC16[usize::from(register as u8 ^ octet)];
    !octets.iter().fold(0xFFFF, step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crc8_matches_the_check_value_and_a_recorded_frame() {
        assert_eq!(crc8(b"123456789"), 0x20);
        assert_eq!(crc8(&[0x0F]), 0x7B);
        assert_eq!(crc8(&[0x78, 0x22, 0x4C, 0x38, 0xCD, 0x57]), 0xAA);
    }

    #[test]
    fn strides_give_the_same_crc8_at_every_length() {
        let mut random = fastrand::Rng::with_seed(8);
        for length in 0..5 * STRIDE {
            let octets = Vec::from_iter((0..length).map(|_| random.u8(..)));
            assert_eq!(crc8_in_strides(&octets), crc8(&octets));
        }
    }

    #[test]
    fn crc16_matches_the_check_value_and_a_recorded_frame() {
        assert_eq!(crc16(b"123456789"), 0x906E);
        assert_eq!(crc16(&[0xF9, 0x00, 0xFF, 0x20, 0xA0]), 0x417F);
    }
}
