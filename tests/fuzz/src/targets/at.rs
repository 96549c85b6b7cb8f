//! A modem's replies, as the gateway hears them while it dials, answers and hangs up.
//!
//! Whatever the modem says, the gateway writes only its own commands, its Notify can be read, and
//! a modem that behaves again is dialled again.

use im_mgw::Output;

use crate::Target;
use crate::gateway::{LINE, Rig};
use crate::steps::{self, pick};

pub(super) const TARGET: Target = Target {
    name: "at",
    check,
    seeds,
};

const LINES: [&str; 2] = ["modem:/dev/null", "modem:/dev/null,data=/dev/zero"];
const SIGNALS: [&str; 3] = ["mdm/dial{num=\"5550100\"}", "mdm/ans", "mdm/rel"];

const SAY: u8 = 0;
const SIGNAL: u8 = 1;
const WAIT: u8 = 2;
const REPLUG: u8 = 3;

fn check(input: &[u8]) -> bool {
    let mut steps = steps::split(input);
    let Some((line, _)) = steps.next() else {
        return false;
    };
    let mut rig = Rig::new(pick(&LINES, line));
    behave(&mut rig, 1);
    assert!(rig.order("C=${A=TDM_1/1{E=1{mdm/ring,mdm/conn,mdm/disc}}}"));
    for (action, octets) in steps {
        match action % 4 {
            SAY => rig.worker.handle_line(LINE, octets, rig.now),
            SIGNAL => signal(&mut rig, action / 4),
            WAIT => rig.pass(u64::from(action / 4).pow(3)),
            _ => {
                rig.worker.handle_detached(LINE, rig.now);
                rig.worker.handle_attached(LINE, rig.now);
            }
        }
        rig.pass(20);
        commands(&mut rig);
    }
    let understood = rig.notifications > 0;
    signal(&mut rig, 2);
    behave(&mut rig, 8);
    signal(&mut rig, 0);
    assert!(behave(&mut rig, 1), "the line is stuck");
    rig.finish();
    understood
}

fn signal(rig: &mut Rig, which: u8) {
    rig.order(&format!(
        "C=1{{MF=TDM_1/1{{SG{{{}}}}}}}",
        pick(&SIGNALS, which)
    ));
}

/// Says OK to each command for some rounds of 4 s. Returns whether one was a dial.
fn behave(rig: &mut Rig, rounds: usize) -> bool {
    for round in 0..rounds {
        if round > 0 {
            rig.pass(4_000);
        }
        while let Some(command) = commands(rig).pop() {
            if command.starts_with(b"ATD") {
                return true;
            }
            rig.worker.handle_line(LINE, b"\r\nOK\r\n", rig.now);
            rig.pass(0);
        }
    }
    false
}

/// Takes what has been written to the modem, but for the bearer's silence.
fn commands(rig: &mut Rig) -> Vec<Vec<u8>> {
    let written = rig.outputs.drain(..);
    let written = written.filter(|(output, _)| matches!(output, Output::Line(_)));
    let mut commands = Vec::from_iter(written.map(|(_, octets)| octets));
    commands.retain(|octets| octets.len() < 160);
    for command in &commands {
        let is_ours = match &command[..] {
            b"\r" | b"+++" => true,
            [b'A', b'T', text @ .., b'\r'] => text.iter().all(u8::is_ascii_graphic),
            _ => false,
        };
        assert!(is_ours, "{}", command.escape_ascii());
    }
    commands
}

fn seeds() -> Vec<Vec<u8>> {
    let (dial, answer, pause) = ((SIGNAL, ""), (SIGNAL + 4, ""), (WAIT + 40, ""));
    let ring = "\r\n+CRING: SYNC\r\n\r\n+CLIP: \"+4915550100\",145,,,,0\r\n";
    let lost = (SAY, "\r\nNO CARRIER\r\n");
    let calls: [&[(u8, &str)]; 5] = [
        &[
            dial,
            (SAY, "ATD5550100\r\r\nCONNECT 64000\r\n"),
            lost,
            pause,
        ],
        &[(SAY, ring), answer, (SAY, "1\r"), (SAY, "3\r"), pause],
        &[
            dial,
            (SAY, "+CMT: 1\r\nOK\r\n^RSSI:9\r\nBUSY\r\nNO DIALTONE\r\n"),
        ],
        &[
            dial,
            (SAY, "+CME ERROR: 30\r\nNO ANSWER\r\n+CRING: VOICE\r\n"),
        ],
        &[(SAY, "RING\r\n"), pause, (REPLUG, ""), (SAY, "ERROR\r\n")],
    ];
    let on = |line| calls.map(|call| steps::join([&[(line, "")], call].concat()));
    [on(0), on(1)].concat()
}
