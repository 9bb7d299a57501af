//! Records between reloads, restarts, steps of the clock, and edits of sources, rules and silences.
//! Whatever happens around them, the alerts are those of the model: none missing and none added.

use std::time::{Duration, Instant};

use super::*;
use crate::audience::{Recipient, Silence, Subscription};
use crate::time::{DAY, HOUR};

const KINDS: [&str; 7] = ["a", "count", "values", "together", "ordered", "new", "alone"];
/// The rules that no other refers to, and which can therefore come and go.
const REMOVABLE: [&str; 5] = ["values", "together", "ordered", "new", "alone"];

#[derive(Clone, Debug)]
enum Step {
    /// The records of so many more seconds, newest first, in passes of this size, and so many earlier ones again.
    Records {
        seconds: i64,
        pass: usize,
        again: usize,
    },
    /// Time for a judgement to fall due, and for this many slices of it.
    Settle(usize),
    Reload,
    Restart,
    RenameSource,
    /// The source reads another tenant, which is far ahead, and then its own again.
    VisitTenant,
    Retitle,
    ToggleRule(&'static str),
    ToggleSilence(&'static str),
    SetClock {
        hours: i64,
    },
    Prune,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => (1..12_i64, 1..6_usize, 0..5_usize).prop_map(|(seconds, pass, again)| Step::Records { seconds, pass, again }),
        6 => (1..5_usize).prop_map(Step::Settle),
        1 => Just(Step::Reload),
        2 => Just(Step::Restart),
        2 => Just(Step::RenameSource),
        1 => Just(Step::VisitTenant),
        1 => Just(Step::Retitle),
        2 => prop::sample::select(&REMOVABLE[..]).prop_map(Step::ToggleRule),
        3 => prop::sample::select(&["0", "*"][..]).prop_map(Step::ToggleSilence),
        2 => (-48..48_i64).prop_map(|hours| Step::SetClock { hours }),
        1 => Just(Step::Prune),
    ]
}

struct World {
    pipeline: Pipeline,
    now: Timestamp,
    instant: Instant,
    source: String,
    tenant: &'static str,
    title: u32,
    removed: BTreeSet<&'static str>,
    /// By the actor that they cover.
    silences: BTreeMap<&'static str, String>,
    /// By time. The first `read` have been delivered, and none before `floor` comes again.
    records: Vec<Record>,
    read: usize,
    floor: usize,
    /// For each rule, the records that the model is to give it.
    shown: BTreeMap<&'static str, Vec<Record>>,
    /// The pairs of alert and event that have been seen, and the alerts that no silence covered whole.
    claims: HashSet<(String, String)>,
    to_be_told: BTreeSet<String>,
}

impl World {
    fn new(mut records: Vec<Record>) -> Self {
        records.sort_by_key(|record| record.second);
        let mut world = Self {
            pipeline: daemon(rules(RULES)),
            now: Timestamp::from_millis(START * 1000) + 200 * DAY,
            instant: Instant::now(),
            source: "first".to_owned(),
            tenant: "ours",
            title: 0,
            removed: BTreeSet::new(),
            silences: BTreeMap::new(),
            records,
            read: 0,
            floor: 0,
            shown: KINDS.map(|rule| (rule, Vec::new())).into(),
            claims: HashSet::new(),
            to_be_told: BTreeSet::new(),
        };
        world.reload();
        world
    }

    fn let_pass(&mut self, span: Duration) {
        (self.now, self.instant) = (self.now + span, self.instant + span);
        self.pipeline.clock = Clock::Stopped(self.now, self.instant);
    }

    fn reload(&mut self) {
        let is_there = |document: &&str| !self.removed.iter().any(|name| document.contains(&format!("name: {name},")));
        let documents: Vec<_> = RULES.split("---").filter(is_there).collect();
        let yaml = documents.join("---").replace("{name:", &format!("{{title: t{}, generate: true, name:", self.title));
        let member =
            Recipient { channel: "console".to_owned(), label: "console".to_owned(), key: "console".to_owned() };
        let watched =
            Watched { scope: format!("the API of {}", self.tenant), settings: BTreeMap::new(), can_fall_quiet: false };
        self.let_pass(Duration::from_millis(1));
        let configuration = Configuration {
            rules: rules(&yaml),
            audiences: vec![Audience {
                name: "all".to_owned(),
                members: vec![member],
                subscription: Subscription::default(),
            }],
            sources: [(self.source.clone(), watched)].into(),
            settings: BTreeMap::new(),
            keeping: Keeping::default(),
        };
        self.pipeline.configure(configuration).unwrap();
        self.deliver(&[]);
    }

    /// One pass, after which the daemon judges if it thinks that it may.
    fn deliver(&mut self, records: &[Record]) {
        let events: Vec<_> = records.iter().map(Record::event).collect();
        let batch = Batch {
            matches: vec![(
                String::new(),
                events.iter().filter_map(|event| Matcher::new(self.pipeline.rules.clone()).test(event)).collect(),
            )],
            records: events.len() as u64,
            oldest: events.iter().map(Event::at).min(),
            newest: events.iter().map(Event::at).max(),
            progress: Progress::AtEnd,
            ..Batch::default()
        };
        self.pipeline.commit(&self.source, &batch).unwrap();
        self.let_pass(Duration::from_millis(100));
        self.work(1);
    }

    fn work(&mut self, slices: usize) {
        self.pipeline.tend().unwrap();
        for _ in 0..slices {
            let (has_learnt, verdict) = (self.pipeline.learn_a_slice().unwrap(), self.pipeline.verdict());
            if matches!(verdict, Verdict::Wait(_)) || (self.pipeline.judge_a_slice(verdict).unwrap() && has_learnt) {
                break;
            }
        }
    }

    fn settle(&mut self, slices: usize) {
        self.let_pass(Duration::from_secs(5));
        self.work(slices);
    }

    fn read_on(&mut self, seconds: i64, pass: usize, again: usize) {
        let Some(next) = self.records.get(self.read) else { return };
        let end = self.records.partition_point(|record| record.second < next.second + seconds);
        let mut records = self.records[self.read.saturating_sub(again).max(self.floor)..end].to_vec();
        for (_, shown) in self.shown.iter_mut().filter(|(rule, _)| !self.removed.contains(*rule)) {
            shown.extend_from_slice(&self.records[self.read..end]);
        }
        self.read = end;
        // A new export comes when the last has been dealt with.
        self.settle(usize::MAX);
        records.reverse();
        records.chunks(pass).for_each(|pass| self.deliver(pass));
    }

    fn toggle_rule(&mut self, rule: &'static str) {
        self.settle(usize::MAX);
        self.floor = self.read;
        if !self.removed.remove(rule) {
            self.removed.insert(rule);
            if rule == "alone" {
                // The waits that are open go with their rule.
                let due = self.expected(rule);
                self.shown
                    .get_mut(rule)
                    .unwrap()
                    .retain(|record| record.kind != "c" || due.contains(&vec![record.id.clone()]));
            }
        }
        self.reload();
    }

    fn toggle_silence(&mut self, actor: &'static str) {
        if let Some(id) = self.silences.remove(actor) {
            assert!(self.pipeline.store.end_silence(&id, self.now).unwrap());
            return;
        }
        let (id, conditions) = (crate::digest::random_id(), [("actor".to_owned(), actor.to_owned())].into());
        let until = self.now + 1000 * DAY;
        let silence = Silence {
            id: id.clone(),
            rule: "*".to_owned(),
            conditions,
            until,
            reason: String::new(),
            by: String::new(),
        };
        self.pipeline.store.add_silence(&silence).unwrap();
        self.silences.insert(actor, id);
    }

    fn take(&mut self, step: &Step) {
        match *step {
            Step::Records { seconds, pass, again } => self.read_on(seconds, pass, again),
            Step::Settle(slices) => self.settle(slices),
            Step::Reload => self.reload(),
            Step::Restart => {
                let stopped = std::mem::replace(&mut self.pipeline, daemon(rules("")));
                self.pipeline.store = stopped.store;
                self.reload();
            }
            Step::RenameSource => {
                self.source.push('+');
                self.reload();
            }
            Step::VisitTenant => {
                self.settle(usize::MAX);
                self.tenant = "theirs";
                self.reload();
                self.deliver(&[Record { actor: None, ..record(999, 1_000_000, "other") }]);
                self.settle(usize::MAX);
                self.tenant = "ours";
                self.reload();
            }
            Step::Retitle => {
                self.title += 1;
                self.reload();
            }
            Step::ToggleRule(rule) => self.toggle_rule(rule),
            Step::ToggleSilence(actor) => self.toggle_silence(actor),
            Step::SetClock { hours } => {
                let step = HOUR * hours.unsigned_abs() as u32;
                self.now = if hours < 0 { self.now - step } else { self.now + step };
                self.let_pass(Duration::ZERO);
            }
            Step::Prune => {
                let mut round = Some(self.pipeline.begin_pruning().unwrap());
                while let Some(rest) = round {
                    round = self.pipeline.store.prune(rest).unwrap();
                }
            }
        }
    }

    /// Notes which events have come into alerts since the last look, under the silences of now.
    fn observe(&mut self, raised: &mut BTreeMap<String, Alert>) {
        // An event about the rule `a` has that for its object, and so matches it.
        let is_modelled =
            |alert: &Alert| KINDS.contains(&alert.rule.name.as_str()) && alert.events[0].id().starts_with('e');
        for alert in self.pipeline.alerts().into_iter().filter(is_modelled) {
            for event in &alert.events {
                let actor = self.records.iter().find(|record| record.id == event.id()).and_then(|record| record.actor);
                let is_covered = actor.is_some_and(|actor| {
                    self.silences.contains_key("*") || (actor == 0 && self.silences.contains_key("0"))
                });
                if self.claims.insert((alert.id.clone(), event.id().to_owned())) && !is_covered {
                    self.to_be_told.insert(alert.id.clone());
                }
            }
            raised.insert(alert.id.clone(), alert);
        }
    }

    fn expected(&self, rule: &str) -> BTreeSet<Vec<String>> {
        let mut records = self.shown[rule].clone();
        if rule == "a" {
            return records
                .iter()
                .filter(|record| record.kind.contains('a'))
                .map(|record| vec![record.id.clone()])
                .collect();
        }
        // The source's clock goes on while a rule is away.
        records.extend(self.records[..self.read].last().map(|last| Record { actor: None, ..last.clone() }));
        model(rule, &records)
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn edits_restarts_and_clock_steps_add_no_alert_and_lose_none(records in records(), steps in prop::collection::vec(step(), 10..45)) {
        // A last record without an actor takes the source past every wait.
        let last = Record { actor: None, ..record(100, 1000, "other") };
        let (mut world, mut raised) = (World::new([records, vec![last]].concat()), BTreeMap::new());
        let the_rest = [Step::Records { seconds: 2000, pass: 9, again: 0 }, Step::Settle(usize::MAX)];
        for step in steps.iter().chain(&the_rest) {
            // Silenced alerts may be pruned, after which their window is rightly a new one.
            if !matches!(step, Step::Prune) || raised.values().all(|alert: &Alert| !alert.silenced) {
                world.take(step);
            }
            world.observe(&mut raised);
        }

        for rule in KINDS {
            let of_rule = raised.values().filter(|alert| alert.rule.name == rule);
            let ids: BTreeSet<Vec<_>> = of_rule.map(|alert| alert.events.iter().map(|event| event.id().to_owned()).collect()).collect();
            prop_assert_eq!(ids, world.expected(rule), "{}", rule);
        }
        for (id, alert) in &raised {
            let told = world.pipeline.store.deliveries(id).unwrap().len();
            prop_assert_eq!(told, usize::from(world.to_be_told.contains(id)), "{:?}", alert);
            prop_assert!(alert.rule.name == "new" || !alert.summary.contains("(unknown)") || alert.rule.name == "a", "{:?}", alert);
        }
    }
}
