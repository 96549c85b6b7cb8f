//! The tracer's calls against those that were generated.

use std::collections::BTreeSet;

use call_trace::{Finding, Provisioning, Tracer};

use super::{ALL_JOINS, called_number, generate};

/// Panics unless each call has exactly its own frames, by two joins of which none is in doubt.
pub fn check(calls: usize, table: Provisioning) {
    let mut tracer = Tracer::new(table, false);
    let (mut truth, mut owners) = (vec![Vec::new(); calls], vec![usize::MAX]);
    let mut found = Vec::new();
    generate(calls, ALL_JOINS, &mut |call, frame| {
        truth[call].push(frame.number);
        owners.push(call);
        tracer.handle_frame(frame);
        found.extend(std::iter::from_fn(|| tracer.poll_finding()));
    });
    assert!(!found.is_empty(), "calls must leave memory as they end");
    let summary = tracer.finish();
    found.extend(std::iter::from_fn(|| tracer.poll_finding()));
    let (mut kinds, mut circuits) = (BTreeSet::new(), BTreeSet::new());
    for finding in found {
        let Finding::Call(call) = finding else {
            panic!("{finding:?}")
        };
        let index = owners[call.frames[0]];
        assert_eq!(call.frames, std::mem::take(&mut truth[index]), "{call:#?}");
        assert_eq!(call.identities.called, Some(called_number(index)));
        assert!(call.answer.is_some() && !call.unfinished && !call.begun_before);
        assert_eq!(
            (call.joins.len(), call.ambiguities.len()),
            (2, 0),
            "{call:#?}"
        );
        // Whether or not its circuit has been seized again since.
        assert_eq!(
            call.cause.as_deref(),
            Some("Q.850 16 normal clearing"),
            "{call:#?}"
        );
        kinds.extend(call.joins.iter().map(|join| join.by));
        circuits.extend(call.identities.circuits);
    }
    assert_eq!((summary.calls, summary.warnings), (calls, vec![]));
    assert_eq!(Vec::from_iter(kinds), ["address", "binding", "circuit"]);
    assert!(circuits.len() < calls / 2, "circuits must be reused");
}
