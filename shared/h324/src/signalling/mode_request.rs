//! Mode requests (H.245 C.9): what the peer wants us to send, and what we want of it.

use h245::{
    AudioCapability, AudioMode, DataType, G7231Mode, H261Mode, H263Mode, H263Resolution,
    ModeElement, ModeKind, ModeRejectCause, ModeResponse, RequestMode, RequestModeAck,
    RequestModeReject, Response, VideoCapability, VideoMode,
};

use super::peer_capabilities::PeerCapabilities;
use crate::Codec;
use crate::terminal::Terminal;

/// Returns the first mode that we can send, if there is one.
pub(super) fn answer(
    request: &RequestMode,
    peer: Option<&PeerCapabilities>,
    terminal: &mut Terminal,
) -> Option<Vec<Codec>> {
    let can_send = |codec: &Codec| terminal.config.codecs.contains(codec);
    let sendable = |mode: &Vec<ModeElement>| {
        let codecs = mode
            .iter()
            .map(|element| codec_of(&element.kind).filter(can_send));
        let (codecs, peer) = (codecs.collect::<Option<Vec<_>>>()?, peer?);
        let fits = match codecs[..] {
            [only] => peer.offer(only).is_some(),
            [first, second] => {
                first.medium() != second.medium()
                    && peer.offer(first).and(peer.offer(second)).is_some()
                    && peer.go_together(first, second)
            }
            _ => false,
        };
        fits.then_some(codecs)
    };
    let found = (0..)
        .zip(&request.modes)
        .find_map(|(place, mode)| Some((place, sendable(mode)?)));
    let sequence_number = request.sequence_number;
    terminal.send(match found {
        Some((place, _)) => Response::RequestModeAck(RequestModeAck {
            sequence_number,
            response: match place {
                0 => ModeResponse::WillTransmitMostPreferredMode,
                _ => ModeResponse::WillTransmitLessPreferredMode,
            },
            ..Default::default()
        }),
        None => Response::RequestModeReject(RequestModeReject {
            sequence_number,
            cause: ModeRejectCause::ModeUnavailable,
            ..Default::default()
        }),
    });
    found.map(|(_, codecs)| codecs)
}

/// The codec as we announce it.
pub(super) fn element(codec: Codec) -> Option<ModeElement> {
    let kind = match (codec.row().capability)() {
        DataType::Audio(AudioCapability::Generic(it)) => ModeKind::Audio(AudioMode::Generic(it)),
        DataType::Video(VideoCapability::Generic(it)) => ModeKind::Video(VideoMode::Generic(it)),
        DataType::Audio(AudioCapability::G7231(it)) => {
            ModeKind::Audio(AudioMode::G7231(G7231Mode {
                silence_suppression: it.silence_suppression,
                high_rate: true,
            }))
        }
        DataType::Video(VideoCapability::H261(it)) => ModeKind::Video(VideoMode::H261(H261Mode {
            bit_rate: it.max_bit_rate,
            ..Default::default()
        })),
        DataType::Video(VideoCapability::H263(it)) => ModeKind::Video(VideoMode::H263(H263Mode {
            resolution: H263Resolution::Qcif,
            bit_rate: it.max_bit_rate.try_into().ok()?,
            ..Default::default()
        })),
        _ => return None,
    };
    Some(ModeElement {
        kind,
        ..Default::default()
    })
}

fn codec_of(kind: &ModeKind) -> Option<Codec> {
    match kind {
        ModeKind::Audio(AudioMode::G7231(_)) => Some(Codec::G7231),
        ModeKind::Video(VideoMode::H261(mode)) if !mode.is_cif => Some(Codec::H261),
        ModeKind::Video(VideoMode::H263(mode)) if mode.resolution == H263Resolution::Qcif => {
            Some(Codec::H263)
        }
        ModeKind::Audio(AudioMode::Generic(it)) => {
            Codec::of(&DataType::Audio(AudioCapability::Generic(it.clone())))
        }
        ModeKind::Video(VideoMode::Generic(it)) => {
            Codec::of(&DataType::Video(VideoCapability::Generic(it.clone())))
        }
        _ => None,
    }
}
