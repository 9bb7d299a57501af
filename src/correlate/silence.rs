//! How long a group has been silent while its source was not.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::time::{DAY, Timestamp};

#[derive(Clone, Copy, Debug)]
pub struct Silence {
    pub timespan: Duration,
}

impl Silence {
    /// A source's pause of up to this long is a night or a weekend. A longer one is a hole in the records.
    fn pause(self) -> Duration {
        self.timespan / 4
    }

    /// Within a period of this length, only the first and the last record matter.
    pub fn period(self) -> Duration {
        self.pause().clamp(Duration::from_millis(1), DAY)
    }

    /// The length of a gap between two records, less the holes in it. The source was `busy` in these
    /// stretches, which are sorted by their start.
    pub fn length(self, gap: &RangeInclusive<Timestamp>, busy: &[RangeInclusive<Timestamp>]) -> Duration {
        let (mut length, mut covered) = (gap.end().since(*gap.start()), *gap.start());
        for stretch in busy.iter().chain([&(*gap.end()..=*gap.end())]) {
            let hole = stretch.start().min(gap.end()).since(covered);
            if hole > self.pause() {
                length -= hole;
            }
            covered = covered.max(*stretch.end());
        }
        length
    }
}
