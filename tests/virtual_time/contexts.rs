//! Move, Topology, wildcards and audits.

use im_mgw::Settings;

use crate::relay::packet;
use crate::rig::address;
use crate::softswitch::{Softswitch, rtp_stream};

/// Context 1 holds `Ephemeral_1` to `_3`, whose peers are at ports 1 to 3.
fn three_parties() -> Softswitch {
    let mut switch = Softswitch::with_clear_channels(Settings::default());
    let add = |port| {
        format!(
            "Add = $ {{ Media {{ {} }} }}",
            rtp_stream(1, "SendReceive", port, "audio 0")
        )
    };
    switch.order(&format!(
        "Context = $ {{ {}, {}, {} }}",
        add(1),
        add(2),
        add(3)
    ));
    switch
}

/// Each flow as the speaker's number and the hearer's.
fn flows(switch: &mut Softswitch) -> Vec<u16> {
    let mut flows = Vec::new();
    for party in 1..=3 {
        switch
            .rig
            .handle_rtp(19_998 + 2 * party, address(party), &packet(0, 1));
        flows.extend(
            switch
                .rig
                .rtp
                .drain(..)
                .map(|(_, to, _)| 10 * party + to.port()),
        );
    }
    flows.sort_unstable();
    flows
}

#[test]
fn the_topologies_of_the_rfc_in_their_order() {
    let mut switch = three_parties();
    assert_eq!(flows(&mut switch), [12, 13, 21, 23, 31, 32]);
    for (first, second, direction, expected) in [
        (1, 2, "Isolate", &[13, 23, 31, 32][..]),
        (3, 2, "Oneway", &[13, 31, 32]),
        (2, 3, "Oneway", &[13, 23, 31]),
        (2, 3, "Bothway", &[13, 23, 31, 32]),
        (1, 2, "Bothway", &[12, 13, 21, 23, 31, 32]),
    ] {
        switch.order(&format!(
            "Context = 1 {{ Topology {{ Ephemeral_{first}, Ephemeral_{second}, {direction} }} }}"
        ));
        assert_eq!(flows(&mut switch), expected, "{first} {second} {direction}");
    }
}

#[test]
fn a_topology_can_name_what_its_action_adds_and_is_audited() {
    let mut switch = three_parties();
    switch.order("Context = 1 { Subtract = Ephemeral_3, Subtract = Ephemeral_2 }");
    switch.order("Context = 1 { Priority = 7, Topology { $, Ephemeral_1, Oneway }, Add = $ }");
    assert_eq!(
        switch.reply_text("Context = 1 { ContextAudit { Topology, Priority } }"),
        "C=1{PR=7,TP{Ephemeral_4,Ephemeral_1,OW}}"
    );
}

#[test]
fn move_takes_a_stream_along_and_ends_a_context_that_it_empties() {
    let mut switch = three_parties();
    switch.order("Context = $ { Move = Ephemeral_3 }");
    assert_eq!(flows(&mut switch), [12, 21]);
    switch.order("Context = 2 { Move = Ephemeral_1 }");
    assert_eq!(flows(&mut switch), [13, 31]);
    switch.order("Context = 2 { Move = * }");
    assert_eq!(flows(&mut switch).len(), 6);
    assert_eq!(switch.error("Context = 1 { Subtract = * }"), 411);
}

#[test]
fn a_multiplex_moves_with_its_bearer() {
    let mut switch = three_parties();
    switch.order(
        "Context = 1 { Add = $ { Mux = H223 { TDM_1/1 } } }, Context = $ { Move = Ephemeral_4 }",
    );
    assert_eq!(
        switch.reply_text("Context = 2 { AuditValue = * { Audit { Mux } } }"),
        "C=2{AV=TDM_1/1{MX },AV=Ephemeral_4{MX=H223{TDM_1/1}}}"
    );
}

#[test]
fn wildcards_are_answered_for_each_match_or_once_with_w() {
    let mut switch = three_parties();
    for (actions, reply) in [
        ("Context = $ { Add = TDM_1/* }", "C=2{A=TDM_1/1,A=TDM_1/2}"),
        (
            "Context = * { AuditValue = ROOT { Audit { } } }",
            "C=1{AV=ROOT},C=2{AV=ROOT}",
        ),
        (
            "Context = * { AuditValue = TDM_1/2 { Audit { } } }",
            "C=2{AV=TDM_1/2}",
        ),
        ("Context = * { W-Subtract = * { Audit { } } }", "C=*{S=*}"),
        ("Context = - { W-Modify = TDM_* }", "C=-{MF=TDM_*}"),
    ] {
        assert_eq!(switch.reply_text(actions), reply);
    }
}

#[test]
fn audits_give_single_items_and_capabilities() {
    let mut switch = three_parties();
    switch.order("Context = - { Modify = TDM_1/1 { Media { LocalControl { tdmc/gain = -3 } } } }");
    for (audit, part) in [
        (
            "AuditValue = TDM_1/1 { Audit { Media { Stream = 1 { LocalControl { tdmc/gain } } } } }",
            "{M{ST=1{O{tdmc/gain=-3}}}}",
        ),
        (
            "AuditValue = TDM_1/1 { Audit { Statistics { tdmc/os } } }",
            "{SA{tdmc/os=0}}",
        ),
        (
            "AuditValue = TDM_1/1 { Audit { Packages } }",
            "tdmc-1,tonegen-1,dg-1,cg-1",
        ),
        (
            "AuditValue = ROOT { Audit { Media } }",
            "root/maxTerminationsPerContext=16",
        ),
        (
            "AuditCapability = TDM_1/1 { Audit { Media } }",
            "tdmc/gain=[-24:24]",
        ),
        (
            "AuditCapability = TDM_1/1 { Audit { Events, Signals } }",
            "al/on,al/of,al/fl",
        ),
    ] {
        let reply = switch.reply_text(&format!("Context = - {{ {audit} }}"));
        assert!(reply.contains(part), "{reply}");
    }
}

#[test]
fn every_item_of_every_package_can_be_written_in_ber() {
    let mut switch = three_parties();
    switch.order("Context = 1 { Add = $ { Mux = H223 { TDM_1/1 } } }");
    for (context, id) in [("-", "ROOT"), ("1", "*")] {
        let audits = format!(
            "Context = {context} {{ AuditCapability = {id} {{ Audit {{ Media, Events, Signals, Statistics }} }},
             AuditValue = {id} {{ Audit {{ Media, Packages, Statistics }} }} }}"
        );
        let reply = h248_codec::Message::new(2, switch.address.into(), switch.order(&audits));
        h248_codec::encode(&reply, h248_codec::Encoding::Ber).unwrap();
    }
}
