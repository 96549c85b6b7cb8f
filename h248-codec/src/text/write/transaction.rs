//! The message header and transactions.

use super::layout::IfEmpty::KeepBraces;
use super::layout::Writer;
use super::scalar::BRACES;
use crate::text::token::Token;
use crate::*;

impl Writer {
    pub fn message(&mut self, message: &Message, unnumbered: &[usize]) {
        self.each(&message.authentication, Self::authentication);
        self.item(Token::Megaco)
            .text("/")
            .decimal(message.version)
            .text(" ")
            .mid(&message.mid);
        match &message.body {
            Body::Transactions(transactions) => {
                for (place, transaction) in transactions.iter().enumerate() {
                    self.transaction(transaction, unnumbered.binary_search(&place).is_err());
                }
            }
            Body::Error(error) => self.error(error),
        }
    }

    fn authentication(&mut self, header: &Authentication) {
        let (index, sequence) = (header.security_parameter_index, header.sequence_number);
        self.assign(Token::Authentication)
            .show(format_args!("0x{index:08X}:0x{sequence:08X}:0x"));
        for octet in &header.data {
            self.show(format_args!("{octet:02X}"));
        }
    }

    fn transaction(&mut self, transaction: &Transaction, numbered: bool) {
        match transaction {
            Transaction::Request(request) => {
                self.assign(Token::Transaction);
                if numbered {
                    self.decimal(request.id);
                }
                self.block_of(KeepBraces, &request.actions, Self::action_request);
            }
            Transaction::Reply(reply) => self.reply(reply),
            Transaction::Pending(id) => self
                .assign(Token::Pending)
                .decimal(id)
                .block(KeepBraces, |_| {}),
            Transaction::ResponseAck(ranges) => {
                self.item(Token::ResponseAck)
                    .space()
                    .inline(BRACES, ranges, Self::ack_range)
            }
            Transaction::SegmentReply(reply) => self
                .assign(Token::Segment)
                .decimal(reply.id)
                .segment(&reply.segment),
        }
    }

    fn reply(&mut self, reply: &TransactionReply) {
        self.assign(Token::Reply)
            .decimal(reply.id)
            .each(&reply.segment, Self::segment);
        self.block(KeepBraces, |w| {
            w.flag(Token::ImmAckRequired, reply.immediate_ack);
            match &reply.result {
                Ok(actions) => w.each(actions, Self::action_reply),
                Err(error) => w.error(error),
            }
        });
    }

    fn segment(&mut self, segment: &Segment) {
        self.text("/").decimal(segment.number);
        if segment.last {
            self.text("/").token(Token::End);
        }
    }

    fn ack_range(&mut self, range: &AckRange) {
        self.decimal(range.first);
        if let Some(last) = range.last {
            self.text("-").decimal(last);
        }
    }
}
