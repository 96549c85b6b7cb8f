//! The Mn video call: each message as text, and the same message built by hand.

use h248_codec::CommandKind::{Add, Modify, Notify, ServiceChange, Subtract};
use h248_codec::StreamMode::{ReceiveOnly, SendReceive};
use h248_codec::*;

use crate::{assert_round_trip, read};

const MGC: &str = "[127.0.0.1]:2944";
const MGW: &str = "[127.0.0.1]:2954";
const CALL: ContextId = ContextId(1);
const VIDEO: &str = "RTP/AVP 96\r\na=rtpmap:96 H263-1998/90000\r\n";
const AUDIO: &str = "RTP/AVP 97\r\na=rtpmap:97 AMR/8000\r\n";
const OCTET_ALIGN: &str = "a=fmtp:97 octet-align=1\r\n";

fn id(text: &str) -> TerminationId {
    text.parse().expect("a termination id")
}

fn message(sender: &str, body: impl Into<Body>) -> Message {
    Message::new(2, sender.parse().expect("an mId"), body)
}

fn request(sender: &str, id: u32, context: ContextId, command: Command) -> Message {
    message(
        sender,
        TransactionRequest::new(TransactionId(id), [ActionRequest::new(context, [command])]),
    )
}

fn reply(sender: &str, id: u32, commands: impl Into<Vec<CommandReply>>) -> Message {
    message(
        sender,
        TransactionReply::new(TransactionId(id), [ActionReply::new(CALL, commands)]),
    )
}

fn dial() -> Command {
    Command::new(Add, id("TDM_1/1"))
        .with(Events::new(RequestId(1), ["mdm/conn", "mdm/disc"]))
        .with(Signals::new([
            Signal::new("mdm/dial").with("num", Value::quoted("5550100"))
        ]))
}

fn add_ip_side() -> Command {
    let stream = |id, kind, port, format: &str| {
        Stream::new(StreamId(id))
            .with_mode(SendReceive)
            .with_local(format!("v=0\r\nc=IN IP4 $\r\nm={kind} $ {format}"))
            .with_remote(format!(
                "v=0\r\nc=IN IP4 127.0.0.1\r\nm={kind} {port} {format}"
            ))
    };
    Command::new(Add, TerminationId::choose()).with(Media::new([
        stream(3, "video", 40002, VIDEO),
        stream(4, "audio", 40000, &format!("{AUDIO}{OCTET_ALIGN}")),
    ]))
}

fn channels(stream: u16, incoming: u16, outgoing: u16) -> Stream {
    Stream::new(StreamId(stream))
        .with_property("mn324/lcnin", incoming)
        .with_property("mn324/lcnout", outgoing)
}

fn add_multiplex() -> Command {
    let events = ["mn324/est", "mn324/caps", "mn324/chan", "mn324/end"];
    Command::new(Add, TerminationId::choose())
        .with(Mux::h223(id("TDM_1/1")))
        .with(Media::new([
            Stream::new(StreamId(1)).with_mode(ReceiveOnly),
            channels(2, 0, 0),
        ]))
        .with(Events::new(RequestId(2), events))
}

fn offer_codecs() -> Command {
    let stream = Stream::new(StreamId(1))
        .with_mode(SendReceive)
        .with_reserved(true, true)
        .with_local(format!("v=0\r\nm=video - {VIDEO}v=0\r\nm=audio - {AUDIO}"));
    Command::new(Modify, id("Ephemeral_2")).with(Media::new([stream]))
}

fn report() -> Command {
    let open = |lcn: u16, dir, codec| {
        ObservedEvent::new("mn324/chan")
            .with("lcn", lcn)
            .with("dir", dir)
            .with("codec", codec)
            .with("state", "open")
    };
    let events = [
        ObservedEvent::new("mn324/est").with("level", 2),
        ObservedEvent::new("mn324/caps")
            .with("codecs", ParameterValue::list(["AMR", "MP4V-ES", "H263"])),
        open(1, "in", "AMR"),
        open(2, "in", "H263"),
        open(101, "out", "AMR"),
        open(102, "out", "H263"),
    ];
    Command::new(Notify, id("Ephemeral_2")).with(ObservedEvents::new(RequestId(2), events))
}

fn join() -> Command {
    let streams = [channels(3, 2, 102), channels(4, 1, 101)];
    Command::new(Modify, id("Ephemeral_2")).with(Media::new(
        streams.map(|stream| stream.with_mode(SendReceive)),
    ))
}

fn requests() -> impl Iterator<Item = (String, Message)> {
    let release =
        Command::new(Subtract, TerminationId::all()).with(Audit::new([DescriptorKind::Statistics]));
    let built = [
        request(MGC, 1, ContextId::CHOOSE, dial()),
        request(MGC, 2, CALL, add_ip_side()),
        request(MGC, 3, CALL, add_multiplex()),
        request(MGC, 4, CALL, offer_codecs()),
        request(MGW, 9, CALL, report()),
        request(MGC, 5, CALL, join()),
        request(MGC, 6, CALL, release),
    ];
    let texts: Vec<_> = include_str!("mn_call.txt")
        .split("\n\n")
        .map(str::to_owned)
        .collect();
    assert_eq!(texts.len(), built.len());
    texts.into_iter().zip(built)
}

fn replies() -> [(String, Message); 7] {
    let local = format!("v=0\r\nc=IN IP4 127.0.0.1\r\nm=video 30000 {VIDEO}");
    let chosen = Media::new([Stream::new(StreamId(3)).with_local(&local)]);
    let counted = vec![
        Statistic::new("rtp/ps", 50),
        Statistic::new("rtp/pl", "0.2"),
    ];
    let released = [
        CommandReply::new(Subtract, id("TDM_1/1")),
        CommandReply::new(Subtract, id("Ephemeral_1")).with(counted),
    ];
    let pair = |sender, id, text: &str, commands: &[CommandReply]| {
        (
            format!("!/2 {sender} P={id}{{C=1{{{text}}}}}"),
            reply(sender, id, commands),
        )
    };
    [
        pair(MGW, 1, "A=TDM_1/1", &[dial().reply()]),
        pair(
            MGW,
            2,
            &format!("A=Ephemeral_1{{M{{ST=3{{L{{{local}}}}}}}}}"),
            &[CommandReply::new(Add, id("Ephemeral_1")).with(chosen)],
        ),
        pair(
            MGW,
            3,
            "A=Ephemeral_2",
            &[CommandReply::new(Add, id("Ephemeral_2"))],
        ),
        pair(MGW, 4, "MF=Ephemeral_2", &[offer_codecs().reply()]),
        pair(MGC, 9, "N=Ephemeral_2", &[report().reply()]),
        pair(MGW, 5, "MF=Ephemeral_2", &[join().reply()]),
        pair(
            MGW,
            6,
            "S=TDM_1/1,S=Ephemeral_1{SA{rtp/ps=50,rtp/pl=0.2}}",
            &released,
        ),
    ]
}

fn registration() -> (String, Message) {
    let services = Services {
        version: Some(2),
        profile: Some(Profile::new("threegimscsiw", 1)),
        ..Services::new(ServiceChangeMethod::Restart, "901 Cold Boot")
    };
    let command = Command::new(ServiceChange, TerminationId::root()).with(services);
    let text = r#"T=7{C=-{SC=ROOT{SV{MT=RS,RE="901 Cold Boot",V=2,PF=threegimscsiw/1}}}}"#;
    (
        format!("!/2 {MGW} {text}"),
        request(MGW, 7, ContextId::NULL, command),
    )
}

pub fn exchange() -> Vec<(String, Message)> {
    requests()
        .chain(replies())
        .chain([registration()])
        .collect()
}

#[test]
fn each_text_decodes_to_the_message_built_by_hand() {
    for (text, built) in exchange() {
        assert_eq!(read(&text), built);
        assert_round_trip(&built);
    }
}

#[test]
fn accessors_find_items_in_any_case() {
    let dial = dial();
    let number = dial
        .signals()
        .unwrap()
        .find("MDM/Dial")
        .unwrap()
        .value("NUM");
    assert_eq!(number.unwrap().as_str(), "5550100");
    assert!(dial.events().unwrap().find("mdm/ring").is_none());
    assert!(
        Events::new(RequestId(1), ["MDM/*"])
            .find("mdm/ring")
            .is_some()
    );

    let join = join();
    let stream = join.media().unwrap().stream(StreamId(4)).unwrap();
    let channel = stream.property("MN324/lcnout").unwrap().single().unwrap();
    assert_eq!(
        (stream.mode(), channel.parse()),
        (Some(SendReceive), Some(101))
    );
    assert_eq!(
        Services::new(ServiceChangeMethod::Forced, "905 gone").reason_code(),
        Some(905)
    );
}

#[test]
fn the_first_error_is_the_commands_before_the_actions() {
    let message = read("!/2 mg P=1{C=1{A=a},C=2{A=b{ER=430{}},ER=422{}}}");
    let [Transaction::Reply(reply)] = message.transactions() else {
        panic!("not a reply");
    };
    assert_eq!(
        reply.first_error().unwrap().to_string(),
        "error 430: unknown termination"
    );
}
