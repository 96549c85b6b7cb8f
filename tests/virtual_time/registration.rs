//! Whom the gateway registers with, and whom it obeys.

use h248_codec::{Profile, ServiceChangeMethod as Method, Services};
use im_mgw::{LineId, Settings};
use mnlab::handset::{Behaviour, Cue};

use crate::rig::address;
use crate::softswitch::Softswitch;

const ADD: &str = "Context = $ { Add = $ }";

fn two_controllers() -> Settings {
    Settings {
        mgc: vec![address(2944), address(2945)],
        ..Settings::default()
    }
}

fn last_service_change(switch: &Softswitch) -> (u16, Method, u16) {
    let (to, command) = switch.service_changes.last().expect("a ServiceChange");
    let services = command.services().expect("its parameters");
    let method = services.method.clone().expect("a method");
    (to.port(), method, services.reason_code().expect("a reason"))
}

#[test]
fn it_registers_until_it_is_answered_and_obeys_only_then() {
    let mut switch = Softswitch::unregistered(Settings::default(), vec![]);
    switch.listens = false;
    switch.wait(120_000);
    assert_eq!(switch.error(ADD), 505);
    switch.listens = true;
    switch.wait(2_100);
    assert_eq!(last_service_change(&switch), (2944, Method::Restart, 901));
    assert_eq!(switch.error(ADD), 0);
}

#[test]
fn strangers_and_controllers_not_in_charge_are_refused() {
    let mut switch = Softswitch::with(two_controllers(), vec![]);
    for stranger in [address(2945), address(2946), ([127, 0, 0, 2], 2944).into()] {
        switch.address = stranger;
        assert_eq!(switch.error(ADD), 504, "{stranger}");
    }
    assert!(switch.rig.is_clean());
}

#[test]
fn an_event_that_one_controller_missed_goes_to_the_next() {
    let mut switch = Softswitch::with(two_controllers(), vec![Behaviour::default()]);
    switch.order("Context = $ { Add = TDM_1/1 { Events = 1 { mdm/ring } } }");
    switch.address = address(2945);
    switch.rig.cue(0, Cue::CallFrom("123".into()));
    switch.wait_for("mdm/ring cli=123");
    assert_eq!(last_service_change(&switch), (2945, Method::Failover, 909));
    assert_eq!(switch.rig.gateway.holdings().contexts, 1);
}

#[test]
fn stopping_ends_every_call_and_tells_the_controller() {
    let mut switch = Softswitch::new(vec![Behaviour::default()]);
    switch.order("Context = $ { Add = TDM_1/1 { Signals { mdm/dial { num = 1 } } } }");
    switch.wait(1_000);
    assert!(switch.rig.phones[0].handset.is_in_call());
    switch.rig.gateway.stop(switch.rig.now);
    switch.wait(3_000);
    assert_eq!(last_service_change(&switch), (2944, Method::Forced, 905));
    assert!(switch.rig.gateway.has_left() && switch.rig.is_clean());
}

#[test]
fn a_handoff_keeps_the_calls_and_goes_only_to_a_configured_controller() {
    let mut switch = Softswitch::with(two_controllers(), vec![]);
    switch.order(ADD);
    let handoff = |port| {
        format!(
            "Context = - {{ ServiceChange = ROOT {{ Services {{ Method = Handoff, Reason = 903, MgcIdToTry = [127.0.0.1]:{port} }} }} }}"
        )
    };
    assert_eq!(switch.error(&handoff(9)), 449);
    switch.order(&handoff(2945));
    switch.address = address(2945);
    switch.wait(1_000);
    assert_eq!(last_service_change(&switch), (2945, Method::Handoff, 903));
    switch.order("Context = 1 { Modify = Ephemeral_1 }");
}

#[test]
fn an_idle_gateway_finds_a_dead_controller_by_inactivity() {
    let mut switch = Softswitch::with(two_controllers(), vec![]);
    switch.order("Context = - { Modify = ROOT { Events = 1 { it/ito { mit = 300 } } } }");
    switch.wait(2_000);
    switch.order(ADD);
    switch.wait(2_990);
    assert_eq!(switch.events, [""; 0]);
    switch.wait(3_020);
    assert_eq!(switch.take_events(), ["ROOT it/ito"; 2]);

    switch.listens = false;
    // The Notify times out; each controller gets its 2 s, and the second then the whole 20 s.
    switch.wait(52_000);
    switch.listens = true;
    switch.wait(3_000);
    assert_eq!(
        last_service_change(&switch),
        (2944, Method::Disconnected, 900)
    );
    assert_eq!(switch.rig.gateway.holdings().contexts, 1);
}

#[test]
fn a_controller_that_is_dead_at_the_start_costs_three_seconds() {
    let mut switch = Softswitch::unregistered(two_controllers(), vec![]);
    switch.address = address(2945);
    switch.wait(2_900);
    assert!(switch.rig.gateway.readiness().is_err());
    switch.wait(200);
    assert_eq!(last_service_change(&switch), (2945, Method::Restart, 901));
    assert_eq!(switch.rig.gateway.readiness(), Ok(()));
    switch.rig.gateway.stop(switch.rig.now);
    assert!(switch.rig.gateway.readiness().is_err());
}

#[test]
fn failover_takes_the_inactivity_time_the_timeout_and_a_second() {
    for (mgc_timeout, expected) in [(None, 31_000), (Some(5), 16_000), (Some(1), 12_000)] {
        let settings = Settings {
            mgc_timeout,
            ..two_controllers()
        };
        let mut switch = Softswitch::with(settings, vec![]);
        switch.order("Context = - { Modify = ROOT { Events = 1 { it/ito { mit = 1000 } } } }");
        switch.address = address(2945);
        switch.wait(expected - 100);
        assert_eq!(last_service_change(&switch).0, 2944);
        switch.wait(200);
        assert_eq!(last_service_change(&switch), (2945, Method::Failover, 909));
    }
}

#[test]
fn the_controller_chooses_among_the_profiles_and_versions_offered() {
    for (name, is_registered) in [("second", true), ("third", false)] {
        let profile = vec!["first/1".into(), "second/2".into()];
        let settings = Settings {
            profile,
            h248_version: Some(3),
            ..Settings::default()
        };
        let mut switch = Softswitch::unregistered(settings, vec![]);
        let profile = Some(Profile::new(name, 1));
        switch.answer = Some(
            Services {
                profile,
                version: Some(1),
                ..Services::default()
            }
            .into(),
        );
        switch.wait(100);
        let offer = switch.service_changes[0].1.services().unwrap();
        assert_eq!(
            (offer.version, offer.profile.clone()),
            (Some(3), Some(Profile::new("first", 1)))
        );
        assert_eq!(switch.error(ADD) == 0, is_registered);
        if is_registered {
            switch.rig.gateway.stop(switch.rig.now);
            assert!(
                switch
                    .rig
                    .gateway
                    .poll_transmit()
                    .unwrap()
                    .payload
                    .starts_with(b"MEGACO/1")
            );
        }
    }
}

#[test]
fn a_graceful_stop_refuses_new_calls_and_waits_for_the_last() {
    let mut switch = Softswitch::with(
        Settings {
            grace: Some(60),
            ..Settings::default()
        },
        vec![],
    );
    switch.order(ADD);
    switch.rig.gateway.stop(switch.rig.now);
    switch.wait(30_000);
    assert_eq!(last_service_change(&switch), (2944, Method::Graceful, 905));
    assert_eq!(switch.error(ADD), 503);
    switch.order("Context = 1 { Subtract = * }");
    assert_eq!(last_service_change(&switch), (2944, Method::Forced, 905));
    assert!(switch.rig.gateway.has_left());
}

#[test]
fn the_controller_takes_lines_out_of_service_and_restarts_the_gateway() {
    let mut switch = Softswitch::with_clear_channels(Settings::default());
    let change = |id, method| {
        format!(
            "Context = - {{ ServiceChange = {id} {{ Services {{ Method = {method}, Reason = 901 }} }} }}"
        )
    };
    let seize = "Context = $ { Add = TDM_1/1 }";
    switch.order(seize);
    switch.order(&change("TDM_1/*", "Graceful"));
    switch.order("Context = 1 { Subtract = * }");
    assert_eq!(
        (
            switch.error(seize),
            switch.error("Context = $ { Add = TDM_$ }")
        ),
        (503, 432)
    );
    switch.order(&change("TDM_1/1", "Restart"));
    switch.order(seize);

    switch.order(&change("ROOT", "Restart"));
    assert_eq!(switch.service_changes.len(), 2);
    assert_eq!(switch.rig.gateway.holdings().contexts, 0);
}

#[test]
fn a_line_whose_modem_vanishes_and_returns_is_announced() {
    let mut switch = Softswitch::new(vec![Behaviour::default()]);
    switch.rig.worker.handle_detached(LineId(0), switch.rig.now);
    switch.wait(100);
    assert_eq!(last_service_change(&switch), (2944, Method::Forced, 904));
    switch.rig.worker.handle_attached(LineId(0), switch.rig.now);
    switch.wait(100);
    assert_eq!(last_service_change(&switch), (2944, Method::Restart, 900));
    assert_eq!(
        switch.service_changes[2].1.termination().as_str(),
        "TDM_1/1"
    );
}

#[test]
fn a_ring_that_nobody_heard_is_told_later_only_if_the_caller_still_waits() {
    let mut switch = Softswitch::new(vec![Behaviour::default()]);
    switch.order("Context = - { Modify = TDM_1/1 { Events = 1 { mdm/ring } } }");
    switch.listens = false;
    switch.rig.cue(0, Cue::CallFrom("111".into()));
    switch.wait(1_000);
    switch.rig.cue(0, Cue::HangUp);
    switch.wait(20_000);
    switch.rig.cue(0, Cue::CallFrom("222".into()));
    switch.listens = true;
    switch.wait(5_000);
    let [ring] = &switch.events[..] else {
        panic!("{:?}", switch.events)
    };
    assert!(ring.contains("mdm/ring") && ring.contains("222"), "{ring}");
}
