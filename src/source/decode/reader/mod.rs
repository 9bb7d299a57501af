//! Drives a decoder along a file, within the limits, and keeps the position.

mod blocks;

use std::io;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::block::{Block, Halt, Reject};
use super::csv::{Header, Table};
use super::json::Nesting;
use super::position::{Position, Syntax};
use super::sniff::{Verdict, sniff};
use super::step::{Beyond, CUT_SHORT, Ending, OVERSIZED, Outcome, Step, between_records, line_end};
use super::window::{Damage, Input, Window};
use crate::event::{DateOrder, Event, Flaw};
use crate::time::Timestamp;

const MAX_RECORD_BYTES: usize = 1 << 20;
/// How much may pass without a single good record before the file is given up, as a gzip bomb is.
const MAX_BARREN_BYTES: u64 = 64 << 20;
/// What a reject counts for against that, since reporting it costs more than reading it.
const REJECT_WEIGHT: u64 = 256;
/// A block ends after this many bytes of text, this many kept, or this many records kept or rejected.
const BLOCK_TEXT_BYTES: u64 = 8 << 20;
const BLOCK_KEPT_BYTES: usize = 1 << 20;
const BLOCK_ITEMS: usize = 1024;

#[derive(Clone, Copy)]
pub struct Options {
    pub ending: Ending,
    /// For dates that the file itself leaves ambiguous.
    pub date_order: Option<DateOrder>,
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

enum Dates {
    /// No date has been ambiguous yet.
    Unasked,
    Shown(DateOrder),
    Configured(DateOrder),
    /// Ambiguous dates are passed over. The position stays before the first, to read them later.
    Unknown(Box<Position>),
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
    has_records: bool,
    /// The offset at which the file is given up unless a record comes first.
    patience: u64,
    period: Range<Timestamp>,
    /// Refilled for each record, and whether the last step did so.
    event: Event,
    has_event: bool,
    /// Those of the block under way.
    rejects: Vec<Reject>,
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
            has_records: false,
            patience: MAX_BARREN_BYTES,
            period: Timestamp::MIN..Timestamp::MAX,
            event: Event::default(),
            has_event: false,
            rejects: Vec::new(),
        })
    }

    /// Reads a reply of the API.
    pub fn page(body: &[u8]) -> io::Result<Self> {
        let reader = Self::open(Input::Memory(body.into()), Options { ending: Ending::Final, date_order: None }, None)?;
        Ok(Self { decoder: Some(Decoder::Json(Nesting::Top)), ..reader })
    }

    /// Reads on from `position`, if every byte before it is as it was.
    pub fn resume(input: Input, options: Options, position: &Position) -> io::Result<Option<Self>> {
        let mut reader = Self::open(input, options, Some(position))?;
        if !reader.window.skip_to(position.mark)? {
            return Ok(None);
        }
        if position.mark.offset > 0 {
            reader.decoder = position.syntax.clone().map(Decoder::from);
            reader.dates = position.date_order.map_or(Dates::Unasked, Dates::Shown);
            reader.has_records = position.has_records;
            reader.patience += position.mark.offset;
        }
        Ok(Some(reader))
    }

    /// Passes over the records whose time is outside `period`.
    pub fn within(self, period: Range<Timestamp>) -> Self {
        Self { period, ..self }
    }

    fn next_block<T>(&mut self, sieve: &mut impl FnMut(&Event) -> Option<T>) -> Block<T> {
        let (mut kept, mut records, mut halt) = (Vec::new(), 0, None);
        let (mut oldest, mut newest) = (None, None);
        let (full_at, mut kept_bytes) = (self.window.offset() + BLOCK_TEXT_BYTES, 0);
        while halt.is_none()
            && kept.len() + self.rejects.len() < BLOCK_ITEMS
            && kept_bytes < BLOCK_KEPT_BYTES
            && self.window.offset() < full_at
        {
            halt = self.step().unwrap_or_else(|error| Some(Halt::Failed(error.to_string())));
            if std::mem::take(&mut self.has_event) && self.period.contains(&self.event.at()) {
                records += 1;
                oldest = oldest.into_iter().chain([self.event.at()]).min();
                newest = newest.max(Some(self.event.at()));
                if let Some(item) = sieve(&self.event) {
                    kept.push(item);
                    kept_bytes += self.event.size();
                }
            }
        }
        let position = if let Dates::Unknown(before) = &self.dates {
            halt = halt.map(|halt| if matches!(halt, Halt::Failed(_)) { halt } else { Halt::Refused });
            (**before).clone()
        } else {
            self.position()
        };
        Block { kept, records, oldest, newest, rejects: std::mem::take(&mut self.rejects), position, halt }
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
        let Some(decoder) = &mut self.decoder else { return self.identify() };
        self.window.consume(between_records(self.window.rest()));
        let rest = self.window.rest();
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
        let order = if let Dates::Shown(order) | Dates::Configured(order) = self.dates { Some(order) } else { None };
        let step = match decoder {
            Decoder::Csv(table) => table.step(bytes, beyond, order, &mut self.event),
            Decoder::Json(nesting) => nesting.step(bytes, beyond, order, &mut self.event),
        };
        self.take(step)
    }

    #[inline]
    fn take(&mut self, step: Step) -> io::Result<Option<Halt>> {
        match step {
            Step::Take(_, Outcome::Flawed(Flaw::AmbiguousDate(_)))
            | Step::Tail(Outcome::Flawed(Flaw::AmbiguousDate(_)))
                if matches!(self.dates, Dates::Unasked) =>
            {
                self.settle_dates(step)?;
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
            Step::Unfinished if self.window.is_exhausted() => {
                return Ok(Some(if self.window.damage().is_some() { self.finish() } else { Halt::Waiting }));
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
        match outcome {
            // The first ambiguous date was reported for them all.
            Outcome::Nothing | Outcome::Flawed(Flaw::AmbiguousDate(_)) => {}
            Outcome::Event(order) => {
                self.has_event = true;
                if let Some(order) = order {
                    self.orders_seen[order as usize] = true;
                }
            }
            Outcome::Doubtful(cause) => {
                self.has_event = true;
                self.reject(cause, length);
            }
            Outcome::Flawed(flaw) => self.reject(flaw.to_string(), length),
            Outcome::Broken(cause) => self.reject(cause, length),
        }
    }

    /// Rejects the next `length` bytes.
    fn reject(&mut self, cause: impl Into<String>, length: usize) {
        let content_hash = xxh3_64(&self.window.rest()[..length]);
        self.rejects.push(Reject { line: self.window.line(), cause: cause.into(), content_hash });
        self.patience = self.patience.saturating_sub(REJECT_WEIGHT);
    }

    fn refuse(&mut self, cause: impl Into<String>) -> Halt {
        self.reject(cause, 0);
        Halt::Refused
    }

    fn give_up(&mut self) -> Halt {
        self.refuse("too much has passed without one readable record (the limit is 64 MiB), so the rest is not read; export the file again")
    }

    /// Chooses the decoder, or halts if there is none to choose.
    fn identify(&mut self) -> io::Result<Option<Halt>> {
        loop {
            let head = self.window.rest();
            let cause = match sniff(head, self.former_header.as_ref()) {
                Verdict::Readable(syntax) => {
                    self.decoder = Some(syntax.into());
                    return Ok(None);
                }
                Verdict::Unreadable(cause) => return Ok(Some(self.refuse(cause))),
                Verdict::Unclear(cause) => cause,
            };
            let content = head[between_records(head)..].trim_ascii_start();
            let patient = match self.options.ending {
                Ending::Growing => true,
                Ending::Still => line_end(content).is_none() || self.former_header.is_some(),
                Ending::Final => false,
            };
            let halt = match () {
                () if head.len() > 2 * MAX_RECORD_BYTES && line_end(content).is_none() => self.refuse(OVERSIZED),
                () if head.len() > 2 * MAX_RECORD_BYTES => self.refuse(cause),
                () if !self.window.is_exhausted() => {
                    self.window.extend()?;
                    continue;
                }
                () if content.is_empty() || self.window.damage().is_some() => self.finish(),
                () if patient => Halt::Waiting,
                () => self.refuse(cause),
            };
            return Ok(Some(halt));
        }
    }

    /// The halt at the end of the text.
    fn finish(&mut self) -> Halt {
        let unclosed = matches!(self.decoder, Some(Decoder::Json(nesting)) if nesting != Nesting::Top);
        match self.window.damage() {
            Some(Damage::Corrupt) => self.refuse("the gzip data is damaged; export or copy the file again"),
            None if !unclosed => Halt::AtEnd,
            _ if self.options.ending == Ending::Final => self.refuse(CUT_SHORT),
            _ => Halt::Waiting,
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

    /// Reads the whole file once for a date that shows the order. The step is then taken again.
    fn settle_dates(&mut self, step: Step) -> io::Result<()> {
        let mut survey = Self::open(self.input.clone(), self.options, None)?;
        survey.former_header.clone_from(&self.former_header);
        // Either order will do to get through the ambiguous dates, which show nothing.
        survey.dates = Dates::Configured(DateOrder::DayFirst);
        let halt = std::iter::repeat_with(|| survey.next_block(&mut |_| None::<()>)).find_map(|block| block.halt);
        if let Some(Halt::Failed(cause)) = halt {
            return Err(io::Error::other(cause));
        }
        self.dates = match (survey.orders_seen, self.options.date_order) {
            ([true, false], _) => Dates::Shown(DateOrder::DayFirst),
            ([false, true], _) => Dates::Shown(DateOrder::MonthFirst),
            (_, Some(order)) => Dates::Configured(order),
            (_, None) => {
                if let Step::Take(_, Outcome::Flawed(flaw)) | Step::Tail(Outcome::Flawed(flaw)) = step {
                    self.reject(format!("no record with such a date was read: {flaw}"), 0);
                }
                Dates::Unknown(Box::new(self.position()))
            }
        };
        Ok(())
    }
}
