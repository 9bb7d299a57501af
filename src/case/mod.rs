//! A case is what one actor did in one episode. Nothing here does I/O or reads a clock.

mod filing;
mod news;
mod story;

use serde::{Deserialize, Serialize};

pub use filing::{Extent, Labeller, Subject, id_after, is_worth_a_case};
pub use news::{News, Told};
pub use story::{Habits, Step, Story, Use};

use crate::alert::{Level, RuleTotal};
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CaseKey(pub i64);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Open,
    Acknowledged,
    Closed,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Acknowledged => "acknowledged",
            Self::Closed => "closed",
        }
    }
}

/// What a case turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Ruling {
    /// It happened, and was meant to
    Expected,
    /// The rules made something of nothing
    FalseAlarm,
    /// It happened, and should not have
    Incident,
}

impl Ruling {
    pub fn name(self) -> &'static str {
        match self {
            Self::Expected => "expected",
            Self::FalseAlarm => "false-alarm",
            Self::Incident => "incident",
        }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Expected => "expected",
            Self::FalseAlarm => "a false alarm",
            Self::Incident => "an incident",
        }
    }
}

/// Who answered a case, and when.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Answer {
    pub by: String,
    pub at: Timestamp,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Closure {
    #[serde(flatten)]
    pub answer: Answer,
    #[serde(rename = "as")]
    pub ruling: Ruling,
    pub note: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Case {
    #[serde(skip)]
    pub key: CaseKey,
    pub id: String,
    #[serde(rename = "actor")]
    pub subject: Subject,
    pub level: Level,
    pub state: State,
    /// That of its first rule.
    pub title: String,
    pub first_at: Timestamp,
    pub last_at: Timestamp,
    /// Highest level first and then as they fired.
    #[serde(serialize_with = "names")]
    pub rules: Vec<RuleTotal>,
    /// Their ids, oldest first.
    pub alerts: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acknowledged: Option<Answer>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub closed: Option<Closure>,
}

fn names<S: serde::Serializer>(rules: &[RuleTotal], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(rules.iter().map(|total| &total.rule.name))
}
