//! A gateway that keeps contexts and lines, and raises only the events that a test tells it to.

use std::collections::{BTreeMap, BTreeSet};

use h248_codec::text::{self, Style};
use h248_codec::*;

const LINES: [&str; 2] = ["TDM_1/1", "TDM_1/2"];

#[derive(Default)]
pub struct Gateway {
    /// Each context's line and request id.
    pub contexts: BTreeMap<ContextId, (TerminationId, RequestId)>,
    pub armed: BTreeSet<TerminationId>,
    /// Every action received, as compact text.
    pub log: Vec<String>,
    /// Fails the next actions that hold this text, that many times.
    pub fault: Option<(&'static str, u16, usize)>,
    pub transcodes: bool,
    /// Only one that transcodes says so.
    pub has_multicast: bool,
    last_context: u32,
}

fn id(name: &str) -> TerminationId {
    name.parse().expect("a termination id")
}

impl Gateway {
    pub fn is_idle(&self) -> bool {
        self.contexts.is_empty() && self.armed.len() == LINES.len()
    }

    pub fn execute(&mut self, action: &ActionRequest) -> ActionReply {
        let request = TransactionRequest::new(TransactionId(1), [action.clone()]);
        let text = text::encode(
            &Message::new(2, Mid::Device("mgc".into()), request),
            Style::Compact,
        );
        self.log.push(text.replace('\r', ""));
        if let Some((needle, code, times @ 1..)) = &mut self.fault
            && text.contains(*needle)
        {
            *times -= 1;
            return ActionReply::failed(action.context, ErrorCode(*code));
        }
        let mut reply = ActionReply::new(action.context, []);
        for command in &action.commands {
            if command.kind == CommandKind::AuditValue
                && action.context == ContextId::NULL
                && command.termination().is_wildcard()
            {
                let idle = self.idle_lines(command.termination()).into_iter();
                reply
                    .commands
                    .extend(idle.map(|line| CommandReply::new(command.kind, line)));
                continue;
            }
            match self.run(&mut reply.context, command) {
                Ok(done) => reply.commands.push(done),
                Err(code) => return ActionReply::failed(reply.context, code),
            }
        }
        reply
    }

    fn idle_lines(&self, pattern: &TerminationId) -> Vec<TerminationId> {
        let idle = |line: &TerminationId| self.contexts.values().all(|(busy, _)| busy != line);
        LINES
            .map(id)
            .into_iter()
            .filter(|line| pattern.matches(line) && idle(line))
            .collect()
    }

    fn run(
        &mut self,
        context: &mut ContextId,
        command: &Command,
    ) -> Result<CommandReply, ErrorCode> {
        let named = |name: TerminationId| CommandReply::new(command.kind, name);
        match (command.kind, *context) {
            (_, own) if own.is_specific() && !self.contexts.contains_key(&own) => {
                Err(ErrorCode::UNKNOWN_CONTEXT)
            }
            (CommandKind::Add, ContextId::CHOOSE) => {
                let line = match command.media() {
                    Some(_) => Some(id("Bearer")),
                    None => self.idle_lines(command.termination()).first().cloned(),
                };
                let line = line.ok_or(ErrorCode(432))?;
                let request = command
                    .events()
                    .and_then(|events| events.request_id)
                    .expect("events");
                self.last_context += 1;
                *context = ContextId(self.last_context);
                self.armed.remove(&line);
                self.contexts.insert(*context, (line.clone(), request));
                let mut reply = named(line);
                reply
                    .descriptors
                    .extend(command.media().map(|it| choose_ports(it).into()));
                Ok(reply)
            }
            (CommandKind::Add, _) if command.mux().is_some() => Ok(named(id("Mux"))),
            (CommandKind::Add, _) => {
                Ok(named(id("Rtp")).with(choose_ports(command.media().expect("streams"))))
            }
            (CommandKind::Modify, ContextId::NULL)
                if command.events().is_some() && !command.termination().is_root() =>
            {
                self.armed.extend(self.idle_lines(command.termination()));
                Ok(command.reply())
            }
            (CommandKind::Modify, _) if *command.termination() == id("Rtp") => Ok(command
                .reply()
                .with(choose_ports(command.media().expect("streams")))),
            (CommandKind::Subtract, own) => {
                self.contexts.remove(&own);
                Ok(named(id("Rtp")).with(vec![Statistic::new("rtp/ps", 7)]))
            }
            (CommandKind::AuditValue, ContextId::ALL) => {
                let (own, (line, request)) =
                    self.contexts.first_key_value().ok_or(ErrorCode(431))?;
                *context = *own;
                Ok(named(line.clone()).with(Events::new(*request, ["mdm/disc"])))
            }
            (CommandKind::AuditValue, own) if own.is_specific() => {
                let (line, request) = &self.contexts[&own];
                Ok(named(line.clone()).with(Events::new(*request, ["mdm/disc"])))
            }
            (CommandKind::AuditValue, ContextId::NULL) if self.transcodes => {
                let state = TerminationState {
                    properties: vec![
                        ItemName::from("mn324/xcode").set_to("ON"),
                        ItemName::from("mn324/mcast").set_to(if self.has_multicast {
                            "ON"
                        } else {
                            "OFF"
                        }),
                    ],
                    ..TerminationState::default()
                };
                Ok(command.reply().with(Media {
                    termination_state: Some(state),
                    ..Media::default()
                }))
            }
            _ => Ok(command.reply()),
        }
    }
}

/// Stream n gets port 2000n.
fn choose_ports(media: &Media) -> Media {
    let choose = |stream: &Stream| {
        let local = stream
            .local
            .as_deref()
            .unwrap_or_default()
            .replace("IP4 $", "IP4 127.0.0.9");
        Stream::new(stream.id()).with_local(local.replace('$', &format!("2000{}", stream.id())))
    };
    Media::new(Vec::from_iter(
        media
            .streams
            .iter()
            .filter(|it| it.local.is_some())
            .map(choose),
    ))
}
