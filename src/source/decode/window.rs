//! A file's text as a sliding window of bytes: unpacked, out of UTF-16, counted and hashed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const CHUNK: usize = 128 << 10;
/// Less than this is checked whole, which takes a few milliseconds.
const BOOKMARKED_FROM: u64 = 4 << 20;
/// How much of each end of the text a bookmark checks.
const SAMPLE: usize = 32 << 10;

/// Bytes that can be read from their start any number of times.
#[derive(Clone)]
pub enum Input {
    File(Arc<File>),
    Memory(Arc<[u8]>),
}

/// A file with a position of its own, so that two readers do not disturb each other.
struct FileCursor {
    file: Arc<File>,
    offset: u64,
}

impl Read for FileCursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read_at(buffer, self.offset)?;
        self.offset += length as u64;
        Ok(length)
    }
}

/// How far a text has been read, and what it said so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    /// In the unpacked and transcoded text.
    pub offset: u64,
    /// Of all the text before `offset`.
    hash: u64,
    line_ends: u64,
    after_cr: bool,
}

impl Mark {
    pub fn is_sound(&self) -> bool {
        self.line_ends <= self.offset
    }
}

/// A mark with the state of its hash, from which hashing can go on. It lives in memory only.
#[derive(Clone)]
pub struct Bookmark {
    mark: Mark,
    hasher: Box<Xxh3>,
    ends: u64,
}

/// The hash of the first and the last bytes before `offset`. `None` if those are zeros, which may
/// be room that a writer has yet to fill, or if the file has become shorter.
fn hash_of_ends(file: &File, offset: u64) -> io::Result<Option<u64>> {
    let mut ends = vec![0; 2 * SAMPLE];
    let (first, last) = ends.split_at_mut(SAMPLE);
    match file.read_exact_at(first, 0).and_then(|()| file.read_exact_at(last, offset - SAMPLE as u64)) {
        Ok(()) => Ok((!ends.ends_with(&[0])).then(|| xxh3_64(&ends))),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(None),
        Err(error) => Err(error),
    }
}

type Bytes = Box<dyn Read + Send>;

pub struct Window {
    input: Bytes,
    /// The file, if its bytes are the text itself.
    plain: Option<Arc<File>>,
    is_packed: bool,
    buffer: Vec<u8>,
    /// Within the buffer: how far it is tallied, consumed and filled.
    tallied: usize,
    start: usize,
    end: usize,
    hasher: Box<Xxh3>,
    mark: Mark,
    exhausted: bool,
    /// Whether any byte so far was zero. It spares all other files a search in each record.
    has_zeros: bool,
    damage: Option<Damage>,
}

/// Why a gzip stream gave out.
#[derive(Clone, Copy, PartialEq)]
pub enum Damage {
    CutShort,
    Corrupt,
}

impl Window {
    pub fn open(input: &Input) -> io::Result<Self> {
        let raw: Bytes = match input {
            Input::File(file) => Box::new(FileCursor { file: file.clone(), offset: 0 }),
            Input::Memory(bytes) => Box::new(io::Cursor::new(bytes.clone())),
        };
        let mut raw = BufReader::with_capacity(512, raw);
        let is_packed = raw.fill_buf()?.starts_with(b"\x1f\x8b");
        let unpacked: Bytes = if is_packed { Box::new(MultiGzDecoder::new(raw)) } else { Box::new(raw) };
        let mut window = Self {
            input: unpacked,
            plain: match input {
                Input::File(file) if !is_packed => Some(file.clone()),
                _ => None,
            },
            is_packed,
            has_zeros: false,
            buffer: Vec::new(),
            tallied: 0,
            start: 0,
            end: 0,
            hasher: Box::default(),
            mark: Mark::default(),
            exhausted: false,
            damage: None,
        };
        while window.rest().len() < 4 && window.extend()? {}
        let utf16 = match *window.rest() {
            [0xff, 0xfe, ..] | [1..=255, 0, _, 0, ..] => UTF_16LE,
            [0xfe, 0xff, ..] | [0, 1..=255, 0, _, ..] => UTF_16BE,
            _ => return Ok(window),
        };
        let head = io::Cursor::new(window.rest().to_vec());
        let input = Box::new(DecodeReaderBytesBuilder::new().encoding(Some(utf16)).build(head.chain(window.input)));
        Ok(Self { input, plain: None, has_zeros: false, end: 0, exhausted: false, ..window })
    }

    /// Skips to `mark`, if the text up to there is still what it was.
    pub fn skip_to(&mut self, mark: Mark) -> io::Result<bool> {
        while self.mark.offset < mark.offset && (!self.rest().is_empty() || self.extend()?) {
            let length = usize::try_from(mark.offset - self.mark.offset).unwrap_or(usize::MAX).min(self.rest().len());
            self.consume(length);
        }
        let reached = self.mark();
        self.mark = mark;
        Ok(mark.offset == 0 || (reached.offset, reached.hash) == (mark.offset, mark.hash))
    }

    /// A quick way back to `mark`, if that is where a long plain file now stands.
    pub fn bookmark(&mut self, mark: Mark) -> io::Result<Option<Bookmark>> {
        let is_worth_it = self.mark() == mark && mark.offset >= BOOKMARKED_FROM;
        let Some(file) = self.plain.as_ref().filter(|_| is_worth_it) else { return Ok(None) };
        Ok(hash_of_ends(file, mark.offset)?.map(|ends| Bookmark { mark, hasher: self.hasher.clone(), ends }))
    }

    /// Goes straight to `mark`, if the two ends of the text up to there are still what they were.
    pub fn jump_to(&mut self, mark: Mark, bookmark: &Bookmark) -> io::Result<bool> {
        let Some(file) = self.plain.as_ref().filter(|_| bookmark.mark == mark) else { return Ok(false) };
        if hash_of_ends(file, mark.offset)? != Some(bookmark.ends) {
            return Ok(false);
        }
        self.input = Box::new(FileCursor { file: file.clone(), offset: mark.offset });
        self.hasher.clone_from(&bookmark.hasher);
        (self.mark, self.exhausted) = (mark, false);
        (self.tallied, self.start, self.end) = (0, 0, 0);
        Ok(true)
    }

    pub fn is_packed(&self) -> bool {
        self.is_packed
    }

    #[inline]
    pub fn has_zeros(&self) -> bool {
        self.has_zeros
    }

    /// What has been read but not consumed.
    #[inline]
    pub fn rest(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether [`Self::rest`] is all that there is for now.
    pub fn is_exhausted(&self) -> bool {
        self.exhausted
    }

    pub fn damage(&self) -> Option<Damage> {
        self.damage
    }

    pub fn offset(&self) -> u64 {
        self.mark.offset
    }

    pub fn line(&mut self) -> u64 {
        self.tally();
        self.mark.line_ends + 1
    }

    pub fn mark(&mut self) -> Mark {
        self.tally();
        Mark { hash: self.hasher.digest(), ..self.mark }
    }

    #[inline]
    pub fn consume(&mut self, length: usize) {
        self.mark.offset += length as u64;
        self.start += length;
    }

    /// Reads more. False if there is no more.
    pub fn extend(&mut self) -> io::Result<bool> {
        self.tally();
        self.buffer.copy_within(self.start..self.end, 0);
        (self.tallied, self.start, self.end) = (0, 0, self.end - self.start);
        // A small file needs no large buffer, and a folder may hold thousands.
        let room = if self.buffer.is_empty() { CHUNK / 16 } else { CHUNK };
        self.buffer.resize(self.buffer.len().max(self.end + room), 0);

        let before = self.end;
        while !self.exhausted && self.end < before + room {
            match self.input.read(&mut self.buffer[self.end..before + room]) {
                Ok(0) => self.exhausted = true,
                Ok(length) => self.end += length,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.raw_os_error().is_some() => return Err(error),
                Err(error) => {
                    self.exhausted = true;
                    self.damage =
                        Some(if error.kind() == ErrorKind::UnexpectedEof { Damage::CutShort } else { Damage::Corrupt });
                }
            }
        }
        self.has_zeros |= memchr::memchr(0, &self.buffer[before..self.end]).is_some();
        Ok(self.end > before)
    }

    /// Hashes what has been consumed and counts its lines, in bulk.
    fn tally(&mut self) {
        let bytes = &self.buffer[self.tallied..self.start];
        let Some(last) = bytes.last() else { return };
        self.hasher.update(bytes);
        let [feeds, returns] = [b'\n', b'\r'].map(|end| memchr::memchr_iter(end, bytes).count());
        let pairs = if returns > 0 { memchr::memmem::find_iter(bytes, "\r\n").count() } else { 0 };
        let split_pair = self.mark.after_cr && bytes[0] == b'\n';
        self.mark.line_ends += (feeds + returns - pairs - usize::from(split_pair)) as u64;
        self.mark.after_cr = *last == b'\r';
        self.tallied = self.start;
    }
}
