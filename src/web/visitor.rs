//! What is known of a request once it has been let in.

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::COOKIE;
use subtle::ConstantTimeEq;

use super::desk::Settings;
use crate::case::Case;
use crate::digest::Digest;
use crate::event::{Column, Event};
use crate::text::fold_case;

/// Someone who has signed in.
#[derive(Clone)]
pub struct Visitor {
    pub name: String,
    /// Their forms carry this. Only whoever has their cookie, or the proxy's secret, can work it out.
    pub form_token: String,
    /// The hash of their session, unless the proxy vouches for them.
    pub session: Option<Digest>,
}

/// A request for one of our hosts.
#[derive(Clone)]
pub struct Arrival {
    pub settings: Arc<Settings>,
    /// Whether the browser has come by HTTPS, as far as the config tells.
    pub is_secure: bool,
}

/// The hashes have one length, so the time tells nothing of a secret's either.
pub fn is_same_secret(given: &str, wanted: &str) -> bool {
    Digest::of([given]).bytes().ct_eq(Digest::of([wanted]).bytes()).into()
}

pub fn cookies<'h>(headers: &'h HeaderMap, name: &'h str) -> impl Iterator<Item = &'h str> {
    let pairs = headers.get_all(COOKIE).iter().filter_map(|value| value.to_str().ok()).flat_map(|line| line.split(';'));
    pairs.filter_map(move |pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
}

impl Visitor {
    /// A link names only an account on this machine, so `ana` is taken to be `ana@example.com` too.
    fn is(&self, name: &str) -> bool {
        // As in `google-apps|ana@example.com`.
        let [visitor, name] = [&self.name, name].map(|name| fold_case(name.rsplit('|').next().unwrap_or_default()));
        let is_account_of =
            |account: &str, address: &str| address.split_once('@').is_some_and(|(own, _)| own == account);
        name == visitor || is_account_of(&visitor, &name) || is_account_of(&name, &visitor)
    }

    /// Where two records share an id, a case's actor may be in none of its stored events.
    pub fn is_actor_of(&self, case: &Case) -> bool {
        case.subject.actor().is_some_and(|actor| self.is(actor))
    }

    pub fn has_done(&self, event: &Event) -> bool {
        [Column::PrincipalEmail, Column::PrincipalId]
            .into_iter()
            .filter_map(|column| event.get(column))
            .any(|name| self.is(name))
    }
}
