//! The adaptation layers: what stands before and behind each SDU.

use crate::crc::{crc8_in_strides, crc16};

/// What surrounds an SDU in the multiplex.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AdaptationLayer {
    /// AL1, framed: nothing. The user detects errors.
    Al1,
    /// AL2: a CRC octet behind.
    Al2,
    /// AL2: a sequence number before and a CRC octet behind.
    Al2Sequenced,
    /// AL3: a control field before and two CRC octets behind.
    Al3(ControlField),
}

/// The control field of AL3. Its sequence number makes retransmission possible.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ControlField {
    /// None.
    Absent = 0,
    /// With a 7-bit number.
    OneOctet = 1,
    /// With a 15-bit number.
    TwoOctets = 2,
}

/// What a header says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Label {
    pub(crate) number: u16,
    /// An S-PDU of AL3, which carries no SDU.
    pub(crate) supervisory: bool,
}

impl AdaptationLayer {
    /// The octets added to each SDU. A slot of a multiplex entry counts them too.
    pub fn overhead(self) -> usize {
        let crc = match self {
            Self::Al1 => 0,
            Self::Al2 | Self::Al2Sequenced => 1,
            Self::Al3(_) => 2,
        };
        self.header_size() + crc
    }

    pub(crate) fn header_size(self) -> usize {
        match self {
            Self::Al1 | Self::Al2 => 0,
            Self::Al2Sequenced => 1,
            Self::Al3(control) => control as usize,
        }
    }

    /// The highest sequence number.
    pub(crate) fn number_mask(self) -> u16 {
        match self {
            Self::Al3(ControlField::OneOctet) => 0x7F,
            Self::Al3(ControlField::TwoOctets) => 0x7FFF,
            _ => 0xFF,
        }
    }

    pub(crate) fn can_retransmit(self) -> bool {
        matches!(self, Self::Al3(control) if control != ControlField::Absent)
    }

    /// Replaces `pdu` with the SDU in its wrapping.
    pub(crate) fn wrap(self, label: Label, sdu: &[u8], pdu: &mut Vec<u8>) {
        let [high, low] = label.number.to_be_bytes();
        let is_data = u8::from(!label.supervisory);
        pdu.clear();
        match self {
            Self::Al2Sequenced => pdu.push(low),
            Self::Al3(ControlField::OneOctet) => pdu.push(low << 1 | is_data),
            Self::Al3(ControlField::TwoOctets) => pdu.extend([high << 1 | is_data, low]),
            _ => {}
        }
        pdu.extend(sdu);
        match self {
            Self::Al1 => {}
            Self::Al2 | Self::Al2Sequenced => pdu.push(crc8_in_strides(pdu)),
            Self::Al3(_) => pdu.extend(crc16(pdu).to_le_bytes()),
        }
    }

    pub(crate) fn label(self, pdu: &[u8]) -> Option<Label> {
        let (number, is_data) = match (self, pdu) {
            (Self::Al2Sequenced, &[number, ..]) => ([0, number], 1),
            (Self::Al3(ControlField::OneOctet), &[first, ..]) => ([0, first >> 1], first & 1),
            (Self::Al3(ControlField::TwoOctets), &[first, low, ..]) => {
                ([first >> 1, low], first & 1)
            }
            _ => return None,
        };
        Some(Label {
            number: u16::from_be_bytes(number),
            supervisory: is_data == 0,
        })
    }

    pub(crate) fn has_good_crc(self, pdu: &[u8]) -> bool {
        pdu.len() >= self.overhead()
            && match self {
                Self::Al1 => true,
                // The CRC over an SDU and its own CRC is zero.
                Self::Al2 | Self::Al2Sequenced => crc8_in_strides(pdu) == 0,
                Self::Al3(_) => (pdu.split_last_chunk())
                    .is_some_and(|(body, crc)| crc16(body).to_le_bytes() == *crc),
            }
    }
}
