//! Holds the records found in files, each once, in a temporary file that has no name.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};
use xxhash_rust::xxh3::xxh3_128;

use crate::correlate::EventKey;
use crate::event::{Event, Likeness};

const CANNOT_WRITE: &str = "cannot keep the results in a temporary file; set TMPDIR to a folder with room";

struct Extent {
    offset: u64,
    length: usize,
}

pub struct Spool {
    file: BufWriter<File>,
    end: u64,
    /// A record's key is its place here.
    extents: Vec<Extent>,
    by_id_hash: foldhash::HashMap<u128, usize>,
}

impl Spool {
    pub fn new() -> Result<Self> {
        let file = BufWriter::with_capacity(1 << 16, tempfile::tempfile().context(CANNOT_WRITE)?);
        Ok(Self { file, end: 0, extents: Vec::new(), by_id_hash: foldhash::HashMap::default() })
    }

    /// Takes an identified record. Copies complete each other, as they do in the history.
    pub fn add(&mut self, event: &Event) -> Result<()> {
        let Some(index) = self.add_if_new(event)? else { return Ok(()) };
        let mut known = self.read(index)?;
        match known.likeness(event) {
            Likeness::Same if known.complete_from(event) => self.extents[index] = self.write(&known)?,
            Likeness::Same | Likeness::Disputed(_) => {}
            Likeness::Different(_) => drop(self.add_if_new(&event.set_apart())?),
        }
        Ok(())
    }

    pub fn each_record(&mut self, mut take: impl FnMut(EventKey, &Event) -> Result<()>) -> Result<()> {
        (0..self.extents.len()).try_for_each(|index| take(EventKey(index as i64), &self.read(index)?))
    }

    pub fn event(&mut self, key: EventKey) -> Result<Event> {
        self.read(usize::try_from(key.0)?)
    }

    /// Gives the place of the record that already has its id, if one has.
    fn add_if_new(&mut self, event: &Event) -> Result<Option<usize>> {
        let hash = xxh3_128(event.id().as_bytes());
        if let Some(index) = self.by_id_hash.get(&hash) {
            return Ok(Some(*index));
        }
        let extent = self.write(event)?;
        self.by_id_hash.insert(hash, self.extents.len());
        self.extents.push(extent);
        Ok(None)
    }

    fn write(&mut self, event: &Event) -> Result<Extent> {
        let json = serde_json::to_vec(event)?;
        self.file.write_all(&json).context(CANNOT_WRITE)?;
        let extent = Extent { offset: self.end, length: json.len() };
        self.end += json.len() as u64;
        Ok(extent)
    }

    fn read(&mut self, index: usize) -> Result<Event> {
        let extent = self.extents.get(index).context("a record is missing")?;
        let mut json = vec![0; extent.length];
        self.file.flush().context(CANNOT_WRITE)?;
        self.file.get_ref().read_exact_at(&mut json, extent.offset).context("cannot read the temporary file")?;
        Event::from_json(str::from_utf8(&json)?)
    }
}
