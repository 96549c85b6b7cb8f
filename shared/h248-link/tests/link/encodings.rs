//! Each peer is written to in its own encoding, and answered in that of its request.

use h248_codec::{
    ActionReply, ActionRequest, Body, Command, CommandKind, ContextId, Message, TerminationId,
    Transaction, TransactionId, TransactionReply, TransactionRequest, ber,
};
use h248_link::{Encoding, RequestError};

use crate::bench::*;

#[test]
fn requests_follow_the_encoding_and_version_set_for_each_peer() {
    let mut bench = Bench::new();
    bench.link.set_encoding(PEER, Encoding::Text);
    bench.link.set_version(PEER, 1);
    for to in [PEER, OTHER_PEER] {
        bench.try_request(to).unwrap();
    }
    let sent = bench.transmits();
    assert!(sent[0].1.starts_with("MEGACO/1 link"), "{sent:?}");
    assert!(sent[1].1.starts_with("!/2 link"), "{sent:?}");
}

#[test]
fn replies_and_errors_have_the_encoding_of_their_request() {
    let mut bench = Bench::new();
    bench.receive_raw(PEER, "MEGACO/1 peer\nTransaction=7{Context=1{Subtract=a}}");
    let incoming = bench.incoming();
    assert_eq!(incoming.encoding(), Encoding::Text);
    bench.reply(incoming);
    bench.receive_raw(PEER, "MEGACO/1 peer\nTransaction=8{Context=}");
    let sent = bench.transmits();
    assert_eq!(sent.len(), 2);
    assert!(
        sent.iter()
            .all(|(_, text)| text.starts_with("MEGACO/1 link\nReply")),
        "{sent:?}"
    );
}

#[test]
fn a_request_with_id_0_gets_403_and_is_not_run() {
    let mut bench = Bench::new();
    bench.receive_request(PEER, 0);
    bench.assert_sent_one("P=0{ER=403");
    assert_eq!(bench.events(), []);
}

fn subtract(termination: &str) -> Command {
    let termination = termination.parse::<TerminationId>();
    Command::new(
        CommandKind::Subtract,
        termination.expect("a termination id"),
    )
}

fn binary_request() -> Vec<u8> {
    let action = ActionRequest::new(ContextId(1), [subtract("TDM_1/1")]);
    let request = TransactionRequest::new(TransactionId(7), [action]);
    let message = Message::new(3, "peer".parse().expect("a device name"), request);
    ber::encode(&message).expect("a binary form")
}

fn sent_in_ber(bench: &mut Bench) -> Message {
    let transmit = bench.link.poll_transmit().expect("a message");
    ber::decode(&transmit.payload).expect("BER")
}

fn answer_in_ber(reply: Vec<ActionReply>) -> TransactionReply {
    let mut bench = Bench::new();
    bench.receive_raw(PEER, binary_request());
    let incoming = bench.incoming();
    assert_eq!(incoming.encoding(), Encoding::Ber);
    bench.link.reply(incoming, Ok(reply), bench.now);
    match sent_in_ber(&mut bench).transactions() {
        [Transaction::Reply(reply)] => reply.clone(),
        other => panic!("expected a reply, got {other:?}"),
    }
}

#[test]
fn a_binary_request_gets_a_binary_reply_in_segments_if_need_be() {
    let lines = |count| {
        vec![ActionReply::new(
            ContextId(1),
            vec![subtract("TDM_1/1").reply(); count],
        )]
    };
    assert_eq!(
        answer_in_ber(lines(1)),
        TransactionReply::new(TransactionId(7), lines(1))
    );
    assert_eq!(
        answer_in_ber(lines(5000)).segment.map(|first| first.number),
        Some(1)
    );
}

#[test]
fn damaged_ber_gets_an_error_in_ber() {
    let mut bench = Bench::new();
    bench.receive_raw(PEER, &binary_request()[..5]);
    assert!(matches!(sent_in_ber(&mut bench).body, Body::Error(error) if error.code.0 == 400));
}

#[test]
fn what_has_no_binary_form_is_named_in_an_error() {
    let reply = answer_in_ber(vec![ActionReply::new(
        ContextId(1),
        [subtract("trunk/4/24").reply()],
    )]);
    let error = reply.result.unwrap_err().to_string();
    assert!(
        error.contains("500") && error.contains("trunk/4/24"),
        "{error}"
    );

    let mut bench = Bench::with(|config| config.encoding = Encoding::Ber);
    let action = ActionRequest::new(ContextId(1), [subtract("trunk/4/24")]);
    let refusal = bench.link.request(PEER, vec![action], bench.now);
    assert!(matches!(refusal, Err(RequestError::Unwritable(_))));
    assert_eq!(bench.link.poll_timeout(), None);
}
