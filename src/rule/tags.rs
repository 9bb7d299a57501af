//! Sigma wants a namespace on every tag. Subscriptions, and whoever reads alerts as JSON, know ours without one.

const WITH_NAMESPACE: [(&str, &str); 3] =
    [("auditbell", "topic.auditbell"), ("hygiene", "topic.hygiene"), ("pii", "topic.pii")];

/// The tag as alerts carry it.
pub fn short(tag: &str) -> &str {
    WITH_NAMESPACE.iter().find(|(_, long)| *long == tag).map_or(tag, |(short, _)| short)
}

/// The names under which an audience can subscribe to an alert's tag.
pub fn tag_spellings(tag: &str) -> impl Iterator<Item = &str> {
    let long = WITH_NAMESPACE.iter().find(|(short, _)| *short == tag).map(|(_, long)| *long);
    std::iter::once(tag).chain(long)
}
