//! Values whose octets are known from recorded phones and other encoders.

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
fn key_presses() {
    let text = UserInput::Alphanumeric("12#".into());
    assert_octets(Indication::UserInput(text), "6d4003313223");
    let signal = |key, duration| {
        Indication::UserInput(UserInput::Signal(Signal {
            key,
            duration,
            ..Default::default()
        }))
    };
    assert_octets(signal(b'5', Some(100)), "6d810446a00063");
    assert_octets(signal(b'#', None), "6d81020460");
    let error = Message::from(signal(b'x', None))
        .encode(&mut Vec::new())
        .unwrap_err();
    assert_eq!(
        error.to_string(),
        "'x' is not one of the keys 0123456789#*ABCD!, at Indication.UserInput.Signal.key"
    );
    let error = Message::decode(&[0x6D, 0x81, 0x02, 0x0F, 0x00]).unwrap_err();
    assert!(error.to_string().starts_with("'x' is not one of the keys"));
}

#[test]
fn a_limit_on_the_size_of_mux_pdus() {
    let command = MiscellaneousCommand {
        channel: 1,
        kind: CommandKind::MaxH223MUXPDUsize(160),
        ..Default::default()
    };
    assert_octets(Command::MiscellaneousCommand(command), "4c00008102009f");
}

#[test]
fn a_vendor() {
    let vendor = VendorIdentification {
        vendor: NonStandardIdentifier::H221NonStandard(H221NonStandard {
            t35_country_code: 181,
            t35_extension: 0,
            manufacturer_code: 7,
        }),
        product_number: Some("gw".into()),
        version_number: Some("1.0".into()),
        ..Default::default()
    };
    assert_octets(
        Indication::VendorIdentification(vendor),
        "70600c70b500000701677702312e30",
    );
}

#[test]
fn closing_a_channel_and_the_session() {
    let close = |reason| {
        Request::CloseLogicalChannel(CloseLogicalChannel {
            channel: 2,
            source: CloseSource::User,
            reason,
            ..Default::default()
        })
    };
    assert_octets(close(Some(CloseReason::Unstated)), "0480000100800100");
    assert_octets(close(None), "0400000100");
    assert_octets(Command::EndSessionCommand(EndSession::Disconnect), "4a40");
}

#[test]
fn an_h263_channel() {
    let h263 = H263Capability {
        qcif_mpi: Some(2),
        max_bit_rate: 480,
        temporal_spatial_trade_off: true,
        error_compensation: Some(false),
        ..Default::default()
    };
    let forward = ForwardParameters {
        data_type: DataType::Video(VideoCapability::H263(h263)),
        multiplex: ForwardMultiplex::H223(H223Parameters {
            adaptation_layer: AdaptationLayer::Al2WithSequenceNumbers,
            segmentable: true,
            ..Default::default()
        }),
        ..Default::default()
    };
    let open = OpenLogicalChannel {
        channel: 2,
        forward,
        ..Default::default()
    };
    assert_octets(
        Request::OpenLogicalChannel(open),
        "0300000108e8028001df08704001002480",
    );
}

#[test]
fn the_multiplex_capability_of_an_older_phone() {
    let capability = H223Capability {
        video_with_al2: true,
        video_with_al3: true,
        audio_with_al2: true,
        maximum_al2_sdu_size: 160,
        maximum_al3_sdu_size: 1536,
        max_mux_pdu_size: Some(false),
        nsrp_support: Some(true),
        mobile_operation: Some(MobileOperation {
            annex_a: true,
            annex_a_double_flag: true,
            annex_b: true,
            ..Default::default()
        }),
        extensions: Extensions {
            bitmap_length: Some(4),
            unknown: Vec::new(),
        },
        ..Default::default()
    };
    let set = TerminalCapabilitySet {
        sequence_number: 1,
        protocol_identifier: ObjectIdentifier::new(&[0, 0, 8, 245, 0, 6]),
        multiplex_capability: Some(MultiplexCapability::H223(capability)),
        ..Default::default()
    };
    // The recorded octets, with the two presence bits of the table and the descriptors cleared.
    assert_octets(
        Request::TerminalCapabilitySet(set),
        "02400106000881750006534000a00600000003e0010001800138",
    );
}

#[test]
fn an_opaque_extension_of_no_octets_stays_so() {
    assert_octets(Request::MultilinkRequest(Opaque::default()), "104000");
}
