//! The tokens of the text encoding, long and short.

macro_rules! tokens {
    ($($name:ident $long:literal $short:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(super) enum Token {
            $($name,)*
        }

        /// Long and then short, in the order of the enum.
        const SPELLINGS: &[(Token, &str)] = &[$((Token::$name, $long), (Token::$name, $short),)*];
    };
}

tokens! {
    Add "Add" "A",
    AndLogic "ANDLgc" "ANDLgc",
    Audit "Audit" "AT",
    AuditCapability "AuditCapability" "AC",
    AuditValue "AuditValue" "AV",
    Authentication "Authentication" "AU",
    Both "Both" "B",
    Bothway "Bothway" "BW",
    Brief "Brief" "BR",
    Buffer "Buffer" "BF",
    Context "Context" "C",
    ContextAttr "ContextAttr" "CT",
    ContextAudit "ContextAudit" "CA",
    ContextList "ContextList" "CLT",
    Delay "Delay" "DL",
    DigitMap "DigitMap" "DM",
    Direction "SPADirection" "SPADI",
    Disconnected "Disconnected" "DC",
    Duration "Duration" "DR",
    Embed "Embed" "EM",
    Emergency "Emergency" "EG",
    EmergencyOff "EmergencyOff" "EGO",
    EmergencyValue "EmergencyValue" "EGV",
    End "END" "&",
    Error "Error" "ER",
    EventBuffer "EventBuffer" "EB",
    Events "Events" "E",
    External "External" "EX",
    Failover "Failover" "FL",
    Forced "Forced" "FO",
    Graceful "Graceful" "GR",
    H221 "H221" "H221",
    H223 "H223" "H223",
    H226 "H226" "H226",
    HandOff "HandOff" "HO",
    Ieps "IEPSCall" "IEPS",
    ImmAckRequired "ImmAckRequired" "IA",
    ImmediateNotify "ImmediateNotify" "NBIN",
    Inactive "Inactive" "IN",
    InService "InService" "IV",
    IntByEvent "IntByEvent" "IBE",
    IntBySigDescr "IntBySigDescr" "IBS",
    Internal "Internal" "IT",
    Intersignal "Intersignal" "SPAIS",
    Isolate "Isolate" "IS",
    // Erlang/OTP megaco cannot read the long form.
    Iteration "IR" "IR",
    KeepActive "KeepActive" "KA",
    Local "Local" "L",
    LocalControl "LocalControl" "O",
    LockStep "LockStep" "SP",
    Loopback "Loopback" "LB",
    Media "Media" "M",
    Megaco "MEGACO" "!",
    Method "Method" "MT",
    MgcIdToTry "MgcIdToTry" "MG",
    Mode "Mode" "MO",
    Modem "Modem" "MD",
    Modify "Modify" "MF",
    Move "Move" "MV",
    Mux "Mux" "MX",
    NeverNotify "NeverNotify" "NBNN",
    Notify "Notify" "N",
    NotifyCompletion "NotifyCompletion" "NC",
    Nx64k "Nx64Kservice" "N64",
    ObservedEvents "ObservedEvents" "OE",
    Off "OFF" "OFF",
    On "ON" "ON",
    Oneway "Oneway" "OW",
    OnewayBoth "OnewayBoth" "OWB",
    OnewayExternal "OnewayExternal" "OWE",
    OnOff "OnOff" "OO",
    OrLogic "ORLgc" "ORLgc",
    OtherReason "OtherReason" "OR",
    OutOfService "OutOfService" "OS",
    Packages "Packages" "PG",
    Pending "Pending" "PN",
    Priority "Priority" "PR",
    Profile "Profile" "PF",
    Reason "Reason" "RE",
    ReceiveOnly "ReceiveOnly" "RC",
    RegulatedNotify "RegulatedNotify" "NBRN",
    Remote "Remote" "R",
    Reply "Reply" "P",
    RequestId "SPARequestID" "SPARQ",
    ReservedGroup "ReservedGroup" "RG",
    ReservedValue "ReservedValue" "RV",
    ResetEvents "ResetEventsDescriptor" "RSE",
    ResponseAck "TransactionResponseAck" "K",
    Restart "Restart" "RS",
    Segment "Segment" "SM",
    SendOnly "SendOnly" "SO",
    SendReceive "SendReceive" "SR",
    ServiceChange "ServiceChange" "SC",
    ServiceChangeAddress "ServiceChangeAddress" "AD",
    ServiceChangeInc "ServiceChangeInc" "SIC",
    Services "Services" "SV",
    ServiceStates "ServiceStates" "SI",
    SignalList "SignalList" "SL",
    Signals "Signals" "SG",
    SignalType "SignalType" "SY",
    Statistics "Statistics" "SA",
    Stream "Stream" "ST",
    Subtract "Subtract" "S",
    SynchIsdn "SynchISDN" "SN",
    TerminationState "TerminationState" "TS",
    Test "Test" "TE",
    TimeOut "TimeOut" "TO",
    Topology "Topology" "TP",
    Transaction "Transaction" "T",
    V18 "V18" "V18",
    V22 "V22" "V22",
    V22bis "V22b" "V22b",
    V32 "V32" "V32",
    V32bis "V32b" "V32b",
    V34 "V34" "V34",
    V76 "V76" "V76",
    V90 "V90" "V90",
    V91 "V91" "V91",
    Version "Version" "V",
}

/// Further spellings that Erlang/OTP megaco uses. They are read, never written.
const ALIASES: [(Token, &str); 5] = [
    (Token::Iteration, "Iteration"),
    (Token::Iteration, "IterationToken"),
    (Token::Nx64k, "Nx64k"),
    (Token::EmergencyOff, "EmergencyOffToken"),
    (Token::AndLogic, "ANSLgc"),
];

/// A power of two, and four times the spellings, so that a search seldom takes a second step.
const SLOTS: usize = 1024;

/// Every spelling, in the first free slot from its [`slot`] on.
static BY_SPELLING: [Option<&(Token, &str)>; SLOTS] = {
    let mut table = [None; SLOTS];
    let mut index = 0;
    while index < SPELLINGS.len() + ALIASES.len() {
        let entry = match index.checked_sub(SPELLINGS.len()) {
            None => &SPELLINGS[index],
            Some(alias) => &ALIASES[alias],
        };
        let mut at = slot(entry.1.as_bytes());
        while table[at].is_some() {
            at = (at + 1) % SLOTS;
        }
        table[at] = Some(entry);
        index += 1;
    }
    table
};

/// A hash of the length and three letters. Their low five bits are the same in either case.
const fn slot(word: &[u8]) -> usize {
    let ([first, ..], [.., last]) = (word, word) else {
        return 0;
    };
    let letters = u32::from_le_bytes([*first, word[word.len() / 2], *last, word.len() as u8]);
    ((letters & 0x1F1F_1F1F).wrapping_mul(0x9E37_79B1) >> (32 - SLOTS.ilog2())) as usize
}

impl Token {
    /// The token that `word` spells, long or short, in any case.
    pub(super) fn find(word: &str) -> Option<Self> {
        let mut at = slot(word.as_bytes());
        loop {
            let &(token, spelling) = BY_SPELLING[at]?;
            if spelling == word || spelling.eq_ignore_ascii_case(word) {
                return Some(token);
            }
            at = (at + 1) % SLOTS;
        }
    }

    pub(super) fn long(self) -> &'static str {
        SPELLINGS[2 * self as usize].1
    }

    pub(super) fn short(self) -> &'static str {
        SPELLINGS[2 * self as usize + 1].1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_names_one_token() {
        for &(token, spelling) in SPELLINGS.iter().chain(&ALIASES) {
            assert_eq!(Token::find(spelling), Some(token));
            assert_eq!(Token::find(&spelling.to_lowercase()), Some(token));
            assert_eq!(Token::find(&format!("{spelling}_")), None);
        }
    }
}
