//! The manual's examples and the JSON Schemas are true.

use std::collections::BTreeSet;
use std::fs;

use regex::Regex;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::{Output, Project, REPOSITORY, assert_has};

fn read(name: &str) -> String {
    fs::read_to_string(format!("{REPOSITORY}/{name}")).unwrap()
}

fn files_in(folder: &str, ending: &str) -> Vec<String> {
    let names = fs::read_dir(format!("{REPOSITORY}/{folder}"))
        .unwrap()
        .map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display()));
    names.filter(|name| name.ends_with(ending)).collect()
}

fn pages() -> Vec<String> {
    [vec!["README.md".to_owned()], files_in("docs", ".md")].concat()
}

/// The fenced blocks of a page, each with its language.
fn blocks(page: &str) -> Vec<(String, String)> {
    let fence = Regex::new(r"(?ms)^```(\w*)\n(.*?)^```").unwrap();
    fence.captures_iter(&read(page)).map(|block| (block[1].to_owned(), block[2].to_owned())).collect()
}

fn is_rule(yaml: &str) -> bool {
    yaml.lines().any(|line| line.starts_with("title:"))
}

fn schema(name: &str) -> Value {
    serde_json::from_str(&read(&format!("docs/schema/{name}.json"))).unwrap()
}

#[track_caller]
fn assert_fits_schema(yaml: &str) {
    let validator = jsonschema::validator_for(&schema(if is_rule(yaml) { "rule" } else { "config" })).unwrap();
    for document in yaml_serde::Deserializer::from_str(yaml) {
        let mut document = yaml_serde::Value::deserialize(document).unwrap();
        document.apply_merge().unwrap();
        let document = serde_json::to_value(document).unwrap();
        assert!(validator.is_valid(&document), "{:?}\n{yaml}", validator.validate(&document));
    }
}

/// A folder with the files that the examples name.
fn project_for_examples() -> Project {
    let project = Project::empty();
    project.write("admins.txt", "admin@example.com");
    project.write("corp-ca.pem", rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap().cert.pem());
    fs::create_dir(project.path("rules")).unwrap();
    std::os::unix::fs::symlink(format!("{REPOSITORY}/examples"), project.path("examples")).unwrap();
    project
}

#[test]
fn every_yaml_example_passes_check_and_fits_its_schema() {
    let examples: Vec<_> =
        pages().iter().flat_map(|page| blocks(page)).filter(|(language, _)| language == "yaml").collect();
    assert!(examples.len() > 10);
    for (_, yaml) in examples {
        let project = project_for_examples();
        let (file, config) = if is_rule(&yaml) {
            (
                "rules/example.yml",
                "rules: [builtin, rules]\nlists: {admins: [a], office_networks: [10.0.0.0/8]}\naudiences: {a: {console: true}}",
            )
        } else {
            ("auditbell.yaml", "")
        };
        project.write("auditbell.yaml", config);
        project.write(file, &yaml);
        let output = project.run("check");
        assert!(
            output.code == Some(0) && !output.stderr.contains("example.yml"),
            "{yaml}\n{}{}",
            output.stdout,
            output.stderr
        );
        assert_fits_schema(&yaml);
    }
}

/// In a `console` block, a `$` line is run, and the lines after it must be in its output, but for `…`.
#[test]
fn the_console_examples_print_what_they_show() {
    for page in pages() {
        let project = project_for_examples();
        for (language, block) in blocks(&page) {
            if let Some(name) =
                block.lines().next().and_then(|line| line.strip_prefix("# ")).filter(|_| language == "yaml")
            {
                project.write(name, &block);
            }
            for session in format!("\n{block}").split("\n$ auditbell ").skip(1).filter(|_| language == "console") {
                let mut lines = session.lines();
                let output = Output::of(&mut project.command(lines.next().unwrap().split(' ')));
                let shown: Vec<_> = lines.flat_map(|line| line.split('…')).map(str::trim).collect();
                assert_has(&(output.stdout + &output.stderr), &shown);
            }
        }
    }
}

#[test]
fn the_shipped_configs_and_rules_fit_the_schemas() {
    let configs =
        ["examples/auditbell.yaml", "packaging/auditbell.yaml", "src/cli/starter/auditbell.yaml"].map(str::to_owned);
    files_in("rules", ".yml")
        .iter()
        .chain(&configs)
        .chain(&["src/cli/starter/first-rule.yml".to_owned()])
        .for_each(|name| assert_fits_schema(&read(name)));

    let commented_out = Regex::new(r"(?m)^( *)# ( *(?:[a-z_]+|'#[a-z-]+'):(?: |$))").unwrap();
    for name in configs {
        let (project, whole) = (project_for_examples(), commented_out.replace_all(&read(&name), "$1$2").into_owned());
        assert!(whole.contains("\nsmtp:"), "{whole}");
        project.write("auditbell.yaml", &whole);
        project.ok("check");
        assert_fits_schema(&whole);
    }
}

/// For each closed object of a schema: a document with a bad key in that place, and the keys allowed there.
fn probes(root: &Value, schema: &Value, wrap: &dyn Fn(Value) -> Value, found: &mut Vec<(Value, BTreeSet<String>)>) {
    if let Some(reference) = schema["$ref"].as_str() {
        return probes(root, root.pointer(&reference[1..]).unwrap(), wrap, found);
    }
    let properties = schema["properties"].as_object().cloned().unwrap_or_default();
    if schema["additionalProperties"] == false {
        found.push((wrap(json!({ "zzzzzzzz": 1 })), properties.keys().cloned().collect()));
    }
    for (key, inner) in &properties {
        probes(root, inner, &|value| wrap(json!({ key: value })), found);
    }
    if schema["additionalProperties"].is_object() {
        probes(root, &schema["additionalProperties"], &|value| wrap(json!({ "name": value })), found);
    }
    if schema["items"].is_object() {
        probes(root, &schema["items"], &|value| wrap(json!([value])), found);
    }
    ["anyOf", "allOf"]
        .iter()
        .filter_map(|key| schema[key].as_array())
        .flatten()
        .for_each(|inner| probes(root, inner, wrap, found));
}

#[test]
fn the_schemas_have_exactly_the_keys_that_the_program_knows() {
    let choices = Regex::new(r"(?s)unknown key `zzzzzzzz`.*?(?:choose from: ([^\n]*)|$)").unwrap();
    for (name, file) in [("config", "auditbell.yaml"), ("rule", "rules/key.yml")] {
        let (root, mut found) = (schema(name), Vec::new());
        probes(&root, &root, &|value| value, &mut found);
        assert!(found.len() >= 5);
        for (document, keys) in found {
            let project = Project::new("");
            project.write(file, document.to_string());
            let report = project.run("check --rules rules").expect(2).stderr;
            let known = choices
                .captures(&report)
                .and_then(|found| found.get(1))
                .unwrap_or_else(|| panic!("{document}\n{report}"));
            assert_eq!(known.as_str().split(", ").map(str::to_owned).collect::<BTreeSet<_>>(), keys, "{document}");
        }
    }

    let project = Project::new("");
    let all_keys: Value =
        schema("rule")["properties"].as_object().unwrap().keys().map(|key| (key.clone(), Value::Null)).collect();
    project.write("rules/key.yml", all_keys.to_string());
    assert!(!project.run("check").stderr.contains("unknown key"));
}

#[test]
fn every_link_between_the_pages_leads_somewhere() {
    let link = Regex::new(r"\]\(([^):#]*)(?:#([^)]*))?\)").unwrap();
    for page in pages() {
        for found in link.captures_iter(&read(&page)) {
            let target = if found[1].is_empty() {
                page.clone().into()
            } else {
                std::path::Path::new(&page).with_file_name(&found[1])
            };
            assert!(std::path::Path::new(REPOSITORY).join(&target).exists(), "{page}: {}", &found[0]);
            if let Some(anchor) = found.get(2) {
                let headings =
                    read(target.to_str().unwrap()).to_lowercase().replace(['`', ',', '\''], "").replace(' ', "-");
                assert!(headings.contains(&format!("#-{}\n", anchor.as_str())), "{page}: {}", &found[0]);
            }
        }
    }
}

#[test]
fn the_readme_shows_what_its_first_command_prints() {
    let project = Project::empty();
    project.write("auditbell.yaml", read("examples/auditbell.yaml"));
    std::os::unix::fs::symlink(format!("{REPOSITORY}/examples/inbox"), project.path("inbox")).unwrap();
    let (printed, (_, case)) = (project.ok("run --once"), blocks("README.md").remove(0));
    assert_has(&printed, &case.lines().map(|line| line.trim_end_matches(" …")).collect::<Vec<_>>());
    assert!(printed.lines().count() <= 70, "it should fit a screen or two:\n{printed}");
}
