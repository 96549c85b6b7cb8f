//! A controller, a gateway and simulated phones on its modem lines, all on this machine.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::Path;

use sip_agent::{Peer, Transport};

use crate::daemon::Daemon;
use crate::handset::{Behaviour, Running, Wire};

/// The timeslots of a PCM system that carry calls are 1 to 31.
const SLOTS: usize = 31;

/// Both daemons, with the gateway registered.
pub struct Stack {
    /// The controller.
    pub mgc: Daemon,
    /// The gateway.
    pub gateway: Daemon,
    /// One phone for each line, from `TDM_1/1` on.
    pub phones: Vec<Running>,
    /// Where the controller takes SIP.
    pub sip: Peer,
}

impl Stack {
    /// Starts everything. Logs go into `folder` and, with `capture`, so do `mgc.pcap` and
    /// `im-mgw.pcap`.
    pub fn start(
        sip: SocketAddr,
        behaviours: impl IntoIterator<Item = Behaviour>,
        folder: &Path,
        capture: bool,
    ) -> anyhow::Result<Self> {
        Self::start_trusting(&[], sip, behaviours, folder, capture)
    }

    /// As [`Stack::start`]. Callers in `networks` need no password, like those on this host.
    pub fn start_trusting(
        networks: &[String],
        sip: SocketAddr,
        behaviours: impl IntoIterator<Item = Behaviour>,
        folder: &Path,
        capture: bool,
    ) -> anyhow::Result<Self> {
        let trusted = networks.iter().map(|network| format!("--trust={network}"));
        let flags = [trusted.collect(), Vec::new()];
        Self::start_with(flags, sip, behaviours, folder, capture)
    }

    /// As [`Stack::start`], with further flags for the controller and for the gateway.
    pub fn start_with(
        [controller_flags, gateway_flags]: [Vec<String>; 2],
        sip: SocketAddr,
        behaviours: impl IntoIterator<Item = Behaviour>,
        folder: &Path,
        capture: bool,
    ) -> anyhow::Result<Self> {
        let with_pcap = |name: &str, arguments: Vec<String>| {
            let pcap = ["--pcap".into(), folder.join(format!("{name}.pcap")).into()];
            let pcap = pcap.into_iter().filter(move |_| capture);
            arguments.into_iter().map(OsString::from).chain(pcap)
        };
        let mut arguments = vec![
            format!("--sip={sip}"),
            "--h248=127.0.0.1:0".into(),
            format!("--trust={}", sip.ip()),
        ];
        arguments.extend(controller_flags);
        let mut mgc = Daemon::start_controller(with_pcap("mgc", arguments), folder)?;
        let mut arguments = vec![
            "--listen=127.0.0.1:0".to_owned(),
            format!("--mgc={}", mgc.address("h248")?),
            format!("--rtp-address={}", sip.ip()),
        ];
        arguments.extend(gateway_flags);
        let mut phones = Vec::new();
        for (index, behaviour) in behaviours.into_iter().enumerate() {
            let wire = Wire::pty()?;
            let (pcm, slot) = (index / SLOTS + 1, index % SLOTS + 1);
            let path = wire.path().unwrap_or_default();
            arguments.push(format!("--line=TDM_{pcm}/{slot}=modem:{}", path.display()));
            phones.push(Running::start(wire, behaviour));
        }
        let gateway = Daemon::start("im-mgw", with_pcap("im-mgw", arguments), folder)?;
        mgc.wait_for_metric("mgc_gateways_registered", 1.0)?;
        let sip = Peer {
            transport: Transport::Udp,
            address: mgc.address("sip")?,
        };
        Ok(Self {
            mgc,
            gateway,
            phones,
            sip,
        })
    }

    /// Waits until neither daemon holds anything for a call.
    pub fn wait_until_idle(&mut self) -> anyhow::Result<()> {
        self.mgc.wait_for_metric("mgc_calls_active", 0.0)?;
        [
            "mgw_contexts",
            "mgw_ephemeral_terminations",
            "mgw_rtp_ports",
        ]
        .into_iter()
        .try_for_each(|series| self.gateway.wait_for_metric(series, 0.0))
    }

    /// Stops both daemons, and fails unless they exit cleanly.
    pub fn stop(&mut self) -> anyhow::Result<()> {
        self.gateway.stop()?;
        self.mgc.stop()
    }
}
