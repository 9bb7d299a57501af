//! What the parts of one document share while they are read.

use super::list::Lists;
use super::settings::Settings;
use super::spelling;
use crate::event::{Field, Inferred};
use crate::yaml::{Diagnostics, Node, Place};

/// Reads the parts of one document that name fields and lists, and notes what they depend on.
pub struct Reader<'a> {
    pub report: &'a Diagnostics,
    pub settings: &'a Settings,
    /// Undocumented columns that the rule declares under `fields`.
    pub declared: Vec<Field>,
    /// The contents of the lists that were expanded.
    pub used_lists: Lists,
    pub missing_lists: Vec<(String, Place)>,
    pub uses_calendar: bool,
    /// A built-in rule is not the user's to mend, so it raises no warning about the site.
    pub builtin: bool,
}

impl<'a> Reader<'a> {
    pub fn new(settings: &'a Settings, report: &'a Diagnostics) -> Self {
        Self {
            report,
            settings,
            declared: Vec::new(),
            used_lists: Lists::new(),
            missing_lists: Vec::new(),
            uses_calendar: false,
            builtin: false,
        }
    }

    /// Takes note of an item of `fields`.
    pub fn declare(&mut self, node: &Node) {
        let Some(field) = node.text(self.report).map(Field::parse) else { return };
        let field = as_column(field);
        if !matches!(field, Field::Column(_) | Field::Extra(_)) {
            let problem = format!("`{}` is a derived field, which hides a column of that name", field.name());
            self.report.warn(
                &node.place,
                problem,
                "to test such a column, rename it in the records; else take it out of `fields`",
            );
        }
        self.declared.push(field);
    }

    pub fn field(&mut self, spelling: &str, place: &Place) -> Field {
        let field = Field::parse(spelling);
        if matches!(field, Field::Inferred(_)) && self.declared.contains(&as_column(field.clone())) {
            return as_column(field);
        }
        if !self.declared.contains(&field) {
            spelling::check_field(&field, place, self.report);
        }
        if !self.builtin {
            spelling::check_geoip(&field, &self.settings.site, place, self.report);
        }
        self.uses_calendar |=
            matches!(field, Field::Weekday | Field::BusinessHours | Field::Inferred(Inferred::TimeOfDay));
        field
    }

    pub fn field_in(&mut self, node: &Node) -> Option<Field> {
        Some(self.field(node.text(self.report)?, &node.place))
    }
}

/// A rule that declares `client` means its records' column, and an empty cell there must stay null.
fn as_column(field: Field) -> Field {
    match field {
        Field::Inferred(inferred) => Field::Extra(inferred.name().to_owned()),
        other => other,
    }
}
