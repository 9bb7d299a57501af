use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::*;
use crate::event::Event;
use crate::event::{OwnEvent, catalogue};
use crate::time::Timestamp;
use crate::yaml::Diagnostics;

fn load(yaml: &str) -> (RuleSet, Diagnostics) {
    let mut settings = Settings::default();
    settings.lists.insert("nets".into(), List::built_in(&["10.0.0.0/8", "192.0.2.7"]));
    settings.lists.insert("nobody".into(), List::default());
    let report = Diagnostics::default();
    (RuleSet::from_yaml(yaml, &settings, &report), report)
}

/// Whether a selection matches an event, by the planned path and by the plain one alike.
fn matches(selection: &str, fields: &[(&str, &str)]) -> bool {
    let (rules, report) = load(&format!("fields: [n, m]\ndetection:\n  s: {selection}\n  condition: s"));
    assert_eq!(report.errors(), 0, "{}", report.render());
    let event = Event::sample(fields);
    let plain = !rules.matching(&event).is_empty();
    assert_eq!(Matcher::new(Arc::new(rules)).test(&event).is_some(), plain);
    plain
}

fn error(yaml: &str) -> String {
    let (_, report) = load(yaml);
    assert_eq!(report.errors(), 1, "{}", report.render());
    report.summary()
}

#[test]
fn a_wildcard_spans_a_line_break() {
    assert!(matches("{n: 'a*b'}", &[("n", "A\nB")]));
    assert!(matches("{n: 'a?b'}", &[("n", "a\nb")]));
    assert!(!matches("{n: 'a*b'}", &[("n", "a\nbc")]));
}

#[test]
fn neq_holds_where_the_field_is_absent() {
    assert!(matches("{n|neq: x}", &[]));
    assert!(matches("{n|neq: [x, y]}", &[("n", "z")]));
    assert!(!matches("{n|neq: [x, y]}", &[("n", "Y")]));
}

#[test]
fn all_keywords_may_stand_in_different_fields() {
    assert!(matches("{'|all': [one, two]}", &[("n", "a ONE b"), ("m", "two")]));
    assert!(!matches("{'|all': [one, two]}", &[("n", "one")]));
    assert!(matches("['o*e']", &[("n", "x one x")]));
}

#[test]
fn a_network_holds_an_ipv4_address_in_ipv6_form() {
    assert!(matches("{n|cidr: 10.0.0.0/8}", &[("n", "::ffff:10.1.1.1")]));
    assert!(matches("{n|cidr: '::1/128'}", &[("n", "::1")]));
    assert!(!matches("{origin_ip|cidr: 0.0.0.0/0}", &[("origin_ip", "unknown")]));
    assert!(!matches("{n|cidr: 10.0.0.0/8}", &[("n", "::ffff:11.1.1.1")]));
}

#[test]
fn a_selector_that_selects_nothing_is_an_error() {
    assert!(
        error("detection: {other: {action: created}, condition: all of sel*}").contains("no selection is named `sel*`")
    );
}

#[test]
fn an_undefined_list_is_an_error() {
    let message = error("detection:\n  s: {actor|expand: '%net%'}\n  condition: s");
    assert!(message.contains("test.yml:2: there is no list named `net`") && message.contains("`nets`"), "{message}");
}

#[test]
fn wildcards_keep_the_anchor_of_their_modifier() {
    assert!(matches("{n|startswith: 'a*b'}", &[("n", "a-b-c")]) && !matches("{n|startswith: 'a*b'}", &[("n", "xa-b")]));
    assert!(matches("{n|endswith: 'a*b'}", &[("n", "xa-b")]) && !matches("{n|endswith: 'a*b'}", &[("n", "a-b-c")]));
}

#[test]
fn lists_work_beside_other_modifiers() {
    assert!(matches("{n|cidr|expand: '%nets%'}", &[("n", "192.0.2.7")]));
    assert!(matches("{n|contains|expand: 'at %nets%!'}", &[("n", "it is at 192.0.2.7! now")]));
    assert!(!matches("{n|expand: '%nobody%'}", &[("n", "x")]));
}

#[test]
fn an_equality_decides_alone_only_where_it_is_required() {
    let event = [("n", "X"), ("m", "y")];
    assert!(matches("{n: [w, x], m: y}", &event) && !matches("{n: [w, x], m: z}", &event));
    assert!(matches("[{n: w}, {m: y}]", &event) && matches("{n: [w, 'x*']}", &event) && matches("{n|neq: w}", &event));
}

#[test]
fn case_is_ignored_unless_asked_for() {
    assert!(matches("{n: ÄΣ}", &[("n", "äς")]) && matches("{n: äς}", &[("n", "ÄΣ")]));
    assert!(!matches("{n|cased: Ab}", &[("n", "ab")]) && !matches("{n|re: '^Ab'}", &[("n", "ab")]));
    assert!(matches("{actor|cased: a@b.example}", &[("principal_email", "A@B.example")]));
}

#[test]
fn null_is_empty_absent_or_the_word() {
    for selection in ["{n: null}", "{n: ''}", "{n: [x, null]}", "{n|exists: false}"] {
        assert!(matches(selection, &[("n", "NULL")]) && !matches(selection, &[("n", "y")]), "{selection}");
    }
}

#[test]
fn numbers_times_and_other_fields_can_be_compared() {
    assert!(matches("{n|gt: 9}", &[("n", "10")]) && matches("{n: 10}", &[("n", "10.0")]));
    assert!(!matches("{n: 12345678901234567890}", &[("n", "12345678901234567891")]));
    assert!(matches("{happened_at|hour: 10}", &[("happened_at", "4/13/2026 10:00 AM")]));
    assert!(matches("{Object-Name|fieldref: Principal-Email}", &[("object_name", "a@b"), ("principal_email", "A@b")]));
    assert!(matches("{weekday: mon, business_hours: true}", &[]));
}

#[test]
fn an_action_is_a_short_form_and_the_colon_is_optional() {
    let folder = [("event_type", ":amperity.query.folder/created")];
    for action in
        ["created", "query.folder/created", "amperity.query.folder/created", "':amperity.query.folder/created'"]
    {
        assert!(matches(&format!("{{action: {action}}}"), &folder), "{action}");
    }
    assert!(!matches("{action: query/created}", &folder));
    assert!(matches("{event_type: amperity.query.folder/created}", &folder));
    assert!(matches("{event_type: ':a/b'}", &[]) && !matches("{event_type: created}", &folder));
}

#[test]
fn each_mistake_has_its_line_and_a_remedy() {
    let rule = |selection: &str| format!("detection:\n  s:\n    {selection}\n  condition: s");
    let correlation = |rest: &str| {
        format!("name: a\n{}\n---\nname: c\ncorrelation:\n  rules: [a]\n  timespan: 1h\n  {rest}", rule("actor: x"))
    };
    for (yaml, expected) in [
        (rule("princpal_email: x"), ":3: unknown field `princpal_email`; did you mean `principal_email`?"),
        (rule("actor|contians: x"), ":3: unknown modifier `contians`; did you mean `contains`?"),
        (rule("actor|re: '(x'"), ":3: this is not a valid regular expression: unclosed group"),
        (rule("origin_ip|cidr: 10.0.0.0/33"), ":3: `10.0.0.0/33` is not a network"),
        (rule("origin_ip: 10.0.0.0/8"), ":3: an address never has a `/`"),
        (rule("actor: '%nets%'"), ":3: `%nets%` would be compared as it is; add `|expand`"),
        (rule("actor: []"), ":3: an empty list of values never matches"),
        (rule("weekday: monday"), ":3: `weekday` is never `monday`"),
        (rule("actor: a: b"), ":3: this is not valid YAML"),
        (rule("actor: x") + " and not s", ":4: this rule can never match"),
        (rule("action: query/created\n  t: {action: user/created}") + " and t", ":5: this rule can never match"),
        (rule("actor: x") + " | count() > 5", ":4: this is not a valid condition; to count events"),
        (rule("actor: x") + "\nlevle: high", ":5: unknown key `levle`; did you mean `level`?"),
        (rule("actor: x") + "\nlevel: hihg", ":5: `hihg` is not a level; did you mean `high`?"),
        (rule("actor: x") + "\nsummary: '{{ actor'", ":5: this is not a valid template"),
        (rule("actor: x") + "\nsummary: '{{ acter }}'", ":5: unknown field `acter`"),
        (rule("actor: x") + "\nlevel: low\nlevel: high", ":6: the key `level` appears twice"),
        (rule("actor: x") + "\n---\n" + &rule("actor: y"), ":6: there are two rules named `test`"),
        (
            rule("actor: x") + "\nnot_followed_by: {rule: tset, timespan: 1h}",
            ":5: there is no rule named `tset`; did you mean `test`?",
        ),
        (
            rule("actor: x") + "\nnot_followed_by: {rule: test, timespan: 1h}",
            ":5: these rules form a cycle: test → test",
        ),
        (rule("actor: x") + "\nfirst_seen: {field: actor, group-by: actor}", ":5: `actor` has one value in each group"),
        (correlation("type: value_sum"), ":11: `value_sum` is not a supported correlation type"),
        (correlation("type: event_count\n  condition: {lte: 3}"), ":12: `lte` is not supported"),
        (
            correlation("type: temporal\n  group-by: [who]\n  aliases: {who: {}}"),
            ":13: the alias `who` has no field for `a`",
        ),
        (correlation("type: event_count"), "`condition` is missing"),
        (correlation("type: value_count\n  condition: {gte: 3}"), "`field` is missing"),
        (format!("name: source-quiet\n{}", rule("actor: x")), ":1: `source-quiet` watches auditbell itself"),
    ] {
        let message = error(&yaml);
        assert!(message.contains(expected), "{message}\n{yaml}");
    }
}

#[test]
fn open_lists_and_dead_ends_get_warnings() {
    for (selection, expected) in [
        ("{cost_centre: x}", "unknown field `cost_centre`"),
        ("{action: api-key/craeted}", "did you mean `api-key/created`?"),
        ("{action|startswith: api-kye/}", "no documented event type has `api-kye/`"),
        ("{event_type: api-key/created}", "write `action: api-key/created`"),
        ("{actor: '@example.com'}", "is not one address"),
        ("{object_name: '.*churn.*'}", "add `|re`"),
        ("{actor|expand: '%nobody%'}", "can never match"),
    ] {
        let (rules, report) = load(&format!("detection: {{s: {selection}, condition: s}}"));
        assert_eq!((rules.rules.len(), report.errors()), (1, 0));
        assert!(matches!(&report.warning_lines()[..], [only] if only.contains(expected)), "{}", report.render());
    }
}

#[test]
fn yaml_that_would_exhaust_memory_or_stack_is_refused() {
    let levels = (1..30).map(|n| format!("k{n}: &a{n} [*a{m}, *a{m}, *a{m}]\n", m = n - 1));
    assert!(error(&format!("k0: &a0 x\n{}", levels.collect::<String>())).contains("aliases expanded"));
    assert!(error(&format!("k: {}{}", "[".repeat(100), "]".repeat(100))).contains("levels deep"));
    let rule = |condition: String| format!("detection: {{s: {{actor: x}}, condition: {condition}}}");
    assert_eq!(load(&rule("not ".repeat(498) + "s")).1.errors(), 0);
    assert!(error(&rule("(".repeat(100_000) + "s")).contains("not a valid condition"));
}

#[test]
fn a_failing_template_gives_the_plain_summary() {
    let summary = |template: &str| {
        let (rules, _) = load(&format!("detection: {{s: {{actor: x}}, condition: s}}\nsummary: '{template}'"));
        let first = Event::sample(&[("principal_id", "key-1"), ("object_name", "{{ 7 * 7 }}\n")]);
        rules.rules[0].summarize(&Facts::of_one(&first, &BTreeMap::new()), rules.site())
    };
    assert_eq!(summary("{{ object_name }} from {{ origin_ip }}"), "{{ 7 * 7 }} from (unknown)");
    for failing in [
        "{{ actor + 1 }}",
        "{{ actor | nonsense }}",
        "{% for i in range(9999) %}{% for j in range(9999) %}{% endfor %}{% endfor %}",
    ] {
        assert_eq!(summary(failing), "key-1: a/b on {{ 7 * 7 }}");
    }
}

#[test]
fn every_file_in_the_rules_folder_is_built_in() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("rules");
    let on_disk: Vec<_> =
        rule_files(&folder).map(|path| path.unwrap().strip_prefix(&folder).unwrap().display().to_string()).collect();
    assert_eq!(on_disk, files::BUILT_IN.iter().map(|(name, _)| *name).collect::<Vec<_>>());
}

fn built_in() -> RuleSet {
    let mut settings = Settings::default();
    settings.lists.insert("office_networks".into(), List::built_in(&["198.51.100.0/24"]));
    RuleSet::load(&[Origin::BuiltIn], &settings, &Diagnostics::default())
}

#[test]
fn every_built_in_rule_is_complete_and_documented() {
    let (rules, manual) = (built_in(), include_str!("../../docs/built-in-rules.md"));
    assert!(rules.inactive.is_empty());
    for rule in rules.alerting() {
        let name = rule.name();
        for key in ["description", "level", "tags", "summary", "falsepositives", "runbook"] {
            assert!(rule.text.contains(&format!("\n{key}:")), "{name} has no {key}");
        }
        let outcomes: BTreeSet<_> =
            rules.tests.iter().filter(|test| test.rules == [name]).map(|test| test.expected_alerts > 0).collect();
        assert_eq!(outcomes.len(), 2, "{name} needs tests both ways");
        assert!(manual.contains(&format!("| `{name}` | {} |", rule.card.level)), "{name} is not in the manual");
    }
}

#[test]
fn every_documented_type_is_watched_or_listed_as_routine() {
    let rules = built_in();
    let (_, routine) = include_str!("../../docs/built-in-rules.md").split_once("## Routine types").unwrap();
    for short in catalogue::documented() {
        let watched = !rules.watching(&format!("amperity.{short}")).is_empty();
        assert_ne!(watched, routine.contains(&format!("`{short}`")), "{short}");
    }
}

#[test]
fn every_own_event_has_exactly_one_guard() {
    for kind in OwnEvent::ALL {
        assert_eq!(guards().matching(&kind.about("x", "", Timestamp::MIN)).len(), 1, "{kind:?}");
    }
}

#[test]
fn a_value_count_can_say_how_many_values_there_were() {
    let (rules, report) = load(
        "name: a\ndetection: {s: {actor: x}, condition: s}\nfields: [values]\nsummary: '{{ values }}'\n---\nname: b\n\
         correlation: {type: value_count, rules: [a], timespan: 1h, condition: {field: object_id, gte: 2}}\n\
         summary: '{{ values }} in {{ count }}'",
    );
    assert_eq!(report.render(), "");
    let first = Event::sample(&[("values", "a column")]);
    let facts = Facts { first: &first, group: &BTreeMap::new(), count: 4, values: Some(2), findings: None };
    let summaries: Vec<_> = rules.rules.iter().map(|rule| rule.summarize(&facts, rules.site())).collect();
    assert_eq!(summaries, ["a column", "2 in 4"]);
}

#[test]
fn the_parts_name_what_has_changed() {
    const RULE: &str = "name: a\nlevel: low\ndetection: {s: {weekday: mon}, condition: s}\n---\n\
                        name: ours\nfilter: {rules: a, s: {actor|expand: '%support_staff%'}, condition: not s}";
    let changed = |yaml: &str, edit: fn(&mut Settings)| {
        let mut settings = Settings::default();
        let before = RuleSet::from_yaml(RULE, &settings, &Diagnostics::default());
        edit(&mut settings);
        let after = RuleSet::from_yaml(yaml, &settings, &Diagnostics::default());
        let parts = after.rules[0].parts.iter().filter(|(name, hash)| before.rules[0].parts.get(*name) != Some(hash));
        parts.map(|(name, _)| name.as_str()).collect::<Vec<_>>().join(", ")
    };
    assert_eq!(changed(&format!("# a remark\n{RULE}"), |_| {}), "");
    assert_eq!(changed(&RULE.replace("low", "high"), |_| {}), "`level`");
    assert_eq!(changed(&RULE.replace("actor", "principal_email"), |_| {}), "the filter ours");
    assert_eq!(changed(RULE, |settings| settings.site.calendar.zone = chrono_tz::Asia::Tokyo), "`timezone`");
    assert_eq!(changed(RULE, |settings| settings.site.calendar.working_days[6] = true), "`business_hours`");
    let empty = |settings: &mut Settings| drop(settings.lists.insert("support_staff".into(), List::default()));
    assert_eq!(changed(RULE, empty), "the list support_staff");
}

/// State files of the first release hold this hash.
#[test]
fn what_is_only_for_sigmas_tools_leaves_a_fingerprint_alone() {
    assert_eq!(built_in().find("alert-subscription-updated").unwrap().fingerprint, "ce6c03b2e6a740ad4f2a");
}

#[test]
fn a_filter_with_a_misspelt_rules_key_is_warned_of() {
    let (_, report) = load("name: f\nfilter: {rule: [a], s: {actor: x}, condition: not s}");
    assert!(report.errors() == 0 && report.render().contains("has no `rules`, so it does nothing"));
}

#[test]
fn risk_is_added_up_without_a_rule_that_needs_an_inactive_one_from_afar() {
    let mut yaml = "name: r0\nlogsource: {product: windows}\n---\n\
                    name: sign\nrisk: 10\ndetection: {s: {actor: x}, condition: s}\n---\n\
                    name: sum\ncorrelation: {type: risk, timespan: 1h, condition: {gte: 10}}\n"
        .to_owned();
    for (input, step) in (0..5).zip(1..) {
        let correlation = format!("{{type: event_count, rules: [r{input}], timespan: 1h, condition: {{gte: 2}}}}");
        yaml += &format!("---\nname: r{step}\nrisk: 10\ncorrelation: {correlation}\n");
    }
    let (rules, report) = load(&yaml);
    assert_eq!(report.errors(), 0, "{}", report.render());
    assert_eq!(rules.inputs_of(rules.find("sum").unwrap()).map(Rule::name).collect::<Vec<_>>(), ["sign"]);
}
