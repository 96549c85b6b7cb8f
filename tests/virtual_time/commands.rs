//! Commands that must fail, and the choices that the gateway makes in those that do not.

use im_mgw::Settings;
use mnlab::handset::Behaviour;

use crate::softswitch::{Softswitch, local, local_port, rtp_stream};

fn two_lines() -> Softswitch {
    Softswitch::new(vec![Behaviour::default(); 2])
}

fn add_rtp(stream: &str) -> String {
    format!("Context = $ {{ Add = $ {{ Media {{ {stream} }} }} }}")
}

#[test]
fn each_fault_has_its_code_and_changes_nothing() {
    let mut switch = two_lines();
    switch.order("Context = $ { Add = TDM_1/1, Add = $ }");
    let audit = "Context = * { AuditValue = * { Audit { Media, Events } } }";
    let before = (switch.order(audit).result, switch.rig.gateway.holdings());
    let modify = |what: &str| format!("Context = 1 {{ Modify = TDM_1/1 {{ {what} }} }}");
    let remote = |sdp: &str| add_rtp(&format!("Remote {{\nv=0\n{sdp}\n}}"));
    for (code, actions) in [
        (411, "Context = 9 { Modify = TDM_1/1 }".to_owned()),
        (421, "Context = - { Add = TDM_1/2 }".into()),
        (421, "Context = - { Subtract = TDM_1/2 }".into()),
        (430, "Context = $ { Add = TDM_1/3 }".into()),
        (431, "Context = 1 { Subtract = TDM_2/* }".into()),
        (432, "Context = $ { Add = TDM_2/$ }".into()),
        (433, "Context = $ { Add = tdm_1/1 }".into()),
        (435, "Context = 1 { Modify = TDM_1/2 }".into()),
        (
            471,
            "Context = $ { Add = $ { Mux = H223 { TDM_1/1 } } }".into(),
        ),
        (
            449,
            "Context = 1 { Add = $ { Mux = H221 { TDM_1/1 } } }".into(),
        ),
        (
            440,
            "Context = $ { Add = $ { Mux = H223 { TDM_1/2 }, Events = 1 { x/y } } }".into(),
        ),
        (440, modify("Events = 1 { mn324/est }")),
        (451, modify("Events = 1 { mdm/conn, mdm/nothing }")),
        (
            452,
            modify("Events = 1 { mdm/conn }, Signals { mdm/nothing }"),
        ),
        (457, modify("Signals { mdm/dial }")),
        (
            448,
            modify("Events = 1 { mdm/conn }, Events = 2 { mdm/disc }"),
        ),
        (517, "Context = 1 { Add = $ { Mux = H223 { TDM_1/1 }, Media { LocalControl { Mode = Loopback } } } }".into()),
        (410, "Context = 1 { Add = ROOT }".into()),
        (421, "Context = 1 { Move = TDM_1/2 }".into()),
        (430, "Context = 1 { Topology { TDM_1/1, nobody, Isolate }, Subtract = * }".into()),
        (446, modify("Signals { cg/dt { loudness = 3 } }")),
        (449, modify("Events = 1 { al/on }, Media { LocalControl { tdmc/gain = 99 } }")),
        (450, modify("Media { LocalControl { tdmc/nothing = 1 } }")),
        (453, modify("Events = 1 { al/on }, Audit { Statistics { nt/nothing } }")),
        (455, modify("Media { TerminationState { tdmc/gain = 1 } }")),
        (456, modify("Media { LocalControl { tdmc/gain = 1, tdmc/gain = 2 } }")),
        (457, modify("Events = 1 { dd/ce }")),
        (520, modify("Events = 1 { dd/ce { DigitMap = unheard } }")),
        (540, modify("Events = 1 { al/on { strict = failWrong } }")),
        (534, "Context = - { Modify = ROOT { Media { TerminationState { root/maxNumberOfContexts = 1 } } } }".into()),
        (474, remote("nonsense")),
        (472, remote("m=audio 4000 RTP/AVP 0")),
        (515, remote("c=IN IP4 127.0.0.1\nm=audio 4000 RTP/SAVP 0")),
        (449, remote("c=IN IP6 ::1\nm=audio 4000 RTP/AVP 0")),
        (
            449,
            add_rtp("Local {\nv=0\nc=IN IP4 $\nm=audio 80 RTP/AVP 0\n}"),
        ),
    ] {
        assert_eq!(switch.error(&actions), code, "{actions}");
        assert_eq!(
            (switch.order(audit).result, switch.rig.gateway.holdings()),
            before
        );
    }
}

#[test]
fn a_dial_string_cannot_carry_an_at_command() {
    let mut switch = two_lines();
    switch.rig.phones[0].heard.clear();
    for number in ["1;+CFUN=0", "1\rATZ", "1 H0", "+++", "", ">SM1"] {
        let dial = format!("Signals {{ mdm/dial {{ num = \"{number}\" }} }}");
        let code = switch.error(&format!("Context = $ {{ Add = TDM_1/1 {{ {dial} }} }}"));
        assert!([442, 449].contains(&code), "{number:?} got {code}");
    }
    switch.wait(1_000);
    assert_eq!(switch.rig.phones[0].heard, b"");
    assert!(switch.rig.is_clean());
}

#[test]
fn a_transaction_stops_at_its_first_failure_unless_that_is_optional() {
    let mut switch = two_lines();
    switch.send("Context = $ { Add = $, Add = TDM_9/9, Add = $ }, Context = $ { Add = $ }");
    assert_eq!(switch.rig.gateway.holdings().ephemeral_terminations, 1);
    switch.send("Context = 1 { O-Add = TDM_9/9, Add = $ }");
    assert_eq!(switch.rig.gateway.holdings().ephemeral_terminations, 2);
}

#[test]
fn choose_takes_each_free_line_once() {
    let mut switch = two_lines();
    for expected in ["TDM_1/1", "TDM_1/2"] {
        let reply = switch.order("Context = $ { Add = TDM_$ }");
        let chosen = reply.commands().next().and_then(|add| add.termination());
        assert_eq!(chosen.map(|id| id.as_str()), Some(expected));
    }
    assert_eq!(switch.error("Context = $ { Add = TDM_$ }"), 432);
    let reply = switch.order("Context = * { Subtract = * }");
    let contexts: Vec<_> = reply
        .actions()
        .iter()
        .map(|action| action.context.0)
        .collect();
    assert_eq!(contexts, [1, 2]);
}

#[test]
fn a_multiplex_brings_and_takes_its_bearer() {
    let mut switch = two_lines();
    let add = "Context = $ { Add = $ { Mux = H223 { TDM_1/2 } } }";
    switch.order(add);
    switch.order("Context = 1 { Modify = TDM_1/2 }");
    switch.order("Context = 1 { Subtract = Ephemeral_1 }");
    switch.order(add);
    switch.order("Context = 2 { Subtract = Ephemeral_2, Subtract = TDM_1/2 }");
    switch.wait(100);
    assert!(switch.rig.is_clean());
}

#[test]
fn ports_are_taken_in_turn_and_all_or_none() {
    let rtp_ports = "5000-5005".parse().ok();
    let mut switch = Softswitch::with(
        Settings {
            rtp_ports,
            ..Settings::default()
        },
        vec![],
    );
    switch.rig.ports.foreign.insert(5_000);
    let stream = |id| rtp_stream(id, "SendReceive", 4_000, "audio 0");
    assert_eq!(local_port(&switch.order(&add_rtp(&stream(1))), 1), 5_002);
    assert_eq!(
        switch.error(&add_rtp(&format!("{}, {}", stream(1), stream(2)))),
        510
    );
    assert_eq!(switch.rig.gateway.holdings().rtp_ports, 1);
    assert_eq!(local_port(&switch.order(&add_rtp(&stream(1))), 1), 5_004);

    let modify = format!(
        "Context = 1 {{ Modify = Ephemeral_1 {{ Media {{ {} }} }} }}",
        stream(1)
    );
    assert_eq!(local_port(&switch.order(&modify), 1), 5_002);
}

#[test]
fn local_is_narrowed_to_what_remote_has_unless_values_are_reserved() {
    let mut switch = two_lines();
    for (reserved, expected) in [("OFF", vec![8, 101]), ("ON", vec![0, 8, 101])] {
        let reply = switch.order(&add_rtp(&format!(
            "Stream = 1 {{ LocalControl {{ ReservedValue = {reserved} }},
             Local {{\nv=0\nc=IN IP4 $\nm=audio $ RTP/AVP 4\nv=0\nc=IN IP4 $
                      m=audio $ RTP/AVP 0 8 101\na=rtpmap:101 telephone-event/8000\n}},
             Remote {{\nv=0\nc=IN IP4 127.0.0.1\nm=audio 4000 RTP/AVP 8\n}} }}"
        )));
        let formats = &local(&reply, 1).media[0].formats;
        let numbers: Vec<_> = formats.iter().filter_map(|f| f.payload_type()).collect();
        assert_eq!(numbers, expected);
    }
}
