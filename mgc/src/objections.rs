//! Settings that are well formed, but cannot work.

use std::path::Path;

use anyhow::ensure;
use conference::MAX_PARTIES;
use h248_codec::VERSIONS;
use settings::Objection;
use sip_agent::{Identity, Transport};

use crate::Settings;
use crate::route::Destination;

/// RFC 4028 clause 4.
const MIN_SESSION_SECONDS: u32 = 90;
const MAX_NAME: usize = 64;

fn is_plain(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.:@[]".contains(c);
    (1..=MAX_NAME).contains(&name.len()) && name.chars().all(is_allowed)
}

impl Settings {
    /// These flags, with the rest from a file. Every mistake in that is named with its line.
    pub fn over_file(self, path: Option<&Path>) -> anyhow::Result<Self> {
        let settings = settings::combine(self, path, Self::or, Self::objections)?;
        settings.check().map(|()| settings)
    }

    pub(crate) fn check(&self) -> anyhow::Result<()> {
        let messages = Vec::from_iter(self.objections().into_iter().map(|it| it.message));
        ensure!(messages.is_empty(), "{}", messages.join("\n"));
        Ok(())
    }

    /// Reads the files that the settings name.
    pub fn check_files(&self) -> anyhow::Result<()> {
        self.identity()?;
        if let Some(path) = &self.tls_authorities {
            let is_readable = std::fs::File::open(path).is_ok();
            ensure!(
                is_readable,
                "cannot read {}: correct tls-authorities",
                path.display()
            );
        }
        Ok(())
    }

    pub(crate) fn identity(&self) -> std::io::Result<Option<Identity>> {
        let files = self.tls_certificate.as_ref().zip(self.tls_key.as_ref());
        (files.map(|(certificate, key)| Identity::load(certificate, key))).transpose()
    }

    fn objections(&self) -> Vec<Objection> {
        let mut objections = self.routing_objections();
        let mut object = |key, message: String| objections.push(Objection::new(key, message));
        if let Some(version) = self.h248_version.filter(|it| !VERSIONS.contains(it)) {
            object(
                "h248-version",
                format!("there is no H.248 version {version}; give --h248-version 1, 2 or 3"),
            );
        }
        if let Some(seconds) =
            (self.session_seconds).filter(|it| (1..MIN_SESSION_SECONDS).contains(it))
        {
            object(
                "session-seconds",
                format!(
                    "SIP allows no session timer of {seconds} s: give 90 or more, or 0 for none"
                ),
            );
        }
        for (key, name) in [("name", &self.name), ("realm", &self.realm)] {
            if let Some(name) = name.as_deref().filter(|it| !is_plain(it)) {
                object(
                    key,
                    format!(
                        "{name:?} cannot be a {key}: use up to {MAX_NAME} letters, digits and -_.:@"
                    ),
                );
            }
        }
        if let Some(size) = self
            .conference_size
            .filter(|it| !(2..=MAX_PARTIES).contains(it))
        {
            object(
                "conference-size",
                format!("a conference cannot have {size} parties: give 2 to {MAX_PARTIES}"),
            );
        }
        if self.conference_pool.is_none() && !self.conference_group.is_empty() {
            object(
                "conference-group",
                "conferences need addresses: give conference-pool, as in 239.10.0.0/16".into(),
            );
        }
        let tls = [
            ("sip-tls", self.sip_tls.is_some()),
            ("tls-certificate", self.tls_certificate.is_some()),
            ("tls-key", self.tls_key.is_some()),
        ];
        if let Some((given, _)) = tls.iter().find(|(_, is_given)| *is_given) {
            for (missing, _) in tls.iter().filter(|(_, is_given)| !is_given) {
                object(given, format!("{given} needs {missing}: give that too"));
            }
        }
        if let Some(Err(error)) = self.log.as_deref().map(telemetry::check_log_filter) {
            object("log", error.to_string());
        }
        objections
    }

    fn routing_objections(&self) -> Vec<Objection> {
        let (mut objections, mut prefixes) = (Vec::new(), std::collections::HashSet::new());
        let mut object = |key, message: String| objections.push(Objection::new(key, message));
        for route in &self.route {
            if !prefixes.insert(&route.prefix) {
                object(
                    "route",
                    format!("two routes have the prefix {:?}: keep one", route.prefix),
                );
            }
            if let Destination::Trunk(name) = &route.destination
                && !self.trunk.iter().any(|trunk| trunk.is_named(name))
            {
                object(
                    "route",
                    format!(
                        "there is no trunk {name:?}: add one, as in trunk = \"{name}=192.0.2.5:5060\""
                    ),
                );
            }
        }
        for (index, trunk) in self.trunk.iter().enumerate() {
            let name = &trunk.name;
            if self.trunk[..index].iter().any(|other| other.is_named(name)) {
                object(
                    "trunk",
                    format!("two trunks are named {name:?}: rename one"),
                );
            }
            if trunk.peer.transport == Transport::Tls && self.tls_authorities.is_none() {
                object(
                    "trunk",
                    format!("trunk {name:?} cannot be verified: give tls-authorities"),
                );
            }
        }
        objections
    }
}
