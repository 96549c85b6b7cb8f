//! A third party's controller: it drives the [`Rig`] with H.248 text.

use std::net::SocketAddr;
use std::time::Duration;

use h248_codec::{
    ActionReply, Command, Descriptor, Message, ObservedEvent, StreamId, Transaction,
    TransactionReply, text,
};
use im_mgw::{Gateway, LineId, Settings, Worker};
use mnlab::handset::Behaviour;

use crate::rig::{Rig, STEP, address};

pub struct Softswitch {
    pub rig: Rig,
    /// The one address from which it speaks and at which it answers.
    pub address: SocketAddr,
    /// Each event notified, as `termination name parameter=value ...`.
    pub events: Vec<String>,
    /// Each ServiceChange received, with the address that it was sent to.
    pub service_changes: Vec<(SocketAddr, Command)>,
    /// With false it hears nothing.
    pub listens: bool,
    /// What it adds to its reply to a ServiceChange.
    pub answer: Option<Descriptor>,
    replies: Vec<TransactionReply>,
    last_transaction: u32,
}

impl Softswitch {
    /// A gateway that has yet to be answered.
    pub fn unregistered(settings: Settings, phones: Vec<Behaviour>) -> Self {
        Self {
            rig: Rig::new(settings, phones, 1),
            address: address(2944),
            events: Vec::new(),
            service_changes: Vec::new(),
            listens: true,
            answer: None,
            replies: Vec::new(),
            last_transaction: 0,
        }
    }

    pub fn new(phones: Vec<Behaviour>) -> Self {
        Self::with(Settings::default(), phones)
    }

    pub fn with(settings: Settings, phones: Vec<Behaviour>) -> Self {
        let mut switch = Self::unregistered(settings, phones);
        switch.wait(100);
        switch
    }

    /// With clear channels `TDM_1/1` and `TDM_1/2`, whose peers are connected.
    pub fn with_clear_channels(mut settings: Settings) -> Self {
        let line = |slot| {
            format!("TDM_1/{slot}=tcp:127.0.0.1:0")
                .parse()
                .expect("a line")
        };
        settings.line = vec![line(1), line(2)];
        let mut switch = Self::with(settings, vec![]);
        (0..2).for_each(|line| switch.hook(line, true));
        switch
    }

    /// With the clear channel `TDM_1/1`, and a transcoder whose part the test plays.
    pub fn with_transcoder() -> Self {
        let settings = || Settings {
            line: vec!["TDM_1/1=tcp:127.0.0.1:0".parse().expect("a line")],
            ..Settings::default()
        };
        let mut config = im_mgw::Config::new(&settings(), 1).expect("valid settings");
        config.transcodes = true;
        let mut switch = Self::unregistered(settings(), vec![]);
        let rig = &mut switch.rig;
        rig.registry = telemetry::Registry::new();
        rig.worker = Worker::new(&config, &rig.registry, false);
        rig.gateway = Gateway::new(&config, &rig.registry, rig.now);
        switch.wait(100);
        switch.hook(0, true);
        switch
    }

    /// The peer of a clear channel connects, or leaves.
    pub fn hook(&mut self, line: usize, off: bool) {
        match off {
            true => self.rig.worker.handle_attached(LineId(line), self.rig.now),
            false => self.rig.worker.handle_detached(LineId(line), self.rig.now),
        }
        self.wait(10);
    }

    /// Plays octets into a line at its own pace.
    pub fn play(&mut self, line: usize, octets: &[u8]) {
        for tick in octets.chunks(160) {
            self.rig
                .worker
                .handle_line(LineId(line), tick, self.rig.now);
            self.wait(20);
        }
    }

    /// Presses each key for 60 ms, as A-law sound on a line.
    pub fn press(&mut self, line: usize, keys: &str) {
        for key in keys.chars().filter_map(voice::Key::new) {
            let mut generator = voice::Generator::new(voice::Tone {
                segments: vec![key.segment(60)],
                repeats: false,
            });
            let sound = (0..6).flat_map(|_| generator.frame());
            self.play(
                line,
                &Vec::from_iter(sound.map(|sample| voice::Law::A.encode(sample))),
            );
        }
    }

    /// Takes what the gateway has written to a line.
    pub fn heard(&mut self, line: usize) -> Vec<u8> {
        self.rig.written.remove(&line).unwrap_or_default()
    }

    /// Takes the events notified so far.
    pub fn take_events(&mut self) -> Vec<String> {
        std::mem::take(&mut self.events)
    }

    /// The reply to these actions, as compact text without its header.
    pub fn reply_text(&mut self, actions: &str) -> String {
        let reply = TransactionReply {
            id: Default::default(),
            ..self.send(actions)
        };
        let text = text::encode(
            &Message::new(3, self.address.into(), reply),
            text::Style::Compact,
        );
        let (_, body) = text.split_once('{').expect("a reply");
        body.trim_end()
            .strip_suffix('}')
            .expect("its end")
            .to_owned()
    }

    /// Sends a transaction with these actions, and gives its reply.
    pub fn send(&mut self, actions: &str) -> TransactionReply {
        self.last_transaction += 1;
        let id = self.last_transaction;
        let message = format!("MEGACO/2 [127.0.0.1]:2944\nTransaction = {id} {{ {actions} }}");
        self.rig.handle_h248(self.address, message.as_bytes());
        self.serve();
        self.replies
            .pop()
            .unwrap_or_else(|| panic!("no reply to {actions}"))
    }

    /// As [`Self::send`], for actions that must succeed.
    pub fn order(&mut self, actions: &str) -> TransactionReply {
        let reply = self.send(actions);
        assert_eq!(reply.first_error(), None, "{actions}");
        reply
    }

    /// The error code that these actions get, or 0.
    pub fn error(&mut self, actions: &str) -> u16 {
        self.send(actions)
            .first_error()
            .map_or(0, |error| error.code.0)
    }

    pub fn wait(&mut self, milliseconds: u64) {
        for _ in 0..Duration::from_millis(milliseconds)
            .div_duration_f32(STEP)
            .round() as u32
        {
            self.rig.step();
            self.serve();
        }
    }

    /// Waits for an event that holds `text`.
    pub fn wait_for(&mut self, text: &str) {
        for _ in 0..6_000 {
            if self.events.iter().any(|event| event.contains(text)) {
                return;
            }
            self.wait(10);
        }
        panic!("no {text} in a minute, only {:#?}", self.events);
    }

    fn serve(&mut self) {
        while let Some(transmit) = self.rig.gateway.poll_transmit() {
            let message = text::decode(&transmit.payload).expect("the gateway writes H.248");
            for transaction in message.transactions() {
                match transaction {
                    Transaction::Reply(reply) => self.replies.push(reply.clone()),
                    Transaction::Request(request) => {
                        let is_heard = self.listens && transmit.to == self.address;
                        for command in request.commands() {
                            self.note(command, transmit.to, is_heard);
                        }
                        let answer = |action: &h248_codec::ActionRequest| {
                            let replies = action.commands.iter().map(|command| {
                                let mut reply = command.reply();
                                reply
                                    .descriptors
                                    .extend(command.services().and(self.answer.clone()));
                                reply
                            });
                            ActionReply::new(action.context, Vec::from_iter(replies))
                        };
                        let reply = TransactionReply::new(
                            request.id,
                            Vec::from_iter(request.actions.iter().map(answer)),
                        );
                        let reply = Message::new(2, self.address.into(), reply);
                        if is_heard {
                            let octets = text::encode(&reply, text::Style::Compact);
                            self.rig.handle_h248(self.address, octets.as_bytes());
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    fn note(&mut self, command: &Command, to: SocketAddr, is_heard: bool) {
        if command.services().is_some() {
            self.service_changes.push((to, command.clone()));
        }
        let observed = command.observed_events().filter(|_| is_heard);
        for event in observed.into_iter().flat_map(|observed| &observed.events) {
            self.events
                .push(format!("{} {}", command.termination(), describe(event)));
        }
    }
}

fn describe(event: &ObservedEvent) -> String {
    let mut words = vec![event.name.to_string()];
    for parameter in &event.parameters {
        let values = Vec::from_iter(parameter.value.values().iter().map(|value| value.as_str()));
        words.push(format!("{}={}", parameter.name, values.join(",")));
    }
    words.join(" ")
}

/// The Local descriptor of a stream in the last command's reply.
pub fn local(reply: &TransactionReply, stream: u16) -> sdp::Description {
    let media = reply.commands().last().and_then(|command| command.media());
    let text = media.and_then(|media| media.stream(StreamId(stream))?.local.as_deref());
    sdp::Description::parse(text.expect("a Local descriptor")).expect("valid SDP")
}

pub fn local_port(reply: &TransactionReply, stream: u16) -> u16 {
    let local = local(reply, stream);
    local
        .address_of(&local.media[0])
        .expect("an address")
        .port()
}

pub fn statistic(reply: &TransactionReply, termination: &str, name: &str) -> f64 {
    let is_it = |id: &h248_codec::TerminationId| id.as_str() == termination;
    let command = reply
        .commands()
        .find(|command| command.termination().is_some_and(is_it));
    let statistics = command
        .and_then(|command| command.statistics())
        .unwrap_or_default();
    let found = statistics.iter().find(|statistic| statistic.name.is(name));
    found
        .and_then(|statistic| statistic.value()?.parse())
        .expect("the statistic")
}

/// A stream with one format, whose Remote is at `port`.
pub fn rtp_stream(id: u16, mode: &str, port: u16, format: &str) -> String {
    let (kind, format) = format.split_once(' ').expect("a kind and a format");
    format!(
        "Stream = {id} {{ LocalControl {{ Mode = {mode} }},
         Local {{\nv=0\nc=IN IP4 $\nm={kind} $ RTP/AVP {format}\n}},
         Remote {{\nv=0\nc=IN IP4 127.0.0.1\nm={kind} {port} RTP/AVP {format}\n}} }}"
    )
}
