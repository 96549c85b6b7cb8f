//! Erlang/OTP megaco and Wireshark read our BER.

use std::fs;
use std::path::Path;
use std::process::Command;

use h248_codec::text::Style;
use h248_codec::{ber, text};

use super::generator::Generator;
use super::{encoded, message, octets};
use crate::wireshark::dissect;
use crate::{corpus, mn_call, read, run};

const PORT: u16 = 2945;

/// What a gateway meets besides the Mn call.
const BODIES: &[&str] = &[
    "T=1{C=-{MF=TDM_1/1{E=1{al/on{strict=state},dd/ce{DM=Dialplan0}},SG{cg/dt},DM=Dialplan0{T:9,(0|[1-7]xxx)}}}}",
    "T=2{C=-{N=TDM_1/1{OE=1{20260101T00000001:dd/ce{ds=\"1234\",Meth=UM},al/of{init=OFF}}}}}",
    "T=3{C=1{MF=TDM_1/*{M{O{tdmc/ec=ON,tdmc/gain=2,nt/jit=40}},SG{SL=1{dg/d1{DR=80},tonegen/pt{tl=[dt,bt],ind=50}}}}}}",
    "T=4{C=1{N=Ephemeral_1{OE=2{g/sc{SigID=cg/rt,Meth=TO},g/cause{Generalcause=NR},hangterm/thb}}}}",
    "T=5{C=-{MF=ROOT{E=3{it/ito{mit=3000},chp/mgcon}},AV=ROOT{AT{PG}},MF=ui{E=4{key/kd}}}}",
    "T=6{C=$ {A=Ephemeral_${M{O{threegup/mode=Supp,threegup/upversions=2,threegup/interface=CN}}}}}",
    "T=7{C=1{MF=Ephemeral_2{M{O{h324/muxlv=Level2}},SG{h245tp/h245msgout{h245mc=0100803200}}}}}",
    "P=8{C=1{S=Ephemeral_1{SA{nt/dur=9000,rtp/os=5000000000,rtp/pl=0.5,rtp/jit=3,mn324/crcerr=0}}}}",
    "P=9{C=-{SC=ROOT{SV{MG=[192.0.2.1]:2945,V=2}},AV=ROOT{PG{g-1,mdm-1}}}}",
    "T=10{C=-{SC=TDM_*{SV{MT=GR,RE=\"905\",DL=30}}}}",
];

fn everyday_messages() -> Vec<Vec<u8>> {
    let call = mn_call::exchange().into_iter().map(|(_, message)| message);
    let all = call.chain(BODIES.iter().map(|body| message(body)));
    all.map(|message| encoded(&message)).collect()
}

/// OTP's verdict on each pair.
fn compare(pairs: &[[Vec<u8>; 2]]) -> Option<Vec<String>> {
    let folder = tempfile::tempdir().expect("a scratch folder");
    for (index, pair) in pairs.iter().enumerate() {
        for (side, octets) in ["a", "b"].iter().zip(pair) {
            fs::write(folder.path().join(format!("{index}.{side}")), octets)
                .expect("a writable folder");
        }
    }
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/encodings/ber/otp_compare.escript"
    );
    let verdicts = run(Command::new("escript")
        .arg(script)
        .arg(folder.path())
        .arg(pairs.len().to_string()))?;
    assert_eq!(verdicts.lines().count(), pairs.len());
    Some(verdicts.lines().map(str::to_owned).collect())
}

#[test]
fn otp_reads_our_messages() {
    let generated = (0..600).map(|seed| encoded(&read(&Generator::text(seed))));
    let messages = everyday_messages().into_iter().chain(generated);
    let pairs: Vec<_> = messages.map(|wire| [wire.clone(), wire]).collect();
    for (verdict, [wire, _]) in compare(&pairs).iter().flatten().zip(&pairs) {
        assert_eq!(
            verdict,
            "same",
            "{}",
            text::encode(&ber::decode(wire).unwrap(), Style::Compact)
        );
    }
}

#[test]
fn the_corpus_means_the_same_to_otp_but_for_the_wrapping() {
    let samples = corpus::with_extension("ber");
    let pairs: Vec<_> = samples
        .iter()
        .map(|sample| [sample.octets.clone(), encoded(&sample.message())])
        .collect();
    let verdicts = compare(&pairs).unwrap_or_default();
    let differing: Vec<_> = (verdicts.iter().zip(&samples))
        .filter(|(verdict, _)| !matches!(verdict.as_str(), "same" | "wrapped"))
        .map(|(verdict, sample)| format!("{} {verdict}", sample.name))
        .collect();
    assert!(differing.is_empty(), "{differing:#?}");
    let same = verdicts.iter().filter(|&verdict| verdict == "same").count();
    println!(
        "{same} the same, {} but for the wrapping",
        verdicts.len() - same
    );
}

#[test]
fn wireshark_reads_our_messages_without_complaint() {
    let fields = ["h248.version", "_ws.expert.message", "_ws.malformed"];
    let rows = dissect(PORT, &everyday_messages(), &fields).unwrap_or_default();
    let complaints: Vec<_> = (rows.iter().enumerate())
        .filter(|(_, row)| !matches!(row.as_str(), "2\t\t" | "3\t\t"))
        .collect();
    assert!(complaints.is_empty(), "{complaints:#?}");
}

#[test]
fn wireshark_finds_the_values_that_were_sent() {
    let body = "T=1{C=1{MF=TDM_1346/25{M{O{tdmc/ec=ON,tdmc/gain=200},L{v=0\nc=IN IP4 $\n}}},SC=ROOT{SV{MT=RS,RE=901}}}}";
    let fields = [
        "h248.tdmc.ec",
        "h248.tdmc.gain",
        "h248.annexc.sdp_c",
        "h248.serviceChangeReasonstr",
    ];
    if let Some(rows) = dissect(PORT, &[encoded(&message(body))], &fields) {
        assert_eq!(rows, ["1\t0x000000c8\tIN IP4 $\t901"]);
    }
}

#[test]
fn the_text_of_a_real_mc_interface_survives_ber() {
    let Some(corpus) = std::env::var_os("MN_CORPUS") else {
        return println!("corpus skipped: MN_CORPUS is not set");
    };
    let capture = Path::new(&corpus).join("traces/3gpp_mc.cap");
    let Some(json) = run(Command::new("tshark")
        .arg("-nr")
        .arg(capture)
        .args(["-Y", "megaco", "-T", "json", "-x"]))
    else {
        return;
    };
    let frames = json
        .split("\"frame_raw\"")
        .skip(1)
        .filter_map(|rest| rest.split('"').nth(1));
    let mut count = 0;
    for frame in frames.map(octets) {
        let start = frame
            .windows(7)
            .position(|word| word == b"MEGACO/" || word.starts_with(b"!/1 "));
        let message = text::decode(&frame[start.unwrap()..]).unwrap();
        assert_eq!(ber::decode(&encoded(&message)), Ok(message));
        count += 1;
    }
    assert_eq!(count, 2);
}
