//! `mnlab demo`: one whole call through real daemons, or those daemons left running.

mod conference;
mod ip_phones;
mod ladder;
mod stack;
mod video_call;
mod watch;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::ensure;

use crate::clip::{Clip, Player, make_folder};
use crate::handset::{Behaviour, Event, TICK};
use crate::stop::Stop;
pub use stack::Stack;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const NUMBER: &str = "5550100";

/// What the demo shows.
#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum Scenario {
    /// A SIP phone video-calls a 3G phone
    #[default]
    Video,
    /// One H.248 IP phone dials another
    IpPhone,
    /// Five phones confer by multicast, in a network namespace of their own
    Conference,
}

/// The arguments of `mnlab demo`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Where the recordings, the capture and the logs go [default: demo-out; none with --serve]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Which call to show
    #[arg(long, value_enum, default_value_t, conflicts_with = "serve")]
    scenario: Scenario,

    /// Stay up for calls from any SIP phone: a simulated 3G phone answers every number
    #[arg(long)]
    serve: bool,

    /// Where to take SIP [default: 127.0.0.1:5060 with --serve, else any free port]
    #[arg(long, value_name = "ADDR")]
    sip: Option<SocketAddr>,

    /// Also take calls from this address or network, such as 192.0.2.0/24 [default: this host only]
    #[arg(long, value_name = "NET", requires = "serve")]
    trust: Vec<String>,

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
    if let Scenario::Conference = arguments.scenario {
        ensure!(
            sip.ip() == LOOPBACK,
            "the conference's namespace has only loopback: leave out --sip"
        );
        crate::namespace::enter()?;
    }
    let stop = Stop::on_signal()?;
    if arguments.serve {
        return serve(sip, arguments, &stop);
    }
    let out = arguments.out.as_deref().unwrap_or(Path::new("demo-out"));
    make_folder(out)?;
    match arguments.scenario {
        Scenario::Video => video_call::show(sip, out, &stop),
        Scenario::IpPhone => ip_phones::show(sip, out, &stop),
        Scenario::Conference => conference::show(sip, out, &stop),
    }?;
    println!(
        "The recordings, call.pcap and the logs are in {}",
        out.display()
    );
    Ok(())
}

fn serve(sip: SocketAddr, arguments: &Arguments, stop: &Stop) -> anyhow::Result<()> {
    let (lines, out) = (arguments.lines, arguments.out.as_deref());
    let scratch = tempfile::tempdir()?;
    let folder = out.unwrap_or(scratch.path());
    make_folder(folder)?;
    let player = Player::new(&Clip::handset(), true);
    let phone = |_| Behaviour {
        player: player.clone(),
        seed: fastrand::u64(..),
        ..Behaviour::default()
    };
    let phones = (0..lines).map(phone);
    let mut stack = Stack::start_trusting(&arguments.trust, sip, phones, folder, out.is_some())?;
    println!(
        "Ready: call sip:{NUMBER}@{}, or any other number. G.711 and H.264 need im-mgw-transcoder.",
        stack.sip.address
    );
    println!("Lines: {lines}. Logs: {}. Ctrl-C stops.", folder.display());
    for (name, daemon) in [("mgc", &stack.mgc), ("im-mgw", &stack.gateway)] {
        println!(
            "Metrics of {name}: http://{}/metrics",
            daemon.address("metrics")?
        );
    }
    println!("Status: http://{}/", stack.mgc.address("metrics")?);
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
