//! The arithmetic and the header syntax that both ends share (RFC 7616 3).

use md5::Md5;
use sha2::{Digest, Sha256};

use crate::address;

/// In order of strength.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Algorithm {
    Md5,
    Sha256,
}

impl Algorithm {
    pub fn name(self) -> &'static str {
        match self {
            Self::Md5 => "MD5",
            Self::Sha256 => "SHA-256",
        }
    }

    /// The hex digest of `parts`, joined by colons.
    pub fn hash(self, parts: &[&str]) -> String {
        let text = parts.join(":");
        match self {
            Self::Md5 => hex::encode(Md5::digest(text)),
            Self::Sha256 => hex::encode(Sha256::digest(text)),
        }
    }

    /// `counted` holds the nonce count and the client's nonce of `qop=auth`.
    pub fn response(
        self,
        secret: &str,
        nonce: &str,
        counted: Option<(&str, &str)>,
        method: &str,
        uri: &str,
    ) -> String {
        let request = self.hash(&[method, uri]);
        match counted {
            Some((count, own)) => self.hash(&[secret, nonce, count, own, "auth", &request]),
            None => self.hash(&[secret, nonce, &request]),
        }
    }
}

/// The parameters of a challenge or of credentials.
pub(super) struct Fields<'a>(Vec<(&'a str, String)>);

impl<'a> Fields<'a> {
    pub fn parse(header: &'a str) -> Option<Self> {
        let (scheme, rest) = header.trim().split_once([' ', '\t'])?;
        let fields = address::split_list(rest).into_iter().filter_map(|field| {
            let (name, value) = field.split_once('=')?;
            Some((name.trim(), unquote(value.trim())))
        });
        scheme
            .eq_ignore_ascii_case("Digest")
            .then(|| Self(fields.collect()))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self
            .0
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))?;
        Some(value)
    }

    pub fn algorithm(&self) -> Option<Algorithm> {
        let name = self.get("algorithm").unwrap_or("MD5");
        [Algorithm::Md5, Algorithm::Sha256]
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(name))
    }
}

fn unquote(value: &str) -> String {
    let Some(inner) = value.strip_prefix('"').and_then(|it| it.strip_suffix('"')) else {
        return value.to_owned();
    };
    let mut escaped = false;
    let is_text = |c: &char| {
        escaped = !escaped && *c == '\\';
        !escaped
    };
    inner.chars().filter(is_text).collect()
}

pub(super) fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// Compares in a time that does not tell where the first difference is.
pub(super) fn is_same(a: &[u8], b: &[u8]) -> bool {
    let difference = a
        .iter()
        .zip(b)
        .fold(0, |sum, (a, b)| std::hint::black_box(sum | (a ^ b)));
    a.len() == b.len() && difference == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_examples_of_rfc_7616_hold() {
        let nonce = "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v";
        let counted = Some(("00000001", "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"));
        for (algorithm, expected) in [
            (Algorithm::Md5, "8ca523f5e9506fed4657c9700eebdbec"),
            (
                Algorithm::Sha256,
                "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
            ),
        ] {
            let secret = algorithm.hash(&["Mufasa", "http-auth@example.org", "Circle of Life"]);
            let response = algorithm.response(&secret, nonce, counted, "GET", "/dir/index.html");
            assert_eq!(response, expected);
        }
    }

    #[test]
    fn any_text_survives_quoting() {
        let text = r#"a\", b="<c\"#;
        let header = format!("digest Realm={}, nc=1", quote(text));
        let fields = Fields::parse(&header).unwrap();
        assert_eq!(
            (fields.get("realm"), fields.get("nc")),
            (Some(text), Some("1"))
        );
    }
}
