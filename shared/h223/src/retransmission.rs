//! Selective retransmission on AL3: what each side keeps, and what the two tell each other.

use std::collections::VecDeque;

use crate::adaptation::{AdaptationLayer, Label};

/// The SDUs that a sender keeps and a receiver holds back. Under half of the 7-bit numbers.
const MAX_SDUS: usize = 32;
/// How long a receiver waits for a missing SDU, in bearer octets: 1 s at 64 kbit/s.
const PATIENCE: u64 = 8000;

/// The payload of an S-PDU: selective reject, and declined retransmission.
pub(crate) const SREJ: u8 = 0x00;
pub(crate) const DRTX: u8 = 0xFF;

/// Work that the receiving half of a two-way AL3 channel has for the sending half.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Supervision {
    /// The SDU with this number has not come: ask for it.
    Missing(u16),
    /// The peer asks for ours with this number.
    Requested(u16),
}

/// The latest PDUs sent, with their numbers.
#[derive(Debug, Default)]
pub(crate) struct History {
    sent: VecDeque<(u16, Vec<u8>)>,
    leaving: Vec<u8>,
}

impl History {
    /// The next part of a PDU has left, and with `ended` the last.
    pub(crate) fn note_sent(&mut self, part: &[u8], ended: bool, layer: AdaptationLayer) {
        self.leaving.extend(part);
        if !ended {
            return;
        }
        if let Some(Label {
            number,
            supervisory: false,
        }) = layer.label(&self.leaving)
            && self.get(number).is_none()
        {
            let oldest = (self.sent.len() == MAX_SDUS).then(|| self.sent.pop_front());
            let (_, spare) = oldest.flatten().unwrap_or_default();
            self.sent
                .push_back((number, std::mem::replace(&mut self.leaving, spare)));
        }
        self.leaving.clear();
    }

    pub(crate) fn get(&self, wanted: u16) -> Option<&[u8]> {
        let found = self.sent.iter().find(|(number, _)| *number == wanted);
        found.map(|(_, pdu)| pdu.as_slice())
    }
}

#[derive(Debug)]
enum Place {
    Awaited { until: u64 },
    Held(Vec<u8>),
    GivenUp,
}

/// Holds SDUs back behind a missing one, so that all come out in order.
#[derive(Debug, Default)]
pub(crate) struct Resequencer {
    /// The number of the first place. A channel begins at 0.
    first: u16,
    places: VecDeque<Place>,
    pub(crate) work: VecDeque<Supervision>,
}

impl Resequencer {
    /// `now` counts bearer octets. `mask` is the highest number.
    pub(crate) fn push(&mut self, number: u16, mask: u16, payload: &[u8], now: u64) {
        let ahead = usize::from(number.wrapping_sub(self.first) & mask);
        if let Some(place) = self.places.get_mut(ahead) {
            *place = Place::Held(payload.to_vec());
            return;
        }
        if usize::from(mask) - ahead < MAX_SDUS {
            return;
        }
        if ahead - self.places.len() < MAX_SDUS {
            for index in self.places.len()..ahead {
                self.note(Supervision::Missing(
                    self.first.wrapping_add(index as u16) & mask,
                ));
                let until = now + PATIENCE;
                self.places.push_back(Place::Awaited { until });
            }
        } else {
            // The sender no longer has what is missing. Numbering goes on from this one.
            self.places.push_back(Place::GivenUp);
            self.first = number.wrapping_sub(self.places.len() as u16);
        }
        self.places.push_back(Place::Held(payload.to_vec()));
    }

    pub(crate) fn give_up(&mut self, number: u16, mask: u16) {
        let ahead = usize::from(number.wrapping_sub(self.first) & mask);
        if let Some(place @ Place::Awaited { .. }) = self.places.get_mut(ahead) {
            *place = Place::GivenUp;
        }
    }

    /// Work that nobody collects is dropped.
    pub(crate) fn note(&mut self, work: Supervision) {
        self.work
            .extend((self.work.len() < 2 * MAX_SDUS).then_some(work));
    }

    /// The next SDU in order, or `Some(None)` for one that is lost for good.
    pub(crate) fn pop(&mut self, now: u64) -> Option<Option<Vec<u8>>> {
        let is_full = self.places.len() > MAX_SDUS;
        let ready = |place: &mut Place| {
            is_full || !matches!(place, Place::Awaited { until } if now < *until)
        };
        let place = self.places.pop_front_if(ready)?;
        self.first = self.first.wrapping_add(1);
        Some(match place {
            Place::Held(payload) => Some(payload),
            _ => None,
        })
    }
}
