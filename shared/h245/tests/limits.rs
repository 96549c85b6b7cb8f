//! Size, depth and counts, at and beyond their bounds.

use h245::*;

fn encode(message: impl Into<Message>) -> Result<Vec<u8>, String> {
    let mut frame = Vec::new();
    let result = message.into().encode(&mut frame);
    assert_eq!(result.is_err(), frame.is_empty());
    result.map(|()| frame).map_err(|error| error.to_string())
}

fn refusal(frame: &[u8]) -> String {
    Message::decode(frame).expect_err("a refusal").to_string()
}

/// A multiplex entry whose lists lie `depth` within each other.
fn nested(depth: usize) -> Request {
    let leaf = MultiplexElement {
        repeat: RepeatCount::UntilClosingFlag,
        ..Default::default()
    };
    let element = (2..depth).fold(leaf.clone(), |inner, _| MultiplexElement {
        content: ElementContent::Elements(vec![inner, leaf.clone()]),
        repeat: RepeatCount::UntilClosingFlag,
    });
    let entries = vec![MultiplexEntry {
        number: 1,
        elements: Some(vec![element]),
    }];
    Request::MultiplexEntrySend(MultiplexEntrySend {
        entries,
        ..Default::default()
    })
}

#[test]
fn nesting_is_bounded_both_ways() {
    let frame = encode(nested(MAX_DEPTH)).unwrap();
    assert_eq!(
        Message::decode(&frame),
        Ok((nested(MAX_DEPTH).into(), frame.len()))
    );
    assert!(
        encode(nested(MAX_DEPTH + 1))
            .unwrap_err()
            .contains("nested deeper than 32")
    );
    // Each nine bits, a one and eight zeros, open another list of two elements.
    let lists = [0x80, 0x40, 0x20, 0x10, 0x08, 0x04, 0x02, 0x01, 0x00].repeat(1000);
    let frame = [&[0x06, 0x00, 0x00, 0x08, 0x00, 0x00], &lists[..]].concat();
    assert!(refusal(&frame).contains("nested deeper than 32"));
}

#[test]
fn size_is_bounded_both_ways() {
    let with_data = |length| {
        Command::EncryptionCommand(EncryptionCommand::SessionExchange(vec![7; length].into()))
    };
    for length in [0, 127, 128, 252, 253, 1020, 1021, MAX_OCTETS - 4] {
        let mut frame = encode(with_data(length)).unwrap();
        let taken = frame.len();
        frame.resize(2 * MAX_OCTETS, 0xFF);
        assert_eq!(
            Message::decode(&frame),
            Ok((with_data(length).into(), taken))
        );
    }
    assert!(
        encode(with_data(MAX_OCTETS - 3))
            .unwrap_err()
            .contains("over 16383 octets")
    );
    for length in [[0xBF, 0xFC], [0xC1, 0x00]] {
        let frame = [&[0x46, 0x00], &length[..], &[7; 2 * MAX_OCTETS]].concat();
        assert!(refusal(&frame).contains("over 16383 octets"));
    }
}

#[test]
fn a_count_is_not_believed() {
    // sendTerminalCapabilitySet announces 65535 table entries and holds one.
    assert_eq!(
        refusal(&[0x44, 0x20, 0xFF, 0xFE, 0x00, 0x00]),
        "the message ends too soon, at Command.SendTerminalCapabilitySet.SpecificRequest.table_entry_numbers"
    );
}

#[test]
fn an_extension_cannot_reach_past_its_length() {
    let refusal = refusal(&[0x4C, 0x00, 0x00, 0x81, 0x01, 0x00, 0x9F]);
    assert!(
        refusal.starts_with("an extension needs more octets"),
        "{refusal}"
    );
}

#[test]
fn untyped_additions_must_fit_the_bitmap() {
    let with = |indices: &[u32]| {
        let addition = |&index| Extension {
            index,
            content: Opaque([7].into()),
        };
        let mut close = CloseLogicalChannel {
            channel: 1,
            ..Default::default()
        };
        close.extensions.unknown = indices.iter().map(addition).collect();
        encode(Request::CloseLogicalChannel(close))
    };
    let frame = with(&[1, 63]).unwrap();
    assert_eq!(encode(Message::decode(&frame).unwrap().0), Ok(frame));
    for misplaced in [&[0][..], &[2, 1], &[1, 1]] {
        assert!(with(misplaced).unwrap_err().contains("in rising order"));
    }
    assert!(with(&[64]).unwrap_err().contains("64 is outside 0..63"));
}

#[test]
fn a_long_frame_yields_each_of_its_messages() {
    let frame = [0x20, 0xA0, 0x21, 0x80, 0x01].repeat(10_000);
    let (mut rest, mut lengths) = (&frame[..], Vec::new());
    while let Ok((_, length)) = Message::decode(rest) {
        lengths.push(length);
        rest = &rest[length..];
    }
    assert_eq!(lengths, [2, 3].repeat(10_000));
}

#[test]
fn noise_is_refused_or_read_but_never_panics() {
    let mut random = fastrand::Rng::with_seed(324);
    let mut read = 0;
    for _ in 0..20_000 {
        // Sparse bits make short lengths, so that more of the noise is read to its end.
        let frame = Vec::from_iter((0..random.usize(..64)).map(|_| random.u8(..) & random.u8(..)));
        if let Ok((message, _)) = Message::decode(&frame) {
            let again = encode(message.clone()).unwrap();
            assert_eq!(
                Message::decode(&again),
                Ok((message, again.len())),
                "{frame:02x?}"
            );
            read += 1;
        }
    }
    assert!(read > 1000, "only {read} were messages");
}
