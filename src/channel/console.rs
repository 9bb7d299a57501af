//! Standard output, which under systemd is the journal.

use std::io::Write;

use super::contract::{Channel, Destination, Limits, Member, Members, Sending, Trip};
use crate::alert::Level;
use crate::journal;
use crate::message::Message;
use crate::net::{Trouble, Undelivered};
use crate::render::terminal;
use crate::setting::Reader;
use crate::yaml::Node;

pub static CHANNEL: Channel = Channel {
    name: "console",
    shared_key: None,
    read: |_, _| Box::new(Console),
    // Writing to a journal succeeds whether or not anybody reads it.
    limits: Limits { reaches_people: false, ..Limits::USUAL },
};

struct Console;

fn member() -> Member {
    Member::new(&CHANNEL, CHANNEL.name.to_owned(), |_| Some(Console))
}

impl Members for Console {
    fn read(&self, node: &Node, reader: &Reader) -> Vec<Member> {
        if node.flag(reader.report) == Some(true) { vec![member()] } else { Vec::new() }
    }

    fn former(&self, _label: &str) -> Option<Member> {
        Some(member())
    }
}

impl Destination for Console {
    fn send<'a>(&'a self, message: &'a Message, trip: &'a Trip) -> Sending<'a> {
        let mut text = terminal::message(message, &trip.site);
        if journal::is_reading(&std::io::stdout()) {
            text = text.lines().map(|line| format!("<{}>{line}\n", priority(message.level()))).collect();
        }
        // A pipe that nobody reads blocks its writer.
        let write = move || {
            let mut out = anstream::stdout().lock();
            out.write_all(text.as_bytes()).and_then(|()| out.flush())
        };
        Box::pin(async move {
            // It is never given up, as a second attempt would only queue behind the first.
            let written = tokio::task::spawn_blocking(write).await.map_err(std::io::Error::other).flatten();
            written
                .map_err(|error| Undelivered::new(Trouble::Busy, format!("cannot write to standard output: {error}")))
        })
    }
}

/// syslog's: crit, err, warning, notice and info.
fn priority(level: Level) -> u8 {
    match level {
        Level::Critical => 2,
        Level::High => 3,
        Level::Medium => 4,
        Level::Low => 5,
        Level::Informational => 6,
    }
}
