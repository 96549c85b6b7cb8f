//! Version 3 replies that are too large for one message.

use h248_codec::{ActionReply, ContextId, ErrorCode, TransactionId};
use h248_link::Event;

use crate::bench::*;

fn receive(bench: &mut Bench, body: &str) {
    bench.receive_raw(PEER, format!("!/3 peer\n{body}"));
}

fn receive_segment(bench: &mut Bench, id: TransactionId, place: &str, context: u32) {
    receive(bench, &format!("P={id}/{place}{{C={context}{{S=a}}}}"));
}

/// A link whose messages hold two short actions, with request 7 answered by `reply`.
fn answering(reply: Vec<ActionReply>) -> Bench {
    let mut bench = Bench::with(|config| {
        config.limits.message_octets = 35;
        config.limits.segments = 4;
    });
    receive(&mut bench, "T=7{C=*{S=*}}");
    let incoming = bench.incoming();
    bench.link.reply(incoming, Ok(reply), bench.now);
    bench
}

fn one_action(context: u32, commands: usize) -> ActionReply {
    let command = done(context).remove(0).commands.remove(0);
    ActionReply::new(ContextId(context), vec![command; commands])
}

#[test]
fn segments_in_any_order_are_acknowledged_and_joined() {
    let mut bench = Bench::new();
    let id = bench.request(PEER);
    for (place, context) in [("3/&", 2), ("1", 1), ("1", 1)] {
        receive_segment(&mut bench, id, place, context);
        assert_eq!(bench.sent(), [format!("SM={id}/{place}")]);
        assert_eq!(bench.events(), []);
    }
    receive_segment(&mut bench, id, "2", 1);
    let result = Ok(vec![one_action(1, 2), one_action(2, 1)]);
    assert_eq!(
        bench.events(),
        [Event::Reply {
            id,
            from: PEER,
            result
        }]
    );
    receive_segment(&mut bench, id, "2", 1);
    assert_eq!(bench.sent(), [(); 2].map(|()| format!("SM={id}/2")));
    assert_eq!(bench.events(), []);
}

#[test]
fn a_reply_that_stays_incomplete_is_unanswered_and_frees_its_room() {
    let mut bench = Bench::with(|config| config.limits.held_segments = 1);
    let [id, crowded] = [(); 2].map(|()| bench.request(PEER));
    bench.run_to(5000);
    receive_segment(&mut bench, id, "1", 1);
    receive_segment(&mut bench, crowded, "1", 1);
    let refused = bench.events();
    assert!(
        matches!(&refused[..], [Event::Reply { result: Err(error), .. }] if error.code.0 == 510)
    );
    bench.run_to(24_999);
    assert_eq!(bench.events(), []);
    bench.run_to(25_000);
    assert_eq!(bench.events(), [Event::Unanswered { id, to: PEER }]);
    let id = bench.request(PEER);
    receive_segment(&mut bench, id, "1/&", 1);
    assert_eq!(
        bench.events(),
        [Event::Reply {
            id,
            from: PEER,
            result: Ok(done(1))
        }]
    );
}

#[test]
fn each_segment_is_repeated_until_acknowledged_and_only_then_followed() {
    let mut bench = answering((1..=4).flat_map(done).collect());
    let (first, second) = ("P=7/1{C=1{S=a},C=2{S=a}}", "P=7/2/&{C=3{S=a},C=4{S=a}}");
    assert_eq!(bench.sent(), [first]);
    assert_eq!(bench.send_times_to(1500), [200, 600, 1400]);
    receive(&mut bench, "SM=7/1");
    receive(&mut bench, "SM=7/1");
    receive(&mut bench, "T=7{C=*{S=*}}");
    assert_eq!(bench.sent(), [second, second]);
    receive(&mut bench, "SM=7/2/&");
    receive(&mut bench, "T=7{C=*{S=*}}");
    assert_eq!(bench.metric("h248_reply_cache_bytes"), 0);
    assert_eq!((bench.run_to(60_000), bench.events()), (vec![], vec![]));
}

#[test]
fn segments_that_nobody_acknowledges_are_dropped_with_their_request() {
    let mut bench = answering((1..=4).flat_map(done).collect());
    bench.run_to(30_000);
    assert_eq!(bench.link.poll_timeout(), None);
    assert_eq!(bench.metric("h248_reply_cache_bytes"), 0);
}

#[test]
fn too_many_segments_or_one_huge_part_is_still_533() {
    let huge = ActionReply::failed(ContextId(1), ErrorCode::UNAUTHORIZED_SENDER);
    for reply in [(1..=9).flat_map(done).collect(), vec![huge]] {
        answering(reply).assert_sent_one("P=7{ER=533");
    }
}

#[test]
fn a_large_reply_crosses_a_lossy_network_unchanged() {
    let mut failed = one_action(300, 1000);
    failed.error = Some(ErrorCode::INTERNAL_FAILURE.into());
    let reply = Vec::from_iter((1..300).flat_map(done).chain([failed]));
    let (mut asker, mut server) = (
        Bench::with(|config| config.version = 3),
        Bench::with(|config| config.limits.message_octets = 1400),
    );
    let id = asker.try_request(PEER).unwrap();
    let mut carried = 0;
    for tick in 1..200 {
        let now = asker.now + std::time::Duration::from_millis(100 * tick);
        let mut carry = |from: &mut Bench, to: &mut Bench| {
            from.link.handle_timeout(now);
            while let Some(transmit) = from.link.poll_transmit() {
                assert!(transmit.payload.len() <= 1400);
                carried += 1;
                if carried % 5 != 0 {
                    to.link.handle_datagram(PEER, &transmit.payload, now);
                }
            }
        };
        carry(&mut asker, &mut server);
        if let Some(Event::Request { incoming, .. }) = server.link.poll_event() {
            server.link.reply(incoming, Ok(reply.clone()), now);
        }
        carry(&mut server, &mut asker);
    }
    assert!(
        asker.events()
            == [Event::Reply {
                id,
                from: PEER,
                result: Ok(reply)
            }]
    );
}
