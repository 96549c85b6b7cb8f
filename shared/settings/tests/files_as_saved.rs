//! Files mean the same whichever editor saved them, and a fault is named with its line.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use settings::{Error, MAX_FILE_OCTETS};
use tempfile::NamedTempFile;

#[derive(Debug, Default, PartialEq, serde::Deserialize)]
#[serde(default, rename_all = "kebab-case", deny_unknown_fields)]
struct Flags {
    rtp_ports: Option<String>,
    #[serde(deserialize_with = "settings::one_or_many")]
    mgc: Option<Vec<SocketAddr>>,
    #[serde(deserialize_with = "settings::one_or_many")]
    port: Vec<u16>,
    lines: BTreeMap<String, String>,
}

fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, content).expect("a writable file");
    file
}

fn load(content: &str) -> Flags {
    settings::load(file(content)).expect("valid settings")
}

/// The error message, less the file name that it must start with.
fn fault(content: impl AsRef<[u8]>) -> String {
    let file = file(content);
    let message = settings::load::<Flags>(&file)
        .expect_err("a fault")
        .to_string();
    let rest = message.strip_prefix(&format!("{}, ", file.path().display()));
    rest.expect("the file's name first").to_owned()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    for clean in ["", "a", "# Zürich 東京 一一 📞\n\na = 1\n", "東京\na = 1\n"] {
        for mark in ["", "\u{FEFF}"] {
            for line_end in ["\n", "\r\n", "\r"] {
                let text = format!("{mark}{}", clean.replace('\n', line_end));
                let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for octets in [text.into_bytes(), little, big] {
                    assert_eq!(
                        settings::read_text(file(&octets)).unwrap(),
                        clean,
                        "{octets:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn trailing_nuls_do_not_make_utf8_into_utf16() {
    for text in ["T=1{}\0", "T=12{}\0", "T=1{}\0\0\0"] {
        assert_eq!(settings::read_text(file(text)).unwrap(), text);
    }
}

#[test]
fn a_bad_encoding_names_the_line_and_the_fix() {
    let cases: [(&[u8], &str); 4] = [
        (b"a = 1\r\n\r# Z\xFCrich", "line 3: the octet 0xFC"),
        (
            b"\xFF\xFE\n\0\x00\xD8a\0",
            "line 2: the UTF-16 text is damaged",
        ),
        (b"\xFF\xFEa\0b", "line 1: the UTF-16 text ends in half"),
        (b"\xFF\xFE\0\0a\0\0\0", "line 1: this is UTF-32"),
    ];
    for (octets, expected) in cases {
        let fault = fault(octets);
        assert!(
            fault.starts_with(expected) && fault.ends_with("save the file as UTF-8"),
            "{fault}"
        );
    }
}

#[test]
fn a_missing_or_oversized_file_is_refused() {
    let huge = file("");
    huge.as_file().set_len(MAX_FILE_OCTETS as u64 + 1).unwrap();
    assert!(matches!(
        settings::read_text(&huge),
        Err(Error::TooLarge { .. })
    ));
    let missing = huge.path().with_extension("missing");
    assert!(matches!(
        settings::read_text(missing),
        Err(Error::Unreadable { .. })
    ));
}

#[test]
fn keys_ignore_case_and_underscores_but_names_in_tables_do_not() {
    for key in ["rtp-ports", "rtp_ports", "RTP_Ports"] {
        assert_eq!(load(&format!("{key} = '1-2'")).rtp_ports.unwrap(), "1-2");
    }
    assert_eq!(load("[Lines]\nTDM_1 = 'x'").lines["TDM_1"], "x");
}

#[test]
fn one_value_is_a_list_of_one() {
    assert_eq!(
        load("mgc = '[::1]:1'\nport = 5"),
        load("mgc = ['[::1]:1']\nport = [5]")
    );
    assert_eq!(load("port = [5, 6]").port, [5, 6]);
    assert_eq!(load(""), Flags::default());
}

#[test]
fn a_fault_names_its_line_and_cause() {
    let cases = [
        (
            "rtp_ports = 'a'\n\nRTP-ports = 'b'",
            "line 3: `RTP-ports` sets `rtp-ports`, which line 1",
        ),
        (
            "\r\nrtp-port = 'a'",
            "line 2: unknown field `rtp-port`, expected one of `rtp-ports`",
        ),
        ("\rrtp-ports = 5", "line 2: invalid type: integer `5`"),
        ("\nmgc = 'nowhere'", "line 2: invalid socket address"),
        (
            "mgc = [\n'[::1]:1',\n'nowhere']",
            "line 3: invalid socket address",
        ),
        (
            "\n\nrtp-ports = abc",
            "line 3: string values must be quoted",
        ),
    ];
    for (content, expected) in cases {
        assert!(fault(content).starts_with(expected), "{}", fault(content));
    }
}

#[test]
fn deep_nesting_is_an_error() {
    assert!(fault(format!("port = {}", "[".repeat(100_000))).starts_with("line 1"));
}

fn mistakes(content: &str) -> Vec<String> {
    let file = file(content);
    let objections = |flags: &Flags| match flags.port.contains(&0) {
        true => vec![
            settings::Objection::new("port", "0 is no port"),
            settings::Objection::new("lines", "port 0 needs lines"),
        ],
        false => Vec::new(),
    };
    let mistakes = settings::check(&file, objections).expect_err("mistakes");
    let name = format!("{}, ", file.path().display());
    let text = mistakes.to_string().replace(&name, "");
    text.lines().map(str::to_owned).collect()
}

#[test]
fn a_check_names_every_mistake_with_its_line_and_fix() {
    let found = mistakes(
        "rtp-prots = \"1-2\"\nRTP_Ports = 5\nmgc = [\n\"a\",\n\"127.0.0.1:1\",\n\"b\",\n]\n\
         port = [0, 70000]\nzzz = [1]\nPort = 1\nbare = 127.0.0.1:2944\n",
    );
    let expected = [
        ("line 1: unknown key `rtp-prots`", "mean `rtp-ports`?"),
        ("line 2: `rtp-ports`", "in quotes"),
        ("line 4: `mgc`", "IP:PORT"),
        ("line 6: `mgc`", "IP:PORT"),
        ("line 8: `port`", "up to 65535"),
        ("line 9: unknown key `zzz`", "remove it"),
        ("line 10: `Port`", "keep one"),
        ("line 11: ", "quot"),
        ("line 8: ", "0 is no port"),
        ("`lines` is not set", "port 0 needs lines"),
    ];
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (line, (start, fix)) in found.iter().zip(expected) {
        assert!(line.starts_with(start) && line.contains(fix), "{found:#?}");
    }
}

#[test]
fn a_key_that_cannot_be_read_is_not_also_said_to_be_unset() {
    let found = mistakes("port = 0\nlines = 5\n");
    assert_eq!(found.len(), 2, "{found:#?}");
    assert!(found[0].starts_with("line 2: `lines`: invalid type"));
}

#[test]
fn a_check_passes_a_sound_file_and_stops_at_100_mistakes() {
    let sound = "port = [1, 2]\nmgc = \"127.0.0.1:1\"\n[lines]\nA_b = \"c\"\n";
    let checked: Flags = settings::check(file(sound), |_| Vec::new()).unwrap();
    assert_eq!(checked, load(sound));
    let keys: String = (0..1000).map(|n| format!("key{n} = 1\n")).collect();
    assert_eq!(mistakes(&keys).len(), 100);
    let items = format!("port = [{}]", "-1,".repeat(1000));
    assert_eq!(mistakes(&items).len(), 100);
}
