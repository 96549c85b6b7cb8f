//! Calls through both daemons' logic that fail or are cut short. Each must leave nothing behind.

use h324::Codec;
use mnlab::handset::{Behaviour, Callee, Cue};

use crate::network::{Network, Sip};

fn with_phone(phone: Behaviour) -> Network {
    Network::new(vec![phone], 0.0, 1)
}

#[test]
fn each_failure_has_its_sip_status() {
    let meets = |callee| Behaviour {
        callee,
        ..Behaviour::default()
    };
    for (phone, status) in [
        (meets(Callee::Busy), 486),
        (meets(Callee::NoAnswer), 480),
        (meets(Callee::RingsOn), 480),
        (meets(Callee::NoDialtone), 503),
        (
            Behaviour {
                codecs: vec![Codec::Mpeg4],
                ..Behaviour::default()
            },
            488,
        ),
    ] {
        let mut network = with_phone(phone);
        assert_eq!(network.call(), Sip::Refused(status));
        network.until_clean();
    }
}

#[test]
fn no_free_line_is_503_and_spares_the_call_that_has_it() {
    let mut network = with_phone(Behaviour::default());
    assert_eq!(network.call(), Sip::Up);
    assert_eq!(network.call(), Sip::Refused(503));
    network.wait(5_000);
    assert_eq!(network.controller.calls(), 1);
    assert!(network.rig.phones[0].handset.is_in_call());
}

#[test]
fn a_silent_gateway_is_504_and_serves_again_when_it_is_back() {
    let mut network = with_phone(Behaviour::default());
    network.faults = 1.0;
    assert_eq!(network.call(), Sip::Refused(504));
    network.faults = 0.0;
    network.until_clean();
    assert_eq!(network.call(), Sip::Up);
}

#[test]
fn a_call_from_sip_can_be_ended_by_either_side_at_any_moment() {
    let mut network = with_phone(Behaviour::default());
    for milliseconds in (0..1_500).step_by(30) {
        for by_sip in [true, false] {
            network.invite();
            network.wait(milliseconds);
            match by_sip || !network.rig.phones[0].handset.is_in_call() {
                true => network.hang_up(),
                false => network.rig.cue(0, Cue::HangUp),
            }
            network.until_clean();
        }
    }
    assert_eq!(network.call(), Sip::Up);
}

#[test]
fn a_call_from_3g_can_be_ended_by_either_side_at_any_moment() {
    let mut network = with_phone(Behaviour::default());
    network.register("alice");
    for steps in (0..180).step_by(4) {
        for by_sip in [true, false] {
            network.sip = Sip::Idle;
            network.rig.cue(0, Cue::CallFrom("5550199".into()));
            for step in 0..steps {
                network.wait(10);
                if step == 40 {
                    let caller = Some("5550199".to_owned());
                    assert!(matches!(&network.sip, Sip::Ringing(from, _) if *from == caller));
                    network.answer();
                }
            }
            match by_sip && network.sip != Sip::Idle {
                true => network.hang_up(),
                false => network.rig.cue(0, Cue::HangUp),
            }
            network.wait(500);
            network.until_clean();
        }
    }
}

#[test]
fn a_call_from_3g_is_refused_while_nobody_is_registered() {
    let mut network = with_phone(Behaviour::default());
    network.rig.cue(0, Cue::CallFrom("5550199".into()));
    network.until_clean();
    assert!(network.rig.phones[0].commands.contains(&"ATH".to_owned()));
}

#[test]
fn a_3g_caller_who_gives_up_just_behind_the_ring_leaves_no_phone_ringing() {
    for delay in (10..200).step_by(10) {
        let mut network = Network::new(vec![Behaviour::default()], 0.0, delay);
        network.register("alice");
        network.wait(500);
        network.rig.cue(0, Cue::CallFrom("5550199".into()));
        network.wait(delay);
        network.rig.cue(0, Cue::HangUp);
        network.wait(1_000);
        assert_eq!(network.controller.calls(), 0, "after {delay} ms");
    }
}
