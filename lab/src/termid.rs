//! `mnlab termid`: one termination id as a circuit number, in binary and in text.

use std::io::{self, Write};

use anyhow::Context;
use h248_codec::{BinaryId, TerminationId};

/// The arguments of `mnlab termid`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// PCM system and timeslot (01346-025), 8 or 16 hex digits (4000A859), or text (TDM_1346/25)
    id: String,
}

/// Prints each form that the id has, one a line.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let forms = forms(&parse(arguments.id.trim())?);
    io::stdout()
        .write_all(forms.as_bytes())
        .context("cannot write to standard output")
}

fn parse(id: &str) -> anyhow::Result<BinaryId> {
    let octets = hex::decode(id.strip_prefix("0x").unwrap_or(id)).ok();
    let octets = octets.filter(|octets| matches!(octets.len(), 4 | 8));
    if let Some(binary) = octets.and_then(|octets| BinaryId::new(octets, Vec::new())) {
        return Ok(binary);
    }
    let is_number = |text: &str| text.bytes().all(|octet| octet.is_ascii_digit());
    let text: TerminationId = match id.split_once('-') {
        Some((pcm, slot)) if is_number(pcm) => format!("TDM_{pcm}/{slot}").parse()?,
        _ => id.parse()?,
    };
    // Taking a mistyped number for a name would print the ASCII of its digits.
    anyhow::ensure!(
        !id.starts_with(|c: char| c.is_ascii_digit()) || id.contains(['-', '/']),
        "{id} is not a termination id: write it as 01346-025, 4000A859 or TDM_1346/25"
    );
    Ok(BinaryId::try_from(&text)?)
}

fn forms(id: &BinaryId) -> String {
    let circuit = id
        .circuit()
        .map(|(pcm, slot)| format!("circuit  {pcm:05}-{slot:03}\n"));
    let text = TerminationId::from(id);
    format!(
        "{}binary   {id}\ntext     {text}\n",
        circuit.unwrap_or_default()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_a_circuit_gives_all_three() {
        for id in [
            "01346-025",
            "1346-25",
            "4000A859",
            "0x4000a859",
            "tdm_1346/25",
        ] {
            let expected = "circuit  01346-025\nbinary   4000A859\ntext     TDM_1346/25\n";
            assert_eq!(forms(&parse(id).unwrap()), expected);
        }
    }

    #[test]
    fn other_ids_have_no_circuit() {
        assert_eq!(
            forms(&parse("20000007").unwrap()),
            "binary   20000007\ntext     Ephemeral_7\n"
        );
        assert_eq!(
            forms(&parse("TDM_1/*").unwrap()),
            "binary   40000020 wildcard 84\ntext     TDM_1/*\n"
        );
    }

    #[test]
    fn numbers_out_of_range_or_mistyped_are_refused() {
        for id in [
            "01346-032",
            "16777216-000",
            "4000A85",
            "4000A85G",
            "1346-",
            "1-x",
            "",
        ] {
            assert!(parse(id).is_err(), "{id}");
        }
    }
}
