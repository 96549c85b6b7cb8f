//! What a pattern takes, and what it refuses.

use h248_script::{Outcome, Role, Verdict};

use crate::bench::{AUDIT, Bench};

fn judge(pattern: &str, reply: &str) -> Outcome {
    let mut bench = Bench::playing(Role::Controller, &format!("{AUDIT}expect {pattern}"));
    bench.sent();
    bench.say(&format!("P=#{{{reply}}}"));
    bench.outcome()
}

#[track_caller]
fn check(reply: &str, taken: &[&str], refused: &[&str]) {
    for (patterns, verdict) in [(taken, Verdict::Passed), (refused, Verdict::Mismatch)] {
        for pattern in patterns {
            let outcome = judge(pattern, reply);
            assert_eq!(outcome.verdict(), verdict, "{pattern}: {outcome:?}");
        }
    }
}

#[test]
fn what_is_left_out_is_not_compared() {
    check(
        "C=7{A=rtp/1{M{O{MO=SR,nt/jit=40}}},A=b}",
        &[
            "Reply",
            "P=1{c=7{a=B,a=RTP/?}}",
            "Reply { Context > 6 { Add { Media { Stream = 1 { LocalControl { Mode = SO|SR } } } } } }",
            "Reply { Context # 8 { Add = ?, Add = rtp/1, !Add = c } }",
            "Reply { Context { Add { Media { LocalControl { nt/jit < 41 } } } } }",
        ],
        &[
            "Reply { Context = 70 }",
            "Reply { Context # 7 }",
            "Reply { Context { Add, Add, Add } }",
            "Reply { Context { !Add = b } }",
            "Reply { Context { Add = * } }",
            "Reply { Context { Add { Media { Stream = 2 } } } }",
            "Reply { Context { Add { Media { LocalControl { nt/jit > 40 } } } } }",
            "Error",
        ],
    );
}

#[test]
fn an_error_fits_only_where_it_is_named() {
    for reply in ["ER=430{}", "C=1{ER=430{}}", "C=1{A=a,MF=b{ER=430{\"no\"}}}"] {
        check(
            reply,
            &["Error", "Error = 430", "ER=411|430", "Error = 4?"],
            &["Reply", "Error = 431"],
        );
    }
    check(
        "C=1{MF=a{ER=430{}},MF=b{ER=435{}}}",
        &["Reply { Context { Modify { Error = 435 }, Modify { Error } } }"],
        &["Reply { Context { Modify = a { Error = 430 } } }"],
    );
}

#[test]
fn order_counts_only_where_it_has_a_meaning() {
    check(
        "C=1{TP{a,b,IS,b,c,OW},AV=a{OE=1{20260101T00000000:dd/d1,dd/d2{x=[p,q]}}}}",
        &[
            "P{C{TP{b,c,Oneway,b,a,Isolate}}}",
            "P{C{AV{OE{dd/d1,dd/d2{x=[q, p]}}}}}",
        ],
        &[
            "P{C{TP{c,b,Oneway}}}",
            "P{C{TP{a,b,Oneway}}}",
            "P{C{AV{OE{dd/d2,dd/d1}}}}",
            "P{C{AV{OE{dd/d2{x=[r]}}}}}",
        ],
    );
}

#[test]
fn the_short_list_of_members_is_a_reply_for_each() {
    check("C=1{AV=C{a,b}}", &["P{C=1{AV=b,AV=a}}"], &["P{C=1{AV=c}}"]);
}

#[test]
fn sdp_is_compared_line_by_line() {
    check(
        "C=1{A=a{M{L{\nv=0\nc=IN IP4 127.0.0.3\nm=audio 4000 RTP/AVP 8 0\n}}}}",
        &["P{C{A{M{L{\n m=audio  ? RTP/AVP 8\n c=IN IP4 $peer_ip }}}}}"],
        &[
            "P{C{A{M{L{ m=audio 400 }}}}}",
            "P{C{A{M{L{ m=audio ? RTP/AVP 0 }}}}}",
        ],
    );
}

#[test]
fn a_mismatch_gives_the_line_and_a_diff() {
    let outcome = judge(
        "Reply { Context = 7 { Add = a { Media { O { MO = SO } }, Signals } } }",
        "C=7{A=a{M{O{MO=SR,nt/jit=40}}},A=b{ER=510{}}}",
    );
    let expected = "s:2: the reply differs
--- expected
+++ received
  Reply {
    Context = 7 {
      Add = a {
        Media {
          Stream = 1 {
            LocalControl {
-             MO = SO
+             Mode = SendReceive
            }
          }
        }
-       Signals
      }
+     Add = b {
+       Error = 510 {
+       }
+     }
    }
  }";
    assert_eq!(outcome.findings[0].to_string(), expected);
}
