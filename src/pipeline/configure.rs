//! Takes on a new set of rules, audiences and sources, and announces how it differs from the last.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::{Passes, Pipeline, Work};
use crate::alert::{MessageKind, RuleCard};
use crate::audience::{self, Audience, Change, Roster};
use crate::event::OwnEvent;
use crate::rule::RuleSet;
use crate::store::Store;

const RULES: &str = "rules";
const ROSTERS: &str = "audiences";
const SOURCES: &str = "sources";

/// The sources by name, each with what it watches in words.
type Watched = BTreeMap<String, String>;

/// A rule as the daemon last loaded it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum KnownRule {
    Active { fingerprint: String, title: String, muted: bool },
    Inactive { reason: String },
}

pub fn known_rules(store: &Store) -> Result<Option<BTreeMap<String, KnownRule>>> {
    store.memo(RULES)
}

pub fn rosters(store: &Store) -> Result<BTreeMap<String, Roster>> {
    Ok(store.memo(ROSTERS)?.unwrap_or_default())
}

impl Pipeline {
    /// All or nothing: after an error the old rules and audiences still apply.
    pub fn configure(&mut self, rules: Arc<RuleSet>, audiences: Vec<Audience>, sources: &Watched) -> Result<()> {
        let old = (std::mem::replace(&mut self.rules, rules), std::mem::replace(&mut self.audiences, audiences));
        self.walks.clear();
        let outcome = self.transact(|work| {
            work.store.clear_fault(OwnEvent::ConfigRejected, "")?;
            work.compare_audiences()?;
            work.compare_sources(sources)?;
            work.compare_rules()?;
            work.announce_silences()
        });
        if outcome.is_err() {
            (self.rules, self.audiences) = old;
        } else {
            self.passes = Passes::awaiting(sources.keys().map(String::as_str), self.clock.instant());
        }
        outcome
    }
}

impl Work<'_> {
    /// A removed source keeps its positions, in case it comes back.
    fn compare_sources(&mut self, watched: &Watched) -> Result<()> {
        for (name, before) in self.store.memo::<Watched>(SOURCES)?.unwrap_or_default() {
            match watched.get(&name) {
                None => self.announce(&OwnEvent::SourceDeleted.about(&name, &format!("It was {before}."), self.now))?,
                Some(now) if *now != before => {
                    self.announce(&OwnEvent::SourceUpdated.about(
                        &name,
                        &format!("Was: {before}. Now: {now}."),
                        self.now,
                    ))?;
                }
                Some(_) => {}
            }
        }
        self.store.set_memo(SOURCES, watched)?;

        for mut source in self.store.sources()?.into_iter().filter(|source| !watched.contains_key(&source.name)) {
            source.active_at = None;
            self.store.save_source(&source)?;
            self.store.clear_fault(OwnEvent::SourceFailing, &source.name)?;
            self.store.clear_fault(OwnEvent::SourceQuiet, &source.name)?;
        }
        for name in watched.keys() {
            let mut source = self.store.source(name)?;
            source.active_at.get_or_insert(self.now);
            self.store.save_source(&source)?;
        }
        Ok(())
    }

    fn compare_audiences(&mut self) -> Result<()> {
        let mut rosters = rosters(self.store)?;
        let changes = audience::compare(&mut rosters, self.audiences);
        self.store.set_memo(ROSTERS, &rosters)?;
        // All the mail is sorted out before any notice joins it.
        changes.iter().try_for_each(|change| self.part_with_removed(change))?;
        changes.iter().try_for_each(|change| self.announce_change(change))
    }

    fn part_with_removed(&self, change: &Change) -> Result<()> {
        let audiences_of = |key: &str| self.audiences.iter().filter(|audience| audience.has(key)).collect::<Vec<_>>();
        for (old, new) in change.moved().filter(|(old, _)| audiences_of(&old.key).is_empty()) {
            self.store.readdress(&old.key, &new.key)?;
        }
        for member in &change.removed {
            let remaining = audiences_of(&member.key);
            let still_owed = |kind, rule: &RuleCard| {
                remaining.iter().any(|audience| kind == MessageKind::Notice || audience.subscription.wants(rule))
            };
            self.store.cancel(
                &member.key,
                &format!("removed from the audience {}", change.audience),
                self.now,
                still_owed,
            )?;
            if remaining.is_empty() {
                self.store.clear_fault(OwnEvent::DeliveryFailing, &member.key)?;
            }
        }
        Ok(())
    }

    fn compare_rules(&mut self) -> Result<()> {
        let inactive = self
            .rules
            .inactive
            .iter()
            .map(|rule| (rule.name.clone(), KnownRule::Inactive { reason: rule.reason.clone() }));
        let active = self.rules.rules.iter().chain(self.rules.alerting()).map(|rule| {
            let known = KnownRule::Active {
                fingerprint: rule.fingerprint.clone(),
                title: rule.card.title.clone(),
                muted: rule.muted,
            };
            (rule.name().to_owned(), known)
        });
        let current: BTreeMap<_, _> = inactive.chain(active).collect();
        let former = known_rules(self.store)?;
        self.store.set_memo(RULES, &current)?;
        // The first start has nothing to compare with.
        let Some(former) = former else { return Ok(()) };

        let running = |rule: Option<&KnownRule>| match rule {
            Some(KnownRule::Active { fingerprint, title, muted }) => Some((fingerprint.clone(), title.clone(), *muted)),
            _ => None,
        };
        for name in former.keys().chain(current.keys()).collect::<BTreeSet<_>>() {
            let (kind, title) = match (running(former.get(name)), running(current.get(name))) {
                // To those who hear it, a rule that only serves others is a rule that is gone.
                (Some((_, title, _)), None) | (Some((_, title, false)), Some((.., true))) => {
                    (OwnEvent::RuleDeleted, title)
                }
                (None, Some((_, title, _))) | (Some((.., true)), Some((_, title, false))) => {
                    (OwnEvent::RuleCreated, title)
                }
                (Some((before, ..)), Some((after, title, _))) if before != after => (OwnEvent::RuleUpdated, title),
                _ => continue,
            };
            self.announce(&kind.about(name, &title, self.now))?;
        }
        Ok(())
    }
}
