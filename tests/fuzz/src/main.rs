//! libFuzzer's entry point, which `tests/fuzz/run` builds and starts.

#![no_main]

use std::sync::LazyLock;

use fuzz::Campaign;

static CAMPAIGN: LazyLock<Campaign> = LazyLock::new(Campaign::from_environment);

libfuzzer_sys::fuzz_target!(init: CAMPAIGN.write_seeds(), |input: &[u8]| CAMPAIGN.run(input));
