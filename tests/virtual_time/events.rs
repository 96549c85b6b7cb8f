//! Events, signals and digit maps on a line that carries sound.

use im_mgw::Settings;
use voice::{Detector, Law, Stroke};

use crate::softswitch::{Softswitch, rtp_stream};

fn line_with(descriptors: &str) -> Softswitch {
    let mut switch = Softswitch::with_clear_channels(Settings::default());
    modify(&mut switch, descriptors);
    switch
}

fn modify(switch: &mut Softswitch, descriptors: &str) {
    switch.order(&format!(
        "Context = - {{ Modify = TDM_1/1 {{ {descriptors} }} }}"
    ));
}

/// The events so far, without their termination.
fn events(switch: &mut Softswitch) -> Vec<String> {
    switch
        .take_events()
        .iter()
        .map(|event| event.replace("TDM_1/1 ", ""))
        .collect()
}

/// The frequency of each 100 ms, to the nearest 25 Hz, going by changes of sign.
fn pitches(sound: &[u8]) -> Vec<usize> {
    let changes = |part: &[u8]| {
        part.windows(2)
            .filter(|pair| (pair[0] ^ pair[1]) & 0x80 != 0)
            .count()
    };
    sound
        .chunks_exact(800)
        .map(|part| (5 * changes(part) + 12) / 25 * 25)
        .collect()
}

#[test]
fn busy_tone_sounds_in_its_cadence_until_it_is_replaced() {
    let mut switch = line_with("Signals { cg/bt }");
    switch.wait(1_220);
    assert_eq!(
        pitches(&switch.heard(0)),
        [425, 425, 425, 425, 425, 0, 0, 0, 0, 0, 425, 425]
    );
    modify(&mut switch, "Signals { }");
    switch.wait(1_000);
    assert_eq!(switch.heard(0), b"");
}

#[test]
fn a_list_plays_in_order_and_reports_how_each_signal_ended() {
    let mut switch = line_with(
        "Events = 1 { g/sc }, Signals { SignalList = 4 { dg/d1, dg/do { NotifyCompletion = { TimeOut } },
         dg/pt { tl = [d2, d2] }, cg/dt { NotifyCompletion = { IntBySigDescr } } } }",
    );
    switch.wait(1_000);
    modify(&mut switch, "Signals { SignalList = 4 { cg/bt } }");
    assert_eq!(events(&mut switch), ["g/sc SigID=dg/do Meth=TO SLID=4"]);
    modify(&mut switch, "Signals { }");
    assert_eq!(events(&mut switch), ["g/sc SigID=cg/dt Meth=SD SLID=4"]);

    let (mut keys, sound) = (String::new(), switch.heard(0));
    Detector::default().listen(sound.iter().map(|&octet| Law::A.decode(octet)), |stroke| {
        keys.extend(if let Stroke::Down(key) = stroke {
            Some(key.label())
        } else {
            None
        });
    });
    assert_eq!(keys, "1#22");
}

#[test]
fn off_hook_gives_dial_tone_and_a_digit_map_by_embedding() {
    let mut switch = Softswitch::with_clear_channels(Settings::default());
    switch.hook(0, false);
    switch.order("Context = - { Modify = ROOT { DigitMap = plan { T:10, S:2, (0|00|[1-7]xx) } } }");
    modify(
        &mut switch,
        "Events = 1 { al/of { Embed { Signals { cg/dt }, Events = 2 { dd/ce { DigitMap = plan }, al/on } } } }",
    );
    switch.hook(0, true);
    switch.wait(300);
    switch.press(0, "1");
    assert_eq!(pitches(&switch.heard(0)), [425; 3]);
    switch.press(0, "23");
    assert_eq!(switch.heard(0), b"");
    switch.hook(0, false);
    assert_eq!(
        events(&mut switch),
        ["al/of init=off", "dd/ce ds=123 Meth=UM", "al/on init=off"]
    );
}

#[test]
fn a_digit_map_ends_by_timer_or_by_a_digit_that_is_then_reported_alone() {
    let arm = "Events = 1 { dd/ce { DigitMap = { T:3, S:2, (0|00|1xx) } }, dd/d9 }";
    for (keys, milliseconds, expected) in [
        ("", 3_000, &["dd/ce ds= Meth=PM"][..]),
        ("0", 2_000, &["dd/ce ds=0 Meth=FM"]),
        ("12", 16_000, &["dd/ce ds=12 Meth=PM"]),
        ("09", 0, &["dd/ce ds=0 Meth=FM", "dd/d9"]),
    ] {
        let mut switch = line_with(arm);
        switch.press(0, keys);
        switch.wait(milliseconds - milliseconds.min(200));
        assert_eq!(switch.events.is_empty(), milliseconds > 0, "{keys}");
        switch.wait(200);
        assert_eq!(events(&mut switch), expected);
    }
}

#[test]
fn keep_active_spares_the_tone() {
    let mut switch =
        line_with("Events = 1 { dd/d1 { KeepActive }, dd/etd { tl = [d2] } }, Signals { cg/dt }");
    switch.press(0, "1");
    modify(
        &mut switch,
        "Signals { cg/dt { KeepActive }, cg/bt { KeepActive } }",
    );
    assert!(
        switch
            .reply_text("Context = - { AuditValue = TDM_1/1 { Audit { Signals } } }")
            .contains("SG{cg/dt}")
    );
    switch.press(0, "32");
    switch.heard(0);
    switch.wait(100);
    assert_eq!(switch.heard(0), b"");
    let events = events(&mut switch);
    assert!(
        events.len() == 2 && events[1].starts_with("dd/etd tid=d2 dur="),
        "{events:?}"
    );
}

#[test]
fn in_lock_step_events_wait_for_the_next_descriptor() {
    let mut switch = line_with(
        "Media { TerminationState { Buffer = LockStep } }, EventBuffer { dd/d2, dd/d3, dd/d4 }, Events = 1 { dd/* }",
    );
    switch.press(0, "15234");
    assert_eq!(events(&mut switch), ["dd/d1"]);
    modify(&mut switch, "Events = 2 { dd/d3, dd/d5 }");
    assert_eq!(events(&mut switch), ["dd/d3"]);
    let buffered =
        switch.reply_text("Context = - { AuditValue = TDM_1/1 { Audit { ObservedEvents } } }");
    assert!(buffered.contains("OE=2{dd/d4}"), "{buffered}");
    modify(
        &mut switch,
        "Media { TerminationState { Buffer = OFF } }, Events = 3 { dd/* }",
    );
    switch.press(0, "67");
    assert_eq!(events(&mut switch), ["dd/d6", "dd/d7"]);
}

#[test]
fn a_short_break_is_a_flash_and_a_long_one_is_on_hook() {
    let mut switch = line_with("Events = 1 { al/of { strict = state }, al/on, al/fl }");
    for milliseconds in [300, 1_000] {
        switch.hook(0, false);
        switch.wait(milliseconds);
        switch.hook(0, true);
    }
    assert_eq!(
        events(&mut switch),
        ["al/of init=on", "al/fl", "al/on init=off", "al/of init=off"]
    );
}

#[test]
fn a_forgotten_termination_sends_heartbeats() {
    let mut switch = line_with("Events = 1 { hangterm/thb { timerx = 5 } }");
    switch.wait(4_000);
    modify(&mut switch, "Signals { }");
    switch.wait(4_990);
    assert_eq!(switch.events.len(), 0);
    switch.wait(5_010);
    assert_eq!(events(&mut switch), ["hangterm/thb"; 2]);
}

#[test]
fn running_out_of_ports_is_congestion() {
    let mut switch = Softswitch::with(
        Settings {
            rtp_ports: "5000-5019".parse().ok(),
            ..Settings::default()
        },
        vec![],
    );
    switch.order("Context = - { Modify = ROOT { Events = 1 { chp/mgcon } } }");
    for _ in 0..10 {
        switch.order(&format!(
            "Context = $ {{ Add = $ {{ Media {{ {} }} }} }}",
            rtp_stream(1, "Inactive", 9, "audio 0")
        ));
    }
    switch.order("Context = * { Subtract = * }");
    assert_eq!(
        switch.events,
        [50, 100, 0].map(|percent| format!("ROOT chp/mgcon reduction={percent}"))
    );
}

#[test]
fn a_signal_that_restarts_itself_does_not_spin() {
    let again = "cg/dt { Duration = 0, NotifyCompletion = { TimeOut, IntBySigDescr } }";
    let mut switch = line_with(&format!(
        "Events = 1 {{ g/sc {{ Embed {{ Signals {{ {again}, {again} }} }} }} }}, Signals {{ {again} }}"
    ));
    switch.wait(200);
    assert!(
        (10..1_000).contains(&switch.events.len()),
        "{}",
        switch.events.len()
    );
}
