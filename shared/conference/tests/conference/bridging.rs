//! Parties behind a gateway.

use std::time::Duration;

use conference::{BridgeEvent, Output, PartyId};
use sdp::Description;
use sip_agent::{Command, Scope, Status};

use crate::checks::phones;
use crate::network::{AUDIO_VIDEO, Network};

/// The last offer to a bridge, and each of its sections in short.
fn last_offer(net: &Network) -> (PartyId, Description, Vec<String>) {
    let offer = net.outputs.iter().rev().find_map(|output| match output {
        Output::Bridge { party, offer, .. } | Output::Rebridge { party, offer } => {
            Some((*party, offer))
        }
        _ => None,
    });
    let (party, offer) = offer.expect("a bridge");
    let sdp = Description::parse(offer).expect("SDP");
    let sections = sdp
        .media
        .iter()
        .map(|it| match (sdp.group_of(it), &it.formats[..]) {
            (Some(_), [format]) => {
                format!("{} {}", format.name().unwrap_or("?"), sdp.direction_of(it))
            }
            _ => "-".to_owned(),
        });
    (party, sdp.clone(), sections.collect())
}

#[test]
fn a_bridged_party_rings_answers_and_sends_only_what_is_received() {
    let mut net = phones(&["AMR PCMA H264"]);
    net.start(&["3g"]);
    net.run(500);
    let (party, mut sdp, sections) = last_offer(&net);
    assert_eq!(sections, ["PCMA recvonly", "H264 recvonly"]);
    net.server
        .handle_bridge(party, BridgeEvent::Ringing, net.now);
    net.run(100);
    sdp.media[1] = sdp.media[1].refused();
    let answer = sdp.to_string();
    net.server
        .handle_bridge(party, BridgeEvent::Answered { answer }, net.now);
    net.run(100);
    assert_eq!(
        net.story(0),
        "ringback, connected, join audio, join video, send audio"
    );
    assert_eq!(last_offer(&net).2, ["PCMA sendrecv", "-"]);
    net.phones[0].party.hang_up();
    net.assert_nothing_is_left();
    assert_eq!(net.outputs.last(), Some(&Output::Unbridge { party }));
    assert_eq!(net.left(), [("p0", 200)]);
}

#[test]
fn a_phone_without_the_extensions_gets_a_bridge() {
    let mut net = phones(&[AUDIO_VIDEO; 2]);
    (net.phones[1].endpoint).handle_command(Command::Extend(Scope::default()), net.now);
    net.start(&[]);
    net.run(500);
    assert!(net.sent.iter().any(|it| it.name == "420 INVITE"));
    let ended = BridgeEvent::Ended(Status::BUSY_HERE);
    net.server.handle_bridge(last_offer(&net).0, ended, net.now);
    net.assert_nothing_is_left();
    assert_eq!(net.left(), [("p0", 486)]);
    assert!(
        !net.outputs
            .iter()
            .any(|it| matches!(it, Output::Unbridge { .. }))
    );
}

/// Changes a text for another of its length in all that a phone sends.
fn rewrite(net: &mut Network, phone: usize, from: &'static str, to: &'static str) {
    net.path = Box::new(move |packet| {
        if packet.phone == phone && !packet.is_for_phone {
            packet.text = packet.text.replace(from, to);
        }
        Some(Duration::from_millis(10))
    });
}

#[test]
fn a_phone_that_answers_without_the_groups_is_hung_up_on_and_then_bridged() {
    let mut net = phones(&["PCMA"; 2]);
    rewrite(&mut net, 1, "IP4 239.", "IP4 127.");
    net.start(&[]);
    net.run(500);
    assert_eq!(net.story(1), "cancelled");
    assert_eq!(last_offer(&net).2, ["PCMA recvonly"]);
    assert_eq!(net.left(), []);
}

#[test]
fn a_plain_phone_cannot_start_a_conference() {
    let mut net = phones(&["PCMA"; 2]);
    rewrite(&mut net, 0, "Require: 100rel", "Subject: 100rel");
    net.start(&[]);
    net.assert_nothing_is_left();
    assert!(net.to(0, "421 INVITE")[0].text.contains("Require: 100rel"));
}
