//! The event types that Amperity documents. The list is open: tenants see others.

use std::collections::HashSet;
use std::sync::LazyLock;

use super::{OwnEvent, actions};

/// The documentation gives only the part around the slash.
const DOCUMENTED: [(&str, &[&str]); 24] = [
    ("api-key", &["created", "deleted", "updated", "issue", "issue-oauth2-client-credentials"]),
    ("assistant", &["send-user-message"]),
    ("audience", &["created", "updated"]),
    ("audit.user-activity", &["download"]),
    ("auth.token", &["user-switched-policies"]),
    ("campaign", &["send"]),
    ("connection", &["created", "deleted", "updated"]),
    ("credential", &["created", "deleted", "updated"]),
    ("destination", &["cloned", "created", "deleted", "updated"]),
    ("group-mapping", &["created", "deleted", "updated"]),
    ("orchestration", &["run"]),
    ("orchestration.group", &["run"]),
    ("policy", &["created", "deleted", "updated", "attached", "attached-to", "detached", "detached-from"]),
    ("query", &["activated", "created", "deleted", "moved"]),
    ("query.draft", &["discarded"]),
    ("query.exec", &["download", "sampled"]),
    ("query.folder", &["created", "deleted"]),
    ("resource-group", &["assigned", "created", "deleted", "updated"]),
    ("segment", &["activate"]),
    ("subscription", &["created", "updated"]),
    ("tenant", &["created", "deleted", "updated"]),
    ("user", &["created", "deleted", "updated", "reset-mfa", "sent-password-reset-email"]),
    ("warehouse", &["user-added", "user-removed", "user-renewed"]),
    ("workflow", &["cancel", "retry", "skip", "domain-data-records-deletion-started", "domain-ccpa-deletion-started"]),
];

/// Every documented type in its short form, such as `api-key/created`.
pub fn documented() -> impl Iterator<Item = String> {
    DOCUMENTED.iter().flat_map(|(area, verbs)| verbs.iter().map(move |verb| format!("{area}/{verb}")))
}

/// The short forms of the documented types and of auditbell's own.
pub fn known() -> impl Iterator<Item = String> {
    documented().chain(OwnEvent::ALL.map(|own| own.action().to_owned()))
}

/// Whether `written` is a known type, or the end of one, with no prefix.
pub fn is_short_form(written: &str) -> bool {
    static FORMS: LazyLock<HashSet<String>> = LazyLock::new(|| {
        let known: Vec<_> = known().collect();
        known.iter().flat_map(|short| actions(short)).collect()
    });
    FORMS.contains(written)
}

/// Whether `written` is a known type, a short form of one, or one with its prefix.
pub fn is_known(written: &str) -> bool {
    static SHORT: LazyLock<HashSet<String>> = LazyLock::new(|| known().collect());
    is_short_form(written) || actions(written).any(|form| SHORT.contains(&form))
}

pub fn is_documented(event_type: &str) -> bool {
    actions(event_type).any(|form| documented().any(|short| short == form))
}
