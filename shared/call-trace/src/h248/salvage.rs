//! The outline of a text message that the codec refuses, or that a snap length has cut.
//!
//! One odd descriptor must not cost a call its context. This follows the braces alone, and keeps
//! transactions, contexts, commands, errors, Local and Remote.

use h248_codec::{
    ActionReply, ActionRequest, Command, CommandKind, ContextId, Descriptor, ErrorCode,
    ErrorDescriptor, MAX_DEPTH, MAX_MESSAGE_LEN, Media, Message, Mid, Stream, TerminationId,
    Transaction, TransactionId, TransactionReply, TransactionRequest,
};

pub(super) const COMMANDS: [([&str; 2], CommandKind); 8] = [
    (["Add", "A"], CommandKind::Add),
    (["Modify", "MF"], CommandKind::Modify),
    (["Subtract", "S"], CommandKind::Subtract),
    (["Move", "MV"], CommandKind::Move),
    (["AuditValue", "AV"], CommandKind::AuditValue),
    (["AuditCapability", "AC"], CommandKind::AuditCapability),
    (["Notify", "N"], CommandKind::Notify),
    (["ServiceChange", "SC"], CommandKind::ServiceChange),
];
pub(super) const REQUEST: [&str; 2] = ["Transaction", "T"];
pub(super) const REPLY: [&str; 2] = ["Reply", "P"];
pub(super) const CONTEXT: [&str; 2] = ["Context", "C"];
pub(super) const LOCAL: [&str; 2] = ["Local", "L"];
pub(super) const REMOTE: [&str; 2] = ["Remote", "R"];
/// The protocol's name must come this early, behind any comments or authentication header.
const MAX_PREAMBLE: usize = 256;

/// `name = value { children }`.
#[derive(Default)]
struct Item<'a> {
    name: &'a str,
    value: &'a str,
    children: Vec<Item<'a>>,
}

/// What follows `MEGACO/` or `!/`, from the version on.
pub(super) fn after_protocol_name(octets: &[u8]) -> Option<&[u8]> {
    let text = octets.trim_ascii_start();
    let is_at = |at: usize, word: &[u8]| {
        let found = text.get(at..at + word.len());
        found.is_some_and(|found| found.eq_ignore_ascii_case(word))
    };
    let has_preamble = is_at(0, b";") || is_at(0, b"AU");
    (0..if has_preamble { MAX_PREAMBLE } else { 1 }).find_map(|at| {
        let name = [&b"MEGACO/"[..], b"!/"]
            .into_iter()
            .find(|name| is_at(at, name))?;
        let rest = &text[at + name.len()..];
        matches!(rest, [b'0'..=b'9', b'0'..=b'9' | ..=b' ' | b';', ..]).then_some(rest)
    })
}

pub(super) fn read(octets: &[u8]) -> Option<Message> {
    let text = after_protocol_name(octets).filter(|text| text.len() <= 4 * MAX_MESSAGE_LEN)?;
    let text = String::from_utf8_lossy(text);
    let (_version, rest) = text.split_once(char::is_whitespace)?;
    let (mid, mut rest) = rest.trim_start().split_once(char::is_whitespace)?;
    let mid = mid.parse().unwrap_or_else(|_| Mid::Device(mid.into()));
    let transactions: Vec<_> = items(&mut rest, 0).iter().filter_map(transaction).collect();
    (!transactions.is_empty()).then(|| Message::new(1, mid, transactions))
}

/// The items up to the closing brace. One that the text ends in the middle of is left out.
fn items<'a>(rest: &mut &'a str, depth: usize) -> Vec<Item<'a>> {
    let mut found = Vec::new();
    while let Some(end) = rest.find(['{', '}', ',', '"', ';']) {
        let (head, mark) = (&rest[..end], rest.as_bytes()[end]);
        *rest = &rest[end + 1..];
        let (name, value) = head.split_once('=').unwrap_or((head, ""));
        let mut item = Item {
            name: name.trim(),
            value: value.trim(),
            children: Vec::new(),
        };
        let mut up_to = |mark| {
            let (inside, after) = rest.split_once(mark).unwrap_or_default();
            *rest = after;
            inside
        };
        match mark {
            b'"' => _ = up_to('"'),
            b';' => _ = up_to('\n'),
            b'{' if item.is(LOCAL) || item.is(REMOTE) => item.value = up_to('}'),
            b'{' if depth == MAX_DEPTH => *rest = "",
            b'{' => item.children = items(rest, depth + 1),
            _ => {}
        }
        found.push(item);
        if mark == b'}' && depth > 0 {
            break;
        }
    }
    found
}

impl Item<'_> {
    fn is(&self, names: [&str; 2]) -> bool {
        // `O-` and `W-` may stand before a command.
        let name = self.name.rsplit('-').next().unwrap_or_default();
        names.iter().any(|known| known.eq_ignore_ascii_case(name))
    }

    fn error(&self) -> Option<ErrorDescriptor> {
        let error = self.children.iter().find(|item| item.is(["Error", "ER"]))?;
        Some(ErrorCode(error.value.parse().ok()?).into())
    }

    fn collect_streams(&self, streams: &mut Vec<Stream>) {
        for item in &self.children {
            if item.is(LOCAL) {
                streams.push(Stream::default().with_local(item.value));
            } else if item.is(REMOTE) {
                streams.push(Stream::default().with_remote(item.value));
            }
            item.collect_streams(streams);
        }
    }
}

fn transaction(item: &Item<'_>) -> Option<Transaction> {
    let id = TransactionId(item.value.split('/').next()?.parse().ok()?);
    let actions = item
        .children
        .iter()
        .filter_map(|item| Some((item, action(item)?)));
    if item.is(REQUEST) {
        let actions: Vec<_> = actions.map(|(_, action)| action).collect();
        return Some(TransactionRequest::new(id, actions).into());
    }
    let replies = actions.map(|(item, action)| {
        let commands = action.commands.into_iter().map(|command| {
            let mut reply = command.reply();
            reply.descriptors = command.descriptors;
            reply
        });
        ActionReply {
            error: item.error(),
            ..ActionReply::new(action.context, commands.collect::<Vec<_>>())
        }
    });
    let reply = match item.error() {
        Some(error) => TransactionReply::failed(id, error),
        None => TransactionReply::new(id, replies.collect::<Vec<_>>()),
    };
    item.is(REPLY).then(|| reply.into())
}

pub(super) fn context_id(text: &str) -> Option<ContextId> {
    match text {
        "-" => Some(ContextId::NULL),
        "$" => Some(ContextId::CHOOSE),
        "*" => Some(ContextId::ALL),
        digits => digits.parse().ok().map(ContextId),
    }
}

fn action(item: &Item<'_>) -> Option<ActionRequest> {
    let context = context_id(item.value).filter(|_| item.is(CONTEXT))?;
    let commands: Vec<_> = item.children.iter().filter_map(command).collect();
    Some(ActionRequest::new(context, commands))
}

fn command(item: &Item<'_>) -> Option<Command> {
    let (_, kind) = COMMANDS.iter().find(|(names, _)| item.is(*names))?;
    let mut streams = Vec::new();
    item.collect_streams(&mut streams);
    let id: TerminationId = item.value.parse().ok()?;
    let mut command = Command::new(*kind, id).with(Media::new(streams));
    (command.descriptors).extend(item.error().map(Descriptor::Error));
    Some(command)
}
