//! A gateway and a phone on a simulated bearer.

use std::collections::VecDeque;

use h324::*;

use crate::end::*;

pub fn phone_config() -> Config {
    Config {
        keep_trace: true,
        ..Config::handset(vec![Codec::Amr, Codec::H263], 2)
    }
}

/// What happens to each tick's octets, in both directions.
#[derive(Debug, Clone, Copy, Default)]
pub struct Faults {
    pub bit_error_rate: f64,
    pub lost_ticks: f64,
    pub garbled_ticks: f64,
}

pub struct Link {
    pub gateway: End,
    pub phone: End,
    pub faults: Faults,
    pub random: fastrand::Rng,
    to_gateway: VecDeque<Vec<u8>>,
    to_phone: VecDeque<Vec<u8>>,
}

impl Link {
    /// With 100 ms of delay each way.
    pub fn new(gateway: Config, phone: Config) -> Self {
        Self::with_delay(gateway, phone, 5)
    }

    pub fn with_delay(gateway: Config, phone: Config, ticks: usize) -> Self {
        let on_the_way = VecDeque::from(vec![Vec::new(); ticks]);
        Self {
            gateway: End::new(gateway),
            phone: End::new(phone),
            faults: Faults::default(),
            random: fastrand::Rng::with_seed(0),
            to_gateway: on_the_way.clone(),
            to_phone: on_the_way,
        }
    }

    pub fn established() -> Self {
        let mut link = Self::new(gateway_config(), phone_config());
        link.set_up(2 * TICKS_PER_SECOND)
            .expect("a clean link sets up");
        link
    }

    /// The ticks until all four channels are open.
    pub fn set_up(&mut self, limit: usize) -> Option<usize> {
        (1..=limit).find(|_| {
            self.run(1);
            [&self.gateway, &self.phone]
                .iter()
                .all(|end| end.opened(Direction::Out).len() == 2)
        })
    }

    pub fn run(&mut self, ticks: usize) {
        for _ in 0..ticks {
            let down = self
                .gateway
                .tick(&self.to_gateway.pop_front().unwrap_or_default());
            let up = self
                .phone
                .tick(&self.to_phone.pop_front().unwrap_or_default());
            let (down, up) = (self.spoil(down), self.spoil(up));
            self.to_phone.push_back(down);
            self.to_gateway.push_back(up);
        }
    }

    /// Both ends send the same speech frame each tick and video SDU each third. Returns those.
    pub fn talk(&mut self, ticks: usize) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
        let (mut audio, mut video) = (Vec::new(), Vec::new());
        for tick in 0..ticks {
            let length = [31, 31, 6, 13][tick % 4];
            audio.push(self.send_both_ways(0, length));
            if tick % 3 == 0 {
                let length = self
                    .random
                    .usize(20..=self.gateway.session.max_sdu().min(500));
                video.push(self.send_both_ways(1, length));
            }
            self.run(1);
        }
        self.run(TICKS_PER_SECOND);
        (audio, video)
    }

    fn send_both_ways(&mut self, offset: u16, length: usize) -> Vec<u8> {
        let sdu: Vec<_> = (0..length).map(|_| self.random.u8(..)).collect();
        for (end, first) in [(&mut self.gateway, 101), (&mut self.phone, 1)] {
            end.session
                .send_media(LogicalChannel(first + offset), &sdu)
                .expect("the channel takes it");
        }
        sdu
    }

    fn spoil(&mut self, mut octets: Vec<u8>) -> Vec<u8> {
        if self.random.f64() < self.faults.lost_ticks {
            octets.clear();
        }
        if self.random.f64() < self.faults.garbled_ticks {
            self.random.fill(&mut octets);
        }
        for octet in &mut octets {
            if self.random.f64() < self.faults.bit_error_rate * 8.0 {
                *octet ^= 1 << self.random.u8(..8);
            }
        }
        octets
    }
}
