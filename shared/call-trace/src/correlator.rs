//! Messages in, calls out.

use capture::packets::Losses;
use ss7::{isup, sccp};

use crate::batch::{Batch, Content};
use crate::dissector::digest;
use crate::h248::Gateways;
use crate::join::{Ledger, Ready};
use crate::radio::Connections;
use crate::rtp::{self, Packet, Strays};
use crate::sip::Dialogs;
use crate::termination::canonical;
use crate::trunk::Trunks;
use crate::{Evidence, Message, Party, Protocol, Provisioning, Summary, Time};

/// Finished calls are looked for once this much is open, and then whenever that has grown by half. So
/// the search costs a constant for each message, and a small capture comes out in order.
const FIRST_SWEEP: usize = 4_096;

#[derive(Default)]
pub(crate) struct Correlator {
    ledger: Ledger,
    gateways: Gateways,
    dialogs: Dialogs,
    trunks: Trunks,
    connections: Connections,
    strays: Strays,
    keeps_texts: bool,
    /// Room for the label of the message at hand.
    label: String,
    previous_time: Time,
    weight_after_sweep: usize,
}

impl Correlator {
    pub fn new(provisioning: Provisioning, keeps_texts: bool) -> Self {
        let mut correlator = Self::default();
        (correlator.ledger.provisioning, correlator.keeps_texts) = (provisioning, keeps_texts);
        correlator
    }

    pub fn handle_batch(&mut self, batch: &Batch) {
        let mut messages = batch.messages.iter();
        for &(time, count) in &batch.frames {
            self.ledger.summary.frames += 1;
            for (head, content) in messages.by_ref().take(count) {
                self.handle(batch.message(head), content, batch);
            }
            // One frame with a wild time must not end every call.
            let now = std::mem::replace(&mut self.previous_time, time).min(time);
            if self.weight() >= FIRST_SWEEP.max(self.weight_after_sweep / 2 * 3) {
                self.sweep(Some(now));
            }
        }
        messages.for_each(|(head, content)| self.handle(batch.message(head), content, batch));
    }

    pub fn poll_ready(&mut self) -> Option<Ready> {
        self.ledger.poll_ready()
    }

    /// Ends the capture. The calls that are left can then be polled.
    pub fn finish(&mut self, losses: Losses) -> Summary {
        self.sweep(None);
        let ledger = &mut self.ledger;
        let mut summary = std::mem::take(&mut ledger.summary);
        for (link, frames) in losses.unknown_links {
            summary.warn(frames, format!("frames of the unknown link type {link}"));
        }
        summary.warn(losses.cut_frames, "frames cut short by a snap length");
        summary.warn(losses.incomplete_packets, "packets that lack a fragment");
        summary.warn(losses.stream_gaps, "gaps in TCP streams");
        let refused = "H.248 messages that the codec refused (--unjoined tells why)";
        summary.warn(summary.refused, refused);
        summary.warn(ledger.evicted, "calls cut short because too many were open");
        if summary.messages.contains_key(&Protocol::H248) {
            let circuits = match ledger.provisioning.is_empty() {
                true => "circuits that cannot join a termination without --table",
                false => "circuits that the table does not have",
            };
            summary.warn(ledger.unprovisioned, circuits);
        }
        summary
    }

    fn weight(&self) -> usize {
        self.ledger.len() + self.gateways.len() + self.strays.len()
    }

    fn sweep(&mut self, now: Option<Time>) {
        self.ledger.close(now);
        self.gateways.sweep(&mut self.ledger, now);
        self.strays.sweep(&mut self.ledger, now);
        self.dialogs.sweep(&self.ledger);
        self.trunks.sweep(&self.ledger);
        self.connections.sweep(&self.ledger);
        self.weight_after_sweep = self.weight();
    }

    fn handle(&mut self, mut message: Message, content: &Content, batch: &Batch) {
        let ledger = &mut self.ledger;

        // Media is counted once it is known whose it is.
        if !matches!(content, Content::Media(_)) {
            ledger.summary.count(message.protocol, 1);
        }
        match content {
            Content::Sip(outline) => {
                message.label = std::mem::take(&mut self.label);
                self.dialogs
                    .handle(ledger, outline, &batch.sip, &mut message);
                self.label = message.label;
            }
            Content::H248(outline) => {
                message.label = std::mem::take(&mut self.label);
                self.gateways
                    .handle(ledger, outline, &batch.h248, &mut message);
                self.label = message.label;
            }
            Content::Ss7(codes, octets) => {
                self.handle_ss7(message, *codes, octets.of(&batch.octets))
            }
            Content::Media(octets) => {
                if let (Party::Socket(from), Party::Socket(to)) = (message.from, message.to) {
                    let (frame, time, octets) =
                        (message.frame, message.time, octets.of(&batch.octets));
                    let packet = Packet {
                        from,
                        to,
                        frame,
                        time,
                        octets,
                    };
                    self.strays.handle(ledger, &packet, self.keeps_texts);
                }
            }
            Content::Line { line, sent, octets } => {
                self.handle_line(message, line, *sent, octets.of(&batch.octets))
            }
        }
    }

    fn handle_ss7(&mut self, message: Message, codes: [u32; 2], octets: &[u8]) {
        let (isup, sccp) = match message.protocol {
            Protocol::Isup => (isup::Message::isup(octets), None),
            Protocol::Bicc => (isup::Message::bicc(octets), None),
            _ => (None, sccp::Message::read(octets)),
        };
        let (ledger, digest) = (&mut self.ledger, digest((codes, octets)));
        match (isup, sccp) {
            (Some(isup), _) => _ = self.trunks.handle(ledger, codes, &isup, message, digest),
            (_, Some(sccp)) => _ = (self.connections).handle(ledger, codes, &sccp, message, digest),
            _ => ledger.leave_out(message, 1, "it is too short to read"),
        }
    }

    fn handle_line(&mut self, message: Message, line: &str, sent: bool, octets: &[u8]) {
        let mut message = rtp::describe_h245(message, octets, self.keeps_texts);
        let context = self.ledger.context_on(&canonical(line), message.time);
        let Some((leg, frame)) = context.and_then(|(id, at)| Some((self.ledger.leg(id)?, at)))
        else {
            return (self.ledger).leave_out(message, 1, "its line is in no context, or in several");
        };
        let gateway = leg.record.log.first_receiver().unwrap_or(Party::Line);
        *(if sent {
            &mut message.from
        } else {
            &mut message.to
        }) = gateway;
        leg.record.note_join(Evidence {
            by: "line",
            evidence: format!("H.245 on termination {line}"),
            frames: vec![frame, message.frame],
        });
        leg.push(&message);
    }
}
