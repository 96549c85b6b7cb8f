//! The overview for a browser. It has no script and no form.

use super::{Overview, Table, printable};

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="5">
<style>
:root { color-scheme: light dark; font: 15px/1.4 system-ui, sans-serif }
body { margin: 1.5rem }
h2 { font-size: 1.1rem; margin: 1.5rem 0 .3rem }
p { border-left: .3rem solid seagreen; padding: .3rem .7rem }
p.fault { border-color: crimson }
section { overflow-x: auto }
table { border-collapse: collapse }
th, td { text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #8884 }
td { max-width: 20rem; overflow-wrap: break-word; font-variant-numeric: tabular-nums }
</style>
"#;

fn escaped(text: &str) -> String {
    printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

fn row(tag: &str, cells: &[impl AsRef<str>]) -> String {
    let cells = cells
        .iter()
        .map(|it| format!("<{tag}>{}</{tag}>", escaped(it.as_ref())));
    format!("<tr>{}</tr>\n", String::from_iter(cells))
}

fn section(table: &Table) -> String {
    let rows = String::from_iter(table.rows.iter().map(|it| row("td", it)));
    let body = match rows.is_empty() {
        true => String::new(),
        false => format!("<table>\n{}{rows}</table>", row("th", table.columns)),
    };
    format!("<section><h2>{}</h2>\n{body}</section>\n", table.title())
}

impl Overview {
    /// The status page, which reloads itself.
    pub fn to_html(&self) -> String {
        let (name, summary) = (escaped(&self.controller), escaped(&self.summary()));
        let class = match self.not_ready.is_none() && self.is_database_reachable {
            true => "well",
            false => "fault",
        };
        let sections = String::from_iter(self.tables().iter().map(section));
        format!(
            "{HEAD}<title>mgc {name}</title>\n<h1>mgc {name}</h1>\n<p class=\"{class}\">{summary}</p>\n{sections}</html>\n"
        )
    }
}
