//! The checksums of the adaptation layers. Both run from the low bit of each octet.

static CRC8: [u16; 256] = table(0xE0);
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
    let step = |register: u8, octet: &u8| CRC8[usize::from(register ^ octet)] as u8;
    octets.into_iter().fold(0, step)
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
    fn crc16_matches_the_check_value_and_a_recorded_frame() {
        assert_eq!(crc16(b"123456789"), 0x906E);
        assert_eq!(crc16(&[0xF9, 0x00, 0xFF, 0x20, 0xA0]), 0x417F);
    }
}
