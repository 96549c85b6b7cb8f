//! One blocking connection to either database, with a limit on every wait.
//!
//! Statements are written once, in the SQL that both understand, with `$1` for a parameter.

use std::fmt::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use rusqlite::ErrorCode;
use rusqlite::types::ValueRef;
use tokio::runtime::Runtime;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, NoTls};

use crate::error::describe;
use crate::value::{Row, Value};
use crate::{Database, Error, Trouble, journal, schema};

/// Rows in one statement. The widest table then stays within either limit on parameters.
pub(crate) const ROWS_AT_ONCE: usize = 500;

/// How long the database may take.
#[derive(Clone, Copy)]
pub(crate) struct Patience {
    pub statement: Duration,
    /// For all statements together.
    pub deadline: Option<Instant>,
}

impl Patience {
    fn left(self) -> Duration {
        let left = self
            .deadline
            .map(|at| at.saturating_duration_since(Instant::now()));
        left.unwrap_or(self.statement)
    }
}

enum Driver {
    Sqlite(rusqlite::Connection),
    /// The asynchronous client, because a blocking one cannot give up on a server that hangs.
    Postgres(Client, Runtime),
}

/// After an error that is not [`Trouble::Values`], drop it and open another.
pub(crate) struct Connection {
    driver: Driver,
    pub name: String,
    pub patience: Patience,
}

struct Failure(Trouble, String);

impl Failure {
    fn of(self, database: &str) -> Error {
        Error::Database {
            database: database.to_owned(),
            cause: self.1,
            trouble: self.0,
        }
    }
}

impl From<rusqlite::Error> for Failure {
    fn from(error: rusqlite::Error) -> Self {
        let trouble = match error.sqlite_error_code() {
            Some(ErrorCode::TooBig | ErrorCode::ConstraintViolation) => Trouble::Values,
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked | ErrorCode::DiskFull) => {
                Trouble::Away
            }
            _ => Trouble::Unusable,
        };
        Self(trouble, error.to_string())
    }
}

impl From<tokio_postgres::Error> for Failure {
    fn from(error: tokio_postgres::Error) -> Self {
        // The classes of SQLSTATE for bad data, a broken constraint and a value too large.
        let trouble = match error.code().and_then(|state| state.code().get(..2)) {
            Some("22" | "23" | "54") => Trouble::Values,
            _ => Trouble::Away,
        };
        Self(trouble, describe(&error))
    }
}

impl Connection {
    /// Connects, and brings the schema up to date.
    pub fn open(database: &Database, patience: Patience) -> Result<Self, Error> {
        let name = database.to_string();
        let driver = match database {
            Database::Sqlite(path) => open_sqlite(path, patience),
            Database::Postgres(config) => open_postgres(config, patience),
        };
        let driver = driver.map_err(|failure| failure.of(&name))?;
        let connection = Self {
            driver,
            name,
            patience,
        };
        schema::migrate(&connection)?;
        Ok(connection)
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.driver, Driver::Postgres(..))
    }

    /// Runs statements that have no parameters.
    pub fn script(&self, sql: &str) -> Result<(), Error> {
        let limit = self.patience.left();
        let result = match &self.driver {
            Driver::Sqlite(sqlite) => sqlite
                .busy_timeout(limit)
                .and_then(|()| sqlite.execute_batch(sql))
                .map_err(Failure::from),
            Driver::Postgres(client, runtime) => wait(runtime, limit, client.batch_execute(sql)),
        };
        result.map_err(|failure| failure.of(&self.name))
    }

    /// Runs one statement, and gives its rows.
    pub fn run(&self, sql: &str, values: &[Value]) -> Result<Vec<Row>, Error> {
        let limit = self.patience.left();
        let result = match &self.driver {
            Driver::Sqlite(sqlite) => run_sqlite(sqlite, limit, sql, values).map_err(Failure::from),
            Driver::Postgres(client, runtime) => {
                wait(runtime, limit, run_postgres(client, sql, values))
            }
        };
        result.map_err(|failure| failure.of(&self.name))
    }

    /// Runs a statement for many rows of values, where `{}` stands for `($1, $2), ($3, $4)...`.
    pub fn run_each<R: IntoIterator<Item = Value>>(
        &self,
        sql: &str,
        rows: impl IntoIterator<Item = R>,
    ) -> Result<Vec<Row>, Error> {
        let mut rows = rows.into_iter().peekable();
        let mut results = Vec::new();
        while rows.peek().is_some() {
            let (mut list, mut values) = (String::new(), Vec::new());
            for row in rows.by_ref().take(ROWS_AT_ONCE) {
                let mut lead = if list.is_empty() { "(" } else { ",(" };
                for value in row {
                    values.push(value);
                    let _ = write!(list, "{lead}${}", values.len());
                    lead = ",";
                }
                list.push(')');
            }
            results.extend(self.run(&sql.replace("{}", &list), &values)?);
        }
        Ok(results)
    }

    /// All of `work` or none of it.
    pub fn transaction<T>(&self, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.script(if self.is_postgres() {
            "BEGIN"
        } else {
            "BEGIN IMMEDIATE"
        })?;
        let result = work();
        match &result {
            Ok(_) => self.script("COMMIT")?,
            // The connection is about to be dropped, which rolls back without a second wait.
            Err(Error::Database {
                trouble: Trouble::Away,
                ..
            }) => {}
            Err(_) => self.script("ROLLBACK").unwrap_or_default(),
        }
        result
    }
}

fn open_sqlite(path: &Path, patience: Patience) -> Result<Driver, Failure> {
    // SQLite gives its other files the mode of this one. An existing file is not opened here,
    // since closing it would drop the locks of this process's other connections.
    if let Err(cause) = journal::private().create_new(true).open(path)
        && !path.exists()
    {
        return Err(Failure(Trouble::Unusable, cause.to_string()));
    }
    let sqlite = rusqlite::Connection::open(Path::new(".").join(path))?;
    sqlite.busy_timeout(patience.left())?;
    let deadline = Instant::now() + patience.left();
    // When two processes change the mode at once, one is refused without waiting.
    while let Err(error) =
        sqlite.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
    {
        if error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy) || Instant::now() > deadline {
            return Err(error.into());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(Driver::Sqlite(sqlite))
}

fn run_sqlite(
    sqlite: &rusqlite::Connection,
    limit: Duration,
    sql: &str,
    values: &[Value],
) -> rusqlite::Result<Vec<Row>> {
    sqlite.busy_timeout(limit)?;
    let mut statement = sqlite.prepare_cached(&sqlite_parameters(sql))?;
    let width = statement.column_count();
    let values = values.iter().map(|value| -> &dyn rusqlite::ToSql {
        match value {
            Value::Integer(number) => number,
            Value::Text(text) => text,
        }
    });
    let rows = statement.query_map(rusqlite::params_from_iter(values), |row| {
        let column = |index| {
            Ok(match row.get_ref(index)? {
                ValueRef::Integer(number) => Value::Integer(Some(number)),
                _ => Value::Text(row.get(index)?),
            })
        };
        (0..width)
            .map(column)
            .collect::<rusqlite::Result<Vec<_>>>()
            .map(Row::from)
    })?;
    rows.collect()
}

/// SQLite looks each numbered parameter up among all the others, so one that is next in turn
/// becomes a bare `?`.
fn sqlite_parameters(sql: &str) -> String {
    let mut pieces = sql.split('$');
    let mut result = pieces.next().unwrap_or_default().to_owned();
    let mut highest = 0;
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
        let number = piece[..piece.len() - rest.len()].parse().unwrap_or(0);
        result.push('?');
        result += if number == highest + 1 { rest } else { piece };
        highest = highest.max(number);
    }
    result
}

fn open_postgres(config: &tokio_postgres::Config, patience: Patience) -> Result<Driver, Failure> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .map_err(|cause| Failure(Trouble::Away, cause.to_string()))?;
    // The server keeps the same limit, so a controller that vanishes leaves no lock behind.
    let limit = patience.statement.as_millis();
    let connect = async {
        let (client, connection) = config.connect(NoTls).await?;
        let encoding = connection
            .parameter("server_encoding")
            .unwrap_or("UTF8")
            .to_owned();
        tokio::spawn(connection);
        let settings = format!(
            "SET statement_timeout = {limit}; SET idle_in_transaction_session_timeout = {limit}"
        );
        client.batch_execute(&settings).await?;
        Ok((client, encoding))
    };
    match wait(&runtime, patience.left(), connect) {
        Ok((client, encoding)) if ["UTF8", "SQL_ASCII"].contains(&encoding.as_str()) => {
            Ok(Driver::Postgres(client, runtime))
        }
        Ok((_, encoding)) => Err(Failure(
            Trouble::Unusable,
            format!("its encoding is {encoding}; create it with ENCODING 'UTF8'"),
        )),
        Err(failure) => {
            // Dropping it would wait for a name lookup that hangs.
            runtime.shutdown_background();
            Err(failure)
        }
    }
}

async fn run_postgres(
    client: &Client,
    sql: &str,
    values: &[Value],
) -> Result<Vec<Row>, tokio_postgres::Error> {
    let typed = values.iter().map(|value| -> (&(dyn ToSql + Sync), Type) {
        match value {
            Value::Integer(number) => (number, Type::INT8),
            Value::Text(text) => (text, Type::TEXT),
        }
    });
    let rows = client.query_typed(sql, &typed.collect::<Vec<_>>()).await?;
    let convert = |row: &tokio_postgres::Row| {
        let column = |index: usize| match *row.columns()[index].type_() {
            Type::INT8 => row.try_get(index).map(Value::Integer),
            _ => row.try_get(index).map(Value::Text),
        };
        (0..row.len())
            .map(column)
            .collect::<Result<Vec<_>, _>>()
            .map(Row::from)
    };
    rows.iter().map(convert).collect()
}

fn wait<T>(
    runtime: &Runtime,
    limit: Duration,
    work: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T, Failure> {
    let result = runtime.block_on(async { tokio::time::timeout(limit, work).await });
    Ok(result.map_err(|_| Failure(Trouble::Away, "it did not answer in time".into()))??)
}
