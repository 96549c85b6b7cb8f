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
        let [post_selection, answer_signal] = delays(&network).work;
        [post_selection, answer_signal, network.work]
    };
    let mut runs: Vec<_> = (0..RUNS).map(run).collect();
    println!("The server's own work at 20 parties, in {RUNS} runs:");
    let spans = [
        "within post-selection",
        "within the answer signal",
        "in the whole set-up",
    ];
    for (index, span) in spans.into_iter().enumerate() {
        runs.sort_by_key(|run| run[index]);
        let [median, most] = [RUNS / 2, RUNS - 1].map(|rank| runs[rank][index]);
        println!("{span}: median {median:.2?}, most {most:.2?}");
    }
}
