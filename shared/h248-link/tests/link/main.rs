//! A link's behaviour as its user and its peers see it, in virtual time but for `tcp` and `udp`.

mod acknowledgements;
mod at_most_once;
mod bench;
mod bounds;
mod encodings;
mod garbage;
mod loss;
mod otp;
mod pending;
mod retransmission;
mod segments;
mod tcp;
mod udp;
