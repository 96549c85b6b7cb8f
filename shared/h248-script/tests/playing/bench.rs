//! A player, a clock, and the peer's end of the wire.

use std::time::{Duration, Instant};

use h248_codec::text::{self, Style};
use h248_codec::{Encoding, Transaction};
use h248_script::{Detail, Finding, Outcome, Player, Recording, Role, Script, Stage, Variables};

pub const AUDIT: &str = "send Transaction = 1 { Context = - { AuditValue = a { Audit { } } } }\n";

pub fn stage(role: Role) -> Stage {
    Stage {
        role,
        local: ([127, 0, 0, 2], 2000).into(),
        peer: [127, 0, 0, 3].into(),
        media_port: 4000,
        encoding: Encoding::Compact,
        version: 2,
        timeout: Duration::from_secs(5),
    }
}

pub fn parse(text: &str) -> Result<Script, Finding> {
    Script::parse("s", text, &Variables::new(&stage(Role::Controller)))
}

pub struct Bench {
    pub player: Player,
    pub now: Instant,
    /// The id of the player's latest request.
    pub id: u32,
}

impl Bench {
    pub fn start(stage: Stage, script: Script) -> Self {
        let (mut player, now) = (Player::new(stage, 7), Instant::now());
        player.start(script, now);
        Self { player, now, id: 0 }
    }

    pub fn playing(role: Role, text: &str) -> Self {
        Self::start(stage(role), parse(text).expect("a valid script"))
    }

    pub fn replaying(stage: Stage, text: &str, detail: Detail) -> Self {
        let mut recording = Recording::default();
        recording.push_text("r", text).expect("valid messages");
        let renamed = [["ds/1", "TDM_1/1"]
            .map(|id| id.parse().expect("an id"))
            .into()];
        let script = recording.script(&stage, detail, &renamed);
        Self::start(
            stage,
            script.expect("rewritten").expect("something to play"),
        )
    }

    /// What the player has sent, in compact text with no header and `#` for its latest request id.
    pub fn sent(&mut self) -> Vec<String> {
        let mut all = Vec::new();
        while let Some(octets) = self.player.poll_transmit() {
            let message = h248_codec::decode(&octets).expect("a valid message");
            if let [Transaction::Request(request)] = message.transactions() {
                self.id = request.id.0;
            }
            let text = text::encode(&message, Style::Compact);
            let body = text.split_once('\n').expect("a header").1;
            all.push(
                body.replace(&format!("T={}{{", self.id), "T=#{")
                    .replace(" }", "}"),
            );
        }
        all
    }

    /// Gives the player a message in which `#` is the id of its latest request.
    pub fn say(&mut self, body: &str) {
        let text = format!("!/3 peer\n{}", body.replace('#', &self.id.to_string()));
        self.player.handle_message(text.as_bytes(), self.now);
    }

    pub fn pass(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while let Some(due) = self.player.poll_timeout().filter(|&due| due <= end) {
            self.now = due;
            self.player.handle_timeout(due);
        }
        self.now = end;
    }

    pub fn outcome(&mut self) -> Outcome {
        self.player.poll_outcome().expect("the script has ended")
    }
}
