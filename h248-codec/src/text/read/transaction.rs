//! Transactions.

use super::{action, descriptor, scalar};
use crate::text::item::Item;
use crate::text::syntax::{A_TRANSACTION, Read, Word};
use crate::text::token::Token;
use crate::*;

pub fn transaction(item: &Item<'_>) -> Read<Transaction> {
    match item.token() {
        Some(Token::Transaction) => request(item)
            .map(Transaction::Request)
            .map_err(|fault| fault.within(ErrorCode::TRANSACTION_SYNTAX)),
        Some(Token::Reply) => reply(item).map(Transaction::Reply),
        Some(Token::Pending) => {
            let id = scalar::transaction_id(item.id()?)?;
            item.braced()?.each(|extra| Err(extra.name.fault("'}'")))?;
            Ok(Transaction::Pending(id))
        }
        Some(Token::ResponseAck) => {
            let ranges = item
                .plain()?
                .some("a transaction id", |range| ack_range(range.bare()?));
            ranges.map(Transaction::ResponseAck)
        }
        Some(Token::Segment) => {
            let word = item.setting()?;
            let (id, segment) = segmented_id(word)?;
            let segment =
                segment.ok_or(word.fault("a transaction id and a segment, such as 7/1"))?;
            Ok(Transaction::SegmentReply(SegmentReply { id, segment }))
        }
        _ => Err(item.name.fault(A_TRANSACTION)),
    }
}

fn request(item: &Item<'_>) -> Read<TransactionRequest> {
    // Some peers leave the id out. It reads as 0, the id that RFC 3525 8.1.1 keeps for the case.
    let id = match item.operand() {
        Ok(_) => scalar::transaction_id(item.id()?)?,
        Err(_) => TransactionId(0),
    };
    let actions = item.some("Context", |action| {
        action::request(action).map_err(|fault| fault.within(ErrorCode::ACTION_SYNTAX))
    })?;
    Ok(TransactionRequest { id, actions })
}

fn reply(item: &Item<'_>) -> Read<TransactionReply> {
    let (id, segment) = segmented_id(item.id()?)?;
    let (mut immediate_ack, mut error, mut actions) = (false, None, Vec::new());
    item.each(|part| match part.token() {
        _ if error.is_some() => Err(part.name.fault("nothing after the transaction's Error")),
        Some(Token::ImmAckRequired) => part.bare().map(|_| immediate_ack = true),
        Some(Token::Error) if actions.is_empty() => part.set(&mut error, descriptor::error(part)?),
        _ => action::reply(part).map(|action| actions.push(action)),
    })?;
    if error.is_none() && actions.is_empty() {
        return Err(item.fault_inside("Context or Error"));
    }
    let result = error.map_or(Ok(actions), Err);
    Ok(TransactionReply {
        id,
        segment,
        immediate_ack,
        result,
    })
}

/// `id`, `id/segment` or `id/segment/END`.
fn segmented_id(word: Word<'_>) -> Read<(TransactionId, Option<Segment>)> {
    if !word.text.contains('/') {
        return Ok((scalar::transaction_id(word)?, None));
    }
    word.read(
        "a transaction id and a segment, such as 7/1 or 7/2/END",
        |text| {
            let mut parts = text.splitn(3, '/');
            let (id, number) = (decimal(parts.next()?)?, decimal(parts.next()?)?);
            let last = match parts.next().map(Token::find) {
                None => false,
                Some(Some(Token::End)) => true,
                Some(_) => return None,
            };
            Some((TransactionId(id), Some(Segment { number, last })))
        },
    )
}

fn ack_range(word: Word<'_>) -> Read<AckRange> {
    word.read("a transaction id, or a run such as 7-9", |text| {
        let id = |digits| decimal(digits).map(TransactionId);
        match text.split_once('-') {
            Some((first, last)) => Some(AckRange {
                first: id(first)?,
                last: Some(id(last)?),
            }),
            None => id(text).map(AckRange::from),
        }
    })
}
