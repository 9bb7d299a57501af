//! Drives a decoder along a file, within the limits, and keeps the position.

mod blocks;
mod dates;
mod identify;
mod zeros;

use std::io;
use std::ops::Range;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::block::{Halt, Reject, Shortcut};
use super::csv::{Header, Table};
use super::doubts::Doubts;
use super::json::Nesting;
use super::position::{Position, Syntax};
use super::step::{Beyond, CUT_SHORT, Ending, OVERSIZED, Outcome, Step, between_records, line_end};
use super::window::{Damage, Input, Window};
use crate::event::{DateOrder, Event, Flaw, Locale};
use crate::time::Timestamp;

const MAX_RECORD_BYTES: usize = 1 << 20;
/// How much may pass without a single good record before the file is given up, as a gzip bomb is.
const MAX_BARREN_BYTES: u64 = 64 << 20;
/// What a reject counts for against that, since reporting it costs more than reading it.
const REJECT_WEIGHT: u64 = 256;
/// How much of a refused file tells it from another.
const REFUSAL_SAMPLE: usize = 4096;

#[derive(Clone, Copy)]
pub struct Options {
    pub ending: Ending,
    /// For what the file's times leave open.
    pub locale: Locale,
    /// To know a record from the future.
    pub now: Timestamp,
    /// Sets a refusal apart from an earlier one of the same text under the same name.
    pub episode: Option<u64>,
}

impl Options {
    /// For a text that is complete, and is read once.
    pub fn whole(locale: Locale, now: Timestamp) -> Self {
        Self { ending: Ending::Final, locale, now, episode: None }
    }
}

enum Decoder {
    Csv(Table),
    Json(Nesting),
}

impl From<Syntax> for Decoder {
    fn from(syntax: Syntax) -> Self {
        match syntax {
            Syntax::Csv(header) => Self::Csv(Table::new(header)),
            Syntax::Json(nesting) => Self::Json(nesting),
        }
    }
}

impl Decoder {
    #[inline]
    fn step(&mut self, bytes: &[u8], beyond: Beyond, locale: Locale, event: &mut Event) -> Step {
        match self {
            Self::Csv(table) => table.step(bytes, beyond, locale, event),
            Self::Json(nesting) => nesting.step(bytes, beyond, locale, event),
        }
    }
}

enum Dates {
    /// No date has been ambiguous yet.
    Unasked,
    Shown(DateOrder),
    Configured(DateOrder),
    /// Ambiguous dates are passed over, in this many rows.
    Unknown {
        rows: u64,
    },
}

impl Dates {
    /// The configured order counts only once the file has been found not to show its own.
    #[inline]
    fn locale(&self, configured: Locale) -> Locale {
        let order = if let Self::Shown(order) | Self::Configured(order) = *self { Some(order) } else { None };
        Locale { order, ..configured }
    }
}

pub struct Reader {
    input: Input,
    options: Options,
    window: Window,
    decoder: Option<Decoder>,
    former_header: Option<Header>,
    dates: Dates,
    /// Whether any date has shown the order day-first, and whether any has shown month-first.
    orders_seen: [bool; 2],
    /// How many ambiguous dates have been passed over so far.
    passed_dates: u64,
    has_records: bool,
    /// Where the position stays, because what follows has to be read again.
    held: Option<Position>,
    /// Whether the text has stopped where it cannot end.
    is_cut: bool,
    /// The offset at which the file is given up unless a record comes first.
    patience: u64,
    period: Range<Timestamp>,
    /// Refilled for each record, and whether the last step did so.
    event: Event,
    has_event: bool,
    /// Those of the block under way.
    rejects: Vec<Reject>,
    unlisted: u64,
    doubts: Doubts,
}

impl Reader {
    /// Reads from the start. `former` is how far the file had been read before it was replaced.
    pub fn open(input: Input, options: Options, former: Option<&Position>) -> io::Result<Self> {
        let former_header = match former.and_then(|position| position.syntax.clone()) {
            Some(Syntax::Csv(header)) => Some(header),
            _ => None,
        };
        Ok(Self {
            window: Window::open(&input)?,
            input,
            options,
            decoder: None,
            former_header,
            dates: Dates::Unasked,
            orders_seen: [false; 2],
            passed_dates: 0,
            has_records: false,
            held: None,
            is_cut: false,
            patience: MAX_BARREN_BYTES,
            period: Timestamp::MIN..Timestamp::MAX,
            event: Event::default(),
            has_event: false,
            rejects: Vec::new(),
            unlisted: 0,
            doubts: Doubts::new(options.now),
        })
    }

    /// Reads a reply of the API.
    pub fn page(body: &[u8], now: Timestamp) -> io::Result<Self> {
        let reader = Self::open(Input::Memory(body.into()), Options::whole(Locale::default(), now), None)?;
        Ok(Self { decoder: Some(Decoder::Json(Nesting::Top)), ..reader })
    }

    /// Reads on from `position`, if every byte before it is as it was. With a `shortcut`, only
    /// the first and the last of those bytes are checked.
    pub fn resume(
        input: Input,
        options: Options,
        position: &Position,
        shortcut: Option<&Shortcut>,
    ) -> io::Result<Option<Self>> {
        let mut reader = Self::open(input, options, Some(position))?;
        let has_jumped = match shortcut {
            Some(shortcut) => reader.window.jump_to(position.mark, &shortcut.bookmark)?,
            None => false,
        };
        if !has_jumped && !reader.window.skip_to(position.mark)? {
            return Ok(None);
        }
        if position.mark.offset > 0 {
            let surveyed = has_jumped && shortcut.is_some_and(|shortcut| shortcut.dates_surveyed);
            reader.decoder = position.syntax.clone().map(Decoder::from);
            reader.dates = match (position.date_order, options.locale.order) {
                (Some(order), _) => Dates::Shown(order),
                (None, Some(order)) if surveyed => Dates::Configured(order),
                (None, _) => Dates::Unasked,
            };
            reader.has_records = position.has_records;
            reader.patience += position.mark.offset;
        }
        Ok(Some(reader))
    }

    /// Passes over the records whose time is outside `period`.
    pub fn within(self, period: Range<Timestamp>) -> Self {
        Self { period, ..self }
    }

    fn position(&mut self) -> Position {
        let syntax = match &self.decoder {
            Some(Decoder::Csv(table)) => Some(Syntax::Csv(table.header.clone())),
            Some(Decoder::Json(nesting)) => Some(Syntax::Json(*nesting)),
            None => self.former_header.clone().map(Syntax::Csv),
        };
        let date_order = if let Dates::Shown(order) = self.dates { Some(order) } else { None };
        Position { mark: self.window.mark(), syntax, date_order, has_records: self.has_records }
    }

    /// Moves on by one record at most.
    #[inline]
    fn step(&mut self) -> io::Result<Option<Halt>> {
        if self.window.offset() > self.patience {
            return Ok(Some(self.give_up()));
        }
        if self.window.rest().first() == Some(&0) {
            self.pass_zeros();
            return Ok(None);
        }
        let Some(decoder) = &mut self.decoder else { return self.identify() };
        self.window.consume(between_records(self.window.rest()));
        let rest = self.window.rest();
        if rest.first() == Some(&0) {
            return Ok(None);
        }
        // Three bytes are enough to know a byte-order mark.
        if rest.len() < 3 && !self.window.is_exhausted() {
            return self.window.extend().map(|_| None);
        }
        if rest.is_empty() {
            return Ok(Some(self.finish()));
        }

        let (bytes, beyond) = match rest.get(..=MAX_RECORD_BYTES) {
            Some(most) => (most, Beyond::Limit),
            // What comes before the damage in a gzip stream ends at no place in particular.
            None if self.window.damage().is_some() => (rest, Beyond::End(Ending::Growing)),
            None if self.window.is_exhausted() => (rest, Beyond::End(self.options.ending)),
            None => (rest, Beyond::More),
        };
        let step = decoder.step(bytes, beyond, self.dates.locale(self.options.locale), &mut self.event);
        if self.window.has_zeros() { self.take_among_zeros(step) } else { self.take(step) }
    }

    #[inline]
    fn take(&mut self, step: Step) -> io::Result<Option<Halt>> {
        match step {
            Step::Take(_, Outcome::Flawed(flaw @ Flaw::AmbiguousDate(_)))
            | Step::Tail(Outcome::Flawed(flaw @ Flaw::AmbiguousDate(_)))
                if matches!(self.dates, Dates::Unasked) =>
            {
                self.settle_dates(&flaw)?;
            }
            Step::Take(length, outcome) => {
                self.has_records |= outcome.is_record();
                self.record(outcome, length);
                self.window.consume(length);
            }
            Step::Tail(outcome) => {
                self.record(outcome, self.window.rest().len());
                return Ok(Some(Halt::Waiting));
            }
            Step::Unfinished if self.window.damage().is_some() => return Ok(Some(self.finish())),
            Step::Unfinished if self.window.is_exhausted() => {
                self.is_cut = match &mut self.decoder {
                    Some(Decoder::Csv(table)) => !table.starts_with_record(self.window.rest()),
                    _ => true,
                };
                return Ok(Some(Halt::Waiting));
            }
            Step::Unfinished => drop(self.window.extend()?),
            Step::Oversized => return self.skip_oversized(),
        }
        Ok(None)
    }

    #[inline]
    fn record(&mut self, outcome: Outcome, length: usize) {
        if outcome.is_record() {
            self.patience = self.window.offset() + MAX_BARREN_BYTES;
        }
        if matches!(outcome, Outcome::Event(_) | Outcome::Doubtful(_)) && self.period.contains(&self.event.at()) {
            self.has_event = true;
            self.doubts.check(&self.event, || self.window.line());
        }
        match outcome {
            // The first ambiguous date was reported for them all.
            Outcome::Flawed(Flaw::AmbiguousDate(_)) => self.passed_dates += 1,
            Outcome::Nothing | Outcome::Event(None) => {}
            Outcome::Event(Some(order)) => self.orders_seen[order as usize] = true,
            Outcome::Flawed(flaw) => self.reject(flaw.to_string(), length),
            Outcome::Doubtful(cause) => self.reject(cause, length),
            Outcome::Broken(cause) => self.reject(cause, length),
        }
    }

    /// Rejects the next `length` bytes.
    fn reject(&mut self, cause: impl Into<String>, length: usize) {
        let content_hash = xxh3_64(&self.window.rest()[..length]);
        self.rejects.push(Reject { line: self.window.line(), cause: cause.into(), content_hash });
        self.patience = self.patience.saturating_sub(REJECT_WEIGHT);
    }

    /// Rejects what follows as a whole. The next `length` bytes tell it from other such text.
    fn reject_the_rest(&mut self, cause: impl Into<String>, length: usize) {
        let content_hash = match self.options.episode {
            Some(episode) => xxh3_64_with_seed(&self.window.rest()[..length], episode),
            None => xxh3_64(&[]),
        };
        self.rejects.push(Reject { line: self.window.line(), cause: cause.into(), content_hash });
    }

    fn refuse(&mut self, cause: impl Into<String>) -> Halt {
        self.reject_the_rest(cause, self.window.rest().len().min(REFUSAL_SAMPLE));
        Halt::Refused
    }

    fn abandon(&mut self, cause: &str) -> Halt {
        self.refuse(cause);
        Halt::Abandoned(cause.to_owned())
    }

    fn give_up(&mut self) -> Halt {
        self.abandon("too much has passed without one readable record (the limit is 64 MiB), so the rest is not read; export the file again")
    }

    /// The halt at the end of the text.
    fn finish(&mut self) -> Halt {
        let unclosed = matches!(self.decoder, Some(Decoder::Json(nesting)) if nesting != Nesting::Top);
        match self.window.damage() {
            Some(Damage::Corrupt) => self.refuse("the gzip data is damaged; export or copy the file again"),
            None if !unclosed => Halt::AtEnd,
            _ if self.options.ending == Ending::Final => self.refuse(CUT_SHORT),
            _ => {
                self.is_cut = true;
                Halt::Waiting
            }
        }
    }

    fn skip_oversized(&mut self) -> io::Result<Option<Halt>> {
        self.reject(OVERSIZED, MAX_RECORD_BYTES);
        while line_end(self.window.rest()).is_none() {
            self.window.consume(self.window.rest().len());
            if self.window.offset() > self.patience {
                return Ok(Some(self.give_up()));
            }
            if !self.window.extend()? {
                return Ok(None);
            }
        }
        self.window.consume(line_end(self.window.rest()).unwrap_or_default());
        Ok(None)
    }
}
