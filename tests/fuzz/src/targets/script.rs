//! Scripts and recordings: one that is accepted plays to an outcome, with or without a peer.

use std::time::{Duration, Instant};

use h248_codec::{Encoding, Message, Transaction};
use h248_script::{Detail, Player, Recording, Role, Script, Stage, Variables};

use crate::gateway::{address, reply_to};
use crate::{Target, samples};

pub(super) const TARGET: Target = Target {
    name: "script",
    check,
    seeds,
};

/// Beyond this, a script that loops or waits on purpose is left unfinished.
const MAX_TURNS: usize = 200;

fn check(input: &[u8]) -> bool {
    let Ok(text) = settings::decode_text(input, "script") else {
        return false;
    };
    let stage = |role| Stage {
        role,
        local: address(2944),
        peer: address(0).ip(),
        media_port: 4000,
        encoding: [Encoding::Compact, Encoding::Ber][input.len() % 2],
        version: 2,
        timeout: Duration::from_secs(1),
    };
    if Script::has_directive(&text) {
        let stage = stage(Role::Controller);
        let script = Script::parse("script", &text, &Variables::new(&stage));
        return script.map(|script| play(stage, script)).is_ok();
    }
    let mut recording = Recording::default();
    if recording.push_text("recording", &text).is_err() {
        return false;
    }
    let mut has_played = false;
    for stage in [Role::Controller, Role::Gateway].map(stage) {
        if let Ok(Some(script)) = recording.script(&stage, Detail::Descriptors, &[]) {
            play(stage, script);
            has_played = true;
        }
    }
    has_played
}

/// The peer grants every request.
fn play(stage: Stage, script: Script) {
    let (mut player, mut now) = (Player::new(stage, 1), Instant::now());
    player.start(script, now);
    let registration = "!/2 peer\nT=1{C=-{SC=ROOT{SV{MT=RS,RE=901}}}}";
    player.handle_message(registration.as_bytes(), now);
    for _ in 0..MAX_TURNS {
        if player.poll_outcome().is_some() {
            return;
        }
        let Some(octets) = player.poll_transmit() else {
            now = player
                .poll_timeout()
                .expect("an unfinished script waits for a time");
            player.handle_timeout(now);
            continue;
        };
        let message = h248_codec::decode(&octets);
        for transaction in message.iter().flat_map(Message::transactions) {
            if let Transaction::Request(request) = transaction {
                player.handle_message(&reply_to(request), now);
            }
        }
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = samples::own("tests/conformance", ".h248");
    seeds.extend(samples::own("h248-codec/tests/encodings", "mn_call.txt"));
    let recorded = samples::corpus("h248/audiocodes", ".txt");
    seeds.extend(recorded.chunks(4).map(|messages| messages.join(&b'\n')));
    seeds
}
