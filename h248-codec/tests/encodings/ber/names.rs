//! Termination ids, names and values, octet for octet.

use std::collections::HashSet;

use h248_codec::packages::{self, ItemKind};
use h248_codec::*;

use super::{encoded, message, octets, patched, position};

fn binary(id: &str, wildcards: &str) -> BinaryId {
    BinaryId::new(octets(id), octets(wildcards)).expect("1 to 8 octets")
}

#[test]
fn termination_ids_have_their_3gpp_form() {
    for (text, id, wildcards) in [
        ("TDM_1346/25", "4000A859", ""),
        ("TDM_16777215/31", "5FFFFFFF", ""),
        ("Ephemeral_7", "20000007", ""),
        ("ROOT", "FFFFFFFFFFFFFFFF", ""),
        ("Root", "FFFFFFFF", ""),
        ("$", "00000000", "5F"),
        ("*", "00000000", "DF"),
        ("TDM_*", "40000000", "DC"),
        ("TDM_$", "40000000", "5C"),
        ("TDM_1/*", "40000020", "84"),
        ("TDM_1/$", "40000020", "04"),
        ("TDM_*/3", "40000003", "9C"),
        ("Ephemeral_*", "20000000", "DC"),
        ("Ephemeral_$", "20000000", "5C"),
        ("ui", "7569", ""),
        ("at/hf", "61742F6866", ""),
        ("at/*", "61742F00", "C7"),
        ("a444", "61343434", ""),
        ("11111111/00000000/00001111", "FF000F", ""),
        ("$$$", "000000", "57"),
        ("bin_41422A00FF/*87", "41422A00FF", "87"),
        ("bin_2A", "2A", ""),
    ] {
        let binary = binary(id, wildcards);
        assert_eq!(TerminationId::from(&binary).as_str(), text);
        assert_eq!(
            BinaryId::try_from(&text.parse().unwrap()),
            Ok(binary),
            "{text}"
        );
    }
}

#[test]
fn bits_under_a_wildcard_are_ignored() {
    assert_eq!(
        TerminationId::from(&binary("3FFFFFFF", "1C")).as_str(),
        "Ephemeral_$"
    );
    assert_eq!(
        TerminationId::from(&binary("4000003F", "C4")).as_str(),
        "TDM_1/*"
    );
}

#[test]
fn any_binary_id_has_a_spelling_that_converts_back() {
    let mut rng = fastrand::Rng::with_seed(3);
    for _ in 0..20_000 {
        let len = rng.usize(1..=8);
        let octet = |_| {
            if rng.bool() {
                rng.u8(..)
            } else {
                rng.choice(*b"\0\xFF$*/ROT_a1").unwrap()
            }
        };
        let id: Vec<u8> = (0..len).map(octet).collect();
        let count = if len == 4 {
            0
        } else {
            rng.choice([0, 0, 1, 11]).unwrap()
        };
        let binary = BinaryId::new(id, (0..count).map(|_| rng.u8(..)).collect()).unwrap();
        let text: TerminationId = TerminationId::from(&binary).as_str().parse().unwrap();
        assert_eq!(text.is_wildcard(), count > 0, "{text}");
        assert_eq!(BinaryId::try_from(&text), Ok(binary), "{text}");
    }
}

#[test]
fn values_are_wrapped_by_their_type() {
    for (descriptor, expected) in [
        ("M{O{tdmc/gain=128}}", "8004 000D000A A106 0404 02020080"),
        ("M{O{tdmc/gain=-1}}", "0403 0201FF"),
        ("M{O{tdmc/gain=$}}", "000D000A A100"),
        ("M{O{tdmc/ec=on}}", "0403 0101FF"),
        ("M{O{tdmc/ec=g165}}", "0406 1604 67313635"),
        ("M{O{h324/muxtbl_in=0a0B}}", "002C0005 A106 0404 04020A0B"),
        ("M{L{v=0\n}}", "0000B001 A105 0403 160130"),
        ("E=1{al/of{strict=failwrong}}", "0403 0A0102"),
        ("E=1{mn324/end}", "8004 80010004"),
        (
            "SG{mdm/dial{num=12}}",
            "80020001 A60E 300C 80020001 A106 0404 16023132",
        ),
        ("SA{rtp/pl=1.5}", "000C0006 A109 0407 0205 0180000000"),
        ("SA{tdmc/dur}", "8004 000D0001"),
    ] {
        let wire = encoded(&message(&format!("T=1{{C=1{{MF=ui{{{descriptor}}}}}}}")));
        assert!(
            position(&wire, expected).is_some(),
            "{descriptor}: {wire:02X?}"
        );
    }
}

#[test]
fn bare_values_are_read_too() {
    let wire = patched("T=1{C=1{MF=ui{M{O{nt/jit=5}}}}}", "020105", "313233");
    assert_eq!(
        decode(&wire),
        Ok(message("T=1{C=1{MF=ui{M{O{nt/jit=123}}}}}"))
    );
}

#[test]
fn unknown_packages_and_items_pass_through_text_untouched() {
    let body = "T=1{C=1{MF=ui{M{O{x8123/x0001=ber_3003020105,nt/x0099=[ber_,ber_31]},L{\n\
        a=h248item:x0000/x1006=ber_0402AABB\r\na=h248group\r\nc=IN IP4 $\r\n}},\
        E=1{x8123/x0002{x0003=ber_FF},al/on{x0009=ber_00}},SG{cg/x0999}}}}";
    let wire = encoded(&message(body));
    assert!(position(&wire, "8004 81230001 A107 0405 3003020105").is_some());
    assert!(position(&wire, "8004 00001006 A106 0404 0402AABB").is_some());
    let text = encode(&decode(&wire).unwrap(), Encoding::Compact).unwrap();
    assert_eq!(String::from_utf8(text).unwrap(), crate::with_header(body));
}

#[test]
fn a_line_end_in_a_value_adds_no_line_to_the_sdp() {
    let wire = patched("T=1{C=1{MF=ui{M{L{s=x_m=y\n}}}}}", "785F6D", "780A6D");
    let text = String::from_utf8(encode(&decode(&wire).unwrap(), Encoding::Compact).unwrap());
    assert!(text.unwrap().contains("\na=h248item:x0000/s=\"x m=y\"\r\n"));
}

#[test]
fn what_has_no_binary_form_is_named() {
    for (command, named) in [
        ("A=TDM_1/32", "TDM_1/32"),
        ("A=Ephemeral_536870912", "Ephemeral_536870912"),
        ("A=trunk/4/24", "trunk/4/24"),
        ("A=1234", "1234"),
        ("A=a*b", "a*b"),
        ("A=ui{SG{acme/beep}}", "signal acme/beep"),
        ("A=ui{E=1{cg/dt}}", "event cg/dt"),
        ("A=ui{SG{cg/dt{loud=1}}}", "loud of cg/dt"),
        ("A=ui{M{O{x8123/x0001=5}}}", "\"5\""),
        ("A=ui{DM=plan}", "plan"),
        ("A=ui{M{L{y=1\n}}}", "y=1"),
        ("A=ui{MX=X-own{ui}}", "X-own"),
        ("S=ui{SG}", "Subtract"),
    ] {
        let error = ber::encode(&message(&format!("T=1{{C=1{{{command}}}}}"))).unwrap_err();
        assert!(error.to_string().contains(named), "{command}: {error}");
    }
}

#[test]
fn no_name_or_id_in_the_tables_is_ambiguous() {
    let (mut names, mut ids) = (HashSet::new(), HashSet::new());
    for package in packages::ALL {
        assert_eq!(packages::find(package.name).unwrap().id, package.id);
        assert_eq!(packages::with_id(package.id).unwrap().name, package.name);
        for item in package.items() {
            assert!(
                names.insert((package.id, item.kind, item.name.to_lowercase())),
                "{item:?}"
            );
            assert!(ids.insert((package.id, item.kind, item.id)), "{item:?}");
            for parameter in item.parameters {
                assert_eq!(item.parameter(parameter.name).unwrap().id, parameter.id);
                assert_eq!(
                    item.parameter_with_id(parameter.id).unwrap().name,
                    parameter.name
                );
            }
        }
    }
    assert!(
        !packages::find_item(ItemKind::Event, "KP/kd")
            .unwrap()
            .1
            .confirmed
    );
}
