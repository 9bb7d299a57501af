//! The kinds of rule, as the pipeline sees them.

use std::time::Duration;

use crate::correlate::{Condition, Silence, Spike, Window};
use crate::event::Field;
use crate::yaml::Place;

#[derive(Debug)]
pub enum Kind {
    /// An alert for each event.
    Detection,
    FirstSeen {
        field: Field,
        grouping: Grouping,
        novelty: Novelty,
    },
    Spike {
        grouping: Grouping,
        spike: Spike,
    },
    AfterSilence {
        grouping: Grouping,
        silence: Silence,
    },
    ActsAfter {
        /// What was done to the actor, and perhaps what undoes it.
        inputs: Vec<Input>,
        timespan: Duration,
    },
    Absence {
        other: Input,
        side: Side,
        timespan: Duration,
    },
    Correlation {
        inputs: Vec<Input>,
        window: Window,
        counted: Option<Field>,
        generate: bool,
    },
}

/// What makes a value news.
#[derive(Clone, Copy, Debug)]
pub struct Novelty {
    pub learn: Duration,
    /// Whether records that are no hits teach values too.
    pub from_all: bool,
    /// A value that this many other groups have had is none.
    pub shared_by: Option<u32>,
}

/// Where the other rule's hit is looked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Before,
    After,
}

/// The fields that hits must share, each under the name that the alert's `group` gives it.
pub type Grouping = Vec<(String, Field)>;

/// Another rule, whose matches are hits of this one.
#[derive(Clone, Debug)]
pub struct Input {
    /// Its name or id.
    pub rule: String,
    pub place: Place,
    pub grouping: Grouping,
}

impl Kind {
    pub fn inputs(&self) -> &[Input] {
        match self {
            Self::Detection | Self::FirstSeen { .. } | Self::Spike { .. } | Self::AfterSilence { .. } => &[],
            Self::Absence { other, .. } => std::slice::from_ref(other),
            Self::ActsAfter { inputs, .. } | Self::Correlation { inputs, .. } => inputs,
        }
    }

    /// The grouping of the hits that come from the input at `position`, or from the rule's own detection.
    pub fn grouping(&self, position: usize) -> &[(String, Field)] {
        match self {
            Self::Detection => &[],
            Self::FirstSeen { grouping, .. } | Self::Spike { grouping, .. } | Self::AfterSilence { grouping, .. } => {
                grouping
            }
            Self::Absence { .. } | Self::ActsAfter { .. } | Self::Correlation { .. } => {
                &self.inputs()[position].grouping
            }
        }
    }

    /// The field whose values are counted or remembered.
    pub fn tracked_field(&self) -> Option<&Field> {
        match self {
            Self::FirstSeen { field, .. } | Self::Correlation { counted: Some(field), .. } => Some(field),
            _ => None,
        }
    }

    pub fn is_risk(&self) -> bool {
        matches!(self, Self::Correlation { window: Window { condition: Condition::Points(_), .. }, .. })
    }

    /// Whether it learns from records that are no hits.
    pub fn observes(&self) -> bool {
        matches!(
            self,
            Self::Spike { .. }
                | Self::AfterSilence { .. }
                | Self::FirstSeen { novelty: Novelty { from_all: true, .. }, .. }
        )
    }

    /// For how long after the first record it cannot tell what is unusual.
    pub fn learns_for(&self) -> Option<Duration> {
        let span = match self {
            Self::FirstSeen { novelty, .. } => novelty.learn,
            Self::Spike { spike, .. } => spike.learn,
            Self::AfterSilence { silence, .. } => silence.timespan,
            _ => Duration::ZERO,
        };
        // A moment of learning only makes a group's first value its usual one.
        Some(span).filter(|span| span.as_secs() > 1)
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Detection => "detection",
            Self::FirstSeen { .. } => "first_seen",
            Self::Spike { .. } => "spike",
            Self::AfterSilence { .. } => "after_silence",
            Self::ActsAfter { .. } => "acts_after",
            Self::Absence { side: Side::After, .. } => "not_followed_by",
            Self::Absence { side: Side::Before, .. } => "not_preceded_by",
            Self::Correlation { window, .. } => match window.condition {
                Condition::Events(_) => "event_count",
                Condition::Values(_) => "value_count",
                Condition::Inputs(_) => "temporal",
                Condition::Sequence(_) => "temporal_ordered",
                Condition::Points(_) => "risk",
            },
        }
    }

    /// What gives stored hits their meaning. If it changes, they are left behind; a new
    /// threshold, timespan or detection leaves it as it is.
    pub fn shape(&self) -> Vec<String> {
        let mut parts = vec![self.name(), self.tracked_field().map_or("", Field::name)];
        for position in 0..self.inputs().len().max(1) {
            parts.extend(self.inputs().get(position).map(|input| input.rule.as_str()));
            parts.extend(self.grouping(position).iter().map(|(_, field)| field.name()));
        }
        let mut parts: Vec<_> = parts.into_iter().map(str::to_owned).collect();
        match self {
            Self::FirstSeen { novelty, .. } => {
                parts.extend(novelty.from_all.then(|| "learn_from".to_owned()));
                parts.extend(novelty.shared_by.map(|_| "shared_by".to_owned()));
            }
            // A shorter one would turn old gaps into news.
            Self::AfterSilence { silence, .. } => parts.push(silence.timespan.as_millis().to_string()),
            _ => {}
        }
        parts
    }
}
