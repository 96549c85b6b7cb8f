//! `mnlab handset`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Context;

use super::{Behaviour, Callee, Cue, Event, Running, TICK, Wire, modem};
use crate::clip::{Clip, ClipFiles, Player, make_folder};
use crate::stop::Stop;

/// After Ctrl-C, for EndSession and the recording.
const HANG_UP_TIME: Duration = Duration::from_millis(1500);

/// The arguments of `mnlab handset`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Connect to a gateway's tcp: line for one call, instead of being a modem on a pty
    #[arg(long, value_name = "ADDR", conflicts_with_all = ["link", "callee", "call_from"])]
    tcp: Option<SocketAddr>,

    /// Make this symbolic link to the pty, so that the gateway's --line can stay the same
    #[arg(long, value_name = "PATH")]
    link: Option<PathBuf>,

    /// What a call from the gateway meets
    #[arg(long, value_enum, default_value_t)]
    callee: Callee,

    /// Call the gateway from this number, once it has set the modem up
    #[arg(long, value_name = "NUMBER", value_parser = number)]
    call_from: Option<String>,

    /// Hang up after this many seconds of a call
    #[arg(long, value_name = "SECONDS", value_parser = crate::seconds)]
    duration: Option<Duration>,

    /// Exit after this many calls
    #[arg(long, value_name = "N")]
    calls: Option<u64>,

    #[command(flatten)]
    clip: ClipFiles,

    /// Play the clip again and again
    #[arg(long)]
    repeat: bool,

    /// Save the last call here, as handset-received.amr and handset-received.h263
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn number(text: &str) -> Result<String, &'static str> {
    (modem::is_number(text).then(|| text.to_owned())).ok_or("give only digits, +, * and #")
}

/// Runs `mnlab handset`.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let behaviour = Behaviour {
        player: Player::new(&arguments.clip.over(Clip::handset())?, arguments.repeat),
        callee: arguments.callee,
        hangs_up_after: arguments.duration,
        seed: fastrand::u64(..),
        ..Behaviour::default()
    };
    arguments.out.as_deref().map(make_folder).transpose()?;
    let stop = Stop::on_signal()?;
    let wire = arguments.tcp.map_or_else(Wire::pty, Wire::tcp)?;
    if let Some(pty) = wire.path() {
        let path = arguments
            .link
            .as_ref()
            .map_or(Ok(&pty), |link| replace_link(link, &pty).map(|()| link))?;
        println!("modem:{}", path.display());
    }
    let phone = Running::start(wire, behaviour);

    let mut calls_left = arguments.tcp.map(|_| 1).or(arguments.calls);
    let mut call_from = arguments.call_from.clone();
    let mut exit_at = None;
    while calls_left != Some(0) && exit_at.is_none_or(|at| Instant::now() < at) {
        if stop.is_wanted() && exit_at.is_none() {
            phone.cue(Cue::HangUp);
            exit_at = Some(Instant::now() + HANG_UP_TIME);
        }
        match phone.next_event(TICK)?.map(|(_, event)| event) {
            Some(Event::Command(command)) => {
                println!("< {command}");
                if let Some(number) = call_from.take_if(|_| command.starts_with("AT+CLIP")) {
                    phone.cue(Cue::CallFrom(number));
                }
            }
            Some(Event::Result(result)) => println!("> {result}"),
            Some(Event::Ended(received)) => {
                println!("received {received}");
                if let Some(out) = &arguments.out {
                    received.save(out, "handset-received")?;
                }
                calls_left = calls_left.map(|left| left - 1);
            }
            None => {}
        }
    }
    Ok(())
}

/// Replaces a link that an earlier run left, but never a file.
fn replace_link(link: &Path, pty: &Path) -> anyhow::Result<()> {
    let replace = || {
        if link.is_symlink() {
            std::fs::remove_file(link)?;
        }
        std::os::unix::fs::symlink(pty, link)
    };
    replace().with_context(|| format!("cannot make the link {}", link.display()))
}
