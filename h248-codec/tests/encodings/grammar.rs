//! Spellings, layouts and the constructs that the Mn call does not use.

use h248_codec::text::{Style, encode};
use h248_codec::*;

use crate::{assert_round_trip, read, with_header};

/// Bodies in the form that the compact writer gives them.
pub const CONSTRUCTS: &[&str] = &[
    "T=1{C=1{O-W-MF=[a,b*]{M{TS{SI=TE,BF=SP},O{p/a=[1:9],p/b={x,\"Y z\"},p/c>1,p/d<2,p/e#3,p/f=[1,2]}}}}}",
    "T=1{C=1{PR=3,EG,TP{a,b,OWE,ST=2,b,c,IS},IEPS=ON,CT{p/q=1},MV=a}}",
    "T=1{C=*{CA{TP,EG,PR,IEPS,p/q}}}",
    "T=1{C=*{CA{PR=3,EGV=EGO,IEPS=OFF,CT{p/q=1},ORLgc}}}",
    "T=1{C=1{TP{a,b,OW,OWB}}}",
    "P=1{C=*{CT{CLT={1,2}}}}",
    "T=1{C=1{A=a{E=*{al/of{ST=1,KA,DM={T:1,S:2,L:3,Z:4,(0|[1-7]x.)},NBRN{EM{SG{cg/dt}}},RSE,n=1}}}}}",
    "T=1{C=1{A=a{E=1{al/of{EM{SG{cg/dt},E=2{dd/ce{DM=plan,NBNN}}}}},EB{al/on{ST=1,n=2}},DM=plan{xx}}}}",
    "T=1{C=1{A=a{SG{SL=1{cg/rt{ST=1,SY=TO,DR=5,NC={TO,IBE,IBS,OR,IR},KA,SPADI=B,SPARQ=7,SPAIS=9}}}}}}",
    "T=1{C=1{A=${MX=H221{a,b},M{ST=1{SA{nt/os}}}}}}",
    "T=1{C=1{AV=a{AT{M{TS{SI=IV}},E=1{al/on},EB{al/of{ST=1}},SG{SL=1},DM=plan,SA{nt/os},PG{nt-1}}}}}",
    "T=1{C=1{AC=a{AT{M{ST=1{O{MO=SR,RG,RV,p/q}}}}}}}",
    "T=1{C=1{N=a{OE=1{20260101T00000001:al/of{ST=1,init=false}}}}}",
    "T=1{C=-{SC=ROOT{SV{MT=HO,RE=903,DL=5,MG=<mgc.example>:2944,20260101T00000001,SIC,M}}}}",
    "P=1{C=-{SC=ROOT{SV{AD=[2001:db8::1]:2944,V=3}}}}",
    "P=1{C=-{SC=ROOT{SV{MG=[192.0.2.1]}}}}",
    "P=1{C=-{SC=ROOT{SV{MG=MTP{0A0B}}}}}",
    "P=1/2/&{IA,C=1{AV=C{a,b},AC=C{ER=411{}},AV=a{MX,OE,SA{p/q=[1,2]}}},C=2}",
    "PN=1{}\nK{1,3-5}\nSM=1/2/&",
];

/// OTP drops Modem descriptors from version 3, and cannot read these tokens, escapes and extensions.
const BEYOND_OTP: &[&str] = &[
    "T=1{C=*{CA{PR=3,ANDLgc},A=${MX=N64{a,b}}}}",
    "T=1{C=1{A=a{MD[V22b,X-fax]{p/q=1},MX=X+own{b}}}}",
    "T=1{C=1{A=a{MD=SN,M{L{\na=x:{\\}\r\n}}}}}",
    "T=1{C=-{SC=ROOT{SV{MT=X-odd,RE=900,X-ext=[1,2]}}}}",
];

pub fn all_constructs() -> impl Iterator<Item = String> {
    CONSTRUCTS
        .iter()
        .chain(BEYOND_OTP)
        .map(|body| with_header(body))
}

#[test]
fn every_construct_is_written_as_it_was_read() {
    for text in all_constructs() {
        let message = read(&text);
        assert_eq!(encode(&message, Style::Compact), text);
        assert_round_trip(&message);
    }
}

#[test]
fn case_comments_line_ends_and_padding_change_nothing() {
    let plain = read("!/1 <mgc> T=1{C=-{O-MF=ds/1{SG,M{L{v=0\nc=IN IP4 $\n}}}}}");
    for variant in [
        "megaco/1\r<MGC>\r\ntRANSACTION=1{context=-{o-modify=DS/1{signals{},media{local{v=0\rc=IN IP4 $}}}}}",
        "\u{FEFF}\n; \"{\n!/1 <mgc>;}\nT\t=;x\n1 {C=-{O-MF=ds/1{SG { },M{L{ ; note\n\n  v=0\r\n  c=IN IP4 $\n  }}}}} ;end",
        "!/1 <mgc>T=1{C=-{O-MF=ds/1{SG,M{L{v=0\nc=IN IP4 $ }}}}}\r\n\0\0",
    ] {
        assert_eq!(read(variant), plain, "{variant}");
    }
}

#[test]
fn unknown_packages_keep_their_spelling_even_where_it_is_a_token() {
    let text =
        with_header("T=1{C=1{N=Add{OE=1{Acme_X/Media{Duration=Reply,L=\"a;b}\",R={L,R}}}}}}");
    assert_eq!(encode(&read(&text), Style::Compact), text);
}

#[test]
fn every_mid_form_and_the_authentication_header_round_trip() {
    for mid in [
        "[192.0.2.1]",
        "[::1]:2944",
        "<mg-1.example>:1",
        "MTP{0A0B0C}",
        "gw_7/a@site.example",
    ] {
        let text =
            format!("AU=0x00000001:0x000000FF:0x0102030405060708090A0B0C\n!/2 {mid}\nK{{1}}");
        let message = read(&text);
        assert_eq!(message.mid.to_string(), mid);
        assert_eq!(
            message.authentication.as_ref().unwrap().sequence_number,
            255
        );
        assert_eq!(encode(&message, Style::Compact), text);
        assert_round_trip(&message);
    }
    assert_eq!("[192.000.002.001]".parse::<Mid>(), "[192.0.2.1]".parse());
    for bad in [
        "",
        "[1.2.3]",
        "[1.2.3.256]",
        "[::1]:65536",
        "<>",
        "<a b>",
        "MTP{0A}",
        "a b",
    ] {
        assert!(bad.parse::<Mid>().is_err(), "{bad}");
    }
}

#[test]
fn the_pretty_style_indents_all_but_sdp() {
    let message = read("!/2 mg T=1{C=${A=${M{O{MO=RC},L{v=0}}}}}");
    let expected = "MEGACO/2 mg
Transaction = 1 {
  Context = $ {
    Add = $ {
      Media {
        LocalControl {
          Mode = ReceiveOnly
        },
        Local {
v=0\r
}
      }
    }
  }
}
";
    assert_eq!(encode(&message, Style::Pretty), expected);
}

#[test]
fn descriptors_without_content_are_left_out() {
    let message = read(&with_header(
        "T=1{C=1{MF=a{M{TS{},ST=1{O{}}},E=1{a/b{}}},MF=b{M{}},AV=c}}",
    ));
    let expected = with_header("T=1{C=1{MF=a{E=1{a/b}},MF=b,AV=c{AT{}}}}");
    assert_eq!(encode(&message, Style::Compact), expected);
}

#[test]
fn a_request_without_an_id_reads_as_id_0() {
    assert_eq!(read("!/1 mg T={C=1{A=a}}"), read("!/1 mg T=0{C=1{A=a}}"));
}
