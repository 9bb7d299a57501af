//! A time that was read and written out is the same instant to every reader.

use chrono::DateTime;
use chrono_tz::Tz;

use crate::event::{Column, DateOrder, Event, Locale};
use crate::time::{Moment, Timestamp};

/// Far east, far west, a clock change of half an hour, and one of a whole day.
const ZONES: [Option<Tz>; 5] = [
    None,
    Some(Tz::Pacific__Kiritimati),
    Some(Tz::America__Los_Angeles),
    Some(Tz::Australia__Lord_Howe),
    Some(Tz::Pacific__Apia),
];

pub fn check(text: &str) {
    if let Ok(moment) = Moment::parse(text) {
        let at = moment.resolve(Timestamp::MAX);
        assert_eq!(Moment::parse(&at.to_string()), Ok(Moment::At(at)));
    }
    for order in [None, Some(DateOrder::DayFirst), Some(DateOrder::MonthFirst)] {
        for locale in ZONES.map(|zone| Locale { order, zone }) {
            let Some(event) = finished(text, locale) else { continue };
            let written = event.get(Column::HappenedAt).unwrap();
            assert_eq!(written, event.at().to_string());
            assert_eq!(event.get(Column::RecordedAt), Some(written));
            assert_eq!(DateTime::parse_from_rfc3339(written).unwrap().timestamp_millis(), event.at().millis());
            assert_eq!(finished(written, locale).map(|again| again.at()), Some(event.at()));
        }
    }
}

fn finished(time: &str, locale: Locale) -> Option<Event> {
    let mut event = Event::default();
    event.set(Column::EventType, "a/b");
    event.set(Column::HappenedAt, time);
    event.set(Column::RecordedAt, time);
    event.finish_in(locale).ok().map(|_| event)
}
