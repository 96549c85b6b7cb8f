//! A trace on two threads. The caller's reads, dissects and writes, and the other correlates.
//!
//! It finds just what a [`Tracer`](crate::Tracer) does, in the same order.

use std::collections::{BTreeSet, VecDeque};
use std::sync::mpsc::{self, Receiver, Sender};
use std::{iter, panic, thread};

use capture::packets::{Frames, Losses};

use crate::batch::Batch;
use crate::correlator::Correlator;
use crate::dissector::Dissector;
use crate::join::Ready;
use crate::{Error, Finding, Provisioning, Summary};

/// A batch is passed on with this many frames, or this many of their octets.
const BATCH_FRAMES: usize = 256;
const BATCH_OCTETS: usize = 256 << 10;
/// So many batches go round. With none free, reading waits.
const BATCHES: usize = 16;
/// Findings come in bursts, and are written while the correlator has its hands full. But each
/// batch that is read is followed by this share of them, so that they do not pile up.
const BACKLOG_SHARE: usize = 64;
/// After the last frame, findings are passed on this many at a time.
const LAST_FINDINGS: usize = 32;

/// What an excerpt must know of all frames.
#[derive(Default)]
pub(crate) struct Survey {
    pub links: BTreeSet<u16>,
    /// Whether some time needs nanoseconds.
    pub is_fine: bool,
}

/// Gives `write` each finding. `progress` is told now and then how many octets have been read.
pub(crate) fn run(
    mut frames: Frames,
    provisioning: Provisioning,
    keeps_texts: bool,
    progress: &mut dyn FnMut(u64),
    write: &mut dyn FnMut(Finding) -> Result<(), Error>,
) -> Result<(Summary, Survey), Error> {
    let ((to_correlator, full), (to_caller, handled)) = (mpsc::channel(), mpsc::channel());
    let correlator = thread::spawn(move || {
        correlate(
            Correlator::new(provisioning, keeps_texts),
            &full,
            &to_caller,
        )
    });
    let (mut dissector, mut survey) = (Dissector::new(keeps_texts), Survey::default());
    let mut free: Vec<_> = iter::repeat_with(Batch::default).take(BATCHES).collect();
    let (mut backlog, mut is_read) = (VecDeque::<Ready>::new(), false);
    loop {
        let mut to_write = 1;
        if let Some(mut batch) = free.pop().filter(|_| !is_read) {
            let losses = fill(&mut batch, &mut frames, &mut dissector, &mut survey)?;
            is_read = losses.is_some();
            _ = to_correlator.send((batch, losses));
            progress(frames.octets_read());
            to_write = backlog.len().div_ceil(BACKLOG_SHARE);
        }
        let due = backlog.drain(..to_write.min(backlog.len()));
        due.map(Finding::from).try_for_each(&mut *write)?;
        let is_idle = backlog.is_empty() && (is_read || free.is_empty());
        let returned = match is_idle {
            true => handled.recv().ok(),
            false => handled.try_recv().ok(),
        };
        match returned {
            Some((batch, found)) => {
                free.extend(batch);
                backlog.extend(found);
            }
            None if is_idle => break,
            None => {}
        }
    }
    let summary = (correlator.join()).unwrap_or_else(|cause| panic::resume_unwind(cause));
    let mut summary = summary.unwrap_or_default();
    summary.warnings.splice(..0, frames.warnings().to_vec());
    Ok((summary, survey))
}

/// Gives the losses of the capture, if this is its last batch.
fn fill(
    batch: &mut Batch,
    frames: &mut Frames,
    dissector: &mut Dissector,
    survey: &mut Survey,
) -> Result<Option<Losses>, Error> {
    batch.clear();
    let mut octets = 0;
    while batch.frames.len() < BATCH_FRAMES && octets < BATCH_OCTETS {
        let Some(frame) = frames.next_frame()? else {
            return Ok(Some(dissector.finish(batch)));
        };
        dissector.take_frame(&frame, batch);
        octets += frame.octets.len();
        survey.links.insert(frame.link);
        survey.is_fine |= frame.time.subsec_nanos() % 1_000 != 0;
    }
    Ok(None)
}

/// Sends each batch back with what it has brought to an end. Gives nothing if the caller has failed.
fn correlate(
    mut correlator: Correlator,
    full: &Receiver<(Batch, Option<Losses>)>,
    handled: &Sender<(Option<Batch>, Vec<Ready>)>,
) -> Option<Summary> {
    let losses = loop {
        let (batch, losses) = full.recv().ok()?;
        correlator.handle_batch(&batch);
        let found = iter::from_fn(|| correlator.poll_ready()).collect();
        handled.send((Some(batch), found)).ok()?;
        if let Some(losses) = losses {
            break losses;
        }
    };
    let summary = correlator.finish(losses);
    // With nothing else to do, this thread puts the last calls together.
    let mut rest =
        iter::from_fn(|| Some(Ready::Finding(correlator.poll_ready()?.into()))).peekable();
    while rest.peek().is_some() {
        handled
            .send((None, rest.by_ref().take(LAST_FINDINGS).collect()))
            .ok()?;
    }
    Some(summary)
}
