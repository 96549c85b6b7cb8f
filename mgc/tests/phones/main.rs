//! The controller against scripted IP phones, in virtual time.

mod between_phones;
mod faults;
mod office;
mod phone;
mod with_sip;
