//! Checking an Events descriptor, so that putting it into effect cannot fail.

use h248_codec::{DigitMap, DigitMapValue, Embedded, ErrorCode, Events, RequestedEvent};

use super::{Collection, DigitMaps};
use crate::engine::descriptors::at_most;
use crate::engine::digit_map::Collector;
use crate::engine::{Outcome, Role, Termination, fault, signals};
use crate::lines::Status;
use crate::orders::Happening;
use crate::packages::{Arming, EVENTS, Watch};

pub(super) const MAX_EVENTS: usize = 64;

/// An Events descriptor that has been checked.
pub(in crate::engine) struct Armed {
    pub(super) events: Events,
    pub(super) watch: Watch,
    pub(super) collection: Option<Box<Collection>>,
    pub(super) already: Vec<Happening>,
}

pub(super) fn blank_arming(watch: &mut Watch) -> Arming<'_> {
    Arming {
        line: None,
        off_hook: None,
        is_new: false,
        watch,
        collects: None,
        already: None,
    }
}

/// Under a wildcard, an event that cannot be armed as asked is passed over.
pub(super) fn arm_event(role: Role, event: &RequestedEvent, arming: &mut Arming) -> Outcome {
    if event.name.as_str().contains('*') {
        let covered = EVENTS
            .covered(role, &event.name)
            .map(|found| (found.meaning.arm)(event, arming));
        if covered.count() == 0 {
            return Err(EVENTS.missing(role, &event.name));
        }
        arming.collects.take_if(|_| event.digit_map.is_none());
        return Ok(());
    }
    let meaning = EVENTS.find(role, &event.name)?;
    signals::check_parameters(&event.name, &event.parameters, meaning.parameters)?;
    (meaning.arm)(event, arming)
}

impl Termination {
    /// Checks an Events descriptor, and those embedded in it.
    pub(in crate::engine) fn arm(
        &self,
        events: &Events,
        line: Option<&Status>,
        global: &DigitMaps,
    ) -> Outcome<Armed> {
        self.arm_with(events, line, Some(self.detection.off_hook), global)
    }

    fn arm_with(
        &self,
        events: &Events,
        line: Option<&Status>,
        off_hook: Option<bool>,
        global: &DigitMaps,
    ) -> Outcome<Armed> {
        at_most(MAX_EVENTS, events.events.len(), "events")?;
        let (mut watch, mut collection, mut already) = (Watch::default(), None, Vec::new());
        for event in &events.events {
            let is_new = !self
                .detection
                .events
                .events
                .iter()
                .any(|old| old.name == event.name);
            let mut arming = Arming {
                line,
                off_hook,
                is_new,
                ..blank_arming(&mut watch)
            };
            arm_event(self.role, event, &mut arming)?;
            already.extend(arming.already);
            match (arming.collects, &event.digit_map) {
                (Some(keys), Some(map)) => {
                    let collector = Collector::new(self.digit_map(map, global)?)?;
                    collection = Some(Box::new(Collection {
                        keys,
                        collector,
                        keeps_signals: event.keep_active,
                    }));
                }
                (Some(_), None) => {
                    return fault(
                        ErrorCode::MISSING_PARAMETER,
                        format!("{} needs a DigitMap", event.name),
                    );
                }
                (None, Some(_)) => {
                    return fault(
                        ErrorCode::UNSUPPORTED_PARAMETER,
                        format!("{} takes no DigitMap", event.name),
                    );
                }
                (None, None) => {}
            }
            let Embedded { signals, events } = &event.embedded;
            if signals.is_some() && event.keep_active {
                return fault(
                    ErrorCode::CONFLICTING_VALUES,
                    "KeepActive cannot go with embedded Signals",
                );
            }
            signals
                .iter()
                .try_for_each(|signals| signals::tracks(self, signals).map(drop))?;
            // The hook is looked at when the embedded descriptor takes effect, not now.
            events
                .iter()
                .try_for_each(|events| self.arm_with(events, None, None, global).map(drop))?;
        }
        Ok(Armed {
            events: events.clone(),
            watch,
            collection,
            already,
        })
    }

    fn digit_map<'a>(
        &'a self,
        map: &'a DigitMap,
        global: &'a DigitMaps,
    ) -> Outcome<&'a DigitMapValue> {
        let name = map.name.clone().unwrap_or_default();
        let found = map
            .value
            .as_ref()
            .or(self.detection.digit_maps.get(&name))
            .or(global.get(&name));
        found.map_or_else(
            || {
                fault(
                    ErrorCode::UNKNOWN_DIGIT_MAP,
                    format!("there is no digit map {name}"),
                )
            },
            Ok,
        )
    }
}
