//! Each video format, and G.723.1, against ffmpeg's RTP sender and receiver. What comes out of
//! the gateway must decode to the same pictures or sound as the file that went in.

use std::fs;
use std::net::UdpSocket;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use rtp_media::{Packet, Sender};
use sdp::{Description, Format, MediaKind, Port};

use super::bench::Bench;
use super::{Carried, g7231, h261, h264, mpeg4};

const PICTURES: &str = "-f lavfi -i testsrc2=size=qcif:rate=10:duration=1 -pix_fmt yuv420p";
const SOUND: &str = "-f lavfi -i sine=sample_rate=8000:duration=0.9";
/// From source 1. It ends ffmpeg's input.
const RTCP_BYE: [u8; 12] = [0x81, 203, 0, 2, 0, 0, 0, 1, 0, 0, 0, 0];

fn ffmpeg(arguments: &str, folder: &Path) -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-y", "-v", "error"]);
    command.args(arguments.split_whitespace());
    command.current_dir(folder).stdout(Stdio::piped());
    command
}

fn run(arguments: &str, folder: &Path) -> String {
    let output = ffmpeg(arguments, folder).output().expect("ffmpeg");
    assert!(output.status.success(), "{arguments}: {output:?}");
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// A raw file that ffmpeg has encoded.
struct Sample {
    folder: tempfile::TempDir,
    /// ffmpeg's name for the file format.
    container: &'static str,
}

impl Sample {
    fn encode(arguments: &str, container: &'static str) -> Option<Self> {
        if Command::new("ffmpeg").arg("-version").output().is_err() {
            eprintln!("skipped: ffmpeg is not installed");
            return None;
        }
        let folder = tempfile::tempdir().expect("a scratch folder");
        run(
            &format!("{arguments} -f {container} original"),
            folder.path(),
        );
        Some(Self { folder, container })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn assert_decodes_as_the_original(&self, name: &str) {
        let [decoded, original] = [name, "original"].map(|name| {
            let container = self.container;
            let arguments = format!("-f {container} -i {name} -fps_mode passthrough -f md5 -");
            run(&arguments, self.folder.path())
        });
        assert_eq!(decoded, original, "{name}");
    }

    fn check_from_ffmpeg(&self, bench: &Bench) {
        let socket = UdpSocket::bind("127.0.0.1:0").expect("a port");
        let port = socket.local_addr().expect("an address").port();
        let arguments = format!(
            "-f {} -i original -c copy -strict experimental -rtpflags skip_rtcp -f rtp rtp://127.0.0.1:{port}?pkt_size=600",
            self.container
        );
        run(&arguments, self.folder.path());
        socket.set_nonblocking(true).expect("a socket");
        let (mut buffer, mut packets) = ([0; 2048], Vec::new());
        while let Ok(length) = socket.recv(&mut buffer) {
            let packet = Packet::parse(&buffer[..length]).expect("RTP");
            packets.push((packet.marker, packet.payload.to_vec()));
        }
        let packets = packets.iter().map(|(marker, it)| Some((*marker, &**it)));
        let sdus = bench.marked_to_circuit(160, packets);
        fs::write(self.path("circuit"), sdus.concat()).expect("a file");
        self.assert_decodes_as_the_original("circuit");
    }

    fn check_to_ffmpeg(&self, bench: &Bench, kind: MediaKind, sdu_size: usize) {
        let socket = UdpSocket::bind("127.0.0.1:0").expect("a port");
        let free = UdpSocket::bind("127.0.0.1:0").and_then(|it| it.local_addr());
        let to = free.expect("a port");
        let format: &Format = &bench.format;
        let media = sdp::Media::rtp(kind, Port::Number(to.port()), [format.clone()]);
        let description = Description::session(1, 1, to.ip()).with_media(media);
        fs::write(self.path("sdp"), description.to_string()).expect("a file");
        let arguments = format!(
            "-v debug -protocol_whitelist file,udp,rtp -localaddr 127.0.0.1 -i sdp -c copy -f {} received",
            self.container
        );
        let log = fs::File::create(self.path("log")).expect("a file");
        let receiver = ffmpeg(&arguments, self.folder.path()).stderr(log).spawn();
        let mut receiver = receiver.expect("ffmpeg");
        let is_listening = (0..600).any(|_| {
            std::thread::sleep(Duration::from_millis(50));
            fs::read_to_string(self.path("log"))
                .is_ok_and(|it| it.contains("setting jitter buffer"))
        });
        let original = fs::read(self.path("original")).expect("a file");
        let packets = bench.to_rtp(original.chunks(sdu_size).map(|sdu| (0, sdu)));
        let (mut sender, mut datagram) = (Sender::new(1, 1, 0), Vec::new());
        for (marker, ticks, payload) in packets.iter().filter(|_| is_listening) {
            let payload_type = format.payload_type().expect("a number");
            sender.write(payload_type, *marker, *ticks, payload, &mut datagram);
            socket.send_to(&datagram, to).expect("loopback");
        }
        if is_listening {
            socket.send_to(&RTCP_BYE, to).expect("loopback");
        }
        receiver.wait().expect("ffmpeg");
        self.assert_decodes_as_the_original("received");
    }
}

fn check_video(
    carried: &'static Carried,
    parameters: &str,
    encoder: &str,
    container: &'static str,
) {
    if let Some(sample) = Sample::encode(&format!("{PICTURES} {encoder}"), container) {
        let bench = Bench::new(carried, parameters);
        sample.check_from_ffmpeg(&bench);
        sample.check_to_ffmpeg(&bench, MediaKind::Video, 160);
    }
}

#[test]
fn mpeg4() {
    check_video(
        &mpeg4::CODEC,
        "profile-level-id=8",
        "-c:v mpeg4 -ps 300",
        "m4v",
    );
}

#[test]
fn h264_in_either_mode() {
    for mode in ["packetization-mode=0", "packetization-mode=1"] {
        let encoder = "-c:v libx264 -profile:v baseline -qp 18 -slices 2";
        check_video(&h264::CODEC, mode, encoder, "h264");
    }
}

#[test]
fn h261() {
    check_video(&h261::CODEC, "QCIF=2", "-c:v h261", "h261");
}

#[test]
fn g7231() {
    if let Some(sample) = Sample::encode(&format!("{SOUND} -c:a g723_1"), "g723_1") {
        let bench = Bench::new(&g7231::CODEC, "bitrate=6.3");
        sample.check_to_ffmpeg(&bench, MediaKind::Audio, 24);
    }
}
