//! A call through a gateway as it is stored, and its return from there.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use h248_codec::{ContextId, StreamId, TerminationId};
use h248_link::Encoding;
use sdp::Description;
use serde::{Deserialize, Serialize};
use sip_agent::DialogId;
use store::Record;

use super::clearmode::{Clearmode, End};
use super::far_leg::Carriage;
use super::{Bearer, Call, CallId, Circuit, FarLeg, Origin, SipLeg, State};
use crate::gateway::Gateway;
use crate::ledger::{Resumable, SavedDialog};
use crate::session::{SavedSession, Session};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedCall {
    pub id: u32,
    pub gateway: SavedGateway,
    context: u32,
    line: String,
    rtp: String,
    multiplex: Option<String>,
    streams: Vec<u16>,
    /// Both ends of a CLEARMODE bearer: the gateway's, and the trunk's.
    bearer: Option<[End; 2]>,
    /// The place of the SIP phone's dialog among the call's.
    phone: usize,
    session: SavedSession,
}

/// How to speak to a gateway that has not registered with this process.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedGateway {
    pub address: SocketAddr,
    pub mid: String,
    pub version: u8,
    pub encoding: Encoding,
}

impl Call {
    /// Fills in what the call knows of its record, and says how to resume it.
    pub fn describe(&self, gateway: Option<&Gateway>, record: &mut Record) -> Option<Resumable> {
        record.gateway = gateway.map(Gateway::name).or(record.gateway.take());
        record.context = self.context.map(|it| it.0).or(record.context);
        let terminations = [&self.line, &self.rtp, &self.multiplex];
        record.terminations =
            Vec::from_iter(terminations.into_iter().flatten().map(|it| it.to_string()));
        let gateway = gateway.filter(|_| self.state == State::Active)?;
        // An offer that is being carried out may yet be refused.
        let session = self.previous.as_ref().unwrap_or(&self.session);
        record.codecs = session.codec_names();
        let bearer = match &self.circuit {
            Circuit::Sip(far) => match &far.carriage {
                Carriage::Clearmode(bearer) => Some([bearer.local?, bearer.remote?]),
                Carriage::Plain(..) => return None,
            },
            Circuit::Video | Circuit::Voice => None,
        };
        Some(Resumable::Gateway(Box::new(SavedCall {
            id: self.id.0,
            gateway: SavedGateway {
                address: self.gateway?,
                mid: gateway.name(),
                version: gateway.version,
                encoding: gateway.encoding,
            },
            context: self.context?.0,
            line: self.line.as_ref()?.to_string(),
            rtp: self.rtp.as_ref()?.to_string(),
            multiplex: self.multiplex.as_ref().map(TerminationId::to_string),
            streams: self.streams.iter().map(|it| it.0).collect(),
            bearer,
            phone: self.dialogs().position(|it| it == self.dialog)?,
            session: session.save()?,
        })))
    }

    /// An active call that has `left` to run, and whose first request is an audit.
    pub fn resumed(
        saved: &SavedCall,
        dialogs: &[(DialogId, SavedDialog)],
        left: Duration,
        now: Instant,
    ) -> Option<Self> {
        let (dialog, SavedDialog { sdp, .. }) = dialogs.get(saved.phone)?;
        let session = Session::restore(&saved.session, &Description::parse(sdp).ok()?)?;
        let circuit = match (saved.bearer, &saved.multiplex) {
            (Some(ends), _) => {
                let (other, _) = dialogs.iter().find(|(other, _)| other != dialog)?;
                let trunk = FarLeg::trunk(*other, SipLeg::Established, Clearmode::between(ends));
                Circuit::Sip(Box::new(trunk))
            }
            (None, Some(_)) => Circuit::Video,
            (None, None) => Circuit::Voice,
        };
        let origin = Origin::Resumed {
            is_phone_first: saved.phone == 0,
        };
        let mut call = Self::new(
            CallId(saved.id),
            *dialog,
            origin,
            circuit,
            session,
            left,
            now,
        );
        call.set_context(ContextId(saved.context));
        call.set_line(saved.line.parse().ok()?);
        call.disarmed = call.line.clone().filter(|_| saved.bearer.is_none());
        call.rtp = Some(saved.rtp.parse().ok()?);
        call.multiplex = saved
            .multiplex
            .as_deref()
            .map(str::parse)
            .transpose()
            .ok()?;
        call.streams = saved.streams.iter().copied().map(StreamId).collect();
        (call.bearer, call.connected, call.needs_audit) = (Bearer::Up, Some(now), true);
        call.enter(State::Active, now);
        Some(call)
    }
}
