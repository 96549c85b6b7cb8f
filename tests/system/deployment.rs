//! What is in `deploy/`, checked by the tools that will read it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use mnlab::daemon::program;
use mnlab::handset::Behaviour;

use crate::tools::{folder, output, stack};

const DAEMONS: [&str; 2] = ["mgc", "im-mgw"];

fn deploy(path: &str) -> PathBuf {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../deploy")).join(path)
}

fn read(path: &str) -> String {
    fs::read_to_string(deploy(path)).expect("a file of deploy/")
}

#[test]
fn the_example_configs_are_valid_with_and_without_their_examples() {
    let folder = folder();
    for daemon in DAEMONS {
        let shipped = read(&format!("config/{daemon}.toml"));
        let is_example = |rest: &&str| rest.starts_with("  ") || !rest.starts_with(' ');
        let lines = shipped.lines();
        let lines = lines.map(|line| line.strip_prefix('#').filter(is_example).unwrap_or(line));
        let with_examples = Vec::from_iter(lines).join("\n");
        assert!(with_examples.contains("\nlog = "));
        for text in [shipped, with_examples] {
            let file = folder.path().join("config.toml");
            fs::write(&file, text).unwrap();
            let mut check = Command::new(program(daemon));
            output(check.args(["--check-config", "--config"]).arg(file));
        }
    }
}

#[test]
fn systemd_takes_the_units_and_rates_their_exposure_at_2_or_less() {
    let folder = folder();
    for daemon in DAEMONS {
        let unit = folder.path().join(format!("{daemon}.service"));
        let text = read(&format!("systemd/{daemon}.service"));
        let built = program(daemon).display().to_string();
        fs::write(&unit, text.replace(&format!("/usr/bin/{daemon}"), &built)).unwrap();
        let analyze = || Command::new("systemd-analyze");
        // A misspelt setting is only a warning, which names the unit.
        let verified = analyze().arg("verify").arg(&unit).output().unwrap();
        let warnings = String::from_utf8_lossy(&verified.stderr);
        assert!(
            verified.status.success() && !warnings.contains(daemon),
            "{warnings}"
        );
        let security = ["security", "--offline=true", "--threshold=20"];
        output(analyze().args(security).arg(&unit));
    }
}

#[test]
fn promtool_takes_the_config_and_each_alert_fires_in_its_test() {
    for arguments in [
        ["check", "config", "prometheus.yml"],
        ["test", "rules", "alerts.test.yml"],
    ] {
        let mut promtool = Command::new("promtool");
        output(promtool.args(arguments).current_dir(deploy("prometheus")));
    }
    let tests = read("prometheus/alerts.test.yml");
    for rule in read("prometheus/alerts.yml").split("- alert: ").skip(1) {
        let name = rule.lines().next().unwrap();
        assert!(tests.contains(&format!("- alertname: {name}\n")), "{name}");
    }
}

#[test]
fn promtool_reads_every_query_of_the_dashboard() {
    let dashboard = read("grafana/dashboard.json").replace("$__rate_interval", "1m");
    let mut rules = "groups:\n- name: dashboard\n  rules:\n".to_owned();
    for (index, target) in dashboard.split("\"expr\": ").skip(1).enumerate() {
        let (query, _) = target.split_once(", \"legendFormat\"").unwrap();
        rules += &format!("  - {{record: query{index}, expr: {query}}}\n");
    }
    let folder = folder();
    let file = folder.path().join("rules.yml");
    fs::write(&file, rules).unwrap();
    let checked = output(Command::new("promtool").args(["check", "rules"]).arg(file));
    assert!(!checked.contains(" 0 rules"), "{checked}");
}

/// Each of our metrics in `text`, with the `label="value"` pairs that are asked of it.
fn selectors(text: &str) -> Vec<(&str, Vec<&str>)> {
    let is_name = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let starts = ["mgc_", "mgw_", "h248_"].map(|prefix| text.match_indices(prefix));
    let selector = |(start, _): (usize, &str)| {
        let rest = &text[start..];
        let (name, rest) = rest.split_at(rest.find(|c| !is_name(c)).unwrap_or(rest.len()));
        let labels = rest
            .strip_prefix('{')
            .and_then(|rest| rest.split('}').next());
        let labels = labels.unwrap_or_default().split(',');
        let is_equality = |label: &&str| label.contains("=\"") && !label.contains("!=");
        (name, labels.filter(is_equality).collect())
    };
    starts.into_iter().flatten().map(selector).collect()
}

#[test]
fn the_daemons_export_every_series_of_the_alerts_and_the_dashboard() {
    let (mut stack, _folder) = stack([Behaviour::default()]);
    // The series of causes and statuses begin with the first call.
    let mut call = Command::new(program("mnlab"));
    output(call.args([
        "call",
        "5550100",
        "--duration=1",
        &format!("--sip={}", stack.sip.address),
    ]));
    stack.wait_until_idle().unwrap();
    let exported = [&stack.mgc, &stack.gateway].map(|daemon| daemon.get("/metrics").unwrap());
    let exported = exported.concat();

    for file in ["prometheus/alerts.yml", "grafana/dashboard.json"] {
        let text = read(file).replace("\\\"", "\"");
        let selectors = selectors(&text);
        assert!(selectors.len() > 10, "{file}");
        for (name, labels) in selectors {
            let fits = |line: &str| {
                line.split(['{', ' ']).next() == Some(name)
                    && labels.iter().all(|label| line.contains(label))
            };
            assert!(exported.lines().any(fits), "{file}: {name} {labels:?}");
        }
    }
}

#[test]
fn kamailio_takes_the_dispatcher_config() {
    let mut kamailio = Command::new("/usr/sbin/kamailio");
    output(
        kamailio
            .args(["-c", "-f"])
            .arg(deploy("kamailio/kamailio.cfg")),
    );
}

#[test]
fn the_packages_install_and_carry_a_call_between_two_hosts() {
    if !rustix::process::geteuid().is_root() {
        return eprintln!("skipped: only root can install packages in a private mount namespace");
    }
    let (folder, mgc) = (folder(), program("mgc"));
    let mut build = Command::new(deploy("build-debs"));
    build.arg("--binaries").arg(mgc.parent().unwrap());
    output(build.arg("--out").arg(folder.path()));
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/system/first-call");
    output(Command::new(script).arg(folder.path()));
}
