//! The warning about rows that go unread for want of a `date_order`.

use std::collections::HashMap;
use std::path::Path;

use super::followed::Followed;
use crate::text::{count, inert};

pub fn warning(folder: &Path, files: &HashMap<String, Followed>) -> Option<String> {
    let affected: Vec<_> = files.iter().filter(|(_, file)| file.undated > 0).collect();
    let first = affected.iter().map(|(key, _)| key).min()?;
    let mut place = inert(&folder.join(first).display().to_string(), 200).into_owned();
    if affected.len() > 1 {
        place.push_str(&format!(" and {}", count(affected.len() as u64 - 1, "other file")));
    }
    let rows = affected.iter().map(|(_, file)| file.undated).fold(0, u64::saturating_add);
    Some(format!(
        "{} unread in {place}, as either number of a date could be the month; \
         set the source's `date_order` to day-first or month-first",
        count(rows, "row")
    ))
}
