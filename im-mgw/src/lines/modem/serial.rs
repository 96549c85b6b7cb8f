//! The serial devices of a modem.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use mio_serial::{SerialPort, SerialStream};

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
    let settings = mio_serial::new(path, BAUD_RATE);
    Ok(Box::new(Serial(SerialStream::open(&settings)?)))
}

/// Never fails: a modem that is absent at start-up is a line out of service, not a fatal error.
pub(super) fn port(address: &str) -> io::Result<Box<dyn Port>> {
    Ok(Box::new(Address(address.to_owned())))
}

impl Port for Address {
    fn open(&mut self) -> io::Result<Option<Box<dyn Device>>> {
        open(paths(&self.0).0).map(Some)
    }

    fn open_data(&mut self) -> io::Result<Option<Box<dyn Device>>> {
        paths(&self.0).1.map(open).transpose()
    }

    fn address(&self) -> String {
        self.0.clone()
    }
}

struct Serial(SerialStream);

impl AsFd for Serial {
    #[allow(unsafe_code)]
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: system calls need the descriptor, which the stream keeps open while it lives.
        unsafe { BorrowedFd::borrow_raw(self.0.as_raw_fd()) }
    }
}

impl Device for Serial {
    fn set_dtr(&mut self, raised: bool) {
        // A pty has no DTR. The driver follows up with the escape sequence in any case.
        let _ = self.0.write_data_terminal_ready(raised);
    }
}
