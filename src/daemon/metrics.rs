//! The state as Prometheus metrics. Labels are names from the config, never text from a record.

use anyhow::Result;
use prometheus::{CounterVec, GaugeVec, Opts, Registry, TextEncoder};

use crate::channel;
use crate::event::OwnEvent;
use crate::pipeline::known_rules;
use crate::store::{MessageState, Store};

/// Read from the store at each scrape, so the figures agree with `status` and survive a restart.
pub fn render(store: &Store, healthy: bool) -> Result<String> {
    let registry = Registry::new_custom(Some("auditbell".to_owned()), None)?;
    let gauge = |name, help, labels: &[&str]| {
        let metric = GaugeVec::new(Opts::new(name, help), labels)?;
        registry.register(Box::new(metric.clone())).map(|()| metric)
    };
    let counter = |name, help, labels: &[&str]| {
        let metric = CounterVec::new(Opts::new(name, help), labels)?;
        registry.register(Box::new(metric.clone())).map(|()| metric)
    };
    let faults = store.faults()?;
    let has_fault = |kind: OwnEvent, subject: &str| {
        f64::from(faults.iter().any(|fault| fault.kind == kind.action() && fault.subject == subject))
    };
    let single =
        |name, help, value| gauge(name, help, &[]).map(|metric| metric.with_label_values::<&str>(&[]).set(value));

    gauge("build_info", "The running version.", &["version"])?.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1.0);
    single("healthy", "1 if /healthz answers 200.", f64::from(healthy))?;
    single("config_rejected", "1 if the last reload was rejected.", has_fault(OwnEvent::ConfigRejected, ""))?;
    let rules = known_rules(store)?.unwrap_or_default();
    let active = rules.iter().filter_map(|(name, rule)| Some((name, rule.active()?)));
    let alerting: Vec<_> = active.filter(|(_, rule)| !rule.muted).collect();
    single("active_rules", "Rules that can raise alerts.", alerting.len() as f64)?;

    let records = counter("records_total", "Records read, repeats included.", &["source"])?;
    let rejected = counter("records_rejected_total", "Records that could not be read.", &["source"])?;
    let newest = gauge("source_newest_event_timestamp_seconds", "The time of the newest record read.", &["source"])?;
    let failing = gauge("source_failing", "1 while source/failing stands.", &["source"])?;
    let quiet = gauge("source_quiet", "1 while source/quiet stands.", &["source"])?;
    for source in store.sources()?.iter().filter(|source| source.active_at.is_some()) {
        let label = [source.name.as_str()];
        records.with_label_values(&label).inc_by(source.records as f64);
        rejected.with_label_values(&label).inc_by(source.rejected as f64);
        newest.with_label_values(&label).set(source.newest.unwrap_or_default().seconds() as f64);
        failing.with_label_values(&label).set(has_fault(OwnEvent::SourceFailing, &source.name));
        quiet.with_label_values(&label).set(has_fault(OwnEvent::SourceQuiet, &source.name));
    }

    let alerts = counter("alerts_total", "Alerts raised.", &["rule", "level"])?;
    // A series that appears with its first alert shows no increase for it.
    for (name, rule) in alerting {
        if let Some(level) = rule.level {
            alerts.with_label_values(&[name.as_str(), level.name()]);
        }
    }
    for (rule, raised) in store.alerts_ever()? {
        alerts.with_label_values(&[rule.name.as_str(), rule.level.name()]).inc_by(raised as f64);
    }
    // By channel, since an email address is personal data.
    let messages = gauge("outbox_messages", "Messages in the outbox.", &["channel", "state"])?;
    for (channel, state) in channel::ALL.iter().flat_map(|channel| MessageState::ALL.map(|state| (channel, state))) {
        messages.with_label_values(&[channel.name, state.name()]);
    }
    for tally in store.tallies()? {
        messages.with_label_values(&[tally.channel.as_str(), tally.state.name()]).set(tally.messages as f64);
    }
    let failing_recipients = faults.iter().filter(|fault| fault.kind == OwnEvent::DeliveryFailing.action()).count();
    single("recipients_failing", "Recipients for which delivery/failing stands.", failing_recipients as f64)?;
    Ok(TextEncoder::new().encode_to_string(&registry.gather())?)
}
