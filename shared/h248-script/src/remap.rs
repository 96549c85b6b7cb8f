//! Turns recorded messages into templates, with a variable for each id that the peer chooses.

use std::collections::HashMap;

use h248_codec::{ContextId, TerminationId, TransactionRequest};

use crate::address;
use crate::item::{
    CONTEXT, ERROR, Item, LOCAL, OBSERVED_EVENTS, REMOTE, Shape, TOPOLOGY, Token, spells,
};
use crate::recording::Detail;
use crate::stage::{Role, Stage};
use crate::variables::Variables;

/// A pattern keeps this many items of each block.
const MAX_COMPARED: usize = 256;

const EVENTS: Token = ["Events", "E"];
const MUX: Token = ["Mux", "MX"];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Context,
    Termination,
    Request,
}

pub(crate) struct Remap<'a> {
    stage: &'a Stage,
    detail: Detail,
    renamed: HashMap<String, String>,
    /// The variable of each recorded id.
    chosen: HashMap<(Kind, String), String>,
    /// Each starts as the recorded id, which stays if the peer chooses none.
    pub variables: Variables,
}

impl<'a> Remap<'a> {
    pub fn new(
        stage: &'a Stage,
        detail: Detail,
        renamed: &[(TerminationId, TerminationId)],
    ) -> Self {
        let pair = |(old, new): &(TerminationId, TerminationId)| {
            (old.as_str().to_ascii_lowercase(), new.to_string())
        };
        Self {
            stage,
            detail,
            renamed: renamed.iter().map(pair).collect(),
            chosen: HashMap::new(),
            variables: Variables::default(),
        }
    }

    /// A transaction to send.
    pub fn ours(&mut self, mut transaction: Item) -> Item {
        // Names come last, so that one which the user gave is not taken for an address.
        let mut names = Vec::new();
        visit_ids(&mut transaction, &mut |kind, id| {
            names.push(self.known(kind, id))
        });
        address::replace(&mut transaction, self.stage);
        escape(&mut transaction);
        let mut names = names.into_iter();
        visit_ids(&mut transaction, &mut |_, id| {
            if let Some(Some(name)) = names.next() {
                *id = name;
            }
        });
        transaction
    }

    /// A pattern for the peer's transaction, which answers `request` if it is a reply.
    pub fn theirs(&mut self, mut transaction: Item, request: Option<&TransactionRequest>) -> Item {
        let chooses = request.map(Choices::of).unwrap_or_default();
        let is_gateway = self.stage.role == Role::Gateway;
        prune(&mut transaction, self.detail, 0);
        if request.is_some() && self.detail == Detail::Outline {
            // Events are kept only for the request id that a controller chooses.
            let commands = transaction
                .children
                .iter_mut()
                .flat_map(|action| &mut action.children);
            commands.for_each(|command| command.children.retain(|child| !child.is(EVENTS)));
        }
        escape(&mut transaction);
        let mut fresh = HashMap::new();
        visit_ids(&mut transaction, &mut |kind, id| {
            let key = (kind, id.to_ascii_lowercase());
            let is_chosen = match kind {
                Kind::Context => chooses.context && id.parse::<u32>().is_ok(),
                Kind::Termination => chooses.picks(id),
                Kind::Request => is_gateway,
            };
            if is_chosen && !chooses.named.contains(&key.1) {
                let name = fresh
                    .entry(key)
                    .or_insert_with_key(|key| self.declare(key, id));
                *id = format!("?{name}");
            } else if let Some(name) = self.known(kind, id) {
                *id = name;
            }
        });
        transaction
    }

    fn declare(&mut self, key: &(Kind, String), recorded: &str) -> String {
        let next = format!("id{}", self.chosen.len() + 1);
        let name = self.chosen.entry(key.clone()).or_insert(next);
        self.variables.set(
            name,
            self.renamed.get(&key.1).map_or(recorded, String::as_str),
        );
        name.clone()
    }

    fn known(&self, kind: Kind, id: &str) -> Option<String> {
        let key = (kind, id.to_ascii_lowercase());
        let renamed = self
            .renamed
            .get(&key.1)
            .filter(|_| kind == Kind::Termination);
        let variable = self.chosen.get(&key).map(|name| format!("${name}"));
        variable.or_else(|| renamed.map(|name| name.replace('$', "$$")))
    }
}

/// What a request leaves to the gateway.
#[derive(Default)]
struct Choices {
    context: bool,
    wildcards: Vec<TerminationId>,
    /// The ids that it spells out, in lower case.
    named: Vec<String>,
}

impl Choices {
    fn of(request: &TransactionRequest) -> Self {
        let ids = request
            .commands()
            .flat_map(|command| command.terminations.iter());
        let (wildcards, named): (Vec<_>, Vec<_>) = ids.cloned().partition(|id| id.has_choose());
        let contexts = request.actions.iter().map(|action| action.context);
        let named = named.iter().map(|id| id.as_str().to_ascii_lowercase());
        Self {
            context: contexts.clone().any(|id| id == ContextId::CHOOSE),
            wildcards,
            named: named.chain(contexts.map(|id| id.to_string())).collect(),
        }
    }

    fn picks(&self, id: &str) -> bool {
        let id = id
            .parse::<TerminationId>()
            .ok()
            .filter(|id| !id.is_wildcard());
        id.is_some_and(|id| self.wildcards.iter().any(|wildcard| wildcard.matches(&id)))
    }
}

/// Visits every context, termination and request id of a transaction.
fn visit_ids(transaction: &mut Item, visit: &mut impl FnMut(Kind, &mut String)) {
    for action in transaction
        .children
        .iter_mut()
        .filter(|item| item.is(CONTEXT))
    {
        visit_word(action, 2, Kind::Context, visit);
        for part in &mut action.children {
            if part.is(TOPOLOGY) || spells(part.operand(), CONTEXT) {
                visit_members(part, visit);
            } else if is_command(part) {
                visit_word(part, 2, Kind::Termination, visit);
                visit_descriptors(part, visit);
            }
        }
    }
}

fn visit_descriptors(item: &mut Item, visit: &mut impl FnMut(Kind, &mut String)) {
    for child in &mut item.children {
        if child.is(MUX) {
            visit_members(child, visit);
        } else if child.is(EVENTS) || child.is(OBSERVED_EVENTS) {
            visit_word(child, 2, Kind::Request, visit);
        }
        if !child.is(LOCAL) && !child.is(REMOTE) {
            visit_descriptors(child, visit);
        }
    }
}

fn visit_members(item: &mut Item, visit: &mut impl FnMut(Kind, &mut String)) {
    for member in &mut item.children {
        visit_word(member, 0, Kind::Termination, visit);
    }
}

/// A version 3 command may name a list of terminations.
fn visit_word(
    item: &mut Item,
    index: usize,
    kind: Kind,
    visit: &mut impl FnMut(Kind, &mut String),
) {
    let Some(word) = item.words.get_mut(index) else {
        return;
    };
    match word
        .text
        .strip_prefix('[')
        .and_then(|list| list.strip_suffix(']'))
    {
        None => visit(kind, &mut word.text),
        Some(list) => {
            let mut ids: Vec<_> = list.split(',').map(String::from).collect();
            ids.iter_mut().for_each(|id| visit(kind, id));
            word.text = format!("[{}]", ids.join(","));
        }
    }
}

fn is_command(item: &Item) -> bool {
    let verb = item.word(0).rsplit('-').next().unwrap_or_default();
    let verbs = [
        "Add",
        "Modify",
        "Subtract",
        "Move",
        "Notify",
        "ServiceChange",
    ];
    verbs.contains(&verb) || verb.starts_with("Audit")
}

/// Keeps a `$` that a letter follows from being read as a variable.
fn escape(item: &mut Item) {
    for word in item.words.iter_mut().filter(|word| word.text != "$") {
        word.text = word.text.replace('$', "$$");
    }
    item.children.iter_mut().for_each(escape);
}

/// Drops what another peer, or the same one on another day, may well say differently.
fn prune(item: &mut Item, detail: Detail, depth: usize) {
    if item.word(1) == ":" {
        item.words.drain(..2);
    }
    let is_free_text = item.is(ERROR) || item.is(LOCAL) || item.is(REMOTE);
    let is_event = detail == Detail::Outline && item.word(0).contains('/');
    if is_free_text || is_event || item.is(["Statistics", "SA"]) {
        (item.shape, item.children) = (Shape::Leaf, Vec::new());
    }
    let is_descriptor_list = depth == 2 && is_command(item) && item.operand() != CONTEXT[0];
    let is_services = item.is(["Services", "SV"]);
    item.children.retain(|child| match detail {
        _ if child.is(["ImmAckRequired", "IA"]) => false,
        _ if is_services => child.is(["Method", "MT"]),
        Detail::Outline if is_descriptor_list => {
            child.is(ERROR) || child.is(OBSERVED_EVENTS) || child.is(EVENTS) && is_number(child)
        }
        _ => true,
    });
    item.children.truncate(MAX_COMPARED);
    item.children
        .iter_mut()
        .for_each(|child| prune(child, detail, depth + 1));
}

fn is_number(item: &Item) -> bool {
    item.operand().parse::<u32>().is_ok()
}
