//! Slack's incoming webhooks, and their look-alikes.

use std::time::Duration;

use chrono_tz::Tz;
use reqwest::StatusCode;

use crate::alert::Message;
use crate::net::{Failure, Http};
use crate::render::slack::{blocks, text_only};

/// Slack takes one message a second for each channel.
pub const SPACING: Duration = Duration::from_secs(1);

pub struct Slack {
    pub http: Http,
    pub text_only: bool,
}

impl Slack {
    pub async fn send(&self, message: &Message, zone: Tz) -> Result<(), Failure> {
        let post = async |body| self.http.send(&[], |client, url| client.post(url).json(&body)).await;
        if !self.text_only {
            match post(blocks(message, zone)).await {
                // `invalid_blocks`, `invalid_attachments`, `msg_blocks_too_long`: the text may still get through.
                Err((Some(StatusCode::BAD_REQUEST), refusal))
                    if ["block", "attachments"].iter().any(|word| refusal.reason.contains(word)) =>
                {
                    tracing::warn!(
                        "Slack refused the layout of message {} ({refusal}); sending it as plain text",
                        message.id
                    );
                    tokio::time::sleep(SPACING).await;
                }
                settled => return settled.map_err(|(_, failure)| failure),
            }
        }
        post(text_only(message, zone)).await.map_err(|(_, failure)| failure)
    }
}
