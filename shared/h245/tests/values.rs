//! Values whose octets are known from recorded phones, and the limits.

use h245::*;

fn assert_octets(message: impl Into<Message>, expected: &str) {
    let (message, mut frame) = (message.into(), Vec::new());
    message.encode(&mut frame).expect("a valid message");
    assert_eq!(hex::encode(&frame), expected);
    assert_eq!(Message::decode(&frame), Ok((message, frame.len())));
}

#[test]
fn a_determination() {
    let bid = MasterSlaveDetermination {
        terminal_type: 128,
        status_determination_number: 11_224_466,
        ..Default::default()
    };
    assert_octets(Request::MasterSlaveDetermination(bid), "01008080ab4592");
    let ack = MasterSlaveDeterminationAck {
        decision: Role::Slave,
        ..Default::default()
    };
    assert_octets(Response::MasterSlaveDeterminationAck(ack), "20a0");
}

#[test]
fn an_amr_channel() {
    let amr = GenericCapability {
        identifier: CapabilityIdentifier::Standard(ObjectIdentifier::new(&[0, 0, 8, 245, 1, 1, 1])),
        max_bit_rate: Some(122),
        collapsing: Some(vec![GenericParameter::standard(
            0,
            ParameterValue::UnsignedMin(1),
        )]),
        ..Default::default()
    };
    assert!(format!("{amr:?}").contains("Standard(0.0.8.245.1.1.1)"));
    let forward = ForwardParameters {
        data_type: DataType::Audio(AudioCapability::Generic(amr)),
        multiplex: ForwardMultiplex::H223(H223Parameters {
            adaptation_layer: AdaptationLayer::Al2WithSequenceNumbers,
            ..Default::default()
        }),
        ..Default::default()
    };
    let open = OpenLogicalChannel {
        channel: 1,
        forward,
        ..Default::default()
    };
    let expected = "030000000e181160000700088175010101007a01000200012400";
    assert_octets(Request::OpenLogicalChannel(open), expected);
}

#[test]
fn a_fast_update() {
    let kind = CommandKind::VideoFastUpdatePicture;
    let command = MiscellaneousCommand {
        channel: 102,
        kind,
        ..Default::default()
    };
    assert_octets(Command::MiscellaneousCommand(command), "4c006528");
}

#[test]
fn an_error_names_its_place() {
    let message = Message::from(Response::CloseLogicalChannelAck(ForChannel::new(0)));
    assert_eq!(
        message.encode(&mut Vec::new()).unwrap_err().to_string(),
        "0 is outside 1..65535, at Response.CloseLogicalChannelAck.channel"
    );
    let error = Message::decode(&[0x01, 0x00, 0x80])
        .unwrap_err()
        .to_string();
    assert!(error.ends_with("at Request.MasterSlaveDetermination.status_determination_number"));
}

#[test]
fn nesting_is_bounded() {
    let nested = |depth| {
        let mut element = MultiplexElement {
            repeat: RepeatCount::UntilClosingFlag,
            ..Default::default()
        };
        let leaf = element.clone();
        for _ in 0..depth {
            element.content = ElementContent::Elements(vec![element.clone(), leaf.clone()]);
        }
        let entries = vec![MultiplexEntry {
            number: 1,
            elements: Some(vec![element]),
        }];
        let mut frame = Vec::new();
        MultiplexEntrySend {
            entries,
            ..Default::default()
        }
        .encode(&mut frame)
        .unwrap();
        MultiplexEntrySend::decode(&frame).map(drop)
    };
    assert_eq!(nested(MAX_DEPTH - 2), Ok(()));
    assert!(
        nested(MAX_DEPTH - 1)
            .unwrap_err()
            .to_string()
            .contains("nested deeper than 32")
    );
}
