//! Messages being written.

use std::fmt::Display;

use rsipstack::sip::Method;

use crate::Status;

/// A message to send. No value given to it can start another line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft {
    head: String,
    body: Vec<u8>,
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
            "INVITE, ACK, BYE, CANCEL, INFO, MESSAGE, OPTIONS, REGISTER, UPDATE",
        )
        .header("Accept", "application/sdp, application/media_control+xml")
    }

    /// Adds the methods of an extended call.
    pub fn extended_methods(self) -> Self {
        self.header("Allow", "NOTIFY, PRACK")
    }

    /// An empty description gives no body.
    pub fn sdp(self, sdp: &str) -> Self {
        match sdp.is_empty() {
            true => self,
            false => self.body("application/sdp", sdp),
        }
    }

    pub fn body(mut self, media_type: &str, body: impl AsRef<[u8]>) -> Self {
        self.body = body.as_ref().to_vec();
        self.header("Content-Type", media_type)
    }

    pub fn has_body(&self) -> bool {
        !self.body.is_empty()
    }

    /// Adds the headers and body of a draft that has no first line.
    pub fn followed_by(mut self, content: &Self) -> Self {
        self.head += &content.head;
        self.body.clone_from(&content.body);
        self
    }

    pub fn finish(self) -> Vec<u8> {
        let Self { head, body } = self;
        let mut octets = format!("{head}Content-Length: {}\r\n\r\n", body.len()).into_bytes();
        octets.extend(body);
        octets
    }
}
