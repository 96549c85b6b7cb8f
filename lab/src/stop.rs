//! SIGINT and SIGTERM, for tools that hang up and save their recordings before they exit.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;

/// Set by the first signal.
pub(crate) struct Stop(Arc<AtomicBool>);

impl Stop {
    pub(crate) fn on_signal() -> anyhow::Result<Self> {
        let flag = Arc::new(AtomicBool::new(false));
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let signal = runtime.block_on(async { telemetry::StopSignal::install() });
        let (mut signal, stop) = (signal.context("cannot take over SIGINT")?, flag.clone());
        std::thread::spawn(move || {
            runtime.block_on(signal.wait());
            stop.store(true, Ordering::Relaxed);
        });
        Ok(Self(flag))
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
