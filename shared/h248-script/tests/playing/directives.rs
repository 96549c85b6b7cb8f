//! Each directive, and the faults of a script.

use h248_script::{Role, Verdict};

use crate::bench::{AUDIT, Bench, parse};

const NOTIFY: &str = "T=50{C=7{N=a{OE=1{al/of}}}}";

#[test]
fn captured_values_appear_in_later_messages() {
    let script = "default line = a ; a comment with $nothing in it
        send T=1{C=${A=$line,A=$}}
        expect P=1{C=?context{A=$line,A=rtp/?n{M{L{ m=audio ?port }}}}}
        send T=2{C=$context{MF=rtp/$n{SG{x/y{port=$port,price=\"$$a;\"}}}}}";
    let mut bench = Bench::playing(Role::Controller, script);
    assert_eq!(bench.sent(), ["T=#{C=${A=a,A=$}}"]);
    bench.say("P=#{C=9{A=a,A=rtp/3{M{L{m=audio 4002 RTP/AVP 8}}}}}");
    assert_eq!(
        bench.sent(),
        ["T=#{C=9{MF=rtp/3{SG{x/y{port=4002,price=\"$a;\"}}}}}"]
    );
    bench.say("P=#{C=9{MF=rtp/3{ER=440{}}}}");
    let outcome = bench.outcome();
    assert_eq!(
        outcome.verdict(),
        Verdict::Mismatch,
        "a reply must succeed unless told otherwise"
    );
    assert_eq!(outcome.findings[0].place.line, 4);
}

#[test]
fn repeats_nest_and_count_their_rounds() {
    let script = "repeat 2\nrepeat 2\nsend T=1{C=-{MF=in$round}}\nend\nwait 1\nsend T=1{C=-{MF=out$round}}\nend";
    let mut bench = Bench::playing(Role::Controller, script);
    for name in ["in1", "in2", "out1", "in1", "in2", "out2"] {
        if name.starts_with("out") {
            bench.pass(0.99);
            assert!(bench.sent().is_empty());
            bench.pass(0.01);
        }
        assert_eq!(bench.sent(), [format!("T=#{{C=-{{MF={name}}}}}")]);
        bench.say("P=#{C=-{MF=a}}");
    }
    assert_eq!(bench.outcome().met, 6);
}

#[test]
fn finally_runs_after_a_mismatch_or_a_skip_with_what_was_captured() {
    let script =
        "send T=1{C=${A=a}}\nskip if Error = 501\nexpect P=1{C=?c{A=b}}\nsend T=2{C=$c{MF=a}}
        finally\nsend T=3{C=$c{S=*}}\nsend T=4{C=-{MF=a}}";
    let cases = [
        (
            "C=5{A=a}",
            Verdict::Mismatch,
            &["T=#{C=5{S=*}}", "T=#{C=-{MF=a}}"][..],
        ),
        ("C=*{A=a}", Verdict::Mismatch, &["T=#{C=-{MF=a}}"]),
        ("ER=501{}", Verdict::Skipped, &["T=#{C=-{MF=a}}"]),
    ];
    for (reply, verdict, cleaning) in cases {
        let mut bench = Bench::playing(Role::Controller, script);
        bench.sent();
        bench.say(&format!("P=#{{{reply}}}"));
        for &request in cleaning {
            assert_eq!(bench.sent(), [request]);
            bench.say("P=#{ER=411{}}");
        }
        let outcome = bench.outcome();
        assert_eq!((outcome.verdict(), outcome.findings.len()), (verdict, 1));
    }
}

#[test]
fn expect_nothing_minds_all_but_housekeeping() {
    for (request, verdict) in [
        (NOTIFY, Verdict::Mismatch),
        ("T=5{C=-{AV=ROOT{AT{}}}}", Verdict::Passed),
    ] {
        let mut bench = Bench::playing(Role::Controller, "expect nothing 2");
        bench.pass(1.9);
        bench.say(request);
        bench.pass(0.1);
        assert_eq!(bench.outcome().verdict(), verdict);
    }
}

#[test]
fn a_request_that_comes_early_waits_for_the_reply_that_the_script_writes() {
    let script = "wait 1\nexpect T=1{C=?c{N=a}}\nsend P=1{C=$c{N=a{ER=458{}}}}\nwait 1";
    let mut bench = Bench::playing(Role::Controller, script);
    bench.say("T=49{C=7{N=other{OE=1{al/of}}}}");
    bench.say(NOTIFY);
    bench.say(NOTIFY);
    assert_eq!(bench.sent(), ["P=49{C=7{N=other}}", "PN=50{}"]);
    bench.pass(1.0);
    bench.say(NOTIFY);
    assert_eq!(bench.sent(), ["P=50{C=7{N=a{ER=458{}}}}"; 2]);
}

#[test]
fn a_request_that_never_comes_is_a_mismatch_only_if_the_peer_lives() {
    let script = "timeout 1\nexpect T=1{C=7{N=a{OE{al/on}}}}";
    let mut bench = Bench::playing(Role::Controller, script);
    bench.pass(1.0);
    assert_eq!(bench.outcome().verdict(), Verdict::Silent);

    let mut bench = Bench::playing(Role::Controller, script);
    bench.say(NOTIFY);
    bench.pass(1.0);
    let finding = &bench.outcome().findings[0];
    assert_eq!(finding.verdict, Verdict::Mismatch);
    assert!(
        finding.text.contains("-         al/on\n+         al/of"),
        "{finding}"
    );
}

#[test]
fn raw_text_goes_out_once_as_it_is() {
    let mut bench = Bench::playing(
        Role::Controller,
        "send raw $header\n\n  T={{\nexpect Error = 400",
    );
    bench.pass(4.0);
    let sent: Vec<_> = std::iter::from_fn(|| bench.player.poll_transmit()).collect();
    assert_eq!(sent, [b"MEGACO/2 [127.0.0.2]:2000\nT={{"]);
    bench.say("ER=400{}");
    assert_eq!(bench.outcome().verdict(), Verdict::Passed);
}

#[test]
fn faults_in_a_script_name_their_line() {
    let cases = [
        (
            "\nsned T=1{}\nwait 1".to_owned(),
            "s:2: expected a directive",
        ),
        ("wait 1\nsned T=1{}".into(), "s:2: expected a directive"),
        ("send T=1{\nC=-{\nMF=}}".into(), "s:3: expected a value"),
        ("send T=1{\nC=$c{MF=a}}".into(), "s:2: $c has no value"),
        (
            format!("{AUDIT}expect P{{\nC=1 A=b}}"),
            "s:3: expected ',' or '}'",
        ),
        ("expect Reply".into(), "s:1: no request has been sent"),
        ("expect Context = 1".into(), "s:1: a pattern starts with"),
        ("wait -1".into(), "s:1: give seconds"),
        ("wait 1\nrepeat 2".into(), "s:2: this `repeat` has no `end`"),
        ("end".into(), "s:1: this `end` has no `repeat`"),
        (
            "repeat 1001\nrepeat 1000".into(),
            "s:2: give `repeat` a count",
        ),
        ("repeat 1\n".repeat(9), "s:9: `repeat` nests at most 8"),
        (
            format!("expect T{}", "{a".repeat(20_000)),
            "s:1: braces nest deeper",
        ),
        (
            format!("expect T{{{}a}}", "a,".repeat(1_024)),
            "s:1: the pattern has more than",
        ),
        (
            format!("send raw {}", "a".repeat(70_000)),
            "s:1: the message is longer",
        ),
        (
            "wait 0\n".repeat(100_001),
            "s:100001: more than 100000 steps",
        ),
        ("default a = 1".into(), "s:1: the script does nothing"),
    ];
    for (script, start) in cases {
        let fault = parse(&script).expect_err(start).to_string();
        assert!(fault.starts_with(start), "{fault}");
    }
}

#[test]
fn damaged_scripts_are_refused_or_played_to_an_end() {
    let script = "default a = [x]\nrepeat 2\nsend T=1{C=${A=${M{L{\nm=audio $\n}}}}}\nskip if ER=4?
        expect P{C=?c{TP{a,b,IS},!A=\"é?x\"{DM=d{(x|1)},n>1,1:e{v=[a,?]}}}}\nend\nexpect nothing 1
        expect T=2{C#1{SC=<a>:1}}\nsend P=2{C=$c{N=a}}\nfinally\nsend again";
    let noise: Vec<_> = "{}[]<>\"?!$;:=,|é\n ".chars().collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut played = 0;
    for _ in 0..3_000 {
        let mut chars: Vec<_> = script.chars().collect();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..chars.len());
            chars[at] = noise[random.usize(..noise.len())];
        }
        let Ok(script) = parse(&String::from_iter(chars)) else {
            continue;
        };
        let mut bench = Bench::start(crate::bench::stage(Role::Controller), script);
        bench.sent();
        bench.say("P=#{C=1{TP{a,b,IS},A=a{OE=1{x/e{v=[a,\"é\"]}}}}}");
        bench.pass(60.0);
        played += usize::from(bench.outcome().verdict() != Verdict::Invalid);
    }
    assert!(played > 100, "{played}");
}
