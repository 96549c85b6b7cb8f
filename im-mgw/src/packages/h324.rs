//! `h324` (H.248.12): what a controller that ends H.245 itself tells the multiplex.

use h245::{Message, MultiplexCapability, MultiplexEntrySend, Request};
use h248_codec::Value;
use h324::Direction;

use super::{Package, Property, Values};
use crate::engine::{Role, Stream};

pub(super) const PACKAGE: Package = Package {
    name: "h324",
    realised_by: &[Role::Multiplex],
    // Sources differ on where the first two stand, so both places take them.
    state_properties: &[("cmod", mode()), ("muxlv", level())],
    stream_properties: &[
        ("cmod", mode()),
        ("muxlv", level()),
        ("h223capr", PEER_CAPABILITY),
        ("muxtbl_in", table::<true>()),
        ("muxtbl_out", table::<false>()),
    ],
    statistics: &[
        ("muxsent", |t, _| t.total(|u| &u.packets_sent).into()),
        ("muxrec", |t, _| t.total(|u| &u.packets_received).into()),
        ("muxerr", |t, _| t.total(|u| &u.packets_lost).into()),
    ],
    ..Package::EMPTY
};

/// The multiplex has one mode, so there is nothing to keep.
const fn mode<T>() -> Property<T> {
    Property {
        values: Values::OneOf(&["H324M"]),
        set: Some(|_, _| Some(())),
        get: |_| None,
    }
}

/// The highest level that the controller allows, which must not be below the one that is used.
const fn level<T>() -> Property<T> {
    let values = Values::OneOf(&["Level2", "Level3a", "Level3b"]);
    Property {
        values,
        set: Some(|_, _| Some(())),
        get: |_| None,
    }
}

type Decoded<T> = Result<(T, usize), h245::Error>;

/// The value that all of `value`'s octets encode.
fn whole<T>(value: &Value, decode: fn(&[u8]) -> Decoded<T>) -> Option<T> {
    let octets = hex::decode(value.as_str()).ok()?;
    decode(&octets)
        .ok()
        .filter(|(_, length)| *length == octets.len())
        .map(|(decoded, _)| decoded)
}

/// The bare H223Capability, or the whole capability set that holds it.
const PEER_CAPABILITY: Property<Stream> = Property {
    values: Values::Other("an H223Capability in hex"),
    set: Some(|stream, value| {
        stream.layout.get_or_insert_default().peer = Some(match whole(value, Message::decode) {
            Some(Message::Request(Request::TerminalCapabilitySet(set))) => {
                match set.multiplex_capability? {
                    MultiplexCapability::H223(capability) => capability,
                    _ => return None,
                }
            }
            _ => whole(value, h245::H223Capability::decode)?,
        });
        Some(())
    }),
    get: |stream| {
        let mut octets = Vec::new();
        stream
            .layout
            .as_ref()?
            .peer
            .as_ref()?
            .encode(&mut octets)
            .ok()?;
        Some(hex::encode_upper(octets).into())
    },
};

/// Wireshark reads a whole message here, and the Recommendation is believed to name the bare
/// MultiplexEntrySend. Both are taken. Each value adds to the table, as the message would.
const fn table<const INCOMING: bool>() -> Property<Stream> {
    Property {
        values: Values::Other("a MultiplexEntrySend in hex, with entries of 256 runs at most"),
        set: Some(|stream, value| {
            let send = match whole(value, Message::decode) {
                Some(Message::Request(Request::MultiplexEntrySend(send))) => send,
                _ => whole(value, MultiplexEntrySend::decode)?,
            };
            let direction = if INCOMING {
                Direction::In
            } else {
                Direction::Out
            };
            let layout = stream.layout.get_or_insert_default();
            layout.define(direction, &send).then_some(())
        }),
        get: |_| None,
    }
}
