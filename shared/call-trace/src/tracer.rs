//! Frames in, calls out.

use capture::packets::Frame;

use crate::batch::Batch;
use crate::correlator::Correlator;
use crate::dissector::Dissector;
use crate::{Call, Provisioning, Summary, Unjoined};

/// What a [`Tracer`] gives.
#[derive(Clone, Debug)]
pub enum Finding {
    /// A call that is over.
    Call(Box<Call>),
    /// Something that is in no call, or that the H.248 codec refused.
    Unjoined(Box<Unjoined>),
}

/// Follows the calls in a series of frames. It holds only those that are open or lately ended.
pub struct Tracer {
    dissector: Dissector,
    batch: Batch,
    correlator: Correlator,
}

impl Tracer {
    /// With `keeps_texts`, each [`Message`](crate::Message) has its text.
    pub fn new(provisioning: Provisioning, keeps_texts: bool) -> Self {
        Self {
            dissector: Dissector::new(keeps_texts),
            batch: Batch::default(),
            correlator: Correlator::new(provisioning, keeps_texts),
        }
    }

    /// Takes the next frame.
    pub fn handle_frame(&mut self, frame: &Frame<'_>) {
        self.dissector.take_frame(frame, &mut self.batch);
        self.correlator.handle_batch(&self.batch);
        self.batch.clear();
    }

    /// The next thing found. Drain it after each frame.
    pub fn poll_finding(&mut self) -> Option<Finding> {
        self.correlator.poll_ready().map(Finding::from)
    }

    /// Ends the capture. The calls that are left can then be polled.
    pub fn finish(&mut self) -> Summary {
        let losses = self.dissector.finish(&mut self.batch);
        self.correlator.handle_batch(&self.batch);
        self.batch.clear();
        self.correlator.finish(losses)
    }
}
