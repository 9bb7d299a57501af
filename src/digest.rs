//! Stable hashes for ids and keys. They are written to state files, so they must never change.

use sha2::{Digest as _, Sha256};

/// The SHA-256 of a sequence of parts.
#[derive(Clone, Copy)]
pub struct Digest([u8; 32]);

impl Digest {
    pub fn of<P: AsRef<[u8]>>(parts: impl IntoIterator<Item = P>) -> Self {
        let mut hasher = Sha256::new();
        for part in parts {
            // The length keeps ("ab", "c") apart from ("a", "bc").
            hasher.update((part.as_ref().len() as u64).to_le_bytes());
            hasher.update(part);
        }
        Self(hasher.finalize().into())
    }

    /// 80 bits in hex: short enough to read out, long enough not to collide.
    pub fn id(self) -> String {
        let digits = self.0[..10].iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
        let mut id = String::with_capacity(20);
        id.extend(digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])));
        id
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// 64 bits, for a compact database key.
    pub fn key(self) -> i64 {
        self.0[..8].iter().fold(0, |bits, &byte| bits << 8 | i64::from(byte))
    }
}

/// An id for something that has no content to derive one from.
pub fn random_id() -> String {
    let clock = format!("{:?} {}", std::time::SystemTime::now(), std::process::id());
    Digest::of([clock.as_bytes(), &fastrand::u128(..).to_le_bytes()]).id()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_do_not_run_together() {
        assert_ne!(Digest::of(["ab", "c"]).id(), Digest::of(["a", "bc"]).id());
    }

    #[test]
    fn the_hash_is_sha256() {
        let nothing = Digest::of::<&str>([]);
        assert_eq!(nothing.id(), "e3b0c44298fc1c149afb");
        assert_eq!(nothing.key(), 0xe3b0_c442_98fc_1c14_u64.cast_signed());
    }
}
