//! RANAP (TS 25.413): the subscriber, the phone's messages, and the two ends of each bearer.

use crate::access::{Bearer, Interface, Message, Step};
use crate::per::Bits;
use crate::{digits, nas};

const RAB_ASSIGNMENT: u8 = 0;
const IU_RELEASE: u8 = 1;

/// The procedure's code and stem, and the endings of its initiating and its answering message.
const PROCEDURES: &[(u8, &str, [&str; 2])] = &[
    (RAB_ASSIGNMENT, "RAB-Assignment", ["Request", "Response"]),
    (IU_RELEASE, "Iu-Release", ["Command", "Complete"]),
    (2, "Relocation", ["Required", "Command"]),
    (3, "RelocationRequest", ["", "Acknowledge"]),
    (6, "SecurityMode", ["Command", "Complete"]),
    (9, "Reset", ["", "Acknowledge"]),
    (10, "RAB-ReleaseRequest", ["", ""]),
    (11, "Iu-ReleaseRequest", ["", ""]),
    (14, "Paging", ["", ""]),
    (15, "CommonID", ["", ""]),
    (17, "LocationReportingControl", ["", ""]),
    (18, "LocationReport", ["", ""]),
    (19, "InitialUE-Message", ["", ""]),
    (20, "DirectTransfer", ["", ""]),
    (22, "ErrorIndication", ["", ""]),
];

const NAS_PDU: u16 = 16;
const PERMANENT_IDENTITY: u16 = 23;
const BEARERS_SET_UP: u16 = 52;
const BEARERS_TO_SET_UP: u16 = 54;

pub(crate) fn read(data: &[u8]) -> Option<Message> {
    let &[
        kind @ (0 | 0x20 | 0x40 | 0x60),
        code,
        0 | 0x40 | 0x80,
        ref rest @ ..,
    ] = data
    else {
        return None;
    };
    let mut pdu = Bits::new(rest);
    let body = pdu.open().filter(|_| pdu.is_at_end())?;
    let name = match (PROCEDURES.iter().find(|known| known.0 == code), kind) {
        (Some((_, stem, _)), 0x40) => format!("{stem} failure"),
        (Some((_, stem, endings)), _) => [stem, endings[usize::from(kind != 0)]].concat(),
        (None, _) => format!("Procedure {code}"),
    };
    let mut message = Message::new(Interface::Ranap, name);
    if code == IU_RELEASE {
        message.step = Step::Clear;
    }
    read_fields(Bits::new(body), &mut message);
    Some(message)
}

fn read_fields(mut body: Bits<'_>, message: &mut Message) -> Option<()> {
    body.skip(2);
    for _ in 0..body.two_octets()? {
        match body.field()? {
            (NAS_PDU, value) => nas::read(Bits::new(value).open()?, message),
            (PERMANENT_IDENTITY, value) => message.imsi = value.get(1..).map(digits::mobile),
            (id @ (BEARERS_SET_UP | BEARERS_TO_SET_UP), value) => {
                read_bearers(Bits::new(value), id == BEARERS_TO_SET_UP, message);
            }
            _ => {}
        }
    }
    Some(())
}

fn read_bearers(mut list: Bits<'_>, is_request: bool, message: &mut Message) -> Option<()> {
    for _ in 0..=list.number(8)? {
        for _ in 0..list.two_octets()? {
            let item = Bits::new(list.field()?.1);
            let bearer = if is_request {
                // The second value of the pair.
                list.skip(2);
                list.open()?;
                requested(item)
            } else {
                granted(item)
            };
            // A bearer of the packet domain has a tunnel id in place of a binding id.
            if let Some(bearer) = bearer {
                message.step = Step::Progress;
                message.bearers.push(bearer);
            }
        }
    }
    Some(())
}

/// RAB-SetupOrModifyItemFirst.
fn requested(mut item: Bits<'_>) -> Option<Bearer> {
    let [has_indicator, has_parameters, has_user_plane, true, _, _] = item.sequence()? else {
        return None;
    };
    item.skip(if has_indicator { 12 } else { 8 });
    if has_parameters {
        skip_parameters(&mut item)?;
    }
    if has_user_plane {
        let [has_extensions] = item.sequence()?;
        item.skip(2 + 16);
        item.skip_extensions(has_extensions)?;
    }
    item.sequence::<1>()?;
    bearer(item, true, true)
}

/// RAB-SetupOrModifiedItem.
fn granted(mut item: Bits<'_>) -> Option<Bearer> {
    let [has_address, true, _, _] = item.sequence()? else {
        return None;
    };
    item.skip(8);
    bearer(item, has_address, false)
}

/// TransportLayerAddress and IuTransportAssociation.
fn bearer(mut item: Bits<'_>, has_address: bool, is_core: bool) -> Option<Bearer> {
    const BINDING_ID: usize = 1;
    let mut address = Vec::new();
    if has_address {
        let width = 1 + item
            .number(9)
            .filter(|width| width % 8 == 7 && *width < 160)?;
        address.extend(item.octets(width / 8)?);
    }
    item.number(2).filter(|&choice| choice == BINDING_ID)?;
    Some(Bearer::Iu {
        address,
        binding: u32::from_be_bytes(item.octets(4)?.try_into().ok()?),
        is_core,
    })
}

/// RAB-Parameters, which stand before the address and have no length.
fn skip_parameters(item: &mut Bits<'_>) -> Option<()> {
    let [
        guaranteed,
        delay,
        handling,
        retention,
        source,
        relocation,
        extensions,
    ] = item.sequence()?;
    // The traffic class and the asymmetry.
    item.skip(3 + 3);
    for _rates in 0..=usize::from(guaranteed) {
        for _direction in 0..=item.number(1)? {
            skip_rate(item)?;
        }
    }
    // The delivery order and the largest SDU.
    item.skip(1);
    item.two_octets()?;
    for _subflow in 0..=item.number(3)? {
        skip_subflow(item)?;
    }
    if delay {
        item.two_octets()?;
    }
    item.skip(4 * usize::from(handling));
    if retention {
        let [has_extensions] = item.sequence()?;
        item.skip(4 + 3);
        item.skip_extensions(has_extensions)?;
    }
    item.skip(2 * (usize::from(source) + usize::from(relocation)));
    item.skip_extensions(extensions)
}

/// One item of SDU-Parameters.
fn skip_subflow(item: &mut Bits<'_>) -> Option<()> {
    let [has_error_ratio, has_formats, has_extensions] = item.sequence()?;
    for _ratio in 0..=usize::from(has_error_ratio) {
        let has_extensions = item.number(1)? == 1;
        item.skip(4 + 3);
        item.skip_extensions(has_extensions)?;
    }
    // The delivery of erroneous SDUs.
    item.skip(2);
    let formats = if has_formats { 1 + item.number(6)? } else { 0 };
    for _ in 0..formats {
        let [has_size, has_rate, has_extensions] = item.sequence()?;
        if has_size {
            item.two_octets()?;
        }
        if has_rate {
            skip_rate(item)?;
        }
        item.skip_extensions(has_extensions)?;
    }
    item.skip_extensions(has_extensions)
}

fn skip_rate(item: &mut Bits<'_>) -> Option<()> {
    let length = 1 + item.number(2)?;
    item.octets(length).map(drop)
}
