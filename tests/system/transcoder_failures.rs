//! The transcoder dies, and then hangs, under calls that need it and one that does not.

use std::collections::BTreeSet;
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use mnlab::call::Call;
use mnlab::clip::Clip;
use mnlab::daemon::Daemon;
use mnlab::handset::Behaviour;
use rtp_media::Sender;
use rtp_media::h263::{self, PictureHeader};
use rustix::process::{Pid, Signal, kill_process};
use sdp::{Description, MediaKind};

use crate::tools::{PATIENCE, any_port, output, received_by, stack};

/// Signals the gateway's child, and waits until another has taken its place.
fn fail_transcoder(gateway: &mut Daemon, signal: Signal) {
    let children = |gateway: &Daemon| {
        let log = gateway.log();
        let pids = log
            .lines()
            .filter_map(|line| line.split_once("transcoder pid=")?.1.parse().ok());
        Vec::from_iter(pids.filter_map(Pid::from_raw))
    };
    let before = children(gateway);
    kill_process(*before.last().expect("a transcoder"), signal).expect("a running transcoder");
    let is_replaced = |gateway: &Daemon| children(gateway).len() > before.len();
    gateway
        .wait_for("restart it", is_replaced)
        .expect("another transcoder");
}

#[test]
fn no_call_is_dropped_and_the_one_that_passes_through_loses_nothing() {
    let (mut stack, folder) = stack([Behaviour::default(), Behaviour::default()]);
    let mut sipp = Command::new("sipp");
    sipp.current_dir(folder.path())
        .arg(stack.sip.address.to_string());
    sipp.args("-sn uac -s 5550100 -m 1 -d 9000 -rtp_echo -nostdin".split(' '));
    sipp.args("-i 127.0.0.1 -mi 127.0.0.1 -ci 127.0.0.1 -timeout 40s -timeout_error".split(' '));
    let passing = Call::new(stack.sip, "alice", Some("5550101"));
    std::thread::scope(|scope| {
        scope.spawn(|| output(&mut sipp));
        let is_transcoding =
            |gateway: &Daemon| gateway.metric("mgw_transcoded_streams") >= Some(2.0);
        stack.gateway.wait_for("transcode", is_transcoding).unwrap();
        let passing = scope.spawn(|| passing.hold(|_| false));
        fail_transcoder(&mut stack.gateway, Signal::KILL);
        assert!(passing.join().unwrap().unwrap().received == Clip::handset());
        fail_transcoder(&mut stack.gateway, Signal::STOP);
    });
    assert_eq!(
        stack.gateway.metric("mgw_transcoder_restarts_total"),
        Some(2.0)
    );

    let mut received = Vec::from_iter(stack.phones.iter().map(received_by));
    let passed = received.iter().position(|clip| *clip == Clip::sip());
    received.remove(passed.expect("one phone has the other call's clip whole"));
    // The phone hears its own 200 frames, twice transcoded, less those of the restart.
    assert!(
        received[0].audio.len() >= 140,
        "{}",
        received[0].audio.len()
    );
    assert!(
        received[0].picture_count() >= 2,
        "a still picture each second"
    );
    stack.wait_until_idle().unwrap();
    stack.stop().unwrap();
}

fn ffmpeg(folder: &Path, arguments: &str) -> String {
    let mut command = Command::new("ffmpeg");
    command.current_dir(folder).args(["-v", "error", "-xerror"]);
    output(command.args(arguments.split(' ')))
}

/// Calls the phone with MPEG-4 as the only video, and sends these pictures at ten a second.
fn call_with_mpeg4(server: SocketAddr, pictures: &[Vec<u8>]) {
    let sockets = [(); 3].map(|()| UdpSocket::bind(any_port()).expect("a port"));
    let [own, audio, video] = sockets
        .each_ref()
        .map(|it| it.local_addr().expect("an address"));
    let [sip, _, camera] = &sockets;
    let request = |method: &str, number: u8, to: &str, body: &str| {
        let message = format!(
            "{method} sip:5550100@{server} SIP/2.0\r\nVia: SIP/2.0/UDP {own};branch=z9hG4bK{method}\r\n\
             From: <sip:alice@{own}>;tag=1\r\n{to}\r\nCall-ID: kill\r\nCSeq: {number} {method}\r\n\
             Contact: <sip:alice@{own}>\r\nMax-Forwards: 70\r\nContent-Type: application/sdp\r\n\
             Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        sip.send_to(message.as_bytes(), server).expect("loopback");
    };
    let offer = format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio {} RTP/AVP 97\r\na=rtpmap:97 AMR/8000\r\n\
         m=video {} RTP/AVP 96\r\na=rtpmap:96 MP4V-ES/90000\r\n",
        audio.port(),
        video.port()
    );
    request("INVITE", 1, &format!("To: <sip:5550100@{server}>"), &offer);
    sip.set_read_timeout(Some(PATIENCE)).expect("a socket");
    let (mut buffer, mut response) = ([0; 4096], String::new());
    while !response.starts_with("SIP/2.0 200") {
        let length = sip.recv(&mut buffer).expect("an answer");
        response = String::from_utf8_lossy(&buffer[..length]).into();
    }
    let (head, answer) = response.split_once("\r\n\r\n").expect("a body");
    let to = head.lines().find(|it| it.starts_with("To:")).expect("To");
    request("ACK", 1, to, "");

    let answer = Description::parse(answer).expect("SDP");
    let section = answer.active(&MediaKind::Video);
    let gateway = section.and_then(|it| answer.address_of(it)).expect("video");
    let (mut sender, mut datagram) = (Sender::new(1, 1, 0), Vec::new());
    for (number, picture) in (0..).zip(pictures) {
        let mut pieces = picture.chunks(1_200).peekable();
        while let Some(piece) = pieces.next() {
            sender.write(
                96,
                pieces.peek().is_none(),
                9_000 * number,
                piece,
                &mut datagram,
            );
            camera.send_to(&datagram, gateway).expect("loopback");
        }
        std::thread::sleep(Duration::from_millis(100));
    }
    request("BYE", 2, to, "");
}

#[test]
fn moving_video_resumes_with_an_intra_picture() {
    let (mut stack, scratch) = stack([Behaviour::default()]);
    let (folder, server) = (scratch.path(), stack.sip.address);
    Clip::sip().save(folder, "sip").unwrap();
    ffmpeg(
        folder,
        "-r 10 -i sip.h263 -c:v mpeg4 -g 10 -f image2 %d.m4v",
    );
    let read = |number| std::fs::read(folder.join(format!("{number}.m4v"))).unwrap();
    let pictures = Vec::from_iter((1..=40).chain(1..=20).map(read));
    std::thread::scope(|scope| {
        scope.spawn(|| call_with_mpeg4(server, &pictures));
        let sent = r#"mgw_bearer_octets_total{content="video",direction="sent"}"#;
        let is_moving = |gateway: &Daemon| gateway.metric(sent) > Some(5_000.0);
        stack.gateway.wait_for("send video", is_moving).unwrap();
        fail_transcoder(&mut stack.gateway, Signal::KILL);
    });
    let video = received_by(&stack.phones[0]).video;
    stack.wait_until_idle().unwrap();
    stack.stop().unwrap();

    let seen = Vec::from_iter(h263::pictures(&video));
    let headers = Vec::from_iter(seen.iter().map(|it| PictureHeader::parse(it).unwrap()));
    // The new transcoder's clock begins again, and the call is too short for it to wrap.
    let is_restart =
        |at: &usize| headers[*at].temporal_reference < headers[at - 1].temporal_reference;
    let restart = (1..seen.len())
        .find(is_restart)
        .expect("pictures from both transcoders");
    assert!(headers[restart].intra);
    std::fs::write(folder.join("after.h263"), seen[restart..].concat()).unwrap();
    let sums = ffmpeg(folder, "-i after.h263 -fps_mode passthrough -f framemd5 -");
    let decoded = sums.lines().filter(|line| !line.starts_with('#'));
    let different = BTreeSet::from_iter(decoded.map(|line| line.rsplit(' ').next()));
    assert!(different.len() >= 15, "{sums}");
}
