//! No address of a recording reaches the peer.

use std::fs;
use std::net::IpAddr;
use std::path::PathBuf;

use h248_codec::text::{self, Style};
use h248_codec::{Body, Message, Transaction, TransactionId};
use h248_script::{Detail, Place, Recording, Role, Stage};

use crate::bench::{Bench, stage};

fn rewritten(stage: Stage, command: &str) -> String {
    let recorded = format!("!/2 <gw.example.net> T=1{{C=-{{{command}}}}}");
    let sent = Bench::replaying(stage, &recorded, Detail::Descriptors)
        .sent()
        .concat();
    sent["T=#{C=-{".len()..sent.len() - 2]
        .replace("\r\n", "|")
        .replace('\n', "|")
}

#[test]
fn every_form_of_address_is_replaced() {
    let cases = [
        (
            "SC=ROOT{SV{MT=HO,RE=903,MG=<mgc.example.net>:2944}}",
            "MG=[127.0.0.2]:2000",
        ),
        (
            "SC=ROOT{SV{MT=HO,RE=903,MG=standby}}",
            "MG=[127.0.0.2]:2000",
        ),
        (
            "SC=ROOT{SV{MT=HO,RE=903,MG=MTP{0A0B}}}",
            "MG=[127.0.0.2]:2000}",
        ),
        (
            "SC=ROOT{SV{MT=RS,RE=901,AD=[2001:db8::1]}}",
            "AD=[127.0.0.2]:2000",
        ),
        ("SC=ROOT{SV{MT=RS,RE=901,AD=55555}}", "AD=2000"),
        (
            "MF=a{M{R{\no=- 1 1 IN IP4 host\nc=IN  IP6 2001:db8::1\nm=audio 5000/2 RTP/AVP 8\n\
             a=rtcp:9 IN IP4 192.0.2.1\na=candidate:1 1 UDP 1 192.0.2.1 9 typ host\nc=IN IP4 233.252.0.1/127\n}}}",
            "o=- 1 1 IN IP4 127.0.0.2|c=IN IP4 127.0.0.2|m=audio 4000 RTP/AVP 8|a=rtcp:4001|c=IN IP4 127.0.0.2|}",
        ),
        (
            "MF=a{M{L{\nc=IN IP4 192.0.2.1\nc=IN IP6 $\nm=audio $ RTP/AVP 8\na=rtpmap:9 G.729A/8000\n}}}",
            "c=IN IP4 127.0.0.3|c=IN IP4 $|m=audio $ RTP/AVP 8|a=rtpmap:9 G.729A/8000|",
        ),
        (
            "MF=a{SG{x/y{a=192.000.002.001,b=[h.example,ip192.0.2.1],c=\"http://store/a sip:b@pbx:5060 [2001:db8::1]:80\"}}}",
            "a=127.0.0.2,b=[127.0.0.2,ip127.0.0.2],c=\"http://127.0.0.2/a sip:b@127.0.0.2:5060 [127.0.0.2]:80\"",
        ),
        (
            "MF=a{M{O{MO=SR,x0000/x6001=0404C0000201},R{\nv=0\na=h248item:x0000/x6001=0404C0000201\n}}}",
            "O{MO=SR},R{|v=0|}",
        ),
        ("MF=a{DM=d{(1.2.3.4|x.Fx)}}", "(1.2.3.4|x.Fx)"),
    ];
    for (recorded, expected) in cases {
        let sent = rewritten(stage(Role::Controller), recorded);
        assert!(sent.contains(expected), "{sent}");
    }
}

#[test]
fn an_ipv6_stage_changes_the_address_type() {
    let stage = Stage {
        local: "[::1]:2000".parse().unwrap(),
        ..stage(Role::Controller)
    };
    let sent = rewritten(stage, "MF=a{M{O{x/a=192.0.2.1},R{\nc=IN IP4 192.0.2.1\n}}}");
    assert!(
        sent.contains("x/a=\"::1\"") && sent.contains("c=IN IP6 ::1|"),
        "{sent}"
    );
}

/// Whatever in a message names a host or a media port, found without the code under test.
fn contacts(message: &Message) -> Vec<String> {
    let text = text::encode(message, Style::Pretty);
    let mut found = Vec::new();
    for line in text
        .lines()
        .map(str::trim)
        .filter(|line| !line.starts_with('('))
    {
        let words: Vec<_> = line
            .split([' ', ','])
            .filter(|word| !word.is_empty())
            .collect();
        if let ["MgcIdToTry" | "ServiceChangeAddress", "=", to] = words[..] {
            found.push(to.to_owned());
        }
        let after_type = words
            .windows(2)
            .filter(|pair| matches!(pair[0], "IP4" | "IP6"));
        found.extend(after_type.map(|pair| pair[1].to_owned()));
        let runs = line.split(|c: char| !c.is_ascii_alphanumeric() && !".:".contains(c));
        let is_host = |run: &&str| {
            let top = run.rsplit_once('.').map_or("", |(_, top)| top);
            run.parse::<IpAddr>().is_ok()
                || run.matches('.').count() == 3
                || top.len() > 1 && top.chars().all(|c| c.is_ascii_alphabetic())
        };
        found.extend(runs.filter(is_host).map(String::from));
    }
    found
}

/// Plays one transaction of the corpus as its own sender, and gives what goes on the wire.
fn on_the_wire(recorded: &Message, transaction: &Transaction, role: Role) -> Option<Message> {
    let mut recording = Recording::default();
    let place = Place {
        file: "corpus".into(),
        line: 1,
    };
    // A reply is played only to a request, which here any request of the right side stands for.
    let prompt = match role {
        Role::Gateway => "C=-{MF=a}",
        Role::Controller => "C=-{N=a{OE=1{a/b}}}",
    };
    if let Transaction::Reply(reply) = transaction {
        let request = format!("!/3 other T={}{{{prompt}}}", reply.id);
        recording
            .push_text("prompt", &request)
            .expect("a valid prompt");
    }
    let alone = Message {
        body: Body::from(transaction.clone()),
        ..recorded.clone()
    };
    recording.push(&place, &alone).expect("room");
    let detail = match transaction {
        Transaction::Request(_) => Detail::Descriptors,
        _ => Detail::Outline,
    };
    let script = recording
        .script(&stage(role), detail, &[])
        .expect("a rewritten message")?;
    let mut bench = Bench::start(stage(role), script);
    let mut last = None;
    for step in ["", "P=#{C=-{SC=ROOT}}", &format!("T=1{{{prompt}}}")] {
        if !step.is_empty() {
            bench.say(step);
        }
        while let Some(octets) = bench.player.poll_transmit() {
            let message = h248_codec::decode(&octets).expect("a valid message");
            match (message.transactions(), transaction) {
                ([Transaction::Request(request)], _) => bench.id = request.id.0,
                ([Transaction::Reply(reply)], Transaction::Reply(_)) => {
                    assert_eq!(reply.id, TransactionId(1));
                }
                _ => continue,
            }
            last = Some(message);
        }
    }
    let outcome = bench.player.poll_outcome().unwrap_or_default();
    assert_ne!(
        outcome.verdict(),
        h248_script::Verdict::Invalid,
        "{outcome:?}"
    );
    last
}

#[test]
fn no_address_of_the_corpus_is_sent_in_either_role() {
    let Some(corpus) = std::env::var_os("MN_CORPUS") else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    let allowed = [
        "127.0.0.2",
        "127.0.0.3",
        "[127.0.0.2]:2000",
        "2000",
        "$",
        "*",
        "-",
    ];
    let folders = fs::read_dir(PathBuf::from(corpus).join("h248")).unwrap();
    let files = folders.flat_map(|folder| fs::read_dir(folder.unwrap().path()).unwrap());
    let (mut played, mut foreign) = (0, 0);
    for path in files.map(|file| file.unwrap().path()) {
        let Ok(recorded) = h248_codec::decode(&fs::read(&path).unwrap()) else {
            panic!("{} does not decode", path.display());
        };
        foreign += contacts(&recorded).len();
        for transaction in recorded.transactions() {
            let is_played = matches!(transaction, Transaction::Request(_) | Transaction::Reply(_));
            for role in [Role::Controller, Role::Gateway]
                .into_iter()
                .filter(|_| is_played)
            {
                let sent = on_the_wire(&recorded, transaction, role);
                let sent = sent.unwrap_or_else(|| panic!("{} is not sent", path.display()));
                for contact in contacts(&sent) {
                    assert!(
                        allowed.contains(&&*contact),
                        "{}: {contact}",
                        path.display()
                    );
                }
                played += 1;
            }
        }
    }
    assert!(
        played > 1_500 && foreign > 1_000,
        "{played} played, {foreign} addresses"
    );
}
