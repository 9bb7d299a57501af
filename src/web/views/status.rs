//! `/status`

use std::collections::BTreeSet;

use axum::response::Response;
use clap::ValueEnum;
use indicatif::HumanCount;
use serde_json::json;

use super::rows;
use crate::audience::Recipient;
use crate::pipeline::rosters;
use crate::status::{Source, Status, learning};
use crate::store::MessageState;
use crate::time::roughly;
use crate::web::page::{Look, Refusal};

pub fn view(look: &Look) -> Result<Response, Refusal> {
    let (store, status) = (look.store, Status::read(look.store, true, look.now)?);
    let source = |Source { figures, state }: &Source| {
        let fresh = figures.active_at.filter(|_| figures.records > 0).map(|at| roughly(look.now.since(at)));
        let [records, rejected] = [figures.records, figures.rejected].map(|number| HumanCount(number).to_string());
        json!({ "name": figures.name, "state": state, "newest": figures.newest.map(|at| look.time(at)), "fresh": fresh, "records": records, "rejected": rejected })
    };
    let (rosters, stuck) = (rosters(store)?, store.stuck()?);
    let members: BTreeSet<_> = rosters.values().flat_map(|roster| &roster.members).collect();
    let mut recipients = Vec::new();
    for member @ Recipient { channel, label, key } in members {
        let audiences = rosters.iter().filter(|(_, roster)| roster.members.contains(member));
        recipients.push(json!({
            "label": label,
            "channel": channel,
            "audiences": audiences.map(|(name, roster)| [name, &roster.subscription]).collect::<Vec<_>>(),
            "error": stuck.iter().find(|stuck| stuck.recipient.key == *key).map(|stuck| &stuck.error),
            "last": store.last_accepted(key)?.map(|at| look.time(at)),
        }));
    }
    let state = look.params.get("state").and_then(|name| MessageState::from_str(name, false).ok());
    let (pager, silences) = (look.params.pager("page", 15), store.silences(look.now)?);
    let messages = store.latest_messages(state, pager.slice())?;
    let context = json!({
        "trust": rows::trust(&status, look),
        "advice": status.advice,
        "learning": learning::lines(&status.learning, look.zone()),
        "sources": look.params.pager("sources", 25).cut(&status.sources, source),
        "rejects": status.latest_rejects.iter().chain(&status.latest_warnings).collect::<Vec<_>>(),
        "recipients": look.params.pager("recipients", 25).cut(recipients, |recipient| recipient),
        "tab": state.map_or("", MessageState::name),
        "counts": status.outbox,
        "messages": pager.list(messages.iter().map(|row| rows::message(row, look))),
        "silences": look.params.pager("silences", 25).cut(&silences, |silence| {
            json!({ "silence": silence, "scope": silence.scope(), "until": look.time(silence.until) })
        }),
    });
    Ok(look.show("status.html", context))
}
