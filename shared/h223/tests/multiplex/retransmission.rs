use h223::*;

use crate::bench::*;

fn al3_pair(control: ControlField) -> (Multiplexer, Demultiplexer) {
    let (mut sender, mut receiver) = usual_pair();
    let format = ChannelFormat {
        layer: AdaptationLayer::Al3(control),
        segmentable: true,
    };
    sender
        .open(VIDEO, format, 1 << 16)
        .expect("room for a channel");
    receiver.open(VIDEO, format).expect("room for a channel");
    receiver.recover_losses(VIDEO);
    (sender, receiver)
}

#[test]
fn al3_is_read_with_each_size_of_control_field() {
    for (control, field) in [
        (ControlField::Absent, &[][..]),
        (ControlField::OneOctet, &[1]),
        (ControlField::TwoOctets, &[1, 0]),
    ] {
        let body = [field, b"123456789"].concat();
        let whole = pdu(2, &[&body[..], &crc16(&body).to_le_bytes()].concat(), END);
        let (mut sender, mut receiver) = al3_pair(control);
        sender.send(VIDEO, b"123456789").unwrap();
        assert!(reversed(&ticks(&mut sender, 1))[2..].starts_with(&whole));
        assert_eq!(
            read(&mut receiver, &stream(&[whole])),
            [(VIDEO, b"123456789".to_vec(), false)]
        );
    }
}

/// Sends 400 SDUs one way and spoils every ninth tick, up to the 350th.
fn lossy_call(control: ControlField, way_back: bool) -> (Vec<Heard>, u64) {
    let ((mut sender, mut receiver), (mut asker, mut listener)) =
        (al3_pair(control), al3_pair(control));
    let mut heard = Vec::new();
    for tick in 0..500_u16 {
        if tick < 400 {
            sender
                .send(VIDEO, &tick.to_be_bytes().repeat(30))
                .expect("room");
        }
        let mut bearer = ticks(&mut sender, 1);
        bearer[30] ^= u8::from(tick % 9 == 4 && tick < 350);
        heard.extend(read(&mut receiver, &bearer));
        while let Some((channel, work)) = receiver.poll_supervision().filter(|_| way_back) {
            asker.supervise(channel, work);
        }
        assert_eq!(read(&mut listener, &ticks(&mut asker, 1)), []);
        while let Some((channel, work)) = listener.poll_supervision() {
            sender.supervise(channel, work);
        }
    }
    (heard, sender.statistics().resent_sdus)
}

#[test]
fn what_is_spoilt_is_sent_again_and_all_comes_in_order() {
    for control in [ControlField::OneOctet, ControlField::TwoOctets] {
        let (heard, resent) = lossy_call(control, true);
        let all = (0..400_u16).map(|n| (VIDEO, n.to_be_bytes().repeat(30), false));
        assert_eq!((heard, resent), (Vec::from_iter(all), 39));
    }
}

#[test]
fn without_an_answer_each_loss_is_marked_and_the_rest_still_comes() {
    let (heard, resent) = lossy_call(ControlField::OneOctet, false);
    let good = heard.iter().filter(|(.., damaged)| !damaged);
    let numbers = good.map(|(_, sdu, _)| u16::from_be_bytes([sdu[0], sdu[1]]));
    assert!(numbers.eq((0..400).filter(|n| n % 9 != 4 || *n >= 350)));
    assert_eq!((heard.len(), resent), (400, 0));
}

#[test]
fn an_sdu_that_is_no_longer_kept_is_declined() {
    let (mut sender, _) = al3_pair(ControlField::OneOctet);
    sender.supervise(VIDEO, Supervision::Requested(5));
    assert_eq!(reversed(&ticks(&mut sender, 1))[5..7], [5 << 1, 0xFF]);
}
