//! Vendor identification.

use h245::{Indication, NonStandardIdentifier, ObjectIdentifier, Octets, VendorIdentification};

use crate::terminal::Terminal;

/// The arc for examples, which belongs to nobody: the project has no registered one.
const VENDOR: &[u32] = &[2, 999];
const MAX_TEXT: usize = 256;

pub(super) fn identify(terminal: &mut Terminal) {
    let text =
        |text: &str| (!text.is_empty()).then(|| Octets(text.bytes().take(MAX_TEXT).collect()));
    terminal.send(Indication::VendorIdentification(VendorIdentification {
        vendor: NonStandardIdentifier::Object(ObjectIdentifier::new(VENDOR)),
        product_number: text(terminal.config.product),
        version_number: text(env!("CARGO_PKG_VERSION")),
        ..Default::default()
    }));
}
