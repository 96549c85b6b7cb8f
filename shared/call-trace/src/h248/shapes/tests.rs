//! The codec is the judge: of each message, and of seeded changes to it once its shape is known.

use std::path::Path;

use super::scan::MAX_LENGTH;
use super::*;

const SAMPLES: [&str; 8] = [
    "MEGACO/2 [192.0.2.1]:2944\nTransaction = 17 { Context = $ { O-Add = ds/1/2, Add = $ { Media { \
     Stream = 1 { LocalControl { Mode = SendReceive }, Local {\n v=0\r\n;no\nc=IN IP4 $\n }, \
     Remote { v=0\nm=audio 10 RTP/AVP 8} } }, Signals { cg/rt } } } }",
    "!/1 <mgw>\nP=17{C=45{A=ds/1/2,A=rtp/7{M{L{v=0\nc=IN IP4 192.0.2.1\n}}}}}PN=18{}K{3-5}",
    "!/1 <mgw>\nP=17{C=45{AV=rtp/7{SA{nt/os=5}},ER=430{\"A=x{L{,}\"}}}",
    "!/1 <mgw>\nP=17{C=45{AV=rtp/7{M}}}",
    "!/1 <mgw>\nT=9{C=-{N=al/1{OE=3{19990729T22000000:dd/ce{ds=\"12\"}}}}}",
    "!/2 <mgw>\nP=9{C=4{S=rtp/1{SA{nt/os=50, rtp/pl = 0.25,nt/dur},M{ST=1{SA{nt/or=3}}}}}}K{ 12 }",
    "!/2 <mgw>\nT=9{C=4{N=a{OE=3{ 20260101T00000001 : al/of{init=On},20260101T00000002:al/on,g/sc}}}}",
    "!/3 <mgc>\nT=9{C=4{PR=3,MF=al/1{DM=plan{(0|[1-7]xx)},E=1{al/on}},S=*}}",
];
/// What ends a blank, or changes its meaning.
const PIECES: [&str; 34] = [
    "",
    "0",
    "7",
    "4294967296",
    "+",
    "-",
    "$",
    "*",
    "/",
    "C",
    "Context",
    "L",
    "{",
    "}",
    "\\",
    ",",
    "=",
    "\"",
    ";",
    " ",
    "\n",
    "\0",
    "[",
    "é",
    ".",
    ":",
    "T",
    "9-2",
    "<a.b>:7",
    "[::1]",
    "[192.0.2.01]:+5",
    "gw/7",
    "MTP",
    "20261301T99999999",
];

/// Whether a known shape gave the result.
fn agrees(shapes: &mut Shapes, octets: &[u8]) -> bool {
    let (ours, text) = (shapes.decode(octets), String::from_utf8_lossy(octets));
    let is_by_shape = matches!(ours, Ok(Cow::Borrowed(_)));
    assert_eq!(
        ours.map(Cow::into_owned),
        h248_codec::decode(octets),
        "{text}"
    );
    is_by_shape
}

/// How many of the changed messages a known shape gave. Three changes in four are in a blank.
fn agrees_when_changed(shapes: &mut Shapes, octets: &[u8], changes: usize) -> usize {
    let mut random = fastrand::Rng::with_seed(octets.len() as u64);
    agrees(shapes, octets);
    let blanks = scan::blanks(octets).unwrap_or_default();
    let mut places = Vec::from_iter(blanks.into_iter().map(|blank| blank.1));
    places.extend(vec![0..octets.len(); places.len() / 3 + 1]);
    let changed = (0..changes).map(|_| {
        let place = places[random.usize(..places.len())].clone();
        let start = random.usize(place.start..=place.end);
        let replaced = match random.u8(..3) {
            0 => place,
            more => start..place.end.min(start + usize::from(more) - 1),
        };
        let mut changed = octets.to_vec();
        changed.splice(replaced, PIECES[random.usize(..PIECES.len())].bytes());
        changed
    });
    changed.filter(|changed| agrees(shapes, changed)).count()
}

#[test]
fn a_known_shape_gives_what_the_codec_gives() {
    let mut shapes = Shapes::default();
    for sample in SAMPLES {
        let by_shape = agrees_when_changed(&mut shapes, sample.as_bytes(), 600);
        assert!(by_shape > 50, "{by_shape} of {sample}");
    }
}

#[test]
fn senders_share_their_shapes() {
    let mut shapes = Shapes::default();
    let senders = [
        "<a>",
        "<b.example>:2944",
        "[192.0.2.7]",
        "[::1]:2945",
        "gw/7",
    ];
    let by_shape =
        senders.map(|mid| agrees(&mut shapes, format!("!/1 {mid}\nPN=1{{}}").as_bytes()));
    assert_eq!(by_shape, [false, true, true, true, true]);
}

#[test]
fn shapes_are_forgotten_at_their_limit() {
    let mut shapes = Shapes::default();
    let message = |node| format!("!/1 <mgc>\nT=1{{C=-{{MF=a{{SG{{x/s{node}}}}}}}}}").into_bytes();
    assert!(!(0..=MAX_SHAPES).any(|node| agrees(&mut shapes, &message(node))));
    assert!(agrees(&mut shapes, &message(MAX_SHAPES)));
    assert!(!agrees(&mut shapes, &message(0)));
}

fn by_shape_in(path: &Path, shapes: &mut Shapes) -> usize {
    match std::fs::read_dir(path) {
        Ok(folder) => (folder
            .flatten()
            .map(|file| by_shape_in(&file.path(), shapes)))
        .sum(),
        Err(_) => {
            let octets = std::fs::read(path).expect("a file of the corpus");
            let changes = if octets.len() > MAX_LENGTH { 0 } else { 6 };
            agrees_when_changed(shapes, &octets, changes) + usize::from(agrees(shapes, &octets))
        }
    }
}

#[test]
fn the_corpus_is_read_as_the_codec_reads_it() {
    let Some(corpus) = std::env::var_os("MN_CORPUS") else {
        return eprintln!("skipped: MN_CORPUS is not set");
    };
    let by_shape = by_shape_in(&Path::new(&corpus).join("h248"), &mut Shapes::default());
    assert!(by_shape > 300, "{by_shape}");
}
