//! RTP relay beside rtpengine, osmo-mgw and a bare loop, and a gateway with nothing to do.

use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};

use super::Row;
use crate::clock::{least_disturbed, process_time};
use crate::figure::{Figure, Target};
use crate::rig::controller::{Controller, Gateway, field, media_ports, stream};
use crate::rig::ends::Ends;
use crate::rig::flows::{self, Flow, Outcome};
use crate::rig::{Cores, Peer, bare, median};

pub const ROW: Row = Row {
    name: "relay",
    about: "1,000 RTP streams, beside rtpengine, osmo-mgw and a bare epoll loop",
    measure,
};

pub const IDLE: Row = Row {
    name: "idle",
    about: "the processor time of a gateway without calls",
    measure: idle,
};

/// Two make a call.
const STREAMS: usize = 1000;
const FLOW: Flow = Flow {
    packets_a_second: 50.0,
    octets: 160,
};
const LENGTH: Duration = Duration::from_secs(2);
const ROUNDS: usize = 3;
pub const G711: (&str, u8, &str) = ("audio", 8, "PCMA/8000");

type Contestant = fn(&Cores) -> Result<Outcome>;

const CONTESTANTS: [(&str, Contestant); 5] = [
    ("im-mgw", ours),
    ("rtpengine", rtpengine),
    ("osmo-mgw", osmo_mgw),
    ("a bare loop", |cores| bare_loop(Duration::ZERO, cores)),
    ("a bare loop in 1 ms slices", |cores| {
        bare_loop(Duration::from_millis(1), cores)
    }),
];

fn measure() -> Result<Vec<Figure>> {
    let cores = Cores::claim()?;
    let mut runs = CONTESTANTS.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for ((name, run), runs) in CONTESTANTS.iter().zip(&mut runs) {
            runs.push(least_disturbed(|| run(&cores)).context(name)?);
        }
    }
    let line = |what: &str, unit, peer: usize, target, value: fn(&Outcome) -> f64| {
        let values = |who: usize| runs[who].iter().map(value);
        // Each of the rounds counts for loss.
        let summary = |who| match unit {
            "%" => values(who).sum::<f64>() / ROUNDS as f64,
            _ => median(values(who).collect(), |it| *it),
        };
        Figure {
            work: format!("RTP relay, {what}"),
            unit,
            ours: summary(0),
            peer: Some((CONTESTANTS[peer].0, summary(peer))),
            target,
        }
    };
    let cost = |peer, target| line("a packet", "µs", peer, target, |it| it.microseconds);
    let loss = |peer, target| line("lost", "%", peer, target, |it| it.lost_percent);
    let delay = |peer, target| line("delay at p99", "ms", peer, target, |it| it.p99_delay);
    Ok(vec![
        cost(1, Target::AtMostTimes(0.6)),
        cost(2, Target::None),
        cost(3, Target::None),
        cost(4, Target::None),
        loss(1, Target::AtMost(0.0)),
        loss(2, Target::None),
        delay(1, Target::AtMost(2.0)),
        delay(2, Target::None),
    ])
}

fn load(relay: u32, ports: Vec<u16>) -> Result<Outcome> {
    flows::run(relay, ports, &[FLOW; STREAMS], LENGTH)
}

fn ours(cores: &Cores) -> Result<Outcome> {
    let (mut gateway, mut ports) = (Gateway::start(&[], cores)?, Vec::new());
    for first in (0..STREAMS).step_by(2) {
        let add = |end| format!("Add = $ {{ Media {{ {} }} }}", stream(1, end, G711));
        let commands = [add(first), add(first + 1)].join(", ");
        ports.extend(media_ports(&gateway.controller.command("$", &commands)?));
    }
    load(gateway.daemon.id(), ports)
}

fn bare_loop(slice: Duration, cores: &Cores) -> Result<Outcome> {
    let (peer, ports) = bare::start(STREAMS, slice, cores)?;
    load(peer.0.id(), ports)
}

fn sdp(end: usize) -> String {
    let port = Ends::address(end).port();
    format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio {port} RTP/AVP 8\r\n"
    )
}

fn port_in(reply: &str) -> Result<u16> {
    media_ports(reply)
        .next()
        .with_context(|| format!("no port in {reply}"))
}

fn rtpengine(cores: &Cores) -> Result<Outcome> {
    let flags = "--config-file=none --table=-1 --foreground --log-stderr --log-level=3 --num-threads=1 \
                 --interface=127.0.0.1 --listen-ng=127.0.0.1:2223 --port-min=20000 --port-max=29999";
    let peer = Peer::start(Command::new("rtpengine").args(flags.split(' ')), cores)?;
    let (controller, mut ports) = (Controller::new(2223)?, Vec::new());
    for first in (0..STREAMS).step_by(2) {
        let ask = |command: &str, end| {
            let (call, sdp) = (first.to_string(), sdp(end));
            let mut words = vec![
                "call-id", &call, "command", command, "from-tag", "a", "sdp", &sdp,
            ];
            words.extend(["to-tag", "b"].iter().filter(|_| command == "answer"));
            let entries = String::from_iter(words.iter().map(|it| format!("{}:{it}", it.len())));
            let cookie = format!("{command}{first} ");
            port_in(&controller.ask(&format!("{cookie}d{entries}e"), &cookie)?)
        };
        // Each reply is meant for the other side.
        let (for_second, for_first) = (ask("offer", first)?, ask("answer", first + 1)?);
        ports.extend([for_first, for_second]);
    }
    load(peer.0.id(), ports)
}

fn osmo_mgw(cores: &Cores) -> Result<Outcome> {
    let folder = tempfile::tempdir()?;
    let settings = "log stderr\n logging level set-all fatal\nmgcp\n bind ip 127.0.0.1\n bind port 2427\n \
                    rtp bind-ip 127.0.0.1\n rtp port-range 20000 29999\n number endpoints 512\n";
    std::fs::write(folder.path().join("osmo-mgw.cfg"), settings)?;
    let mut command = Command::new("osmo-mgw");
    let peer = Peer::start(command.current_dir(&folder).stderr(Stdio::null()), cores)?;
    let (controller, mut ports) = (Controller::new(2427)?, Vec::new());
    for end in 0..STREAMS {
        let (id, call, sdp) = (end + 1, end / 2 + 1, sdp(end));
        let request = format!(
            "CRCX {id} rtpbridge/{call:x}@mgw MGCP 1.0\r\nC: {call:x}\r\nL: p:20, a:PCMA\r\nM: sendrecv\r\n\r\n{sdp}"
        );
        let reply = controller.ask(&request, &format!(" {id} "))?;
        field(&reply, "200 ")?;
        ports.push(port_in(&reply)?);
    }
    load(peer.0.id(), ports)
}

fn idle() -> Result<Vec<Figure>> {
    let lines = Vec::from_iter((1..=30).map(|slot| format!("--line=TDM_1/{slot}=tcp:127.0.0.1:0")));
    let flags = [lines, vec!["--media-threads=4".into()]].concat();
    let gateway = Gateway::start(&flags, &Cores::claim()?)?;
    let time_after = |pause| {
        std::thread::sleep(pause);
        process_time(gateway.daemon.id())
    };
    let (before, after) = (time_after(LENGTH / 2)?, time_after(LENGTH)?);
    Ok(vec![Figure {
        work: "An idle gateway, a second".into(),
        unit: "µs",
        ours: 1e6 * (after - before).div_duration_f64(LENGTH),
        peer: None,
        target: Target::AtMost(100.0),
    }])
}
