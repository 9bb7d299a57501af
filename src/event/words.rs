//! Event types in plain words.

use super::{actions, catalogue};

/// Where the verb and the noun of [`NOUNS`] would not do.
const PHRASES: [(&str, &str); 31] = [
    ("api-key/issue", "issued a token for an API key"),
    ("api-key/issue-oauth2-client-credentials", "issued OAuth credentials for an API key"),
    ("assistant/send-user-message", "asked the AI assistant"),
    ("audit.user-activity/download", "downloaded the activity log"),
    ("auth.token/user-switched-policies", "switched to another policy"),
    ("campaign/send", "sent a campaign"),
    ("orchestration/run", "sent data to a destination"),
    ("orchestration.group/run", "sent data to several destinations"),
    ("policy/attached", "granted a policy"),
    ("policy/attached-to", "took part in the grant of a policy"),
    ("policy/detached", "removed a policy"),
    ("policy/detached-from", "took part in the removal of a policy"),
    ("query.exec/download", "downloaded query results"),
    ("query.exec/sampled", "sent sample data to the AI assistant"),
    ("segment/activate", "activated a segment"),
    ("user/reset-mfa", "reset a user's MFA"),
    ("user/sent-password-reset-email", "sent a password reset"),
    ("warehouse/user-added", "added a BI Connect user"),
    ("warehouse/user-removed", "removed a BI Connect user"),
    ("warehouse/user-renewed", "renewed a BI Connect user"),
    ("workflow/cancel", "cancelled a workflow"),
    ("workflow/retry", "retried a workflow"),
    ("workflow/skip", "skipped a workflow's task"),
    ("workflow/domain-data-records-deletion-started", "started deleting records"),
    ("workflow/domain-ccpa-deletion-started", "started a CCPA deletion"),
    ("alert.audience/created", "created an alert audience"),
    ("alert.audience/updated", "changed an alert audience"),
    ("query.draft/discarded", "discarded a draft query"),
    ("query.folder/created", "created a query folder"),
    ("query.folder/deleted", "deleted a query folder"),
    ("resource-group/assigned", "assigned a resource group"),
];

const NOUNS: [(&str, &str); 12] = [
    ("api-key", "an API key"),
    ("audience", "an audience"),
    ("connection", "an SSO connection"),
    ("credential", "a credential"),
    ("destination", "a destination"),
    ("group-mapping", "an SSO group mapping"),
    ("policy", "a policy"),
    ("query", "a query"),
    ("resource-group", "a resource group"),
    ("subscription", "an alert subscription"),
    ("tenant", "a sandbox"),
    ("user", "a user"),
];

/// `created an API key`. An undocumented type is given as it is, and is not inert.
pub fn in_plain_words(event_type: &str) -> String {
    let look_up = |table: &[(&str, &'static str)], wanted: &str| {
        table.iter().find(|(key, _)| *key == wanted).map(|(_, words)| *words)
    };
    let phrase = |action: String| look_up(&PHRASES, &action).map(str::to_owned);
    let composed = |action: String| {
        let (area, verb) = action.split_once('/').filter(|_| catalogue::is_short_form(&action))?;
        Some(format!("{} {}", if verb == "updated" { "changed" } else { verb }, look_up(&NOUNS, area)?))
    };
    let is_of_pii = event_type.split(|c: char| !c.is_alphanumeric()).any(|word| word.eq_ignore_ascii_case("pii"));
    let unknown = || if is_of_pii { "viewed PII" } else { event_type }.to_owned();
    actions(event_type).find_map(phrase).or_else(|| actions(event_type).find_map(composed)).unwrap_or_else(unknown)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_documented_type_has_words_and_others_stay_as_they_are() {
        for short in catalogue::documented() {
            assert!(!in_plain_words(&format!("amperity.area.{short}")).contains('/'), "{short}");
        }
        assert_eq!(in_plain_words("amperity.auth.api-key/created"), "created an API key");
        assert_eq!(in_plain_words("amperity.alert.audience/updated"), "changed an alert audience");
        assert_eq!(in_plain_words("amperity.profile.pii/viewed"), "viewed PII");
        assert_eq!(in_plain_words("amperity.auth.user/frobnicate"), "amperity.auth.user/frobnicate");
    }
}
