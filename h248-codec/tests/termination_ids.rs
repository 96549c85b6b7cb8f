//! Termination ids: spelling, case and wildcards.

use std::collections::HashSet;

use h248_codec::TerminationId;

fn id(text: &str) -> TerminationId {
    text.parse().expect("a termination id")
}

#[test]
fn ids_keep_their_spelling_and_compare_in_any_case() {
    assert_eq!(id("Tdm_1/1").to_string(), "Tdm_1/1");
    assert!(HashSet::from([id("TDM_1/1")]).contains(&id("tdm_1/1")));
    assert!(id("root").is_root());
    assert!(id("a") < id("B"));
}

#[test]
fn wildcards_stand_for_any_run_of_characters() {
    for (pattern, concrete, matches) in [
        ("TDM_*", "tdm_1/1", true),
        ("TDM_$", "TDM_12/30", true),
        ("TDM_1/$", "TDM_1/30", true),
        ("TDM_1/$", "TDM_11/1", false),
        ("TDM_*/1", "TDM_7/1", true),
        ("TDM_*/1", "TDM_7/11", false),
        ("*/b*/*", "a/bb/c", true),
        ("*/b*/*", "a/c/b", false),
        ("ab*ba", "aba", false),
        ("*", "Ephemeral_1", true),
        ("*", "ROOT", false),
        ("ROOT", "root", true),
        ("TDM_1/1", "TDM_1/10", false),
    ] {
        assert_eq!(
            id(pattern).matches(&id(concrete)),
            matches,
            "{pattern} {concrete}"
        );
    }
    assert!(id("a/*").has_all() && !id("a/*").has_choose() && id("a/$").has_choose());
}

#[test]
fn text_that_could_break_a_message_is_no_id() {
    for text in ["", "a b", "a}", "a,b", "\u{e9}", &"a".repeat(65)] {
        assert!(text.parse::<TerminationId>().is_err(), "{text}");
    }
}
