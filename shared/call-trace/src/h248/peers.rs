//! Who is who. Context and transaction ids mean something only at one node, and a node may use
//! several ports and addresses, or share its address with others behind a NAT.

use std::net::{IpAddr, SocketAddr};
use std::rc::Rc;

use foldhash::HashMap;
use h248_codec::Mid;

use crate::Party;
use crate::provisioning::gateway_name;

const DEFAULT_PORT: u16 = 2_944;
/// A node's oldest address is forgotten for a further one.
const MAX_ADDRESSES: usize = 8;
/// With this many nodes or addresses known, all are forgotten and picked up afresh.
const MAX_NODES: usize = 1 << 20;

/// A gateway or a controller.
#[derive(Clone, Debug)]
pub(super) struct Node {
    pub number: usize,
    /// Its mId or, until it has spoken, its address.
    pub name: Rc<str>,
    /// Each name that the provisioning table may have for it.
    pub aliases: Rc<[String]>,
    has_spoken: bool,
}

#[derive(Default)]
pub(super) struct Peers {
    /// Gateways out of one box may all have one mId, so the address counts too where it can.
    by_mid: HashMap<(Mid, Option<IpAddr>), Node>,
    by_address: HashMap<Party, Node>,
    addresses: HashMap<usize, Vec<Party>>,
    count: usize,
}

impl Peers {
    /// The node that last sent from this address, or was sent to there.
    pub fn at(&mut self, address: Party) -> Node {
        if let Some(node) = self.by_address.get(&address) {
            return node.clone();
        }
        self.count += 1;
        let node = Node::new(self.count, address, None);
        self.place(&node, address);
        node
    }

    pub fn sender(&mut self, mid: &Mid, from: Party, is_multihomed: bool) -> Node {
        if self.by_mid.len().max(self.by_address.len()) >= MAX_NODES {
            let count = self.count;
            *self = Self::default();
            self.count = count;
        }
        let host = match from {
            Party::Socket(socket) if !is_multihomed => Some(socket.ip()),
            _ => None,
        };
        let key = (mid.clone(), host);
        if let Some(node) = self.by_mid.get(&key).cloned() {
            self.place(&node, from);
            return node;
        }
        // It may send from any port, and listen on the one in its mId.
        let declared = key.0.socket_addr(DEFAULT_PORT);
        let port = declared.map_or(DEFAULT_PORT, |declared| declared.port());
        let listening = host.map(|ip| Party::Socket(SocketAddr::new(ip, port)));
        let silent = self.by_address.get(&from).filter(|node| !node.has_spoken);
        self.count += 1;
        let number = silent.map_or(self.count, |node| node.number);
        let node = Node::new(number, from, Some(&key.0));
        let is_free = |at: &Party| (self.by_address.get(at)).is_none_or(|other| !other.has_spoken);
        if let Some(listening) = listening.filter(is_free) {
            self.by_address.entry(listening).or_insert(node.clone());
            self.addresses.entry(number).or_default().push(listening);
        }
        self.by_address.remove(&from);
        self.place(&node, from);
        self.by_mid.insert(key, node.clone());
        node
    }

    /// Notes that the node is reached at this address.
    pub fn place(&mut self, node: &Node, address: Party) {
        if (self.by_address.get(&address)).is_some_and(|known| known.number == node.number) {
            return;
        }
        self.by_address.insert(address, node.clone());
        let addresses = self.addresses.entry(node.number).or_default();
        if addresses.len() >= MAX_ADDRESSES {
            addresses.remove(1);
        }
        addresses.push(address);
    }

    pub fn addresses(&self, node: &Node) -> &[Party] {
        self.addresses.get(&node.number).map_or(&[], Vec::as_slice)
    }
}

impl Node {
    fn new(number: usize, address: Party, mid: Option<&Mid>) -> Self {
        let name = mid.map_or_else(|| address.to_string(), Mid::to_string);
        let mut aliases = vec![gateway_name(&name), gateway_name(&address.to_string())];
        aliases.extend(match mid {
            Some(Mid::Ip { address, .. }) => Some(address.to_string()),
            Some(Mid::Domain { name, .. }) => Some(gateway_name(name.as_str())),
            _ => None,
        });
        if let Party::Socket(socket) = address {
            aliases.push(socket.ip().to_string());
        }
        Self {
            number,
            name: name.into(),
            aliases: aliases.into(),
            has_spoken: mid.is_some(),
        }
    }
}
