//! What a message that cannot be decoded still tells of whom to answer.

use super::element::{Element, Fault, Read};
use super::tree::Tree;
use crate::*;

#[derive(Default)]
pub struct Origin {
    version: Option<u8>,
    mid: Option<Mid>,
    request: Option<TransactionId>,
    is_reply: bool,
}

impl Origin {
    /// The header, and the transaction that holds the octet `at`; before any, the first.
    pub fn of(tree: &Tree<'_>, at: usize) -> Self {
        let mut origin = Self::default();
        // A further fault only leaves less to report.
        origin.read(tree, at).ok();
        origin
    }

    fn read(&mut self, tree: &Tree<'_>, at: usize) -> Read<()> {
        let message = tree.root()?.part(1, "mess")?;
        self.version = message.optional(0).ok().flatten();
        self.mid = message.optional(1).ok().flatten();
        let body = message.part(2, "messageBody")?.chosen()?;
        if body.position() == Some(0) {
            self.is_reply = true;
            return Ok(());
        }
        let holder =
            (body.children()?).reduce(|last, next| if next.at() <= at { next } else { last });
        holder.map_or(Ok(()), |transaction| self.enter(transaction))
    }

    fn enter(&mut self, transaction: Element<'_>) -> Read<()> {
        match transaction.position() {
            Some(0) => self.request = transaction.optional(0)?,
            position => self.is_reply = matches!(position, Some(1..=4)),
        }
        Ok(())
    }

    pub fn explain(self, fault: &Fault) -> DecodeError {
        if let Some(version) = self.version.filter(|version| !VERSIONS.contains(version)) {
            let cause = DecodeCause::UnsupportedVersion(version);
            return self.error(cause, Some(ErrorCode::VERSION_NOT_SUPPORTED));
        }
        let cause = match fault.expected {
            Some(expected) => DecodeCause::Ber {
                offset: fault.at,
                expected,
            },
            None => DecodeCause::TooDeep,
        };
        let code = fault
            .code
            .or(self.request.and(Some(ErrorCode::TRANSACTION_SYNTAX)));
        self.error(cause, code)
    }

    pub fn error(self, cause: DecodeCause, code: Option<ErrorCode>) -> DecodeError {
        DecodeError {
            cause,
            code: code.unwrap_or(ErrorCode::MESSAGE_SYNTAX),
            version: self.version,
            mid: self.mid,
            request: self.request,
            is_reply: self.is_reply,
        }
    }
}
