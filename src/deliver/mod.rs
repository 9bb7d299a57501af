//! Gets messages from the outbox to their recipients. Senders classify failures; the courier retries.

mod console;
mod courier;
mod directory;
mod email;
mod post_office;
mod slack;
mod webhook;

use std::sync::Arc;
use std::time::Duration;

use chrono_tz::Tz;

pub use courier::Mode;
pub use directory::Directory;
pub use post_office::PostOffice;

use crate::alert::{Alert, Message};
use crate::net::Failure;
use crate::render;

/// Where a recipient's messages go, with the secrets that it takes.
pub enum Destination {
    Email(Arc<email::Mailer>, lettre::Address),
    Slack(slack::Slack),
    Webhook(webhook::Webhook),
    Console,
}

impl Destination {
    pub async fn send(&self, message: &Message, zone: Tz, limit: Duration) -> Result<(), Failure> {
        let sending = async {
            match self {
                Self::Email(mailer, to) => mailer.send(to, message, zone).await,
                Self::Slack(slack) => slack.send(message, zone).await,
                Self::Webhook(webhook) => webhook.send(message).await,
                Self::Console => console::send(message, zone).await,
            }
        };
        tokio::time::timeout(limit, sending).await.unwrap_or_else(|_| Err(Failure::timed_out(limit)))
    }

    /// The least time from one send to the next.
    fn spacing(&self) -> Duration {
        if matches!(self, Self::Slack(_)) { slack::SPACING } else { Duration::ZERO }
    }

    /// Says after each of a message's alerts whether this channel has use for another.
    fn appetite(&self) -> impl FnMut(&Alert) -> bool + use<> {
        let (most_alerts, most_events) = match self {
            Self::Webhook(_) => (usize::MAX, 0),
            Self::Email(..) => (render::ALERTS_SHOWN, render::email::ATTACHED_EVENTS),
            Self::Slack(_) | Self::Console => (render::ALERTS_SHOWN, 0),
        };
        let (mut alerts, mut events) = (0, 0);
        move |alert| {
            (alerts, events) = (alerts + 1, events + alert.events.len());
            alerts < most_alerts || events < most_events
        }
    }
}
