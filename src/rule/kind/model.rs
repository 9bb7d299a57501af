//! The kinds of rule, as the pipeline sees them.

use std::time::Duration;

use crate::correlate::{Condition, Window};
use crate::event::Field;
use crate::yaml::Place;

#[derive(Debug)]
pub enum Kind {
    /// An alert for each event.
    Detection,
    FirstSeen {
        field: Field,
        grouping: Grouping,
        learn: Duration,
    },
    NotFollowedBy {
        follower: Input,
        timespan: Duration,
    },
    Correlation {
        inputs: Vec<Input>,
        window: Window,
        counted: Option<Field>,
        generate: bool,
    },
}

/// The fields that hits must share, each under the name that the alert's `group` gives it.
pub type Grouping = Vec<(String, Field)>;

/// Another rule, whose matches are hits of this one.
#[derive(Debug)]
pub struct Input {
    /// Its name or id.
    pub rule: String,
    pub place: Place,
    pub grouping: Grouping,
}

impl Kind {
    pub fn inputs(&self) -> &[Input] {
        match self {
            Self::Detection | Self::FirstSeen { .. } => &[],
            Self::NotFollowedBy { follower, .. } => std::slice::from_ref(follower),
            Self::Correlation { inputs, .. } => inputs,
        }
    }

    /// The grouping of the hits that come from the input at `position`, or from the rule's own detection.
    pub fn grouping(&self, position: usize) -> &[(String, Field)] {
        match self {
            Self::Detection => &[],
            Self::FirstSeen { grouping, .. } | Self::NotFollowedBy { follower: Input { grouping, .. }, .. } => grouping,
            Self::Correlation { inputs, .. } => &inputs[position].grouping,
        }
    }

    /// The field whose values are counted or remembered.
    pub fn tracked_field(&self) -> Option<&Field> {
        match self {
            Self::FirstSeen { field, .. } | Self::Correlation { counted: Some(field), .. } => Some(field),
            _ => None,
        }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Detection => "detection",
            Self::FirstSeen { .. } => "first_seen",
            Self::NotFollowedBy { .. } => "not_followed_by",
            Self::Correlation { window, .. } => match window.condition {
                Condition::Events(_) => "event_count",
                Condition::Values(_) => "value_count",
                Condition::Inputs(_) => "temporal",
                Condition::Sequence(_) => "temporal_ordered",
            },
        }
    }

    /// What gives stored hits their meaning. If it changes, they are left behind; a new
    /// threshold, timespan or detection leaves it as it is.
    pub fn shape(&self) -> Vec<&str> {
        let mut parts = vec![self.name(), self.tracked_field().map_or("", Field::name)];
        for position in 0..self.inputs().len().max(1) {
            parts.extend(self.inputs().get(position).map(|input| input.rule.as_str()));
            parts.extend(self.grouping(position).iter().map(|(_, field)| field.name()));
        }
        parts
    }
}
