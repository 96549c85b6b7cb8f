//! What the captures of real networks hold, one habit at a time.

use std::time::{Duration, Instant};

use call_trace::Protocol;
use etherparse::PacketBuilder;
use h324::{Codec, Config, Session};

use crate::generator::wire::isup;
use crate::provisioning;
use crate::tap::{GATEWAY, MGC, PHONE, SWITCH, Tap, dialog, media};

const OWN: &str = "203.0.113.1:4000";
const FAR: &str = "198.51.100.1:6000";
const CORE: &str = "198.51.100.9:5060";
const TABLE: &str = "NE point code,MGC point code,Trunk,Termination\n701,100,11,ds/4/24\n";

#[test]
fn a_challenge_and_repeats_stay_in_one_call_but_a_reused_call_id_does_not() {
    let (mut tap, leg) = (Tap::default(), dialog("a"));
    tap.invite(PHONE, SWITCH, "a", FAR);
    tap.invite(PHONE, SWITCH, "a", FAR);
    tap.udp(SWITCH, PHONE, leg.message("407 Who", "1 INVITE", ""));
    tap.udp(PHONE, SWITCH, "\r\n\r\n");
    tap.udp(
        PHONE,
        SWITCH,
        leg.message("INVITE", "2 INVITE", &media(FAR)),
    );
    tap.udp(SWITCH, PHONE, leg.message("200 OK", "2 INVITE", ""));
    tap.udp(PHONE, SWITCH, leg.message("BYE", "3 BYE", ""));
    tap.udp(
        PHONE,
        SWITCH,
        leg.message("INVITE", "4 INVITE", &media(FAR)),
    );
    tap.udp(SWITCH, PHONE, leg.message("486 Busy Here", "4 INVITE", ""));
    tap.udp(
        PHONE,
        SWITCH,
        dialog("b").message("OPTIONS", "1 OPTIONS", ""),
    );
    let found = tap.trace();
    assert_eq!(found.frames(), [&[1, 2, 3, 5, 6, 7][..], &[8, 9]]);
    let causes: Vec<_> = found.calls.iter().flat_map(|call| &call.cause).collect();
    assert_eq!(causes, ["BYE", "SIP 486 Busy Here"]);
    assert!(found.calls[0].messages[1].repeat && found.calls[0].answer.is_some());
    assert_eq!(found.unjoined[0].message.frame, 10);
}

#[test]
fn sip_i_and_tpkt_are_found_wherever_tcp_cuts_them() {
    let body = [
        b"--x\r\nContent-Type: application/sdp\r\n\r\n",
        media(OWN).as_bytes(),
        b"\r\n--x\r\nContent-Type: application/ISUP;version=itu-t92+\r\n\r\n",
        &isup::iam("4444", "5555", None),
        b"\r\n--x--\r\n",
    ]
    .concat();
    let head = format!(
        "\r\n\r\nINVITE tel:+4930123 SIP/2.0\r\ni: a\r\nf: <sip:anonymous@x>;tag=1\r\n\
         P-Asserted-Identity:\r\n <tel:+4940456>\r\nc: multipart/mixed; boundary=\"x\"\r\nl: {}\r\n\r\n",
        body.len()
    );
    let bye = dialog("a").message("BYE", "2 BYE", "");
    let sip = [
        b"the end of one\r\n",
        head.as_bytes(),
        &body,
        bye.as_bytes(),
    ]
    .concat();
    let reply = format!("!/1 <gw> P=1{{C=1{{A=rtp/1{{M{{L{{{}}}}}}}}}}}", media(OWN));
    let tpkt = [&[3, 0, 0, 4 + reply.len() as u8], reply.as_bytes()].concat();
    for size in [1, 7, 100, 1_400] {
        let mut tap = Tap::default();
        for (port, stream) in [(7_000, &tpkt), (7_001, &sip)] {
            for (index, segment) in stream.chunks(size).enumerate() {
                let ip = PacketBuilder::ethernet2([2; 6], [4; 6]).ipv6([1; 16], [2; 16], 64);
                let mut frame = Vec::new();
                let tcp = ip.tcp(port, 7_002, (index * size) as u32, 1_000);
                tcp.write(&mut frame, segment).unwrap();
                tap.push(frame);
            }
        }
        let found = tap.trace();
        let [call] = &found.calls[..] else {
            panic!("{size}: {:?}", found.calls)
        };
        assert_eq!(
            call.protocols,
            [Protocol::H248, Protocol::Sip, Protocol::Isup]
        );
        assert_eq!(
            call.identities.numbers,
            ["+4940456", "+4930123", "anonymous", "4444", "5555"]
        );
        assert_eq!(call.messages.len(), 3);
    }
}

#[test]
fn an_address_joins_where_it_is_passed_on_and_not_where_it_is_merely_shared() {
    let mut tap = Tap::default();
    tap.invite(PHONE, SWITCH, "in", FAR);
    tap.invite(SWITCH, CORE, "out", FAR);
    // The phone has one port for all calls, and another behind a NAT has the same address.
    tap.invite(PHONE, SWITCH, "second", FAR);
    tap.invite("198.51.100.2:5060", SWITCH, "third", FAR);
    tap.invite(SWITCH, CORE, "whose", FAR);
    let found = tap.trace();
    assert_eq!(found.frames(), [&[1, 2][..], &[3], &[4], &[5]]);
    assert_eq!(found.calls[3].ambiguities[0].frames, [1, 3, 4, 5]);
    assert_eq!(found.summary.ambiguous_calls, 1);
}

#[test]
fn a_load_generator_with_one_port_joins_by_the_gateways_address_alone() {
    let mut tap = Tap::default();
    for id in 1..=40 {
        let (call_id, own) = (id.to_string(), format!("203.0.113.1:{}", 4_000 + 2 * id));
        tap.invite(PHONE, SWITCH, &call_id, FAR);
        tap.reserve(GATEWAY, id, &own);
        let remote = format!(
            "T=1{id:02}{{C={id}{{MF=rtp/{id}{{M{{R{{{}}}}}}}}}}}",
            media(FAR)
        );
        tap.request(GATEWAY, &remote);
        tap.udp(
            SWITCH,
            PHONE,
            dialog(&call_id).message("200 OK", "1 INVITE", &media(&own)),
        );
    }
    let found = tap.trace();
    let truth: Vec<_> = (0..40)
        .map(|call| Vec::from_iter(5 * call + 1..=5 * call + 5))
        .collect();
    assert_eq!((found.frames(), found.summary.ambiguous_calls), (truth, 0));
}

#[test]
fn gateways_behind_one_address_keep_their_own_contexts() {
    let (mut tap, other) = (Tap::default(), "192.0.2.1:3000");
    tap.reserve(GATEWAY, 1, OWN);
    tap.reserve(other, 1, "203.0.113.1:4002");
    tap.request(GATEWAY, "T=2{C=1{S=*}}");
    tap.request(other, "T=2{C=-{AV=ROOT{AT{}}}}");
    tap.reply(GATEWAY, "PN=2{}");
    tap.reply(GATEWAY, "P=2{C=1{S=rtp/1}}");
    tap.request(GATEWAY, "K{2}");
    let found = tap.trace();
    assert_eq!(found.frames(), [&[1, 2, 5, 7, 8, 9][..], &[3, 4]]);
    assert!(!found.calls[0].unfinished && found.calls[1].unfinished);
}

#[test]
fn a_reply_may_come_first_or_alone_and_a_wildcard_may_end_every_context() {
    let mut tap = Tap::default();
    tap.reserve(GATEWAY, 1, OWN);
    tap.frames.swap(0, 1);
    tap.reply(GATEWAY, "P=2{C=2{A=rtp/2}}");
    tap.request(GATEWAY, "T=3{C=*{W-S=rtp/*}}");
    tap.reply(GATEWAY, "P=3{C=*{S=rtp/*}}");
    let found = tap.trace();
    assert_eq!(found.frames(), [&[1, 2, 4, 5][..], &[3, 4, 5]]);
    assert!(!found.calls[0].begun_before && found.calls[1].begun_before);
    assert!(found.calls.iter().all(|call| !call.unfinished));
}

#[test]
fn a_message_that_the_codec_refuses_is_listed_and_still_joins() {
    let mut tap = Tap::default();
    tap.request(GATEWAY, "T=1{C=${A=${M{O{MO=Odd,\"}\"}}}}}");
    tap.reply(
        GATEWAY,
        &format!("P=1{{C=1{{A=rtp/1{{M{{L{{{}}}}},Vendor{{", media(OWN)),
    );
    tap.invite(SWITCH, CORE, "a", OWN);
    tap.udp(GATEWAY, MGC, "nonsense");
    let found = tap.trace();
    assert_eq!(
        (found.frames(), found.summary.refused),
        (vec![vec![1, 2, 3]], 3)
    );
    let listed: Vec<_> = found.unjoined.iter().map(|u| u.message.frame).collect();
    assert_eq!(
        (listed, found.summary.unjoined[&Protocol::H248]),
        (vec![1, 2, 4], 1)
    );
}

#[test]
fn a_circuit_passes_from_a_call_begun_before_the_capture_to_the_next() {
    let mut tap = Tap::default();
    tap.isup(377, isup::REL);
    tap.isup(377, isup::RLC);
    tap.isup(377, &isup::iam("1001", "2002", None));
    tap.request(GATEWAY, "T=1{C=7{S=DS/4/25}}");
    tap.request(GATEWAY, "T=2{C=${A=DS/4/25}}");
    tap.reply(GATEWAY, "P=1{C=7{S=DS/4/25}}");
    tap.reply(GATEWAY, "P=2{C=7{A=DS/4/25}}");
    let found = tap.trace_with(provisioning(TABLE).unwrap());
    assert_eq!(found.frames(), [&[1, 2, 4, 6][..], &[3, 5, 7]]);
    assert_eq!(
        found.calls[1].joins[0].evidence,
        "point code 701, trunk 11, timeslot 25 is termination ds/4/25"
    );
}

#[test]
fn a_termination_on_two_gateways_is_called_ambiguous() {
    let mut tap = Tap::default();
    tap.request(GATEWAY, "T=1{C=${A=ds/4/25}}");
    tap.request("192.0.2.2:2944", "T=1{C=${A=ds/4/25}}");
    tap.isup(377, &isup::iam("1001", "2002", None));
    let found = tap.trace_with(provisioning(TABLE).unwrap());
    assert_eq!((found.calls.len(), found.summary.ambiguous_calls), (3, 3));
}

#[test]
fn a_moved_termination_takes_its_call_along_and_a_failed_add_ends_its_context() {
    let mut tap = Tap::default();
    tap.reserve(GATEWAY, 1, OWN);
    tap.request(GATEWAY, "T=2{C=${MV=rtp/1}}");
    tap.reply(GATEWAY, "P=2{C=2{MV=rtp/1}}");
    tap.request(GATEWAY, "T=3{C=${A=rtp/1}}");
    tap.reply(GATEWAY, "P=3{C=${ER=433{}}}");
    tap.invite(SWITCH, CORE, "a", OWN);
    let found = tap.trace();
    assert_eq!(found.frames(), [&[1, 2, 3, 4, 7][..], &[5, 6]]);
    let failed = &found.calls[1];
    assert!(!failed.unfinished && failed.cause.as_ref().unwrap().contains("433"));
}

#[test]
fn the_h245_in_a_clearmode_bearer_joins_and_foreign_media_is_counted() {
    let mut tap = Tap::default();
    let offer = media(FAR)
        .replace("AVP 8", "AVP 97")
        .replace("8 PCMA", "97 CLEARMODE");
    tap.udp(
        PHONE,
        SWITCH,
        dialog("a").message("INVITE", "1 INVITE", &offer),
    );
    let (mut now, configs) = (Instant::now(), [Config::gateway, Config::handset]);
    let mut ends = configs.map(|config| Session::new(config(vec![Codec::Amr], 1), now));
    for sequence in 0..40 {
        for (sender, [from, to]) in [[OWN, FAR], [FAR, OWN]].into_iter().enumerate() {
            let mut bearer = [0; 160];
            ends[sender].poll_bearer(&mut bearer, now);
            ends[1 - sender].handle_bearer(&bearer, now);
            let packet = [
                &[0x80, 97, 0, sequence, 0, 0, 0, 0, 1, 2, 3, 4][..],
                &bearer,
            ]
            .concat();
            tap.udp(from, to, &packet);
            tap.udp(from, to, &packet);
            tap.udp("192.0.2.7:8000", "192.0.2.8:8000", &packet);
        }
        now += Duration::from_millis(20);
    }
    let found = tap.trace();
    let call = &found.calls[0];
    assert_eq!(
        call.protocols,
        [Protocol::Sip, Protocol::H245, Protocol::Rtp]
    );
    let sets = call
        .messages
        .iter()
        .filter(|m| m.label == "request.terminalCapabilitySet");
    assert_eq!((sets.count(), call.streams.len()), (2, 2));
    assert_eq!(found.summary.unjoined[&Protocol::Rtp], 80);
}
