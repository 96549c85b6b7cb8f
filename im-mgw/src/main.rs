//! The `im-mgw` command.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use im_mgw::{Config, Settings};

/// With the C library's, a seventh of a transaction's time goes to `malloc` and `free`.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A 3GPP IM media gateway: bridges 3G-324M video calls on modem lines to RTP, driven by H.248.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// A TOML file with the settings below as keys; flags win over it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// Report every mistake in the settings and exit, opening no port and no line
    #[arg(long)]
    check_config: bool,

    #[command(flatten)]
    settings: Settings,
}

fn run(arguments: Arguments) -> anyhow::Result<()> {
    let (flags, file) = (arguments.settings, arguments.config.as_deref());
    let settings = settings::combine(flags, file, Settings::or, Settings::objections)?;
    if arguments.check_config {
        Config::new(&settings, 0)?;
        println!("The settings are valid.");
        return Ok(());
    }
    let filter = settings.log.as_deref().unwrap_or("info");
    telemetry::init_logs(settings.log_format.unwrap_or_default(), filter)?;
    im_mgw::daemon::run(&settings)
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("im-mgw: {error:#}");
            ExitCode::FAILURE
        }
    }
}
