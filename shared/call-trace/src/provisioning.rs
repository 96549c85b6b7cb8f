//! Which termination serves which circuit. Only the operator's table knows.

use std::path::Path;

use foldhash::HashMap;
use h248_codec::TerminationId;
use sheet::{Column, Row};

use crate::call::note;
use crate::termination::{binary_id, canonical, is_number};

/// The low 5 bits of a circuit's code are the timeslot, and the rest the trunk.
const TIMESLOTS: u32 = 32;
const PCM_SYSTEMS: u32 = 1 << 24;

const ELEMENT: &str = "network element point code";
const CONTROLLER: &str = "MGC point code";
const TRUNK: &str = "trunk";
const INTERNAL: &str = "internal termination id";
const EXTERNAL: &str = "external id";
const GATEWAY: &str = "gateway";

const COLUMNS: [Column; 6] = [
    Column::required(ELEMENT).or(&[
        "ne point code",
        "ne pc",
        "ne",
        "network element",
        "point code",
    ]),
    Column::required(CONTROLLER).or(&["mgc pc", "mgc", "msc point code", "msc pc"]),
    Column::required(TRUNK).or(&["trunk number", "trunk id", "pcm"]),
    Column::required(INTERNAL).or(&["internal id", "internal", "termination id", "termination"]),
    Column::optional(EXTERNAL).or(&["external termination id", "external"]),
    Column::optional(GATEWAY).or(&["mgw", "mid"]),
];

/// One timeslot between two signalling points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TrunkCircuit {
    /// The point code of the switch or base station controller.
    pub element: u32,
    /// The point code of the gateway's controller.
    pub controller: u32,
    /// The trunk.
    pub trunk: u32,
    /// The timeslot.
    pub timeslot: u32,
}

impl TrunkCircuit {
    /// The circuit that ISUP or BSSAP names by `code`.
    pub fn new(element: u32, controller: u32, code: u32) -> Self {
        Self {
            element,
            controller,
            trunk: code / TIMESLOTS,
            timeslot: code % TIMESLOTS,
        }
    }

    /// The circuit identification code.
    pub fn code(&self) -> u32 {
        self.trunk * TIMESLOTS + self.timeslot
    }
}

/// How a trunk's terminations are named.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Naming {
    /// What stands before the timeslot, in canonical spelling.
    stem: String,
    /// The timeslot that the row itself names.
    timeslot: Option<u32>,
    gateway: Option<String>,
}

/// The provisioning table.
#[derive(Clone, Debug, Default)]
pub struct Provisioning {
    trunks: HashMap<(u32, u32, u32), Vec<Naming>>,
}

impl Provisioning {
    /// Reads a table that any spreadsheet has saved as CSV.
    pub fn read(path: &Path) -> Result<Self, sheet::Error> {
        let rows = sheet::read(path, &COLUMNS, |row| {
            let ends = (point_codes(row, ELEMENT)?, point_codes(row, CONTROLLER)?);
            let trunk = row.whole::<u16>(TRUNK)?.unwrap_or_default();
            let mut names = namings(row, INTERNAL)?;
            names.extend(namings(row, EXTERNAL)?);
            Ok((ends, trunk, names))
        })?;
        let mut table = Self::default();
        for ((elements, controllers), trunk, names) in rows {
            for element in elements {
                for &controller in &controllers {
                    let key = (element, controller, trunk.into());
                    let known = table.trunks.entry(key).or_default();
                    names.iter().for_each(|name| note(known, name.clone()));
                }
            }
        }
        Ok(table)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.trunks.is_empty()
    }

    /// Each name that the circuit's termination may have, with its gateway if the table has one.
    pub(crate) fn terminations(&self, circuit: TrunkCircuit) -> Vec<(String, Option<&str>)> {
        let key = (circuit.element, circuit.controller, circuit.trunk);
        let namings = self.trunks.get(&key).map_or(&[][..], Vec::as_slice);
        let is_exact = |naming: &Naming| naming.timeslot == Some(circuit.timeslot);
        let has_exact = namings.iter().any(is_exact);
        let mut names = Vec::new();
        for naming in namings {
            if !has_exact || naming.timeslot.is_none() || is_exact(naming) {
                let name = format!("{}{}", naming.stem, circuit.timeslot);
                note(&mut names, (name, naming.gateway.as_deref()));
            }
        }
        names
    }

    /// The circuits that a termination serves, in any spelling of its id.
    pub fn circuits(&self, termination: &str) -> Vec<TrunkCircuit> {
        let wanted = canonical(termination);
        let timeslot = split_timeslot(&wanted).map(|(_, timeslot)| timeslot);
        let circuits = (self.trunks.keys()).filter_map(|&(element, controller, trunk)| {
            let circuit = TrunkCircuit::new(element, controller, trunk * TIMESLOTS + timeslot?);
            let names = self.terminations(circuit);
            names.iter().any(|name| name.0 == wanted).then_some(circuit)
        });
        let mut circuits: Vec<_> = circuits.collect();
        circuits.sort_by_key(|circuit| (circuit.element, circuit.controller, circuit.trunk));
        circuits
    }

    /// The terminations that may serve the circuit with this code at a network element.
    pub fn terminations_at(&self, element: u32, code: u32) -> Vec<String> {
        let trunks =
            (self.trunks.keys()).filter(|key| (key.0, key.2) == (element, code / TIMESLOTS));
        let names =
            trunks.flat_map(|key| self.terminations(TrunkCircuit::new(element, key.1, code)));
        let mut names: Vec<_> = names.map(|name| name.0).collect();
        names.sort();
        names.dedup();
        names
    }
}

/// `701`, `0x2BD` or `0-87-5`. The last is 3-8-3 or 8-8-8 bits, and stands for both where both fit.
fn point_codes(row: &Row<'_>, column: &str) -> Result<Vec<u32>, String> {
    let text = row.text(column);
    let fields: Option<Vec<u8>> = text.split('-').map(|field| field.parse().ok()).collect();
    let code = match (fields.as_deref(), text.to_lowercase().strip_prefix("0x")) {
        (Some(&[zone, area, point]), _) => {
            let mut codes = vec![u32::from_be_bytes([0, zone, area, point])];
            let narrow = u32::from(zone) << 11 | u32::from(area) << 3 | u32::from(point);
            codes.extend((zone < 8 && point < 8).then_some(narrow));
            return Ok(codes);
        }
        (_, Some(digits)) => u32::from_str_radix(digits, 16).ok(),
        _ => row.whole(column).ok().flatten(),
    };
    let fault = || row.fault(column, "is not a point code; write 701, 0x2BD or 0-87-5");
    code.map(|code| vec![code]).ok_or_else(fault)
}

fn namings(row: &Row<'_>, column: &str) -> Result<Vec<Naming>, String> {
    let id = row.identifier(column)?;
    let id = id
        .strip_suffix(".0")
        .filter(|id| is_number(id))
        .unwrap_or(id);
    let gateway = Some(row.text(GATEWAY)).filter(|name| !name.is_empty());
    let naming = |stem: &str, timeslot| Naming {
        stem: stem.to_owned(),
        timeslot,
        gateway: gateway.map(gateway_name),
    };
    if id.is_empty() {
        return Ok(Vec::new());
    }
    if let Some(pcm) = id.parse().ok().filter(|&pcm: &u32| pcm < PCM_SYSTEMS) {
        return Ok(vec![naming(&format!("tdm_{pcm}/"), None)]);
    }
    let is_numeric = id.starts_with(|c: char| c.is_ascii_digit()) && !id.contains('/');
    let is_circuit = || binary_id(id).is_ok_and(|id| id.circuit().is_some());
    if id.parse::<TerminationId>().is_err() || (is_numeric && !is_circuit()) {
        let fix = "is not a circuit's termination; write 01346, 01346-025, 4000A859 or ds/4/*";
        return Err(row.fault(column, fix));
    }
    let name = canonical(id);
    if name.ends_with(['*', '$', '/']) {
        return Ok(vec![naming(name.trim_end_matches(['*', '$']), None)]);
    }
    // `ds/4/24` may name a timeslot or a trunk. A gateway's ids have one depth, so at most one
    // of the two readings ever meets a termination.
    let as_timeslot = split_timeslot(&name).map(|(stem, timeslot)| naming(stem, Some(timeslot)));
    let is_whole = name.starts_with("tdm_") && name.contains('/');
    let as_trunk = (!is_whole).then(|| naming(&format!("{name}/"), None));
    let has_trunk = |naming: &Naming| naming.stem.contains(|c: char| c.is_ascii_digit());
    Ok(as_timeslot
        .filter(has_trunk)
        .into_iter()
        .chain(as_trunk)
        .collect())
}

fn split_timeslot(name: &str) -> Option<(&str, u32)> {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let timeslot = name[stem.len()..].parse().ok()?;
    (timeslot < TIMESLOTS).then_some((stem, timeslot))
}

/// An mId or an address, without brackets and in lower case.
pub(crate) fn gateway_name(name: &str) -> String {
    name.replace(['[', ']', '<', '>'], "").to_lowercase()
}
