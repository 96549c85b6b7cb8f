//! `mnlab termid`: one termination id as a circuit number, in binary and in text.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, ensure};
use call_trace::Provisioning;
use h248_codec::{BinaryId, TerminationId};

/// The arguments of `mnlab termid`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// PCM system and timeslot (01346-025), 8 or 16 hex digits (4000A859), or text (TDM_1346/25)
    #[arg(required_unless_present = "point_code")]
    id: Option<String>,

    /// The provisioning table, by which the id's ISUP or BSSAP circuit is shown too
    #[arg(long, value_name = "CSV")]
    table: Option<PathBuf>,

    /// In place of an id: the network element at the far end of a circuit
    #[arg(long, value_name = "CODE", requires_all = ["table", "cic"], conflicts_with = "id")]
    point_code: Option<u32>,

    /// That circuit's code: 32 times the trunk, plus the timeslot
    #[arg(long, requires = "point_code")]
    cic: Option<u32>,
}

/// Prints each form that the id has, one a line.
pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let id = arguments.id.as_deref().unwrap_or_default().trim();
    let circuit = arguments.point_code.zip(arguments.cic);
    let lines = match &arguments.table {
        Some(table) => look_up(&Provisioning::read(table)?, id, circuit)?,
        None => forms(&parse(id)?),
    };
    io::stdout()
        .write_all(lines.as_bytes())
        .context("cannot write to standard output")
}

fn parse(id: &str) -> anyhow::Result<BinaryId> {
    call_trace::binary_id(id).map_err(anyhow::Error::msg)
}

fn look_up(table: &Provisioning, id: &str, circuit: Option<(u32, u32)>) -> anyhow::Result<String> {
    let ids = match circuit {
        Some((element, code)) => table.terminations_at(element, code),
        None => vec![id.to_owned()],
    };
    let mut lines = String::new();
    for id in &ids {
        for found in table.circuits(id) {
            let (element, controller) = (found.element, found.controller);
            let (trunk, timeslot, code) = (found.trunk, found.timeslot, found.code());
            lines += &format!(
                "ss7      point code {element}, MGC {controller}, trunk {trunk}, \
                 timeslot {timeslot}, CIC {code}\n"
            );
        }
        ensure!(!lines.is_empty(), "no row of the table gives {id}");
        let binary = parse(id).ok().filter(|binary| binary.circuit().is_some());
        lines += &binary.map_or_else(|| format!("text     {id}\n"), |binary| forms(&binary));
    }
    ensure!(
        !ids.is_empty(),
        "no row of the table has that point code and trunk"
    );
    Ok(lines)
}

fn forms(id: &BinaryId) -> String {
    let circuit = id
        .circuit()
        .map(|(pcm, slot)| format!("circuit  {pcm:05}-{slot:03}\n"));
    let text = TerminationId::from(id);
    format!(
        "{}binary   {id}\ntext     {text}\n",
        circuit.unwrap_or_default()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_a_circuit_gives_all_three() {
        for id in [
            "01346-025",
            "1346-25",
            "4000A859",
            "0x4000a859",
            "tdm_1346/25",
        ] {
            let expected = "circuit  01346-025\nbinary   4000A859\ntext     TDM_1346/25\n";
            assert_eq!(forms(&parse(id).unwrap()), expected);
        }
    }

    #[test]
    fn other_ids_have_no_circuit() {
        assert_eq!(
            forms(&parse("20000007").unwrap()),
            "binary   20000007\ntext     Ephemeral_7\n"
        );
        assert_eq!(
            forms(&parse("TDM_1/*").unwrap()),
            "binary   40000020 wildcard 84\ntext     TDM_1/*\n"
        );
    }

    #[test]
    fn numbers_out_of_range_or_mistyped_are_refused() {
        for id in [
            "01346-032",
            "16777216-000",
            "4000A85",
            "4000A85G",
            "1346-",
            "1-x",
            "",
        ] {
            assert!(parse(id).is_err(), "{id}");
        }
    }
}
