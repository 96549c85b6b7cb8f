//! The `mgc` process: its settings, its sockets and its stop.

use std::net::SocketAddr;
use std::process::Stdio;
use std::time::Duration;

use capture::Capture;
use sip_agent::{
    Agent, Command, DialogId, EndReason, Event, Limits, Peer, Status, Target, Transport,
};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpStream, UdpSocket};
use tokio::process;

const OFFER: &str =
    "v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 4000 RTP/AVP 97\r\na=rtpmap:97 AMR/8000\r\n";

fn mgc(folder: &tempfile::TempDir, text: &str) -> process::Command {
    std::fs::write(folder.path().join("mgc.toml"), text).expect("a writable file");
    let mut command = process::Command::new(env!("CARGO_BIN_EXE_mgc"));
    command
        .args([
            "--sip",
            "127.0.0.1:0",
            "--trust",
            "127.0.0.1",
            "--config",
            "mgc.toml",
        ])
        .current_dir(folder);
    command.stderr(Stdio::piped()).kill_on_drop(true);
    command
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let (_, rest) = text.split_once(start).expect("the start");
    rest.split_once(end).expect("the end").0.trim()
}

/// Waits for a request that holds `needle`, and answers it with the action reply `reply`.
async fn serve(gateway: &UdpSocket, needle: &str, reply: &str) {
    let mut buffer = [0; 4096];
    loop {
        let length = gateway.recv(&mut buffer).await.expect("a datagram");
        let request = String::from_utf8_lossy(&buffer[..length]);
        if request.contains(needle) {
            let reply = format!(
                "!/2 mg P={}{{{reply}}}",
                between(&request, "Transaction =", "{")
            );
            gateway.send(reply.as_bytes()).await.expect("sent");
            return;
        }
    }
}

async fn terminate(child: &process::Child) {
    let pid = child.id().expect("still running");
    let kill = process::Command::new("sh")
        .args(["-c", &format!("kill -TERM {pid}")])
        .status();
    assert!(kill.await.expect("a shell").success());
}

async fn scrape(address: SocketAddr) -> String {
    let (mut stream, mut page) = (
        TcpStream::connect(address).await.expect("connects"),
        String::new(),
    );
    stream
        .write_all(b"GET /metrics HTTP/1.0\r\n\r\n")
        .await
        .expect("writes");
    stream.read_to_string(&mut page).await.expect("reads");
    page
}

async fn stop_while_dialling() {
    let folder = tempfile::tempdir().expect("a folder");
    let text = "sip = '127.0.0.1:1'\nh248 = '127.0.0.1:0'\nmetrics = '127.0.0.1:0'\nlog-format = 'json'\nincoming = 'a'";
    let mut child = mgc(&folder, text).spawn().expect("starts");
    let (mut log, mut line) = (
        BufReader::new(child.stderr.take().expect("a pipe")),
        String::new(),
    );
    log.read_line(&mut line)
        .await
        .expect("the line `listening`");
    let address = |field| {
        between(&line, &format!("\"{field}\":\""), "\"")
            .parse::<SocketAddr>()
            .expect("an address")
    };

    let gateway = UdpSocket::bind("127.0.0.1:0").await.expect("a port");
    gateway.connect(address("h248")).await.expect("connects");
    gateway
        .send(b"MEGACO/2 mg T=1{C=-{SC=ROOT{SV{MT=RS,RE=901}}}}")
        .await
        .expect("sent");
    serve(&gateway, "mdm/ring", "C=-{MF=TDM_1/1}").await;

    let mut phone = Agent::bind(
        ([127, 0, 0, 1], 0).into(),
        Limits::default(),
        Capture::disabled(),
    )
    .await
    .expect("a port");
    let target = Target::user_at(
        "555",
        Peer {
            transport: Transport::Tcp,
            address: address("sip"),
        },
    );
    let dialog = DialogId::outgoing(1);
    phone.command(Command::Invite {
        dialog,
        target,
        caller: None,
        hops: None,
        offer: OFFER.into(),
    });
    serve(&gateway, "mdm/dial", "C=9{A=TDM_1/1}").await;
    let local = OFFER.replace("4000", "5000");
    serve(
        &gateway,
        "H223",
        &format!("C=9{{A=Rtp{{M{{ST=4{{L{{{local}}}}}}}}},A=Mux}}"),
    )
    .await;
    let page = scrape(address("metrics")).await;
    assert!(
        page.contains("\nmgc_calls_active 1\n") && page.contains("\nmgc_gateways_registered 1\n"),
        "{page}"
    );

    terminate(&child).await;
    serve(&gateway, "Subtract", "C=9{S=Rtp{SA{rtp/ps=7}}}").await;
    let reason = EndReason::Refused(Status::SERVICE_UNAVAILABLE);
    while phone.next_event().await != (Event::Ended { dialog, reason }) {}
    assert!(child.wait().await.expect("an exit status").success());
    log.read_to_string(&mut line)
        .await
        .expect("the rest of the log");
    let statistics = line
        .lines()
        .find(|line| line.contains("rtp/ps=7"))
        .expect("statistics");
    assert!(
        statistics.contains("\"context\":9") && statistics.contains("\"call\":"),
        "{statistics}"
    );
}

#[tokio::test]
async fn sigterm_releases_both_sides_and_exits_with_zero() {
    tokio::time::timeout(Duration::from_secs(60), stop_while_dialling())
        .await
        .unwrap();
}

/// Reads TPKT frames until one holds `needle`.
async fn frame_with(stream: &mut TcpStream, needle: &str) -> String {
    loop {
        let length = stream.read_u32().await.expect("a header") as u16;
        let mut message = vec![0; usize::from(length) - 4];
        stream.read_exact(&mut message).await.expect("a message");
        let message = String::from_utf8(message).expect("text");
        if message.contains(needle) {
            return message;
        }
    }
}

async fn send_frame(stream: &mut TcpStream, message: &str) {
    let header = (0x0300_0004 + message.len() as u32).to_be_bytes();
    stream
        .write_all(&[&header, message.as_bytes()].concat())
        .await
        .expect("sent");
}

async fn hand_off_over_tcp() {
    let folder = tempfile::tempdir().expect("a folder");
    let text =
        "h248 = '127.0.0.1:0'\ntransport = 'tcp'\nhandoff = '127.0.0.1:2'\nlog-format = 'json'";
    let mut child = mgc(&folder, text).spawn().expect("starts");
    let mut log = BufReader::new(child.stderr.take().expect("a pipe")).lines();
    let listening = log.next_line().await.expect("a log").expect("a line");
    let mut gateway = TcpStream::connect(between(&listening, "\"h248\":\"", "\""))
        .await
        .expect("connects");
    send_frame(
        &mut gateway,
        "!/1 mg T=1{C=-{SC=ROOT{SV{MT=RS,RE=901,V=3}}}}",
    )
    .await;
    assert!(
        frame_with(&mut gateway, "mdm/ring")
            .await
            .starts_with("!/3")
    );
    terminate(&child).await;
    assert!(
        frame_with(&mut gateway, "MT=HO")
            .await
            .contains("MG=[127.0.0.1]:2")
    );
    drop(gateway);
    assert!(child.wait().await.expect("an exit status").success());
}

#[tokio::test]
async fn sigterm_hands_a_gateway_on_tcp_off() {
    tokio::time::timeout(Duration::from_secs(60), hand_off_over_tcp())
        .await
        .unwrap();
}

#[tokio::test]
async fn a_mistake_in_the_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let output = mgc(&folder, "h248 = '127.0.0.1:0'\nincoming = ['TDM 1=alice']")
        .output()
        .await
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        !output.status.success() && message.contains("line 2") && message.contains("LINE=USER"),
        "{message}"
    );
}
