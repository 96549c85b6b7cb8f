//! Queues that wait for their owner to poll.

use std::collections::VecDeque;

use crate::{Codec, LogicalChannel};

/// A whole set-up makes about 25 messages and 7 events.
const MAX_ITEMS: usize = 256;
/// 32 s of the bearer, and four times the longest SDU.
const MAX_MEDIA_OCTETS: usize = 256 * 1024;
const MAX_MEDIA_SDUS: usize = 8192;

/// At its bound the oldest item gives way, so the last word is never lost.
#[derive(Debug)]
pub(crate) struct Backlog<T> {
    items: VecDeque<T>,
    pub(crate) overflows: u64,
}

impl<T> Default for Backlog<T> {
    fn default() -> Self {
        Self {
            items: VecDeque::new(),
            overflows: 0,
        }
    }
}

impl<T> Backlog<T> {
    pub(crate) fn push(&mut self, item: T) {
        if self.items.len() == MAX_ITEMS {
            self.items.pop_front();
            self.overflows += 1;
        }
        self.items.push_back(item);
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.items.pop_front()
    }
}

/// A received SDU of audio or video.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Media<'a> {
    /// The incoming channel.
    pub channel: LogicalChannel,
    /// What the channel carries.
    pub codec: Codec,
    /// The AL-SDU, without sequence number and CRC.
    pub payload: &'a [u8],
    /// Its CRC is bad, or a part of it may be missing.
    pub damaged: bool,
}

/// Payloads lie end to end in one buffer, which is used again. At its bound new SDUs are dropped.
#[derive(Debug, Default)]
pub(crate) struct MediaBacklog {
    octets: Vec<u8>,
    polled: usize,
    /// Each SDU without its payload, and the payload's length.
    sdus: VecDeque<(Media<'static>, usize)>,
    pub(crate) overflows: u64,
}

impl MediaBacklog {
    pub(crate) fn push(
        &mut self,
        Media {
            channel,
            codec,
            payload,
            damaged,
        }: Media<'_>,
    ) {
        self.octets.drain(..std::mem::take(&mut self.polled));
        if self.octets.len() + payload.len() > MAX_MEDIA_OCTETS || self.sdus.len() == MAX_MEDIA_SDUS
        {
            self.overflows += 1;
            return;
        }
        self.octets.extend_from_slice(payload);
        self.sdus.push_back((
            Media {
                channel,
                codec,
                payload: &[],
                damaged,
            },
            payload.len(),
        ));
    }

    pub(crate) fn pop(&mut self) -> Option<Media<'_>> {
        let (media, length) = self.sdus.pop_front()?;
        let payload = &self.octets[self.polled..][..length];
        self.polled += length;
        Some(Media { payload, ..media })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_backlog_keeps_the_newest() {
        let mut backlog = Backlog::default();
        (0..300).for_each(|item| backlog.push(item));
        assert_eq!((backlog.pop(), backlog.overflows), (Some(44), 44));
    }

    #[test]
    fn unpolled_media_is_bounded_and_polling_makes_room() {
        let media = Media {
            channel: LogicalChannel(1),
            codec: Codec::H263,
            payload: &[7; 1024],
            damaged: false,
        };
        let mut backlog = MediaBacklog::default();
        (0..257).for_each(|_| backlog.push(media));
        assert_eq!(backlog.pop(), Some(media));
        backlog.push(media);
        assert_eq!(backlog.overflows, 1);
    }
}
