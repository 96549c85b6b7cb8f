//! Prints the set-up delays of a conference over UMTS in virtual time, and the server's real work.

#[path = "../tests/conference/network.rs"]
mod network;
#[path = "../tests/conference/umts.rs"]
mod umts;

use umts::{Route, delays, set_up};

const RUNS: usize = 101;

fn main() {
    println!("Delays in ms. The model gives 2299 and 435; E.721 allows 3000 and 750.");
    println!("parties  post-selection  with 3 proxies in a dialog  answer signal  its worst");
    for parties in 3..=20 {
        let all = delays(&set_up(parties, Route::All));
        let fewer = delays(&set_up(parties, Route::OnlyInvite));
        println!(
            "{parties:7}  {:14.2}  {:26.2}  {:13.2}  {:9.2}",
            all.post_selection, fewer.post_selection, all.answer_signal, all.worst_answer_signal
        );
    }
    let run = |_| {
        let network = set_up(20, Route::All);
        (network.work, network.sent.len())
    };
    let mut runs: Vec<_> = (0..RUNS).map(run).collect();
    runs.sort();
    let (median, messages) = runs[RUNS / 2];
    println!(
        "The server's work for a whole set-up of 20 parties, {messages} SIP messages, in {RUNS} runs: \
         least {:.2?}, median {median:.2?}",
        runs[0].0
    );
}
