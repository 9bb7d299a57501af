//! What is stored about a file, and when it is read again.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::source::decode::{Ending, Halt, Position, Shortcut};
use crate::source::stamp::Stamp;
use crate::time::Timestamp;

/// How long a file must not change to count as [`Ending::Still`], and as [`Ending::Final`].
const STILL_AFTER: Duration = Duration::from_secs(2);
const FINAL_AFTER: Duration = Duration::from_mins(1);
/// How long a long file's appends are read on trust before all of it is checked.
const CHECK_AFTER: Duration = Duration::from_mins(10);

#[derive(Clone, Serialize, Deserialize)]
pub struct Followed {
    pub stamp: Stamp,
    /// Since when it has had that stamp.
    pub since: Timestamp,
    pub position: Position,
    /// What the last reading assumed, and how it stopped. `None` in the middle of one.
    pub last: Option<(Ending, Halt)>,
    /// Whether that was within a record, an array or a gzip stream.
    #[serde(default)]
    pub is_cut: bool,
    /// How many of its rows go unread for want of a `date_order`.
    #[serde(default)]
    pub undated: u64,
    /// Changes whenever the name gets another text, so that each failure under it is told.
    pub episode: Option<u64>,
    /// Since when it has been read on by a shortcut, which overlooks a change in its middle.
    pub unchecked_since: Option<Timestamp>,
    #[serde(skip)]
    pub shortcut: Option<Shortcut>,
}

/// What to assume of a file that has not changed for this long.
pub fn ending_after(quiet: Duration) -> Ending {
    if quiet >= FINAL_AFTER {
        Ending::Final
    } else if quiet >= STILL_AFTER {
        Ending::Still
    } else {
        Ending::Growing
    }
}

impl Followed {
    /// `None` if the stored text is of no use.
    pub fn restored(json: &str) -> Option<Self> {
        let mut file = serde_json::from_str::<Self>(json).ok().filter(|file| file.position.is_sound())?;
        // The config may have changed since, and now say what was missing.
        file.last.take_if(|(_, halt)| matches!(halt, Halt::Refused | Halt::Abandoned(_)));
        Some(file)
    }

    /// Whether to read the file again though its stamp is the same.
    pub fn is_due(&self, now: Timestamp) -> bool {
        let by_its_ending = match self.last {
            None | Some((_, Halt::Failed(_))) => true,
            // A change within the same tick of the file system's clock leaves the stamp as it was.
            Some((Ending::Growing, _)) => has_passed(self.since, STILL_AFTER, now),
            Some((Ending::Still, Halt::Waiting)) => has_passed(self.since, FINAL_AFTER, now),
            Some(_) => false,
        };
        by_its_ending || self.needs_check(now)
    }

    fn needs_check(&self, now: Timestamp) -> bool {
        self.unchecked_since.is_some_and(|since| has_passed(since, CHECK_AFTER, now))
    }

    /// The quick way on in a file that now has `stamp`, if it may be taken.
    pub fn shortcut(&self, stamp: &Stamp, now: Timestamp) -> Option<&Shortcut> {
        self.shortcut.as_ref().filter(|_| stamp.may_extend(&self.stamp) && !self.needs_check(now))
    }

    /// When a record that is waiting for its line end can be read without it.
    pub fn still_at(&self) -> Option<Timestamp> {
        (self.last == Some((Ending::Growing, Halt::Waiting))).then(|| self.since + STILL_AFTER)
    }

    /// Whether it plainly lacks its rest, and that may yet come.
    pub fn awaits_rest(&self, now: Timestamp) -> bool {
        self.is_cut && !has_passed(self.since, FINAL_AFTER, now)
    }
}

/// A clock that has been set back ends a wait too, or it would last as long as the step.
pub fn has_passed(since: Timestamp, wait: Duration, now: Timestamp) -> bool {
    since > now || now.since(since) >= wait
}
