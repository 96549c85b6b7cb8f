//! Whom the gateway registers with, and whom it obeys.

use h248_codec::ServiceChangeMethod as Method;
use im_mgw::Settings;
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
