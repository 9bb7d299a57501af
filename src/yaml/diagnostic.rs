//! Mistakes in files that people write, each with its place, its cause and a remedy.

use std::cell::RefCell;
use std::fmt;
use std::sync::{Arc, LazyLock};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use regex::Regex;

use crate::text::{count, steers};

/// A list that is wrong throughout needs no message for each of its lines.
const MAX_OF_A_KIND_IN_A_FILE: usize = 100;

#[derive(Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    /// What stands under one of these keys is never shown.
    pub secret_keys: &'static [&'static str],
}

#[derive(Clone, Debug)]
pub struct Place {
    pub file: Arc<SourceFile>,
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 0.
    pub column: usize,
    pub width: usize,
    /// Whether a secret may stand here.
    pub private: bool,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file.name, self.line)
    }
}

impl Place {
    fn text(&self) -> &str {
        self.file.text.lines().nth(self.line.saturating_sub(1)).unwrap_or_default()
    }

    /// The line as it may be shown: just its key, if the rest could hold a secret.
    fn excerpt(&self) -> String {
        static SUSPECT: LazyLock<Regex> =
            LazyLock::new(|| Regex::new("(?i)pas+w|pwd|secret|token|url|://|whsec_").expect("the pattern is valid"));
        static KEY: LazyLock<Regex> = LazyLock::new(|| {
            Regex::new(r#"^\s*(?:- )?(?:['"]?[a-z_#-]{1,24}['"]?:(?: |$))?"#).expect("the pattern is valid")
        });

        let line = self.text();
        let hide = self.private || (!self.file.secret_keys.is_empty() && SUSPECT.is_match(line));
        let shown = if hide { KEY.find(line).map_or("", |key| key.as_str()) } else { line };
        let mut excerpt = shown.replace(steers, " ");
        if shown.len() < line.len() {
            excerpt.push_str("[hidden]");
        }
        excerpt
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug)]
struct Diagnostic {
    severity: Severity,
    place: Option<Place>,
    problem: String,
    help: String,
}

impl Diagnostic {
    fn one_line(&self) -> String {
        let place = self.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        format!("{place}{}; {}", self.problem, self.help)
    }

    fn render(&self) -> String {
        let level = if self.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let excerpt = self.place.as_ref().map(Place::excerpt).unwrap_or_default();
        let snippet = self.place.as_ref().map(|place| {
            let byte = |column| excerpt.char_indices().nth(column).map_or(excerpt.len(), |(index, _)| index);
            let marked = byte(place.column)..byte(place.column + place.width.max(1));
            let snippet = Snippet::source(&excerpt).line_start(place.line).path(&place.file.name);
            snippet.annotation(AnnotationKind::Primary.span(marked))
        });
        let group = level.primary_title(&self.problem).elements(snippet).element(Level::HELP.message(&self.help));
        Renderer::styled().render(&[group])
    }
}

/// Collects mistakes, so that one run reports them all.
#[derive(Debug, Default)]
pub struct Diagnostics(RefCell<Vec<Diagnostic>>);

impl Diagnostics {
    /// Records an error, and gives the `None` with which the caller gives up on that value.
    pub fn error<T>(&self, place: &Place, problem: impl Into<String>, help: impl Into<String>) -> Option<T> {
        self.push(Severity::Error, Some(place), problem.into(), help.into());
        None
    }

    pub fn warn(&self, place: &Place, problem: impl Into<String>, help: impl Into<String>) {
        self.push(Severity::Warning, Some(place), problem.into(), help.into());
    }

    /// An error that may have no line to point at, such as a missing file.
    pub fn error_near(&self, place: Option<&Place>, problem: impl Into<String>, help: impl Into<String>) {
        self.push(Severity::Error, place, problem.into(), help.into());
    }

    pub fn warn_near(&self, place: Option<&Place>, problem: impl Into<String>, help: impl Into<String>) {
        self.push(Severity::Warning, place, problem.into(), help.into());
    }

    fn push(&self, severity: Severity, place: Option<&Place>, problem: String, help: String) {
        if place.is_some_and(|place| self.has_enough(severity, place)) {
            return;
        }
        let [problem, mut help] = [problem, help].map(|text| text.replace(steers, " "));
        // Text that was pasted from a web page looks right and is not.
        if place.is_some_and(|place| place.text().contains('\u{a0}')) {
            help.push_str(" (this line has a no-break space, which YAML does not take for a space)");
        }
        // Several rules can stumble over one entry of a list.
        let line = |place: Option<&Place>| place.map(|place| (Arc::as_ptr(&place.file), place.line));
        let mut all = self.0.borrow_mut();
        if !all
            .iter()
            .rev()
            .take(100)
            .any(|known| known.problem == problem && line(known.place.as_ref()) == line(place))
        {
            all.push(Diagnostic { severity, place: place.cloned(), problem, help });
        }
    }

    fn has_enough(&self, severity: Severity, place: &Place) -> bool {
        let in_file =
            |known: &Diagnostic| known.place.as_ref().is_some_and(|known| Arc::ptr_eq(&known.file, &place.file));
        let all = self.0.borrow();
        all.iter().filter(|known| known.severity == severity && in_file(known)).count() >= MAX_OF_A_KIND_IN_A_FILE
    }

    pub fn errors(&self) -> usize {
        self.0.borrow().iter().filter(|found| found.severity == Severity::Error).count()
    }

    pub fn warnings(&self) -> usize {
        self.0.borrow().len() - self.errors()
    }

    /// Everything in file order, with excerpts and terminal colours.
    pub fn render(&self) -> String {
        let mut all = self.0.borrow().clone();
        all.sort_by_cached_key(|found| found.place.as_ref().map(|place| (place.file.name.clone(), place.line)));
        all.iter().map(|found| found.render() + "\n\n").collect()
    }

    pub fn warning_lines(&self) -> Vec<String> {
        self.0.borrow().iter().filter(|found| found.severity == Severity::Warning).map(Diagnostic::one_line).collect()
    }

    /// The first error on one line, and how many follow it.
    pub fn summary(&self) -> String {
        let all = self.0.borrow();
        let first = all.iter().find(|found| found.severity == Severity::Error).map(Diagnostic::one_line);
        match self.errors() {
            0 | 1 => first.unwrap_or_default(),
            errors => format!("{} (and {})", first.unwrap_or_default(), count(errors as u64 - 1, "more error")),
        }
    }
}
