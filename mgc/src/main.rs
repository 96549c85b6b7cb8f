//! The `mgc` command.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use mgc::Settings;

/// A media gateway controller: joins SIP calls to 3G video calls by driving gateways over H.248.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// A TOML file with the settings below as keys; flags win over it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    #[command(flatten)]
    settings: Settings,
}

async fn run(Arguments { config, settings }: Arguments) -> anyhow::Result<()> {
    let file = config.as_deref().map(settings::load).transpose()?;
    let settings = settings.or(file.unwrap_or_default());
    let filter = settings.log.as_deref().unwrap_or("info");
    telemetry::init_logs(settings.log_format.unwrap_or_default(), filter)?;
    mgc::run(&settings).await
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match run(Arguments::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mgc: {error:#}");
            ExitCode::FAILURE
        }
    }
}
