//! What it takes to derive an event's fields and to tell of it, besides the event.

use std::sync::Arc;

use super::geoip::Geoip;
use crate::time::Calendar;

/// Cheap to clone, and to make by default.
#[derive(Clone, Debug, Default)]
pub struct Site {
    pub calendar: Calendar,
    pub geoip: Option<Arc<Geoip>>,
    /// How people reach the web pages, if the config says.
    pub pages: Option<Arc<str>>,
}
