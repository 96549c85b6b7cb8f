//! Sides and ids of recorded messages.

use h248_script::{Detail, Role, Verdict};

use crate::bench::{Bench, stage};

/// It holds a registration, a request before its end, a repeat, a Pending, and an id of both sides.
const CALL: &str = "
    !/1 gw T=1{C=-{SC=ROOT{SV{MT=RS,RE=901}}}}
    !/1 mgc T=9{C=-{MF=ds/1}} !/1 gw P=9{ER=505{}} !/1 mgc P=1{C=-{SC=ROOT}}
    !/1 mgc T=1{C=${A=ds/1{E=8{al/on}},A=$,A=$}}
    !/1 mgc T=1{C=${A=ds/1{E=8{al/on}},A=$,A=$}}
    !/1 gw PN=1{}
    !/1 gw P=1{C=7{A=ds/1,A=e/1,A=e/2{M{O{MO=SR}}}}}
    !/1 gw T=2{C=7{N=ds/1{OE=8{al/on{init=on}}}}}
    !/1 mgc T=2{C=7{TP{e/1,ds/1,IS},S=e/2}}
    !/1 mgc P=2{C=7{N=ds/1}}
    !/1 gw P=2{C=7{S=e/2}}";

#[test]
fn a_controller_uses_the_ids_that_the_live_gateway_chooses() {
    let mut bench = Bench::replaying(stage(Role::Controller), CALL, Detail::Outline);
    assert_eq!(bench.sent(), ["T=#{C=${A=TDM_1/1{E=8{al/on}},A=$,A=$}}"]);
    bench.say("P=#{C=41{A=TDM_1/1,A=e/2,A=e/1}}");
    bench.say("T=99{C=41{N=TDM_1/1{OE=8{al/on}}}}");
    assert_eq!(
        bench.sent(),
        [
            "T=#{C=41{TP{e/2,TDM_1/1,IS},S=e/1}}",
            "P=99{C=41{N=TDM_1/1}}"
        ]
    );
    bench.say("P=#{C=41{S=e/1}}");
    let outcome = bench.outcome();
    assert_eq!((outcome.verdict(), outcome.met), (Verdict::Passed, 3));
}

#[test]
fn a_gateway_uses_the_request_id_that_the_live_controller_chooses() {
    let mut bench = Bench::replaying(stage(Role::Gateway), CALL, Detail::Outline);
    assert_eq!(bench.sent().len(), 1);
    bench.say("P=#{C=-{SC=ROOT}}");
    bench.say("T=70{C=${A=TDM_1/1{E=33{al/on}},A=$,A=$}}");
    let reply = "P=70{C=7{A=TDM_1/1,A=e/1,A=e/2{M{O{MO=SR}}}}}";
    assert_eq!(
        bench.sent(),
        [reply, "T=#{C=7{N=TDM_1/1{OE=33{al/on{init=on}}}}}"]
    );
}

#[test]
fn a_recording_goes_on_after_a_mismatch() {
    let mut bench = Bench::replaying(stage(Role::Controller), CALL, Detail::Outline);
    bench.sent();
    bench.say("P=#{C=41{A=TDM_1/1,A=r/1,ER=510{}}}");
    bench.pass(5.0);
    assert_eq!(bench.sent(), ["T=#{C=41{TP{r/1,TDM_1/1,IS},S=e/2}}"]);
    bench.say("P=#{C=41{S=e/2}}");
    let lines: Vec<_> = bench
        .outcome()
        .findings
        .iter()
        .map(|found| found.place.line)
        .collect();
    assert_eq!(lines, [7, 8]);
}

#[test]
fn a_file_of_bare_messages_compares_descriptors_too() {
    let file = "; no headers\nT=1{C=-{AV=a{AT{M}}}}\n\nP=1{C=-{AV=a{M{O{MO=SR}}}}}\nT=1{C=-{MF=a}}";
    for (mode, verdict) in [("SR", Verdict::Passed), ("SO", Verdict::Mismatch)] {
        let mut bench = Bench::replaying(stage(Role::Controller), file, Detail::Descriptors);
        assert_eq!(bench.sent().len(), 1);
        bench.say(&format!(
            "P=#{{C=-{{AV=a{{M{{O{{MO={mode},nt/jit=1}}}}}}}}}}"
        ));
        assert_eq!(bench.sent(), ["T=#{C=-{MF=a}}"]);
        bench.say("P=#{C=-{MF=a}}");
        assert_eq!(bench.outcome().verdict(), verdict);
    }
}
