//! Replaces the addresses of a recording, so that the peer is told of no host but itself and us.

use std::net::{IpAddr, Ipv6Addr};

use crate::item::{DIGIT_MAP, Item, LOCAL, REMOTE, Shape, Word};
use crate::stage::{Role, Stage, address_type};

/// The numbers are those of RFC 3525 C.3 and C.6.
const OTHER_ROUTES: [&str; 8] = [
    "a=candidate",
    "a=remote-candidates",
    "a=altc",
    "x0000/x3002",
    "x0000/x3003",
    "x0000/x6001",
    "x0000/x6002",
    "x0000/x6003",
];

/// Rewrites a message that we send.
pub(crate) fn replace(item: &mut Item, stage: &Stage) {
    if item.is(DIGIT_MAP) {
        return;
    }
    item.children.retain(|child| !is_other_route(child));
    if item.is(["ServiceChangeAddress", "AD"]) || item.is(["MgcIdToTry", "MG"]) {
        let is_port = item.operand().parse::<u16>().is_ok();
        let ours = if is_port {
            stage.local.port().to_string()
        } else {
            stage.mid().to_string()
        };
        item.set_word(2, ours);
        (item.shape, item.children) = (Shape::Leaf, Vec::new());
    } else if item.is(LOCAL) || item.is(REMOTE) {
        // Local describes the gateway. Anything else that takes media is we.
        let is_peer = item.is(LOCAL) && stage.role == Role::Controller;
        let (host, port) = if is_peer {
            (stage.peer, None)
        } else {
            (stage.local.ip(), Some(stage.media_port))
        };
        item.children
            .iter_mut()
            .for_each(|line| replace_in_sdp(line, host, port));
    } else {
        for word in &mut item.words {
            *word = replace_in_word(&word.text, stage.local.ip()).into();
        }
        item.children
            .iter_mut()
            .for_each(|child| replace(child, stage));
    }
}

/// An ICE line, or a binary address: both name further hosts and ports, and are dropped.
fn is_other_route(item: &Item) -> bool {
    let text = item.head().to_ascii_lowercase();
    let property = text.trim_start_matches("a=h248item:");
    OTHER_ROUTES.iter().any(|name| property.starts_with(name))
}

fn replace_in_sdp(line: &mut Item, host: IpAddr, port: Option<u16>) {
    let letter = line.word(0).trim().to_ascii_lowercase();
    if matches!(letter.as_str(), "c" | "m" | "o") {
        let fields = line.head();
        let fields = fields.split_once('=').map_or("", |(_, fields)| fields);
        let words = [letter.as_str(), "="]
            .into_iter()
            .chain(fields.split_whitespace());
        line.words = words.map(Word::from).collect();
    }
    let mut after_type = false;
    for word in line.words.iter_mut().filter(|word| !word.text.is_empty()) {
        let is_type = ["IP4", "IP6"]
            .iter()
            .any(|name| word.text.eq_ignore_ascii_case(name));
        word.text = match word.text.as_str() {
            _ if is_type => address_type(host).to_owned(),
            "$" | "*" | "-" => word.text.clone(),
            _ if after_type => host.to_string(),
            text => replace_hosts(text, host),
        };
        after_type = is_type;
    }
    if letter == "c" && line.operand().eq_ignore_ascii_case("IN") && line.word(4) != "$" {
        line.words.truncate(5);
        line.set_word(3, address_type(host));
        line.set_word(4, host.to_string());
    }
    let Some(port) = port else { return };
    if letter == "m" && !matches!(line.word(3), "0" | "$" | "*" | "-") {
        line.set_word(3, port.to_string());
    } else if letter == "a" && line.operand().to_ascii_lowercase().starts_with("rtcp:") {
        line.words.truncate(3);
        line.set_word(2, format!("rtcp:{}", port.saturating_add(1)));
    }
}

/// An IPv6 address cannot stand in a value without quotes.
fn replace_in_word(word: &str, host: IpAddr) -> String {
    let replaced = replace_hosts(word, host);
    match word
        .strip_prefix('[')
        .and_then(|list| list.strip_suffix(']'))
    {
        _ if replaced == word || host.is_ipv4() || word.starts_with('"') => replaced,
        Some(list) if !list.contains('"') => {
            let each = list.split(',').map(|value| replace_in_word(value, host));
            format!("[{}]", each.collect::<Vec<_>>().join(","))
        }
        Some(_) => replaced,
        None => format!("\"{replaced}\""),
    }
}

/// Replaces IP addresses, domain names, and whatever follows `@` or `//`.
fn replace_hosts(text: &str, host: IpAddr) -> String {
    let is_ipv6_char = |c: char| c.is_ascii_alphanumeric() || ":.".contains(c);
    let text = replace_runs(text, is_ipv6_char, |_, run| {
        // A label may lead it, as in `rtcp:2001:db8::1`, and a port or full stop may follow.
        let starts = std::iter::once(0).chain(run.match_indices(':').map(|(at, _)| at + 1));
        let is_ipv6 = |text: &str| text.trim_end_matches('.').parse::<Ipv6Addr>().is_ok();
        let holds_ipv6 = |text: &str| {
            is_ipv6(text)
                || text
                    .rsplit_once(':')
                    .is_some_and(|(address, _)| is_ipv6(address))
        };
        let start = starts.into_iter().find(|&at| holds_ipv6(&run[at..]))?;
        Some(format!("{}{host}", &run[..start]))
    });
    let is_name_char = |c: char| c.is_ascii_alphanumeric() || "-.".contains(c);
    let text = replace_runs(&text, is_name_char, |before, run| {
        let is_host = before.ends_with('@') || before.ends_with("//") || is_domain(run);
        let is_ours = text[before.len()..].starts_with(&host.to_string());
        (is_host && !(is_ours && host.is_ipv6())).then(|| host.to_string())
    });
    replace_runs(
        &text,
        |c| c.is_ascii_digit() || c == '.',
        |_, run| {
            let parts: Vec<_> = run.trim_matches('.').split('.').collect();
            let is_ipv4 = parts.len() == 4 && parts.iter().all(|part| part.parse::<u8>().is_ok());
            is_ipv4.then(|| host.to_string())
        },
    )
}

/// `gw.example.net`, but neither `H.263` nor `G.729A`.
fn is_domain(text: &str) -> bool {
    text.trim_end_matches('.')
        .rsplit_once('.')
        .is_some_and(|(rest, top)| {
            !rest.is_empty() && top.len() > 1 && top.starts_with(|c: char| c.is_ascii_alphabetic())
        })
}

/// Offers each longest run of such characters to `replacement`, with the text before it.
fn replace_runs(
    text: &str,
    is_part: impl Fn(char) -> bool,
    replacement: impl Fn(&str, &str) -> Option<String>,
) -> String {
    let (mut replaced, mut at) = (String::new(), 0);
    for piece in text.split_inclusive(|c| !is_part(c)) {
        let run = piece.trim_end_matches(|c| !is_part(c));
        let new = (!run.is_empty())
            .then(|| replacement(&text[..at], run))
            .flatten();
        replaced.push_str(new.as_deref().unwrap_or(run));
        replaced.push_str(&piece[run.len()..]);
        at += piece.len();
    }
    replaced
}
