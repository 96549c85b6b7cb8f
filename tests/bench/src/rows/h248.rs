//! The H.248 encodings beside Erlang/OTP megaco, on the messages of its own test suite.

use std::fs;
use std::hint::black_box;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use h248_codec::{Encoding, decode, encode};

use super::Row;
use crate::clock::{best_of_rounds, process_time, thread_time};
use crate::figure::{Figure, Target};

pub const TEXT: Row = Row {
    name: "h248-text",
    about: "H.248 text, beside OTP megaco",
    measure: || {
        let styles = [Encoding::Compact, Encoding::Pretty];
        let [compact, pretty] = styles.map(|style| compare(style, [1.5, 10.0]));
        Ok(compact?.into_iter().chain(pretty?).collect())
    },
};

pub const BER: Row = Row {
    name: "h248-ber",
    about: "H.248 BER, beside OTP megaco with names resolved",
    measure: || compare(Encoding::Ber, [2.0, 5.0]),
};

/// Enough that telling OTP to start is lost in the work.
const PASSES: usize = 16;

/// OTP megaco in a process of its own, which ends with its input.
struct Otp {
    process: Child,
    orders: ChildStdin,
    answers: BufReader<ChildStdout>,
}

impl Otp {
    fn start(encoding: Encoding, files: &[PathBuf]) -> Result<Self> {
        let mut process = Command::new("escript")
            .arg(concat!(
                env!("CARGO_MANIFEST_DIR"),
                "/src/rows/h248.escript"
            ))
            .args([encoding.to_string(), PASSES.to_string()])
            .args(files)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot start escript: install erlang-base and erlang-megaco")?;
        let mut otp = Self {
            orders: process.stdin.take().context("no pipe to escript")?,
            answers: BufReader::new(process.stdout.take().context("no pipe from escript")?),
            process,
        };
        otp.wait().map(|()| otp)
    }

    fn wait(&mut self) -> Result<()> {
        let mut answer = String::new();
        self.answers.read_line(&mut answer)?;
        ensure!(answer == "done\n", "OTP megaco failed: {answer}");
        Ok(())
    }

    fn time(&mut self, job: &str) -> Result<Duration> {
        let start = process_time(self.process.id())?;
        self.orders.write_all(format!("{job}\n").as_bytes())?;
        self.wait()?;
        Ok(process_time(self.process.id())? - start)
    }
}

fn files(encoding: Encoding) -> Result<Vec<PathBuf>> {
    let corpus = std::env::var_os("MN_CORPUS");
    let corpus = corpus.context("set MN_CORPUS to the folder of recordings")?;
    let folder = PathBuf::from(corpus).join("h248/otp");
    let ending = match encoding {
        Encoding::Ber => ".ber".into(),
        style => format!(".{style}.txt"),
    };
    let entries = fs::read_dir(&folder).with_context(|| format!("cannot read {folder:?}"))?;
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|path| path.to_string_lossy().ends_with(&ending));
    files.sort();
    ensure!(!files.is_empty(), "{folder:?} holds no *{ending}");
    Ok(files)
}

/// Freeing the results is part of the time.
fn time<T, R>(inputs: &[T], work: impl Fn(&T) -> R) -> Duration {
    thread_time(|| {
        for input in (0..PASSES).flat_map(|_| inputs) {
            black_box(work(black_box(input)));
        }
    })
}

fn compare(encoding: Encoding, [to_decode, to_encode]: [f64; 2]) -> Result<Vec<Figure>> {
    let files = files(encoding)?;
    let (mut samples, mut messages) = (Vec::new(), Vec::new());
    for file in &files {
        let octets = fs::read(file)?;
        let message = decode(&octets).with_context(|| format!("cannot decode {file:?}"))?;
        encode(&message, encoding).with_context(|| format!("cannot encode {file:?}"))?;
        samples.push(octets);
        messages.push(message);
    }
    let mut otp = Otp::start(encoding, &files)?;
    let [decoding, in_erlang, with_flex, encoding_time, otp_encoding] =
        best_of_rounds(PASSES * files.len(), || {
            Ok([
                time(&samples, |octets| decode(octets)),
                otp.time("decode")?,
                encoding
                    .style()
                    .map_or(Ok(Duration::MAX), |_| otp.time("scan"))?,
                time(&messages, |message| encode(message, encoding)),
                otp.time("encode")?,
            ])
        })?;
    drop(otp.orders);
    otp.process.wait()?;
    let otp_decoding = match encoding.style() {
        None => ("OTP megaco", in_erlang),
        Some(_) if with_flex < in_erlang => ("OTP megaco, C scanner", with_flex),
        Some(_) => ("OTP megaco, Erlang scanner", in_erlang),
    };
    let figure = |verb, ours, peer, times| Figure {
        work: format!("H.248 {encoding}, {verb}"),
        unit: "µs",
        ours,
        peer: Some(peer),
        target: Target::TimesAsFast(times),
    };
    Ok(vec![
        figure("decode", decoding, otp_decoding, to_decode),
        figure(
            "encode",
            encoding_time,
            ("OTP megaco", otp_encoding),
            to_encode,
        ),
    ])
}
