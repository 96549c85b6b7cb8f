//! A real gateway on multicast groups, on the loopback interface of a namespace made for the test.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, UdpSocket};
use std::process::Command;
use std::time::{Duration, Instant};

use mnlab::handset::{Behaviour, Running, Wire};
use rtp_media::{Packet, Sender};
use rustix::net::{AddressFamily, SocketType, sockopt};
use voice::{Detector, Generator, Key, Law, Stroke, Tone};

use crate::driven::{Driven, add, is_inside};
use crate::tools::{PATIENCE, any_port, folder, output, received_by};

const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 4);
const OTHER_GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 1, 5);

impl Driven {
    /// Waits until the kernel counts so many sockets in [`GROUP`], on `lo`.
    fn wait_for_members(&mut self, sockets: usize) {
        let group = format!("{:08X}", u32::from_ne_bytes(GROUP.octets()));
        let count = || {
            let table = fs::read_to_string("/proc/net/igmp").expect("the IGMP table");
            let mut words = table.split_whitespace().skip_while(|it| *it != group);
            words
                .nth(1)
                .map_or(0, |users| users.parse().expect("a count"))
        };
        let what = format!("leave {sockets} sockets in the group");
        self.daemon
            .wait_for(&what, |_| count() == sockets)
            .expect("the members");
    }
}

/// Another program in a group.
fn member(group: Ipv4Addr) -> UdpSocket {
    let socket =
        rustix::net::socket(AddressFamily::INET, SocketType::DGRAM, None).expect("a socket");
    sockopt::set_socket_reuseaddr(&socket, true).expect("a shared port");
    rustix::net::bind(&socket, &SocketAddrV4::new(group, 5_004)).expect("a shared port");
    let socket = UdpSocket::from(socket);
    socket
        .join_multicast_v4(&group, &Ipv4Addr::LOCALHOST)
        .expect("joining");
    socket
}

/// Has each socket send a DTMF key as sound, for as long as `goes_on`.
fn press(senders: &[(&UdpSocket, SocketAddr, char)], mut goes_on: impl FnMut() -> bool) {
    let mut sources = Vec::from_iter(senders.iter().map(|&(.., key)| {
        let segments = vec![Key::new(key).expect("a key").segment(1_000)];
        (
            Sender::new(key.into(), 0, 0),
            Generator::new(Tone {
                segments,
                repeats: true,
            }),
        )
    }));
    let (start, mut datagram) = (Instant::now(), Vec::new());
    for tick in (0..).take_while(|_| goes_on()) {
        assert!(start.elapsed() < PATIENCE, "the sound does not arrive");
        for ((socket, to, _), (sender, generator)) in senders.iter().zip(&mut sources) {
            let payload = generator.frame().map(|it| Law::A.encode(it));
            sender.write(8, false, tick * 160, &payload, &mut datagram);
            socket.send_to(&datagram, to).expect("sending");
        }
        let due = start + Duration::from_millis(20) * (tick + 1);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
    }
}

/// The keys in what has come to a socket. Two at once are none.
#[derive(Default)]
struct Listener(Detector, BTreeSet<char>);

impl Listener {
    fn has_heard(&mut self, socket: &UdpSocket, key: char) -> bool {
        let mut octets = [0; 2_000];
        socket.set_nonblocking(true).expect("a socket");
        while let Ok(length) = socket.recv(&mut octets) {
            let payload = Packet::parse(&octets[..length]).expect("RTP").payload;
            self.0
                .listen(payload.iter().map(|it| Law::A.decode(*it)), |stroke| {
                    if stroke == Stroke::Down(Key::new(key).expect("a key")) {
                        self.1.insert(key);
                    }
                });
        }
        self.1.contains(&key)
    }
}

#[test]
fn streams_join_hear_each_other_keep_their_ttl_and_leave() {
    if !is_inside("multicast::streams_join") {
        return;
    }
    let folder = folder();
    let mut gateway = Driven::start(folder.path());
    let phones = [0, 1].map(|_| UdpSocket::bind(any_port()).unwrap());
    for (phone, (port, ttl)) in phones.iter().zip([(21_000, "/7"), (22_000, "")]) {
        let (group, phone) = (format!("{GROUP}{ttl}:5004"), phone.local_addr().unwrap());
        let unicast = add(&format!("$:{port}"), &phone.to_string());
        gateway.order("$", &format!("{unicast}, {}", add(&group, &group)));
    }
    gateway.wait_for_members(4);

    let fields = folder.path().join("fields");
    let filter = format!("udp and dst host {GROUP}");
    let mut tshark = Command::new("tshark");
    tshark.args([
        "-lnp",
        "-i",
        "lo",
        "-a",
        "duration:60",
        "-f",
        &filter,
        "-T",
        "fields",
    ]);
    tshark.args(["-e", "udp.srcport", "-e", "udp.dstport", "-e", "ip.ttl"]);
    let mut tshark = tshark
        .stdout(File::create(&fields).unwrap())
        .spawn()
        .unwrap();

    // A phone that heard itself, or the other group, would get two keys at once.
    let (_stranger, outsider) = (member(OTHER_GROUP), UdpSocket::bind(any_port()).unwrap());
    let senders = [
        (&phones[0], ([127, 0, 0, 1], 21_000).into(), '1'),
        (&phones[1], ([127, 0, 0, 1], 22_000).into(), '5'),
        (&outsider, (OTHER_GROUP, 5_004).into(), '9'),
    ];
    let mut listeners = [Listener::default(), Listener::default()];
    let seen = || {
        let text = fs::read_to_string(&fields).unwrap();
        BTreeSet::from_iter(
            text.split_inclusive('\n')
                .filter_map(|it| Some(it.strip_suffix('\n')?.replace('\t', " "))),
        )
    };
    press(&senders, || {
        let [first, second] = &mut listeners;
        !(first.has_heard(&phones[0], '5') & second.has_heard(&phones[1], '1')) || seen().len() < 4
    });
    let pid = rustix::process::Pid::from_child(&tshark);
    rustix::process::kill_process(pid, rustix::process::Signal::TERM).unwrap();
    tshark.wait().unwrap();
    let expected = [
        "20000 5004 7",
        "20001 5005 7",
        "20002 5004 1",
        "20003 5005 1",
    ];
    assert_eq!(Vec::from_iter(seen()), expected);

    for (mode, sockets) in [("SendOnly", 2), ("ReceiveOnly", 4), ("Inactive", 2)] {
        let media = format!("Media {{ Stream = 4 {{ LocalControl {{ Mode = {mode} }} }} }}");
        gateway.order("1", &format!("Modify = Ephemeral_2 {{ {media} }}"));
        gateway.wait_for_members(sockets);
    }
    gateway.order("2", "Subtract = *");
    gateway.wait_for_members(0);

    let _selfish = UdpSocket::bind((GROUP, 6_000)).unwrap();
    let taken = format!("{GROUP}:6000");
    assert!(
        gateway
            .send("$", &add(&taken, &taken))
            .contains("Error = 510")
    );
}

#[test]
fn a_3g_phone_and_another_program_hear_each_other_through_the_transcoder() {
    if !is_inside("multicast::a_3g_phone") {
        return;
    }
    let folder = folder();
    let mut gateway = Driven::start(folder.path());
    let (other, group) = (member(GROUP), format!("{GROUP}:5004"));
    let multiplex = "Add = $ { Mux = H223 { TDM_1/1 }, Media {
        Stream = 1 { LocalControl { Mode = SendReceive } },
        Stream = 4 { LocalControl { Mode = SendReceive, mn324/lcnin = 1, mn324/lcnout = 101 } },
        Stream = 3 { LocalControl { Mode = SendReceive, mn324/lcnin = 2, mn324/lcnout = 102 } } } }";
    gateway.order(
        "$",
        &format!("Add = TDM_1/1, {}, {multiplex}", add(&group, &group)),
    );
    let video = format!("{OTHER_GROUP}:5004");
    let video = (add(&video, &video).replace("Stream = 4", "Stream = 3")).replace(
        "audio 5004 RTP/AVP 8",
        "video 5004 RTP/AVP 96\na=rtpmap:96 H263-1998/90000",
    );
    gateway.order("1", &video);
    let wire = Wire::tcp(([127, 0, 0, 1], 7_001).into()).unwrap();
    let phone = Running::start(wire, Behaviour::default());

    let (mut loud_frames, mut octets) = (0, [0; 2_000]);
    other.set_nonblocking(true).unwrap();
    press(&[(&other, (GROUP, 5_004).into(), '5')], || {
        while let Ok((length, from)) = other.recv_from(&mut octets) {
            let packet = Packet::parse(&octets[..length]).unwrap();
            let is_loud = packet.payload.iter().any(|it| Law::A.decode(*it) > 500);
            loud_frames +=
                usize::from(from.port() == 20_000 && packet.payload_type == 8 && is_loud);
        }
        // Sound each way, and the still picture, since no one else sends video.
        loud_frames < 75 || gateway.daemon.metric("mgw_transcoded_streams") != Some(3.0)
    });
    gateway.order("1", "Subtract = *");
    let (heard, decoded) = (
        folder.path().join("heard.amr"),
        folder.path().join("heard.al"),
    );
    fs::write(&heard, received_by(&phone).audio_file()).unwrap();
    output(
        Command::new("ffmpeg")
            .arg("-i")
            .arg(heard)
            .args(["-f", "alaw"])
            .arg(&decoded),
    );
    let (samples, mut strokes) = (fs::read(decoded).unwrap(), Vec::new());
    let samples = samples.iter().map(|it| Law::A.decode(*it));
    Detector::default().listen(samples, |stroke| strokes.push(stroke));
    assert!(
        strokes.contains(&Stroke::Down(Key::new('5').unwrap())),
        "{strokes:?}"
    );
}
