//! `mnlab ip-phone`: an IP phone of RFC 3054. It is the gateway's own engine with a phone's
//! terminations, and a simulated user at its keys, speaker and microphone.

mod sound;
mod user;

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, SocketAddr};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use h248_link::{Encoding, Protocol};
use im_mgw::{Config, PortRange, Settings, UserInput};
use tokio::sync::mpsc::Sender;
use voice::{Generator, Key, Law, Segment, Tone};

use crate::clip::make_folder;
use crate::handset::TICK;
pub(crate) use sound::{heard_for, read_wav};
use user::{Intent, User};

/// An hour of the speaker is recorded.
const MAX_SAMPLES: usize = 3_600 * voice::SAMPLE_RATE as usize;
const MAX_KEYS: usize = 64;

/// The arguments of `mnlab ip-phone`.
#[derive(Debug, clap::Args)]
#[command(
    after_help = "On standard input, `down` and `up` work the hook key, and any other line is dialled."
)]
pub struct Arguments {
    /// The phone's number, which becomes its H.248 name
    #[arg(long, default_value_t = 101)]
    number: u64,

    /// The controllers to register with, in order [default: 127.0.0.1:2944]
    #[arg(long, value_name = "ADDR", num_args = 1..)]
    mgc: Vec<SocketAddr>,

    /// The phone's H.248 address
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: SocketAddr,

    /// What carries H.248 [default: udp]
    #[arg(long)]
    transport: Option<Protocol>,

    /// How the phone writes its requests [default: text]
    #[arg(long)]
    encoding: Option<Encoding>,

    /// The address that RTP is bound to and announced with [default: 127.0.0.1]
    #[arg(long, value_name = "IP")]
    rtp_address: Option<IpAddr>,

    /// The ports for RTP [default: 20000-29999]
    #[arg(long, value_name = "LOW-HIGH")]
    rtp_ports: Option<PortRange>,

    /// Go off hook, and at dial tone press these keys; give "" for a hotline
    #[arg(long, value_name = "KEYS", value_parser = keys)]
    dial: Option<Keys>,

    /// Answer each call
    #[arg(long)]
    answer: bool,

    /// Hang up this long after dialling or answering
    #[arg(long, value_name = "SECONDS", value_parser = crate::seconds)]
    duration: Option<Duration>,

    /// What the microphone picks up: a steady tone of this many Hz
    #[arg(long, value_name = "HZ", default_value_t = 600, value_parser = clap::value_parser!(u16).range(0..4_000))]
    pitch: u16,

    /// On exit, save what the speaker played here, as phone-NUMBER-received.wav
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Where to serve Prometheus metrics at /metrics
    #[arg(long, value_name = "ADDR")]
    metrics: Option<SocketAddr>,

    /// Record H.248 and RTP in this file
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
}

#[derive(Clone, Debug)]
struct Keys(Vec<Key>);

fn keys(text: &str) -> Result<Keys, String> {
    let keys: Option<Vec<_>> = text.chars().map(Key::new).collect();
    let keys = keys.filter(|keys| keys.len() <= MAX_KEYS);
    keys.map(Keys).ok_or(format!(
        "give up to {MAX_KEYS} of the keys 0 to 9, *, # and A to D"
    ))
}

/// Runs `mnlab ip-phone` until SIGINT or SIGTERM.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    telemetry::init_logs(telemetry::LogFormat::Text, "info")?;
    arguments.out.as_deref().map(make_folder).transpose()?;
    let settings = Settings {
        listen: Some(arguments.listen),
        mgc: arguments.mgc.clone(),
        transport: arguments.transport,
        encoding: arguments.encoding,
        mid: Some(format!("<{}>", arguments.number)),
        rtp_address: arguments.rtp_address,
        rtp_ports: arguments.rtp_ports,
        metrics: arguments.metrics,
        pcap: arguments.pcap.clone(),
        ..Settings::default()
    };
    let scratch = tempfile::tempdir()?;
    let audio = scratch.path().join("audio");
    let listener = UnixListener::bind(&audio).context("cannot make the socket for sound")?;
    listener.set_nonblocking(true)?;
    let config =
        Config::new(&settings, fastrand::u64(..))?.into_ip_phone(&audio.to_string_lossy())?;

    let (inputs, input_queue) = tokio::sync::mpsc::channel(4 * MAX_KEYS);
    let sound = std::thread::scope(|scope| {
        let user = scope.spawn(|| attend(&listener, arguments, inputs));
        im_mgw::daemon::run_with(config, &settings, input_queue)?;
        anyhow::Ok(user.join().ok().context("the phone's user has crashed")??)
    })?;
    if let Some(out) = &arguments.out {
        let path = out.join(format!("phone-{}-received.wav", arguments.number));
        sound::write_wav(&path, &sound)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

/// Plays the user for as long as the phone runs, and returns what its speaker played.
fn attend(
    listener: &UnixListener,
    arguments: &Arguments,
    inputs: Sender<UserInput>,
) -> io::Result<Vec<i16>> {
    let dial = arguments.dial.clone().map(|keys| keys.0);
    let mut user = User::new(Intent {
        dial,
        answers: arguments.answer,
        duration: arguments.duration,
    });
    let mut hum = Generator::new(Tone {
        segments: vec![Segment::sine(arguments.pitch, 1_000)],
        repeats: true,
    });
    let (typed, mut recording, mut audio) = (read_keyboard(), Vec::new(), None);
    let mut next_tick = Instant::now();
    while !inputs.is_closed() {
        if let Ok((stream, _)) = listener.accept() {
            stream.set_nonblocking(true)?;
            audio = Some(stream);
        }
        let played = audio
            .as_mut()
            .map(|audio| exchange(audio, &mut hum))
            .unwrap_or_default();
        let hears_sound = played.as_chunks().0.iter().any(sound::is_loud);
        recording.extend(played.into_iter().take(MAX_SAMPLES - recording.len()));
        for input in user
            .act(hears_sound, Instant::now())
            .into_iter()
            .chain(typed.try_iter())
        {
            // It fails only once the phone has stopped.
            let _ = inputs.blocking_send(input);
        }
        next_tick += TICK;
        std::thread::sleep(next_tick.saturating_duration_since(Instant::now()));
    }
    Ok(recording)
}

/// Gives the microphone 20 ms, and takes all that the speaker has played.
fn exchange(audio: &mut UnixStream, hum: &mut Generator) -> Vec<i16> {
    // A phone that is not reading, or has stopped, just misses this sound.
    let _ = audio.write(&hum.frame().map(|sample| Law::A.encode(sample)));
    let mut octets = Vec::new();
    match audio.read_to_end(&mut octets) {
        Err(error) if error.kind() != ErrorKind::WouldBlock => Vec::new(),
        _ => octets
            .into_iter()
            .map(|octet| Law::A.decode(octet))
            .collect(),
    }
}

fn read_keyboard() -> Receiver<UserInput> {
    let (inputs, queue) = mpsc::sync_channel(2 * MAX_KEYS);
    std::thread::spawn(move || {
        for line in io::stdin().lines().map_while(Result::ok) {
            match typed(line.trim()) {
                Ok(typed) => typed
                    .into_iter()
                    .for_each(|input| inputs.send(input).unwrap_or_default()),
                Err(error) => eprintln!("mnlab: {error}"),
            }
        }
    });
    queue
}

fn typed(line: &str) -> anyhow::Result<Vec<UserInput>> {
    match (line.to_ascii_lowercase().as_str(), keys(line)) {
        (key @ ("down" | "up"), _) => Ok(vec![UserInput::Hook { off: key == "down" }]),
        (_, Ok(Keys(keys))) => Ok(keys.into_iter().flat_map(user::press).collect()),
        (_, Err(advice)) => bail!("type down or up, or {advice}"),
    }
}
