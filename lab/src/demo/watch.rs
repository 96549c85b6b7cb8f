//! Follows the captures of the controller and of one gateway: as a ladder while they grow, and as
//! one `call.pcap` at the end.

use std::path::{Path, PathBuf};

use capture::{Protocol, Reader, Record, Route, Writer};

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
        Writer::create(self.captures[0].0.with_file_name("call.pcap"))?.write(&self.records)?;
        Ok(self
            .captures
            .iter()
            .try_for_each(|(path, _)| std::fs::remove_file(path))?)
    }
}
