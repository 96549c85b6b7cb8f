//! A 3GPP IM media gateway: 3G-324M circuits to RTP, driven by H.248.
