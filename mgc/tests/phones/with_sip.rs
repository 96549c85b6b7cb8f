//! Calls between a phone and a SIP user.

use std::time::Duration;

use sip_agent::{
    Binding, BindingChange, Command, DialogId, EndReason, Event, Invitation, Peer, Registration,
    RegistrationId, Status, Transport,
};

use crate::office::{Office, address};

const HEAD: &str = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n";
const PCMU: &str = "m=audio 4000 RTP/AVP 18 0\n";

fn peer() -> Peer {
    Peer {
        transport: Transport::Udp,
        address: address(7000),
    }
}

fn invite(office: &mut Office, callee: &str, media: &str) -> DialogId {
    let dialog = DialogId::incoming(1);
    let invitation = Invitation {
        extensions: Default::default(),
        account: None,
        hops: 70,
        call_id: "c".into(),
        callee: callee.into(),
        caller: "alice".into(),
        offer: Some([HEAD, media].concat()),
        peer: peer(),
    };
    office.sip(Event::Invited { dialog, invitation });
    dialog
}

/// Has 101 dial the SIP user 555, and gives the dialog and the offer.
fn dial_sip(office: &mut Office) -> (DialogId, String) {
    let binding = Binding {
        contact: "sip:555@127.0.0.1:7000".into(),
        expires: Duration::from_secs(600),
    };
    let registration = Registration {
        user: "555".into(),
        change: BindingChange::Update(vec![binding]),
        peer: peer(),
    };
    office.sip(Event::RegistrationRequested {
        id: RegistrationId(1),
        registration,
    });
    office.dial(101, "555F");
    let Some(Command::Invite {
        dialog,
        caller,
        offer,
        ..
    }) = office.commands().pop()
    else {
        panic!("no INVITE")
    };
    assert_eq!(caller.as_deref(), Some("101"));
    (dialog, offer)
}

#[test]
fn a_sip_caller_reaches_a_phone_and_either_side_hangs_up() {
    for phone_first in [true, false] {
        let mut office = Office::new();
        let dialog = invite(
            &mut office,
            "102",
            &format!("m=video 4002 RTP/AVP 34\n{PCMU}"),
        );
        assert_eq!(office.commands(), [Command::Ring { dialog }]);
        assert_eq!(office.tone(102), "cg/rt");
        office.lift(102);
        let [Command::Answer { answer, .. }] = &office.commands()[..] else {
            panic!("no answer")
        };
        assert!(
            answer.contains("m=video 0 RTP/AVP 34\r\nm=audio 102 RTP/AVP 0\r\n"),
            "{answer}"
        );
        assert_eq!(office.phone(102).talks_to(), Some((4000, 0)));
        if phone_first {
            office.hang_up(102);
            assert_eq!(office.commands(), [Command::HangUp { dialog }]);
        } else {
            office.sip(Event::Ended {
                dialog,
                reason: EndReason::Bye,
            });
            assert_eq!(office.tone(102), "cg/bt");
        }
        office.assert_nothing_is_left();
    }
}

#[test]
fn a_sip_caller_is_told_why_a_phone_cannot_be_reached() {
    let g729 = "m=audio 4000 RTP/AVP 18\n";
    for (callee, media, status) in [
        ("102", g729, 488),
        ("101", PCMU, 486),
        ("7", PCMU, 480),
        ("102", PCMU, 480),
    ] {
        let mut office = Office::with(|config| config.phones = vec!["7=<absent>".parse().unwrap()]);
        office.lift(101);
        let (dialog, status) = (invite(&mut office, callee, media), Status(status));
        office.wait(90);
        assert_eq!(
            office.commands().pop(),
            Some(Command::Reject { dialog, status })
        );
        office.assert_nothing_is_left();
    }
}

#[test]
fn a_cancel_stops_the_ringing() {
    let mut office = Office::new();
    let dialog = invite(&mut office, "102", PCMU);
    office.sip(Event::Ended {
        dialog,
        reason: EndReason::Cancelled,
    });
    assert_eq!(office.commands(), [Command::Ring { dialog }]);
    office.assert_nothing_is_left();
}

#[test]
fn a_phone_reaches_a_sip_user_in_the_law_of_the_answer() {
    let mut office = Office::new();
    let (dialog, offer) = dial_sip(&mut office);
    assert!(offer.contains("m=audio 101 RTP/AVP 8 0\r\n"), "{offer}");
    office.sip(Event::Progress {
        answer: None,
        dialog,
        status: Status::RINGING,
    });
    assert_eq!(office.tone(101), "cg/rt");
    office.sip(Event::Answered {
        dialog,
        answer: Some([HEAD, PCMU].concat()),
    });
    assert_eq!(office.phone(101).talks_to(), Some((4000, 0)));
    office.hang_up(101);
    assert_eq!(office.commands(), [Command::HangUp { dialog }]);
    office.assert_nothing_is_left();
}

#[test]
fn a_sip_refusal_or_an_unusable_answer_gives_a_tone() {
    let mut office = Office::new();
    let (dialog, _) = dial_sip(&mut office);
    office.sip(Event::Ended {
        dialog,
        reason: EndReason::Refused(Status::BUSY_HERE),
    });
    assert_eq!(office.tone(101), "cg/bt");
    office.hang_up(101);
    let (dialog, _) = dial_sip(&mut office);
    office.sip(Event::Answered {
        dialog,
        answer: None,
    });
    assert_eq!(office.tone(101), "cg/ct");
    assert_eq!(office.commands(), [Command::HangUp { dialog }]);
    office.assert_nothing_is_left();
}
