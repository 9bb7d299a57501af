//! Standard output.

use std::io::Write;

use chrono_tz::Tz;

use crate::alert::Message;
use crate::net::{Failure, Nature};
use crate::render::terminal;

pub async fn send(message: &Message, zone: Tz) -> Result<(), Failure> {
    let text = terminal::message(message, zone);
    // A pipe that nobody reads blocks its writer.
    let written = tokio::task::spawn_blocking(move || {
        let mut out = anstream::stdout().lock();
        out.write_all(text.as_bytes()).and_then(|()| out.flush())
    });
    let written = written.await.map_err(std::io::Error::other).flatten();
    written.map_err(|error| Failure::new(Nature::Passing, format!("cannot write to standard output: {error}")))
}
