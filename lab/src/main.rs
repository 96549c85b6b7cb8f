//! The `mnlab` command.

use std::any::Any;
use std::panic;
use std::process::ExitCode;

use clap::Parser;
use mnlab::{
    call, convert, demo, demux, fan_out, h245, handset, ip_phone, load, replay, termid, trace,
};

/// It makes a trace a sixth faster than the C library's does.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The tester's toolbox of Mn Gateway.
#[derive(Parser)]
#[command(version)]
enum Tool {
    /// Place a video call from SIP to a simulated 3G phone through real daemons
    Demo(demo::Arguments),
    /// Be a 3G phone, behind an AT modem on a pty or on a TCP line
    Handset(handset::Arguments),
    /// Be an IP phone that a controller drives over H.248
    IpPhone(ip_phone::Arguments),
    /// Be a SIP phone that plays a clip and records what it gets
    Call(call::Arguments),
    /// Split a recorded H.223 stream into its H.245 messages and its media
    Demux(demux::Arguments),
    /// Show H.245 messages given in hex, or encode them again
    H245(h245::Arguments),
    /// Write an H.248 message as pretty text, compact text or BER
    Convert(convert::Arguments),
    /// Show a termination id as a circuit number, in binary and in text
    Termid(termid::Arguments),
    /// Find the calls in a capture, across H.248, SIP, ISUP, BICC, BSSAP and RANAP
    Trace(trace::Arguments),
    /// Place video calls at a set rate through real daemons, and report how they fared
    Load(load::Arguments),
    /// Count the packets that 3 to 20 parties send, by multicast and through a server
    FanOut(fan_out::Arguments),
    /// Play H.248 scripts, captures or messages against a live gateway or controller
    Replay(replay::Arguments),
}

/// What a shell reports of a program that SIGPIPE has ended.
const BROKEN_PIPE: u8 = 141;

/// `println!` panics when a reader such as `head` has had enough. That is no fault to report, but
/// unlike SIGPIPE it stops the daemons that a tool has started.
fn main() -> ExitCode {
    let is_broken_pipe = |cause: &(dyn Any + Send)| {
        (cause.downcast_ref::<String>())
            .is_some_and(|text| text.starts_with("failed printing to stdout: Broken pipe"))
    };
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !is_broken_pipe(panic.payload()) {
            report(panic);
        }
    }));
    panic::catch_unwind(run).unwrap_or_else(|cause| match is_broken_pipe(&*cause) {
        true => ExitCode::from(BROKEN_PIPE),
        false => panic::resume_unwind(cause),
    })
}

fn run() -> ExitCode {
    let outcome = match Tool::parse() {
        Tool::Demo(arguments) => demo::run(&arguments),
        Tool::Handset(arguments) => handset::run(&arguments),
        Tool::IpPhone(arguments) => ip_phone::run(&arguments),
        Tool::Call(arguments) => call::run(&arguments),
        Tool::Demux(arguments) => demux::run(&arguments),
        Tool::H245(arguments) => h245::run(&arguments),
        Tool::Convert(arguments) => convert::run(&arguments),
        Tool::Termid(arguments) => termid::run(&arguments),
        Tool::Load(arguments) => load::run(&arguments),
        Tool::FanOut(arguments) => fan_out::run(&arguments),
        Tool::Trace(arguments) => trace::run(arguments),
        Tool::Replay(arguments) => return replay::run(&arguments),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mnlab: {error:#}");
            ExitCode::FAILURE
        }
    }
}
