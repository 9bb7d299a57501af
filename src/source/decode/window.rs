//! A file's text as a sliding window of bytes: unpacked, out of UTF-16, counted and hashed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

const CHUNK: usize = 128 << 10;

/// Bytes that can be read from their start any number of times.
#[derive(Clone)]
pub enum Input {
    File(Arc<File>),
    Memory(Arc<[u8]>),
}

/// A file with a position of its own, so that two readers do not disturb each other.
struct FileCursor(Arc<File>, u64);

impl Read for FileCursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read_at(buffer, self.1)?;
        self.1 += length as u64;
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

type Bytes = Box<dyn Read + Send>;

pub struct Window {
    input: Bytes,
    buffer: Vec<u8>,
    /// Within the buffer: how far it is tallied, consumed and filled.
    tallied: usize,
    start: usize,
    end: usize,
    hasher: Box<Xxh3>,
    mark: Mark,
    exhausted: bool,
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
            Input::File(file) => Box::new(FileCursor(file.clone(), 0)),
            Input::Memory(bytes) => Box::new(io::Cursor::new(bytes.clone())),
        };
        let mut raw = BufReader::with_capacity(512, raw);
        let unpacked: Bytes =
            if raw.fill_buf()?.starts_with(b"\x1f\x8b") { Box::new(MultiGzDecoder::new(raw)) } else { Box::new(raw) };
        let mut window = Self {
            input: unpacked,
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
        Ok(Self { input, end: 0, exhausted: false, ..window })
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
