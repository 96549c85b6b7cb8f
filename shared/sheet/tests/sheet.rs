//! Files as spreadsheets save them.

use sheet::{Cell, Column, Writer};

const COLUMNS: [Column; 3] = [
    Column::required("prefix").or(&["dial code"]),
    Column::required("price").decimal(),
    Column::optional("note"),
];

fn rates(file: impl AsRef<[u8]>) -> Result<Vec<(String, i64)>, String> {
    let rate = |row: &sheet::Row| {
        Ok((
            row.digits("prefix")?,
            row.decimal("price", 4)?.unwrap_or(-1),
        ))
    };
    sheet::parse(file.as_ref(), "f.csv", &COLUMNS, rate).map_err(|error| error.to_string())
}

fn utf16(text: &str) -> Vec<u8> {
    "\u{FEFF}"
        .encode_utf16()
        .chain(text.encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect()
}

#[test]
fn every_way_of_saving_reads_alike() {
    for text in [
        "prefix,price\n044,0.05\n1,1.234",
        "sep=;\r\nPREFIX ; Price\r\n'044;0,05\r\n;\r\n1;1,234\r\n\u{1A}",
        "Our \"best\" prefix, price list\n\nnote\tDial_Code\tprice\t\n\"a\n\"\"b\"\"\"\t0 44\t5E-02\t\n\t1\t1.2340\n",
        "price|prefix\r.05|=\"044\"\r1.234|1\r",
        "\"prefix\", \"price\"\n\"044\", \"0,05\"\n1,\"1,234\"\n",
    ] {
        let expected = Ok(vec![("044".into(), 500), ("1".into(), 12_340)]);
        assert_eq!(rates(text), expected, "{text:?}");
        assert_eq!(rates(utf16(text)), expected, "{text:?}");
    }
}

#[test]
fn grouped_thousands_are_read() {
    for price in ["1.234,5", "1,234.5", "1 234,5", "1'234.50"] {
        assert_eq!(
            rates(format!("prefix;price\n1;{price}")).unwrap()[0].1,
            12_345_000
        );
    }
}

#[test]
fn doubt_names_its_line() {
    for (text, message) in [
        (
            "prefix;price\n\n1;1.234",
            "line 3: price \"1.234\" is ambiguous; write 1.2340",
        ),
        ("prefix,price\n1,\"1,234\"", "is ambiguous"),
        ("prefix,price\n1,0,05", "line 2: the row has 3 cells"),
        ("prefix,price\n4.4E+11,1", "rounded by a spreadsheet"),
        ("prefix,price\n1,0.00001", "more than 4 decimal places"),
        ("prefix,price\n1,1e99", "too large"),
        ("prefix,price\n1,1.2.3", "not a number"),
        ("prefix,price\n1,€1", "not a number"),
        (
            "prefix,price,note\n1,1,\"a\nb\"\n2,\"1",
            "line 4: a quotation mark",
        ),
        ("prefix,dial code,price\n", "could be the column prefix"),
        (
            "title\nprefix,cost\n",
            "line 2: the header has no column price",
        ),
        ("", "no header row"),
        ("PK\x03\x04", "save the sheet as CSV"),
    ] {
        let error = rates(text).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_file_longer_than_a_settings_file_keeps_its_line_numbers() {
    let mut file = format!(
        "prefix,price,note\r\n{}",
        format!("1,1,{}\r\n", "x".repeat(9000)).repeat(2000)
    )
    .into_bytes();
    file.push(0xFF);
    assert!(rates(file).unwrap_err().contains("line 2002"));
}

#[test]
fn text_stays_text_and_reads_back() {
    let cases = [
        ("=1+1", "'=1+1"),
        (" @x", "' @x"),
        ("+44", "'+44"),
        ("007", "'007"),
        ("447700900123", "'447700900123"),
        ("1-2", "'1-2"),
        ("'x", "''x"),
        ("1001", "1001"),
        ("a,\"b\"\n=c", "\"a,\"\"b\"\"\n=c\""),
    ];
    for (text, written) in cases {
        let mut writer = Writer::new(Vec::new(), &["note", "n"]).unwrap();
        writer.row([Cell::text(text), Cell::value(-1)]).unwrap();
        let file = String::from_utf8(writer.finish().unwrap()).unwrap();
        assert_eq!(file, format!("note,n\r\n{written},-1\r\n"));
        let read = sheet::parse(file.as_bytes(), "f", &COLUMNS[2..], |row| {
            Ok(row.text("note").to_owned())
        });
        assert_eq!(read.unwrap(), [text]);
    }
}

#[test]
fn empty_rows_above_the_header_are_passed_once_and_are_no_titles() {
    for empty in [",\n", "\"\";\"\"\n", "\n"] {
        let file = format!("{}Rates\nprefix,price\n1,2\n", empty.repeat(1_000));
        assert_eq!(rates(file), Ok(vec![("1".into(), 20_000)]), "{empty:?}");
    }
    let titles = "Rates\n".repeat(50) + "prefix,price\n1,2\n";
    assert!(rates(titles).unwrap_err().contains("no header row"));
}
