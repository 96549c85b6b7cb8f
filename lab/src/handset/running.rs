//! A [`Handset`] on a thread of its own, with a pty or a TCP connection as its line.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TryRecvError};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Context;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

use super::{Behaviour, Cue, Event, Handset, TICK};

/// Events that nobody has fetched. Further ones are dropped.
const MAX_EVENTS: usize = 1024;

/// The phone's end of a line.
pub struct Wire {
    file: File,
    /// A pty's other end and its path. While one such stays open, the gateway may come and go.
    pty: Option<(OwnedFd, PathBuf)>,
}

impl Wire {
    /// A new pty, on which the phone is an AT modem.
    pub fn pty() -> anyhow::Result<Self> {
        let open = || {
            let master =
                pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
            pty::grantpt(&master)?;
            pty::unlockpt(&master)?;
            let path = PathBuf::from(&*pty::ptsname(&master, [])?.to_string_lossy());
            let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
            let slave = rustix::fs::open(&path, flags, Mode::empty())?;
            let mut settings = termios::tcgetattr(&slave)?;
            settings.make_raw();
            termios::tcsetattr(&slave, OptionalActions::Now, &settings)?;
            rustix::io::ioctl_fionbio(&master, true)?;
            io::Result::Ok(Self {
                file: master.into(),
                pty: Some((slave, path)),
            })
        };
        open().context("cannot open a pty")
    }

    /// A connection to a gateway's `tcp:` line, on which the phone's call begins at once.
    pub fn tcp(line: SocketAddr) -> anyhow::Result<Self> {
        let stream = TcpStream::connect(line).with_context(|| format!("cannot reach {line}"))?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        Ok(Self {
            file: OwnedFd::from(stream).into(),
            pty: None,
        })
    }

    /// The device to give the gateway as `modem:PATH`, if this is a pty.
    pub fn path(&self) -> Option<PathBuf> {
        self.pty.as_ref().map(|(_, path)| path.clone())
    }

    /// Reads what arrives before `deadline`. An empty result means that the time is up.
    fn read<'a>(&mut self, buffer: &'a mut [u8], deadline: Instant) -> io::Result<&'a [u8]> {
        loop {
            let wait = deadline.saturating_duration_since(Instant::now());
            match self.file.read(buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(length) => return Ok(&buffer[..length]),
                Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error),
                Err(_) if wait.is_zero() => return Ok(&[]),
                Err(_) => {}
            }
            let wait = Timespec::try_from(wait).map_err(io::Error::other)?;
            // After an interruption, as after a timeout, the read above finds out what to do.
            let _ = poll(&mut [PollFd::new(&self.file, PollFlags::IN)], Some(&wait));
        }
    }

    /// As on a real line, what the gateway does not take in time is lost.
    fn write(&mut self, octets: &[u8]) -> io::Result<()> {
        match self.file.write_all(octets) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(()),
            outcome => outcome,
        }
    }
}

/// A phone at work. Dropping it takes the phone and its line away.
pub struct Running {
    cues: Sender<Cue>,
    events: Receiver<(SystemTime, Event)>,
}

impl Running {
    /// Starts a phone on `wire`.
    pub fn start(mut wire: Wire, behaviour: Behaviour) -> Self {
        let (cues, cue_queue) = mpsc::channel();
        let (event_queue, events) = mpsc::sync_channel(MAX_EVENTS);
        let mut handset = match wire.pty {
            Some(_) => Handset::behind_modem(behaviour),
            None => Handset::on_clear_channel(behaviour, Instant::now()),
        };
        std::thread::spawn(move || {
            if serve(&mut handset, &mut wire, &cue_queue, &event_queue).is_err() {
                handset.handle_line_lost();
                pass_on_events(&mut handset, &event_queue);
            }
        });
        Self { cues, events }
    }

    /// Acts as the phone's user. A phone whose line has gone ignores it.
    pub fn cue(&self, cue: Cue) {
        let _ = self.cues.send(cue);
    }

    /// The next event and its time, if one comes within `patience`. An error means that the
    /// line has gone and no event is left.
    pub fn next_event(&self, patience: Duration) -> anyhow::Result<Option<(SystemTime, Event)>> {
        match self.events.recv_timeout(patience) {
            Ok(event) => Ok(Some(event)),
            Err(mpsc::RecvTimeoutError::Timeout) => Ok(None),
            Err(mpsc::RecvTimeoutError::Disconnected) => {
                anyhow::bail!("the phone's line is closed")
            }
        }
    }
}

fn serve(
    handset: &mut Handset,
    wire: &mut Wire,
    cues: &Receiver<Cue>,
    events: &SyncSender<(SystemTime, Event)>,
) -> io::Result<()> {
    let mut buffer = [0; 4096];
    let mut next_tick = Instant::now();
    while !handset.is_spent() {
        let octets = wire.read(&mut buffer, next_tick)?;
        let now = Instant::now();
        handset.handle_octets(octets, now);
        match cues.try_recv() {
            Ok(cue) => handset.handle_cue(cue, now),
            Err(TryRecvError::Empty) => {}
            Err(TryRecvError::Disconnected) => break,
        }
        // Ticks are given their own times, so that a late thread plays what it would have played.
        if next_tick <= now {
            handset.handle_tick(next_tick);
            next_tick += TICK;
        }
        pass_on_events(handset, events);
        wire.write(&handset.poll_octets())?;
    }
    Ok(())
}

fn pass_on_events(handset: &mut Handset, events: &SyncSender<(SystemTime, Event)>) {
    while let Some(event) = handset.poll_event() {
        let _ = events.try_send((SystemTime::now(), event));
    }
}
