//! `mn324` (private): H.245 ended in the gateway.

use h248_codec::{Parameter, ParameterValue, Value};
use h324::{Codec, Direction, Event, LogicalChannel};

use super::{Effect, Package, Parameters, Play, Property, Values};
use crate::codecs;
use crate::engine::{Role, State, Stream, Termination};
use crate::orders::Happening;

pub(super) const PACKAGE: Package = Package {
    name: "mn324",
    realised_by: &[Role::Multiplex],
    stream_properties: &[("lcnin", LCN_IN), ("lcnout", LCN_OUT)],
    events: &[
        ("est", super::Event::new(est)),
        ("caps", super::Event::new(caps)),
        ("chan", super::Event::new(chan)),
        ("end", super::Event::new(end)),
        ("intra", super::Event::new(intra)),
    ],
    signals: &[("refresh", Play::new(|_| Ok(Effect::Refresh)))],
    statistics: &[
        ("muxsent", |t, _| t.total(|u| &u.packets_sent).into()),
        ("muxrec", |t, _| t.total(|u| &u.packets_received).into()),
        ("muxerr", |t, _| t.total(|u| &u.packets_lost).into()),
        ("crcerr", |t, _| t.total(|u| &u.damaged_sdus).into()),
        ("audioshare", |t, _| share::<0>(t).into()),
        ("videoshare", |t, _| share::<1>(t).into()),
        ("ctrlshare", |t, _| share::<2>(t).into()),
        ("stuffshare", |t, _| share::<3>(t).into()),
    ],
    ..Package::EMPTY
};

/// The part of the package that ROOT has.
pub(super) const ROOT_PART: Package = Package {
    name: PACKAGE.name,
    realised_by: &[Role::Root],
    state_properties: &[("xcode", TRANSCODES), ("mcast", MULTICASTS)],
    ..Package::EMPTY
};

const TRANSCODES: Property<State> = Property {
    set: None,
    get: |state| Some(if state.transcodes { "ON" } else { "OFF" }.into()),
    values: Values::OneOf(&["ON", "OFF"]),
};

const MULTICASTS: Property<State> = Property {
    get: |state| Some(if state.multicasts { "ON" } else { "OFF" }.into()),
    ..TRANSCODES
};

const CHANNEL_NUMBER: Values = Values::Range(0, 65_535);

const LCN_IN: Property<Stream> = Property {
    set: Some(|stream, value| set_channel(&mut stream.channel_in, value)),
    get: |stream| Some(stream.channel_in?.0.into()),
    values: CHANNEL_NUMBER,
};

const LCN_OUT: Property<Stream> = Property {
    set: Some(|stream, value| set_channel(&mut stream.channel_out, value)),
    get: |stream| Some(stream.channel_out?.0.into()),
    values: CHANNEL_NUMBER,
};

/// In thousandths of all that the multiplex has sent.
fn share<const KIND: usize>(multiplex: &Termination) -> u64 {
    let of = |kind: usize| multiplex.usages().map(|it| it.shares[0][kind].get()).sum();
    let sent: [u64; 5] = std::array::from_fn(of);
    (1000 * sent[KIND])
        .checked_div(sent.iter().sum())
        .unwrap_or(0)
}

fn set_channel(channel: &mut Option<LogicalChannel>, value: &Value) -> Option<()> {
    *channel = Some(LogicalChannel(value.parse()?));
    Some(())
}

fn est(happening: &Happening, _: &[Parameter]) -> Parameters {
    let Happening::Session(Event::LevelAgreed { level }) = happening else {
        return None;
    };
    Some(vec![Parameter::new("level", *level)])
}

fn caps(happening: &Happening, _: &[Parameter]) -> Parameters {
    let Happening::Session(Event::Capabilities { codecs: theirs }) = happening else {
        return None;
    };
    let carried = theirs
        .iter()
        .filter(|codec| codecs::find(**codec).is_some());
    let names: Vec<_> = carried.map(|codec| codec.name()).collect();
    // H.248 cannot write an empty list, so with no codec in common the parameter is left out.
    let list = (!names.is_empty()).then(|| Parameter::new("codecs", ParameterValue::list(names)));
    Some(Vec::from_iter(list))
}

/// Extends an observed `mn324/caps` by the codecs that the phone's own can be transcoded to.
pub(crate) fn list_transcodable(happening: &Happening, observed: &mut [Parameter]) {
    let (Happening::Session(Event::Capabilities { codecs: theirs }), [list]) =
        (happening, observed)
    else {
        return;
    };
    let mut reached = theirs.clone();
    codecs::append_transcodable(&mut reached);
    let is_reached = |name: &&str| match *name {
        "PCMA" | "PCMU" => reached.contains(&Codec::Amr),
        _ => reached[theirs.len()..].iter().any(|it| it.name() == *name),
    };
    let more = codecs::transcodable().into_iter().filter(is_reached);
    let own = list.value.values().iter().cloned();
    list.value = ParameterValue::list(own.chain(more.map(Value::from)));
}

fn chan(happening: &Happening, _: &[Parameter]) -> Parameters {
    let (channel, direction, codec, state) = match happening {
        Happening::Session(Event::ChannelOpened {
            channel,
            direction,
            codec,
        }) => (channel, direction, codec, "open"),
        Happening::Session(Event::ChannelClosed {
            channel,
            direction,
            codec,
        }) => (channel, direction, codec, "closed"),
        _ => return None,
    };
    let direction = match direction {
        Direction::In => "in",
        Direction::Out => "out",
    };
    Some(vec![
        Parameter::new("lcn", channel.0),
        Parameter::new("dir", direction),
        Parameter::new("codec", codec.name()),
        Parameter::new("state", state),
    ])
}

fn intra(happening: &Happening, _: &[Parameter]) -> Parameters {
    matches!(happening, Happening::IntraNeeded).then(Vec::new)
}

fn end(happening: &Happening, _: &[Parameter]) -> Parameters {
    let cause = match happening {
        Happening::Session(Event::Ended { cause }) => cause.name(),
        Happening::BearerLost => "bearer",
        _ => return None,
    };
    Some(vec![Parameter::new("cause", cause)])
}
