//! What a call's record holds, and what the operator is shown.

use sip_agent::{EndReason, Event};
use store::{Record, RtpStatistics, Timestamp};

use crate::bench::{AUDIO, Bench, HEAD, VIDEO};

#[test]
fn the_charged_time_runs_from_ack_to_bye_however_slow_the_release() {
    let mut bench = Bench::carrier(&[], &[]);
    bench.account = Some("alice".into());
    let dialog = bench.invite_with("+44(20)79", Some([HEAD, AUDIO, VIDEO].concat()));
    bench.wait(2);
    bench.open_channels();
    bench.wait(1);
    bench.sip(Event::Confirmed { dialog });
    bench.wait(60);
    bench.offer(dialog, "", Some([HEAD, AUDIO, VIDEO].concat()));
    bench.sip(Event::Confirmed { dialog });
    bench.hold = Some("S=*");
    bench.bye(dialog);
    bench.wait(5);
    bench.release_reply();
    let expected = Record {
        id: "0000000000000000-1".into(),
        controller: "127.0.0.1:2944".into(),
        call_id: "c".into(),
        account: Some("alice".into()),
        origin: "sip".into(),
        caller: "alice".into(),
        callee: "+442079".into(),
        route: "lines:TDM_*".into(),
        started: Timestamp(0),
        answered: Some(Timestamp(3_000)),
        ended: Some(Timestamp(63_000)),
        status: 200,
        cause: "caller-hung-up".into(),
        gateway: Some("[127.0.0.1]:2954".into()),
        context: Some(1),
        terminations: ["TDM_1/1", "Rtp", "Mux"].map(String::from).into(),
        codecs: ["AMR", "H263"].map(String::from).into(),
        rtp: Some(RtpStatistics {
            packets_sent: 7,
            ..RtpStatistics::default()
        }),
    };
    assert_eq!(bench.records(), [expected]);
}

#[test]
fn each_end_has_its_cause_and_only_a_connected_call_has_an_answer() {
    type End = fn(&mut Bench, sip_agent::DialogId);
    let expire: End = |bench, dialog| {
        bench.sip(Event::Ended {
            dialog,
            reason: EndReason::Expired,
        })
    };
    let ends: [(bool, End, &str, u16); 7] = [
        (
            false,
            |it, _| it.notify("mdm/disc{cause=busy}"),
            "busy",
            486,
        ),
        (false, |it, _| it.wait(90), "no-answer", 480),
        (
            true,
            |it, _| it.notify("mdm/disc{cause=normal}"),
            "callee-hung-up",
            200,
        ),
        (
            true,
            |it, _| it.notify("mn324/end{cause=noack}"),
            "failure",
            200,
        ),
        (
            true,
            |it, _| it.service_change("Restart"),
            "gateway-lost",
            200,
        ),
        (true, |it, _| it.shut_down(), "shutdown", 200),
        (true, expire, "session-expired", 200),
    ];
    for (connects, end, cause, status) in ends {
        let mut bench = Bench::carrier(&[], &[]);
        let dialog = if connects {
            bench.active_call()
        } else {
            bench.invite()
        };
        bench.sip(Event::Confirmed { dialog });
        end(&mut bench, dialog);
        let [record] = &bench.records()[..] else {
            panic!("not one record for {cause}")
        };
        assert_eq!(
            (&*record.cause, record.status, record.answered.is_some()),
            (cause, status, connects)
        );
    }
}

#[test]
fn the_status_shows_lines_and_calls_and_a_callers_text_stays_text() {
    let mut bench = Bench::carrier(&[], &[]);
    bench.account = Some("<script>\u{1b}[2J&".into());
    let dialog = bench.active_call();
    bench.sip(Event::Confirmed { dialog });
    bench.wait(65);
    let text = bench.status().to_string();
    let rows = Vec::from_iter(
        text.lines()
            .map(|it| Vec::from_iter(it.split_whitespace()).join(" ")),
    );
    for row in [
        "[127.0.0.1]:2954 127.0.0.1:2954 pass-through ready 1 1 1 0",
        "2 active <script>\u{FFFD}[2J& 5550100 lines:TDM_* [127.0.0.1]:2954 TDM_1/1 AMR H263 1:05",
        "[127.0.0.1]:2954 TDM_1/1 busy",
        "[127.0.0.1]:2954 TDM_1/2 idle",
    ] {
        assert!(rows.contains(&row.to_owned()), "{text}");
    }
    let page = bench.status().to_html();
    assert!(page.contains("<td>&lt;script&gt;\u{FFFD}[2J&amp;</td>") && !page.contains("<script"));
}
