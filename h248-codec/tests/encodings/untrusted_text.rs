//! Text in a value, name, error or SDP stays text.

use h248_codec::text::encode;
use h248_codec::*;

use crate::{STYLES, read};

/// A reply with `text` in every place that takes any.
fn reply_holding(text: &str) -> Message {
    let signal = Signal::new("mdm/dial")
        .with("num", text)
        .with(text, ParameterValue::list([text, text]));
    let plan = DigitMapValue {
        body: text.to_owned(),
        ..DigitMapValue::default()
    };
    let services = Services {
        profile: Some(Profile::new(text, 1)),
        mgc_id: Some(Mid::Domain {
            name: text.into(),
            port: None,
        }),
        ..Services::new(ServiceChangeMethod::Extension(text.into()), text)
    };
    let command = CommandReply::new(CommandKind::Add, TerminationId::root())
        .with(Signals::new([signal, Signal::new(text)]))
        .with(Media::new([Stream::default()
            .with_local(text)
            .with_property(text, text)]))
        .with(DigitMap {
            name: Some(text.into()),
            value: Some(plan),
        })
        .with(services)
        .with(ErrorDescriptor::new(ErrorCode::INTERNAL_FAILURE, text));
    let reply = TransactionReply::new(
        TransactionId(1),
        [ActionReply::new(ContextId(1), [command])],
    );
    Message::new(2, Mid::Device(text.into()), reply)
}

/// The one command of [`reply_holding`], after a trip through the wire.
fn after_the_wire(text: &str) -> [CommandReply; 2] {
    STYLES.map(|style| {
        let wire = encode(&reply_holding(text), style);
        let message = read(&wire);
        let [Transaction::Reply(reply)] = message.transactions() else {
            panic!("{wire}");
        };
        let commands: Vec<_> = reply.commands().collect();
        assert_eq!(
            (commands.len(), commands[0].descriptors.len()),
            (1, 5),
            "{wire}"
        );
        assert_eq!(
            commands[0].signals().expect("signals").iter().count(),
            2,
            "{wire}"
        );
        commands[0].clone()
    })
}

#[test]
fn no_text_changes_the_structure() {
    let pieces = [
        "\"", "}", "{", "\\", ",", ";", "\r", "\n", "\0", " ", "=", "]", ">", "/", "*", "\u{e9}",
        "S=*", "x",
    ];
    let mut rng = fastrand::Rng::with_seed(3525);
    for _ in 0..1_000 {
        let text: String = (0..rng.u8(..8))
            .map(|_| pieces[rng.usize(..pieces.len())])
            .collect();
        after_the_wire(&text);
    }
}

#[test]
fn quotes_keep_all_they_can_hold_and_sdp_keeps_its_braces() {
    for command in after_the_wire("a=\"1\"},\\}\n\u{e9}\\") {
        let number = command
            .signals()
            .unwrap()
            .find("mdm/dial")
            .unwrap()
            .value("num");
        assert_eq!(number.unwrap().as_str(), "a='1'},\\} ?\\");
        assert_eq!(
            command.error().unwrap().text.as_deref(),
            Some("a='1'},\\} ?\\")
        );
        let local = command.media().unwrap().streams[0].local.as_deref();
        assert_eq!(local, Some("a=\"1\"},\\}\r\n\u{e9}\\\r\n"));
    }
}
