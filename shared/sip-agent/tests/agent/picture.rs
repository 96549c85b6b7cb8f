//! Requests for an intra picture.

use sip_agent::{Command, Event};

use crate::script::{OFFER, Script, header, names, request, response};

#[test]
fn a_fast_update_is_reported_once_and_other_bodies_are_refused() {
    let mut script = Script::new();
    let (dialog, tag) = script.established("");
    let xml = "<media_control><vc_primitive><to_encoder><picture_fast_update>\
        </picture_fast_update></to_encoder></vc_primitive></media_control>";
    let info = request("INFO", 2, &tag, "", xml).replace("/sdp", "/media_control+xml");
    for _ in 0..2 {
        assert_eq!(names(&script.send(&info)), ["200"]);
    }
    assert_eq!(
        names(&script.send(request("INFO", 3, &tag, "", OFFER))),
        ["415"]
    );
    assert_eq!(names(&script.send(request("INFO", 4, "", "", ""))), ["481"]);
    assert_eq!(script.events(), [Event::PictureRequested { dialog }]);
}

#[test]
fn info_goes_only_to_a_peer_that_allows_it_and_its_refusal_ends_nothing() {
    let mut script = Script::new();
    let (dialog, _) = script.established("");
    assert!(
        script
            .command(Command::RequestPicture { dialog })
            .is_empty()
    );

    let mut script = Script::new();
    let (dialog, _) = script.established("Allow: INVITE, INFO, BYE\r\n");
    let sent = script.command(Command::RequestPicture { dialog });
    assert_eq!(header(&sent[0], "CSeq"), "1 INFO");
    assert!(sent[0].contains("<picture_fast_update/>"));
    script.send(response(&sent[0], "501 Not Implemented", "", ""));
    assert!(script.wait(40).is_empty() && script.events().is_empty());
    assert_eq!(
        header(&script.command(Command::HangUp { dialog })[0], "CSeq"),
        "2 BYE"
    );
}
