//! QoS preconditions (RFC 3312), as one side states them for one media section.

use sdp::{Direction, Line, Media};

/// What the writer of a section says of its own resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Qos {
    is_end_to_end: bool,
    current: Direction,
    mandatory: Direction,
}

const NAMES: [(&str, Direction); 4] = [
    ("none", Direction::Inactive),
    ("send", Direction::SendOnly),
    ("recv", Direction::ReceiveOnly),
    ("sendrecv", Direction::SendReceive),
];

fn name(direction: Direction) -> &'static str {
    let row = NAMES.iter().find(|row| row.1 == direction);
    row.map_or("none", |row| row.0)
}

fn union(a: Direction, b: Direction) -> Direction {
    Direction::new(a.sends() || b.sends(), a.receives() || b.receives())
}

/// All the directions in the `attribute` lines that start with `words`.
fn stated(media: &Media, attribute: &str, words: &[&str]) -> Option<Direction> {
    let direction = |value: &str| {
        let mut found = value.split_whitespace();
        let mut is_next =
            |word: &&str| found.next().is_some_and(|it| it.eq_ignore_ascii_case(word));
        let last = words.iter().all(&mut is_next).then(|| found.next())??;
        let row = NAMES.iter().find(|row| row.0.eq_ignore_ascii_case(last))?;
        Some(row.1)
    };
    (media.attributes(attribute).filter_map(direction)).reduce(union)
}

impl Qos {
    /// An access network that must be reserved both ways.
    pub fn access(is_reserved: bool) -> Self {
        Self {
            is_end_to_end: false,
            current: Direction::new(is_reserved, is_reserved),
            mandatory: Direction::SendReceive,
        }
    }

    pub fn of(media: &Media) -> Option<Self> {
        ["local", "e2e"].into_iter().find_map(|scope| {
            Some(Self {
                is_end_to_end: scope == "e2e",
                current: stated(media, "curr", &["qos", scope])?,
                mandatory: stated(media, "des", &["qos", "mandatory", scope])
                    .unwrap_or(Direction::Inactive),
            })
        })
    }

    /// Whether the writer has done its part. End to end, each side reserves the way that it sends.
    pub fn is_met(self) -> bool {
        let receives = self.current.receives() || self.is_end_to_end;
        (self.current.sends() || !self.mandatory.sends())
            && (receives || !self.mandatory.receives())
    }

    /// The lines that state this to a side which has last stated `theirs`.
    pub fn lines(self, theirs: Option<Self>) -> Vec<Line> {
        let current = theirs.map_or(Direction::Inactive, |it| it.current.reversed());
        if self.is_end_to_end {
            return table("e2e", union(self.current, current), self.mandatory).into();
        }
        let mandatory = theirs.map_or(Direction::Inactive, |it| it.mandatory.reversed());
        let local = table("local", self.current, self.mandatory);
        [local, table("remote", current, mandatory)].concat()
    }

    /// Asks the writer of this to say when it is met.
    pub fn confirmation(self) -> Option<Line> {
        let wanted = match self.is_end_to_end {
            true => "qos e2e recv".to_owned(),
            false => format!("qos remote {}", name(self.mandatory.reversed())),
        };
        (!self.is_met()).then(|| Line::attribute("conf", wanted))
    }

    /// What a side that needs no reservation answers to this.
    pub fn granted(self) -> Self {
        Self {
            is_end_to_end: self.is_end_to_end,
            ..Self::access(true)
        }
    }

    /// The same, before its reservation.
    pub fn pending(self) -> Self {
        let current = Direction::Inactive;
        Self { current, ..self }
    }
}

fn table(scope: &str, current: Direction, mandatory: Direction) -> [Line; 2] {
    let desired = match mandatory {
        Direction::Inactive => format!("qos optional {scope} sendrecv"),
        _ => format!("qos mandatory {scope} {}", name(mandatory)),
    };
    [
        Line::attribute("curr", format_args!("qos {scope} {}", name(current))),
        Line::attribute("des", desired),
    ]
}
