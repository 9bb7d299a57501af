//! Says which rules cannot yet tell what is unusual.

use std::collections::BTreeMap;

use chrono_tz::Tz;

use crate::pipeline::Learning;
use crate::time::Timestamp;

/// Those that have not finished by the time of the `newest` record.
pub fn unfinished(mut learning: Learning, newest: Option<Timestamp>) -> Learning {
    learning.retain(|_, until| until.is_none() || *until > newest);
    learning
}

/// A line for each time until which some are learning.
pub fn lines(learning: &Learning, zone: Tz) -> Vec<String> {
    let mut by_time: BTreeMap<_, Vec<&str>> = BTreeMap::new();
    learning.iter().for_each(|(name, until)| by_time.entry(*until).or_default().push(name));
    let line = |(until, names): (Option<Timestamp>, Vec<&str>)| {
        let until =
            until.map_or_else(|| "from the first record on".to_owned(), |at| format!("until {}", at.local(zone)));
        format!("still learning {until}: {}", names.join(", "))
    };
    by_time.into_iter().map(line).collect()
}
