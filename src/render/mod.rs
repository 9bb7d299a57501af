//! Alerts to letters, terminal text, JSON, CSV and HTML. Nothing here does I/O of its own.
//!
//! Text from records is made inert on its way in, and then escaped for its medium.

mod caseload;
pub mod chart;
mod compose;
pub mod csv;
pub mod json;
pub mod letter;
pub mod origin;
pub mod phrase;
pub mod records;
pub mod report;
pub mod sheet;
pub mod story;
mod summary;
pub mod terminal;
mod timeline;

use std::sync::LazyLock;

use minijinja::Environment;
use minijinja::value::Serde;
use serde::Serialize;

pub use letter::ALERTS_SHOWN;

/// What the report shares with the web pages: its style, and a template by its name.
pub const LOOK: &str = include_str!("templates/look.css");
pub const CHARTS: (&str, &str) = ("charts.html", include_str!("templates/charts.html"));

/// Fills one of the templates. Their `.html` names turn escaping on.
pub fn html(template: &str, context: &impl Serialize) -> Result<String, minijinja::Error> {
    static TEMPLATES: LazyLock<Environment> = LazyLock::new(|| {
        let mut templates = Environment::new();
        for (name, source) in [
            ("mail.html", include_str!("templates/mail.html")),
            ("letter.html", include_str!("templates/letter.html")),
            ("sheet.html", include_str!("templates/sheet.html")),
            ("look.css", LOOK),
            CHARTS,
            ("report.html", include_str!("templates/report.html")),
        ] {
            templates.add_template(name, source).expect("the template is valid");
        }
        templates
    });
    TEMPLATES.get_template(template)?.render(Serde(context))
}
