//! Why a message did not go, in the terms by which the courier decides what to do about it.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Failure, Nature};

/// State files hold these names.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Trouble {
    /// No connection came about.
    Unreached,
    /// The server turns us away before it has seen any message, as for a wrong password.
    Barred,
    /// The server asks us to come back later, as it does in greylisting. That is routine.
    Deferred,
    /// The server is down or overloaded.
    Busy,
    /// The send broke down, which may be the message's doing.
    Failed,
    /// The message went out, and no answer came.
    TimedOut,
    /// A part of the message's alerts might be taken.
    TooLarge,
    /// The server has looked at the message or its address, and will not have it.
    Refused,
}

impl Trouble {
    /// Whether it is certain that the recipient has nothing of the message.
    pub fn left_no_trace(self) -> bool {
        matches!(self, Self::Unreached | Self::Barred | Self::TooLarge | Self::Refused)
    }
}

#[derive(Clone, Debug)]
pub struct Undelivered {
    pub trouble: Trouble,
    /// Free of secrets, and fit to store and to show.
    pub reason: String,
    /// No message is to be sent this way for so long.
    pub retry_after: Option<Duration>,
}

impl Undelivered {
    pub fn new(trouble: Trouble, reason: impl Into<String>) -> Self {
        Self { trouble, reason: reason.into(), retry_after: None }
    }

    pub fn timed_out(limit: Duration) -> Self {
        Self::new(Trouble::TimedOut, Failure::timed_out(limit).reason)
    }
}

impl From<Failure> for Undelivered {
    fn from(Failure { nature, reason, retry_after }: Failure) -> Self {
        let trouble = match nature {
            Nature::Unreached => Trouble::Unreached,
            Nature::Busy => Trouble::Busy,
            Nature::TimedOut => Trouble::TimedOut,
            Nature::Passing => Trouble::Failed,
            Nature::Permanent => Trouble::Refused,
        };
        Self { trouble, reason, retry_after }
    }
}

impl fmt::Display for Undelivered {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.reason)
    }
}
