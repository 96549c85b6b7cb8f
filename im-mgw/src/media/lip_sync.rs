//! Lip sync. Neither medium waits for the other here: each far end is told how they lie, the phone
//! by a skew indication and the remote side by sender reports.

use std::time::{Duration, Instant};

use h324::{LogicalChannel, Session};
use rtp_media::{Packet, Reporter, Timeline};

/// Between two looks at the skew towards the phone, and so between two indications.
const INTERVAL: Duration = Duration::from_secs(1);
/// In seconds. The phone is not told of a smaller change.
const TOLERANCE: f64 = 0.03;
/// In seconds. Sender reports that differ more from the arrival times are not of one clock.
const MAX_SENDER_SKEW: f64 = 1.0;

/// When the phone captured what one of our sources sends.
pub(super) struct CaptureClock {
    clock_rate: u32,
    arrivals: Option<Timeline>,
    /// When the frame or picture that is sent next began to arrive.
    began: Option<Instant>,
    /// How far the phone says that this channel is behind the other.
    pub(super) stated_lag: Option<Duration>,
}

impl CaptureClock {
    pub(super) fn new(clock_rate: u32) -> Self {
        Self {
            clock_rate,
            arrivals: None,
            began: None,
            stated_lag: None,
        }
    }

    /// Octets have come that are not sent yet.
    pub(super) fn note_arrival(&mut self, now: Instant) {
        self.began.get_or_insert(now);
    }

    /// A packet with this timestamp is sent.
    pub(super) fn record(&mut self, ticks: u32, now: Instant) {
        let began = self.began.take().unwrap_or(now);
        let first = || Timeline::new(self.clock_rate, ticks, began);
        self.arrivals.get_or_insert_with(first).record(ticks, began);
    }

    /// The timestamp of what the phone captures at `now`, but for a delay that both media share.
    pub(super) fn ticks(&self, now: Instant) -> Option<u32> {
        let arrivals = self.arrivals.as_ref()?;
        // H.245 defines skew as a mean, with the wait in the phone's own queue.
        Some(match self.stated_lag {
            Some(lag) => arrivals.usual(now + lag),
            None => arrivals.promptest(now),
        })
    }
}

/// When the packets of one source arrive, and when they go onto the bearer.
pub(super) struct Transit {
    ssrc: u32,
    clock_rate: u32,
    arrivals: Timeline,
    departures: Option<Timeline>,
}

/// The media that is going onto the bearer, in seconds.
#[derive(Clone, Copy)]
pub(super) struct Departure {
    /// How much later that is than its promptest arrival.
    delay: f64,
    /// When it was captured, on the sender's clock.
    captured: Option<f64>,
}

impl Transit {
    pub(super) fn arrive(this: &mut Option<Self>, packet: &Packet, clock_rate: u32, now: Instant) {
        this.take_if(|it| (it.ssrc, it.clock_rate) != (packet.ssrc, clock_rate));
        let new = || Self {
            ssrc: packet.ssrc,
            clock_rate,
            arrivals: Timeline::new(clock_rate, packet.timestamp, now),
            departures: None,
        };
        let arrivals = &mut this.get_or_insert_with(new).arrivals;
        arrivals.record(packet.timestamp, now);
    }

    /// The packet's first octet goes onto the bearer `at` this time.
    pub(super) fn depart(&mut self, packet: &Packet, at: Instant) {
        if packet.ssrc == self.ssrc {
            let first = || Timeline::new(self.clock_rate, packet.timestamp, at);
            (self.departures.get_or_insert_with(first)).record(packet.timestamp, at);
        }
    }

    pub(super) fn departure(&self, reporter: &Reporter, now: Instant) -> Option<Departure> {
        let leaving = self.departures.as_ref()?.usual(now);
        let ticks = self.arrivals.promptest(now).wrapping_sub(leaving);
        Some(Departure {
            delay: f64::from(ticks.cast_signed()) / f64::from(self.clock_rate.max(1)),
            captured: reporter.capture_time(self.ssrc, leaving, self.clock_rate),
        })
    }
}

/// The skew indications of one multiplex, both ways.
#[derive(Default)]
pub(super) struct Skew {
    /// The phone's last: the channel that is behind, the other, and by how much.
    heard: Option<(LogicalChannel, LogicalChannel, Duration)>,
    /// Our last: the audio and video channels, and how many seconds video is behind.
    told: Option<([LogicalChannel; 2], f64)>,
    due: Option<Instant>,
}

impl Skew {
    pub(super) fn hear(&mut self, late: LogicalChannel, early: LogicalChannel, milliseconds: u16) {
        self.heard = Some((late, early, Duration::from_millis(milliseconds.into())));
    }

    /// How far the phone says that a channel of its own is behind the other.
    pub(super) fn stated_lag(&self, channel: LogicalChannel) -> Option<Duration> {
        let (late, early, lag) = self.heard?;
        let of_early = (channel == early).then_some(Duration::ZERO);
        (channel == late).then_some(lag).or(of_early)
    }

    /// Tells the phone if the skew between our audio and video channels has changed.
    pub(super) fn handle_tick(
        &mut self,
        session: &mut Session,
        channels @ [audio, video]: [LogicalChannel; 2],
        departure: impl Fn(LogicalChannel) -> Option<Departure>,
        now: Instant,
    ) {
        if self.due.is_some_and(|due| now < due) {
            return;
        }
        self.due = Some(now + INTERVAL);
        let Some((sound, picture)) = departure(audio).zip(departure(video)) else {
            return;
        };
        let lag = video_lag(sound, picture);
        let told = self.told.filter(|(of, _)| *of == channels);
        if (lag - told.map_or(0.0, |(_, lag)| lag)).abs() > TOLERANCE {
            self.told = Some((channels, lag));
            let [late, early] = if lag < 0.0 { channels } else { [video, audio] };
            session.indicate_skew(late, early, (lag.abs() * 1e3) as u16);
        }
    }
}

/// Without sender reports, the two media are taken to have left their sender in step.
fn video_lag(sound: Departure, picture: Departure) -> f64 {
    let ours = picture.delay - sound.delay;
    let whole = sound.captured.zip(picture.captured);
    let whole = whole.map(|(sound, picture)| sound - picture);
    (whole.filter(|whole| (whole - ours).abs() <= MAX_SENDER_SKEW)).unwrap_or(ours)
}
