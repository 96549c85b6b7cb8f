//! The serial device of a modem.

use std::io;
use std::task::{Context, Poll};

use tokio_serial::{SerialPort, SerialStream};

use crate::lines::{Device, Port};

/// The slowest usual speed that carries 64 kbit/s with start and stop bits. USB modems ignore it.
const BAUD_RATE: u32 = 115_200;

struct Path(String);

/// Never fails: a modem that is absent at start-up is a line out of service, not a fatal error.
pub(super) fn port(path: &str) -> io::Result<Box<dyn Port>> {
    Ok(Box::new(Path(path.to_owned())))
}

impl Port for Path {
    fn poll_open(&mut self, _: &mut Context<'_>) -> Poll<io::Result<Box<dyn Device>>> {
        let stream = SerialStream::open(&tokio_serial::new(&self.0, BAUD_RATE))?;
        Poll::Ready(Ok(Box::new(stream)))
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
