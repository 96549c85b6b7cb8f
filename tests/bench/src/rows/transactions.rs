//! Add and Subtract over UDP, beside a gateway on OTP megaco that only replies.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use super::Row;
use super::relay::G711;
use crate::figure::{Figure, Target};
use crate::rig::controller::{Controller, GATEWAY, Gateway, field, stream};
use crate::rig::{Cores, Peer, median};

pub const ROW: Row = Row {
    name: "transactions",
    about: "Add and Subtract over UDP, beside a gateway on OTP megaco that only replies",
    measure,
};

/// Requests under way at a time.
const WINDOW: usize = 32;
const LENGTH: Duration = Duration::from_millis(1500);
const ROUNDS: usize = 3;

fn measure() -> Result<Vec<Figure>> {
    let cores = Cores::claim()?;
    let with_ports = format!("Add = $ {{ Media {{ {} }} }}", stream(1, 0, G711));
    let without = "Add = $ { Media { Stream = 1 { LocalControl { Mode = SendReceive } } } }";
    let compare = |work: &str, add: &str, target| {
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for _ in 0..ROUNDS {
            ours.push(rate(&mut Gateway::start(&[], &cores)?.controller, add)?);
            let mut command = Command::new("escript");
            command.arg(concat!(
                env!("CARGO_MANIFEST_DIR"),
                "/src/rows/transactions.escript"
            ));
            let _otp = Peer::start(command.arg(GATEWAY.to_string()), &cores)?;
            theirs.push(rate(&mut Controller::new(GATEWAY)?, add)?);
        }
        Ok(Figure {
            work: work.into(),
            unit: "/s",
            ours: median(ours, |it| *it),
            peer: Some(("OTP megaco", median(theirs, |it| *it))),
            target,
        })
    };
    let lines = [
        (
            "Add and Subtract",
            with_ports.as_str(),
            Target::AtLeastTimes(3.0),
        ),
        ("Add and Subtract, without ports", without, Target::None),
    ];
    lines
        .into_iter()
        .map(|(work, add, target)| compare(work, add, target))
        .collect()
}

/// Transactions a second, where each reply to an Add is met by its Subtract, and that by an Add.
fn rate(controller: &mut Controller, add: &str) -> Result<f64> {
    controller.command("$", add)?;
    controller.hurry()?;
    for _ in 0..WINDOW {
        let request = controller.request("$", add);
        controller.send(&request)?;
    }
    let (start, mut replies) = (Instant::now(), 0);
    while start.elapsed() < LENGTH {
        let Some(reply) = controller.receive().filter(|it| it.contains("Reply")) else {
            continue;
        };
        ensure!(!reply.contains("Error"), "refused: {reply}");
        replies += 1;
        let request = match reply.contains("Subtract") {
            true => controller.request("$", add),
            false => {
                let subtract = format!("Subtract = {} {{ Audit {{ }} }}", field(&reply, "Add")?);
                controller.request(field(&reply, "Context")?, &subtract)
            }
        };
        controller.send(&request)?;
    }
    Ok(f64::from(replies) / LENGTH.as_secs_f64())
}
