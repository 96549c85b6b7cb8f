//! The serial devices of a modem.

use std::io;
use std::task::{Context, Poll};

use tokio_serial::{SerialPort, SerialStream};

use crate::lines::{Device, Port};

/// The slowest usual speed that carries 64 kbit/s with start and stop bits. USB modems ignore it.
const BAUD_RATE: u32 = 115_200;

/// `PATH`, or `PATH,data=PATH`.
struct Address(String);

/// The path for commands, and the one for the bearer if that is another.
pub(super) fn paths(address: &str) -> (&str, Option<&str>) {
    match address.split_once(',') {
        Some((commands, rest)) if let Some(data) = rest.trim().strip_prefix("data=") => {
            (commands.trim(), Some(data.trim()))
        }
        _ => (address, None),
    }
}

pub(super) fn accepts(address: &str) -> bool {
    let (commands, data) = paths(address);
    !commands.is_empty() && data.is_none_or(|data| !data.is_empty() && data != commands)
}

fn open(path: &str) -> io::Result<Box<dyn Device>> {
    let settings = tokio_serial::new(path, BAUD_RATE);
    Ok(Box::new(SerialStream::open(&settings)?))
}

/// Never fails: a modem that is absent at start-up is a line out of service, not a fatal error.
pub(super) fn port(address: &str) -> io::Result<Box<dyn Port>> {
    Ok(Box::new(Address(address.to_owned())))
}

impl Port for Address {
    fn poll_open(&mut self, _: &mut Context<'_>) -> Poll<io::Result<Box<dyn Device>>> {
        Poll::Ready(open(paths(&self.0).0))
    }

    fn open_data(&mut self) -> io::Result<Option<Box<dyn Device>>> {
        paths(&self.0).1.map(open).transpose()
    }

    fn address(&self) -> String {
        self.0.clone()
    }
}

impl Device for SerialStream {
    fn set_dtr(&mut self, raised: bool) {
        // A pty has no DTR. The driver follows up with the escape sequence in any case.
        let _ = self.write_data_terminal_ready(raised);
    }
}
