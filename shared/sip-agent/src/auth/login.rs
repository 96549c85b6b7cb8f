//! Answers to the challenges that our requests get.

use super::digest::{Fields, quote};
use crate::Status;
use crate::message::Message;

/// Each challenge is answered once.
const COUNT: &str = "00000001";

pub(crate) struct Login {
    pub user: String,
    pub password: String,
}

/// A header that answers a challenge.
#[derive(Clone, Debug)]
pub(crate) struct Proof {
    pub name: &'static str,
    pub value: String,
    /// The challenge blamed the last nonce, and not the password.
    pub renews: bool,
}

impl Login {
    /// Answers the strongest challenge of a 401 or 407 to a request for `uri`.
    pub fn prove(
        &self,
        response: &Message,
        status: Status,
        uri: &str,
        own_nonce: &str,
    ) -> Option<Proof> {
        let (asking, name) = match status {
            Status::UNAUTHORIZED => ("WWW-Authenticate", "Authorization"),
            _ => ("Proxy-Authenticate", "Proxy-Authorization"),
        };
        let takes_auth = |qop: &str| qop.split(',').any(|it| it.trim() == "auth");
        let challenges = response.head.all(asking).filter_map(Fields::parse);
        let challenge = challenges
            .filter(|it| it.get("qop").is_none_or(takes_auth))
            .max_by_key(Fields::algorithm)?;
        let (algorithm, realm, nonce) = (
            challenge.algorithm()?,
            challenge.get("realm")?,
            challenge.get("nonce")?,
        );
        let counted = challenge.get("qop").map(|_| (COUNT, own_nonce));
        let secret = algorithm.hash(&[&self.user, realm, &self.password]);
        let digest = algorithm.response(&secret, nonce, counted, &response.method.to_string(), uri);
        let quoted = [
            ("username", &*self.user),
            ("realm", realm),
            ("nonce", nonce),
            ("uri", uri),
            ("response", &digest),
        ];
        let quoted = quoted
            .into_iter()
            .chain(challenge.get("opaque").map(|it| ("opaque", it)));
        let mut fields: Vec<_> = quoted
            .map(|(key, text)| format!("{key}={}", quote(text)))
            .collect();
        fields.push(format!("algorithm={}", algorithm.name()));
        fields.extend(counted.map(|_| format!("qop=auth, nc={COUNT}, cnonce=\"{own_nonce}\"")));
        Some(Proof {
            name,
            value: format!("Digest {}", fields.join(", ")),
            renews: challenge
                .get("stale")
                .is_some_and(|it| it.eq_ignore_ascii_case("true")),
        })
    }
}
