//! What both ends of a call agree on, and the requests made from it (RFC 3261 12).

use std::net::SocketAddr;

use rsipstack::sip::Method;

use crate::address::{self, Address};
use crate::draft::Draft;
use crate::message::Message;
use crate::{Peer, Target, Transmit};

#[derive(Clone, Debug)]
pub(crate) struct Dialog {
    pub call_id: String,
    pub local_tag: String,
    pub remote_tag: String,
    /// Our From value, with its tag.
    pub local_party: String,
    /// Our To value.
    pub remote_party: String,
    /// Our Contact URI.
    pub contact: String,
    /// Whether that is a conference's (RFC 4579).
    pub is_focus: bool,
    pub local_address: SocketAddr,
    /// The other side's Contact, and the neighbour it last spoke through.
    pub target: Target,
    /// Where a first request goes, whatever its URI says.
    pub proxy: Option<SocketAddr>,
    pub routes: Vec<String>,
    pub local_sequence: u32,
    pub remote_sequence: u32,
    /// Whether the other side has listed INFO in Allow. Some end a call on a request they do not know.
    pub takes_info: bool,
    pub takes_update: bool,
}

/// Our side of a new dialog.
pub(crate) struct Local {
    pub user: String,
    pub tag: String,
    pub address: SocketAddr,
}

impl Dialog {
    /// The dialog that a received INVITE opens.
    pub fn invited(invite: &Message, request_uri: &str, local: Local) -> Self {
        let head = &invite.head;
        // An RFC 2543 caller may give no Contact.
        let uri = invite
            .contact()
            .or(head.address("From").map(|from| from.uri));
        // RFC 3261 12.1.1.
        let next_hop = head.list("Record-Route").next().and_then(Address::parse);
        let is_secure = address::is_secure(request_uri)
            || next_hop
                .map(|it| it.uri)
                .or(uri)
                .is_some_and(address::is_secure);
        Self {
            call_id: invite.call_id.clone(),
            remote_tag: invite.from_tag.clone(),
            local_party: format!("{};tag={}", head.get("To").unwrap_or_default(), local.tag),
            remote_party: head.get("From").unwrap_or_default().to_owned(),
            contact: address::contact_uri(
                &local.user,
                local.address,
                head.peer.transport,
                is_secure,
            ),
            is_focus: false,
            local_address: local.address,
            local_tag: local.tag,
            target: Target {
                uri: uri.unwrap_or_default().to_owned(),
                peer: head.peer,
            },
            routes: head.list("Record-Route").map(str::to_owned).collect(),
            local_sequence: 0,
            remote_sequence: invite.sequence,
            takes_info: invite.allows("INFO"),
            takes_update: invite.allows("UPDATE"),
            proxy: None,
        }
    }

    /// The makings of a first request from the URI `from` to the URI `to`.
    pub fn starting(call_id: String, local: Local, from: &str, to: &str, target: Target) -> Self {
        Self {
            call_id,
            remote_tag: String::new(),
            local_party: format!("<{from}>;tag={}", local.tag),
            remote_party: format!("<{to}>"),
            contact: address::contact_uri(
                &local.user,
                local.address,
                target.peer.transport,
                address::is_secure(&target.uri),
            ),
            is_focus: false,
            local_address: local.address,
            local_tag: local.tag,
            target,
            routes: Vec::new(),
            local_sequence: 1,
            remote_sequence: 0,
            takes_info: false,
            takes_update: false,
            proxy: None,
        }
    }

    /// The same, addressed to the party that sent `response`.
    pub fn responded(&self, response: &Message) -> Self {
        Self {
            remote_tag: response.to_tag.clone().unwrap_or_default(),
            remote_party: response.head.get("To").unwrap_or_default().to_owned(),
            ..self.clone()
        }
    }

    /// The dialog that a 2xx to our INVITE opens.
    pub fn answered(&self, response: &Message) -> Self {
        let mut dialog = self.responded(response).refreshed(response);
        dialog.routes = response
            .head
            .list("Record-Route")
            .map(str::to_owned)
            .collect();
        dialog.routes.reverse();
        dialog.proxy = None;
        dialog
    }

    /// The same, with the target and abilities that a 2xx tells of.
    pub fn refreshed(&self, response: &Message) -> Self {
        let mut dialog = self.clone();
        dialog.takes_info |= response.allows("INFO");
        dialog.takes_update |= response.allows("UPDATE");
        dialog.retarget(response.contact(), self.target.peer);
        dialog
    }

    pub fn retarget(&mut self, contact: Option<&str>, peer: Peer) {
        self.target.peer = peer;
        if let Some(contact) = contact {
            contact.clone_into(&mut self.target.uri);
        }
    }

    fn first_route(&self) -> Option<&str> {
        Some(Address::parse(self.routes.first()?)?.uri)
    }

    /// A strict router wants itself in the Request-URI (RFC 3261 12.2.1.1).
    fn strict_router(&self) -> Option<&str> {
        self.first_route()
            .filter(|router| address::parameter(router, "lr").is_none())
    }

    pub fn request_uri(&self) -> &str {
        self.strict_router().unwrap_or(&self.target.uri)
    }

    /// Starts a request with the present sequence number.
    pub fn request(&self, method: Method, branch: &str, hops: u8) -> Draft {
        let draft = Draft::request(method, self.request_uri());
        let draft = match self.strict_router() {
            Some(_) => draft
                .headers("Route", self.routes.iter().skip(1))
                .header("Route", format_args!("<{}>", self.target.uri)),
            None => draft.headers("Route", &self.routes),
        };
        let (transport, local) = (self.target.peer.transport, self.local_address);
        draft
            .header(
                "Via",
                format_args!("SIP/2.0/{transport} {local};branch={branch};rport"),
            )
            .header("Max-Forwards", hops)
            .header("From", &self.local_party)
            .header("To", &self.remote_party)
            .header("Call-ID", &self.call_id)
            .header("CSeq", format_args!("{} {method}", self.local_sequence))
    }

    pub fn with_contact(&self, draft: Draft) -> Draft {
        let feature = if self.is_focus { ";isfocus" } else { "" };
        draft.header("Contact", format_args!("<{}>{feature}", self.contact))
    }

    pub fn focus(&mut self, user: &str) {
        let (transport, is_secure) = (
            self.target.peer.transport,
            address::is_secure(&self.contact),
        );
        self.contact = address::contact_uri(user, self.local_address, transport, is_secure);
        self.is_focus = true;
    }

    /// Addresses a request to the next hop.
    pub fn transmit(&self, request: Draft) -> Transmit {
        let proxy = self.proxy.map(|proxy| address::sip_uri("", proxy));
        let next_hop = proxy
            .as_deref()
            .or(self.first_route())
            .unwrap_or(&self.target.uri);
        address::towards(next_hop, self.target.peer, request.finish())
    }
}
