//! The speaker and microphone of an IP phone: G.711 octets to and from a Unix socket.

use std::io;
use std::os::unix::net::UnixStream;

use super::clear_channel::ClearChannel;
use super::{Device, Kind, Port, Role};

pub(super) const KIND: Kind = Kind {
    scheme: "transducer",
    role: Role::Transducer,
    example: "/run/phone/audio",
    accepts: |path| !path.is_empty(),
    driver: |_, _| ClearChannel::driver(false),
    port: |path| Ok(Box::new(Socket(path.to_owned()))),
};

struct Socket(String);

impl Port for Socket {
    fn open(&mut self) -> io::Result<Option<Box<dyn Device>>> {
        let stream = UnixStream::connect(&self.0)?;
        stream.set_nonblocking(true)?;
        Ok(Some(Box::new(stream)))
    }

    fn address(&self) -> String {
        self.0.clone()
    }
}

impl Device for UnixStream {}
