//! A call whose RTP peer sends back what it gets.

use h324::{Codec, Config, Direction, Event, LogicalChannel, Session};
use im_mgw::{LineId, Settings};

use crate::softswitch::{Softswitch, rtp_stream};

/// An H.324 terminal on a clear channel, joined to the RTP termination `Ephemeral_1`.
pub struct Call {
    pub switch: Softswitch,
    pub phone: Session,
    /// The phone's own channel, and the gateway's.
    pub sending: LogicalChannel,
    pub receiving: LogicalChannel,
    /// The phone's other events.
    pub events: Vec<Event>,
    /// Each RTP packet that the gateway has sent.
    pub packets: Vec<Vec<u8>>,
    pub echoed: Vec<u8>,
}

impl Call {
    pub fn new(codec: Codec, format: &str, configuration: &[u8]) -> Self {
        let switch = Softswitch::with_clear_channels(Settings::default());
        Self::on(switch, codec, format, configuration)
    }

    pub fn on(mut switch: Softswitch, codec: Codec, format: &str, configuration: &[u8]) -> Self {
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
            events: Vec::new(),
            packets: Vec::new(),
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

    pub fn run(&mut self, milliseconds: u64) {
        for _ in 0..milliseconds / 20 {
            let (rig, mut octets) = (&mut self.switch.rig, [0; 160]);
            self.phone.poll_bearer(&mut octets, rig.now);
            rig.worker.handle_line(LineId(0), &octets, rig.now);
            for (port, from, datagram) in std::mem::take(&mut rig.rtp) {
                rig.handle_rtp(port, from, &datagram);
                self.packets.push(datagram);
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
                } else {
                    self.events.push(event);
                }
            }
        }
    }

    pub fn echo(&mut self, sdu: &[u8]) -> Vec<u8> {
        self.phone
            .send_media(self.sending, sdu)
            .expect("an open channel");
        self.run(1_000);
        std::mem::take(&mut self.echoed)
    }
}
