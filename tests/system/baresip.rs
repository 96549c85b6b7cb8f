//! The softphone baresip, with G.711 and H.264 alone, calls the simulated handset.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::fs::{self, File};
use std::io::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use mnlab::clip::{Clip, Player};
use mnlab::demo::Stack;
use mnlab::handset::Behaviour;
use rtp_media::amr::read_storage;

use crate::tools::{PATIENCE, any_port, folder, output, received_by};

const CONFIG: &str = "\
sip_listen 127.0.0.1:0
net_interface 127.0.0.1
audio_source aufile,tone.wav
audio_player aubridge,speaker
audio_alert aubridge,bell
video_source avformat,camera.avi
video_display fakevideo,screen
video_size 352x288
video_bitrate 384000
video_fps 10
snd_path .
module_path /usr/lib/baresip/modules
module stdio.so
module g711.so
module avcodec.so
module aufile.so
module aubridge.so
module sndfile.so
module avformat.so
module fakevideo.so
module snapshot.so
module_app account.so
module_app menu.so
";
const ACCOUNT: &str =
    "<sip:softphone@127.0.0.1>;regint=0;audio_codecs=PCMU,PCMA;video_codecs=H264\n";
const SOFTPHONE_HZ: u16 = 1000;
const HANDSET_HZ: u16 = 600;
const SNAPSHOTS: usize = 10;

/// The softphone, which is ended when this is dropped.
struct Baresip {
    child: Child,
    log: PathBuf,
}

impl Baresip {
    fn call(folder: &Path, mgc: SocketAddr) -> Self {
        fs::write(folder.join("config"), CONFIG).expect("room for the configuration");
        fs::write(folder.join("accounts"), ACCOUNT).expect("room for the account");
        let log = folder.join("baresip.log");
        let file = File::create(&log).expect("room for the log");
        let child = Command::new("baresip")
            .args(["-4", "-f", ".", "-t", "60", "-e"])
            .arg(format!("/dial sip:5550100@{mgc}"))
            .current_dir(folder)
            .stdin(Stdio::piped())
            .stderr(file.try_clone().expect("a second handle"))
            .stdout(file)
            .spawn()
            .expect("baresip; tests/run installs it");
        Self { child, log }
    }

    fn command(&mut self, command: &str) {
        let keyboard = self.child.stdin.as_mut().expect("a pipe");
        writeln!(keyboard, "/{command}").expect("a running baresip");
    }

    /// Saves the next picture that it decodes.
    fn snapshot(&mut self, file: &Path) {
        self.command(&format!("snapshot_recv {}", file.display()));
        let deadline = Instant::now() + PATIENCE;
        while !file.exists() {
            assert!(Instant::now() < deadline, "baresip shows no picture");
            sleep(Duration::from_millis(20));
        }
    }
}

impl Drop for Baresip {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        println!("{}", fs::read_to_string(&self.log).unwrap_or_default());
    }
}

fn run(folder: &Path, line: &str) {
    let (program, arguments) = line.split_once(' ').expect("arguments");
    output(
        Command::new(program)
            .args(arguments.split(' '))
            .current_dir(folder),
    );
}

/// Half a second of the file, at least, is nearly all this tone.
fn assert_tone(folder: &Path, file: &str, hertz: u16) {
    run(folder, &format!("sox {file} -L sound.s16"));
    let sound = fs::read(folder.join("sound.s16")).expect("decoded sound");
    let factor = 2.0 * (TAU * f64::from(hertz) / 8000.0).cos();
    let is_tone = |frame: &&[[u8; 2]]| {
        let samples = frame.iter().map(|it| f64::from(i16::from_le_bytes(*it)));
        let energy: f64 = samples.clone().map(|it| it * it).sum();
        let (a, b) = samples.fold((0.0, 0.0), |(a, b), it| (it + factor * a - b, a));
        energy > 160.0 * 1e6 && (a * a + b * b - factor * a * b) / 80.0 > 0.8 * energy
    };
    let frames = sound.as_chunks().0.chunks_exact(160);
    let (all, found) = (frames.len(), frames.filter(is_tone).count());
    println!("{file}: {hertz} Hz in {found} of {all} frames");
    assert!(found >= 25);
}

/// Each picture's luma at half size, without its brightness and contrast, which a snapshot alters.
fn pictures(folder: &Path, file: &str) -> Vec<Vec<f64>> {
    let options = "-fps_mode passthrough -s 88x72 -pix_fmt gray -f rawvideo";
    run(
        folder,
        &format!("ffmpeg -v error -y -i {file} {options} pictures"),
    );
    let raw = fs::read(folder.join("pictures")).expect("decoded pictures");
    let normalise = |picture: &[u8]| {
        let samples = picture.iter().map(|it| f64::from(*it));
        let mean = samples.clone().sum::<f64>() / picture.len() as f64;
        let norm = samples
            .clone()
            .map(|it| (it - mean).powi(2))
            .sum::<f64>()
            .sqrt();
        samples.map(|it| (it - mean) / norm.max(1.0)).collect()
    };
    raw.chunks(88 * 72).map(normalise).collect()
}

/// What was received correlates closely with at least five different pictures that were sent.
fn assert_moving(folder: &Path, received: &str, sent: &str) {
    let originals = pictures(folder, sent);
    let closest = |picture: &Vec<f64>| {
        let correlate = |it: &Vec<f64>| it.iter().zip(picture).map(|(a, b)| a * b).sum::<f64>();
        originals
            .iter()
            .map(correlate)
            .zip(0..)
            .max_by(|a, b| a.0.total_cmp(&b.0))
    };
    let matches: Vec<_> = pictures(folder, received)
        .iter()
        .filter_map(closest)
        .collect();
    println!("{received}: (correlation, original) {matches:.3?}");
    let good: BTreeSet<_> = matches
        .iter()
        .filter(|it| it.0 > 0.95)
        .map(|it| it.1)
        .collect();
    assert!(good.len() >= 5);
}

fn assert_offers_only_g711_and_h264(capture: &Path) {
    let mut tshark = Command::new("tshark");
    tshark.args(["-n", "-Y", "sip.Method == \"INVITE\"", "-T", "fields"]);
    let names = output(tshark.args(["-e", "sdp.mime.type", "-r"]).arg(capture));
    let names: BTreeSet<_> = names.trim().split([',', '\n']).collect();
    assert_eq!(names, ["H264", "PCMA", "PCMU", "telephone-event"].into());
}

#[test]
fn baresip_and_the_handset_hear_and_see_each_other() {
    let scratch = folder();
    let folder = scratch.path();
    Clip::sip().save(folder, "sip").unwrap();
    Clip::handset().save(folder, "handset").unwrap();
    run(
        folder,
        "ffmpeg -v error -r 10 -i sip.h263 -s cif -c:v mpeg4 -q:v 2 camera.avi",
    );
    let tone = |file: &str, hertz: u16| {
        run(
            folder,
            &format!("sox -n -r 8000 -c 1 {file} sine {hertz} vol 0.25"),
        );
    };
    tone("-b 16 tone.wav synth 60", SOFTPHONE_HZ);
    tone("-C 7 tone.amr-nb synth 4", HANDSET_HZ);
    let clip = Clip {
        audio: read_storage(&fs::read(folder.join("tone.amr-nb")).unwrap()).unwrap(),
        ..Clip::handset()
    };
    let phone = Behaviour {
        player: Player::new(&clip, true),
        ..Behaviour::default()
    };
    let mut stack = Stack::start(any_port(), [phone], folder, true).unwrap();

    let mut baresip = Baresip::call(folder, stack.sip.address);
    for number in 0..SNAPSHOTS {
        baresip.snapshot(&folder.join(format!("seen{number}.png")));
        sleep(Duration::from_millis(300));
    }
    baresip.command("hangup");
    received_by(&stack.phones[0])
        .save(folder, "received")
        .unwrap();
    stack.wait_until_idle().unwrap();
    stack.stop().unwrap();
    drop(baresip);

    let mut names = fs::read_dir(folder)
        .unwrap()
        .map(|it| it.unwrap().file_name().into_string().unwrap());
    let heard = names.find(|it| it.ends_with("-dec.wav")).unwrap();
    assert_offers_only_g711_and_h264(&folder.join("mgc.pcap"));
    assert_tone(folder, &heard, HANDSET_HZ);
    assert_tone(folder, "-t amr-nb received.amr", SOFTPHONE_HZ);
    assert_moving(folder, "seen%d.png", "handset.h263");
    assert_moving(folder, "received.h263", "sip.h263");
}
