//! The parties of the demo's conference.

use std::net::Ipv4Addr;

use super::super::NUMBER;
use crate::conference_phone::{Badge, Model};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Initiator,
    Invitee,
    AudioOnly,
    Handset,
    Plain,
}

impl Role {
    /// The invitees pick up in this order.
    pub const ALL: [Self; 5] = [
        Self::Initiator,
        Self::Invitee,
        Self::AudioOnly,
        Self::Handset,
        Self::Plain,
    ];
    /// The 3G phone is first, since its clip has its tone at the start.
    pub const SPEAKERS: [Self; 5] = [
        Self::Handset,
        Self::Initiator,
        Self::AudioOnly,
        Self::Plain,
        Self::Invitee,
    ];

    /// Of the 3G phone's, the address means nothing.
    pub fn model(self) -> Model {
        let (user, pitch, colour) = match self {
            Self::Initiator => ("initiator", 400, [81, 90, 240]),
            Self::Invitee => ("invitee", 600, [145, 54, 34]),
            Self::AudioOnly => ("audio-only", 800, [100, 127, 127]),
            Self::Handset => (NUMBER, 1_000, [41, 240, 110]),
            Self::Plain => ("plain", 1_200, [180, 16, 146]),
        };
        Model {
            user,
            address: Ipv4Addr::new(127, 0, 0, 11 + self as u8),
            badge: Badge { pitch, colour },
            has_video: self != Self::AudioOnly,
            has_multicast: !matches!(self, Self::Handset | Self::Plain),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Handset => "3G phone",
            _ => self.model().user,
        }
    }
}
