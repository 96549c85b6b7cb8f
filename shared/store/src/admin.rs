//! The operator's commands: `account`, `rate`, `cdr` and `gateway`.

mod accounts;
mod export;
mod password;
mod rates;

use std::collections::HashMap;
use std::io::{self, BufRead, BufWriter, IsTerminal, Write};
use std::time::Duration;

pub use accounts::AccountCommand;
pub use export::{CdrCommand, Format};
pub use rates::RateCommand;

use crate::connection::{Connection, Patience};
use crate::value::MAX_KEY_OCTETS;
use crate::{Database, Error, drained};

const CONNECT: Duration = Duration::from_secs(10);
const STATEMENT: Duration = Duration::from_secs(120);

/// A command that works on the database, whether or not a controller runs.
#[derive(Clone, Debug, clap::Subcommand)]
pub enum Command {
    /// Add, list, remove or import accounts
    #[command(subcommand)]
    Account(AccountCommand),
    /// Import or list the rate table
    #[command(subcommand)]
    Rate(RateCommand),
    /// Export call records
    #[command(subcommand)]
    Cdr(CdrCommand),
    /// Keep new calls away from a gateway, or allow them again
    #[command(subcommand)]
    Gateway(GatewayCommand),
}

/// `mgc gateway`.
#[derive(Clone, Debug, clap::Subcommand)]
pub enum GatewayCommand {
    /// Give a gateway no new calls; those in progress go on
    Drain {
        /// Its mId, IP address, or address and port
        name: String,
    },
    /// Give a gateway new calls again
    Undrain {
        /// As it was drained
        name: String,
    },
    /// List the drained gateways
    Drained,
}

/// What a command works with.
struct Console<'a> {
    database: &'a Database,
    realm: &'a str,
    input: &'a mut dyn BufRead,
    is_terminal: bool,
    output: &'a mut dyn Write,
}

impl Console<'_> {
    /// Commands check their input first, so that a refused one leaves no file behind.
    fn connect(&self) -> Result<Connection, Error> {
        let deadline = Some(std::time::Instant::now() + CONNECT);
        let mut db = Connection::open(
            self.database,
            Patience {
                statement: STATEMENT,
                deadline,
            },
        )?;
        db.patience.deadline = None;
        Ok(db)
    }

    fn say(&mut self, line: &str) -> Result<(), Error> {
        writeln!(self.output, "{line}").map_err(Error::Stream)
    }

    fn table<R: IntoIterator<Item = sheet::Cell>>(
        &mut self,
        headings: &[&str],
        rows: impl IntoIterator<Item = R>,
    ) -> Result<(), Error> {
        let mut writer = sheet::Writer::new(&mut self.output, headings).map_err(Error::Stream)?;
        rows.into_iter()
            .try_for_each(|row| writer.row(row))
            .map_err(Error::Stream)
    }
}

impl Command {
    /// Runs with standard input and output. It blocks, but may be called within a tokio runtime.
    pub fn run(self, database: &Database, realm: &str) -> Result<(), Error> {
        let is_absent = || matches!(database, Database::Sqlite(path) if !path.exists());
        let was_absent = is_absent();
        let work = || {
            let (mut input, mut output) = (io::stdin().lock(), BufWriter::new(io::stdout().lock()));
            let is_terminal = input.is_terminal();
            self.run_on(Console {
                database,
                realm,
                input: &mut input,
                is_terminal,
                output: &mut output,
            })
        };
        let result = std::thread::scope(|scope| scope.spawn(work).join());
        if was_absent && !is_absent() {
            // The usual sign of a wrong directory, or of a forgotten --database.
            let _ = writeln!(io::stderr(), "note: made a new database, {database}");
        }
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// As [`Command::run`], with other streams and no prompt. Not for use within a tokio runtime.
    pub fn run_with(
        self,
        database: &Database,
        realm: &str,
        input: &mut dyn BufRead,
        output: &mut dyn Write,
    ) -> Result<(), Error> {
        self.run_on(Console {
            database,
            realm,
            input,
            is_terminal: false,
            output,
        })
    }

    fn run_on(self, mut console: Console) -> Result<(), Error> {
        let result = match self {
            Self::Account(command) => command.run(&mut console),
            Self::Rate(command) => command.run(&mut console),
            Self::Cdr(command) => command.run(&mut console),
            Self::Gateway(command) => command.run(&mut console),
        };
        match result.and_then(|()| console.output.flush().map_err(Error::Stream)) {
            // The reader has seen enough, as with `| head`.
            Err(Error::Stream(cause)) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            result => result,
        }
    }
}

impl GatewayCommand {
    fn run(self, console: &mut Console) -> Result<(), Error> {
        match self {
            Self::Drain { name } => {
                let name = name.trim();
                if !(1..=MAX_KEY_OCTETS).contains(&name.len()) || name.contains(char::is_control) {
                    return Err(Error::Refused(
                        "name the gateway by its mId or its address".into(),
                    ));
                }
                drained::set(&console.connect()?, name, true)?;
                console.say(&format!("{name} gets no new calls"))
            }
            Self::Undrain { name } => {
                match drained::set(&console.connect()?, name.trim(), false)? {
                    true => console.say(&format!("{name} gets new calls again")),
                    false => Err(Error::Refused(format!(
                        "{name:?} is not drained; see `mgc gateway drained`"
                    ))),
                }
            }
            Self::Drained => drained::list(&console.connect()?)?
                .iter()
                .try_for_each(|name| console.say(name)),
        }
    }
}

/// Reads a file to import, in which each key may stand once and at least one must.
fn read_unique<T>(
    file: &std::path::Path,
    columns: &[sheet::Column],
    key: impl Fn(&T) -> &String,
    mut convert: impl FnMut(&sheet::Row) -> Result<T, String>,
) -> Result<Vec<T>, Error> {
    let mut lines = HashMap::new();
    let values = sheet::read(file, columns, |row| {
        let value = convert(row)?;
        match *lines.entry(key(&value).clone()).or_insert(row.line()) {
            first if first == row.line() => Ok(value),
            first => Err(format!(
                "{} is on line {first} too; keep one of them",
                key(&value)
            )),
        }
    });
    match values.map_err(Error::Import)? {
        values if values.is_empty() => Err(Error::Refused(format!(
            "nothing was imported: {} has no rows below its header",
            file.display()
        ))),
        values => Ok(values),
    }
}
