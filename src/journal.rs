//! systemd's journal, which reads each line's priority from a prefix such as `<4>`.

use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;

/// A shell that was started from a unit inherits the variable, but not the stream that it names.
pub fn is_reading(stream: &impl AsFd) -> bool {
    let stream = stream.as_fd().try_clone_to_owned().and_then(|stream| std::fs::File::from(stream).metadata());
    stream.is_ok_and(|stream| std::env::var("JOURNAL_STREAM") == Ok(format!("{}:{}", stream.dev(), stream.ino())))
}
