//! Who is let in.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Instant;

use super::digest::{Algorithm, Fields, is_same, quote};
use super::failures::Failures;
use super::nonces::Nonces;
use crate::message::Message;
use crate::{Access, Credentials};

/// Why a request is not let in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Denial {
    NoCredentials,
    /// The nonce is old, used, or another agent's. The password was not looked at, so a forged
    /// source address can neither guess one nor get a user throttled.
    Stale,
    /// The password is wrong or the user unknown.
    Wrong,
    Throttled,
}

#[derive(Default)]
pub(crate) struct Guard {
    rules: Option<(Access, Nonces)>,
    accounts: HashMap<String, Credentials>,
    failures: Failures,
}

impl Guard {
    pub fn set_access(&mut self, access: Access, now: Instant) {
        let nonces = self.rules.take().map(|(_, nonces)| nonces);
        self.rules = Some((access, nonces.unwrap_or_else(|| Nonces::new(now))));
    }

    pub fn set_accounts(&mut self, accounts: Vec<Credentials>) {
        self.accounts = accounts
            .into_iter()
            .map(|it| (it.user.clone(), it))
            .collect();
    }

    pub fn is_proxy(&self, address: IpAddr) -> bool {
        let mut proxies = self.rules.iter().flat_map(|(access, _)| &access.proxies);
        proxies.any(|network| network.contains(address))
    }

    /// The account that `request` proves, or `None` if it needs none.
    pub fn check(&mut self, request: &Message, now: Instant) -> Result<Option<String>, Denial> {
        let from = request.head.peer.address.ip().to_canonical();
        let source = (!self.is_proxy(from)).then_some(from);
        let Some((access, nonces)) = &mut self.rules else {
            return Ok(None);
        };
        if access.trusted.iter().any(|network| network.contains(from)) {
            return Ok(None);
        }
        let headers = request
            .head
            .all("Authorization")
            .chain(request.head.all("Proxy-Authorization"));
        let ours: Vec<_> = headers
            .filter_map(Fields::parse)
            .filter(|fields| fields.get("realm") == Some(&access.realm))
            .collect();
        let claim = ours
            .iter()
            .find_map(Claim::read)
            .ok_or(Denial::NoCredentials)?;
        let serial = nonces
            .check(claim.nonce, claim.count, from, now)
            .ok_or(Denial::Stale)?;
        if self.failures.are_too_many(source, claim.user, now) {
            return Err(Denial::Throttled);
        }
        if !claim.is_true(self.accounts.get(claim.user), request) {
            self.failures.add(source, claim.user, now);
            return Err(Denial::Wrong);
        }
        nonces.spend(serial, claim.count);
        Ok(Some(claim.user.to_owned()))
    }

    /// The values of WWW-Authenticate for a request that was not let in.
    pub fn challenges(&mut self, request: &Message, denial: Denial, now: Instant) -> Vec<String> {
        let Some((access, nonces)) = &mut self.rules else {
            return Vec::new();
        };
        let nonce = nonces.issue(request.head.peer.address.ip().to_canonical(), now);
        let realm = quote(&access.realm);
        let stale = if denial == Denial::Stale {
            ", stale=true"
        } else {
            ""
        };
        // sipp reads only the first challenge, and baresip gives up if any is not MD5.
        let algorithms = match request.head.get("User-Agent") {
            Some(name) if name.starts_with("baresip") => &[Algorithm::Md5][..],
            _ => &[Algorithm::Md5, Algorithm::Sha256],
        };
        let challenge = |algorithm: &Algorithm| {
            let name = algorithm.name();
            format!(
                "Digest realm={realm}, nonce=\"{nonce}\", qop=\"auth\", algorithm={name}{stale}"
            )
        };
        algorithms.iter().map(challenge).collect()
    }
}

/// Credentials with nothing missing.
struct Claim<'a> {
    user: &'a str,
    nonce: &'a str,
    /// Not compared with the Request-URI, which proxies rewrite and sipp does not sign.
    uri: &'a str,
    response: &'a str,
    algorithm: Algorithm,
    counted: Option<(&'a str, &'a str)>,
    count: u32,
}

impl<'a> Claim<'a> {
    fn read(fields: &'a Fields<'_>) -> Option<Self> {
        let counted = match fields.get("qop") {
            Some("auth") => Some((fields.get("nc")?, fields.get("cnonce")?)),
            Some(_) => return None,
            None => None,
        };
        Some(Self {
            user: fields.get("username")?,
            nonce: fields.get("nonce")?,
            uri: fields.get("uri")?,
            response: fields.get("response")?,
            algorithm: fields.algorithm()?,
            counted,
            // The old form has no count, and so uses its nonce up.
            count: counted.map_or(Some(u32::MAX), |(count, _)| {
                u32::from_str_radix(count, 16).ok()
            })?,
        })
    }

    /// An unknown user costs the same work as a known one.
    fn is_true(&self, account: Option<&Credentials>, request: &Message) -> bool {
        let stand_in = self.algorithm.hash(&[]);
        let secret = account.map(|account| match self.algorithm {
            Algorithm::Md5 => &account.md5,
            Algorithm::Sha256 => &account.sha256,
        });
        let secret = secret.filter(|secret| secret.len() == stand_in.len());
        let expected = self.algorithm.response(
            &secret.unwrap_or(&stand_in).to_ascii_lowercase(),
            self.nonce,
            self.counted,
            &request.method.to_string(),
            self.uri,
        );
        is_same(
            expected.as_bytes(),
            self.response.to_ascii_lowercase().as_bytes(),
        ) & secret.is_some()
    }
}
