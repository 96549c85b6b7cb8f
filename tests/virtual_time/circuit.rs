//! What the controller learns of the circuit: a peer that fails, and what the bearer carries.

use h324::{Codec, Config, Session};
use im_mgw::{LineId, Settings};

use crate::echo_call::Call;
use crate::softswitch::{Softswitch, statistic};

/// The cause, and the whole seconds from the start until it is notified.
fn end_with(mut peer: impl FnMut(&[u8], &mut [u8], std::time::Instant)) -> (String, u32) {
    let mut switch = Softswitch::with_clear_channels(Settings::default());
    switch.order(
        "Context = $ { Add = TDM_1/1, Add = $ { Mux = H223 { TDM_1/1 }, Events = 1 { mn324/end },
           Media { Stream = 1 { LocalControl { Mode = SendReceive } } } } }",
    );
    for tick in 0..30 * 50 {
        let (heard, mut octets) = (switch.heard(0), [0xD5; 160]);
        peer(&heard, &mut octets, switch.rig.now);
        (switch.rig.worker).handle_line(LineId(0), &octets, switch.rig.now);
        switch.wait(20);
        if let Some((_, cause)) = switch
            .events
            .last()
            .and_then(|it| it.split_once("mn324/end cause="))
        {
            return (cause.into(), (tick + 1) / 50);
        }
    }
    panic!("the multiplex never ends")
}

#[test]
fn a_peer_without_flags_or_without_acknowledgements_ends_after_10_s() {
    assert_eq!(end_with(|_, _, _| {}), ("nolevel".into(), 10));
    let stuffing = [0x87, 0xB2, 0, 0, 0].repeat(32);
    assert_eq!(
        end_with(|_, out, _| out.copy_from_slice(&stuffing)),
        ("noack".into(), 10)
    );
}

#[test]
fn a_peer_that_stops_in_the_call_ends_within_13_s() {
    let (mut phone, mut ticks) = (None, 0);
    let (cause, seconds) = end_with(|heard, out, now| {
        let phone =
            phone.get_or_insert_with(|| Session::new(Config::handset(vec![Codec::Amr], 1), now));
        ticks += 1;
        if ticks < 6 * 50 {
            phone.handle_bearer(heard, now);
            phone.poll_bearer(out, now);
        }
    });
    assert!(
        cause == "gone" && (6 + 8..6 + 13).contains(&seconds),
        "{cause} {seconds}"
    );
}

#[test]
fn the_shares_of_the_bearer_are_statistics_and_a_metric() {
    let mut call = Call::new(Codec::Amr, "audio 97\na=rtpmap:97 AMR/8000", &[]);
    for _ in 0..300 {
        call.phone.send_media(call.sending, &[7; 31]).unwrap();
        call.run(20);
    }
    call.run(1_000);
    let reply = call
        .switch
        .order("Context = 1 { AuditValue = Ephemeral_2 { Audit { Statistics } } }");
    let share = |name| statistic(&reply, "Ephemeral_2", &format!("mn324/{name}share"));
    // 300 frames of 32 octets, in 10 s of 8,000.
    assert_eq!([share("audio"), share("video")], [120.0, 0.0]);
    assert!(share("ctrl") > 0.0 && share("stuff") > 800.0);
    for direction in ["sent", "received"] {
        let series =
            format!("mgw_bearer_octets_total{{content=\"audio\",direction=\"{direction}\"}}");
        assert_eq!(call.switch.rig.registry.value(&series), Some(9_600.0));
    }
}
