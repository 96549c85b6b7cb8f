//! Wireshark's dissector reads our text, and the SDP in it.

use std::fs;
use std::process::Command;

use h248_codec::text::{decode, encode};
use h248_codec::*;

use crate::{STYLES, corpus, mn_call, read, run, with_header};

/// One row of tab-separated `fields` for each datagram.
pub fn dissect(port: u16, datagrams: &[Vec<u8>], fields: &[&str]) -> Option<Vec<String>> {
    let folder = tempfile::tempdir().expect("a scratch folder");
    let (dump, capture) = (folder.path().join("dump"), folder.path().join("capture"));
    let line = |datagram: &Vec<u8>| {
        let hex: String = datagram
            .iter()
            .map(|octet| format!(" {octet:02x}"))
            .collect();
        format!("000000{hex}\n")
    };
    fs::write(&dump, datagrams.iter().map(line).collect::<String>()).expect("a writable folder");
    run(Command::new("text2pcap")
        .args(["-q", "-u", &format!("{port},{port}")])
        .args([&dump, &capture]))?;
    let fields = fields.iter().flat_map(|field| ["-e", field]);
    let rows = run(Command::new("tshark")
        .arg("-nr")
        .arg(&capture)
        .args(["-T", "fields"])
        .args(fields))?;
    assert_eq!(rows.lines().count(), datagrams.len());
    Some(rows.lines().map(str::to_owned).collect())
}

fn in_both_styles(message: &Message) -> [Vec<u8>; 2] {
    STYLES.map(|style| encode(message, style).into_bytes())
}

/// The transaction id, terminations and SDP media lines that a dissector should find.
fn expected_fields(message: &Message) -> String {
    let (id, termination, media) = match message.transactions() {
        [Transaction::Request(request)] => {
            let ids = request
                .commands()
                .map(|command| command.termination().as_str());
            (
                request.id,
                ids.collect::<Vec<_>>(),
                request.commands().find_map(h248_codec::Command::media),
            )
        }
        [Transaction::Reply(reply)] => {
            let ids = reply
                .commands()
                .flat_map(CommandReply::terminations)
                .map(TerminationId::as_str);
            (
                reply.id,
                ids.collect(),
                reply.commands().find_map(CommandReply::media),
            )
        }
        other => panic!("neither request nor reply: {other:?}"),
    };
    let streams = media.iter().flat_map(|media| &media.streams);
    let sdp = streams.flat_map(|stream| stream.local.iter().chain(&stream.remote));
    let lines: Vec<_> = sdp
        .flat_map(|sdp| sdp.lines())
        .filter_map(|line| line.strip_prefix("m="))
        .collect();
    let terminations = match termination.as_slice() {
        ["$"] => "WildCard any".to_owned(),
        ["*"] => "WildCard all".to_owned(),
        ids => ids.join(","),
    };
    format!("{id}\t{terminations}\t{}", lines.join(","))
}

#[test]
fn the_mn_call_is_read_whole_and_without_complaint() {
    let messages: Vec<_> = mn_call::exchange()
        .into_iter()
        .map(|(_, message)| message)
        .collect();
    let datagrams: Vec<_> = messages.iter().flat_map(in_both_styles).collect();
    let fields = [
        "megaco.transid",
        "megaco.termid",
        "sdp.media",
        "_ws.malformed",
        "_ws.expert.message",
    ];
    let Some(rows) = dissect(2944, &datagrams, &fields) else {
        return;
    };
    for (message, rows) in messages.iter().zip(rows.chunks(2)) {
        let expected = format!("{}\t\t", expected_fields(message));
        // Wireshark folds the case of some termination ids.
        for row in rows {
            assert_eq!(row.to_lowercase(), expected.to_lowercase());
        }
    }
}

#[test]
fn errors_and_housekeeping_are_not_malformed() {
    let fault = decode(with_header("T=1{C=1{A=a{M{O{MO=SR").as_bytes()).unwrap_err();
    let refusal = TransactionReply::failed(TransactionId(1), &fault);
    let bodies = [
        "ER=400{\"no header\"}",
        "PN=1{}",
        "K{1,3-5}",
        "P=1{IA,C=1{A=a,ER=422{\"why\"}}}",
        "P=1{C=1{A=a{ER=430{}}}}",
        "T=1{C=1{MF=a{SG},O-W-MF=b*{E}}}",
        "T=1{C=-{AV=ROOT{AT{}}}}",
    ];
    let mut messages = bodies.map(|body| read(&with_header(body))).to_vec();
    messages.push(Message::new(2, messages[0].mid.clone(), refusal));
    let datagrams: Vec<_> = messages.iter().flat_map(in_both_styles).collect();
    if let Some(rows) = dissect(
        2944,
        &datagrams,
        &["frame.protocols", "_ws.malformed", "_ws.short"],
    ) {
        assert_eq!(rows, vec!["eth:ethertype:ip:udp:megaco\t\t"; rows.len()]);
    }
}

/// Originals that Wireshark complains of are set aside: they hold faulty SDP, or syntax it lacks.
#[test]
fn converting_the_corpus_makes_no_message_malformed() {
    let samples = corpus::samples();
    let forms = |sample: &corpus::Sample| {
        let [pretty, compact] = in_both_styles(&sample.message());
        [sample.octets.clone(), pretty, compact]
    };
    let datagrams: Vec<_> = samples.iter().flat_map(forms).collect();
    let rows =
        dissect(2944, &datagrams, &["_ws.expert.message", "_ws.malformed"]).unwrap_or_default();
    let malformed = |row: &String| !row.ends_with('\t');
    let worse: Vec<_> = (samples.iter().zip(rows.chunks(3)))
        .filter(|(_, rows)| rows[0] == "\t" && rows.iter().any(malformed))
        .map(|(sample, rows)| (&sample.name, rows))
        .collect();
    assert!(worse.is_empty(), "{worse:#?}");
}
