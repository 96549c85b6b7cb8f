//! `mnlab call`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::bail;
use rtp_media::amr::Packing;
use sip_agent::{EndReason, Peer, Transport};

use super::{Call, Progress, advice};
use crate::clip::{Clip, ClipFiles, Player, make_folder};
use crate::stop::Stop;

/// The arguments of `mnlab call`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The number to call
    #[arg(required_unless_present = "answer")]
    number: Option<String>,

    /// Register and answer one call, instead of placing one
    #[arg(long, conflicts_with = "number")]
    answer: bool,

    /// The controller's SIP address
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5060")]
    sip: SocketAddr,

    /// Use SIP over TCP
    #[arg(long)]
    tcp: bool,

    /// Our user name
    #[arg(long, default_value = "mnlab")]
    user: String,

    /// That user's password, if the controller asks for one
    #[arg(long)]
    password: Option<String>,

    /// Hang up after this many seconds, repeating the clip if need be [default: soon after the clip]
    #[arg(long, value_name = "SECONDS", value_parser = crate::seconds)]
    duration: Option<Duration>,

    #[command(flatten)]
    clip: ClipFiles,

    /// Leave video out
    #[arg(long, conflicts_with = "video")]
    audio_only: bool,

    /// Offer AMR in the bandwidth-efficient packing, not the octet-aligned one
    #[arg(long)]
    bandwidth_efficient: bool,

    /// Save what arrives here, as sip-received.amr and sip-received.h263
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// Runs `mnlab call`. It fails unless the call came up.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let transport = if arguments.tcp {
        Transport::Tcp
    } else {
        Transport::Udp
    };
    let server = Peer {
        transport,
        address: arguments.sip,
    };
    let call = Call {
        player: Player::new(
            &arguments.clip.over(Clip::sip())?,
            arguments.duration.is_some(),
        ),
        video: !arguments.audio_only,
        packing: match arguments.bandwidth_efficient {
            true => Packing::BandwidthEfficient,
            false => Packing::OctetAligned,
        },
        duration: arguments.duration,
        password: arguments.password.clone(),
        ..Call::new(server, &arguments.user, arguments.number.as_deref())
    };
    arguments.out.as_deref().map(make_folder).transpose()?;
    let stop = Stop::on_signal()?;
    let outcome = call.hold(|progress| {
        match progress {
            Progress::Tick => {}
            Progress::Registered => println!("registered; waiting for a call"),
            Progress::Provisional(status) => println!("{status}"),
            Progress::CalledBy(caller) => println!("called by {}", caller.escape_debug()),
            Progress::Established => println!("the call is up"),
        }
        stop.is_wanted()
    })?;
    let set_up_time = match (outcome.set_up_time, outcome.reason) {
        (Some(time), _) => time,
        (None, EndReason::Refused(status)) => bail!(
            "the call to {server} failed with {status}{}",
            advice(status)
        ),
        (None, _) => bail!("the call ended before it was up"),
    };
    println!(
        "set up in {} ms; received {}",
        set_up_time.as_millis(),
        outcome.received
    );
    (arguments.out.as_ref()).map_or(Ok(()), |out| outcome.received.save(out, "sip-received"))
}
