//! A media gateway controller that speaks SIP and H.248.
