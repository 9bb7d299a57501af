//! `/search`

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::rows;
use crate::alert::Level;
use crate::condition::{Condition, parse_field};
use crate::correlate::EventKey;
use crate::event::{Event, Field, MAX_FIELDS};
use crate::render::csv::write_row;
use crate::render::{chart, records};
use crate::search::{Count, Counter, Filter, Query, why_nothing};
use crate::time::{Moment, Timestamp};
use crate::web::page::{Look, Refusal};
use crate::web::params::query;

const RECORDS_A_PAGE: usize = 50;
const MOST_IN_A_DOWNLOAD: usize = 50_000;
const DOWNLOAD_BYTES: usize = 32 << 20;
const MOST_CONDITIONS: usize = 10;
/// The time is looked at only between records, so no one of them may take long.
const MOST_WILDCARDS: usize = 16;
const LONGEST_SEARCH: Duration = Duration::from_secs(15);

/// A mistake in what was asked for, with its remedy.
#[derive(Debug)]
struct Mistake(String);

impl std::fmt::Display for Mistake {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Mistake {}

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let params = look.params;
    let mut context = json!({
        "conditions": params.all("where").take(MOST_CONDITIONS).collect::<Vec<_>>(),
        "since": params.get("since"),
        "until": params.get("until"),
        "count_by": params.get("count_by"),
        "fields": Field::known_names().collect::<Vec<_>>(),
        "download": params.with("format", Some("csv")),
    });
    match Search::of(look).and_then(|search| search.answer(&mut context)) {
        Ok(Some(csv)) => {
            let headers = [
                (CONTENT_TYPE, "text/csv; charset=utf-8"),
                (CONTENT_DISPOSITION, r#"attachment; filename="auditbell-search.csv""#),
            ];
            Ok((headers, csv).into_response())
        }
        Ok(None) => Ok(look.show("search.html", context)),
        Err(error) => {
            context["mistake"] = error.downcast::<Mistake>()?.0.into();
            Ok((StatusCode::BAD_REQUEST, look.show("search.html", context)).into_response())
        }
    }
}

struct Search<'a> {
    look: &'a Look<'a>,
    query: Query,
    count_by: Option<Field>,
    deadline: Instant,
}

impl<'a> Search<'a> {
    fn of(look: &'a Look) -> Result<Self> {
        let params = look.params;
        let about = |text: &str| {
            let text = text.to_owned();
            move |help| Mistake(format!("In `{text}`: {help}"))
        };
        let conditions = params.all("where").map(|text| Condition::parse(text).map_err(about(text)));
        let conditions: Vec<_> = conditions.take(MOST_CONDITIONS + 1).collect::<Result<_, _>>()?;
        if conditions.len() > MOST_CONDITIONS {
            bail!(Mistake(format!("A search takes at most {MOST_CONDITIONS} conditions.")));
        }
        if conditions.iter().any(|condition| condition.pattern.matches('*').count() > MOST_WILDCARDS) {
            bail!(Mistake(format!("A pattern may have `*` at most {MOST_WILDCARDS} times.")));
        }
        let time = |name| {
            params.get(name).map(|text| Ok(Moment::parse(text).map_err(about(text))?.resolve(look.now))).transpose()
        };
        let (since, until): (Result<_, Mistake>, Result<_, Mistake>) = (time("since"), time("until"));
        let period = since?.unwrap_or(Timestamp::MIN)..until?.unwrap_or(Timestamp::MAX);
        if period.is_empty() {
            bail!(Mistake("`Since` is not before `Until`. A date stands for the start of its day.".to_owned()));
        }
        let count_by = params.get("count_by").map(|text| parse_field(text).map_err(about(text))).transpose()?;
        Ok(Self { look, query: Query { conditions, period }, count_by, deadline: Instant::now() + LONGEST_SEARCH })
    }

    /// Fills the page's `context`, or gives the file that was asked for.
    fn answer(&self, context: &mut Value) -> Result<Option<Vec<u8>>> {
        let params = self.look.params;
        // Without the mark, Excel would not take the file for UTF-8.
        let mut file = (params.get("format") == Some("csv")).then(|| "\u{feff}".as_bytes().to_vec());
        match (&self.count_by, &mut file) {
            (Some(field), Some(file)) => write_counts(file, field, &self.count(field)?)?,
            (None, Some(file)) => self.write_records(file)?,
            (Some(field), None) => context["counts"] = self.ranking(field, &self.count(field)?),
            (None, None) => {
                let cursor = params.get("before").and_then(|text| text.split_once('.')).and_then(|(at, key)| {
                    Some((Timestamp::from_millis(at.parse().ok()?), EventKey(key.parse().ok()?)))
                });
                let found = self.newest(RECORDS_A_PAGE + 1, cursor, |_| Ok(()))?;
                let last = found.get(RECORDS_A_PAGE - 1).filter(|_| found.len() > RECORDS_A_PAGE);
                context["records"] = json!({
                    "rows": found.iter().take(RECORDS_A_PAGE).map(|(_, event)| rows::record(event, self.look)).collect::<Vec<_>>(),
                    "newest": cursor.map(|_| params.with("before", None)),
                    "older": last.map(|(key, event)| params.with("before", Some(&format!("{}.{}", event.at().millis(), key.0)))),
                });
            }
        }
        context["advice"] = why_nothing(&self.query).into();
        Ok(file)
    }

    fn in_time(&self) -> Result<()> {
        if Instant::now() > self.deadline {
            bail!(Mistake(
                "That takes too long. Name an actor or a shorter period, or run `auditbell search`.".to_owned()
            ));
        }
        Ok(())
    }

    /// Newest first, from below the `cursor`. Each that fits is shown to `allow`, which can end the search.
    fn newest(
        &self,
        most: usize,
        cursor: Option<(Timestamp, EventKey)>,
        mut allow: impl FnMut(&Event) -> Result<()>,
    ) -> Result<Vec<(EventKey, Event)>> {
        let (mut filter, mut selection) = (Filter::new(&self.query, None, self.look.site()), self.query.selection());
        selection.period.end =
            cursor.map_or(selection.period.end, |(at, _)| selection.period.end.min(at + Duration::from_millis(1)));
        let found = self.look.store.newest_records(&selection, most, |key, event| {
            self.in_time()?;
            let fits =
                cursor.is_none_or(|cursor| (event.at(), key) < cursor) && !event.is_own() && filter.admits(event);
            if fits { allow(event).map(|()| true) } else { Ok(false) }
        })?;
        filter.check_fields().map_err(|error| Mistake(error.to_string()))?;
        Ok(found)
    }

    fn count(&self, field: &Field) -> Result<Vec<Count>> {
        let (mut filter, mut counter) =
            (Filter::new(&self.query, Some(field), self.look.site()), Counter::new(field, self.look.site()));
        self.look.store.each_record(&self.query.selection(), |_, event| {
            self.in_time()?;
            if !event.is_own() && filter.admits(event) {
                counter.add(event).map_err(|error| Mistake(error.to_string()))?;
            }
            Ok(())
        })?;
        filter.check_fields().map_err(|error| Mistake(error.to_string()))?;
        Ok(counter.finish())
    }

    fn ranking(&self, field: &Field, counts: &[Count]) -> Value {
        let (params, most) = (self.look.params, counts.first().map_or(0, |first| first.count));
        let kept: Vec<_> = ["where", "since", "until"]
            .into_iter()
            .flat_map(|name| params.all(name).map(move |value| (name, value)))
            .collect();
        params.pager("page", 50).cut(counts, |Count { value, count }| {
            let mut bar = chart::rank(value.as_deref().unwrap_or("(null)"), *count, most, Level::Low);
            let narrowed = value.as_ref().and_then(|value| rows::condition(field.name(), value));
            bar["search"] = narrowed.map(|narrowed| query(kept.iter().copied().chain([("where", &*narrowed)]))).into();
            bar
        })
    }

    fn write_records(&self, file: &mut Vec<u8>) -> Result<()> {
        let (mut records, mut bytes) = (0, 0);
        let found = self.newest(usize::MAX, None, |event| {
            (records, bytes) = (records + 1, bytes + event.size());
            if records > MOST_IN_A_DOWNLOAD || bytes > DOWNLOAD_BYTES {
                bail!(Mistake(
                    "A download holds at most 50,000 records and 32 MiB. Narrow the search, or run `auditbell search --format csv`."
                        .to_owned()
                ));
            }
            Ok(())
        })?;
        let names = found.iter().flat_map(|(_, event)| event.extra_fields()).map(|(name, _)| name);
        let extra: Vec<_> = names.collect::<BTreeSet<_>>().into_iter().take(MAX_FIELDS).map(str::to_owned).collect();
        let mut sheet = records::Sheet::new(file, &extra)?;
        found.iter().rev().try_for_each(|(_, event)| sheet.add(event))?;
        Ok(sheet.finish()?)
    }
}

fn write_counts(file: &mut Vec<u8>, field: &Field, counts: &[Count]) -> Result<()> {
    let mut out = csv::Writer::from_writer(file);
    write_row(&mut out, [field.name(), "count"])?;
    counts
        .iter()
        .try_for_each(|row| write_row(&mut out, [row.value.as_deref().unwrap_or_default(), &row.count.to_string()]))?;
    Ok(out.flush()?)
}
