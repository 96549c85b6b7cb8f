//! Follows the captures of the controller and of one gateway: as a ladder while they grow, and as
//! one `call.pcap` at the end.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use capture::{Protocol, Reader, Record, Route, Writer};

use super::Stack;
use super::ladder::{Ladder, Place};

pub(super) struct Watch {
    pub(super) ladder: Ladder,
    place: Box<dyn Fn(&Route) -> Place>,
    /// The controller's, then the gateway's.
    captures: [(PathBuf, Reader); 2],
    records: Vec<Record>,
}

impl Watch {
    /// Reads `mgc.pcap` and `GATEWAY.pcap` in `out`.
    pub(super) fn new(
        parties: &[&str],
        place: impl Fn(&Route) -> Place + 'static,
        gateway: &str,
        out: &Path,
    ) -> anyhow::Result<Self> {
        let open = |name| {
            let path = out.join(format!("{name}.pcap"));
            Reader::open(&path).map(|reader| (path, reader))
        };
        let captures = [open("mgc")?, open(gateway)?];
        Ok(Self {
            ladder: Ladder::new(parties),
            place: Box::new(place),
            captures,
            records: Vec::new(),
        })
    }

    /// With the SIP side, under this name, on the left and the 3G phone on the right.
    pub(super) fn of_stack(sip_side: &str, stack: &Stack, out: &Path) -> anyhow::Result<Self> {
        let controller = [stack.sip.address, stack.mgc.address("h248")?];
        let place = move |route: &Route| match route {
            Route::Ip {
                protocol: Protocol::Sip,
                source,
                ..
            } => (0, !controller.contains(source)),
            Route::Ip { source, .. } => (1, controller.contains(source)),
            Route::H245 { sent, .. } => (2, *sent),
        };
        Self::new(
            &[sip_side, "mgc", "im-mgw", "3G phone"],
            place,
            "im-mgw",
            out,
        )
    }

    pub(super) fn look(&mut self) -> anyhow::Result<()> {
        // Both record the H.248 between them. One copy is enough.
        let is_h248 = |record: &Record| {
            matches!(
                record.route,
                Route::Ip {
                    protocol: Protocol::Megaco,
                    ..
                }
            )
        };
        let [(_, controller), (_, gateway)] = &mut self.captures;
        let of_gateway = gateway
            .read_available()?
            .into_iter()
            .filter(|record| !is_h248(record));
        for record in controller.read_available()?.into_iter().chain(of_gateway) {
            self.ladder.add_record(&record, (self.place)(&record.route));
            self.records.push(record);
        }
        self.ladder.print(false);
        Ok(())
    }

    /// Puts `call.pcap` in the place of the two captures.
    pub(super) fn finish(mut self) -> anyhow::Result<()> {
        self.look()?;
        self.ladder.print(true);
        self.records.sort_by_key(|record| record.time);
        // The gateway records a group's packet for each of its streams that hears it.
        let mut heard = HashSet::new();
        self.records.retain(|record| match record.route {
            Route::Ip { destination, .. } if destination.ip().is_multicast() => {
                heard.insert((record.route.clone(), record.payload.clone()))
            }
            _ => true,
        });
        Writer::create(self.captures[0].0.with_file_name("call.pcap"))?.write(&self.records)?;
        Ok(self
            .captures
            .iter()
            .try_for_each(|(path, _)| std::fs::remove_file(path))?)
    }
}
