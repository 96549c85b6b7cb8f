//! Text and, under `ber`, binary, against recorded messages, Erlang/OTP megaco and Wireshark.

mod ber;
mod corpus;
mod faults;
mod grammar;
mod mn_call;
mod mutation;
mod otp;
mod untrusted_text;
mod wireshark;

use std::io::ErrorKind;
use std::process::Command;

use h248_codec::Message;
use h248_codec::text::{Style, decode, encode};

const STYLES: [Style; 2] = [Style::Pretty, Style::Compact];

fn read(text: &str) -> Message {
    decode(text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// A version 3 message of `body`, which starts on line 2.
fn with_header(body: &str) -> String {
    format!("!/3 [127.0.0.1]:2944\n{body}")
}

fn assert_round_trip(message: &Message) {
    for style in STYLES {
        let text = encode(message, style);
        assert_eq!(&read(&text), message, "{text}");
    }
}

/// The standard output of another stack's tool, or `None` where it is not installed.
fn run(command: &mut Command) -> Option<String> {
    match command.output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            println!(
                "skipped: {} is not installed",
                command.get_program().display()
            );
            None
        }
        output => {
            let output = output.expect("the tool starts");
            assert!(output.status.success(), "{output:?}");
            Some(String::from_utf8_lossy(&output.stdout).into_owned())
        }
    }
}
