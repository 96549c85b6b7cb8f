//! A fresh network namespace with multicast on its loopback interface, so that no packet of a
//! demo or test can reach a real network.
//!
//! Only a process with one thread can enter a user namespace, so a program is started in it anew.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::{Context, bail};
use rustix::net::{self, AddressFamily, SocketFlags, SocketType, sockopt};

/// Holds the name of the namespace, so that it is worthless in any other.
const MARK: &str = "MNLAB_NAMESPACE";
/// Root needs no user namespace, and may be denied one.
const WAYS: [&[&str]; 2] = [&["--net"], &["--user", "--map-root-user", "--net"]];
/// Runs inside, and then becomes the program. The route serves senders that name no interface.
const SETUP: &str = r#"(PATH=$PATH:/usr/sbin:/sbin && ip link set lo up multicast on &&
    ip route add 224.0.0.0/4 dev lo src 127.0.0.1) &&
    MNLAB_NAMESPACE=$(readlink /proc/self/ns/net) exec "$@""#;

/// Whether this process runs in a namespace that [`command`] has made.
pub fn is_inside() -> bool {
    let own = std::fs::read_link("/proc/self/ns/net").ok();
    own.is_some_and(|own| std::env::var_os(MARK).is_some_and(|mark| own == mark))
}

/// A command that runs `program` in a namespace of its own, which ends with its last process.
pub fn command(program: impl AsRef<OsStr>) -> anyhow::Result<Command> {
    let mut refusal = String::new();
    for flags in WAYS {
        let unshare = |program: &OsStr| {
            let mut command = Command::new("unshare");
            command.args(flags).args(["sh", "-c", SETUP, "sh"]);
            command.arg(program);
            command
        };
        let trial = unshare("true".as_ref()).output();
        let trial = trial.context("cannot run unshare: install util-linux")?;
        if trial.status.success() {
            return Ok(unshare(program.as_ref()));
        }
        refusal = String::from_utf8_lossy(&trial.stderr).trim().to_owned();
    }
    bail!(
        "cannot make a network namespace for multicast ({refusal}): install iproute2, and run as \
         root or allow user namespaces (sysctl user.max_user_namespaces, and on Ubuntu \
         kernel.apparmor_restrict_unprivileged_userns=0)"
    )
}

/// Returns at once inside a namespace. Outside, this program starts over in one, with the same
/// arguments and process id, so call it before anything else is done.
pub fn enter() -> anyhow::Result<()> {
    if is_inside() {
        return Ok(());
    }
    let own = std::env::current_exe().context("cannot find this program")?;
    let error = command(own)?.args(std::env::args_os().skip(1)).exec();
    Err(error).context("cannot start over in a network namespace")
}

/// A socket that does not block and sends multicast on loopback. At a group's address it is a
/// member of that group, beside any others.
pub(crate) fn bind(address: SocketAddrV4) -> io::Result<UdpSocket> {
    let (loopback, is_group) = (Ipv4Addr::LOCALHOST, address.ip().is_multicast());
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let socket = net::socket_with(AddressFamily::INET, SocketType::DGRAM, flags, None)?;
    sockopt::set_socket_reuseaddr(&socket, is_group)?;
    sockopt::set_ip_multicast_if(&socket, &loopback)?;
    net::bind(&socket, &address)?;
    if is_group {
        sockopt::set_ip_add_membership(&socket, address.ip(), &loopback)?;
    }
    Ok(socket.into())
}

/// How many sockets the kernel counts in each group of 239/8.
pub(crate) fn sockets_in_groups() -> BTreeMap<Ipv4Addr, usize> {
    let row = |line: &str| {
        let mut words = line.split_whitespace();
        let group = Ipv4Addr::from(u32::from_str_radix(words.next()?, 16).ok()?.to_ne_bytes());
        (group.octets()[0] == 239).then_some((group, words.next()?.parse().ok()?))
    };
    let table = std::fs::read_to_string("/proc/net/igmp").unwrap_or_default();
    table.lines().filter_map(row).collect()
}
