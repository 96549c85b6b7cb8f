//! A controller, four phones with the numbers 101 to 104, and the network between them.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{Transaction, text};
use h248_link::{Admission, Link};
use mgc::{Config, Controller};
use sip_agent::{Command, Event};
use telemetry::Registry;

use crate::phone::Phone;

pub fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

pub struct Desk {
    pub phone: Phone,
    pub address: SocketAddr,
    pub unplugged: bool,
    link: Link,
}

pub struct Office {
    pub controller: Controller,
    pub registry: Registry,
    /// The share of datagrams lost.
    pub loss: f64,
    pub random: fastrand::Rng,
    desks: Vec<Desk>,
    now: Instant,
}

impl Desk {
    /// The phone takes RTP at the port that is its number.
    fn new(number: u16) -> Self {
        let mid = format!("<{number}.example>").parse().expect("an mId");
        let config = h248_link::Config::new(mid, Admission::Loopback, number.into());
        Self {
            phone: Phone::new(number),
            address: address(3000 + number),
            unplugged: false,
            link: Link::new(config, &Registry::new()),
        }
    }

    fn serve(&mut self, now: Instant) {
        while let Some(event) = self.link.poll_event() {
            if let h248_link::Event::Request { incoming, actions } = event {
                let replies = actions.iter().map(|action| self.phone.execute(action));
                self.link.reply(incoming, Ok(replies.collect()), now);
            }
        }
        for action in self.phone.reports.drain(..) {
            let message =
                text::decode(format!("!/2 mg T=1{{{action}}}").as_bytes()).expect("H.248");
            let [Transaction::Request(request)] = message.transactions() else {
                panic!("not a request")
            };
            self.link
                .request(address(2944), request.actions.clone(), now)
                .expect("room");
        }
    }
}

impl Office {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(adjust: impl FnOnce(&mut Config)) -> Self {
        let (mut config, registry) = (Config::new(address(2944)), Registry::new());
        adjust(&mut config);
        let mut office = Self {
            controller: Controller::new(config, &registry),
            registry,
            loss: 0.0,
            random: fastrand::Rng::with_seed(0),
            desks: (101..=104).map(Desk::new).collect(),
            now: Instant::now(),
        };
        (101..=104).for_each(|number| office.service_change(number, "Restart"));
        office
    }

    pub fn desk(&mut self, number: u16) -> &mut Desk {
        &mut self.desks[usize::from(number - 101)]
    }

    pub fn phone(&mut self, number: u16) -> &mut Phone {
        &mut self.desk(number).phone
    }

    pub fn tone(&mut self, number: u16) -> &str {
        self.phone(number).tone.as_deref().unwrap_or("")
    }

    pub fn exchange(&mut self) {
        let mut busy = true;
        while std::mem::take(&mut busy) {
            for desk in &mut self.desks {
                desk.serve(self.now);
                while let Some(datagram) = desk.link.poll_transmit() {
                    if !desk.unplugged && self.random.f64() >= self.loss {
                        self.controller
                            .handle_datagram(desk.address, &datagram.payload, self.now);
                    }
                }
            }
            while let Some(datagram) = self.controller.poll_transmit() {
                let desk = self
                    .desks
                    .iter_mut()
                    .find(|desk| desk.address == datagram.to && !desk.unplugged);
                if let Some(desk) = desk.filter(|_| self.random.f64() >= self.loss) {
                    desk.link
                        .handle_datagram(address(2944), &datagram.payload, self.now);
                    busy = true;
                }
            }
        }
    }

    pub fn wait_ms(&mut self, milliseconds: u64) {
        let end = self.now + Duration::from_millis(milliseconds);
        loop {
            self.exchange();
            let links = self
                .desks
                .iter()
                .filter_map(|desk| desk.link.poll_timeout());
            let due = links.chain(self.controller.poll_timeout()).min();
            let Some(due) = due.filter(|due| *due <= end) else {
                return self.now = end;
            };
            self.now = due;
            self.controller.handle_timeout(due);
            self.desks
                .iter_mut()
                .for_each(|desk| desk.link.handle_timeout(due));
        }
    }

    pub fn wait(&mut self, seconds: u64) {
        self.wait_ms(seconds * 1_000);
    }

    /// Waits up to 30 s for a tone.
    #[track_caller]
    pub fn await_tone(&mut self, number: u16, tone: &str) {
        for _ in 0..300 {
            if self.tone(number) != tone {
                self.wait_ms(100);
            }
        }
        assert_eq!(self.tone(number), tone);
    }

    pub fn service_change(&mut self, number: u16, method: &str) {
        let phone = self.phone(number);
        if method == "Restart" {
            let off_hook = phone.off_hook;
            *phone = Phone::new(number);
            phone.off_hook = off_hook;
        }
        phone.reports.push(format!(
            "C=-{{SC=ROOT{{SV{{MT={method},RE=901,PF=IPPhone/1}}}}}}"
        ));
        self.exchange();
    }

    /// Moves the hook key. The network carries the report at the next exchange.
    pub fn move_hook(&mut self, number: u16, off_hook: bool) {
        self.phone(number).off_hook = off_hook;
        self.phone(number).report_hook();
    }

    pub fn lift(&mut self, number: u16) {
        self.move_hook(number, true);
        self.exchange();
    }

    pub fn hang_up(&mut self, number: u16) {
        self.move_hook(number, false);
        self.exchange();
    }

    /// Lifts and dials. The network carries the digits at the next exchange.
    pub fn key_in(&mut self, number: u16, digits: &str) {
        self.lift(number);
        self.await_tone(number, "cg/dt");
        self.phone(number)
            .detect("kp/ce", &format!("ds=\"{digits}\",Meth=UM"));
    }

    pub fn dial(&mut self, number: u16, digits: &str) {
        self.key_in(number, digits);
        self.exchange();
    }

    #[track_caller]
    pub fn connect(&mut self, caller: u16, callee: u16) {
        self.dial(caller, &callee.to_string());
        self.await_tone(callee, "cg/rt");
        self.lift(callee);
        self.wait(10);
        self.assert_talking(caller, callee);
    }

    #[track_caller]
    pub fn assert_talking(&mut self, caller: u16, callee: u16) {
        assert_eq!(self.phone(caller).talks_to(), Some((callee, 8)));
        assert_eq!(self.phone(callee).talks_to(), Some((caller, 8)));
    }

    pub fn act(&mut self, input: impl FnOnce(&mut Controller, Instant)) {
        input(&mut self.controller, self.now);
        self.exchange();
    }

    pub fn sip(&mut self, event: Event) {
        self.act(|controller, now| controller.handle_sip(event, now));
    }

    pub fn commands(&mut self) -> Vec<Command> {
        std::iter::from_fn(|| self.controller.poll_sip()).collect()
    }

    /// Hangs up every phone first.
    #[track_caller]
    pub fn assert_nothing_is_left(&mut self) {
        (101..=104).for_each(|number| self.move_hook(number, false));
        self.wait(60);
        let controller = &self.controller;
        assert_eq!(
            (
                controller.calls(),
                controller.transactions(),
                controller.phones()
            ),
            (0, 0, 4)
        );
        for Desk { phone, .. } in &self.desks {
            assert!(phone.is_idle(), "{phone:#?}");
        }
        assert_eq!(self.commands(), []);
    }
}
