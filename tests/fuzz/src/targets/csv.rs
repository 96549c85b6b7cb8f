//! CSV: any file is read or refused, and the text of a row survives writing and reading.

use sheet::{Cell, Column, Row, Writer};

use crate::Target;

pub(super) const TARGET: Target = Target {
    name: "csv",
    check,
    seeds,
};

const COLUMNS: [Column; 4] = [
    Column::required("prefix").or(&["code"]),
    Column::optional("price").decimal(),
    Column::optional("step"),
    Column::optional("name"),
];

fn check(input: &[u8]) -> bool {
    let convert = |row: &Row| {
        let numbers = (row.decimal("price", 6)?, row.whole::<u32>("step")?);
        Ok((row.digits("prefix")?, numbers, row.text("name").to_owned()))
    };
    let mut rows = match sheet::parse(input, "in.csv", &COLUMNS, convert) {
        Ok(rows) => rows,
        Err(error) => {
            let text = error.to_string();
            let is_plain = !text.contains(|c: char| c.is_control() && c != '\n');
            assert!(is_plain && text.contains("in.csv"), "{text:?}");
            return false;
        }
    };
    // The writer replaces these, and the reader takes any line end for the same.
    rows.retain(|(.., name)| !name.contains(|c: char| c.is_control() && !"\t\n".contains(c)));
    let mut writer = Writer::new(Vec::new(), &["prefix", "price", "step", "name"]).expect("memory");
    for (prefix, (price, step), name) in &rows {
        let price = price.map(|millionths| {
            let (sign, size) = (
                if millionths < 0 { "-" } else { "" },
                millionths.unsigned_abs(),
            );
            format!("{sign}{}.{:06}", size / 1_000_000, size % 1_000_000)
        });
        let (price, step) = (Cell::optional(price), Cell::optional(*step));
        let cells = [Cell::text(prefix), price, step, Cell::text(name)];
        writer.row(cells).expect("memory");
    }
    let written = writer.finish().expect("memory");
    let again = sheet::parse(&written, "out.csv", &COLUMNS, convert).map_err(|it| it.to_string());
    assert_eq!(again, Ok(rows), "{}", written.escape_ascii());
    true
}

fn seeds() -> Vec<Vec<u8>> {
    let files = [
        "prefix,price,step,name\n+44,0.05,60,\"Leeds, \"\"West\"\"\nYorkshire\"\n'0049,\"1,000.5\",1.0,\n",
        "\u{FEFF}Rates for May\r\n\r\nCode;Price;Name\r\n=\"+33\";1.234,50;Orléans\r\n;;\r\n",
        "sep=\t\rPREFIX\tprice\t\r(1) 555-01\t5E-3\t\r",
    ];
    let utf16 = files[1].encode_utf16().flat_map(u16::to_le_bytes).collect();
    files.map(Vec::from).into_iter().chain([utf16]).collect()
}
