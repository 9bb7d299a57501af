//! Record text stays text in a terminal, a spreadsheet and a browser.

use std::process::Stdio;

use crate::support::{HEADER, KEY_CREATED, Output, Project, assert_has, export, row};

const HOSTILE: &str = "=cmd|' /C x'!A0 </details><script>alert(1)</script> \x1b[2J\x07\u{9b}31m\u{202e}\nforged line";

fn hostile_project() -> Project {
    let project = Project::new("audiences: {team: {console: true}}");
    let hostile_type = format!("\"{HOSTILE}/created\"");
    project.write(
        "inbox/a.csv",
        [HEADER, &row(1, KEY_CREATED, HOSTILE), &row(2, &hostile_type, "x"), "e3,a/b,\x1b[2J,,,\n"].concat(),
    );
    project.write("inbox/\x1b[2J.csv", "nonsense\n\n");
    project
}

#[test]
fn no_command_lets_a_record_steer_the_terminal() {
    let mut project = hostile_project();
    // With colour on, nothing downstream strips what the text lets through.
    project.env.push(("CLICOLOR_FORCE", "1".to_owned()));
    let colours = regex::Regex::new("\x1b\\[[0-9;]*m").unwrap();
    let commands = [
        "run --once",
        "scan inbox",
        "scan inbox --format json",
        "scan inbox --format csv",
        "alerts",
        "status",
        "coverage inbox",
        "explain key inbox --event e1",
    ];
    for command in commands {
        let output = project.run(command);
        let shown = colours.replace_all(&format!("{}{}", output.stdout, output.stderr), "").into_owned();
        assert!(
            !shown.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']) && !shown.contains("\nforged"),
            "{command}:\n{shown:?}"
        );
        assert!(shown.contains("[2J"), "{command} did not show the text at all");
    }
}

#[test]
fn json_gives_the_text_back_exactly_in_the_documented_shape() {
    let alerts = hostile_project().run("scan inbox --format json").expect(1).json();
    assert_eq!(alerts[0]["events"][0]["object_name"], HOSTILE);
    assert_eq!(
        alerts[0].as_object().unwrap().keys().collect::<Vec<_>>(),
        ["at", "case", "count", "events", "group", "id", "level", "rule", "summary", "title"]
    );
}

#[test]
fn csv_has_no_formula_and_html_no_markup_from_a_record() {
    let project = hostile_project();
    project.run("run --once");
    for command in ["scan inbox", "alerts --rule key"] {
        let table = project.run(&format!("{command} --format csv")).stdout;
        let rows: Vec<_> = csv::Reader::from_reader(table.as_bytes()).into_records().map(Result::unwrap).collect();
        assert!(
            rows.len() == 1 && rows[0].iter().all(|cell| !cell.starts_with('=')) && table.contains("'=cmd"),
            "{table}"
        );

        let page = project.run(&format!("{command} --format html")).stdout;
        assert_has(
            &page,
            &["&lt;script&gt;", "<svg", "Top rules", "Top actors", "prefers-color-scheme: dark", "@media print"],
        );
        assert!(["<script", "src=", "href=", "url(", "\x1b"].iter().all(|foreign| !page.contains(foreign)));
    }
}

#[test]
fn a_report_of_many_alerts_counts_them_all_and_stays_small() {
    let project = Project::new("");
    project.write("a.csv", export(0..5000));
    let page = project.ok("scan a.csv --format html");
    assert_has(&page, &["5,000 alerts", "The first 500 are listed"]);
    assert!(page.len() < 1 << 20);
    project.write("a.csv", HEADER);
    assert_has(&project.ok("scan a.csv --format html"), &["No rule raised an alert."]);
}

#[test]
fn colour_needs_a_terminal_and_yields_to_no_color() {
    let mut project = Project::new("");
    project.write("a.csv", export([1]));
    assert!(!project.ok("scan a.csv").contains('\x1b'));
    project.env.push(("CLICOLOR_FORCE", "1".to_owned()));
    assert!(project.ok("scan a.csv").contains('\x1b'));
    project.env.push(("NO_COLOR", "1".to_owned()));
    assert!(!format!("{:?}", project.run("scan a.csv")).contains("u{1b}"));
}

#[test]
fn a_closed_pipe_ends_a_listing_quietly() {
    let project = Project::new("");
    project.write("a.csv", export(0..500));
    for command in [
        "scan a.csv",
        "scan a.csv --format json",
        "scan a.csv --format csv",
        "scan a.csv --format html",
        "rules",
        "rules --format json",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = Output::of(project.command(command.split(' ')).stdout(Stdio::from(writer)));
        assert_eq!(output.expect(0).stderr, "", "{command}");
    }
}
