//! Whole calls while a fifth of the H.248 datagrams is lost and a fifth of the rest repeated.

use mnlab::clip::Clip;
use mnlab::handset::{Behaviour, Cue};

use crate::network::{Network, Sip};

const FAULTS: f64 = 0.2;

fn count(network: &Network, command: &str) -> usize {
    let commands = network.rig.phones[0].commands.iter();
    commands.filter(|sent| *sent == command).count()
}

#[test]
fn a_call_from_sip_survives() {
    let (mut lost, mut repeated) = (0, 0);
    for seed in 0..40 {
        let mut network = Network::new(vec![Behaviour::default()], FAULTS, seed);
        assert_eq!(network.call(), Sip::Up, "seed {seed}");
        assert_eq!(
            network.rig.gateway.holdings().ephemeral_terminations,
            2,
            "seed {seed}"
        );
        assert!(network.talk() == Clip::handset(), "seed {seed}");
        network.hang_up();
        network.until_clean();
        assert!(network.rig.phones[0].calls == [Clip::sip()], "seed {seed}");
        assert_eq!(count(&network, "ATD5550100"), 1, "seed {seed}");
        (lost, repeated) = (lost + network.lost, repeated + network.repeated);
    }
    assert!(
        lost > 200 && repeated > 200,
        "only {lost} lost and {repeated} repeated"
    );
}

#[test]
fn a_call_from_3g_survives() {
    for seed in 100..120 {
        let mut network = Network::new(vec![Behaviour::default()], FAULTS, seed);
        network.register("alice");
        network.rig.cue(0, Cue::CallFrom("5550199".into()));
        network.until("INVITE", |network| network.sip != Sip::Idle);
        network.answer();
        network.wait(15_000);
        assert!(network.talk() == Clip::handset(), "seed {seed}");
        network.rig.cue(0, Cue::HangUp);
        network.until_clean();
        assert_eq!(network.sip, Sip::Released, "seed {seed}");
        assert!(network.rig.phones[0].calls == [Clip::sip()], "seed {seed}");
        assert_eq!(count(&network, "ATA"), 1, "seed {seed}");
    }
}
