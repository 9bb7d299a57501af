//! The keys that bear on rules: `rules`, `disable`, `levels`, `lists`, `timezone`, `business_hours` and `geoip`.

use std::path::Path;

use super::Reader;
use crate::alert::Level;
use crate::event::parse_zone;
use crate::rule::{List, NewLevel, Origin, Settings};
use crate::time::{Calendar, WEEKDAYS};
use crate::yaml::Node;

impl Reader<'_> {
    pub(super) fn origins(&self, node: &Node) -> Vec<Origin> {
        let origin = |item: &Node| Some(Origin::new(Path::new(item.text(self.report)?), self.base, Some(&item.place)));
        node.items().iter().filter_map(origin).collect()
    }

    pub(super) fn settings(&self, root: &Node) -> Settings {
        let report = self.report;
        let mut settings = Settings::default();
        let disabled = root.get("disable").map(Node::items).unwrap_or_default();
        settings.disable =
            disabled.iter().filter_map(|item| Some((item.text(report)?.to_owned(), item.place.clone()))).collect();
        for (name, key, level) in root.get("levels").into_iter().flat_map(|levels| levels.entries(report)) {
            let level = level.choice("a level", &Level::ALL, report);
            settings.levels.extend(level.map(|level| NewLevel {
                rule: name.to_owned(),
                level,
                place: key.place.clone(),
            }));
        }
        for (name, key, node) in root.get("lists").into_iter().flat_map(|lists| lists.entries(report)) {
            settings.list_places.insert(name.to_owned(), key.place.clone());
            settings.lists.insert(name.to_owned(), self.list(node).unwrap_or_default());
        }
        if let Some(zone) = root.get("timezone").and_then(|node| node.parsed("a time zone", report, parse_zone)) {
            settings.site.calendar.zone = zone;
        }
        if let Some(hours) =
            root.get("business_hours").and_then(|node| node.expect_keys(&["days", "from", "to"], report))
        {
            self.business_hours(hours, &mut settings.site.calendar);
        }
        settings.site.geoip = root.get("geoip").and_then(|node| self.geoip(node));
        settings
    }

    fn list(&self, node: &Node) -> Option<List> {
        if !node.is_mapping() {
            return Some(List::from_yaml(node, self.report));
        }
        let file = node.expect_keys(&["file"], self.report)?.require("file", self.report)?;
        let text = self.file(file)?;
        Some(List::from_file(self.path(file)?.display().to_string(), text))
    }

    fn business_hours(&self, node: &Node, calendar: &mut Calendar) {
        if let Some(days) = node.get("days") {
            let choices: Vec<_> = WEEKDAYS.into_iter().zip(0..).collect();
            let working: Vec<usize> =
                days.items().iter().filter_map(|day| day.choice("a day", &choices, self.report)).collect();
            calendar.working_days = std::array::from_fn(|day| working.contains(&day));
        }
        let time = |key| node.get(key).and_then(|time| self.time_of_day(time));
        calendar.opens = time("from").unwrap_or(calendar.opens);
        calendar.closes = time("to").unwrap_or(calendar.closes);
    }
}
