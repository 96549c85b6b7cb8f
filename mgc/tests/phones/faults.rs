//! Phones that refuse, restart, move and fall silent.

use mgc::Controller;

use crate::office::{Office, address};

#[test]
fn a_refusal_at_any_step_gives_the_caller_congestion_tone() {
    for (number, needle) in [
        (101, "A=at"),
        (101, "A=$"),
        (102, "A=$"),
        (101, "MF=tr"),
        (102, "MF=tr"),
    ] {
        let mut office = Office::new();
        office.phone(number).fault = Some((needle, 510));
        office.dial(101, "102");
        office.lift(102);
        assert_eq!(office.tone(101), "cg/ct", "{number} {needle}");
        office.assert_nothing_is_left();
    }
}

#[test]
fn a_phone_is_not_ready_while_it_refuses_its_events() {
    let mut office = Office::new();
    office.phone(101).fault = Some(("key/", 500));
    office.lift(101);
    office.wait(12);
    assert_eq!(office.controller.phones(), 3);
    assert!(office.phone(101).log.len() < 10);
    office.phone(101).fault = None;
    office.assert_nothing_is_left();
}

#[test]
fn a_restart_ends_the_call() {
    for port in [3102, 4000] {
        let mut office = Office::new();
        office.connect(101, 102);
        office.desk(102).address = address(port);
        office.service_change(102, "Restart");
        assert_eq!(
            [101, 102].map(|number| office.tone(number).to_owned()),
            ["cg/bt", "cg/dt"]
        );
        office.assert_nothing_is_left();
    }
}

#[test]
fn a_phone_that_reconnects_keeps_its_call_and_its_number() {
    let mut office = Office::new();
    office.connect(101, 102);
    office.desk(102).address = address(4000);
    office.act(|controller, now| controller.handle_closed(address(3102), now));
    office.wait(30);
    office.service_change(102, "Disconnected");
    office.assert_talking(101, 102);
    office.hang_up(102);
    assert_eq!(office.tone(101), "cg/bt");
    office.assert_nothing_is_left();
    office.connect(103, 102);
}

#[test]
fn a_callee_that_is_silent_or_dies_ringing_fails_the_call_and_is_tidied_at_its_return() {
    for rings in [false, true] {
        let mut office = Office::new();
        office.desk(102).unplugged = !rings;
        office.dial(101, "102");
        office.desk(102).unplugged = true;
        office.wait(11);
        assert_eq!(office.tone(101), "cg/ct");
        office.wait(60);
        assert_eq!(
            (office.controller.calls(), office.controller.phones()),
            (0, 3)
        );
        office.desk(102).unplugged = false;
        office.assert_nothing_is_left();
    }
}

#[test]
fn a_phone_that_dies_in_a_call_is_forgotten_in_the_end() {
    let mut office = Office::new();
    office.connect(101, 102);
    office.desk(102).unplugged = true;
    office.hang_up(101);
    office.wait(3_700);
    let controller = &office.controller;
    assert_eq!(
        (
            controller.calls(),
            controller.phones(),
            controller.poll_timeout()
        ),
        (0, 3, None)
    );
}

#[test]
fn another_controllers_call_stays_up_only_after_a_handoff() {
    for (method, stays) in [("Handoff", true), ("Failover", false)] {
        let mut office = Office::new();
        office.connect(101, 102);
        let config = mgc::Config {
            seed: 7,
            ..mgc::Config::new(address(2944))
        };
        office.controller = Controller::new(config, &telemetry::Registry::new());
        (101..=104).for_each(|number| office.service_change(number, method));
        assert_eq!(office.phone(101).talks_to().is_some(), stays);
        office.assert_nothing_is_left();
    }
}

#[test]
fn stopping_subtracts_both_sides() {
    let mut office = Office::new();
    office.connect(101, 102);
    office.act(Controller::shut_down);
    assert_eq!(office.controller.calls(), 0);
    assert_eq!(
        [101, 102].map(|number| office.phone(number).context),
        [None; 2]
    );
}
