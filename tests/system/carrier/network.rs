//! Hosts on one switch, made of network namespaces.
//!
//! A test runs again as the first process of new network, mount and process namespaces. So it can
//! use fixed addresses, and its links, files and processes end with it, however it ends.

use std::fs::{self, File};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};

use crate::tools::output;

const IS_INSIDE: &str = "MN_TEST_IS_ISOLATED";
const FOLDER: &str = "/run/work";
const QUOTED_LOG_LINES: usize = 60;

/// The switch, on which the test itself is 192.0.2.254.
pub struct Network(());

/// Runs the calling test with a network of its own. A failure shows the ends of the logs.
pub fn isolated(test: impl FnOnce(&Network)) {
    if std::env::var_os(IS_INSIDE).is_some() {
        return test(&Network::new());
    }
    let unshare = || {
        let mut command = Command::new("timeout");
        command.args("--signal=KILL 240 unshare --net --mount-proc --pid --kill-child".split(' '));
        command.args((!rustix::process::geteuid().is_root()).then_some("--map-root-user"));
        command
    };
    if !unshare().arg("true").status().is_ok_and(|it| it.success()) {
        return eprintln!("skipped: this user may not make namespaces");
    }
    let thread = std::thread::current();
    let mut again = unshare();
    again.arg(std::env::current_exe().expect("the tests' program"));
    again.args([thread.name().expect("a test"), "--exact", "--nocapture"]);
    let printed = output(again.env(IS_INSIDE, "yes").env("TMPDIR", FOLDER));
    assert!(printed.contains(" 1 passed"), "{printed}");
    for line in printed.lines().filter(|line| line.contains("measured: ")) {
        println!("{line}");
    }
}

/// A file that ends with the test.
pub fn scratch(name: &str) -> PathBuf {
    Path::new(FOLDER).join(name)
}

fn ip(arguments: &str) {
    output(Command::new("/bin/ip").args(arguments.split(' ')));
}

impl Network {
    fn new() -> Self {
        assert_eq!(std::process::id(), 1, "{IS_INSIDE} is set from outside");
        output(Command::new("mount").args("-t tmpfs -o mode=755 none /run".split(' ')));
        fs::create_dir(FOLDER).expect("a scratch folder");
        ip("link set lo up");
        ip("link add switch up type bridge");
        ip("address add 192.0.2.254/24 dev switch");
        Self(())
    }

    /// Adds the host 192.0.2.`number`.
    pub fn host(&self, number: u8) -> Host {
        let name = format!("host{number}");
        ip(&format!("netns add {name}"));
        ip(&format!(
            "link add {name} up master switch type veth peer eth0 netns {name}"
        ));
        ip(&format!(
            "-n {name} address add 192.0.2.{number}/24 dev eth0"
        ));
        ip(&format!("-n {name} link set eth0 up"));
        ip(&format!("-n {name} link set lo up"));
        let ip = [192, 0, 2, number].into();
        Host { name, ip }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            return;
        }
        let files = fs::read_dir(FOLDER).into_iter().flatten().flatten();
        let mut logs = Vec::from_iter(files.map(|file| file.path()));
        logs.retain(|path| path.extension().is_some_and(|it| it == "log"));
        logs.sort();
        for path in logs {
            let log = fs::read_to_string(&path).unwrap_or_default();
            let lines = Vec::from_iter(log.lines());
            let last = &lines[lines.len().saturating_sub(QUOTED_LOG_LINES)..];
            eprintln!("--- {}\n{}", path.display(), last.join("\n"));
        }
    }
}

pub struct Host {
    name: String,
    pub ip: IpAddr,
}

impl Host {
    pub fn port(&self, port: u16) -> SocketAddr {
        (self.ip, port).into()
    }

    /// The file of its namespace.
    pub fn path(&self) -> String {
        format!("/run/netns/{}", self.name)
    }

    /// The sockets and processes that `work` makes are on this host.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        let enter = |namespace: File| {
            move_into_link_name_space(namespace.as_fd(), Some(LinkNameSpaceType::Network))
                .expect("leave to enter a namespace");
        };
        let home = File::open("/proc/thread-self/ns/net").expect("our namespace");
        enter(File::open(self.path()).expect("the host's namespace"));
        let result = work();
        enter(home);
        result
    }

    /// Takes down its port of the switch.
    pub fn unplug(&self) {
        ip(&format!("link set {} down", self.name));
    }

    pub fn plug_in(&self) {
        ip(&format!("link set {} up", self.name));
    }
}
