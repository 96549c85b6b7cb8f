//! `mnlab demo`: one whole call through real daemons, or those daemons left running.

mod ladder;
mod stack;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use capture::{Protocol, Reader, Record, Route, Writer};
use sip_agent::EndReason;

use crate::call::{Call, Outcome, Progress};
use crate::clip::{Clip, Player, make_folder};
use crate::handset::{Behaviour, Cue, Event, TICK};
use crate::stop::Stop;
use ladder::Ladder;
pub use stack::Stack;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const NUMBER: &str = "5550100";
/// From the end of the SIP call until the 3G phone has hung up too.
const CLEARING_TIME: Duration = Duration::from_secs(5);

/// The arguments of `mnlab demo`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Where the recordings, the capture and the logs go [default: demo-out; none with --serve]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Stay up for calls from any SIP phone: a simulated 3G phone answers every number
    #[arg(long)]
    serve: bool,

    /// Where to take SIP [default: 127.0.0.1:5060 with --serve, else any free port]
    #[arg(long, value_name = "ADDR")]
    sip: Option<SocketAddr>,

    /// How many calls can be up at once
    #[arg(long, value_name = "N", default_value_t = 4, requires = "serve")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=400))]
    lines: u16,
}

/// Runs `mnlab demo`.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let default_port = if arguments.serve { 5060 } else { 0 };
    let sip = arguments
        .sip
        .unwrap_or(SocketAddr::new(LOOPBACK, default_port));
    ensure!(
        !sip.ip().is_unspecified(),
        "--sip {sip} cannot be announced: give an address of this host"
    );
    let stop = Stop::on_signal()?;
    match arguments.out.as_deref() {
        out if arguments.serve => serve(sip, arguments.lines, out, &stop),
        out => one_call(sip, out.unwrap_or(Path::new("demo-out")), &stop),
    }
}

fn serve(sip: SocketAddr, lines: u16, out: Option<&Path>, stop: &Stop) -> anyhow::Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = out.unwrap_or(scratch.path());
    make_folder(folder)?;
    let player = Player::new(&Clip::handset(), true);
    let phone = |_| Behaviour {
        player: player.clone(),
        seed: fastrand::u64(..),
        ..Behaviour::default()
    };
    let mut stack = Stack::start(sip, (0..lines).map(phone), folder, out.is_some())?;
    println!(
        "Ready: call sip:{NUMBER}@{}, or any other number, with AMR and H263-1998.",
        stack.sip.address
    );
    println!("Lines: {lines}. Logs: {}. Ctrl-C stops.", folder.display());
    for (name, daemon) in [("mgc", &stack.mgc), ("im-mgw", &stack.gateway)] {
        println!(
            "Metrics of {name}: http://{}/metrics",
            daemon.address("metrics")?
        );
    }
    while !stop.is_wanted() {
        stack.mgc.check_alive()?;
        stack.gateway.check_alive()?;
        for (index, phone) in stack.phones.iter().enumerate() {
            while let Some((_, event)) = phone.next_event(Duration::ZERO)? {
                if let Event::Ended(received) = event {
                    println!("Phone {} has hung up. It received {received}.", index + 1);
                }
            }
        }
        std::thread::sleep(5 * TICK);
    }
    stack.stop()
}

fn one_call(sip: SocketAddr, out: &Path, stop: &Stop) -> anyhow::Result<()> {
    make_folder(out)?;
    // The clips are compared whole, so the phone waits until the SIP side is there to receive.
    let phone = Behaviour {
        plays_after: None,
        seed: fastrand::u64(..),
        ..Behaviour::default()
    };
    let mut stack = Stack::start(sip, [phone], out, true)?;
    let mut watch = Watch::new(&stack, out)?;

    let call = Call::new(stack.sip, "demo", Some(NUMBER));
    let outcome = std::thread::scope(|scope| {
        let (progress, steps) = mpsc::channel();
        let caller =
            scope.spawn(|| call.hold(move |step| progress.send(step).is_err() || stop.is_wanted()));
        for step in steps {
            if step == Progress::Established {
                stack.phones[0].cue(Cue::Play);
            }
            watch.look(&stack)?;
        }
        caller.join().ok().context("the SIP phone has crashed")?
    });
    let deadline = Instant::now() + CLEARING_TIME;
    while outcome.is_ok() && watch.handset_received.is_none() && Instant::now() < deadline {
        std::thread::sleep(TICK);
        watch.look(&stack)?;
    }
    let stopped = stack.wait_until_idle().and_then(|()| stack.stop());
    let handset_received = watch.finish(&stack, out)?;
    let outcome = outcome?;
    outcome.received.save(out, "sip-received")?;
    handset_received.save(out, "handset-received")?;
    judge(&outcome, &handset_received, out)?;
    stopped
}

/// Follows both daemons' captures and the phone's modem.
struct Watch {
    mgc: Reader,
    gateway: Reader,
    records: Vec<Record>,
    ladder: Ladder,
    handset_received: Option<Clip>,
}

impl Watch {
    const CAPTURES: [&str; 2] = ["mgc.pcap", "im-mgw.pcap"];

    fn new(stack: &Stack, out: &Path) -> anyhow::Result<Self> {
        let [mgc, gateway] = Self::CAPTURES.map(|name| Reader::open(out.join(name)));
        Ok(Self {
            mgc: mgc?,
            gateway: gateway?,
            records: Vec::new(),
            ladder: Ladder::new(stack.sip.address, stack.mgc.address("h248")?),
            handset_received: None,
        })
    }

    fn look(&mut self, stack: &Stack) -> anyhow::Result<()> {
        // Both daemons record the H.248 between them. One copy is enough.
        let is_h248 = |record: &Record| {
            matches!(
                record.route,
                Route::Ip {
                    protocol: Protocol::Megaco,
                    ..
                }
            )
        };
        let of_gateway = self
            .gateway
            .read_available()?
            .into_iter()
            .filter(|r| !is_h248(r));
        for record in self.mgc.read_available()?.into_iter().chain(of_gateway) {
            self.ladder.add_record(&record);
            self.records.push(record);
        }
        while let Some((time, event)) = stack.phones[0].next_event(Duration::ZERO)? {
            self.ladder.add_event(time, &event);
            if let Event::Ended(received) = event {
                self.handset_received = Some(received);
            }
        }
        self.ladder.print(false);
        Ok(())
    }

    /// Merges the two captures into `call.pcap`, and gives what the phone received.
    fn finish(mut self, stack: &Stack, out: &Path) -> anyhow::Result<Clip> {
        self.look(stack)?;
        self.ladder.print(true);
        self.records.sort_by_key(|record| record.time);
        Writer::create(out.join("call.pcap"))?.write(&self.records)?;
        (Self::CAPTURES.iter()).try_for_each(|name| std::fs::remove_file(out.join(name)))?;
        Ok(self.handset_received.unwrap_or_default())
    }
}

fn judge(outcome: &Outcome, handset_received: &Clip, out: &Path) -> anyhow::Result<()> {
    let logs = format!("the logs and the capture are in {}", out.display());
    let set_up_time = match (outcome.set_up_time, &outcome.reason) {
        (Some(time), EndReason::Local) => time,
        (_, EndReason::Refused(status)) => bail!("the call failed with {status}; {logs}"),
        _ => bail!("the call was cut short; {logs}"),
    };
    println!(
        "\nSet-up time (INVITE to 200 OK): {} ms",
        set_up_time.as_millis()
    );
    let mut all_equal = true;
    for (way, sent, received) in [
        ("SIP to 3G", Clip::sip(), handset_received),
        ("3G to SIP", Clip::handset(), &outcome.received),
    ] {
        let verdict = if sent == *received {
            "identical"
        } else {
            "DIFFERENT"
        };
        println!("{way}: sent {sent}; received {received}: {verdict}");
        all_equal &= sent == *received;
    }
    ensure!(all_equal, "what arrived differs from what was sent; {logs}");
    println!(
        "The recordings, call.pcap and the logs are in {}",
        out.display()
    );
    Ok(())
}
