//! The one owner of change: what becomes of the stored state when the config, a rule or the clock
//! is no longer what it was, and who is told of that.

mod audiences;
mod rehash;
mod rules;
mod sources;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;

pub use audiences::rosters;
pub use rehash::may_have_old_hashes;
pub use rules::{KnownRule, known_rules};
pub use sources::Watched;

use super::{Keeping, Passes, Pipeline, Work};
use crate::audience::Audience;
use crate::event::OwnEvent;
use crate::rule::RuleSet;

const SETTINGS: &str = "settings";

/// Keys of the config, with their values in words and without secrets.
pub type Settings = BTreeMap<String, String>;

/// All that the pipeline needs to know of a config.
pub struct Configuration {
    pub rules: Arc<RuleSet>,
    pub audiences: Vec<Audience>,
    pub sources: BTreeMap<String, Watched>,
    /// The other keys by which somebody could be cut out.
    pub settings: Settings,
    pub keeping: Keeping,
}

impl Pipeline {
    /// All or nothing: after an error the old rules and audiences still apply.
    pub fn configure(
        &mut self,
        Configuration { rules, audiences, sources, settings, keeping }: Configuration,
    ) -> Result<()> {
        let old = (std::mem::replace(&mut self.rules, rules), std::mem::replace(&mut self.audiences, audiences));
        self.walks.clear();
        let began = self.clock.now();
        let outcome = self.transact(|work| {
            work.store.clear_fault(OwnEvent::ConfigRejected, "")?;
            work.rehash_stored_groups()?;
            work.change_audiences()?;
            work.change_sources(&sources)?;
            work.change_rules()?;
            work.change_settings(&settings)?;
            work.follow_the_clock()?;
            work.announce_silences()
        });
        if outcome.is_err() {
            (self.rules, self.audiences) = old;
        } else {
            (self.keeping, self.tended_at) = (keeping, began);
            self.passes = Passes::awaiting(sources.keys().map(String::as_str), self.clock.instant());
        }
        outcome
    }
}

impl Work<'_> {
    fn change_settings(&mut self, settings: &Settings) -> Result<()> {
        let changes = self.store.memo(SETTINGS)?.map(|before| differences(&before, settings)).unwrap_or_default();
        if !changes.is_empty() {
            self.announce(&OwnEvent::ConfigUpdated.about("the config", &changes.join(" "), self.now))?;
        }
        self.store.set_memo(SETTINGS, settings)
    }

    /// Nothing that was reckoned by an earlier clock may lie further ahead than the present one allows.
    pub(super) fn follow_the_clock(&self) -> Result<()> {
        for mut source in self.store.sources()? {
            for time in [&mut source.active_at, &mut source.newest] {
                *time = time.map(|time| time.min(self.now));
            }
            // How far its records really reach is unknown until it brings more.
            source.reach.take_if(|reach| *reach > self.now);
            self.store.save_source(&source)?;
        }
        self.reschedule()
    }
}

/// A sentence for each key whose value has changed.
fn differences(before: &Settings, now: &Settings) -> Vec<String> {
    let keys: BTreeSet<_> = before.keys().chain(now.keys()).filter(|key| before.get(*key) != now.get(*key)).collect();
    let sentence = |key: &String| {
        let [before, now] = [before, now].map(|settings| settings.get(key).map_or("not set", String::as_str));
        format!("`{key}` was {before}, and is now {now}.")
    };
    keys.into_iter().map(sentence).collect()
}
