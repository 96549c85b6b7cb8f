//! A signal that comes before anyone waits for it is kept.

use std::process::Command;
use std::time::Duration;

use telemetry::StopSignal;

#[tokio::test]
async fn both_signals_are_kept_until_awaited() {
    let mut stop = StopSignal::install().unwrap();
    for name in ["TERM", "INT"] {
        let kill = format!("kill -{name} {}", std::process::id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        let signal = tokio::time::timeout(Duration::from_secs(10), stop.wait()).await;
        assert_eq!(signal.unwrap(), format!("SIG{name}"));
    }
}
