//! `mnlab fan-out`: how many packets a conference's sound takes, by multicast and through a server.

use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, ensure};

use crate::namespace;

const GROUP: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(239, 10, 0, 1), 16_384);
const SIZES: std::ops::RangeInclusive<usize> = 3..=20;
/// One second of sound.
const ROUNDS: usize = 50;
/// That of RTP with 20 ms of G.711.
const PACKET_OCTETS: usize = 172;
const PATIENCE: Duration = Duration::from_secs(20);

/// The arguments of `mnlab fan-out`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// Also draw the counts into this file
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Multicast,
    /// A server sends each party one mix of the others.
    Mixer,
    /// A server copies each packet to every other party.
    Relay,
}

const WAYS: [(Way, &str, &str); 3] = [
    (Way::Multicast, "multicast", "#0072b2"),
    (Way::Mixer, "unicast, mixed", "#007a5a"),
    (Way::Relay, "unicast, copied", "#c75300"),
];

/// Runs `mnlab fan-out`.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    namespace::enter()?;
    println!("parties\t{}", WAYS.map(|(_, name, _)| name).join("\t"));
    let mut rows = Vec::new();
    for parties in SIZES {
        let counts = WAYS
            .iter()
            .map(|(way, name, _)| count(*way, parties).context(*name));
        let counts = counts.collect::<anyhow::Result<Vec<_>>>()?;
        let cells = Vec::from_iter(counts.iter().map(u64::to_string));
        println!("{parties}\t{}", cells.join("\t"));
        rows.push((parties, counts));
    }
    let Some(path) = &arguments.plot else {
        return Ok(());
    };
    std::fs::write(path, plot(&rows)?).with_context(|| format!("cannot write {}", path.display()))
}

/// `OutDatagrams` of UDP, for the whole namespace.
fn datagrams_sent() -> anyhow::Result<u64> {
    let table = std::fs::read_to_string("/proc/net/snmp").context("cannot read /proc/net/snmp")?;
    let rows = table.lines().filter(|line| line.starts_with("Udp:"));
    let mut rows = rows.map(str::split_whitespace);
    let (names, values) = rows.next().zip(rows.next()).context("no UDP counters")?;
    let counter = names.zip(values).find(|(name, _)| *name == "OutDatagrams");
    Ok(counter.context("no counter of UDP datagrams")?.1.parse()?)
}

fn open(address: SocketAddrV4) -> anyhow::Result<UdpSocket> {
    let socket = namespace::bind(address)?;
    socket.set_nonblocking(false)?;
    socket.set_read_timeout(Some(PATIENCE))?;
    Ok(socket)
}

/// In the place of sound, a packet has a bit for each party that can be heard in it.
fn send(socket: &UdpSocket, voices: u32, to: SocketAddr) -> anyhow::Result<()> {
    let mut packet = [0; PACKET_OCTETS];
    packet[..4].copy_from_slice(&voices.to_be_bytes());
    socket.send_to(&packet, to)?;
    Ok(())
}

fn receive(socket: &UdpSocket) -> anyhow::Result<u32> {
    let mut voices = [0; 4];
    socket
        .recv(&mut voices)
        .context("a packet did not arrive")?;
    Ok(u32::from_be_bytes(voices))
}

/// The datagrams sent until each party has heard one second of every other.
fn count(way: Way, parties: usize) -> anyhow::Result<u64> {
    let any_port = SocketAddrV4::new(Ipv4Addr::LOCALHOST, 0);
    let server = open(any_port)?;
    let (local, to) = match way {
        Way::Multicast => (GROUP, GROUP.into()),
        Way::Mixer | Way::Relay => (any_port, server.local_addr()?),
    };
    let phones = (0..parties).map(|at| Ok((1_u32 << at, open(local)?)));
    let phones = phones.collect::<anyhow::Result<Vec<_>>>()?;
    let (everyone, before) = ((1 << parties) - 1, datagrams_sent()?);
    for _ in 0..ROUNDS {
        for (voice, phone) in &phones {
            send(phone, *voice, to)?;
        }
        if way != Way::Multicast {
            serve(way, &server, &phones)?;
        }
        // On a group, a party's own packet comes back too.
        let packets = match way {
            Way::Multicast => parties,
            Way::Mixer => 1,
            Way::Relay => parties - 1,
        };
        for (voice, phone) in &phones {
            let heard =
                (0..packets).try_fold(*voice, |all, _| receive(phone).map(|it| all | it))?;
            ensure!(heard == everyone, "a party did not hear all others");
        }
    }
    Ok(datagrams_sent()? - before)
}

/// Passes on one packet of each party.
fn serve(way: Way, server: &UdpSocket, phones: &[(u32, UdpSocket)]) -> anyhow::Result<()> {
    let voices = phones.iter().map(|_| receive(server));
    let voices = voices.collect::<anyhow::Result<Vec<_>>>()?;
    for (own, phone) in phones {
        let mut others = voices.iter().copied().filter(|it| it != own);
        let to = phone.local_addr()?;
        match way {
            Way::Mixer => send(server, others.sum(), to)?,
            _ => others.try_for_each(|voice| send(server, voice, to))?,
        }
    }
    Ok(())
}

/// On a logarithmic scale from 100 to 30,000.
fn plot(rows: &[(usize, Vec<u64>)]) -> anyhow::Result<String> {
    let x = |parties: usize| 70 + (parties - SIZES.start()) * 24;
    let y = |packets: u64| (290.0 - 100.0 * (packets as f64 / 100.0).log10()).round();
    let (left, right) = (x(*SIZES.start()), x(*SIZES.end()));
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 660 340' width='660' height='340' \
         font-family='sans-serif' font-size='13'>\n<rect width='660' height='340' fill='white'/>\n\
         <text x='{left}' y='24' font-weight='bold'>Packets sent for one second of everyone's sound \
         (logarithmic)</text>\n<text x='{}' y='330' text-anchor='middle'>parties</text>\n",
        (left + right) / 2
    );
    for packets in [100, 300, 1_000, 3_000, 10_000, 30_000] {
        let (y, x) = (y(packets), left - 10);
        writeln!(svg, "<path d='M{left} {y}H{right}' stroke='#ddd'/>")?;
        writeln!(
            svg,
            "<text x='{x}' y='{y}' dy='4' text-anchor='end'>{packets}</text>"
        )?;
    }
    for parties in [3, 5, 10, 15, 20] {
        let x = x(parties);
        writeln!(
            svg,
            "<text x='{x}' y='310' text-anchor='middle'>{parties}</text>"
        )?;
    }
    for (at, (_, name, colour)) in WAYS.into_iter().enumerate() {
        let points = Vec::from_iter(
            rows.iter()
                .map(|(n, it)| format!("{} {}", x(*n), y(it[at]))),
        );
        let (line, dots) = (points.join("L"), points.join("h0M"));
        let last = rows.last().map_or(0, |(_, counts)| counts[at]);
        writeln!(
            svg,
            "<path d='M{line}' fill='none' stroke='{colour}' stroke-width='2'/>\n\
             <path d='M{dots}h0' stroke='{colour}' stroke-width='7' stroke-linecap='round'/>\n\
             <text x='{right}' y='{}' dx='10' dy='4' fill='{colour}'>{name}: {last}</text>",
            y(last)
        )?;
    }
    Ok(svg + "</svg>\n")
}
