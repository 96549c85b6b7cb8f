//! From the worker's reports to the events that the controller asked for.

use h248_codec::{ContextId, Events, ObservedEvent, RequestId, TerminationId};

use super::{Engine, Termination};
use crate::orders::{Happening, Report, Source};
use crate::packages;

/// An event to send in a Notify.
#[derive(Debug)]
pub(crate) struct Notification {
    pub(crate) context: ContextId,
    pub(crate) termination: TerminationId,
    pub(crate) request: RequestId,
    pub(crate) event: ObservedEvent,
}

fn asks_for(events: &Events, event: &ObservedEvent) -> bool {
    events.find(event.name.as_str()).is_some()
}

fn notification(termination: &Termination, happening: &Happening) -> Option<Notification> {
    let event = packages::observe(termination.role(), happening)
        .filter(|event| asks_for(&termination.events, event))?;
    Some(Notification {
        context: termination.context,
        termination: termination.id.clone(),
        request: termination.events.request_id?,
        event,
    })
}

impl Engine {
    pub(crate) fn handle_report(&mut self, Report { source, happening }: Report) {
        let id = match &source {
            Source::Multiplex(id) => id,
            Source::Line { line, releases } => {
                let line = &mut self.lines[line.0];
                if line.releases != *releases {
                    return;
                }
                if let Happening::Line(status) = &happening {
                    line.status = status.clone();
                }
                &line.termination
            }
        };
        let termination = self.terminations.get(id);
        (self.notifications).extend(termination.and_then(|t| notification(t, &happening)));
    }

    /// A line that already rings or is connected says so to a controller that has just begun to
    /// ask. Otherwise a call that came a moment before its Events descriptor would never be seen.
    pub(super) fn announce_status(&mut self, termination: &Termination, asked_before: &Events) {
        let news = (self.status(termination).cloned())
            .and_then(|status| notification(termination, &Happening::Line(status)))
            .filter(|news| !asks_for(asked_before, &news.event));
        self.notifications.extend(news);
    }

    /// Whether the controller still wants to hear of this.
    pub(crate) fn is_current(&self, notification: &Notification) -> bool {
        let termination = self.terminations.get(&notification.termination);
        termination.is_some_and(|t| t.context == notification.context)
    }
}
