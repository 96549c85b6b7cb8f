//! The share of new calls that a congested gateway has asked to be spared (H.248.10).

#[derive(Debug, Default)]
pub(crate) struct Shedding {
    percent: u8,
    /// Hundredths of a call, so that refusals are spread evenly.
    owed: u8,
}

impl Shedding {
    pub fn set(&mut self, percent: u8) {
        self.percent = percent.min(100);
    }

    pub fn percent(&self) -> u8 {
        self.percent
    }

    /// Whether the next call is one to refuse.
    pub fn refuses(&mut self) -> bool {
        let owed = self.owed + self.percent;
        self.owed = owed % 100;
        owed >= 100
    }
}
