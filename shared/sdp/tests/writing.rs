//! Descriptions that are built rather than read.

use std::net::Ipv4Addr;

use sdp::{Connection, Description, Direction, Format, FormatId, Line, Media, MediaKind, Port};

#[test]
fn an_answer_has_its_lines_in_the_order_of_the_standard() {
    let amr = Format::new(97, "AMR", 8000).with_parameters("octet-align=1");
    let mut audio = Media::rtp(MediaKind::Audio, Port::Number(4000), [amr]);
    audio.lines = vec![Line::attribute("ptime", 20), Line::bandwidth(13)];
    audio.direction = Some(Direction::SendOnly.reversed());
    let offer = Description::parse("m=video 5000 RTP/SAVP 34 31\na=sendrecv").unwrap();
    let answer = Description::session(7, 8, Ipv4Addr::LOCALHOST.into())
        .with_media(audio)
        .with_media(offer.media[0].refused());
    assert_eq!(
        answer.to_string(),
        "v=0\r\no=- 7 8 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio 4000 RTP/AVP 97\r\nb=AS:13\r\na=rtpmap:97 AMR/8000\r\n\
         a=fmtp:97 octet-align=1\r\na=ptime:20\r\na=recvonly\r\nm=video 0 RTP/SAVP 34\r\n"
    );
}

#[test]
fn no_text_adds_a_line_or_a_field() {
    for text in [
        "x\r\nm=video 9 RTP/AVP 34",
        "x\nv=0",
        "x\rv=0",
        "x\0",
        "1 2",
        "",
    ] {
        let formats = [
            Format::new(97, text, 8000).with_parameters(text),
            FormatId::Other(text.into()).into(),
        ];
        let mut media = Media::rtp(MediaKind::Other(text.into()), Port::Choose, formats);
        media.protocol = text.into();
        media.lines.push(Line::attribute(text, text));
        let written = Description::default()
            .with_connection(Connection::Other(text.into()))
            .with_media(media)
            .to_string();
        let lines: Vec<_> = written.split_terminator("\r\n").collect();
        assert_eq!(lines.len(), 6, "{written}");
        assert!(!lines.concat().contains(char::is_control), "{written}");
        assert_eq!(lines[2].split(' ').count(), 5, "{written}");
    }
}
