//! The controller and the gateway that a load run starts for itself, on loopback.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::Context;
use sip_agent::{Peer, Transport};
use tempfile::TempDir;

use crate::clip::make_folder;
use crate::daemon::Daemon;
use crate::demo;

/// The timeslots of a PCM system that carry calls are 1 to 31.
const SLOTS: u32 = 31;

pub(super) struct Stack {
    pub daemons: demo::Stack,
    _scratch: TempDir,
}

impl Stack {
    /// The daemons log their addresses and their warnings, and no line for each call.
    pub fn start(concurrency: u32, folder: Option<&Path>) -> anyhow::Result<Self> {
        let scratch = tempfile::tempdir().context("cannot make a scratch folder")?;
        let folder = folder.unwrap_or(scratch.path());
        make_folder(folder)?;
        let arguments = [
            "--sip=127.0.0.1:0",
            "--h248=127.0.0.1:0",
            "--log=warn,mgc::daemon=info",
        ];
        let mut mgc = Daemon::start_controller(arguments, folder)?;
        let mut arguments = Vec::from_iter(
            [
                "--listen=127.0.0.1:0",
                "--log=warn,im_mgw::daemon=info",
                "--h248-version=3",
                "--rtp-ports=10000-29999",
                "--transcoder=none",
                &format!("--mgc={}", mgc.address("h248")?),
            ]
            .map(String::from),
        );
        // A line is still busy for a moment when its caller has gone.
        arguments.extend((0..concurrency + concurrency / 4 + 4).map(|index| {
            let (pcm, slot) = (index / SLOTS + 1, index % SLOTS + 1);
            format!("--line=TDM_{pcm}/{slot}=tcp:127.0.0.1:0")
        }));
        let gateway = Daemon::start("im-mgw", arguments, folder)?;
        mgc.wait_for_metric("mgc_gateways_registered", 1.0)?;
        let (transport, address) = (Transport::Udp, mgc.address("sip")?);
        let (sip, phones) = (Peer { transport, address }, Vec::new());
        Ok(Self {
            daemons: demo::Stack {
                mgc,
                gateway,
                phones,
                sip,
            },
            _scratch: scratch,
        })
    }

    /// Where the gateway's lines listen.
    pub fn lines(&self) -> anyhow::Result<Vec<SocketAddr>> {
        let log = self.daemons.gateway.log();
        let words = log.split_whitespace();
        let addresses = words.filter_map(|word| word.strip_prefix("address="));
        let lines = addresses.map(|text| text.trim_matches('"').parse());
        (lines.collect::<Result<_, _>>()).context("the gateway has logged a line without a port")
    }

    pub fn processes(&self) -> [(&'static str, u32); 2] {
        let demo::Stack { mgc, gateway, .. } = &self.daemons;
        [("mgc", mgc.id()), ("im-mgw", gateway.id())]
    }

    /// Fails unless both daemons let go of every call, and then stop cleanly.
    pub fn finish(&mut self) -> anyhow::Result<()> {
        self.daemons.wait_until_idle()?;
        self.daemons.stop()
    }
}
