//! `mnlab trace`: the calls in a capture.

use std::io::{self, BufWriter, ErrorKind, IsTerminal, LineWriter, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use call_trace::{Error, Format, Job, Selection};

/// The bar is first drawn after this long, and then as often.
const REDRAW: Duration = Duration::from_millis(250);
/// A line of JSON has several KiB.
const OUTPUT_BUFFER: usize = 64 << 10;
const BAR_WIDTH: usize = 40;
const CLEAR_TO_END_OF_LINE: &str = "\x1B[K";

/// The arguments of `mnlab trace`.
#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// pcap or pcapng files, gzipped or not; several are merged by time
    #[arg(required = true, value_name = "CAPTURE")]
    captures: Vec<PathBuf>,

    /// The provisioning table, which gives the termination of each ISUP or BSSAP circuit
    #[arg(long, value_name = "CSV")]
    table: Option<PathBuf>,

    /// Only calls from or to this number or SIP user; from 7 digits on, prefixes do not count
    #[arg(long, help_heading = "Selectors")]
    number: Option<String>,

    /// Only calls of this subscriber
    #[arg(long, help_heading = "Selectors")]
    imsi: Option<String>,

    /// Only calls on this termination: 01346-025, 4000A859, TDM_1346/25 or ds/4/24
    #[arg(long, value_name = "ID", help_heading = "Selectors")]
    termination: Option<String>,

    /// Only calls in this H.248 context, in decimal or as 0x1F
    #[arg(long, value_name = "ID", value_parser = context_id, help_heading = "Selectors")]
    context: Option<u32>,

    /// Only the call with this SIP Call-ID
    #[arg(
        long,
        value_name = "ID",
        allow_hyphen_values = true,
        help_heading = "Selectors"
    )]
    call_id: Option<String>,

    /// Print each call's evidence and ladder, as is done with a selector
    #[arg(long, group = "format", help_heading = "Output")]
    ladder: bool,

    /// Print one JSON record a line
    #[arg(long, group = "format", help_heading = "Output")]
    json: bool,

    /// Print CSV
    #[arg(long, group = "format", help_heading = "Output")]
    csv: bool,

    /// Print what is in no call, and what could not be decoded, in place of the calls
    #[arg(long, help_heading = "Output")]
    unjoined: bool,

    /// Also write a page with a searchable list of the calls and their ladders
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    html: Option<PathBuf>,

    /// Also write the packets of the calls
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pcap: Option<PathBuf>,
}

/// Writes the report to standard output, and the totals and warnings to standard error.
pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    let selection = Selection {
        number: arguments.number,
        imsi: arguments.imsi,
        termination: arguments.termination,
        context: arguments.context,
        call_id: arguments.call_id,
    };
    let job = Job {
        format: match (arguments.json, arguments.csv) {
            (true, _) => Format::Json,
            (_, true) => Format::Csv,
            _ if arguments.ladder || !selection.is_empty() => Format::Ladders,
            _ => Format::Table,
        },
        captures: arguments.captures,
        table: arguments.table,
        selection,
        lists_unjoined: arguments.unjoined,
        html: arguments.html,
        pcap: arguments.pcap,
    };
    let mut bar = Bar::new(&job.captures);
    let outcome = match io::stdout().is_terminal() {
        true => job.run(LineWriter::new(OverBar), &mut |read| bar.show(read)),
        false => {
            let output = BufWriter::with_capacity(OUTPUT_BUFFER, io::stdout());
            job.run(output, &mut |read| bar.show(read))
        }
    };
    drop(bar);
    match outcome {
        Ok(summary) => eprint!("{summary}"),
        // A reader such as `head` has had enough, and no file is left half written.
        Err(Error::Output(cause))
            if cause.kind() == ErrorKind::BrokenPipe && job.html.or(job.pcap).is_none() => {}
        Err(error) => return Err(error.into()),
    }
    Ok(())
}

fn context_id(text: &str) -> Result<u32, std::num::ParseIntError> {
    (text.strip_prefix("0x")).map_or_else(|| text.parse(), |hex| u32::from_str_radix(hex, 16))
}

/// A progress bar on standard error, if that is a terminal. It leaves the cursor at its start.
struct Bar {
    total: u64,
    due: Instant,
    is_drawn: bool,
}

impl Bar {
    fn new(captures: &[PathBuf]) -> Self {
        let sizes = captures.iter().filter_map(|path| path.metadata().ok());
        let sizes = sizes.filter(|_| io::stderr().is_terminal());
        Self {
            total: sizes.map(|file| file.len()).sum(),
            due: Instant::now() + REDRAW,
            is_drawn: false,
        }
    }

    fn show(&mut self, read: u64) {
        if self.total > 0 && Instant::now() >= self.due {
            let percent = (100 * read / self.total).min(100) as usize;
            let done = "#".repeat(percent * BAR_WIDTH / 100);
            eprint!(
                "[{done:BAR_WIDTH$}] {percent:3}% of {} MB\r",
                self.total >> 20
            );
            (self.due, self.is_drawn) = (Instant::now() + REDRAW, true);
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        if self.is_drawn {
            eprint!("{CLEAR_TO_END_OF_LINE}");
        }
    }
}

/// Standard output on a terminal, where each line wipes what is left of the bar.
struct OverBar;

impl Write for OverBar {
    fn write(&mut self, octets: &[u8]) -> io::Result<usize> {
        let mut output = io::stdout().lock();
        output.write_all(CLEAR_TO_END_OF_LINE.as_bytes())?;
        output.write_all(octets).map(|()| octets.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
