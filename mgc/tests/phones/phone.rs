//! A phone of the profile IPPhone/1, which refuses any command that does not fit its state.

use h248_codec::text::{self, Style};
use h248_codec::*;
use sdp::Description;

#[derive(Debug, Default)]
pub struct Phone {
    pub port: u16,
    pub off_hook: bool,
    pub tone: Option<String>,
    pub context: Option<ContextId>,
    pub rtp: Stream,
    pub events: Events,
    /// Every action received, as compact text on one line.
    pub log: Vec<String>,
    /// Fails each command that holds this text.
    pub fault: Option<(&'static str, u16)>,
    /// The events that are yet to be sent.
    pub reports: Vec<String>,
    last_context: u32,
}

fn compact(context: ContextId, commands: &[Command]) -> String {
    let request =
        TransactionRequest::new(TransactionId(1), [ActionRequest::new(context, commands)]);
    let text = text::encode(
        &Message::new(2, Mid::Device("mgc".into()), request),
        Style::Compact,
    );
    let words = Vec::from_iter(text[text.find("C=").expect("a context")..].split_whitespace());
    words.join(" ")
}

/// The port and payload type of a descriptor.
fn endpoint(descriptor: &str) -> (u16, u8) {
    let description = Description::parse(descriptor).expect("SDP");
    let media = &description.media[0];
    let address = description.address_of(media).expect("an address");
    (
        address.port(),
        media.formats[0].payload_type().expect("a number"),
    )
}

impl Phone {
    pub fn new(port: u16) -> Self {
        Self {
            port,
            ..Self::default()
        }
    }

    pub fn is_idle(&self) -> bool {
        self.context.is_none() && self.tone.is_none() && self.events.find("key/kd").is_some()
    }

    /// The port that it talks to and the payload type, if its path is open both ways without a tone.
    pub fn talks_to(&self) -> Option<(u16, u8)> {
        let (remote, local) = (
            endpoint(self.rtp.remote.as_ref()?),
            endpoint(self.rtp.local.as_ref()?),
        );
        let open = self.rtp.mode() == Some(StreamMode::SendReceive) && self.tone.is_none();
        (open && local == (self.port, remote.1)).then_some(remote)
    }

    pub fn detect(&mut self, event: &str, parameters: &str) {
        if let Some(request) = self.events.find(event).and(self.events.request_id) {
            self.reports.push(format!(
                "C=-{{N=ui{{OE={request}{{{event}{{{parameters}}}}}}}}}"
            ));
        }
    }

    pub fn report_hook(&mut self) {
        self.detect(if self.off_hook { "key/kd" } else { "key/ku" }, "kid=hook");
    }

    pub fn execute(&mut self, action: &ActionRequest) -> ActionReply {
        self.log.push(compact(action.context, &action.commands));
        let mut reply = ActionReply::new(action.context, []);
        for command in &action.commands {
            let text = compact(action.context, std::slice::from_ref(command));
            if let Some((_, code)) = self.fault.filter(|(needle, _)| text.contains(needle)) {
                reply.error = Some(ErrorCode(code).into());
                break;
            }
            let done = self.run(&mut reply.context, command);
            reply.commands.push(done);
        }
        reply
    }

    fn run(&mut self, context: &mut ContextId, command: &Command) -> CommandReply {
        let tr = CommandReply::new(command.kind, "tr".parse::<TerminationId>().expect("an id"));
        let stream = command.media().map(|media| media.streams[0].clone());
        let own = self.context.unwrap_or(ContextId::NULL);
        match (command.kind, command.termination().as_str()) {
            (CommandKind::Modify, "ROOT") => {}
            (CommandKind::AuditValue, "ROOT") => {}
            (CommandKind::Modify, "ui") => {
                assert_eq!(*context, ContextId::NULL);
                self.events = command.events().expect("events").clone();
                self.report_hook();
            }
            (CommandKind::Add, "at/hf") => {
                assert_eq!((*context, self.context), (ContextId::CHOOSE, None));
                assert_eq!(
                    stream.expect("a stream").mode(),
                    Some(StreamMode::SendReceive)
                );
                self.last_context += 1;
                *context = ContextId(self.last_context);
                self.context = Some(*context);
            }
            (CommandKind::Add, "$") => {
                let stream = stream.expect("a stream");
                let choice = Description::parse_alternatives(stream.local.as_ref().expect("Local"));
                let first = choice.expect("SDP")[0]
                    .to_string()
                    .replace("IP4 $", "IP4 127.0.0.1");
                let local = first.replace('$', &self.port.to_string());
                self.rtp = stream.with_local(&local);
                return tr.with(Media::new([Stream::new(StreamId(1)).with_local(local)]));
            }
            (CommandKind::Modify, "at/hf") => assert_eq!(*context, own),
            (CommandKind::Modify, "tr") => {
                assert_eq!(*context, own);
                let stream = stream.expect("a stream");
                self.rtp = Stream {
                    local: stream.local.or(self.rtp.local.take()),
                    ..stream
                };
            }
            (CommandKind::Subtract, "*")
                if [own, ContextId::ALL].contains(context) && self.context.is_some() =>
            {
                (*context, self.context, self.tone, self.rtp) =
                    (own, None, None, Stream::default());
                return tr.with(vec![Statistic::new("rtp/ps", 100)]);
            }
            (CommandKind::Subtract, "*") => {
                return command.reply().with(ErrorDescriptor::from(ErrorCode(431)));
            }
            _ => panic!("unexpected {command:?}"),
        }
        if let Some(signals) = command.signals() {
            self.tone = signals.iter().next().map(|signal| signal.name.to_string());
        }
        command.reply()
    }
}
