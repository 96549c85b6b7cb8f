//! Calls through real daemons.

use std::time::Duration;

use mnlab::call::{Call, Progress};
use mnlab::clip::Clip;
use mnlab::handset::{Behaviour, Callee, Cue, Event};
use rtp_media::amr::Packing;
use sip_agent::{EndReason, Peer, Status, Transport};

use crate::tools::{PATIENCE, received_by, stack};

#[test]
fn a_3g_phone_calls_a_user_registered_over_tcp() {
    let (mut stack, _folder) = stack([Behaviour::default()]);
    let call = Call {
        packing: Packing::BandwidthEfficient,
        ..Call::new(
            Peer {
                transport: Transport::Tcp,
                ..stack.sip
            },
            "alice",
            None,
        )
    };
    let (mut caller, deadline) = (None, std::time::Instant::now() + 2 * PATIENCE);
    let outcome = call.hold(|progress| {
        match progress {
            Progress::Registered => stack.phones[0].cue(Cue::CallFrom("+4915550100".into())),
            Progress::CalledBy(number) => caller = Some(number),
            _ => {}
        }
        std::time::Instant::now() > deadline
    });
    assert_eq!(caller.as_deref(), Some("+4915550100"));
    assert!(outcome.unwrap().received == Clip::handset());
    assert!(received_by(&stack.phones[0]) == Clip::sip());
    stack.wait_until_idle().unwrap();
    stack.stop().unwrap();
}

#[test]
fn a_busy_phone_gives_486_again_and_again() {
    let (mut stack, _folder) = stack([Behaviour {
        callee: Callee::Busy,
        ..Behaviour::default()
    }]);
    for _ in 0..3 {
        let outcome = Call::new(stack.sip, "alice", Some("5550100")).hold(|_| false);
        assert_eq!(
            outcome.unwrap().reason,
            EndReason::Refused(Status::BUSY_HERE)
        );
        stack.wait_until_idle().unwrap();
    }
}

#[test]
fn cancel_makes_the_modem_hang_up() {
    let (mut stack, _folder) = stack([Behaviour {
        callee: Callee::RingsOn,
        ..Behaviour::default()
    }]);
    let hears = |command: &str, patience| {
        let mut events = std::iter::from_fn(|| stack.phones[0].next_event(patience).unwrap());
        events.any(|(_, event)| event == Event::Command(command.into()))
    };
    let call = Call::new(stack.sip, "alice", Some("5550100"));
    let outcome = call.hold(|_| hears("ATD5550100", Duration::ZERO)).unwrap();
    assert_eq!(outcome.set_up_time, None);
    assert!(hears("ATH", PATIENCE));
    stack.wait_until_idle().unwrap();
}

#[test]
fn sigterm_to_either_daemon_ends_the_call_on_both_sides() {
    for stops_gateway in [true, false] {
        let (mut stack, _folder) = stack([Behaviour::default()]);
        let call = Call {
            duration: Some(PATIENCE),
            ..Call::new(stack.sip, "alice", Some("1"))
        };
        let daemon = if stops_gateway {
            &mut stack.gateway
        } else {
            &mut stack.mgc
        };
        let outcome = std::thread::scope(|scope| {
            let mut daemon = Some(daemon);
            call.hold(|progress| {
                if let Some(daemon) = daemon.take_if(|_| progress == Progress::Established) {
                    scope.spawn(|| daemon.stop().unwrap());
                }
                false
            })
        });
        assert_eq!(outcome.unwrap().reason, EndReason::Bye);
        received_by(&stack.phones[0]);
    }
}
