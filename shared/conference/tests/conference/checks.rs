//! What tests ask of a network.

use std::time::Duration;

use conference::{Config, Output, PartyOutput, Presence};
use sdp::Description;
use sip_agent::EndReason;

use crate::network::{AUDIO_VIDEO, Network, Packet, profile};

pub fn phones(formats: &[&str]) -> Network {
    Network::new(
        Config::default(),
        formats.iter().map(|it| profile(it, None)),
    )
}

/// Phones that take these numbers of ms to reserve.
pub fn reserving(waits: &[u64]) -> Network {
    let profile = |wait: &u64| profile(AUDIO_VIDEO, Some(Duration::from_millis(*wait)));
    Network::new(Config::default(), waits.iter().map(profile))
}

impl Packet {
    pub fn sdp(&self) -> Description {
        Description::parse(self.text.split_once("\r\n\r\n").expect("a body").1).expect("SDP")
    }

    /// The names of each section's formats, or `-` if it is refused.
    pub fn formats(&self) -> Vec<String> {
        let sdp = self.sdp();
        let names = |media: &sdp::Media| match sdp.group_of(media) {
            Some(_) => Vec::from_iter(media.formats.iter().filter_map(|it| it.name())).join(" "),
            None => "-".to_owned(),
        };
        sdp.media.iter().map(names).collect()
    }
}

impl Network {
    pub fn lose(&mut self, is_lost: impl Fn(&Packet) -> bool + 'static) {
        self.path = Box::new(move |it| (!is_lost(it)).then_some(Duration::from_millis(10)));
    }

    /// The messages of this name that the server has sent to a phone.
    pub fn to(&self, phone: usize, name: &str) -> Vec<&Packet> {
        let is_wanted = |it: &&Packet| it.is_for_phone && it.phone == phone && it.name == name;
        self.sent.iter().filter(is_wanted).collect()
    }

    /// What a phone has been told to do, in short.
    pub fn story(&self, phone: usize) -> String {
        let word = |output: &PartyOutput| match output {
            PartyOutput::Ring { .. } => "ring".to_owned(),
            PartyOutput::Join(it) => format!("join {}", it.kind),
            PartyOutput::Leave(it) => format!("leave {}", it.kind),
            PartyOutput::Send(it) => format!("send {}", it.kind),
            PartyOutput::Pause(it) => format!("pause {}", it.kind),
            PartyOutput::Ended(EndReason::Refused(status)) => status.0.to_string(),
            PartyOutput::Ended(reason) => format!("{reason:?}").to_lowercase(),
            other => format!("{other:?}").to_lowercase(),
        };
        Vec::from_iter(self.phones[phone].outputs.iter().map(word)).join(", ")
    }

    /// Whom a phone believes to be connected.
    pub fn company(&self, phone: usize) -> Vec<&str> {
        let known = self.phones[phone].party.participants().iter();
        let connected = known.filter(|it| it.presence == Presence::Connected);
        let mut users: Vec<_> = connected.map(|it| it.user.as_str()).collect();
        users.sort();
        users
    }

    /// The user and status of each `Left`.
    pub fn left(&self) -> Vec<(&str, u16)> {
        let left = self.outputs.iter().filter_map(|output| match output {
            Output::Left { user, status, .. } => Some((user.as_str(), status.0)),
            _ => None,
        });
        left.collect()
    }

    pub fn assert_nothing_is_left(&mut self) {
        self.run(300_000);
        let server = &self.server;
        assert_eq!(
            (
                server.conferences(),
                server.addresses(),
                server.poll_timeout()
            ),
            (0, 0, None)
        );
        for endpoint in self.phones.iter().map(|it| &it.endpoint).chain([&self.hub]) {
            let state = (
                endpoint.dialogs(),
                endpoint.transactions(),
                endpoint.poll_timeout(),
            );
            assert_eq!(state, (0, 0, None));
        }
        for phone in 0..self.phones.len() {
            let story = self.story(phone);
            assert_eq!(
                story.matches("join").count(),
                story.matches("leave").count()
            );
        }
    }
}
