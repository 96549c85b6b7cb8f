use h223::*;

use crate::bench::*;

#[test]
fn an_idle_bearer_carries_stuffing() {
    let mut bearer = [0xAA; 9];
    Multiplexer::new().fill(&mut bearer);
    assert_eq!(bearer, [0x87, 0xB2, 0, 0, 0, 0x87, 0xB2, 0, 0]);
}

#[test]
fn owed_stuffing_comes_before_control() {
    let mut sender = Multiplexer::new();
    sender.stuff(21);
    sender.send(LogicalChannel::CONTROL, b"late").unwrap();
    assert_eq!(
        layout(&ticks(&mut sender, 1))
            .iter()
            .position(|&pdu| pdu == (0, 4)),
        Some(21)
    );
}

#[test]
fn audio_and_video_share_a_pdu_only_where_the_slot_fits() {
    let (mut sender, _) = usual_pair();
    sender.send(VIDEO, &[1; 20]).unwrap();
    sender.send(AUDIO, &[2; 6]).unwrap();
    sender.send(AUDIO, &[3; 31]).unwrap();
    assert_eq!(
        layout(&ticks(&mut sender, 1))[..3],
        [(1, 7), (3, 32 + 22), (0, 0)]
    );
}

#[test]
fn audio_sets_out_in_its_own_tick_behind_any_backlog_and_nothing_is_stuffed() {
    let (mut sender, mut receiver) = usual_pair();
    for length in 100..200 {
        sender.send(VIDEO, &vec![1; length]).unwrap();
    }
    sender.send(LogicalChannel::CONTROL, &[2; 1000]).unwrap();
    let mut control_done = None;
    for tick in 0..100 {
        sender.send(AUDIO, &[tick; 31]).unwrap();
        let heard = read(&mut receiver, &ticks(&mut sender, 1));
        assert_eq!(sender.queued(AUDIO), 0, "tick {tick}");
        if heard.iter().any(|sdu| sdu.0 == LogicalChannel::CONTROL) {
            control_done = Some(tick);
        }
    }
    assert!(control_done.is_some_and(|tick| tick < 12));
    assert_eq!(sender.statistics().stuffing_pdus, 0);
    assert!(sender.statistics().payload_octets > 100 * 160 * 92 / 100);
}

#[test]
fn a_flood_of_audio_does_not_shut_out_control() {
    let (mut sender, mut receiver) = usual_pair();
    (0..100).for_each(|_| sender.send(AUDIO, &[1; 31]).unwrap());
    sender.send(LogicalChannel::CONTROL, b"urgent").unwrap();
    assert!(read(&mut receiver, &ticks(&mut sender, 1)).contains(&(
        LogicalChannel::CONTROL,
        b"urgent".to_vec(),
        false
    )));
}

#[test]
fn the_pdu_size_limit_holds_and_drops_audio_that_cannot_fit() {
    let (mut sender, mut receiver) = usual_pair();
    sender.send(AUDIO, &[1; 31]).unwrap();
    sender.send(AUDIO, &[2; 6]).unwrap();
    sender.send(VIDEO, &[3; 500]).unwrap();
    sender.limit_pdu_size(30);
    assert_eq!(sender.send(AUDIO, &[4; 31]), Err(SendError::TooLarge));
    let bearer = ticks(&mut sender, 5);
    assert_eq!(layout(&bearer).iter().map(|pdu| pdu.1).max(), Some(25));
    assert_eq!(
        read(&mut receiver, &bearer),
        [(AUDIO, vec![2; 6], false), (VIDEO, vec![3; 500], false)]
    );
    assert_eq!(sender.statistics().dropped_sdus, 1);
}

#[test]
fn a_channel_without_an_entry_waits_and_holds_up_no_other() {
    let (mut sender, mut receiver) = pair(&[vec![slot(VIDEO, Repeat::UntilClosingFlag)]]);
    sender.send(AUDIO, &[1; 31]).unwrap();
    sender.send(VIDEO, &[2; 9]).unwrap();
    assert_eq!(
        read(&mut receiver, &ticks(&mut sender, 1)),
        [(VIDEO, vec![2; 9], false)]
    );
    assert_eq!(sender.queued(AUDIO), 32);
}

#[test]
fn full_and_closed_channels_refuse() {
    let mut sender = Multiplexer::new();
    sender.open(AUDIO, AUDIO_FORMAT, 40).unwrap();
    assert_eq!(sender.send(AUDIO, &[1; 31]), Ok(()));
    assert_eq!(sender.send(AUDIO, &[1; 31]), Err(SendError::QueueFull));
    sender.close(AUDIO);
    assert_eq!(sender.send(AUDIO, &[1; 31]), Err(SendError::NotOpen));
}
