//! `auditbell scan --audience`

use std::cmp::Reverse;
use std::time::Duration;

use anyhow::Result;
use indicatif::HumanCount;
use serde_json::json;

use super::output::{self, AlertFormat};
use crate::audience::{Audience, Recipient};
use crate::config::AudienceConfig;
use crate::pipeline::Forecast;
use crate::render::terminal::table;
use crate::text::count;
use crate::time::{DAY, in_words};

/// With one member that stands for all, and is a person if the audience has any. No secret is needed.
pub fn audience(config: &AudienceConfig) -> Audience {
    let channels = config.members.iter().map(|member| member.channel);
    let channel = channels.min_by_key(|channel| (channel.limits.is_pager, channel.limits.alerts_per_message.is_some()));
    let channel = channel.map_or("console", |channel| channel.name).to_owned();
    let members = vec![Recipient { label: channel.clone(), key: channel.clone(), channel }];
    Audience { name: config.name.clone(), members, subscription: config.subscription.clone() }
}

/// The `span` is that of the records.
pub fn print(name: &str, forecast: &Forecast, span: Duration, format: AlertFormat) -> Result<()> {
    // A few hours say little of a week.
    let span = span.max(DAY);
    let weeks = span.as_secs_f64() / (7 * DAY).as_secs_f64();
    let a_week = |messages: u64| (messages as f64 / weeks * 10.0).round() / 10.0;
    let Forecast { messages, digests, rules } = forecast;
    if format == AlertFormat::Json {
        return output::json_lines([json!({
            "audience": name,
            "weeks": (weeks * 100.0).round() / 100.0,
            "messages": messages,
            "messages_a_week": a_week(*messages),
            "digests": digests,
            "rules": rules,
        })]);
    }
    let besides = if *digests == 0 { String::new() } else { format!(", besides {}", count(*digests, "digest")) };
    let (weekly, all, span) = (a_week(*messages), HumanCount(*messages), in_words(span));
    output::print(&format!("{name} would have got {weekly:.1} messages a week: {all} in {span}{besides}.\n"))?;
    let mut rules: Vec<_> = rules.iter().collect();
    rules.sort_by_key(|(_, share)| Reverse(share.messages));
    let rows = rules.iter().map(|(rule, share)| {
        [
            (*rule).clone(),
            format!("{:.1}", a_week(share.messages)),
            HumanCount(share.messages).to_string(),
            HumanCount(share.alerts).to_string(),
        ]
    });
    if rules.is_empty() {
        Ok(())
    } else {
        output::print(&format!("\n{}", table(["RULE", "A WEEK", "MESSAGES", "ALERTS"], rows)))
    }
}
