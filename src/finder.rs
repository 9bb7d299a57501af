//! Finds the next of three bytes again and again, 64 bytes at a time.
//!
//! The fields of a record are short, and a `memchr3` for each would spend longer getting started
//! than searching.

use wide::u8x16;

pub struct Finder<'a> {
    bytes: &'a [u8],
    wanted: [u8; 3],
    /// A bit for each wanted byte among the 64 from `base` on.
    bits: u64,
    base: usize,
}

impl<'a> Finder<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], wanted: [u8; 3]) -> Self {
        Self { bytes, wanted, bits: find_all(bytes, wanted), base: 0 }
    }

    /// The first at `from` or later, or else the end of the bytes. `from` must never go back.
    #[inline]
    pub fn next_from(&mut self, from: usize) -> usize {
        loop {
            while self.bits != 0 {
                let found = self.base + self.bits.trailing_zeros() as usize;
                self.bits &= self.bits - 1;
                if found >= from {
                    return found;
                }
            }
            self.base = from.max(self.base + 64);
            match self.bytes.get(self.base..) {
                Some(rest) => self.bits = find_all(rest, self.wanted),
                None => return self.bytes.len(),
            }
        }
    }
}

#[inline]
fn find_all(bytes: &[u8], wanted: [u8; 3]) -> u64 {
    let (chunks, rest) = bytes.first_chunk::<64>().map_or_else(|| bytes.as_chunks::<16>(), |block| block.as_chunks());
    let last_bits = rest.iter().rev().fold(0, |bits, byte| bits << 1 | u64::from(wanted.contains(byte)));
    chunks.iter().rev().fold(last_bits, |bits, chunk| {
        let [a, b, c] = wanted.map(|byte| u8x16::from_array(*chunk).simd_eq(u8x16::splat(byte)));
        bits << 16 | u64::from((a | b | c).to_bitmask())
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn it_finds_what_memchr_does(bytes in prop::collection::vec(0..60_u8, 0..300), skip in 1..80_usize) {
            let (mut finder, mut from) = (Finder::new(&bytes, [1, 2, 3]), 0);
            while from <= bytes.len() {
                let expected = memchr::memchr3(1, 2, 3, &bytes[from..]).map_or(bytes.len(), |found| from + found);
                prop_assert_eq!(finder.next_from(from), expected);
                from = expected + skip;
            }
        }
    }
}
