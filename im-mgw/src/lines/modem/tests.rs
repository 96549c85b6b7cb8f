use super::*;

/// A driver, a virtual clock, and a modem that the test speaks for.
struct Bench {
    modem: Modem,
    now: Instant,
    actions: Actions,
}

impl Bench {
    fn attached() -> Self {
        Self::with("/dev/a", &InitString::default())
    }

    fn with(address: &str, init: &InitString) -> Self {
        let mut bench = Self {
            modem: Modem::new(address, init),
            now: Instant::now(),
            actions: Actions::new(),
        };
        bench.modem.handle_attached(bench.now, &mut bench.actions);
        bench
    }

    fn idle() -> Self {
        let mut bench = Self::attached();
        bench.accept_commands();
        bench
    }

    fn online() -> Self {
        let mut bench = Self::idle();
        bench.dial();
        bench.says("CONNECT 64000");
        bench.actions.clear();
        bench
    }

    fn request(&mut self, request: Request) {
        self.modem
            .handle_request(request, self.now, &mut self.actions);
    }

    fn dial(&mut self) {
        self.request(Request::Dial("5550100".parse().unwrap()));
    }

    fn sends(&mut self, octets: &[u8]) -> Vec<u8> {
        self.modem
            .handle_octets(octets, self.now, &mut self.actions)
            .to_vec()
    }

    fn says(&mut self, line: &str) {
        self.sends(format!("\r\n{line}\r\n").as_bytes());
    }

    fn wait(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / 20 {
            self.now += Duration::from_millis(20);
            self.modem.handle_tick(self.now, &mut self.actions);
        }
    }

    fn written(&mut self) -> String {
        let mut written = String::new();
        self.actions.retain(|action| match action {
            Action::Write(text) => {
                written += text;
                false
            }
            _ => true,
        });
        written
    }

    /// Says OK until the script is through, and returns all that was written.
    fn accept_commands(&mut self) -> String {
        self.wait(100);
        while matches!(self.modem.state, State::Running(_)) {
            self.says("OK");
        }
        self.written()
    }

    fn causes(&self) -> Vec<Cause> {
        let cause = |action: &Action| match action {
            Action::Disconnected(cause) => Some(*cause),
            _ => None,
        };
        self.actions.iter().filter_map(cause).collect()
    }
}

#[test]
fn a_dial_waits_until_the_bearer_is_selected() {
    let mut bench = Bench::attached();
    bench.dial();
    assert_eq!(
        bench.accept_commands(),
        "ATE0\rAT+CBST=134,1,0\rAT+CRC=1\rAT+CLIP=1\rATD5550100\r"
    );
    assert_eq!(bench.modem.status(), Status::Connecting);
}

#[test]
fn octets_behind_connect_belong_to_the_bearer() {
    let mut bench = Bench::idle();
    bench.dial();
    assert_eq!(bench.sends(b"ATD5550100\r\r\nCONN"), b"");
    assert!(bench.sends(b"ECT 64000\r\n\x87\xb2").ends_with(b"\x87\xb2"));
    assert_eq!(bench.modem.status(), Status::Connected { rate: 64_000 });
}

#[test]
fn each_failed_dial_has_its_cause_and_frees_the_line() {
    for (result, cause) in [
        ("BUSY", Cause::Busy),
        ("NO ANSWER", Cause::NoAnswer),
        ("NO CARRIER", Cause::NoAnswer),
        ("NO DIALTONE", Cause::NoDialTone),
        ("ERROR", Cause::Error),
        ("+CME ERROR: 30", Cause::Error),
    ] {
        let mut bench = Bench::idle();
        bench.dial();
        bench.says(result);
        bench.accept_commands();
        assert_eq!(bench.causes(), [cause], "{result}");
        assert_eq!(bench.modem.status(), Status::Idle);
    }
}

#[test]
fn a_dial_without_result_is_given_up() {
    let mut bench = Bench::idle();
    bench.dial();
    bench.wait(119_980);
    assert_eq!(bench.causes(), []);
    bench.wait(20);
    assert_eq!(bench.causes(), [Cause::NoAnswer]);
    assert!(bench.accept_commands().contains("\rATH\r"));
}

#[test]
fn a_ring_is_announced_with_its_number_and_answered() {
    let mut bench = Bench::idle();
    bench.says("+CRING: SYNC");
    bench.says("+CLIP: \"+4915550100\",145,,,,0");
    let cli = "+4915550100".parse().ok();
    assert_eq!(bench.modem.status(), Status::Ringing { cli });
    bench.request(Request::Answer);
    assert_eq!(bench.written(), "ATA\r");
    bench.says("CONNECT");
    assert!(bench.modem.clear_to_send());
}

#[test]
fn rings_that_stop_end_the_call() {
    let mut bench = Bench::idle();
    bench.says("RING");
    bench.wait(5_000);
    assert_eq!(bench.modem.status(), Status::Ringing { cli: None });
    bench.says("RING");
    bench.wait(7_980);
    assert_eq!(bench.causes(), []);
    bench.wait(20);
    assert_eq!(bench.causes(), [Cause::Normal]);
    assert_eq!(bench.modem.status(), Status::Idle);
}

#[test]
fn a_voice_call_is_refused_unannounced() {
    let mut bench = Bench::idle();
    bench.says("+CRING: VOICE");
    bench.says("+CLIP: \"5550100\",129");
    assert!(bench.accept_commands().starts_with("ATH\r"));
    assert_eq!(bench.modem.status(), Status::Idle);
}

#[test]
fn hanging_up_keeps_the_guard_time_around_the_escape() {
    let mut bench = Bench::online();
    bench.request(Request::Release);
    assert_eq!(bench.actions, [Action::SetDtr(false)]);
    bench.wait(1_000);
    assert_eq!(bench.written(), "");
    bench.wait(1_100);
    assert_eq!(bench.written(), "+++");
    bench.says("OK");
    assert!(bench.accept_commands().starts_with("\rATH\r"));
    assert_eq!(bench.modem.status(), Status::Idle);
    assert_eq!(bench.causes(), []);
}

#[test]
fn a_call_that_connects_as_it_is_abandoned_is_hung_up() {
    let mut bench = Bench::idle();
    bench.dial();
    bench.request(Request::Release);
    bench.says("CONNECT 64000");
    assert!(!bench.modem.clear_to_send());
    bench.wait(1_100);
    assert!(bench.written().ends_with("+++"));
}

#[test]
fn no_carrier_stops_the_bearer_at_once() {
    let mut bench = Bench::online();
    bench.sends(b"\x87\xb2\r\nNO CAR");
    bench.sends(b"RIER\r\n");
    assert!(!bench.modem.clear_to_send());
    bench.wait(100);
    assert_eq!(bench.causes(), [Cause::Normal]);
}

#[test]
fn no_carrier_inside_media_is_only_media() {
    let mut bench = Bench::online();
    bench.says("NO CARRIER");
    bench.wait(20);
    assert_eq!(bench.sends(b"\x87\xb2\0\0\0"), b"\x87\xb2\0\0\0");
    bench.wait(1_000);
    assert!(bench.modem.clear_to_send());
    assert_eq!(bench.causes(), []);
}

#[test]
fn a_modem_without_the_bearer_is_out_of_service() {
    let mut bench = Bench::attached();
    bench.dial();
    bench.says("OK");
    bench.says("ERROR");
    assert_eq!(bench.modem.status(), Status::OutOfService);
    assert_eq!(bench.causes(), [Cause::Error]);
    bench.wait(5_000);
    bench.accept_commands();
    assert_eq!(bench.modem.status(), Status::Idle);
}

#[test]
fn a_modem_left_in_data_mode_is_recovered() {
    let mut bench = Bench::attached();
    bench.wait(4_100);
    assert_eq!(bench.modem.status(), Status::OutOfService);
    assert!(bench.written().ends_with("+++"));
    bench.says("OK");
    bench.accept_commands();
    assert_eq!(bench.modem.status(), Status::Idle);
}

#[test]
fn garbage_is_reported_and_changes_nothing() {
    let mut bench = Bench::idle();
    bench.sends(&[0xA5; 1_000]);
    bench.says("^RSSI: 17");
    assert!(matches!(bench.actions.front(), Some(Action::Garbage(_))));
    assert_eq!(bench.modem.status(), Status::Idle);
}

#[test]
fn the_init_string_selects_the_bearer_and_outlasts_the_device() {
    let mut bench = Bench::with("/dev/a", &"AT&F+CBST=134,1,0".parse().unwrap());
    let script = "ATE0\rAT&F+CBST=134,1,0\rATE0\rAT+CRC=1\rAT+CLIP=1\r";
    assert_eq!(bench.accept_commands(), script);
    bench.modem.handle_detached(&mut bench.actions);
    assert_eq!(bench.modem.status(), Status::OutOfService);
    bench.modem.handle_attached(bench.now, &mut bench.actions);
    assert_eq!(bench.accept_commands(), script);
    assert_eq!(bench.modem.status(), Status::Idle);
}

#[test]
fn a_modem_that_echoes_and_answers_in_numbers_makes_a_call() {
    for connect in ["1", "19"] {
        let mut bench = Bench::attached();
        for _ in 0..4 {
            let echo = bench.written();
            bench.sends(format!("{echo}0\r").as_bytes());
        }
        assert_eq!(bench.modem.status(), Status::Idle);
        bench.dial();
        let echo = bench.written();
        bench.sends(format!("{echo}{connect}\r").as_bytes());
        assert_eq!(bench.modem.status(), Status::Connected { rate: RATE });
        bench.sends(b"\x87\xb23\r");
        bench.sends(b"\x87\xb2");
        bench.wait(1_000);
        assert_eq!(bench.actions, []);
        bench.sends(b"\x87\xb23\r");
        assert!(!bench.modem.clear_to_send());
        bench.wait(100);
        assert_eq!(bench.causes(), [Cause::Normal]);
    }
}

#[test]
fn each_numeric_result_means_what_its_words_do() {
    for (result, cause) in [
        (b"3\r", Cause::NoAnswer),
        (b"4\r", Cause::Error),
        (b"6\r", Cause::NoDialTone),
        (b"7\r", Cause::Busy),
        (b"8\r", Cause::NoAnswer),
    ] {
        let mut bench = Bench::idle();
        bench.dial();
        bench.sends(result);
        assert_eq!(bench.causes(), [cause]);
    }
    let mut bench = Bench::idle();
    bench.sends(b"2\r");
    bench.wait(200);
    assert_eq!(bench.modem.status(), Status::Ringing { cli: None });
}

#[test]
fn the_number_for_no_carrier_means_nothing_from_a_modem_that_speaks_words() {
    let mut bench = Bench::online();
    bench.sends(b"\x87\xb23\r");
    assert!(bench.modem.clear_to_send());
}

#[test]
fn unsolicited_results_disturb_neither_set_up_nor_a_dial() {
    let chatter = |bench: &mut Bench| {
        for line in ["+CREG: 1", "^RSSI: 17", "+CMTI: \"SM\",3"] {
            bench.says(line);
        }
        for text in ["OK", "7", "RING", &"0".repeat(257)] {
            bench.says(&format!("+CMT: \"5550100\",,\"26/01/01\"\r\n{text}"));
        }
    };
    let mut bench = Bench::attached();
    chatter(&mut bench);
    assert_eq!(bench.written(), "ATE0\r");
    bench.accept_commands();
    bench.dial();
    chatter(&mut bench);
    assert_eq!(bench.modem.status(), Status::Connecting);
    assert_eq!(bench.actions, [Action::Write("ATD5550100\r".into())]);
}

#[test]
fn with_a_data_port_the_first_port_stays_in_command_mode() {
    let mut bench = Bench::with("/dev/a,data=/dev/b", &InitString::default());
    let call = |bench: &mut Bench| {
        bench.accept_commands();
        bench.dial();
        assert_eq!(bench.sends(b"\r\nCONNECT 64000\r\n\r\n+CREG: 1\r\n"), b"");
        assert!(bench.modem.clear_to_send());
        bench.actions.clear();
    };
    call(&mut bench);
    bench.says("NO CARRIER");
    assert_eq!(bench.causes(), [Cause::Normal]);
    call(&mut bench);
    bench.request(Request::Release);
    assert!(bench.accept_commands().starts_with("\rATH\r"));
    assert_eq!(bench.modem.status(), Status::Idle);
}

#[test]
fn a_release_just_behind_no_carrier_does_not_cut_off_the_next_caller() {
    let mut bench = Bench::online();
    bench.says("NO CARRIER");
    bench.request(Request::Release);
    bench.wait(200);
    bench.accept_commands();
    bench.says("RING");
    bench.wait(3_000);
    assert_eq!(bench.modem.status(), Status::Ringing { cli: None });
    assert_eq!(bench.written(), "");
}
