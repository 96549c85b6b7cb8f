//! The `mgc` command.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::{Parser, Subcommand};
use mgc::Settings;

/// A media gateway controller: joins SIP calls to 3G video calls by driving gateways over H.248.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    /// A TOML file with the settings below as keys; flags win over it
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,

    /// Report every mistake in the settings and exit, opening no port and no database
    #[arg(long)]
    check_config: bool,

    #[command(flatten)]
    settings: Settings,

    #[command(subcommand)]
    task: Option<Task>,
}

#[derive(Subcommand)]
enum Task {
    /// Show the gateways, lines and live calls of a running controller
    Status {
        /// Write JSON in place of tables
        #[arg(long)]
        json: bool,
    },
    #[command(flatten)]
    Store(store::admin::Command),
}

async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let settings = arguments.settings.over_file(arguments.config.as_deref())?;
    match arguments.task {
        Some(Task::Store(command)) => {
            let database = settings.database.clone().unwrap_or_default();
            Ok(command.run(&database, settings.realm())?)
        }
        Some(Task::Status { json }) => {
            let address = settings.metrics.context(
                "give the controller's --metrics address, or the --config file that has it",
            )?;
            let overview = mgc::fetch_overview(address).await?;
            let text = match json {
                true => serde_json::to_string_pretty(&overview)? + "\n",
                false => overview.to_string(),
            };
            // A reader that has seen enough is no fault.
            let _ = std::io::stdout().write_all(text.as_bytes());
            Ok(())
        }
        None if arguments.check_config => {
            settings.check_files()?;
            println!("The settings are valid.");
            Ok(())
        }
        None => {
            let filter = settings.log.as_deref().unwrap_or("info");
            telemetry::init_logs(settings.log_format.unwrap_or_default(), filter)?;
            mgc::run(&settings).await
        }
    }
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
