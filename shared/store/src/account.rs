//! Who may register and call.

use std::fmt;

use md5::Md5;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// The realm of digest authentication, unless another is set.
pub const DEFAULT_REALM: &str = "mn-gateway";

/// A user. The hashes are RFC 7616's HA1, which is enough to log in, so `Debug` leaves them out.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Account {
    /// The user part of the SIP address, and the name to log in with.
    pub name: String,
    /// The only realm in which the hashes hold.
    pub realm: String,
    /// HA1 under MD5, in lower-case hex.
    pub md5: String,
    /// HA1 under SHA-256, in lower-case hex.
    pub sha256: String,
    /// How many calls it may have at once.
    pub max_calls: Option<u32>,
}

impl Account {
    /// An account with this password, and no limit on calls.
    pub fn new(name: &str, realm: &str, password: &str) -> Self {
        let secret = format!("{name}:{realm}:{password}");
        Self {
            name: name.to_owned(),
            realm: realm.to_owned(),
            md5: hex::encode(Md5::digest(&secret)),
            sha256: hex::encode(Sha256::digest(&secret)),
            max_calls: None,
        }
    }
}

impl fmt::Debug for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Account")
            .field("name", &self.name)
            .field("realm", &self.realm)
            .field("max_calls", &self.max_calls)
            .finish_non_exhaustive()
    }
}
