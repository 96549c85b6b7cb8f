//! The least that can move packets: an epoll loop that reads a datagram and sends it on.

use std::convert::Infallible;
use std::net::UdpSocket;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};

use super::ends::Ends;
use super::{Cores, Peer, loopback};

/// Makes the benchmark's own program this loop. The number of ports and the slice in µs follow.
pub const FLAG: &str = "--bare-loop";
const FIRST_PORT: u16 = 10_000;

/// Starts a loop, and gives its ports. What comes to port `n` leaves from `n ^ 1`, for that end.
/// With a `slice`, it looks for input only so often, as the gateway does.
pub fn start(count: usize, slice: Duration, cores: &Cores) -> Result<(Peer, Vec<u16>)> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args([FLAG, &count.to_string(), &slice.as_micros().to_string()]);
    let peer = Peer::start(&mut command, cores)?;
    Ok((peer, (FIRST_PORT..).take(count).collect()))
}

pub fn run(mut arguments: impl Iterator<Item = String>) -> Result<Infallible> {
    let mut number = || {
        anyhow::Ok(
            arguments
                .next()
                .context("too few numbers")?
                .parse::<u16>()?,
        )
    };
    let (count, slice) = (number()?, Duration::from_micros(number()?.into()));
    let poller = epoll::create(CreateFlags::CLOEXEC)?;
    let mut sockets = Vec::new();
    for (index, port) in (0..count.into()).zip(FIRST_PORT..) {
        let socket = UdpSocket::bind(loopback(port))?;
        socket.set_nonblocking(true)?;
        epoll::add(&poller, &socket, EventData::new_u64(index), EventFlags::IN)?;
        sockets.push(socket);
    }
    let (mut events, mut buffer) = (Vec::with_capacity(1024), [0; 2048]);
    loop {
        epoll::wait(&poller, rustix::buffer::spare_capacity(&mut events), None)?;
        let next_turn = Instant::now() + slice;
        for event in events.drain(..) {
            let index = { event.data }.u64() as usize;
            if let Ok((length, _)) = sockets[index].recv_from(&mut buffer) {
                sockets[index ^ 1].send_to(&buffer[..length], Ends::address(index ^ 1))?;
            }
        }
        if !slice.is_zero() {
            std::thread::sleep(next_turn.saturating_duration_since(Instant::now()));
        }
    }
}
