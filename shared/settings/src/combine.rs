//! Flags over a file.

use std::path::Path;

use serde::de::DeserializeOwned;

use crate::{Mistakes, Objection, check};

/// Fills in `flags` from the file, if there is one, as `or` says.
///
/// What is wrong with the flags alone has no line in the file, and is left for the caller to name.
pub fn combine<T: Clone + DeserializeOwned>(
    flags: T,
    path: Option<&Path>,
    or: fn(T, T) -> T,
    objections: fn(&T) -> Vec<Objection>,
) -> Result<T, Mistakes> {
    let Some(path) = path else {
        return Ok(flags);
    };
    let of_flags = objections(&flags);
    let file = check(path, |file: &T| {
        let mut all = objections(&or(flags.clone(), file.clone()));
        all.retain(|objection| !of_flags.contains(objection));
        all
    })?;
    Ok(or(flags, file))
}
