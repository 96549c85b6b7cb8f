//! The recorded captures, with tshark as the judge.

use std::path::{Path, PathBuf};

use call_trace::{Job, Protocol};

use crate::{counts, distinct, job, records, texts, tshark};

fn trace(name: &str) -> Option<PathBuf> {
    let corpus = std::env::var_os("MN_CORPUS");
    if corpus.is_none() {
        eprintln!("skipped: MN_CORPUS is not set");
    }
    Some(Path::new(&corpus?).join("traces").join(name))
}

#[test]
fn every_capture_has_the_messages_numbers_and_subscribers_that_tshark_finds() {
    let Some(folder) = trace("") else { return };
    let captures: Vec<_> = std::fs::read_dir(folder).unwrap().collect();
    assert!(captures.len() >= 6);
    for capture in captures.into_iter().map(|entry| entry.unwrap().path()) {
        // This one is older than the RFC, and tshark has to be told.
        let flags: &[_] = match capture.ends_with("isup.cap") {
            true => &["-o", "m3ua.version:Internet Draft version 6"],
            false => &[],
        };
        let fields = [
            "frame.protocols",
            "e212.imsi",
            "isup.called",
            "isup.calling",
            "gsm_a.dtap.cld_party_bcd_num",
        ];
        let [stacks, imsis, numbers @ ..] = tshark(&capture, flags, fields);
        let (calls, summary) = records(&job(&capture));
        assert!(!calls.is_empty(), "{capture:?}");
        assert_eq!(summary.messages, counts(&stacks), "{capture:?}");
        assert_eq!(texts(&calls, "imsis"), distinct(imsis), "{capture:?}");
        // tshark shows the end-of-pulsing signal as a digit.
        let numbers = numbers
            .iter()
            .flatten()
            .map(|n| n.trim_end_matches('F').to_owned());
        assert_eq!(
            texts(&calls, "numbers"),
            distinct(numbers.collect()),
            "{capture:?}"
        );
    }
}

#[test]
fn each_iam_opens_a_call() {
    let Some(capture) = trace("m3ua_isup.cap") else {
        return;
    };
    let [types] = tshark(&capture, &[], ["isup.message_type"]);
    let (calls, summary) = records(&job(&capture));
    assert_eq!(
        calls.len(),
        types.iter().filter(|code| *code == "1").count()
    );
    assert_eq!(summary.unjoined.len(), 0);
    for call in calls {
        let labels = call["messages"].as_array().unwrap().iter();
        let names: Vec<_> = labels.map(|m| &m["label"].as_str().unwrap()[..3]).collect();
        assert_eq!(names, ["IAM", "ACM", "ANM", "REL", "RLC"]);
    }
}

#[test]
fn an_iu_call_has_its_binding_ids_and_all_of_its_media() {
    let Some(capture) = trace("iucs_call.pcap") else {
        return;
    };
    let [bindings] = tshark(&capture, &[], ["ranap.bindingID"]);
    let (calls, summary) = records(&job(&capture));
    let [call] = &calls[..] else {
        panic!("{calls:?}")
    };
    assert_eq!(texts(&calls, "protocols"), ["ranap", "rtcp", "rtp", "sccp"]);
    assert_eq!((bindings.len(), summary.unjoined.len()), (2, 0));
    for binding in bindings {
        assert!(
            call.to_string()
                .contains(&format!("binding id {}", binding.to_uppercase()))
        );
    }
}

#[test]
fn each_h248_message_of_a_real_gateway_is_in_a_call_or_listed() {
    let Some(capture) = trace("audiocodes_megaco.pcap") else {
        return;
    };
    let (calls, summary) = records(&job(&capture));
    let (listed, _) = records(&Job {
        lists_unjoined: true,
        ..job(&capture)
    });
    let in_calls = calls
        .iter()
        .flat_map(|call| call["frames"].as_array().unwrap());
    let frames = in_calls.chain(listed.iter().map(|message| &message["frame"]));
    let frames = distinct(frames.map(ToString::to_string).collect());
    assert_eq!(frames.len(), summary.messages[&Protocol::H248]);
    assert!(
        calls
            .iter()
            .all(|call| call["contexts"].as_array().unwrap().len() <= 1)
    );
}
