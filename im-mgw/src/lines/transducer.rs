//! The speaker and microphone of an IP phone: G.711 octets to and from a Unix socket.

use std::io;
use std::task::{Context, Poll};

use tokio::net::UnixStream;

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
    fn poll_open(&mut self, _: &mut Context<'_>) -> Poll<io::Result<Box<dyn Device>>> {
        let stream = std::os::unix::net::UnixStream::connect(&self.0)?;
        stream.set_nonblocking(true)?;
        Poll::Ready(Ok(Box::new(UnixStream::from_std(stream)?)))
    }

    fn address(&self) -> String {
        self.0.clone()
    }
}

impl Device for UnixStream {}
