//! Each codec in a call, with an RTP peer that sends back what it gets.

use h324::{Codec, Config, Direction, Event, LogicalChannel, Session};
use im_mgw::{LineId, Settings};

use crate::softswitch::{Softswitch, rtp_stream};

/// An H.324 terminal on a clear channel, joined to the RTP termination `Ephemeral_1`.
struct Call {
    switch: Softswitch,
    phone: Session,
    /// The phone's own channel, and the gateway's.
    sending: LogicalChannel,
    receiving: LogicalChannel,
    echoed: Vec<u8>,
}

impl Call {
    fn new(codec: Codec, format: &str, configuration: &[u8]) -> Self {
        let mut switch = Softswitch::with_clear_channels(Settings::default());
        let stream = rtp_stream(3, "SendReceive", 40_000, format);
        switch.order(&format!(
            "Context = $ {{ Add = TDM_1/1, Add = $ {{ Media {{ {stream} }} }},
             Add = $ {{ Mux = H223 {{ TDM_1/1 }},
               Media {{ Stream = 1 {{ LocalControl {{ Mode = SendReceive }} }} }} }} }}"
        ));
        let mut phone = Session::new(Config::handset(vec![codec], 1), switch.rig.now);
        phone.set_configuration(codec, configuration.to_vec());
        let mut call = Self {
            switch,
            phone,
            sending: LogicalChannel(0),
            receiving: LogicalChannel(0),
            echoed: Vec::new(),
        };
        call.run(3_000);
        let (incoming, outgoing) = (call.sending, call.receiving);
        call.switch.order(&format!(
            "Context = 1 {{ Modify = Ephemeral_2 {{ Media {{ Stream = 3 {{ LocalControl {{
               Mode = SendReceive, mn324/lcnin = {incoming}, mn324/lcnout = {outgoing} }} }} }} }} }}"
        ));
        call
    }

    fn run(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / 20 {
            let (rig, mut octets) = (&mut self.switch.rig, [0; 160]);
            self.phone.poll_bearer(&mut octets, rig.now);
            rig.worker.handle_line(LineId(0), &octets, rig.now);
            for (port, from, datagram) in std::mem::take(&mut rig.rtp) {
                rig.handle_rtp(port, from, &datagram);
            }
            self.switch.wait(20);
            let heard = self.switch.heard(0);
            self.phone.handle_bearer(&heard, self.switch.rig.now);
            while let Some(media) = self.phone.poll_media() {
                self.echoed.extend_from_slice(media.payload);
            }
            while let Some(event) = self.phone.poll_event() {
                if let Event::ChannelOpened {
                    channel, direction, ..
                } = event
                {
                    match direction {
                        Direction::In => self.receiving = channel,
                        Direction::Out => self.sending = channel,
                    }
                }
            }
        }
    }

    fn echo(&mut self, sdu: &[u8]) -> Vec<u8> {
        self.phone
            .send_media(self.sending, sdu)
            .expect("an open channel");
        self.run(1_000);
        std::mem::take(&mut self.echoed)
    }
}

#[test]
fn speech_of_each_size_and_h261_come_back_unchanged() {
    let frame = |first: u8, octets: usize| [vec![first], vec![0x55; octets - 2], vec![0]].concat();
    let amr = (0..).zip([13, 14, 16, 18, 19, 21, 26, 31, 6]);
    let amr = amr.map(|(mode, octets)| frame(mode, octets));
    let wide = (0..).zip([18, 23, 33, 37, 41, 47, 51, 59, 61, 6]);
    let wide = wide.map(|(mode, octets)| frame(mode << 4 | 8, octets));
    for (codec, format, sdus) in [
        (
            Codec::Amr,
            "audio 97\na=rtpmap:97 AMR/8000",
            amr.chain([vec![0x0F]]).collect(),
        ),
        (
            Codec::AmrWb,
            "audio 97\na=rtpmap:97 AMR-WB/16000",
            wide.chain([vec![0xF8]]).collect(),
        ),
        (
            Codec::G7231,
            "audio 4",
            vec![frame(0, 24), frame(1, 20), frame(2, 4)],
        ),
        (
            Codec::H261,
            "video 31",
            vec![vec![0, 1, 0, 0x16, 0, 1, 0x15, 0x55]],
        ),
    ] {
        let mut call = Call::new(codec, format, &[]);
        for sdu in sdus {
            assert_eq!(call.echo(&sdu), sdu, "{codec:?}");
        }
    }
}

#[test]
fn configurations_pass_between_the_channels_and_sdp() {
    let octets = |text| hex::decode(text).unwrap();
    for (codec, format, remote, phones, reported, picture) in [
        (
            Codec::Mpeg4,
            "MP4V-ES/90000\na=fmtp:96 config=0000012011",
            "0000012011",
            "0000012022",
            "a=fmtp:96 config=0000012022",
            "000001B61055",
        ),
        (
            Codec::H264,
            "H264/90000\na=fmtp:96 sprop-parameter-sets=ZxE=,aBE=",
            "000000016711000000016811",
            "000000016722000000016822",
            "a=fmtp:96 sprop-parameter-sets=ZyI=,aCI=",
            "00000001658855",
        ),
    ] {
        let format = format!("video 96\na=rtpmap:96 {format}");
        let mut call = Call::new(codec, &format, &octets(phones));
        assert_eq!(
            call.phone.incoming_configuration(call.receiving),
            octets(remote)
        );
        let audit = "Context = 1 { AuditValue = Ephemeral_1 { Audit { Media } } }";
        let audited = call.switch.reply_text(audit);
        assert!(audited.contains(reported), "{audited}");
        let expected = [octets(phones), octets(picture)].concat();
        assert_eq!(call.echo(&octets(picture)), expected, "{codec:?}");
    }
}
