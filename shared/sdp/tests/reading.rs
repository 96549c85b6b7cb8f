//! Descriptions as phones and controllers write them.

use sdp::{
    Cause, Connection, Description, Direction, Error, FormatId, MAX_ALTERNATIVES, MAX_FORMATS,
    MAX_MEDIA, MAX_OCTETS, MediaKind, Port,
};

const OFFER: &str = "v=0\r\no=- 1 2 IN IP4 192.0.2.1\r\ns=call\r\nc=IN IP4 192.0.2.1\r\n\
    b=AS:64\r\nt=0 0\r\na=tool:phone\r\na=sendonly\r\n\
    m=audio 4000 RTP/AVP 97 8\r\na=rtpmap:97 amr/8000/1\r\n\
    a=fmtp:97 mode-set=0,7; Octet-Align = 1;crc\r\na=ptime:20\r\n\
    m=video 4002 RTP/AVPF 34\r\nc=IN IP6 2001:db8::1\r\nb=AS:48\r\na=inactive\r\n\
    m=image 0 udptl t38\r\n";

#[test]
fn an_offer_is_typed_and_written_back_unchanged() {
    let offer = Description::parse(OFFER).unwrap();
    let [audio, video, image] = &offer.media[..] else {
        panic!("three sections")
    };
    let amr = audio.format("AMR").unwrap();
    assert_eq!(
        (amr.payload_type(), amr.clock_rate()),
        (Some(97), Some(8000))
    );
    assert_eq!(amr.parameter("octet-align"), Some("1"));
    assert_eq!(amr.parameter("crc"), Some(""));
    assert_eq!(amr.parameter("mode"), None);
    assert_eq!(audio.attribute("PTIME"), Some("20"));
    assert_eq!(audio.formats[1].name(), Some("PCMA"));
    assert_eq!(video.format("h263").unwrap().clock_rate(), Some(90000));
    assert!(video.is_plain_rtp() && !image.is_plain_rtp());
    assert_eq!(offer.to_string(), OFFER);
}

#[test]
fn a_section_overrides_the_session() {
    let offer = Description::parse(OFFER).unwrap();
    let addresses: Vec<_> = offer.media.iter().map(|m| offer.address_of(m)).collect();
    let expected = [
        "192.0.2.1:4000".parse().ok(),
        "[2001:db8::1]:4002".parse().ok(),
        None,
    ];
    assert_eq!(addresses, expected);
    assert_eq!(offer.direction_of(&offer.media[0]), Direction::SendOnly);
    assert_eq!(offer.direction_of(&offer.media[1]), Direction::Inactive);
    assert_eq!(offer.active(&MediaKind::Video), offer.media.get(1));
    assert_eq!(offer.active(&offer.media[2].kind), None);
}

#[test]
fn hold_wildcards_and_names_give_no_address() {
    for address in [
        "IP4 0.0.0.0",
        "IP6 ::",
        "IP4 $",
        "IP4 phone.example",
        "IP4 224.2.1.1/127",
    ] {
        let text = format!("v=0\r\nc=IN {address}\r\nm=audio 4000 RTP/AVP 0\r\n");
        let description = Description::parse(&text).unwrap();
        assert_eq!(description.address_of(&description.media[0]), None);
        assert_eq!(description.to_string(), text);
    }
}

#[test]
fn layout_does_not_matter() {
    for line_end in ["\n", "\r", " \r\n\r\n\t  "] {
        let text = format!("\n {}\0", OFFER.replace("\r\n", line_end));
        assert_eq!(Description::parse(&text), Description::parse(OFFER));
    }
}

#[test]
fn a_descriptor_holds_alternatives_and_wildcards() {
    let text = "c=IN IP6 $\nm=audio $ RTP/AVP $ $\na=rtpmap:$ AMR/8000\na=rtpmap:$ G723/8000\n\
        v=0\nm=video - RTP/AVP 96\na=rtpmap:96 H263-1998/90000";
    let [first, second] = &Description::parse_alternatives(text).unwrap()[..] else {
        panic!("two alternatives")
    };
    assert_eq!(first.connection, Some(Connection::ChooseIp6));
    assert_eq!(first.media[0].port, Port::Choose);
    assert_eq!(first.media[0].formats[1].id, FormatId::Choose);
    assert!(first.media[0].formats[1].is("G723"));
    assert_eq!(
        (&second.connection, second.media[0].port),
        (&None, Port::Unspecified)
    );
    assert_eq!(Description::parse_alternatives(" \n"), Ok(vec![]));
}

#[test]
fn an_unreadable_rtpmap_spoils_only_its_own_format() {
    let text = "v=0\r\nm=audio 4 RTP/AVP 96 0\r\na=rtpmap:96 opus\r\na=rtpmap:98 AMR/8000\r\n";
    let description = Description::parse(text).unwrap();
    let names: Vec<_> = description.media[0]
        .formats
        .iter()
        .map(|f| f.name())
        .collect();
    assert_eq!(names, [None, Some("PCMU")]);
    assert_eq!(description.to_string(), text);
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (bad, cause) in [
        ("hello", Cause::NotALine),
        ("s=a\u{1b}b", Cause::ControlCharacter),
        ("v=1", Cause::Version),
        ("v=0", Cause::SecondDescription),
        ("c=IN IP4", Cause::Connection),
        ("c=IN IP4 ::1", Cause::Connection),
        ("c=IN IP4 1.2.3.256", Cause::Connection),
        ("m=audio 4000", Cause::Media),
        ("m=audio 65536 RTP/AVP 0", Cause::Port),
        ("m=audio 4000 RTP/AVP 128", Cause::PayloadType),
    ] {
        let result = Description::parse(&format!("v=0\r\n\r\n{bad}\r\n"));
        assert_eq!(result, Err(Error { line: 3, cause }), "{bad}");
    }
    let empty = Description::parse("").unwrap_err();
    assert_eq!(
        empty.to_string(),
        "SDP line 1: the text is empty; expected v=0"
    );
}

#[test]
fn each_limit_is_reached_but_not_passed() {
    for (head, unit, limit, cause) in [
        ("", "\n", MAX_OCTETS, Cause::TooLong),
        ("", "v=0\n", MAX_ALTERNATIVES, Cause::TooManyAlternatives),
        ("", "m=audio 4 RTP/AVP 0\n", MAX_MEDIA, Cause::TooManyMedia),
        (
            "m=audio 4 RTP/AVP",
            " 0",
            MAX_FORMATS,
            Cause::TooManyFormats,
        ),
    ] {
        let read =
            |count| Description::parse_alternatives(&(head.to_owned() + &unit.repeat(count)));
        assert!(read(limit).is_ok());
        assert_eq!(read(limit + 1).unwrap_err().cause, cause);
    }
}

#[test]
fn whatever_is_read_from_a_mangled_text_is_written_stably() {
    let mut rng = fastrand::Rng::with_seed(1);
    let alphabet: Vec<char> = "vmcas=$-/:; \t\r\n\0é\u{2028}0149[]".chars().collect();
    let mut accepted = 0;
    for _ in 0..5000 {
        let mut text: Vec<char> = OFFER.chars().collect();
        for _ in 0..rng.usize(1..6) {
            let at = rng.usize(..text.len());
            text[at] = *rng.choice(&alphabet).unwrap();
        }
        if let Ok(description) = Description::parse(&String::from_iter(text)) {
            let written = description.to_string();
            assert_eq!(Description::parse(&written).unwrap().to_string(), written);
            accepted += 1;
        }
    }
    assert!(accepted > 500);
}

#[test]
fn a_multicast_group_has_a_ttl() {
    for (address, ttl) in [
        ("239.1.2.3/16", Some(16)),
        ("239.1.2.3/1", Some(1)),
        ("239.1.2.3/16/1", Some(16)),
        ("239.1.2.3", Some(1)),
        ("239.1.2.3/16/2", None),
        ("239.1.2.3/256", None),
        ("127.0.0.1/16", None),
    ] {
        let text = format!("v=0\r\nc=IN IP4 {address}\r\nm=audio 4000 RTP/AVP 0\r\n");
        let description = Description::parse(&text).unwrap();
        assert_eq!(
            description.group_of(&description.media[0]),
            ttl.map(|ttl| ("239.1.2.3:4000".parse().unwrap(), ttl))
        );
    }
}
