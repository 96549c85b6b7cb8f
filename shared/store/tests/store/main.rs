//! One suite, run against SQLite and against PostgreSQL.
#![allow(clippy::unwrap_used)]

mod commands;
mod outages;
mod records;
mod sharing;
mod site;
mod versions;

use site::Site;

/// Each is a test on SQLite. On PostgreSQL they share a server, with a database each.
macro_rules! suite {
    ($($module:ident::$name:ident,)*) => {
        mod sqlite {
            $(#[test]
            fn $name() {
                crate::$module::$name(&crate::Site::sqlite());
            })*
        }

        #[test]
        fn postgres_passes_the_same_suite() {
            let server = store::scratch::Postgres::start().unwrap();
            $(eprintln!(stringify!($name));
            $module::$name(&Site::postgres(&server, stringify!($name)));)*
        }
    };
}

suite! {
    commands::accounts_are_added_listed_and_removed,
    commands::an_import_is_all_or_nothing,
    commands::an_export_is_filtered_paged_and_safe,
    records::any_text_comes_back_as_it_went,
    records::the_first_close_wins,
    records::charges_are_exact,
    records::a_restart_gives_back_the_open_calls,
    records::a_lost_journal_does_not_hide_a_call,
    records::a_refused_record_does_not_block_the_rest,
    sharing::a_claim_moves_a_gateways_calls,
    sharing::a_claimed_call_is_not_lost_with_its_former_controller,
    sharing::lists_follow_the_database,
    sharing::contacts_reach_other_controllers,
    versions::version_1_is_read,
    versions::a_newer_schema_is_refused,
    versions::many_may_start_at_once,
}
