//! Capabilities and messages that other standards or vendors define.

use super::*;

sequence! {
    /// A capability named by an identifier. The bit rate is in units of 100 bit/s.
    struct GenericCapability {
        identifier: CapabilityIdentifier,
        max_bit_rate: Option<u32>,
        collapsing: Option<Vec<GenericParameter>>,
        non_collapsing: Option<Vec<GenericParameter>>,
        non_collapsing_raw: Option<Octets>,
        transport: Option<DataProtocol>,
        ... {}
    }

    /// A parameter of a generic capability or message.
    struct GenericParameter {
        identifier: ParameterIdentifier,
        value: ParameterValue,
        supersedes: Option<Vec<ParameterIdentifier>>,
        ... {}
    }

    /// A message named by an identifier.
    struct GenericMessage {
        identifier: CapabilityIdentifier,
        sub_message: Option<u8> = Range<0, 127>,
        content: Option<Vec<GenericParameter>>,
        ... {}
    }

    /// A vendor's own message.
    struct NonStandardMessage {
        data: NonStandardParameter,
        ... {}
    }

    /// A vendor's own data.
    struct NonStandardParameter {
        identifier: NonStandardIdentifier,
        data: Octets,
    }

    /// A vendor, by its T.35 codes.
    struct H221NonStandard {
        t35_country_code: u8,
        t35_extension: u8,
        manufacturer_code: u16,
    }
}

choice! {
    /// A vendor.
    enum NonStandardIdentifier {
        Object(ObjectIdentifier),
        H221NonStandard(H221NonStandard),
    }

    /// The name of a generic capability or message.
    enum CapabilityIdentifier {
        Standard(ObjectIdentifier),
        H221NonStandard(NonStandardParameter),
        Uuid(Octets = Size<16, 16>),
        DomainBased(Octets = Size<1, 64>),
        ... {}
    }

    /// The name of a generic parameter.
    enum ParameterIdentifier {
        Standard(u8 = Range<0, 127>),
        H221NonStandard(NonStandardParameter),
        Uuid(Octets = Size<16, 16>),
        DomainBased(Octets = Size<1, 64>),
        ... {}
    }

    /// The value of a generic parameter.
    enum ParameterValue {
        Logical,
        BooleanArray(u8),
        UnsignedMin(u16),
        UnsignedMax(u16),
        Unsigned32Min(u32),
        Unsigned32Max(u32),
        OctetString(Octets),
        GenericParameter(Vec<GenericParameter>),
        ... {}
    }
}

impl GenericParameter {
    /// The parameter that its capability's standard gives this number.
    pub fn standard(number: u8, value: ParameterValue) -> Self {
        let identifier = ParameterIdentifier::Standard(number);
        Self {
            identifier,
            value,
            ..Self::default()
        }
    }
}

impl GenericCapability {
    /// Whether a standard defines it under these arcs.
    pub fn is(&self, arcs: &[u32]) -> bool {
        self.identifier == CapabilityIdentifier::Standard(ObjectIdentifier::new(arcs))
    }

    /// The value of a standard parameter, collapsing or not.
    pub fn parameter(&self, number: u8) -> Option<&ParameterValue> {
        let mut all = self.collapsing.iter().chain(&self.non_collapsing).flatten();
        let found =
            all.find(|parameter| parameter.identifier == ParameterIdentifier::Standard(number));
        found.map(|parameter| &parameter.value)
    }
}
