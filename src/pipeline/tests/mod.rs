//! The engine against a naive model that looks at every window, with seeded random records.

mod baselines;
mod changes;

use std::collections::{BTreeSet, HashSet};

use proptest::prelude::*;

use super::*;
use crate::alert::Alert;
use crate::event::Event;
use crate::rule::{Matcher, Settings};
use crate::seeded;
use crate::store::AlertFilter;
use crate::yaml::Diagnostics;

const SPAN: i64 = 10;
const START: i64 = 1_776_000_000;

const RULES: &str = "
{name: a, detection: {s: {object_id: [a, ab]}, condition: s}}
---
{name: b, detection: {s: {object_id: [b, ab]}, condition: s}}
---
{name: c, detection: {s: {object_id: c}, condition: s}}
---
{name: count, correlation: {type: event_count, rules: [a, b], group-by: actor, timespan: 10s, condition: {gte: 3}}}
---
{name: values, correlation: {type: value_count, rules: a, group-by: actor, timespan: 10s, condition: {gt: 1, field: origin_ip}}}
---
{name: together, correlation: {type: temporal, rules: [a, c], group-by: actor, timespan: 10s}}
---
{name: ordered, correlation: {type: temporal_ordered, rules: [c, a, b], group-by: actor, timespan: 10s}}
---
{name: new, detection: {s: {object_id: '*'}, condition: s}, first_seen: {field: origin_ip, group-by: actor, learn: 10s}}
---
{name: alone, detection: {s: {object_id: c}, condition: s}, not_followed_by: {rule: b, group-by: actor, timespan: 10s}}
---
name: aliased
correlation: {type: temporal, rules: [a, b], group-by: who, timespan: 10s, aliases: {who: {a: actor, b: origin_ip}}}
---
{name: chained, correlation: {type: temporal_ordered, rules: [count, c], generate: true, group-by: actor, timespan: 10s}}
";
const CORRELATIONS: [&str; 4] = ["count", "values", "together", "ordered"];

#[derive(Clone, Debug)]
struct Record {
    id: String,
    second: i64,
    kind: &'static str,
    actor: Option<u8>,
    address: Option<u8>,
}

impl Record {
    fn event(&self) -> Event {
        let text = |value: Option<u8>| value.map(|value| value.to_string()).unwrap_or_default();
        let (time, actor, address) = ((START + self.second).to_string(), text(self.actor), text(self.address));
        Event::sample(&[
            ("event_id", &self.id),
            ("happened_at", &time),
            ("object_id", self.kind),
            ("principal_id", &actor),
            ("principal_email", if self.actor == Some(0) { &actor } else { "" }),
            ("origin_ip", &address),
        ])
    }

    fn is_hit_of(&self, rule: &str) -> bool {
        let kinds = match rule {
            "count" => "ab",
            "values" => "a",
            "together" => "ac",
            _ => "abc",
        };
        self.actor.is_some() && self.kind.contains(|kind| kinds.contains(kind))
    }
}

/// Records in random order, with many equal times and many windows that only just qualify.
fn records() -> impl Strategy<Value = Vec<Record>> {
    let fields = (
        0..70_i64,
        prop::sample::select(vec!["a", "a", "b", "ab", "c"]),
        prop::option::weighted(0.9, 0..2_u8),
        prop::option::weighted(0.9, 0..4_u8),
    );
    let record =
        |(id, (second, kind, actor, address))| Record { id: format!("e{id:02}"), second, kind, actor, address };
    prop::collection::vec(fields, 1..45)
        .prop_map(move |all| all.into_iter().enumerate().map(record).collect())
        .prop_shuffle()
}

fn rules(yaml: &str) -> Arc<RuleSet> {
    let report = Diagnostics::default();
    let rules = RuleSet::from_yaml(yaml, &Settings::default(), &report);
    assert_eq!(report.errors(), 0, "{}", report.render());
    Arc::new(rules)
}

fn daemon(rules: Arc<RuleSet>) -> Pipeline {
    Pipeline::new(Store::temporary().unwrap(), rules, Clock::System)
}

impl Pipeline {
    /// One pass, in batches of a few records.
    fn pass(&mut self, source: &str, records: &[Record]) {
        for events in records.chunks(7).map(|chunk| chunk.iter().map(Record::event).collect::<Vec<_>>()) {
            let mut matcher = Matcher::new(self.rules.clone());
            let matches = vec![(String::new(), events.iter().filter_map(|event| matcher.test(event)).collect())];
            let batch = Batch { matches, records: 1, newest: events.iter().map(Event::at).max(), ..Batch::default() };
            self.commit(source, &batch).unwrap();
        }
        self.commit(source, &Batch { progress: Progress::Complete, ..Batch::default() }).unwrap();
        self.judge().unwrap();
    }

    /// Keeps the store and nothing else.
    fn restarted(self, rules: Arc<RuleSet>) -> Self {
        Self::new(self.store, rules, Clock::System)
    }

    fn alerts(&self) -> Vec<Alert> {
        let mut alerts = Vec::new();
        let keep = |alert| {
            alerts.push(alert);
            Ok(())
        };
        self.store.each_alert(&AlertFilter::default(), keep).unwrap();
        alerts
    }

    /// The ids of the events in each of a rule's alerts.
    fn raised(&self, rule: &str) -> BTreeSet<Vec<String>> {
        let of_rule = self.alerts().into_iter().filter(|alert| alert.rule.name == rule);
        of_rule.map(|alert| alert.events.iter().map(|event| event.id().to_owned()).collect()).collect()
    }
}

fn meets(rule: &str, hits: &[&Record]) -> bool {
    let of = |kind| hits.iter().filter(move |hit| hit.kind.contains(kind));
    match rule {
        "count" => hits.len() >= 3,
        "values" => hits.iter().filter_map(|hit| hit.address).collect::<HashSet<_>>().len() >= 2,
        "together" => of('a').next().is_some() && of('c').next().is_some(),
        _ => of('c').any(|c| of('a').any(|a| of('b').any(|b| c.second <= a.second && a.second <= b.second))),
    }
}

/// The records of an actor that `keep` accepts, by time and id.
fn group(records: &[Record], actor: u8, keep: impl Fn(&Record) -> bool) -> Vec<&Record> {
    let mut hits: Vec<_> = records.iter().filter(|record| record.actor == Some(actor) && keep(record)).collect();
    hits.sort_by_key(|hit| (hit.second, &hit.id));
    hits
}

fn between<'a>(hits: &[&'a Record], from: i64, to: i64) -> Vec<&'a Record> {
    hits.iter().copied().filter(|hit| (from..=to).contains(&hit.second)).collect()
}

/// The alerts of a rule, straight from the words of docs/rules.md.
fn model(rule: &str, records: &[Record]) -> BTreeSet<Vec<String>> {
    let reach = records.iter().map(|record| record.second).max().unwrap_or(0);
    let mut alerts: Vec<Vec<&Record>> = Vec::new();
    for actor in 0..2 {
        let hits = group(records, actor, |record| record.is_hit_of(rule));
        for (index, hit) in hits.iter().enumerate() {
            let is_unused = |record: &&Record| !alerts.iter().flatten().any(|used| used.id == record.id);
            let unused: Vec<_> = hits.iter().copied().filter(is_unused).collect();
            let (before, now, after) = (hit.second - SPAN, hit.second, hit.second + SPAN);
            let alert = match rule {
                "new" => (hit.address.is_some()
                    && before > hits[0].second
                    && hits[..index].iter().all(|other| other.address != hit.address))
                .then(|| vec![*hit]),
                "alone" => (hit.kind == "c"
                    && after < reach
                    && !between(&hits, now, after).iter().any(|other| other.kind.contains('b')))
                .then(|| vec![*hit]),
                _ => (is_unused(hit) && meets(rule, &between(&unused, before, now)))
                    .then(|| between(&unused, before, after)),
            };
            alerts.extend(alert);
        }
    }
    alerts.iter().map(|alert| alert.iter().map(|record| record.id.clone()).collect()).collect()
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn any_order_within_a_pass_gives_the_alerts_of_the_model(records in records()) {
        let mut sorted = records.clone();
        sorted.sort_by_key(|record| record.second);
        let [shuffled, in_order] = [&records, &sorted].map(|records| {
            let mut pipeline = daemon(rules(RULES));
            pipeline.pass("s", records);
            pipeline
        });
        for rule in CORRELATIONS.into_iter().chain(["new", "alone"]) {
            prop_assert_eq!(shuffled.raised(rule), model(rule, &records), "{}", rule);
        }
        prop_assert_eq!(serde_json::to_string(&shuffled.alerts())?, serde_json::to_string(&in_order.alerts())?);
    }

    #[test]
    fn any_split_with_repeats_and_restarts_misses_nothing_and_repeats_nothing(
        records in records(),
        passes in prop::collection::vec((1..9_usize, 0..4_usize, any::<bool>()), 45),
    ) {
        let rules = rules(RULES);
        let mut pipeline = daemon(rules.clone());
        let mut done = 0;
        for (new, repeated, restart) in passes {
            let end = records.len().min(done + new);
            pipeline.pass("s", &records[done.saturating_sub(repeated)..end]);
            pipeline = if restart { pipeline.restarted(rules.clone()) } else { pipeline };
            done = end;
        }

        let alerts = pipeline.alerts();
        let mut reported = HashSet::new();
        for alert in &alerts {
            prop_assert_eq!(alert.count, alert.events.len() as u64);
            for event in &alert.events {
                prop_assert!(reported.insert((alert.rule.name.as_str(), event.id())), "{} is in two alerts", event.id());
            }
        }
        for (rule, actor) in CORRELATIONS.into_iter().flat_map(|rule| [(rule, 0), (rule, 1)]) {
            let hits = group(&records, actor, |record| record.is_hit_of(rule));
            let windows = hits.iter().map(|hit| between(&hits, hit.second - SPAN, hit.second)).filter(|window| meets(rule, window));
            let windows: Vec<_> = windows.collect();
            for window in &windows {
                prop_assert!(window.iter().any(|hit| reported.contains(&(rule, hit.id.as_str()))), "{} missed {:?}", rule, window);
            }
            let raised = hits.iter().any(|hit| reported.contains(&(rule, hit.id.as_str())));
            prop_assert_eq!(raised, !windows.is_empty(), "{} alerted without cause", rule);
        }
        for rule in ["new", "alone"] {
            // A value's alert may name a later event with that value, if that one came first.
            let subject = |ids: &Vec<String>| records.iter().find(|record| record.id == ids[0]).map(|record| (record.actor, record.address));
            let raised: HashSet<_> = pipeline.raised(rule).iter().map(subject).collect();
            prop_assert!(model(rule, &records).iter().all(|alert| raised.contains(&subject(alert))), "{}", rule);
        }
    }

    #[test]
    fn passes_in_time_order_give_the_alerts_of_one(mut records in records(), step in 1..15_i64) {
        records.sort_by_key(|record| record.second);
        let mut pipeline = daemon(rules(RULES));
        records.chunk_by(|a, b| a.second / step == b.second / step).for_each(|pass| pipeline.pass("s", pass));
        for rule in CORRELATIONS.into_iter().chain(["new", "alone"]) {
            prop_assert_eq!(pipeline.raised(rule), model(rule, &records), "{}", rule);
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// The second pass brings some of the ids again: as they were, fuller, or of another kind.
    #[test]
    fn a_backtest_lists_the_alerts_that_it_would_have_stored(first in records(), mut second in records()) {
        for copy in &mut second {
            if let Some(known) = first.iter().find(|known| known.id == copy.id) {
                (copy.second, copy.actor) = (known.second, known.actor.or(copy.actor));
            }
        }
        let [listed, stored] = [Purpose::List, Purpose::Backtest].map(|purpose| {
            let (mut pipeline, mut lines) = (Pipeline::in_memory(rules(RULES), purpose, Timestamp::MAX).unwrap(), Vec::new());
            pipeline.pass("s", &[&first[..], &second].concat());
            let keep = |alert: Alert| serde_json::to_string(&alert).map(|line| lines.push((line, alert.actor))).map_err(Into::into);
            pipeline.each_alert(keep).unwrap();
            lines
        });
        prop_assert_eq!(listed, stored);
    }
}

fn record(id: usize, second: i64, kind: &'static str) -> Record {
    Record { id: format!("e{id}"), second, kind, actor: Some(0), address: Some(0) }
}

fn ids<const N: usize>(ids: [&str; N]) -> BTreeSet<Vec<String>> {
    [ids.map(str::to_owned).to_vec()].into()
}

#[test]
fn a_chain_alerts_with_the_events_of_its_links() {
    let mut pipeline = daemon(rules(RULES));
    pipeline.pass("s", &[record(4, 12, "c"), record(1, 0, "a"), record(2, 1, "a")]);
    pipeline.pass("s", &[record(3, 2, "a")]);
    assert_eq!(pipeline.raised("chained"), ids(["e1", "e2", "e3", "e4"]));
}

#[test]
fn an_alias_joins_different_fields_and_names_the_group() {
    let mut pipeline = daemon(rules(RULES));
    let by_address = |id, address| Record { actor: None, address: Some(address), ..record(id, 1, "b") };
    pipeline.pass("s", &[record(1, 0, "a"), by_address(2, 0), by_address(3, 1)]);
    assert_eq!(pipeline.raised("aliased"), ids(["e1", "e2"]));
    assert!(pipeline.alerts().iter().any(|alert| alert.group.get("who").is_some_and(|who| who == "0")));
}

#[test]
fn another_sources_clock_does_not_run_out_a_wait() {
    let mut pipeline = daemon(rules(RULES));
    pipeline.pass("weekly", &[record(1, 0, "c")]);
    pipeline.pass("live", &[record(2, 1000, "a")]);
    assert!(pipeline.raised("alone").is_empty());
    pipeline.pass("weekly", &[record(3, 11, "a")]);
    assert_eq!(pipeline.raised("alone"), ids(["e1"]));
}

#[test]
fn an_edited_rule_keeps_its_hits_and_repeats_no_alert() {
    let old = [record(1, 0, "a"), record(2, 1, "a"), record(3, 2, "a"), record(4, 50, "a")];
    let mut pipeline = daemon(rules(RULES));
    pipeline.pass("s", &old);
    let mut pipeline = pipeline.restarted(rules(&RULES.replace("gte: 3", "gte: 2")));
    pipeline.pass("s", &[record(5, 51, "a")]);
    let raised = pipeline.raised("count");
    assert!(raised.len() == 2 && raised.is_superset(&ids(["e4", "e5"])));

    let mut pipeline = pipeline.restarted(rules(&RULES.replace("group-by: actor", "group-by: object_id")));
    pipeline.pass("s", &old);
    assert_eq!(pipeline.raised("count"), raised);
}

#[test]
fn a_crowded_window_is_not_loaded_again_for_each_new_hit() {
    let mut pipeline = daemon(rules(&RULES.replace("timespan: 10s", "timespan: 1h")));
    let crowd: Vec<_> = (0..300).map(|id| record(id, id as i64, "a")).collect();
    crowd.chunks(10).for_each(|pass| pipeline.pass("s", pass));
    // Only the kept walk still knows these hits.
    for (group, walk) in &pipeline.walks {
        walk.waiting().iter().for_each(|hit| pipeline.store.remove_hit(*group, hit).unwrap());
    }
    pipeline.pass("s", &[Record { address: Some(1), ..record(300, 300, "a") }]);
    assert_eq!(pipeline.alerts().iter().find(|alert| alert.rule.name == "values").map(|alert| alert.count), Some(301));
}
