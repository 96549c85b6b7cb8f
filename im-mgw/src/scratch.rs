//! Buffers that all calls of a thread share, for octets that are passed on at once.
//!
//! One for each call would cost it room for a picture, and would have left the cache at each use.

use std::cell::RefCell;

thread_local! {
    /// As many as were ever lent at one time.
    static SPARE: RefCell<Vec<Vec<u8>>> = const { RefCell::new(Vec::new()) };
}

/// Lends an empty buffer.
pub(crate) fn lend<T>(borrower: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    buffer.clear();
    let outcome = borrower(&mut buffer);
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    outcome
}
