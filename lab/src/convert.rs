//! `mnlab convert`: one H.248 message, from any encoding to any other.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use h248_codec::{DecodeCause, Encoding, MAX_MESSAGE_LEN, ber, text};

/// The longest message, saved as UTF-16 with a CR added to every line, still fits.
const MAX_INPUT_LEN: usize = 4 * MAX_MESSAGE_LEN + 2;

/// The arguments of `mnlab convert`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// The encoding to write
    #[arg(long, value_name = "pretty|compact|ber")]
    to: Encoding,

    /// One H.248 message, in text or BER; - for standard input
    file: PathBuf,
}

/// Writes the converted message to standard output.
pub fn run(Arguments { to, file }: &Arguments) -> anyhow::Result<()> {
    let (name, input) = if file.as_os_str() == "-" {
        (Path::new("standard input"), read(io::stdin()))
    } else {
        (file.as_path(), File::open(file).and_then(read))
    };
    let input = input.with_context(|| format!("cannot read {}", name.display()))?;
    ensure!(
        input.len() <= MAX_INPUT_LEN,
        "{} is too large: a message has at most {MAX_MESSAGE_LEN} octets (64 KiB)",
        name.display()
    );
    let message = match Encoding::of(&input) {
        Encoding::Ber => input,
        Encoding::Pretty | Encoding::Compact => settings::decode_text(&input, name)?.into_bytes(),
    };
    let output = convert(&message, *to).with_context(|| name.display().to_string())?;
    let mut out = io::stdout().lock();
    out.write_all(&output)
        .and_then(|()| out.flush())
        .context("cannot write to standard output")
}

fn read(source: impl Read) -> io::Result<Vec<u8>> {
    let mut octets = Vec::new();
    source
        .take(MAX_INPUT_LEN as u64 + 1)
        .read_to_end(&mut octets)?;
    Ok(octets)
}

fn convert(octets: &[u8], to: Encoding) -> anyhow::Result<Vec<u8>> {
    Ok(match (Encoding::of(octets), to.style()) {
        (_, None) => ber::encode(&h248_codec::decode(octets)?)?,
        (Encoding::Ber, Some(style)) => {
            let written = text::encode(&ber::decode(octets)?, style).into_bytes();
            match text::decode(&written) {
                Err(error) if !matches!(error.cause, DecodeCause::TooLarge(_)) => bail!(
                    "the message has no text form, most likely for an empty list: keep it in BER \
                     (as text, {error})"
                ),
                _ => written,
            }
        }
        (_, Some(style)) => text::restyle(octets, style)?.into_bytes(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_keeps_its_version_through_every_encoding() {
        for version in 1..=3 {
            let compact = format!("!/{version} [127.0.0.1]:2944\nT=7{{C=${{A=TDM_1346/25}}}}");
            let route = [
                Encoding::Ber,
                Encoding::Pretty,
                Encoding::Ber,
                Encoding::Compact,
            ];
            let step = |octets: Vec<u8>, to| convert(&octets, to).unwrap();
            assert_eq!(
                route.into_iter().fold(compact.clone().into(), step),
                compact.as_bytes()
            );
        }
    }

    #[test]
    fn a_request_without_an_id_gains_none_in_text() {
        let compact = b"!/1 mg\nT={C=1{S=a}}";
        assert_eq!(convert(compact, Encoding::Compact).unwrap(), compact);
    }

    #[test]
    fn what_only_ber_can_say_is_not_written_as_text_that_nobody_reads() {
        // Transaction 1, whose action in context 1 is empty.
        let octets = "301ca11a800101a10383016da210a10ea00c800101a1073005800101a300";
        let octets = hex::decode(octets).unwrap();
        assert_eq!(convert(&octets, Encoding::Ber).unwrap(), octets);
        let error = convert(&octets, Encoding::Compact).unwrap_err();
        assert!(error.to_string().contains("no text form"), "{error}");
    }

    #[test]
    fn an_endless_input_is_read_only_to_the_limit() {
        assert_eq!(read(io::repeat(b' ')).unwrap().len(), MAX_INPUT_LEN + 1);
    }
}
