//! A controller, a gateway and the network between them.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use h248_codec::{ActionRequest, ContextId, ErrorCode, Transaction, TransactionReply, text};
use h248_link::{Admission, Incoming, Link};
use mgc::{Config, Controller, Job};
use sip_agent::{
    Binding, BindingChange, Command, DialogId, EndReason, Event, Invitation, Peer, Registration,
    RegistrationId, Status, Transport,
};
use store::{Entry, OpenCall, Record, Timestamp};
use telemetry::Registry;

use crate::gateway::Gateway;

const LOOPBACK: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
const MGC: SocketAddr = SocketAddr::new(LOOPBACK, 2944);
pub const PHONE: Peer = Peer {
    transport: Transport::Udp,
    address: SocketAddr::new(LOOPBACK, 7000),
};

pub const HEAD: &str = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n";
pub const AUDIO: &str =
    "m=audio 4000 RTP/AVP 0 104\na=rtpmap:104 AMR/8000\na=fmtp:104 octet-align=1\n";
pub const VIDEO: &str = "m=video 4002 RTP/AVP 105\na=rtpmap:105 H263-1998/90000\n";
pub const AUDIO_OPEN: &str = "mn324/chan{lcn=1,dir=in,codec=AMR,state=open},mn324/chan{lcn=101,dir=out,codec=AMR,state=open}";
pub const VIDEO_OPEN: &str = "mn324/chan{lcn=2,dir=in,codec=H263,state=open},mn324/chan{lcn=102,dir=out,codec=H263,state=open}";

pub struct Bench {
    pub controller: Controller,
    pub gateway: Gateway,
    pub registry: Registry,
    pub address: SocketAddr,
    /// The share of datagrams lost, and also of those doubled.
    pub loss: f64,
    /// The gateway runs a request that holds this text, but keeps the reply until `release_reply`.
    pub hold: Option<&'static str>,
    /// The errors with which the gateway's own requests were answered.
    pub errors: Vec<ErrorCode>,
    /// Every message that the controller has sent.
    pub sent: Vec<String>,
    /// Who has logged in for the next INVITE.
    pub account: Option<String>,
    pub random: fastrand::Rng,
    held: Option<(Incoming, Vec<h248_codec::ActionReply>)>,
    link: Link,
    /// A second gateway, with its link, address and loss.
    parked: Option<(Gateway, Link, SocketAddr, f64)>,
    config: Config,
    /// All that the controller has given the store.
    pub jobs: Vec<Job>,
    start: Instant,
    now: Instant,
    calls: u64,
}

impl Bench {
    /// With no gateway registered.
    pub fn empty(adjust: impl FnOnce(&mut Config)) -> Self {
        let (mut config, registry, address) = (
            Config::new(MGC),
            Registry::new(),
            SocketAddr::new(LOOPBACK, 2954),
        );
        adjust(&mut config);
        let now = Instant::now();
        let mut bench = Self {
            controller: Controller::new(config.clone(), &registry),
            config,
            parked: None,
            jobs: Vec::new(),
            start: now,
            gateway: Gateway::default(),
            registry,
            address,
            loss: 0.0,
            hold: None,
            errors: Vec::new(),
            sent: Vec::new(),
            random: fastrand::Rng::with_seed(0),
            account: None,
            held: None,
            link: Link::new(
                h248_link::Config::new(address.into(), Admission::Loopback, 1),
                &Registry::new(),
            ),
            now,
            calls: 0,
        };
        bench.controller.set_clock(Timestamp(0), now);
        bench
    }

    pub fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let mut bench = Self::empty(adjust);
        bench.service_change("Restart");
        bench
    }

    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn transcoding() -> Self {
        let mut bench = Self::empty(|_| {});
        bench.gateway.transcodes = true;
        bench.service_change("Restart");
        bench
    }

    /// With a store, and these routes and trunks.
    pub fn carrier(routes: &[&str], trunks: &[&str]) -> Self {
        let mut bench = Self::with(|config| {
            config.has_store = true;
            config.routes = routes
                .iter()
                .map(|it| it.parse().expect("a route"))
                .collect();
            config.trunks = trunks
                .iter()
                .map(|it| it.parse().expect("a trunk"))
                .collect();
        });
        bench.claimed(Some(Vec::new()));
        bench
    }

    pub fn update(&mut self, update: store::Update) {
        self.act(|controller, now| controller.handle_store(update, now));
    }

    /// Answers the last claim.
    pub fn claimed(&mut self, calls: Option<Vec<OpenCall>>) {
        let gateway = self.jobs.iter().rev().find_map(|job| match job {
            Job::Claim(gateway) => Some(gateway.clone()),
            _ => None,
        });
        let gateway = gateway.expect("a claim");
        self.update(store::Update::Claimed { gateway, calls });
    }

    /// Takes the INVITE that is waiting: its dialog, Request-URI and offer.
    pub fn invited(&mut self) -> (DialogId, String, String) {
        match self.commands().pop() {
            Some(Command::Invite {
                dialog,
                target,
                offer,
                ..
            }) => (dialog, target.uri, offer),
            other => panic!("{other:?} is no INVITE"),
        }
    }

    pub fn answer(&mut self, dialog: DialogId, sections: &[&str]) {
        let answer = Some(HEAD.to_owned() + &sections.concat());
        self.sip(Event::Answered { dialog, answer });
    }

    /// Puts a gateway of another name at the bench's address.
    pub fn rename(&mut self, mid: &str) {
        let mid = mid.parse().expect("an mId");
        self.link = Link::new(
            h248_link::Config::new(mid, Admission::Loopback, 2),
            &Registry::new(),
        );
    }

    /// Registers a second gateway, at port 2955.
    pub fn add_second(&mut self) {
        let address = SocketAddr::new(LOOPBACK, 2955);
        let config = h248_link::Config::new(address.into(), Admission::Loopback, 3);
        let link = Link::new(config, &Registry::new());
        self.parked = Some((Gateway::default(), link, address, 0.0));
        self.now += Duration::from_millis(1);
        self.on_second(|bench| bench.service_change("Restart"));
    }

    /// For the time of `act`, the bench's gateway is the other one.
    pub fn on_second<T>(&mut self, act: impl FnOnce(&mut Self) -> T) -> T {
        let swap = |bench: &mut Self| {
            let (gateway, link, address, loss) = bench.parked.as_mut().expect("a second gateway");
            std::mem::swap(&mut bench.gateway, gateway);
            std::mem::swap(&mut bench.link, link);
            std::mem::swap(&mut bench.address, address);
            std::mem::swap(&mut bench.loss, loss);
        };
        swap(self);
        let result = act(self);
        swap(self);
        result
    }

    /// Replaces the controller by one that starts so many seconds later, and gives what the journal
    /// has open.
    pub fn crash(&mut self, seconds: u64) -> Vec<OpenCall> {
        let (last_seen, mut open) = (self.date(), std::collections::BTreeMap::new());
        for job in &self.jobs {
            match job {
                Job::Write(entry) => match (**entry).clone() {
                    Entry::Open { record, resume } => open.insert(
                        record.id.clone(),
                        OpenCall {
                            record,
                            resume,
                            last_seen,
                        },
                    ),
                    Entry::Close(record) => open.remove(&record.id),
                },
                _ => None,
            };
        }
        self.now += Duration::from_secs(seconds);
        (self.config.seed, self.registry) = (self.config.seed + 1_000, Registry::new());
        self.controller = Controller::new(self.config.clone(), &self.registry);
        self.controller.set_clock(self.date(), self.now);
        open.into_values().collect()
    }

    fn date(&self) -> Timestamp {
        Timestamp((self.now - self.start).as_millis() as i64)
    }

    /// Those that have been closed.
    pub fn records(&self) -> Vec<Record> {
        let closed = |job: &Job| match job {
            Job::Write(entry) => match &**entry {
                Entry::Close(record) => Some(record.clone()),
                Entry::Open { .. } => None,
            },
            _ => None,
        };
        self.jobs.iter().filter_map(closed).collect()
    }

    pub fn status(&self) -> mgc::Overview {
        self.controller.overview(self.now)
    }

    fn deliver(&mut self, octets: &[u8]) {
        (0..self.copies()).for_each(|_| self.link.handle_datagram(MGC, octets, self.now));
        self.exchange();
    }

    fn copies(&mut self) -> usize {
        if self.random.f64() < self.loss {
            0
        } else {
            1 + usize::from(self.random.f64() < self.loss)
        }
    }

    fn exchange(&mut self) {
        loop {
            if let Some(event) = self.link.poll_event() {
                self.serve(event);
            } else if let Some(datagram) = self.controller.poll_transmit() {
                self.sent
                    .push(String::from_utf8_lossy(&datagram.payload).into());
                match self.parked.as_ref().is_some_and(|it| it.2 == datagram.to) {
                    true => self.on_second(|bench| bench.deliver(&datagram.payload)),
                    false => self.deliver(&datagram.payload),
                }
            } else if let Some(datagram) = self.link.poll_transmit() {
                (0..self.copies()).for_each(|_| {
                    self.controller
                        .handle_datagram(self.address, &datagram.payload, self.now)
                });
            } else {
                return self
                    .jobs
                    .extend(std::iter::from_fn(|| self.controller.poll_store()));
            }
        }
    }

    fn serve(&mut self, event: h248_link::Event) {
        match event {
            h248_link::Event::Request { incoming, actions } => {
                let replies = actions
                    .iter()
                    .map(|action| self.gateway.execute(action))
                    .collect();
                match self.hold.take_if(|needle| {
                    self.gateway
                        .log
                        .last()
                        .is_some_and(|last| last.contains(*needle))
                }) {
                    Some(_) => self.held = Some((incoming, replies)),
                    None => self.link.reply(incoming, Ok(replies), self.now),
                }
            }
            h248_link::Event::Reply { id, result, .. } => {
                let reply = TransactionReply {
                    result,
                    ..TransactionReply::new(id, [])
                };
                self.errors
                    .extend(reply.first_error().map(|error| error.code));
            }
            h248_link::Event::Unanswered { .. } => {}
        }
    }

    pub fn release_reply(&mut self) {
        let (incoming, replies) = self.held.take().expect("a held reply");
        self.link.reply(incoming, Ok(replies), self.now);
        self.exchange();
    }

    pub fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        let next = |bench: &Self| {
            bench
                .controller
                .poll_timeout()
                .into_iter()
                .chain(bench.link.poll_timeout())
                .min()
        };
        while let Some(due) = next(self).filter(|due| *due <= end) {
            self.now = due;
            self.controller.handle_timeout(due);
            self.link.handle_timeout(due);
            self.exchange();
        }
        self.now = end;
    }

    /// Has the gateway send an action, written in H.248 text.
    pub fn send(&mut self, action: &str) {
        let message =
            text::decode(format!("!/2 gateway T=1{{{action}}}").as_bytes()).expect("valid H.248");
        let [Transaction::Request(request)] = message.transactions() else {
            panic!("not a request")
        };
        let actions: Vec<ActionRequest> = request.actions.clone();
        self.link
            .request(MGC, actions, self.now)
            .expect("room for a request");
        self.exchange();
    }

    pub fn service_change(&mut self, method: &str) {
        if method == "Restart" {
            self.gateway.contexts.clear();
        }
        self.send(&format!("C=-{{SC=ROOT{{SV{{MT={method},RE=901,V=2}}}}}}"));
    }

    /// Reports events in the newest context.
    pub fn notify(&mut self, events: &str) {
        let (context, (line, request)) = self.gateway.contexts.last_key_value().expect("a context");
        let source = if events.starts_with("mdm") {
            line.as_str()
        } else {
            "Mux"
        };
        self.send(&format!(
            "C={context}{{N={source}{{OE={request}{{{events}}}}}}}"
        ));
    }

    pub fn ring(&mut self, line: &str, event: &str) {
        self.send(&format!(
            "C={}{{N={line}{{OE=1{{{event}}}}}}}",
            ContextId::NULL
        ));
    }

    pub fn sip(&mut self, event: Event) {
        self.controller.handle_sip(event, self.now);
        self.exchange();
    }

    pub fn act(&mut self, input: impl FnOnce(&mut Controller, Instant)) {
        input(&mut self.controller, self.now);
        self.exchange();
    }

    pub fn shut_down(&mut self) {
        self.act(Controller::shut_down);
    }

    pub fn invite_with(&mut self, callee: &str, offer: Option<String>) -> DialogId {
        self.calls += 1;
        let dialog = DialogId::incoming(self.calls);
        self.offer(dialog, callee, offer);
        dialog
    }

    pub fn offer(&mut self, dialog: DialogId, callee: &str, offer: Option<String>) {
        let invitation = Invitation {
            extensions: Default::default(),
            call_id: "c".into(),
            callee: callee.into(),
            caller: "a".into(),
            offer,
            peer: PHONE,
            account: self.account.clone(),
            hops: 70,
        };
        self.sip(Event::Invited { dialog, invitation });
    }

    pub fn invite(&mut self) -> DialogId {
        self.invite_with("5550100", Some([HEAD, AUDIO, VIDEO].concat()))
    }

    pub fn open_channels(&mut self) {
        for events in [
            "mdm/conn{rate=64000}",
            "mn324/caps{codecs=[AMR,MP4V-ES,H263]}",
            AUDIO_OPEN,
            VIDEO_OPEN,
        ] {
            self.notify(events);
        }
    }

    pub fn active_call(&mut self) -> DialogId {
        let dialog = self.invite();
        self.open_channels();
        assert_eq!(self.signals(), ["180", "200"]);
        dialog
    }

    pub fn bye(&mut self, dialog: DialogId) {
        self.sip(Event::Ended {
            dialog,
            reason: EndReason::Bye,
        });
    }

    pub fn change_bindings(
        &mut self,
        user: &str,
        change: BindingChange,
    ) -> Result<Vec<Binding>, Status> {
        let registration = Registration {
            user: user.into(),
            change,
            peer: PHONE,
        };
        self.sip(Event::RegistrationRequested {
            id: RegistrationId(1),
            registration,
        });
        let Some(Command::AnswerRegistration { outcome, .. }) = self.controller.poll_sip() else {
            panic!("no answer")
        };
        outcome
    }

    pub fn register(
        &mut self,
        user: &str,
        contact: &str,
        seconds: u64,
    ) -> Result<Vec<Binding>, Status> {
        let binding = Binding {
            contact: contact.into(),
            expires: Duration::from_secs(seconds),
        };
        self.change_bindings(user, BindingChange::Update(vec![binding]))
    }

    pub fn commands(&mut self) -> Vec<Command> {
        std::iter::from_fn(|| self.controller.poll_sip()).collect()
    }

    /// What the SIP side has been told since the last look, in short.
    pub fn signals(&mut self) -> Vec<String> {
        let name = |command| match command {
            Command::Ring { .. } => "180".to_owned(),
            Command::Answer { .. } => "200".to_owned(),
            Command::Reject { status, .. } => status.0.to_string(),
            Command::Invite { target, .. } => format!("INVITE {}", target.uri),
            Command::HangUp { .. } => "hang up".to_owned(),
            Command::Progress { status, .. } => status.0.to_string(),
            Command::Reinvite { .. } => "re-INVITE".to_owned(),
            Command::Acknowledge { .. } => "ACK".to_owned(),
            Command::Resume { state, .. } => format!("resume {state}"),
            other => panic!("unexpected {other:?}"),
        };
        self.commands().into_iter().map(name).collect()
    }

    /// The answer's SDP from its first `m=` line on.
    pub fn answered_media(&mut self) -> String {
        let Some(Command::Answer { answer, .. }) = self.commands().pop() else {
            panic!("no answer")
        };
        answer[answer.find("m=").expect("media")..].replace('\r', "")
    }

    /// How many of the gateway's actions hold this text.
    pub fn seen(&self, needle: &str) -> usize {
        self.gateway
            .log
            .iter()
            .filter(|action| action.contains(needle))
            .count()
    }

    #[track_caller]
    pub fn assert_nothing_is_left(&mut self) {
        self.wait(60);
        // A probe of the idle gateway may be under way.
        let loss = std::mem::take(&mut self.loss);
        self.wait(2);
        self.loss = loss;
        self.act(|controller, _| controller.count_lines());
        assert_eq!(self.registry.value("mgc_lines{state=\"busy\"}"), Some(0.0));
        assert_eq!(
            (self.controller.calls(), self.controller.transactions()),
            (0, 0)
        );
        assert!(self.gateway.is_idle(), "{:#?}", self.gateway.log);
        assert_eq!(self.commands(), []);
    }
}
