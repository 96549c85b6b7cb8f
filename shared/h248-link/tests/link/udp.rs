//! Links on real loopback sockets.

use std::time::{Duration, Instant};

use capture::{Capture, Reader, Route};
use h248_link::{Admission, Event, Protocol, Received, Transmit, Transport};
use telemetry::Registry;
use tokio::time::timeout;

use crate::bench::*;

async fn bind(capture: Capture) -> Transport {
    let any_port = ([127, 0, 0, 1], 0).into();
    Transport::connect(any_port, Protocol::Udp, capture, &Registry::new())
        .await
        .expect("a loopback socket")
}

async fn receive(udp: &mut Transport, bench: &mut Bench) {
    let datagram = timeout(Duration::from_secs(10), udp.recv()).await;
    let Ok(Received::Message { from, octets }) = datagram else {
        panic!("no datagram: {datagram:?}")
    };
    bench.link.handle_datagram(from, octets, Instant::now());
}

#[tokio::test]
async fn an_exchange_is_carried_and_captured() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let capture = Capture::create(file.path()).unwrap();
    let (mut near, mut far) = (bind(capture.clone()).await, bind(Capture::disabled()).await);
    let [mut asker, mut server] =
        [(); 2].map(|()| Bench::with(|config| config.admission = Admission::Loopback));

    let id = asker.try_request(far.local_addr()).unwrap();
    near.flush(&mut asker.link).await;
    receive(&mut far, &mut server).await;
    let incoming = server.incoming();
    server.reply(incoming);
    far.flush(&mut server.link).await;
    receive(&mut near, &mut asker).await;
    let (near, far) = (near.local_addr(), far.local_addr());
    assert_eq!(
        asker.events(),
        [Event::Reply {
            id,
            from: far,
            result: Ok(done(1))
        }]
    );

    capture.finish();
    let records = Reader::open(file.path()).unwrap().read_available().unwrap();
    let ends = records.iter().filter_map(|record| match record.route {
        Route::Ip {
            source,
            destination,
            ..
        } => Some((source, destination)),
        Route::H245 { .. } => None,
    });
    assert_eq!(Vec::from_iter(ends), [(near, far), (far, near)]);
}

#[tokio::test]
async fn a_vanished_peer_a_failed_send_and_a_cancelled_wait_do_no_harm() {
    let mut udp = bind(Capture::disabled()).await;
    let (own, vanished) = (
        udp.local_addr(),
        bind(Capture::disabled()).await.local_addr(),
    );
    for (to, length) in [(vanished, 1), (own, 70_000)] {
        udp.send(&Transmit {
            to,
            payload: vec![b' '; length],
        })
        .await;
    }
    assert!(
        timeout(Duration::from_millis(20), udp.recv())
            .await
            .is_err()
    );
    let payload = vec![b' '; 65_507];
    udp.send(&Transmit {
        to: own,
        payload: payload.clone(),
    })
    .await;
    let datagram = timeout(Duration::from_secs(10), udp.recv()).await.unwrap();
    assert_eq!(
        datagram,
        Received::Message {
            from: own,
            octets: &payload
        }
    );
}
