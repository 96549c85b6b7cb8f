//! A new target is one file, named as the target is, and one row in [`TARGETS`].

mod at;
mod capture;
mod csv;
mod h223;
mod h245;
mod h248_ber;
mod h248_text;
mod payloads;
mod rtp;
mod script;
mod sdp;
mod sip;
mod srp;

/// Every target.
pub const TARGETS: &[Target] = &[
    at::TARGET,
    capture::TARGET,
    csv::TARGET,
    h223::TARGET,
    h245::TARGET,
    h248_ber::TARGET,
    h248_text::TARGET,
    payloads::TARGET,
    rtp::TARGET,
    script::TARGET,
    sdp::TARGET,
    sip::TARGET,
    srp::TARGET,
];

/// One parser's target.
pub struct Target {
    /// As on the command line.
    pub name: &'static str,
    /// Panics on a finding. Returns whether the parser made sense of the input.
    pub check: fn(&[u8]) -> bool,
    /// Inputs to start from, more of them with `MN_CORPUS`.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_target_reaches_its_parser_and_passes_damaged_seeds() {
        for target in TARGETS {
            let (mut seeds, mut random) = ((target.seeds)(), fastrand::Rng::with_seed(9));
            seeds.truncate(12);
            let understood = seeds.iter().filter(|seed| (target.check)(seed)).count();
            assert!(2 * understood > seeds.len(), "{}", target.name);
            assert!(!(target.check)(b"?"), "{}", target.name);
            for mut seed in seeds {
                let at = random.usize(..seed.len());
                seed[at] = random.u8(..);
                (target.check)(&seed);
            }
        }
    }
}
