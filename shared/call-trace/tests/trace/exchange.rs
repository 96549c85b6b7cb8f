//! The generated exchange, whose truth is known.

use call_trace::{Error, Finding, Job, Selection, Tracer};

use crate::generator::{self, ALL_JOINS, SIP_ONLY, called_number, generate, imsi};
use crate::{counts, distinct, job, printed, provisioning, records, texts, tshark};

/// The benchmark does the same with 10,000, which takes a debug build half a minute.
#[test]
fn overlapping_calls_each_get_their_own_frames_and_no_others() {
    generator::truth::check(2_500, provisioning(generator::table()).unwrap());
}

#[test]
fn tshark_reads_the_generated_capture_as_we_do_and_finds_nothing_malformed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    generator::write(file.path(), 150, &[ALL_JOINS, SIP_ONLY].concat());
    let fields = [
        "frame.protocols",
        "_ws.malformed",
        "e212.imsi",
        "ranap.bindingID",
        "gsm_a_bssmap.timeslot",
    ];
    let [stacks, malformed, imsis, bindings, timeslots] = tshark(file.path(), &[], fields);
    assert_eq!(malformed, [""; 0]);
    let (calls, summary) = records(&job(file.path()));
    assert_eq!(summary.messages, counts(&stacks));
    assert_eq!(summary.messages.len(), 7);
    assert_eq!(bindings.len() + timeslots.len(), imsis.len());
    assert_eq!(texts(&calls, "imsis"), distinct(imsis));
    assert!(summary.warnings[0].contains("without --table"));
}

#[test]
fn each_selector_finds_its_call_and_the_excerpt_holds_just_that_call() {
    let folder = tempfile::tempdir().unwrap();
    let [capture, table, excerpt] = ["all", "table", "one"].map(|name| folder.path().join(name));
    let kinds = [[generator::Side::Bssap, generator::Side::Sip]];
    generator::write(&capture, 20, &kinds);
    std::fs::write(&table, generator::table()).unwrap();
    let whole = Job {
        table: Some(table),
        ..job(&capture)
    };
    let (all, _) = records(&whole);
    let (wanted, text) = (&all[19], |value: &serde_json::Value| {
        value.as_str().map(str::to_owned)
    });
    let mut selections = [(); 4].map(|()| Selection::default());
    selections[0].number = Some(format!("+44 {}", called_number(19)));
    selections[1].imsi = Some(imsi(19));
    selections[2].call_id = text(&wanted["call_ids"][0]);
    selections[3].termination = text(&wanted["terminations"][0]).map(|id| id.to_uppercase());
    selections[3].context = wanted["contexts"][0]["id"].as_u64().map(|id| id as u32);
    for selection in selections {
        let by_context = selection.context.is_some();
        let pcap = Some(excerpt.clone());
        let (found, _) = records(&Job {
            selection,
            pcap,
            ..whole.clone()
        });
        // Two of the gateways use the same names.
        assert!(found.contains(wanted) && found.len() <= 1 + usize::from(by_context));
        let captures = vec![excerpt.clone()];
        let (again, summary) = records(&Job {
            captures,
            ..whole.clone()
        });
        let frames = found
            .iter()
            .map(|call| call["frames"].as_array().unwrap().len());
        assert_eq!(summary.frames, frames.sum::<usize>());
        assert_eq!(texts(&again, "call_ids"), texts(&found, "call_ids"));
    }
}

#[test]
fn damaged_and_lost_frames_never_panic() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut tracer = Tracer::new(provisioning(generator::table()).unwrap(), true);
    generate(500, ALL_JOINS, &mut |_, frame| {
        let mut octets = frame.octets.to_vec();
        for _ in 0..random.usize(..3) {
            let at = random.usize(12..octets.len());
            octets[at] = random
                .choice([random.clone().u8(..), 0, b'{', b'*', b'1'])
                .unwrap();
        }
        octets.truncate(random.usize(..8 * octets.len()));
        let time = frame.time + std::time::Duration::from_secs(random.u64(..50) / 49 * 99);
        tracer.handle_frame(&generator::frame(frame.number, time, &octets));
    });
    let summary = tracer.finish();
    assert!(summary.calls > 500 && summary.refused > 500, "{summary}");
}

#[test]
fn a_job_on_two_threads_gives_what_a_tracer_gives_and_stops_when_its_output_is_full() {
    let file = tempfile::NamedTempFile::new().unwrap();
    generator::write(file.path(), 2_500, SIP_ONLY);
    let (mut tracer, mut expected) = (Tracer::new(Default::default(), false), String::new());
    generate(2_500, SIP_ONLY, &mut |_, frame| tracer.handle_frame(frame));
    tracer.finish();
    while let Some(Finding::Call(call)) = tracer.poll_finding() {
        expected += &(serde_json::to_string(&call).unwrap() + "\n");
    }
    assert_eq!(expected.lines().count(), 2_500);
    assert!(printed(&job(file.path())).0 == expected);

    let outcome = job(file.path()).run(&mut [0; 100][..], &mut |_| {});
    assert!(matches!(outcome, Err(Error::Output(_))), "{outcome:?}");
}
