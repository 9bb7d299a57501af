//! What a channel must provide. Queueing, retries and health come with the courier.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use crate::alert::Alert;
use crate::clock::Clock;
use crate::event::Site;
use crate::message::Message;
use crate::net::Undelivered;
use crate::render::ALERTS_SHOWN;
use crate::secret::Secret;
use crate::setting::Reader;
use crate::yaml::{Diagnostics, Node};

pub struct Channel {
    /// Its key in an audience. State files hold it, so it never changes.
    pub name: &'static str,
    /// A top-level key with the settings that its members share.
    pub shared_key: Option<&'static str>,
    /// Reads those settings, if the config has them.
    pub read: fn(Option<&Node>, &Reader) -> Box<dyn Members>,
    pub limits: Limits,
}

impl Channel {
    /// The key under which its secrets stand: the shared one, or else its own.
    pub fn secret_key(&self) -> &'static str {
        self.shared_key.unwrap_or(self.name)
    }
}

pub struct Limits {
    /// If so, a message carries each of its alerts in full, and is never merged with another.
    pub alerts_per_message: Option<usize>,
    /// How many events it has use for, beyond those of the alerts that it shows.
    pub events_attached: usize,
    pub rate: Rate,
    /// How many sends may be under way among all its recipients.
    pub at_once: usize,
    /// Whether a message that it has taken can be expected to reach a person.
    pub reaches_people: bool,
    /// If so, it keeps an incident for each case and each fault, hears when they end, and gets no digest.
    pub is_pager: bool,
}

/// A recipient gets at most so many messages within so long.
#[derive(Clone, Copy)]
pub struct Rate {
    pub sends: usize,
    pub within: Duration,
}

impl Limits {
    pub const USUAL: Self = Self {
        alerts_per_message: None,
        events_attached: 0,
        rate: Rate { sends: 1, within: Duration::ZERO },
        at_once: 256,
        reaches_people: true,
        is_pager: false,
    };

    /// Says after each of a message's alerts whether the channel has use for another.
    pub fn appetite(&self) -> impl FnMut(&Alert) -> bool + use<> {
        let (most_alerts, most_events) = (self.alerts_per_message.unwrap_or(ALERTS_SHOWN), self.events_attached);
        let (mut alerts, mut events) = (0, 0);
        move |alert| {
            alerts += 1;
            events += alert.events.len();
            alerts < most_alerts || events < most_events
        }
    }
}

/// A channel with its shared settings read.
pub trait Members: Send + Sync {
    /// Reads what an audience has under the channel's key.
    fn read(&self, node: &Node, reader: &Reader) -> Vec<Member>;

    /// The way to someone who has left the config, if the label is enough to find it.
    fn former(&self, _label: &str) -> Option<Member> {
        None
    }

    /// The shared settings that decide where messages go, in words and without secrets.
    fn describe(&self) -> Option<String> {
        None
    }
}

type Open = dyn Fn(&Diagnostics) -> Option<Box<dyn Destination>> + Send + Sync;

/// A recipient as the config describes it.
#[derive(Clone)]
pub struct Member {
    pub channel: &'static Channel,
    /// How messages and listings refer to it.
    pub label: String,
    open: Arc<Open>,
}

impl Member {
    /// `open` looks up the secrets, which only the commands that send have need of.
    pub fn new<D: Destination + 'static>(
        channel: &'static Channel,
        label: String,
        open: impl Fn(&Diagnostics) -> Option<D> + Send + Sync + 'static,
    ) -> Self {
        Self { channel, label, open: Arc::new(move |report| Some(Box::new(open(report)?))) }
    }

    pub fn open(&self, report: &Diagnostics) -> Option<Arc<dyn Destination>> {
        (self.open)(report).map(Arc::from)
    }
}

pub type Sending<'a> = Pin<Box<dyn Future<Output = Result<(), Undelivered>> + Send + 'a>>;

/// Where a recipient's messages go, with the secrets that it takes.
pub trait Destination: Send + Sync {
    fn send<'a>(&'a self, message: &'a Message, trip: &'a Trip) -> Sending<'a>;

    /// What tells it from another of the same name. Two names for one URL are one recipient.
    fn address(&self) -> Option<Secret> {
        None
    }
}

/// The circumstances of one send.
#[derive(Clone)]
pub struct Trip {
    pub clock: Clock,
    pub site: Site,
    /// How long the answer to a message that has gone out is waited for.
    pub patience: Duration,
    /// Whether this process will stay to try again.
    pub stays: bool,
    /// Whether an earlier attempt may have arrived, so that the message should keep its shape.
    pub may_repeat: bool,
}
