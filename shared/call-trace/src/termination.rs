//! The spellings of a termination id.

use h248_codec::{BinaryId, TerminationId};

/// Reads a circuit (`01346-025`), 8 or 16 hex digits (`4000A859`), or a name (`TDM_1346/25`).
pub fn binary_id(id: &str) -> Result<BinaryId, String> {
    let octets = hex::decode(id.strip_prefix("0x").unwrap_or(id)).ok();
    let octets = octets.filter(|octets| matches!(octets.len(), 4 | 8));
    if let Some(binary) = octets.and_then(|octets| BinaryId::new(octets, Vec::new())) {
        return Ok(binary);
    }
    let text = match id.split_once('-') {
        Some((pcm, slot)) if is_number(pcm) => format!("TDM_{pcm}/{slot}").parse(),
        _ => id.parse::<TerminationId>(),
    };
    let text = text.map_err(|error| error.to_string())?;
    // Taking a mistyped number for a name would give the ASCII of its digits.
    if id.starts_with(|c: char| c.is_ascii_digit()) && !id.contains(['-', '/']) {
        return Err(format!(
            "{id} is not a termination id: write it as 01346-025, 4000A859 or TDM_1346/25"
        ));
    }
    BinaryId::try_from(&text).map_err(|error| error.to_string())
}

pub(crate) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|octet| octet.is_ascii_digit())
}

/// One spelling for all that name one termination: lower case, and no zeros before a number.
pub(crate) fn canonical(id: &str) -> String {
    let numeric = id.starts_with(|c: char| c.is_ascii_digit());
    let binary = numeric.then(|| binary_id(id).ok()).flatten();
    let named = binary.map(|binary| TerminationId::from(&binary));
    let id = named.as_ref().map_or(id, TerminationId::as_str);
    let mut spelling = String::with_capacity(id.len());
    let mut characters = id.chars().peekable();
    while let Some(character) = characters.next() {
        let leads = character == '0' && !spelling.ends_with(|c: char| c.is_ascii_digit());
        if !(leads && characters.peek().is_some_and(char::is_ascii_digit)) {
            spelling.push(character.to_ascii_lowercase());
        }
    }
    spelling
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_spellings_of_a_circuit_agree() {
        for id in ["01346-025", "4000a859", "0x4000A859", "TDM_01346/25"] {
            assert_eq!(canonical(id), "tdm_1346/25");
        }
        assert_eq!(canonical("DS/00/100/07"), "ds/0/100/7");
    }
}
