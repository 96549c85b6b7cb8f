//! What a faulty message tells the engineer and the responder, and the limits.

use h248_codec::text::decode;
use h248_codec::*;

use crate::{read, with_header};

fn fault(text: &str) -> DecodeError {
    decode(text.as_bytes()).expect_err(text)
}

#[test]
fn a_fault_in_a_request_names_its_place_level_and_transaction() {
    for (body, code, column, what) in [
        (
            "T=7{C=1{A=a{M{O{MO=Both}}}}}",
            442,
            20,
            "SendOnly, ReceiveOnly, SendReceive, Inactive or Loopback, found 'Both'",
        ),
        (
            "T=7{C=1{A=a{M{ST=65536{}}}}}",
            442,
            18,
            "a stream id from 0 to 65535, found '65536'",
        ),
        ("T=7{C=1{A=a{SG E}}}", 442, 16, "',' or '}', found 'E'"),
        (
            "T=7{C=1{A=a{SG{dial}}}}",
            442,
            16,
            "a name of the form package/item, found 'dial'",
        ),
        (
            "T=7{C=1{A=a{SG{a/b{n=\"x}}}}}",
            442,
            22,
            "a quoted string with its closing quote, found '\"'",
        ),
        (
            "T=7{C=1{A=a{SG{a/b{n=[1,2}}}}}",
            442,
            26,
            "',' or ']', found '}'",
        ),
        (
            "T=7{C=1{A=a{M{O{MO=SR,MO=SO}}}}}",
            442,
            23,
            "this item only once, found 'MO'",
        ),
        (
            "T=7{C=1{A=a{M{L{v=0",
            442,
            20,
            "'}', found the end of the message",
        ),
        ("T=7{C=1{A=}}", 442, 11, "a value, found '}'"),
        ("T=7{C=1{N=a}}", 442, 12, "'{', found '}'"),
        (
            "T=7{C=1{Dial=a}}",
            422,
            9,
            "a command such as Add, Modify or Notify, found 'Dial'",
        ),
        (
            "T=7{C=x{A=a}}",
            422,
            7,
            "a context id: a number, '-', '$' or '*', found 'x'",
        ),
        ("T=7{C=1{A=a,}}", 422, 13, "a name or keyword, found '}'"),
        (
            "T=7{C=1{A=\u{e9}}}",
            442,
            11,
            "a value, found the character U+00E9",
        ),
        ("T=7{}", 403, 5, "Context, found '}'"),
        (
            "T=7{C=1{A=a}",
            403,
            13,
            "',' or '}', found the end of the message",
        ),
        ("T=7", 403, 4, "'{', found the end of the message"),
        ("T=7:", 403, 4, "'{', found ':'"),
        (
            "P=5{C=1{A=a}} T=6{C=1{A=a}} T=7{C=1{}}",
            422,
            37,
            "a command such as Add, Modify or Notify, found '}'",
        ),
    ] {
        let error = fault(&with_header(body));
        assert_eq!(
            error.to_string(),
            format!("line 2, column {column}: expected {what}")
        );
        assert_eq!(
            (error.code, error.request, error.is_reply),
            (ErrorCode(code), Some(TransactionId(7)), false),
            "{body}"
        );
        assert_eq!(
            (error.version, error.mid),
            (Some(3), "[127.0.0.1]:2944".parse().ok())
        );
    }
}

#[test]
fn each_kind_of_line_end_counts_once() {
    let error = fault("!/1 mg\r\nT=1{\rC=1{\n\n  Oops}}");
    assert!(
        error.to_string().starts_with("line 5, column 3:"),
        "{error}"
    );
}

#[test]
fn a_fault_outside_a_readable_request_names_no_transaction() {
    for (text, code) in [
        ("", 400),
        ("INVITE sip:a@example.net SIP/2.0", 400),
        ("!/2 mg", 400),
        ("!/2 mg T=1{C=1{A=a}}}", 400),
        ("!/2 mg T=4294967296{C=1{A=a}}", 403),
        ("!/2 mg T=+1{C=1{A=a}}", 403),
        ("!/2 mg T=", 403),
    ] {
        let error = fault(text);
        assert_eq!(
            (error.code, error.request, error.is_reply),
            (ErrorCode(code), None, false),
            "{text}"
        );
    }
}

#[test]
fn a_faulty_reply_or_error_is_marked_so_that_it_is_never_answered() {
    for text in [
        "!/2 mg P=1{C=1{A=}}",
        "!/2 mg Reply",
        "!/2 mg P=1{C=1{A=a}}}",
        "!/2 mg PN=x{}",
        "!/2 mg K{1-}",
        "!/3 mg SM=1",
        "!/2 mg ER=400{oops}",
        "!/2 mg ER=400{} T=1{C=1{A=a}}",
        "!/2 [1.2.3] P=1{C=1{A=a}}",
        "!/x mg ER=400{}",
        "!/9 mg ER=406{}",
    ] {
        let error = fault(text);
        assert_eq!((error.is_reply, error.request), (true, None), "{text}");
    }
}

#[test]
fn an_unknown_version_is_406_whatever_follows() {
    for version in [0, 4, 99] {
        let error = fault(&format!("MEGACO/{version} mg T=7{{New syntax"));
        assert_eq!(error.cause, DecodeCause::UnsupportedVersion(version));
        assert_eq!(
            (error.code, error.request),
            (ErrorCode(406), Some(TransactionId(7)))
        );
    }
}

#[test]
fn a_message_may_fill_64_kib_and_no_more() {
    let mut text = with_header(&format!("T=7{{C=1{{{}A=a}}}}", "A=a,".repeat(16_000)));
    text += &" ".repeat(MAX_MESSAGE_LEN - text.len());
    assert_eq!(read(&text).transactions().len(), 1);
    text.push(' ');
    let error = fault(&text);
    assert_eq!(error.cause, DecodeCause::TooLarge(65_537));
    assert_eq!(
        (error.code, error.request),
        (ErrorCode(400), Some(TransactionId(7)))
    );
    assert!(fault(&text.replacen("T=7", "P=7", 1)).is_reply);
}

#[test]
fn a_message_may_nest_32_deep_and_no_more() {
    // Three levels lead to the command's descriptors, 27 embed events, and two more hold the last event.
    let nested = |parameter| {
        let (open, close) = ("E=1{a/b{EM{".repeat(9), "}".repeat(30));
        with_header(&format!(
            "T=7{{C=1{{A=a{{{open}E=1{{a/b{{{parameter}}}}}{close}"
        ))
    };
    crate::assert_round_trip(&read(&nested("n=1")));
    assert_eq!(fault(&nested("n={1}")).cause, DecodeCause::TooDeep);

    let error = fault(&with_header(&format!("T=7{{{}", "a{".repeat(30_000))));
    assert_eq!(
        (error.cause, error.request),
        (DecodeCause::TooDeep, Some(TransactionId(7)))
    );
}

#[test]
fn braces_in_text_do_not_count_as_nesting() {
    let braces = "{".repeat(100);
    let text =
        format!(";{braces}\nP=1{{C=1{{A=a{{M{{L{{a={braces}}}}},ER=500{{\"{braces}\"}}}}}}}}");
    crate::assert_round_trip(&read(&with_header(&text)));
}
