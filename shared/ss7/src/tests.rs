//! Single messages. The tests of `call-trace` compare whole captures with tshark.

use crate::access::{self, Bearer};
use crate::{isup, sccp};

const IAM: &str = "7901 01 0060010a00 0207 05 8310214305 0a04031389 67 00";
const ASSIGNMENT: &str = "0012 01 0b03010801 010179 1901 7c06c00002010fa0";
const SETUP: &str = "0100 10 0305 0401a0 3401 5c04 2180 21f3 a1 1500";

fn octets(digits: &str) -> Vec<u8> {
    hex::decode(digits.replace(' ', "")).unwrap()
}

#[test]
fn an_iam_gives_its_circuit_and_both_numbers() {
    let octets = octets(IAM);
    let message = isup::Message::isup(&octets).unwrap();
    assert_eq!((message.cic, message.name), (11 << 5 | 25, Some("IAM")));
    assert_eq!(message.called.as_deref(), Some("12345"));
    assert_eq!(message.calling.as_deref(), Some("9876"));
}

#[test]
fn an_assignment_gives_its_bearers_past_elements_of_fixed_size() {
    let mut data = octets(ASSIGNMENT);
    data[1] = data.len() as u8 - 2;
    let message = access::Message::read(&data).unwrap();
    let rtp = Bearer::Rtp("192.0.2.1:4000".parse().unwrap());
    assert_eq!(message.bearers, [Bearer::Circuit(0x179), rtp]);
}

#[test]
fn a_setup_to_the_phone_gives_the_caller() {
    let message = access::Message::read(&octets(SETUP)).unwrap();
    assert_eq!(message.name, "Setup");
    assert_eq!(message.calling.as_deref(), Some("123"));
}

#[test]
fn damage_never_panics() {
    let mut random = fastrand::Rng::with_seed(1);
    let apm = "01000000 41 01 7810 8581c00000 0182830208 84 832020 76 00";
    let bearer = "0000 0019 000001 0036 4012 00 0001 0035 0007 08020f80c00002 4002 0000";
    let mut read = 0;
    for sample in [IAM, ASSIGNMENT, SETUP, apm, bearer].map(octets) {
        for _ in 0..5_000 {
            let mut damaged = sample.clone();
            damaged[random.usize(..sample.len())] = random.u8(..);
            damaged.truncate(random.usize(..2 * sample.len()));
            read += usize::from(isup::Message::isup(&damaged).is_some())
                + usize::from(isup::Message::bicc(&damaged).is_some())
                + usize::from(sccp::Message::read(&damaged).is_some())
                + usize::from(access::Message::read(&damaged).is_some());
        }
    }
    assert!((25_000..100_000).contains(&read));
}
