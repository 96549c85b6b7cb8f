//! 3G phones on `tcp:` lines, which send back all the sound and pictures that they get.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::Context;
use h324::{Codec, Config, Direction, Event, LogicalChannel, Session};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

const OCTETS_PER_TICK: usize = 160;
const CONNECT_TIME: Duration = Duration::from_secs(1);
/// After a connection that failed.
const CONNECT_PAUSE: Duration = Duration::from_secs(2);
/// SDUs that came before the way back was open. Any more are lost.
const MAX_EARLY: usize = 256;

pub(super) struct Phones {
    lines: Vec<Line>,
    buffer: Vec<u8>,
}

struct Line {
    address: SocketAddr,
    /// Or else when to connect again.
    stream: Result<TcpStream, Instant>,
    /// A call begins with the gateway's first octets.
    call: Option<Box<Echo>>,
}

struct Echo {
    session: Session,
    channels: Vec<(Codec, LogicalChannel)>,
    waiting: VecDeque<(Codec, Vec<u8>)>,
}

fn connect(address: SocketAddr) -> io::Result<TcpStream> {
    let stream = TcpStream::connect_timeout(&address, CONNECT_TIME)?;
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    Ok(stream)
}

impl Echo {
    fn new(now: Instant) -> Box<Self> {
        let config = Config::handset(vec![Codec::Amr, Codec::H263], fastrand::u64(..));
        Box::new(Self {
            session: Session::new(config, now),
            channels: Vec::new(),
            waiting: VecDeque::new(),
        })
    }

    fn handle_bearer(&mut self, octets: &[u8], now: Instant) {
        self.session.handle_bearer(octets, now);
        while let Some(event) = self.session.poll_event() {
            if let Event::ChannelOpened {
                channel,
                direction: Direction::Out,
                codec,
            } = event
            {
                self.channels.push((codec, channel));
            }
        }
        while let Some(media) = self.session.poll_media() {
            if !media.damaged && self.waiting.len() < MAX_EARLY {
                self.waiting.push_back((media.codec, media.payload.into()));
            }
        }
        self.waiting.retain(|(codec, sdu)| {
            let way_back = self.channels.iter().find(|(own, _)| own == codec);
            // What a full channel refuses is missed by the caller.
            way_back.is_none_or(|(_, channel)| {
                let _ = self.session.send_media(*channel, sdu);
                false
            })
        });
    }
}

impl Line {
    /// An error means that the connection is over.
    fn serve(&mut self, buffer: &mut [u8], ticks: u32, now: Instant) -> io::Result<()> {
        let Ok(stream) = &mut self.stream else {
            return Ok(());
        };
        let length = match stream.read(buffer) {
            Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == ErrorKind::WouldBlock => 0,
            outcome => outcome?,
        };
        let call = self.call.get_or_insert_with(|| Echo::new(now));
        call.handle_bearer(&buffer[..length], now);
        let bearer = &mut buffer[..ticks as usize * OCTETS_PER_TICK];
        (bearer.chunks_mut(OCTETS_PER_TICK)).for_each(|tick| call.session.poll_bearer(tick, now));
        stream.write_all(bearer)?;
        match call.session.is_finished() {
            true => Err(ErrorKind::ConnectionAborted.into()),
            false => Ok(()),
        }
    }

    fn reconnect(&mut self, now: Instant) {
        (self.call, self.stream) = (None, Err(now));
        self.stream = connect(self.address).map_err(|_| now + CONNECT_PAUSE);
    }
}

impl Phones {
    pub fn connect(addresses: &[SocketAddr]) -> anyhow::Result<Self> {
        let line = |&address| {
            let stream =
                connect(address).with_context(|| format!("cannot reach line {address}"))?;
            Ok(Line {
                address,
                stream: Ok(stream),
                call: None,
            })
        };
        Ok(Self {
            lines: addresses.iter().map(line).collect::<anyhow::Result<_>>()?,
            buffer: vec![0; 8_192],
        })
    }

    /// One system call finds the idle lines on which a call begins.
    fn stirring(&self) -> Vec<usize> {
        let lines = self.lines.iter().enumerate();
        let (indices, mut watched): (Vec<_>, Vec<_>) = lines
            .filter(|(_, line)| line.call.is_none())
            .filter_map(|(at, line)| {
                Some((at, PollFd::new(line.stream.as_ref().ok()?, PollFlags::IN)))
            })
            .unzip();
        // What an interruption leaves unseen is seen at the next tick.
        let _ = poll(&mut watched, Some(&Timespec::default()));
        let all = indices.into_iter().zip(watched);
        Vec::from_iter(all.filter_map(|(at, it)| (!it.revents().is_empty()).then_some(at)))
    }

    /// Reads each line that has a call, and writes it `ticks` times 20 ms.
    pub fn handle_tick(&mut self, ticks: u32, now: Instant) {
        let mut stirring = self.stirring().into_iter().peekable();
        for (index, line) in self.lines.iter_mut().enumerate() {
            let is_busy = stirring.next_if_eq(&index).is_some() || line.call.is_some();
            let is_due = line.stream.as_ref().is_err_and(|at| *at <= now);
            if is_due || is_busy && line.serve(&mut self.buffer, ticks, now).is_err() {
                line.reconnect(now);
            }
        }
    }
}
