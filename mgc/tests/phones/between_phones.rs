//! Calls from one phone to another.

use crate::office::Office;

fn finished(office: &Office, status: u16) -> Option<f64> {
    office.registry.value(&format!(
        "mgc_calls_total{{origin=\"phone\",status=\"{status}\"}}"
    ))
}

#[test]
fn a_call_follows_the_flow_of_the_profile() {
    let mut office = Office::new();
    office.connect(101, 102);
    for (gauge, value) in [
        ("calls_active", 1.0),
        ("phones_registered", 4.0),
        ("gateways_registered", 4.0),
    ] {
        assert_eq!(office.registry.value(&format!("mgc_{gauge}")), Some(value));
    }
    office.hang_up(101);
    let caller = [
        "C=-{MF=ui{E=1{key/kd}}}",
        "it/ito",
        "E=2{key/ku,kp/kd,kp/ce{DM={T:20,S:4,L:4,([023456789E][0-9E].F|1[123456789E][0-9E].F|10[1234]|10[056789E][0-9E].F)}}}",
        "C=-{MF=at/hf{SG{cg/dt}}}",
        "A=${M{ST=1{O{MO=RC},L{ v=0 c=IN IP4 $ m=audio $ RTP/AVP 8 a=rtpmap:8 PCMA/8000 v=0 c=IN IP4 $ m=audio $ RTP/AVP 0 ",
        "E=2{key/ku}",
        "SG{cg/rt}},MF=tr{M{ST=1{O{MO=RC},R{ v=0 c=IN IP4 127.0.0.1 m=audio 102 RTP/AVP 8 ",
        "MF=tr{M{ST=1{O{MO=SR}",
        "C=1{S=*{AT{SA}}}",
        "E=3{key/kd}",
    ];
    let callee = [
        "E=1{key/kd}",
        "it/ito",
        "SG{cg/rt}},A=${M{ST=1{O{MO=SR},L{ v=0 c=IN IP4 $ m=audio $ RTP/AVP 8 a=rtpmap:8 PCMA/8000 },R{ v=0 c=IN IP4 127.0.0.1 m=audio 101 ",
        "C=1{MF=at/hf{SG",
        "E=2{key/ku}",
        "C=1{S=*{AT{SA}}}",
        "E=2{key/ku}",
        "SG{cg/bt}",
    ];
    for (number, expected) in [(101, &caller[..]), (102, &callee)] {
        let log = &office.phone(number).log;
        assert_eq!(log.len(), expected.len(), "{log:#?}");
        for (action, expected) in log.iter().zip(expected) {
            assert!(action.contains(expected), "{action} lacks {expected}");
        }
    }
    office.assert_nothing_is_left();
    assert_eq!(finished(&office, 200), Some(1.0));
}

#[test]
fn the_first_digit_stops_dial_tone_and_a_hash_ends_the_number() {
    let mut office = Office::new();
    office.lift(101);
    office.phone(101).detect("kp/kd", "kid=k1");
    office.exchange();
    assert_eq!(office.tone(101), "");
    office.phone(101).detect("kp/ce", "ds=\"102F\",Meth=UM");
    office.exchange();
    assert_eq!(office.tone(102), "cg/rt");
}

#[test]
fn a_hotline_gives_dial_tone_and_then_calls_without_the_keypad() {
    let mut office = Office::with(|config| config.hotlines = vec!["101=102".parse().unwrap()]);
    for number in [101, 103] {
        office.phone(number).fault = Some(("kp/", 440));
        office.lift(number);
    }
    assert_eq!(office.tone(101), "cg/dt");
    assert_eq!(office.tone(103), "cg/ct");
    office.wait(1);
    office.lift(102);
    office.assert_talking(101, 102);
    office.assert_nothing_is_left();
}

#[test]
fn settings_give_numbers_and_the_digit_map() {
    let mut office = Office::with(|config| {
        let phones = ["7=127.0.0.1:3102", "8=<103.example>", "104=<absent>"];
        config.phones = phones.map(|phone| phone.parse().unwrap()).into();
        config.digit_map = Some("T:9,(x|1xx)".parse().unwrap());
    });
    for (digits, hearer, tone) in [
        ("7", 102, "cg/rt"),
        ("8", 103, "cg/rt"),
        ("102", 101, "cg/ct"),
        ("104", 101, "cg/bt"),
    ] {
        office.dial(101, digits);
        assert_eq!(office.tone(hearer), tone, "{digits}");
        office.hang_up(101);
    }
    assert!(office.phone(101).log[2].contains("DM={T:9,(x|1xx)}"));
}

#[test]
fn a_malformed_setting_is_refused() {
    for map in [
        "",
        "(1x",
        "1|2",
        "(1||2)",
        "[12",
        "1..",
        "*1#",
        "1},E=1{a/b",
    ] {
        assert!(map.parse::<mgc::DialPlan>().is_err(), "{map}");
    }
    for map in ["xxx", "( [1-7]xx | 0x.F | Exx )"] {
        assert!(map.parse::<mgc::DialPlan>().is_ok(), "{map}");
    }
    assert!("desk=102".parse::<mgc::Hotline>().is_err());
    assert!("101=".parse::<mgc::PhoneNumber>().is_err());
}

#[test]
fn a_call_that_cannot_be_made_gives_a_tone() {
    for (digits, tone, status) in [
        ("102", "cg/bt", 486),
        ("103", "cg/bt", 486),
        ("101", "cg/bt", 486),
        ("999", "cg/ct", 404),
    ] {
        let mut office = Office::new();
        office.dial(102, "103");
        office.dial(101, digits);
        assert_eq!(office.tone(101), tone, "{digits}");
        assert_eq!(finished(&office, status), Some(1.0));
        office.assert_nothing_is_left();
    }
}

#[test]
fn neither_dialling_nor_ringing_goes_on_for_ever() {
    let mut office = Office::new();
    office.dial(101, "102");
    office.lift(103);
    office.wait(121);
    assert_eq!(
        [101, 102, 103].map(|number| office.tone(number).to_owned()),
        ["cg/bt", "", "cg/ct"]
    );
    assert_eq!(finished(&office, 480), Some(1.0));
    office.assert_nothing_is_left();
}

#[test]
fn two_phones_that_call_each_other_both_hear_busy_tone() {
    let mut office = Office::new();
    office.lift(102);
    office.key_in(101, "102");
    office.dial(102, "101");
    assert_eq!(finished(&office, 486), Some(2.0));
    office.assert_nothing_is_left();
}

#[test]
fn of_two_callers_at_once_one_gets_through() {
    let mut office = Office::new();
    office.lift(102);
    office.key_in(101, "103");
    office.phone(102).detect("kp/ce", "ds=103,Meth=UM");
    office.exchange();
    office.lift(103);
    office.assert_talking(101, 103);
    assert_eq!(office.tone(102), "cg/bt");
    office.assert_nothing_is_left();
}

#[test]
fn concurrent_calls_survive_the_loss_of_one_datagram_in_five() {
    for seed in 0..10 {
        let mut office = Office::new();
        (office.loss, office.random) = (0.2, fastrand::Rng::with_seed(seed));
        office.connect(101, 102);
        office.connect(104, 103);
        office.hang_up(102);
        office.await_tone(101, "cg/bt");
        office.assert_talking(104, 103);
        office.assert_nothing_is_left();
        assert_eq!(finished(&office, 200), Some(2.0), "seed {seed}");
    }
}

/// Loss stretches every state, so that the keys move in each of them.
#[test]
fn keys_pressed_at_random_under_loss_leave_nothing_behind() {
    for seed in 0..10 {
        let mut office = Office::new();
        (office.loss, office.random) = (0.2, fastrand::Rng::with_seed(seed));
        for _ in 0..200 {
            let (number, callee) = (office.random.u16(101..=104), office.random.u16(101..=105));
            let off_hook = office.phone(number).off_hook;
            if off_hook && office.random.u8(..4) > 0 {
                office
                    .phone(number)
                    .detect("kp/ce", &format!("ds={callee},Meth=UM"));
            } else {
                office.move_hook(number, !off_hook);
            }
            let pause = office.random.u64(..600);
            office.wait_ms(pause);
        }
        office.assert_nothing_is_left();
        office.connect(101, 102);
    }
}
