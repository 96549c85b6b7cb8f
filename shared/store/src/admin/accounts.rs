//! `mgc account`.

use std::path::PathBuf;

use sheet::{Cell, Column, Row};

use super::{Console, password, read_unique};
use crate::{Account, Error, account};

const MAX_NAME_OCTETS: usize = 128;
const COLUMNS: [Column; 3] = [
    Column::required("name").or(&["user", "user name", "account", "account name", "login"]),
    Column::required("password").or(&["secret", "pass", "passwd"]),
    Column::optional("max_calls").or(&["maximum calls", "call limit", "limit", "channels"]),
];

/// `mgc account`.
#[derive(Clone, Debug, clap::Subcommand)]
pub enum AccountCommand {
    /// Add an account, or replace the one of that name
    Add {
        /// The user part of its SIP address
        name: String,
        /// Without this, the password is asked for, or read from standard input
        #[arg(long, allow_hyphen_values = true)]
        password: Option<String>,
        /// How many calls it may have at once
        #[arg(long, value_name = "N")]
        max_calls: Option<u32>,
    },
    /// List the accounts as CSV
    List,
    /// Remove an account; its call records stay
    Remove {
        /// The account
        name: String,
    },
    /// Add or replace the accounts in a CSV file, all or none
    Import {
        /// With the columns name, password and, if wanted, max_calls
        file: PathBuf,
    },
}

impl AccountCommand {
    pub(super) fn run(self, console: &mut Console) -> Result<(), Error> {
        match self {
            Self::Add {
                name,
                password,
                max_calls,
            } => {
                check_name(&name).map_err(Error::Refused)?;
                let password = password.map_or_else(|| password::read(console), Ok)?;
                password::check(&password).map_err(Error::Refused)?;
                let account = Account {
                    max_calls,
                    ..Account::new(&name, console.realm, &password)
                };
                let verb = match account::save(&console.connect()?, &[account])? {
                    0 => "added",
                    _ => "replaced",
                };
                console.say(&format!("{verb} {name} in the realm {}", console.realm))
            }
            Self::List => {
                let rows = account::list(&console.connect()?)?
                    .into_iter()
                    .map(|account| {
                        [
                            Cell::Text(account.name),
                            Cell::Text(account.realm),
                            Cell::optional(account.max_calls),
                        ]
                    });
                console.table(&["name", "realm", "max_calls"], rows)
            }
            Self::Remove { name } => match account::remove(&console.connect()?, &name)? {
                true => console.say(&format!("removed {name}")),
                false => Err(Error::Refused(format!(
                    "there is no account {name:?}; see `mgc account list`"
                ))),
            },
            Self::Import { file } => {
                let accounts = read_unique(
                    &file,
                    &COLUMNS,
                    |account: &Account| &account.name,
                    |row| from_row(row, console.realm),
                )?;
                let replaced = account::save(&console.connect()?, &accounts)?;
                console.say(&format!(
                    "accounts added: {}, replaced: {replaced}",
                    accounts.len() - replaced
                ))
            }
        }
    }
}

fn from_row(row: &Row, realm: &str) -> Result<Account, String> {
    let name = row.identifier("name")?;
    check_name(name)?;
    row.identifier("password").map_err(|_| "the password was rounded by a spreadsheet; format the column as text and enter it again")?;
    let password = row.exact("password").trim();
    password::check(password)?;
    Ok(Account {
        max_calls: row.whole("max_calls")?,
        ..Account::new(name, realm, password)
    })
}

/// A name must be able to stand in a SIP URI and in an Authorization header.
fn check_name(name: &str) -> Result<(), String> {
    if !(1..=MAX_NAME_OCTETS).contains(&name.len()) {
        return Err(format!("a name has 1 to {MAX_NAME_OCTETS} octets"));
    }
    match name
        .chars()
        .find(|&c| c.is_whitespace() || c.is_control() || "@:\"\\<>".contains(c))
    {
        Some(c) => Err(format!(
            "the name {name:?} holds {c:?}; give only the user part of a SIP address"
        )),
        None => Ok(()),
    }
}
