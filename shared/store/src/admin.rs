//! The interface alone; the commands follow.
#![allow(missing_docs)]
#[derive(Clone, Debug, clap::Subcommand)]
pub enum Command {
    Account,
}
impl Command {
    pub fn run(self, _: &crate::Database, _: &str) -> Result<(), crate::Error> {
        Err(crate::Error::Refused("not built yet".into()))
    }
}
