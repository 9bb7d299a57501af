//! What the CSV and JSON decoders have in common: each looks at some bytes and takes one step.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::event::{DateOrder, Flaw};

/// How likely a file is to grow, which decides what becomes of a record that its end cuts off.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Ending {
    /// It has just changed: the record waits.
    Growing,
    /// It has not changed for a moment: the record is read if it lacks only its line end.
    Still,
    /// It is as it will stay: the record is read, or else rejected.
    Final,
}

/// What lies beyond the bytes that a decoder is shown.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    More,
    /// More, but the bytes shown are already too many for one record.
    Limit,
    End(Ending),
}

pub enum Step {
    /// This many bytes have been dealt with.
    Take(usize, Outcome),
    /// The file's last bytes, which are looked at again if it grows.
    Tail(Outcome),
    /// The record goes on beyond these bytes.
    Unfinished,
    /// The line goes on past the limit.
    Oversized,
}

pub enum Outcome {
    /// No record: a header, a title, punctuation.
    Nothing,
    /// The event is filled in. Its date may show the file's order of day and month.
    Event(Option<DateOrder>),
    /// The same, but a person should look at the record.
    Doubtful(&'static str),
    Flawed(Flaw),
    Broken(Cow<'static, str>),
}

impl Outcome {
    /// Whether the record is sound, if perhaps for want of a `date_order`.
    pub fn is_record(&self) -> bool {
        matches!(self, Self::Event(_) | Self::Doubtful(_) | Self::Flawed(Flaw::AmbiguousDate(_)))
    }
}

impl From<Result<Option<DateOrder>, Flaw>> for Outcome {
    fn from(finished: Result<Option<DateOrder>, Flaw>) -> Self {
        finished.map_or_else(Self::Flawed, Self::Event)
    }
}

pub const CUT_SHORT: &str = "the file ends in the middle of a record; export or copy it again";
pub const OVERSIZED: &str = "the record is larger than the limit of 1 MiB; shorten it";

/// The step for a record that is still open where the bytes end.
pub fn cut_off(beyond: Beyond) -> Step {
    match beyond {
        Beyond::Limit => Step::Oversized,
        Beyond::End(Ending::Final) => Step::Tail(Outcome::Broken(CUT_SHORT.into())),
        Beyond::More | Beyond::End(_) => Step::Unfinished,
    }
}

#[inline]
pub fn line_end(bytes: &[u8]) -> Option<usize> {
    memchr::memchr2(b'\n', b'\r', bytes)
}

pub fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split(|b| matches!(b, b'\n' | b'\r')).filter(|line| !line.is_empty())
}

/// UTF-8 if it is valid, or else Windows-1252. Each record is judged alone, as joined files differ.
#[inline]
pub fn text(bytes: &[u8]) -> Cow<'_, str> {
    simdutf8::basic::from_utf8(bytes).map_or_else(|_| not_quite_utf8(bytes), Cow::Borrowed)
}

/// One stray byte must not garble the rest of a UTF-8 record, so the majority decides.
fn not_quite_utf8(bytes: &[u8]) -> Cow<'_, str> {
    let legacy = |bytes| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let valid = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    let invalid: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    if valid <= invalid {
        return legacy(bytes);
    }
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), legacy(chunk.invalid())]).collect::<String>().into()
}

/// The length of what may stand between records: line ends, and the byte-order mark of a joined file.
#[inline]
pub fn between_records(bytes: &[u8]) -> usize {
    let mut rest = bytes;
    while let [b'\n' | b'\r', after @ ..] | [0xef, 0xbb, 0xbf, after @ ..] = rest {
        rest = after;
    }
    bytes.len() - rest.len()
}
