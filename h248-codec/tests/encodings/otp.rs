//! Erlang/OTP megaco reads our text to the same message as the original.

use std::fs;
use std::process::Command;

use h248_codec::text::restyle;

use crate::corpus::{self, Sample};
use crate::{STYLES, grammar, mn_call, run, with_header};

/// OTP refuses a trailing NUL and `Signals { }`. It is given such an original without them.
fn readable_by_otp(original: &[u8]) -> String {
    let text = String::from_utf8_lossy(original);
    text.trim_end_matches('\0')
        .replace("SG{}", "SG")
        .replace("Signals{}", "Signals")
}

fn assert_otp_agrees(samples: &[Sample]) {
    let folder = tempfile::tempdir().expect("a scratch folder");
    let (mut list, mut adjusted) = (String::new(), 0);
    for (index, sample) in samples.iter().enumerate() {
        let original = readable_by_otp(&sample.octets);
        adjusted += usize::from(original.as_bytes() != sample.octets);
        let [pretty, compact] =
            STYLES.map(|style| restyle(&sample.octets, style).expect("a valid message"));
        for (form, text) in [original, pretty, compact].iter().enumerate() {
            let path = folder.path().join(format!("{index}.{form}"));
            fs::write(&path, text).expect("a writable scratch folder");
            list += &format!("{}\t", path.display());
        }
        list.push('\n');
    }
    let list_path = folder.path().join("list");
    fs::write(&list_path, list).expect("a writable scratch folder");
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/encodings/otp_compare.escript"
    );
    let Some(verdicts) = run(Command::new("escript").arg(script).arg(list_path)) else {
        return;
    };
    assert_eq!(verdicts.lines().count(), samples.len());
    let differing: Vec<_> = (verdicts.lines().zip(samples))
        .filter(|(verdict, _)| *verdict != "aaa")
        .map(|(verdict, sample)| format!("{verdict} {}", sample.name))
        .collect();
    assert!(
        differing.is_empty(),
        "original, pretty, compact: {differing:#?}"
    );
    println!(
        "{} messages agree; {adjusted} originals were adjusted for OTP first",
        samples.len()
    );
}

#[test]
fn the_corpus_keeps_its_meaning() {
    let samples = corpus::samples();
    if !samples.is_empty() {
        assert_otp_agrees(&samples);
    }
}

#[test]
fn the_mn_call_and_the_rarer_constructs_keep_their_meaning() {
    let call = mn_call::exchange().into_iter().map(|(text, _)| text);
    let texts = call.chain(grammar::CONSTRUCTS.iter().map(|body| with_header(body)));
    let samples: Vec<_> = texts
        .map(|text| Sample {
            octets: text.clone().into(),
            name: text,
        })
        .collect();
    assert_otp_agrees(&samples);
}
