//! Messages being written.

use std::fmt::Display;

use rsipstack::sip::Method;

use crate::Status;

/// A message to send. No value given to it can start another line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft {
    head: String,
    body: String,
}

impl Draft {
    pub fn request(method: Method, uri: &str) -> Self {
        Self::default().line(&format!("{method} {uri} SIP/2.0"))
    }

    pub fn response(status: Status) -> Self {
        Self::default().line(&format!("SIP/2.0 {status}"))
    }

    fn line(mut self, text: &str) -> Self {
        self.head.extend(
            text.chars()
                .map(|c| if c.is_ascii_control() { ' ' } else { c }),
        );
        self.head.push_str("\r\n");
        self
    }

    pub fn header(self, name: &str, value: impl Display) -> Self {
        self.line(&format!("{name}: {value}"))
    }

    /// One header line for each value.
    pub fn headers(self, name: &str, values: impl IntoIterator<Item = impl Display>) -> Self {
        values
            .into_iter()
            .fold(self, |draft, value| draft.header(name, value))
    }

    /// Says which methods and bodies are understood.
    pub fn capabilities(self) -> Self {
        self.header(
            "Allow",
            "INVITE, ACK, BYE, CANCEL, OPTIONS, REGISTER, UPDATE",
        )
        .header("Accept", "application/sdp")
    }

    pub fn sdp(mut self, sdp: &str) -> Self {
        sdp.clone_into(&mut self.body);
        self.header("Content-Type", "application/sdp")
    }

    pub fn finish(self) -> Vec<u8> {
        let Self { head, body } = self;
        format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).into_bytes()
    }
}
