//! Changed sources. Their state is about a log, not about a name, so it follows the log.

use std::collections::BTreeMap;

use anyhow::Result;

use super::{Settings, differences};
use crate::event::{OWN_SOURCE, OwnEvent};
use crate::pipeline::Work;
use crate::store::{SourceRow, Store};

const SCOPES: &str = "sources";
const SETTINGS: &str = "source_settings";
/// Starts a name that no source can have, under which state is set aside.
const ASIDE: char = '\n';

/// A source as far as the stored state depends on it.
#[derive(Clone)]
pub struct Watched {
    /// What it watches, in words: `the API of socktown`, `the exports in inbox`.
    pub scope: String,
    pub settings: Settings,
    pub can_fall_quiet: bool,
}

/// Where a source's records come from.
#[derive(Clone, Copy, PartialEq)]
enum Log<'a> {
    Tenant(&'a str),
    Folder(&'a str),
}

impl<'a> Log<'a> {
    /// The scope is all that format 1 kept of a source.
    fn of(scope: &'a str) -> Self {
        match scope.strip_prefix("the API of ") {
            Some(tenant) => Self::Tenant(tenant),
            None => Self::Folder(scope.split_once(" in ").map_or(scope, |(_, folder)| folder)),
        }
    }

    /// A folder does not say whose exports it holds, so only two tenants are known to differ.
    fn may_continue(self, other: Self) -> bool {
        !matches!((self, other), (Self::Tenant(one), Self::Tenant(another)) if one != another)
    }
}

/// The sources' scopes by name, before and after.
struct Edit {
    before: BTreeMap<String, String>,
    after: BTreeMap<String, String>,
}

impl Edit {
    fn keeps_its_log(&self, name: &str) -> bool {
        let [before, after] = [&self.before, &self.after].map(|scopes| scopes.get(name).map(|scope| Log::of(scope)));
        before.is_some() && before == after
    }

    /// The sources that are new, or that read another log than before.
    fn newcomers(&self) -> impl Iterator<Item = (&String, Log<'_>)> {
        self.after.iter().filter(|(name, _)| !self.keeps_its_log(name)).map(|(name, scope)| (name, Log::of(scope)))
    }

    /// The former sources that are gone, or that read another log than before.
    fn leavers(&self) -> impl Iterator<Item = (&String, &String)> {
        self.before.iter().filter(|(name, _)| !self.keeps_its_log(name))
    }

    /// Old names by new ones, where a source has only been renamed.
    fn renamed(&self) -> BTreeMap<&String, &String> {
        let mut renamed = BTreeMap::new();
        for (old, scope) in self.leavers() {
            let same_log = self.newcomers().filter(|(new, log)| *log == Log::of(scope) && !renamed.contains_key(new));
            if let Some((new, _)) = same_log.min_by_key(|(new, _)| self.after[*new] != *scope) {
                renamed.insert(new, old);
            }
        }
        renamed
    }

    /// The source by whose clock the waits from `scope` are to run. `leaver` has just given them up.
    fn heir(&self, scope: &str, leaver: Option<&str>) -> Option<&String> {
        let log = Log::of(scope);
        let all = || self.after.iter().map(|(name, scope)| (name, Log::of(scope)));
        let same_log = all().find(|(_, other)| *other == log);
        let newcomers = self.newcomers().filter(|(_, other)| log.may_continue(*other));
        let successor = newcomers.min_by_key(|(name, _)| Some(name.as_str()) != leaver);
        // A source that went to another tenant leaves nobody who is known to see the old one.
        let was_removed = leaver.is_some_and(|name| !self.after.contains_key(name));
        let survivor = all().find(|(_, other)| was_removed && log.may_continue(*other));
        same_log.or(successor).or(survivor).map(|(name, _)| name)
    }
}

impl Store {
    /// What the source watches. A backtest's has no scope.
    pub(in crate::pipeline) fn scope_of(&self, source: &str) -> Result<String> {
        Ok(self
            .memo::<BTreeMap<String, String>>(SCOPES)?
            .and_then(|mut scopes| scopes.remove(source))
            .unwrap_or_default())
    }

    /// The sources that read the log of `scope`, or else those that may have taken over from one that did.
    pub(in crate::pipeline) fn sources_continuing(&self, scope: &str) -> Result<Vec<SourceRow>> {
        let (scopes, log): (BTreeMap<String, String>, _) = (self.memo(SCOPES)?.unwrap_or_default(), Log::of(scope));
        let is_read = scopes.values().any(|other| Log::of(other) == log);
        let continues = |other: Log| if is_read { other == log } else { log.may_continue(other) };
        scopes.iter().filter(|(_, other)| continues(Log::of(other))).map(|(name, _)| self.source(name)).collect()
    }
}

impl Work<'_> {
    pub(super) fn change_sources(&mut self, watched: &BTreeMap<String, Watched>) -> Result<()> {
        let after = watched.iter().map(|(name, source)| (name.clone(), source.scope.clone())).collect();
        let edit = Edit { before: self.store.memo(SCOPES)?.unwrap_or_default(), after };
        self.hand_over_waits(&edit)?;
        self.hand_over_positions(&edit)?;
        for mut source in self.store.sources()? {
            if !watched.contains_key(&source.name) {
                source.active_at = None;
                self.store.save_source(&source)?;
                self.store.clear_source_faults(&source.name)?;
            }
        }
        for (name, watched) in watched {
            let mut source = self.store.source(name)?;
            source.active_at.get_or_insert(self.now);
            self.store.save_source(&source)?;
            if !watched.can_fall_quiet {
                self.store.clear_fault(OwnEvent::SourceQuiet, name)?;
            }
        }
        self.announce_edit(&edit, watched)?;
        self.store.set_memo(SCOPES, &edit.after)
    }

    /// Waits that no source can end are set aside under their scope, until one comes that can.
    fn hand_over_waits(&self, edit: &Edit) -> Result<()> {
        let mut heirs = Vec::new();
        for holder in self.store.wait_holders()? {
            if holder == OWN_SOURCE || edit.keeps_its_log(&holder) {
                continue;
            }
            let (scope, leaver) = match holder.strip_prefix(ASIDE) {
                Some(scope) => (scope, None),
                None => (edit.before.get(&holder).unwrap_or(&holder).as_str(), Some(holder.as_str())),
            };
            // In two steps, since two sources may have swapped their names.
            let aside = format!("{ASIDE}{scope}");
            self.store.move_waits(&holder, &aside)?;
            heirs.extend(edit.heir(scope, leaver).map(|heir| (aside, heir)));
        }
        heirs.iter().try_for_each(|(aside, heir)| self.store.move_waits(aside, heir))
    }

    /// A removed source keeps its positions, in case it comes back.
    fn hand_over_positions(&self, edit: &Edit) -> Result<()> {
        let renamed = edit.renamed();
        for old in renamed.values() {
            self.store.rename_source(old, &format!("{ASIDE}{old}"))?;
        }
        for (name, log) in edit.newcomers() {
            if let Some(old) = renamed.get(name) {
                self.store.rename_source(&format!("{ASIDE}{old}"), name)?;
                continue;
            }
            // What another log has reached says nothing of this one.
            let mut source = self.store.source(name)?;
            (source.newest, source.reach) = (None, None);
            self.store.save_source(&source)?;
            let former = edit.before.get(name).map(|scope| Log::of(scope));
            if former.is_some_and(|former| std::mem::discriminant(&former) != std::mem::discriminant(&log)) {
                self.store.drop_positions(name)?;
            }
        }
        Ok(())
    }

    fn announce_edit(&mut self, edit: &Edit, watched: &BTreeMap<String, Watched>) -> Result<()> {
        let settings: BTreeMap<String, Settings> = self.store.memo(SETTINGS)?.unwrap_or_default();
        let renamed = edit.renamed();
        for (name, before) in &edit.before {
            let new_name = renamed.iter().find(|(_, old)| **old == name).map(|(new, _)| *new);
            let Some(now) = watched.get(new_name.unwrap_or(name)) else {
                self.announce(&OwnEvent::SourceDeleted.about(name, &format!("It was {before}."), self.now))?;
                continue;
            };
            let mut changes = Vec::new();
            if let Some(new_name) = new_name {
                changes.push(format!("It is now called {new_name}."));
            }
            if now.scope != *before {
                changes.push(format!("Was: {before}. Now: {}.", now.scope));
            }
            changes.extend(settings.get(name).map(|before| differences(before, &now.settings)).unwrap_or_default());
            if !changes.is_empty() {
                self.announce(&OwnEvent::SourceUpdated.about(name, &changes.join(" "), self.now))?;
            }
        }
        let settings: BTreeMap<_, _> = watched.iter().map(|(name, source)| (name, &source.settings)).collect();
        self.store.set_memo(SETTINGS, &settings)
    }
}
