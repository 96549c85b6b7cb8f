//! Random messages in compact text, from a grammar and the package tables.
//!
//! Where BER fixes an order that text leaves free, the grammar has BER's.

use h248_codec::packages::{self, ItemDefinition, ItemKind, ValueType};

/// `@name` is a rule, and `@name+` one to three of it. `@name?` may be left out, with its comma.
/// Alternatives are set apart by ` | `, and one that starts with `2:` or `3:` needs that version.
const RULES: &[(&str, &str)] = &[
    ("message", "@auth?!/@version @mid\n@body"),
    (
        "auth",
        "AU=0x0000BEEF:0xFFFFFFFF:0x000102030405060708090A0B\n",
    ),
    (
        "mid",
        "[192.0.2.1]:@u16 | [2001:db8::1]:2945 | <mg.example>:@u16 | <mg> | mg_7 | MTP{0A0B0C}",
    ),
    (
        "body",
        "@request | @request | @request | @reply | @reply | @request\n@reply | @error | PN=@u32{} | K{@ack+} | 3:SM=@u32/@segment",
    ),
    ("ack", "@u32 | @u32-@u32"),
    ("segment", "@u16 | @u16/&"),
    ("error", "ER=430{} | ER=500{\"no, {really}\"}"),
    ("request", "T=@u32{@action+}"),
    (
        "action",
        "C=@context{@command+} | C=@context{@contextProperties,@contextAudit?,@command}",
    ),
    ("context", "- | $ | * | 4294967293 | 128"),
    (
        "contextProperties",
        "PR=15,@emergency?,@topology? | 3:@topology,IEPS=@switch,CT{@property+}",
    ),
    ("emergency", "EG | 2:EGO"),
    ("topology", "TP{@triple+}"),
    (
        "triple",
        "@id,@id,IS | @id,@id,BW | 2:@id,@id,OW,ST=@u16 | 3:@id,@id,OW,OWE | 3:@id,@id,OW,OWB",
    ),
    (
        "contextAudit",
        "CA{TP,EG,PR} | 3:CA{IEPS,@propertyName,PR=3,EGV=EGO,IEPS=ON,CT{@property},ORLgc} | 3:CA{PR=1,ANDLgc}",
    ),
    (
        "id",
        "TDM_@u16/31 | Ephemeral_@u16 | TDM_* | TDM_@u16/$ | Ephemeral_$ | $ | * | ROOT | ui | at/hf | 11111111/00000000/00001111",
    ),
    ("ids", "@id | @id | 3:[@id,@id]"),
    (
        "command",
        "A=@ids{@argument+} | O-MF=@ids{@argument+} | MV=@ids | W-S=@ids | S=@ids{@audit} | AV=@ids{@audit} | AC=@ids{@audit} | N=@ids{@observed,@error?} | SC=@ids{SV{@services}}",
    ),
    (
        "argument",
        "@common | @common | @common | @audit | 3:@statistics",
    ),
    (
        "common",
        "@media | @media | MD[V18,V34,SN]{@property} | MX=H223{@id+} | 2:MX=N64{@id} | @events | E | EB{@buffered+} | @signals | SG | DM=Dialplan7{@map} | DM=Dialplan42",
    ),
    (
        "media",
        "M{@state?,@parts} | M{@state?,ST=@u16{@parts},ST=@u16{@parts}} | M{@state}",
    ),
    (
        "state",
        "TS{SI=IV,BF=SP} | TS{SI=OS,@property+} | TS{SI=TE,BF=OFF}",
    ),
    (
        "parts",
        "O{MO=@mode,RG=@switch,RV=@switch},L{@sdp} | O{@property+} | L{@sdp@sdp},R{@sdp} | L{} | 3:R{@sdp},@statistics",
    ),
    ("mode", "SO | RC | SR | IN | LB"),
    ("switch", "ON | OFF"),
    (
        "sdp",
        "v=0\nc=IN IP4 $\nm=audio @u16 RTP/AVP 8\n | v=0\no=- 1 1 IN IP4 192.0.2.1\ns=-\nt=0 0\na=h248item:h324ext/h223lcparm=0A0B\n",
    ),
    ("events", "E=@u32{@requested+}"),
    (
        "requested",
        "@event | dd/ce{@stream?,KA,DM=Dialplan0} | dd/ce{DM={@map}} | al/of{EM{@signals,E=@u32{@embedded+}}} | 3:al/on{@notify,RSE} | al/*",
    ),
    (
        "embedded",
        "@event | al/fl{KA,DM=Dialplan1,EM{@signals}} | 3:al/fl{NBRN{EM{@signals}},RSE}",
    ),
    (
        "notify",
        "NBIN | NBNN | NBRN | NBRN{EM{@signals,E=@u32{@embedded}}}",
    ),
    ("stream", "ST=@u16"),
    ("map", "(0|[1-7]xx.|E) | T:1,S:23,L:99,xxxx | 2:Z:5,Z1"),
    ("buffered", "@event | al/on{@stream}"),
    ("signals", "SG{@played+} | SG{SL=@u16{@played+},@signal}"),
    (
        "played",
        "@signal | cg/rt{@stream?,SY=TO,DR=@u16,NC={TO,IBE,IBS,OR},KA} | cg/bt{SY=OO} | 3:dg/d1{SY=BR,NC={IR},SPADI=@direction,SPARQ=@u32,SPAIS=@u16}",
    ),
    ("direction", "IT | EX | B"),
    ("observed", "OE=@u32{@seen+}"),
    ("seen", "@event | 20260101T00000001:@event | al/of{@stream}"),
    ("statistics", "SA{@statistic+} | SA{@statisticName}"),
    (
        "audit",
        "AT{} | AT{M} | AT{MX,MD,M,E,SG,DM,SA,OE,PG,EB} | AT{EB} | 2:AT{SA,@audited+}",
    ),
    (
        "audited",
        "M{TS{@propertyName,BF,SI}} | M{ST=@u16{O{MO,RV,RG,@propertyName}}} | E=@u32{al/on} | EB{al/of{@stream}} | SG{cg/rt} | SG{SL=@u16{cg/rt}} | DM=Dialplan3 | SA{@statisticName} | PG{nt-1} | 3:M{TS{SI=IV},O{@property,MO=@mode},L{v=0\nm=\n},SA{@statisticName}}",
    ),
    (
        "services",
        "MT=@method,RE=\"901 Cold Boot\",DL=@u32,@serviceReply | 2:MT=RS,RE=\"916\",PG | 3:MT=RS,RE=\"900\",SIC",
    ),
    ("method", "FL | FO | GR | RS | DC | HO"),
    (
        "serviceReply",
        "AD=@u16,V=@version | AD=@mid,PF=IPPhone/1 | MG=@mid,20260101T23595999",
    ),
    (
        "reply",
        "P=@u32{@actionReply+} | P=@u32{IA,@error} | 3:P=@u32/@segment{@actionReply}",
    ),
    (
        "actionReply",
        "C=@context{@commandReply+,@error?} | C=@context{@contextProperties,@commandReply} | C=@context{@error} | 3:C=*{CT{CLT={1,2}}}",
    ),
    (
        "commandReply",
        "A=@ids | MF=@ids{@result+} | MV=@ids{@error} | S=@ids{@statistics} | AV=@ids{@result+,M,DM} | AC=@ids | AV=C{@id+} | AC=C{@error} | N=@ids | N=@ids{@error} | SC=@ids | SC=@ids{@error} | SC=@ids{SV{@serviceReply}}",
    ),
    (
        "result",
        "@common | @observed | @statistics | PG{g-1,mn324-1,x8123-2} | @error",
    ),
];

pub struct Generator {
    rng: fastrand::Rng,
    version: u8,
}

impl Generator {
    /// The message of `seed`. The versions take turns.
    pub fn text(seed: u64) -> String {
        let (rng, version) = (fastrand::Rng::with_seed(seed), 1 + (seed % 3) as u8);
        let text = Self { rng, version }.rule("message");
        text.replace(",,,", ",")
            .replace(",,", ",")
            .replace("{,", "{")
            .replace(",}", "}")
    }

    fn rule(&mut self, name: &str) -> String {
        match name {
            "version" => self.version.to_string(),
            "u16" => (self.rng.u16(..) >> self.rng.u8(..16)).to_string(),
            "u32" => (self.rng.u32(..) >> self.rng.u8(..32)).to_string(),
            "propertyName" => self.item(ItemKind::Property).0,
            "statisticName" => self.item(ItemKind::Statistic).0,
            "event" => self.with_parameters(ItemKind::Event),
            "signal" => self.with_parameters(ItemKind::Signal),
            "property" => {
                let (name, item) = self.item(ItemKind::Property);
                name + &self.setting(item)
            }
            "statistic" => {
                let (name, item) = self.item(ItemKind::Statistic);
                format!("{name}={}", self.value(item))
            }
            _ => {
                let template = self.alternative(name);
                self.expand(template)
            }
        }
    }

    fn alternative(&mut self, name: &str) -> &'static str {
        let (_, rule) = RULES.iter().find(|(rule, _)| *rule == name).expect(name);
        let allowed = rule
            .split(" | ")
            .filter_map(|text| match text.split_at_checked(2) {
                Some(("2:", rest)) => (self.version >= 2).then_some(rest),
                Some(("3:", rest)) => (self.version >= 3).then_some(rest),
                _ => Some(text),
            });
        self.rng.choice(allowed.collect::<Vec<_>>()).expect(name)
    }

    fn expand(&mut self, template: &str) -> String {
        let mut pieces = template.split('@');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let rest = piece.trim_start_matches(|c: char| c.is_ascii_alphanumeric());
            let name = &piece[..piece.len() - rest.len()];
            let (count, rest) = match rest.split_at_checked(1) {
                Some(("+", rest)) => (self.rng.u8(1..=3), rest),
                Some(("?", rest)) => (self.rng.u8(..=1), rest),
                _ => (1, rest),
            };
            text += &Vec::from_iter((0..count).map(|_| self.rule(name))).join(",");
            text += rest;
        }
        text
    }

    fn item(&mut self, kind: ItemKind) -> (String, &'static ItemDefinition) {
        let named = packages::ALL.iter().filter(|package| package.id != 0);
        let items = named.flat_map(|package| package.items().map(|item| (package.name, item)));
        let items: Vec<_> = items.filter(|(_, item)| item.kind == kind).collect();
        let (package, item) = self.rng.choice(items).expect("items of each kind");
        (format!("{package}/{}", item.name), item)
    }

    fn with_parameters(&mut self, kind: ItemKind) -> String {
        let (name, item) = self.item(kind);
        let count = self.rng.usize(..=item.parameters.len());
        let set = |parameter: &ItemDefinition| parameter.name.to_owned() + &self.setting(parameter);
        match Vec::from_iter(item.parameters[..count].iter().map(set)).join(",") {
            none if none.is_empty() => name,
            parameters => format!("{name}{{{parameters}}}"),
        }
    }

    fn setting(&mut self, item: &ItemDefinition) -> String {
        let (a, b) = (self.value(item), self.value(item));
        match self.rng.u8(..12) {
            0 => format!("=[{a},{b}]"),
            1 => format!("={{{a},{b}}}"),
            2 => format!("=[{a}:{b}]"),
            3 => format!(">{a}"),
            4 => format!("<{a}"),
            5 => format!("#{a}"),
            6 => "=$".to_owned(),
            _ => format!("={a}"),
        }
    }

    fn value(&mut self, item: &ItemDefinition) -> String {
        match item.value.expect("an item with a value") {
            ValueType::Text => format!("\"{}\"", "a; {B}".repeat(self.rng.usize(..30))),
            ValueType::Word => "MP4V-ES".to_owned(),
            ValueType::Integer => (self.rng.i64(..) >> self.rng.u8(..64)).to_string(),
            ValueType::FixedPoint => (f64::from(self.rng.u16(..10_000)) / 100.0).to_string(),
            ValueType::Boolean => self.rule("switch"),
            ValueType::Enumeration(names) => self
                .rng
                .choice(names)
                .map_or("8", |&(name, _)| name)
                .to_owned(),
            ValueType::Octets => format!("{:08X}", self.rng.u32(..)).repeat(self.rng.usize(1..80)),
            ValueType::SignalName => self.item(ItemKind::Signal).0,
        }
    }
}
