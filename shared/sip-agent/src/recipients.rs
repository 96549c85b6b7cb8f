//! An INVITE's body of several parts: an offer and a list of recipients (RFC 5366, RFC 4826).

use std::net::SocketAddr;

use crate::address;
use crate::draft::Draft;
use crate::message::Message;
use crate::xml::{BadXml, Element, escape};

const RESOURCE_LISTS: &str = "application/resource-lists+xml";
/// No line of SDP or of our XML starts with two dashes.
const BOUNDARY: &str = "next-part";

/// Why such a body gets 400.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(crate) enum BadBody {
    #[error("the multipart body lacks its boundary, or the last one")]
    Boundary,
    #[error("the list of recipients is not a resource-lists document")]
    NotAList,
    #[error("the list of recipients refers to another; send each recipient as an entry")]
    Reference,
    #[error("an entry in the list of recipients has no URI with a user")]
    NoUser,
    #[error(transparent)]
    Xml(#[from] BadXml),
}

pub(crate) fn is_multipart(message: &Message) -> bool {
    message.body_of("multipart/mixed").is_some()
}

/// Leaves the offer as the body, and gives the recipients. Other parts are ignored.
pub(crate) fn unpack(invite: &mut Message) -> Result<Vec<String>, BadBody> {
    let Some(body) = invite.body_of("multipart/mixed") else {
        return Ok(Vec::new());
    };
    let content_type = invite.head.get("Content-Type").unwrap_or_default();
    let boundary = address::parameter(content_type, "boundary").ok_or(BadBody::Boundary)?;
    let delimiter = format!("\n--{}", boundary.trim_matches('"'));
    let body = format!("\n{}", body.replace("\r\n", "\n"));
    let (parts, _) = (body.split_once(&format!("{delimiter}--"))).ok_or(BadBody::Boundary)?;
    let (mut offer, mut users) = (None, Vec::new());
    for part in parts.split(&delimiter).skip(1) {
        let (head, content) = part.split_once("\n\n").unwrap_or_default();
        if has_type(head, "application/sdp") {
            offer.get_or_insert_with(|| content.trim_end().replace('\n', "\r\n") + "\r\n");
        } else if has_type(head, RESOURCE_LISTS) {
            let root = Element::parse(content)?;
            if root.name != "resource-lists" {
                return Err(BadBody::NotAList);
            }
            collect(&root, &mut users)?;
        }
    }
    (invite.body, invite.is_unpacked) = (offer, true);
    Ok(users)
}

fn has_type(head: &str, wanted: &str) -> bool {
    let mut headers = head.lines().filter_map(|line| line.split_once(':'));
    headers.any(|(name, value)| {
        let media_type = value.split(';').next().unwrap_or_default().trim();
        name.trim().eq_ignore_ascii_case("Content-Type") && media_type.eq_ignore_ascii_case(wanted)
    })
}

fn collect(list: &Element, users: &mut Vec<String>) -> Result<(), BadBody> {
    if list.child("external").or(list.child("entry-ref")).is_some() {
        return Err(BadBody::Reference);
    }
    for entry in list.children("entry") {
        let user = entry.attribute("uri").map(|uri| address::user(uri.trim()));
        users.push(user.filter(|it| !it.is_empty()).ok_or(BadBody::NoUser)?);
    }
    list.children("list").try_for_each(|it| collect(it, users))
}

pub(crate) fn write(draft: Draft, offer: &str, users: &[String], host: SocketAddr) -> Draft {
    let uris = users.iter().map(|it| escape(&address::sip_uri(it, host)));
    let entries: String = uris
        .map(|it| format!("<entry uri=\"{it}\"/>\r\n"))
        .collect();
    let body = format!(
        "--{BOUNDARY}\r\nContent-Type: application/sdp\r\n\r\n{offer}\r\n\
         --{BOUNDARY}\r\nContent-Type: {RESOURCE_LISTS}\r\nContent-Disposition: recipient-list\r\n\r\n\
         <?xml version=\"1.0\" encoding=\"UTF-8\"?>\r\n\
         <resource-lists xmlns=\"urn:ietf:params:xml:ns:resource-lists\"><list>\r\n\
         {entries}</list></resource-lists>\r\n--{BOUNDARY}--\r\n"
    );
    draft.body(&format!("multipart/mixed;boundary={BOUNDARY}"), body)
}
