//! Set-up delays over UMTS, with the figures of Vidal et al., Computer Networks 55(3), 2011.

use std::time::Duration;

use conference::Config;

use crate::network::{AUDIO_VIDEO, Network, Packet, profile};

/// Which messages pass all four proxies on an invitee's side.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    All,
    /// One proxy only finds the invitee, and requests within the dialog pass it by.
    OnlyInvite,
}

pub struct Delays {
    /// From the initiator's INVITE to its 180, in ms.
    pub post_selection: f64,
    /// From an invitee's 200 to the initiator's NOTIFY of it, in ms: the first invitee's.
    pub answer_signal: f64,
    /// The same for the invitee that is reported slowest.
    pub worst_answer_signal: f64,
    /// All the real work that the server did within the post-selection delay, and within the worst
    /// answer signal. It can add no more than that to them.
    #[allow(dead_code, reason = "real time is for the benchmark alone")]
    pub work: [Duration; 2],
}

fn delay(packet: &Packet, route: Route) -> Duration {
    let access = match packet.name.as_str() {
        "INVITE" => 134.37,
        "183 INVITE" => 133.33,
        "PRACK" => 133.52,
        "UPDATE" => 136.62,
        "200 PRACK" | "200 UPDATE" => 121.26,
        "ACK" => 80.87,
        "NOTIFY" => 207.32,
        "200 NOTIFY" => 78.13,
        // 180 and the INVITE's 200. No figure is given for 100, which nothing waits for.
        _ => 78.04,
    };
    let proxies = match packet.phone {
        0 => 2.0,
        _ if route == Route::All || packet.name.ends_with("INVITE") => 4.0,
        _ => 3.0,
    };
    Duration::from_secs_f64((access + proxies * 25.0) / 1000.0)
}

/// Sets a conference up. Reserving takes no time, and all invitees pick up at the same instant.
pub fn set_up(parties: usize, route: Route) -> Network {
    let profiles = vec![profile(AUDIO_VIDEO, Some(Duration::ZERO)); parties];
    let mut network = Network::new(Config::default(), profiles);
    network.path = Box::new(move |packet| Some(delay(packet, route)));
    network.start(&[]);
    network.run(5_000);
    network
}

pub fn delays(network: &Network) -> Delays {
    let between = |sent: &dyn Fn(&Packet) -> bool, arrived: &dyn Fn(&Packet) -> bool| {
        let from = network.sent.iter().find(|it| !it.is_for_phone && sent(it));
        let to =
            (network.arrived.iter()).find(|it| it.is_for_phone && it.phone == 0 && arrived(it));
        let (from, to) = (from.expect("a start"), to.expect("an end"));
        (
            (to.at - from.at).as_secs_f64() * 1000.0,
            to.work - from.work,
        )
    };
    let answer_signal = |phone: usize| {
        let reports =
            |user: &str| user.contains(&format!(">p{phone}<")) && user.contains(">connected<");
        between(&|it| it.phone == phone && it.name == "200 INVITE", &|it| {
            it.name == "NOTIFY" && it.text.lines().any(reports)
        })
    };
    let all = || (1..network.phones.len()).map(answer_signal);
    let (post_selection, work) = between(&|it| it.name == "INVITE", &|it| it.name == "180 INVITE");
    Delays {
        post_selection,
        answer_signal: all().map(|it| it.0).fold(f64::MAX, f64::min),
        worst_answer_signal: all().map(|it| it.0).fold(0.0, f64::max),
        work: [work, all().map(|it| it.1).max().unwrap_or_default()],
    }
}
