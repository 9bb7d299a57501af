//! The web pages: rendered here, with no script, for those who have signed in.
//!
//! A page reads on a connection of its own. A change takes its turn at the pipeline.

mod access;
mod actions;
mod desk;
mod page;
mod params;
mod sign_in;
mod views;
mod visitor;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::get;

pub use desk::{Desk, Settings};
pub use sign_in::new_link;

use page::{Cost, Refusal, page};

/// No form has more than a note.
const BODY_BYTES: usize = 16 << 10;

pub fn router(desk: &Arc<Desk>) -> Router {
    let answer =
        |action| actions::action(action).route_layer(from_fn_with_state(desk.clone(), actions::refuse_own_case));
    Router::new()
        .route("/", page(Cost::Slight, views::overview::view))
        .route("/cases/{id}", page(Cost::Slight, views::case::view))
        .route("/alerts/{id}", page(Cost::Slight, views::alerts::view))
        .route("/actors/{name}", page(Cost::Slight, views::actor::view))
        .route("/search", page(Cost::Search, views::search::view))
        .route("/rules", page(Cost::Slight, views::rules::view))
        .route("/status", page(Cost::Slight, views::status::view))
        .route("/cases/{id}/ack", answer(actions::acknowledge))
        .route("/cases/{id}/close", answer(actions::close))
        .route("/cases/{id}/silence", answer(actions::silence))
        .route("/silences/{id}/end", actions::action(actions::end_silence))
        .route("/outbox/retry", actions::action(actions::retry))
        .route("/sign-out", actions::action(actions::sign_out))
        .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "There is no such page."))
        .layer(from_fn_with_state(desk.clone(), access::require_visitor))
        // These two are all that can be had without signing in.
        .route("/sign-in", get(sign_in::sign_in))
        .route("/style.css", get(page::style))
        .layer(DefaultBodyLimit::max(BODY_BYTES))
        .layer(from_fn_with_state(desk.clone(), access::guard))
        .with_state(desk.clone())
}
