//! What is stored of an answered call, so that another process can carry it on.

use serde::{Deserialize, Serialize};

use crate::call::SavedCall;

const FORMAT: u8 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Saved {
    format: u8,
    /// The caller's first.
    pub dialogs: Vec<SavedDialog>,
    /// Without one, the call can only be released.
    pub call: Option<Resumable>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedDialog {
    /// The SIP agent's.
    pub state: String,
    /// Our last description.
    pub sdp: String,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Resumable {
    Gateway(Box<SavedCall>),
    Relay,
}

impl Saved {
    pub fn new(dialogs: Vec<SavedDialog>, call: Option<Resumable>) -> Self {
        Self {
            format: FORMAT,
            dialogs,
            call,
        }
    }

    /// What cannot be read leaves a call without legs, which then only gets its record.
    pub fn read(text: &str) -> Self {
        let saved = serde_json::from_str::<Self>(text).ok();
        (saved.filter(|it| it.format == FORMAT)).unwrap_or_else(|| Self::new(Vec::new(), None))
    }

    pub fn write(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}
