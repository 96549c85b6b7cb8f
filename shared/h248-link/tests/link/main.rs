//! A link's behaviour as its user and its peers see it, in virtual time but for `udp`.

mod acknowledgements;
mod at_most_once;
mod bench;
mod bounds;
mod garbage;
mod loss;
mod otp;
mod pending;
mod retransmission;
mod udp;
