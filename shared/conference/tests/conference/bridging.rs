//! Parties behind a gateway.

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
