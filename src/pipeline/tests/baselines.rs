//! The rules that judge by a group's past against naive models. Times are in hours, so that the limits of a day bind.

use std::collections::{BTreeSet, HashSet};

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::TestCaseResult;

use super::{daemon, rules};
use crate::event::Event;
use crate::pipeline::{Keeping, Pipeline};
use crate::rule::Matcher;
use crate::seeded;
use crate::source::{Batch, Progress};
use crate::time::DAY;

/// A midnight in UTC.
const START: i64 = 20_000 * 86_400;

const RULES: &str = "
{name: a, risk: 10, detection: {s: {event_type|endswith: a}, condition: s}}
---
{name: b, risk: 20, detection: {s: {event_type|endswith: b}, condition: s}}
---
{name: deed, risk: 30, detection: {s: {event_type|endswith: d}, condition: s}}
---
{name: undoing, detection: {s: {event_type|endswith: u}, condition: s}}
---
name: burst
detection: {s: {event_type|endswith: a}, condition: s}
spike: {group-by: actor, timespan: 8h, at_least: 2, factor: 1.5, baseline: 2d, learn: 1d, ceiling: 4}
---
name: swell
detection: {s: {event_type|endswith: a}, condition: s}
spike: {group-by: actor, timespan: 30h, at_least: 3, factor: 2, baseline: 3d, learn: 60h}
---
{name: nap, detection: {s: {event_type|endswith: a}, condition: s}, after_silence: {group-by: actor, timespan: 16h}}
---
{name: leave, detection: {s: {event_type|endswith: a}, condition: s}, after_silence: {group-by: actor, timespan: 100h}}
---
name: taught
risk: 25
detection: {s: {event_type|endswith: a}, condition: s}
first_seen: {field: origin_ip, group-by: actor, learn: 30h, learn_from: all}
---
name: shared
detection: {s: {event_type|endswith: a}, condition: s}
first_seen: {field: origin_ip, group-by: actor, learn: 5h, shared_by: 1}
---
name: both
detection: {s: {event_type|endswith: a}, condition: s}
first_seen: {field: origin_ip, group-by: actor, learn: 5h, learn_from: all, shared_by: 2}
---
{name: risky, correlation: {type: risk, group-by: actor, timespan: 12h, condition: {gte: 40}}}
---
{name: ghost, detection: {s: {event_type|endswith: a}, condition: s}, acts_after: {rule: deed, unless: undoing, timespan: 30h}}
---
{name: sudden, detection: {s: {event_type|endswith: a}, condition: s}, not_preceded_by: {rule: b, group-by: actor, timespan: 26h}}
";
const SPIKES: [&str; 2] = ["burst", "swell"];
const SILENCES: [(&str, i64); 2] = [("nap", 16), ("leave", 100)];
const NOVELTIES: [&str; 3] = ["taught", "shared", "both"];
const ACTORS: std::ops::Range<u8> = 0..3;

#[derive(Clone, Debug)]
struct Record {
    id: String,
    hour: i64,
    kind: char,
    actor: Option<u8>,
    address: Option<u8>,
    object: u8,
}

impl Record {
    fn event(&self) -> Event {
        let names = |who: u8| [format!("user-{who}"), format!("u{who}@example.com"), format!("User {who}")];
        let [id, email, name] = self.actor.map(names).unwrap_or_default();
        // By turns, the object goes by its id, its address and its name.
        let naming = self.hour.rem_euclid(3) as usize;
        Event::sample(&[
            ("event_id", &self.id),
            ("happened_at", &(START + self.hour * 3600).to_string()),
            ("event_type", &format!("thing/{}", self.kind)),
            ("principal_id", &id),
            ("principal_email", &email),
            ("principal_name", &name),
            ("origin_ip", &self.address.map(|address| format!("192.0.2.{address}")).unwrap_or_default()),
            (if naming == 0 { "object_id" } else { "object_name" }, &names(self.object)[naming]),
        ])
    }

    fn is_hit(&self) -> bool {
        self.kind == 'a'
    }
}

/// About ten days in random order: one busy actor and two rare ones, with bursts, long runs and holes.
fn records() -> impl Strategy<Value = Vec<Record>> {
    let fields = (
        prop_oneof![6 => 0..2_i64, 12 => 2..6_i64, 1 => select(vec![8, 9, 25, 26])],
        select(vec!['a', 'a', 'a', 'a', 'a', 'a', 'a', 'b', 'd', 'u', 'n']),
        prop::option::weighted(0.95, prop_oneof![15 => Just(0_u8), 4 => Just(1), 1 => Just(2)]),
        prop::option::weighted(0.9, 0..9_u8),
        ACTORS,
    );
    let in_order = prop::collection::vec(fields, 20..80).prop_map(|all| {
        let mut hour = 0;
        let record = |(id, (pause, kind, actor, address, object))| {
            hour += pause;
            Record { id: format!("e{id:02}"), hour, kind, actor, address, object }
        };
        all.into_iter().enumerate().map(record).collect::<Vec<_>>()
    });
    in_order.prop_shuffle()
}

fn keeping(mut pipeline: Pipeline) -> Pipeline {
    pipeline.keeping = Keeping { history: 90 * DAY, retention: 90 * DAY };
    pipeline
}

/// One pass, in batches of a few records.
fn pass(pipeline: &mut Pipeline, records: &[Record]) {
    let mut matcher = Matcher::new(pipeline.rules.clone());
    for events in records.chunks(11).map(|chunk| chunk.iter().map(Record::event).collect::<Vec<_>>()) {
        let matches = vec![(String::new(), events.iter().filter_map(|event| matcher.test(event)).collect())];
        let (oldest, newest) = (events.iter().map(Event::at).min(), events.iter().map(Event::at).max());
        let batch = Batch { matches, records: events.len() as u64, oldest, newest, ..Batch::default() };
        pipeline.commit("s", &batch).unwrap();
    }
    pipeline.commit("s", &Batch { progress: Progress::Complete, ..Batch::default() }).unwrap();
    pipeline.judge().unwrap();
}

/// The ids of the events in each of a rule's alerts.
type Alerts = BTreeSet<Vec<String>>;

/// An alert shows only its first events, so they are asked of the store.
fn raised(pipeline: &Pipeline, records: &[Record]) -> impl Fn(&str) -> Alerts + use<> {
    let mut alerts = std::collections::HashMap::<_, Vec<String>>::new();
    for record in sorted(records) {
        let key = pipeline.store.event_with_id(&record.id).unwrap().unwrap();
        for (rule, alert) in pipeline.store.alerts_with(key).unwrap() {
            alerts.entry((rule, alert.0)).or_default().push(record.id.clone());
        }
    }
    move |rule| alerts.iter().filter(|((name, _), _)| name == rule).map(|(_, ids)| ids.clone()).collect()
}

fn sorted(records: &[Record]) -> Vec<&Record> {
    let mut all: Vec<_> = records.iter().collect();
    all.sort_by_key(|record| (record.hour, &record.id));
    all
}

fn of(records: &[Record], actor: u8, keep: impl Fn(&Record) -> bool) -> Vec<&Record> {
    sorted(records).into_iter().filter(|record| record.actor == Some(actor) && keep(record)).collect()
}

fn between<'a>(hits: &[&'a Record], from: i64, to: i64) -> Vec<&'a Record> {
    hits.iter().copied().filter(|hit| (from..=to).contains(&hit.hour)).collect()
}

fn ids(hits: &[&Record]) -> Vec<String> {
    hits.iter().map(|hit| hit.id.clone()).collect()
}

fn singly(hits: &[&Record]) -> Alerts {
    hits.iter().map(|hit| vec![hit.id.clone()]).collect()
}

/// The windows that qualify, by actor and time.
fn spikes<'a>(rule: &str, records: &'a [Record]) -> Vec<Vec<&'a Record>> {
    let (span, at_least, halves, baseline, learn, ceiling) =
        if rule == "burst" { (8, 2, 3, 48, 24, 4) } else { (30, 3, 4, 72, 60, usize::MAX) };
    let mut windows = Vec::new();
    for actor in ACTORS {
        let hits = of(records, actor, Record::is_hit);
        for hit in &hits {
            let (learnt, opens) = (of(records, actor, |_| true)[0].hour + learn, hit.hour - span);
            let window = between(&hits, opens, hit.hour);
            let mut run = window[0].hour;
            while let Some(earlier) = between(&hits, run - span, run - 1).first() {
                run = earlier.hour;
            }
            let cutoff = opens.min(run.max(opens - span.max(24)).max(learnt));
            let past = between(&hits, cutoff - baseline, cutoff - 1);
            let usual = past.iter().map(|end| between(&hits, end.hour - span, end.hour).len()).max().unwrap_or(0);
            let count = window.len();
            if if hit.hour < learnt { count >= ceiling } else { count >= at_least && 2 * count >= halves * usual } {
                windows.push(window);
            }
        }
    }
    windows
}

fn surges(rule: &str, records: &[Record]) -> Alerts {
    let mut alerts: Vec<BTreeSet<String>> = Vec::new();
    for window in spikes(rule, records).iter().map(|window| ids(window)) {
        match alerts.iter_mut().find(|alert| window.iter().any(|id| alert.contains(id))) {
            Some(alert) => alert.extend(window),
            None => alerts.push(window.into_iter().collect()),
        }
    }
    alerts.into_iter().map(Vec::from_iter).collect()
}

/// The hits that end a silence.
fn returns(span: i64, records: &[Record]) -> Vec<&Record> {
    let mut found = Vec::new();
    for actor in ACTORS {
        let own = of(records, actor, |_| true);
        let moments: Vec<_> = own.chunk_by(|one, next| one.hour == next.hour).collect();
        for pair in moments.windows(2) {
            let source = between(&sorted(records), pair[0][0].hour, pair[1][0].hour);
            let pauses = source.windows(2).map(|two| two[1].hour - two[0].hour);
            if pauses.filter(|pause| 4 * pause <= span).sum::<i64>() >= span {
                found.extend(pair[1].iter().find(|record| record.is_hit()));
            }
        }
    }
    found
}

fn news<'a>(rule: &str, records: &'a [Record]) -> Vec<&'a Record> {
    let (learn, from_all, shared_by) = match rule {
        "taught" => (30, true, usize::MAX),
        "shared" => (5, false, 1),
        _ => (5, true, 2),
    };
    let seen_by = |actor| of(records, actor, |record| from_all || record.is_hit());
    let is_news = |hit: &&Record| {
        let Some(actor) = hit.actor.filter(|_| hit.is_hit() && hit.address.is_some()) else { return false };
        let had = |actor, before| seen_by(actor).iter().any(|old| old.address == hit.address && old.hour < before);
        of(records, actor, |other| other.is_hit() && other.address == hit.address)[0].id == hit.id
            && hit.hour > seen_by(actor)[0].hour + learn
            && !had(actor, hit.hour - learn.min(24))
            && ACTORS.filter(|other| *other != actor && had(*other, hit.hour)).count() < shared_by
    };
    records.iter().filter(is_news).collect()
}

fn is_risky(window: &[&Record], news: &[&Record]) -> bool {
    let kinds = [('a', 10), ('b', 20), ('d', 30)].into_iter();
    let points: u32 = kinds.filter(|(kind, _)| window.iter().any(|hit| hit.kind == *kind)).map(|(_, risk)| risk).sum();
    points + 25 * u32::from(window.iter().any(|hit| news.iter().any(|new| new.id == hit.id))) >= 40
}

fn risks(records: &[Record]) -> Alerts {
    let (news, mut alerts) = (news("taught", records), Alerts::new());
    for actor in ACTORS {
        let mut unused = of(records, actor, |record| "abd".contains(record.kind));
        while let Some(at) =
            unused.iter().map(|hit| hit.hour).find(|at| is_risky(&between(&unused, at - 12, *at), &news))
        {
            alerts.insert(ids(&between(&unused, at - 12, at + 12)));
            unused.retain(|hit| hit.hour > at + 12);
        }
    }
    alerts
}

struct Sequel<'a> {
    deed: &'a Record,
    /// The object's hits after the deed that are in time, and before any undoing.
    acts: Vec<&'a Record>,
    /// The first of them that opens or closes its day. Of those between, the engine keeps no trace.
    known: Option<&'a Record>,
}

fn sequels(records: &[Record]) -> Vec<Sequel<'_>> {
    let sequel = |deed| {
        let &Record { hour, object, .. } = deed;
        let hits = of(records, object, Record::is_hit);
        let undoings = records.iter().filter(|other| other.kind == 'u' && other.object == object && other.hour >= hour);
        let end = undoings.map(|undoing| undoing.hour).fold(hour + 31, i64::min);
        let acts = between(&hits, hour + 1, end - 1);
        let known = acts.iter().copied().find(|act| {
            let day = between(&hits, act.hour / 24 * 24, act.hour / 24 * 24 + 23);
            act.hour == day[0].hour || act.hour == day[day.len() - 1].hour
        });
        Sequel { deed, acts, known }
    };
    records.iter().filter(|record| record.kind == 'd').map(sequel).collect()
}

fn unheralded(records: &[Record]) -> Vec<&Record> {
    let is_sudden = |hit: &&Record| {
        let heralds = |actor| between(&of(records, actor, |other| other.kind == 'b'), hit.hour - 26, hit.hour);
        hit.is_hit() && hit.actor.is_some_and(|actor| heralds(actor).is_empty())
    };
    records.iter().filter(is_sudden).collect()
}

/// All but `acts_after`, whose alert is on the last hit of the day so far.
fn agrees(raised: &impl Fn(&str) -> Alerts, records: &[Record]) -> TestCaseResult {
    let models = (SPIKES.map(|rule| (rule, surges(rule, records))).into_iter())
        .chain(SILENCES.map(|(rule, span)| (rule, singly(&returns(span, records)))))
        .chain(NOVELTIES.map(|rule| (rule, singly(&news(rule, records)))))
        .chain([("risky", risks(records)), ("sudden", singly(&unheralded(records)))]);
    for (rule, model) in models {
        prop_assert_eq!(raised(rule), model, "{}", rule);
    }
    Ok(())
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_order_within_a_pass_gives_the_alerts_of_the_models(records in records(), repeated in 0..20_usize) {
        let mut pipeline = keeping(daemon(rules(RULES)));
        pass(&mut pipeline, &[&records[..], &records[..repeated]].concat());
        let raised = raised(&pipeline, &records);
        agrees(&raised, &records)?;
        let acts: Vec<_> = sequels(&records).iter().filter_map(|sequel| sequel.known).collect();
        prop_assert_eq!(raised("ghost"), singly(&acts));
    }

    #[test]
    fn passes_in_time_order_give_the_alerts_of_the_models(mut records in records(), step in 4..40_i64) {
        records.sort_by_key(|record| record.hour);
        let mut pipeline = keeping(daemon(rules(RULES)));
        records.chunk_by(|a, b| a.hour / step == b.hour / step).for_each(|some| pass(&mut pipeline, some));
        let raised = raised(&pipeline, &records);
        agrees(&raised, &records)?;

        let (ghosts, sequels) = (raised("ghost"), sequels(&records));
        prop_assert!(ghosts.len() <= sequels.iter().filter(|sequel| !sequel.acts.is_empty()).count());
        prop_assert!(ghosts.iter().all(|ghost| sequels.iter().any(|sequel| singly(&sequel.acts).contains(ghost))));
        for Sequel { deed, acts, known } in sequels {
            let Some(known) = known else { continue };
            prop_assert!(!ghosts.is_disjoint(&singly(&between(&acts, 0, known.hour))), "ghost missed {:?}", deed);
        }
    }

    #[test]
    fn any_split_with_repeats_and_restarts_misses_nothing_and_repeats_nothing(
        records in records(),
        passes in prop::collection::vec((4..16_usize, 0..6_usize, any::<bool>()), 20),
    ) {
        let rules = rules(RULES);
        let (mut pipeline, mut done) = (keeping(daemon(rules.clone())), 0);
        for (new, repeated, restart) in passes {
            let end = records.len().min(done + new);
            if done < end {
                pass(&mut pipeline, &records[done.saturating_sub(repeated)..end]);
            }
            pipeline = if restart { keeping(pipeline.restarted(rules.clone())) } else { pipeline };
            done = end;
        }

        let mut shown = HashSet::new();
        for alert in pipeline.alerts() {
            for event in &alert.events {
                prop_assert!(shown.insert((alert.rule.name.clone(), event.id().to_owned())), "{} is in two alerts", event.id());
            }
        }
        let raised = raised(&pipeline, &records);
        let tells = |rule: &str, hits: &[&Record]| raised(rule).iter().flatten().any(|id| hits.iter().any(|hit| hit.id == *id));
        for rule in SPIKES {
            for window in spikes(rule, &records) {
                prop_assert!(window.iter().all(|hit| tells(rule, &[hit])), "{} missed {:?}", rule, window);
            }
        }
        for (rule, span) in SILENCES {
            for hit in returns(span, &records) {
                // The alert may be on a hit that came first, if that is too soon after to end a silence of its own.
                let soon = between(&of(&records, hit.actor.unwrap(), Record::is_hit), hit.hour, hit.hour + span - 1);
                prop_assert!(tells(rule, &soon), "{} missed {:?}", rule, hit);
            }
        }
        for rule in NOVELTIES {
            for hit in news(rule, &records) {
                let alike = of(&records, hit.actor.unwrap(), |other| other.address == hit.address);
                prop_assert!(tells(rule, &alike), "{} missed {:?}", rule, hit);
            }
        }
        for hits in ACTORS.map(|actor| of(&records, actor, |record| "abd".contains(record.kind))) {
            for window in hits.iter().map(|hit| between(&hits, hit.hour - 12, hit.hour)) {
                prop_assert!(!is_risky(&window, &[]) || tells("risky", &window), "risky missed {:?}", window);
            }
        }
        let sequels = sequels(&records);
        prop_assert!(raised("ghost").len() <= sequels.len());
        for Sequel { deed, known, .. } in sequels {
            let later = of(&records, deed.object, |act| act.hour > deed.hour);
            prop_assert!(known.is_none() || tells("ghost", &later), "ghost missed {:?}", deed);
        }
        prop_assert!(raised("sudden").is_superset(&singly(&unheralded(&records))));
    }
}

fn record(hour: i64, kind: char, actor: u8) -> Record {
    Record { id: format!("{kind}{hour}"), hour, kind, actor: Some(actor), address: None, object: 0 }
}

/// The events in the alerts of `nap`, if actor 0 has hits at these hours in each pass, and the source never rests.
fn naps(passes: &[&[i64]]) -> Vec<String> {
    let mut pipeline = keeping(daemon(rules(RULES)));
    pass(&mut pipeline, &(0..20).map(|step| record(3 * step, 'n', 1)).collect::<Vec<_>>());
    for hours in passes {
        pass(&mut pipeline, &hours.iter().map(|hour| record(*hour, 'a', 0)).collect::<Vec<_>>());
    }
    pipeline.raised("nap").into_iter().flatten().collect()
}

#[test]
fn a_late_hit_that_splits_a_silence_in_two_is_told() {
    assert_eq!(naps(&[&[0, 50], &[25]]), ["a25", "a50"]);
}

#[test]
fn a_silence_that_late_records_shorten_at_both_ends_is_told_once() {
    assert_eq!(naps(&[&[0, 50], &[1, 49]]), ["a50"]);
}

#[test]
fn without_a_history_a_late_deed_waits_for_an_act_that_can_be_shown() {
    let mut pipeline = daemon(rules(
        "
{name: deed, detection: {s: {event_type|endswith: d}, condition: s}}
---
{name: ghost, detection: {s: {principal_id: '*'}, condition: s}, acts_after: {rule: deed, timespan: 3d}}",
    ));
    for record in [record(5, 'a', 0), record(3, 'd', 1), record(30, 'a', 0)] {
        pass(&mut pipeline, &[record]);
    }
    assert_eq!(pipeline.raised("ghost").len(), 1);
}

#[test]
fn an_act_counts_only_within_a_timespan_that_is_shorter_than_a_day() {
    let raised = |hours: &[i64]| {
        let mut pipeline = keeping(daemon(rules(&RULES.replace("unless: undoing, timespan: 30h", "timespan: 2h"))));
        let acts = hours.iter().map(|hour| record(*hour, 'a', 0));
        pass(&mut pipeline, &acts.chain([record(10, 'd', 1)]).collect::<Vec<_>>());
        pipeline.raised("ghost").into_iter().flatten().collect::<Vec<_>>()
    };
    assert_eq!(raised(&[9, 11, 20]), ["a11"]);
    assert!(raised(&[9, 13, 20]).is_empty());
}

#[test]
fn without_a_history_records_of_one_time_are_told_apart() {
    let mut pipeline = daemon(rules(
        "{name: many, detection: {s: {principal_id: '*'}, condition: s},
          spike: {group-by: [actor], timespan: 1h, at_least: 3, ceiling: 4}}",
    ));
    for number in 0..6 {
        pass(&mut pipeline, &[Record { id: format!("e{number}"), ..record(5, 'a', 0) }]);
    }
    assert_eq!(pipeline.raised("many").len(), 1);
}

#[test]
fn without_a_history_a_spike_that_is_added_later_learns_first() {
    let mut pipeline = daemon(rules(&RULES.replace("name: burst", "name: older")));
    let days = |days: std::ops::Range<i64>| -> Vec<_> {
        days.flat_map(|day| [record(24 * day, 'a', 0), record(24 * day + 1, 'a', 0)]).collect()
    };
    pass(&mut pipeline, &days(0..3));
    let mut pipeline = pipeline.restarted(rules(RULES));
    pass(&mut pipeline, &days(3..6));
    assert_eq!(pipeline.raised("burst"), Alerts::new());
}

#[test]
fn a_late_hit_joins_a_spike_whose_baseline_has_risen_since() {
    let mut pipeline = keeping(daemon(rules(RULES)));
    let hits = |hours: &[i64]| hours.iter().map(|hour| record(*hour, 'a', 0)).collect::<Vec<_>>();
    for hours in [&[0, 100, 102][..], &[70, 71, 72, 101]] {
        pass(&mut pipeline, &hits(hours));
    }
    assert!(pipeline.raised("burst").contains(&["a100", "a101", "a102"].map(str::to_owned)[..]));
}
