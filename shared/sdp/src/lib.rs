//! Session descriptions (RFC 8866), as SIP bodies and H.248 Local and Remote descriptors write them.
//!
//! A [`Description`] holds one [`Media`] for each `m=` section. Reading follows H.248.1 clause
//! 7.1.8: `o=`, `s=` and `t=` may be missing, `$` and `-` stand for values, and one text may hold
//! several alternatives. Lines without a type of their own are kept as [`Line`]s.
//!
//! Fields are public, and writing is what guards the syntax: a control character in any text, or
//! white space in a single word, is written as `_`, so no value can start a line or a field.
//!
//! ```
//! use sdp::{Description, Format, Media, MediaKind, Port};
//!
//! let offer = Description::parse("v=0\nc=IN IP4 127.0.0.1\nm=audio 4000 RTP/AVP 0")?;
//! assert!(offer.media[0].formats[0].is("pcmu"));
//! assert_eq!(offer.address_of(&offer.media[0]), "127.0.0.1:4000".parse().ok());
//!
//! let amr = Format::new(97, "AMR", 8000).with_parameters("octet-align=1");
//! let local = Description::default().with_media(Media::rtp(MediaKind::Audio, Port::Choose, [amr]));
//! assert!(local.to_string().starts_with("v=0\r\nm=audio $ RTP/AVP 97\r\n"));
//! # Ok::<(), sdp::Error>(())
//! ```

mod connection;
mod description;
mod error;
mod format;
mod line;
mod media;
mod parse;

pub use connection::Connection;
pub use description::Description;
pub use error::{Cause, Error};
pub use format::{Encoding, Format, FormatId};
pub use line::Line;
pub use media::{Direction, Media, MediaKind, Port};
pub use parse::{MAX_ALTERNATIVES, MAX_FORMATS, MAX_MEDIA, MAX_OCTETS};
