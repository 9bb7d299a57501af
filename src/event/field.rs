//! The names by which files and rules refer to the parts of an event.

/// A field that Amperity documents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    EventId,
    EventType,
    HappenedAt,
    RecordedAt,
    ObjectId,
    ObjectName,
    OriginIp,
    PrincipalEmail,
    PrincipalId,
    PrincipalName,
    Source,
    ExternalId,
    SessionId,
    UserAgent,
    Tenant,
    TenantFamily,
}

impl Column {
    /// Every column with its name, in the order of the enum.
    pub const ALL: [(Self, &str); 16] = [
        (Self::EventId, "event_id"),
        (Self::EventType, "event_type"),
        (Self::HappenedAt, "happened_at"),
        (Self::RecordedAt, "recorded_at"),
        (Self::ObjectId, "object_id"),
        (Self::ObjectName, "object_name"),
        (Self::OriginIp, "origin_ip"),
        (Self::PrincipalEmail, "principal_email"),
        (Self::PrincipalId, "principal_id"),
        (Self::PrincipalName, "principal_name"),
        (Self::Source, "source"),
        (Self::ExternalId, "external_id"),
        (Self::SessionId, "session_id"),
        (Self::UserAgent, "user_agent"),
        (Self::Tenant, "tenant"),
        (Self::TenantFamily, "tenant_family"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    /// Finds a column however it is spelled: `event-type`, `Event Type`, `eventType`.
    pub fn parse(spelling: &str) -> Option<Self> {
        fn letters(name: &str) -> impl Iterator<Item = u8> {
            name.bytes().filter(|b| !b"-_ ".contains(b)).map(|b| b.to_ascii_lowercase())
        }
        let names = || Self::ALL.iter().chain(&[(Self::ObjectId, "object")]);
        let exact = names().find(|(_, name)| *name == spelling);
        exact
            .or_else(|| names().find(|(_, name)| letters(name).eq(letters(spelling.trim()))))
            .map(|(column, _)| *column)
    }
}

/// Anything that a rule can test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Field {
    Column(Column),
    Action,
    Actor,
    PrincipalDomain,
    Weekday,
    BusinessHours,
    Inferred(Inferred),
    /// Any other column, by its [`normal_name`].
    Extra(String),
}

/// A derived field that gives way to a record's own column of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inferred {
    Network,
    Client,
    Country,
    Asn,
    AsName,
    TimeOfDay,
}

impl Inferred {
    pub const ALL: [Self; 6] = [Self::Network, Self::Client, Self::Country, Self::Asn, Self::AsName, Self::TimeOfDay];

    pub fn name(self) -> &'static str {
        match self {
            Self::Network => "network",
            Self::Client => "client",
            Self::Country => "country",
            Self::Asn => "asn",
            Self::AsName => "as_name",
            Self::TimeOfDay => "time_of_day",
        }
    }
}

/// The derived fields that hide a column of their name.
static DERIVED: [(Field, &str); 5] = [
    (Field::Action, "action"),
    (Field::Actor, "actor"),
    (Field::PrincipalDomain, "principal_domain"),
    (Field::Weekday, "weekday"),
    (Field::BusinessHours, "business_hours"),
];

impl Field {
    pub fn parse(spelling: &str) -> Self {
        if let Some(column) = Column::parse(spelling) {
            return Self::Column(column);
        }
        let name = normal_name(spelling);
        if let Some(inferred) = Inferred::ALL.into_iter().find(|inferred| inferred.name() == name) {
            return Self::Inferred(inferred);
        }
        match DERIVED.iter().find(|(_, derived)| *derived == name) {
            Some((field, _)) => field.clone(),
            None => Self::Extra(name),
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Column(column) => column.name(),
            Self::Inferred(inferred) => inferred.name(),
            Self::Extra(name) => name,
            derived => DERIVED.iter().find(|(field, _)| field == derived).map_or("", |(_, name)| name),
        }
    }

    /// The names of the documented and the derived fields.
    pub fn known_names<'a>() -> impl Iterator<Item = &'a str> {
        Self::reserved_names().chain(Inferred::ALL.into_iter().map(|inferred| -> &'a str { inferred.name() }))
    }

    /// The names of which a near miss is surely a slip. `county`, though, may well be a column.
    pub fn reserved_names<'a>() -> impl Iterator<Item = &'a str> {
        Column::ALL.iter().map(|(_, name)| *name).chain(DERIVED.iter().map(|(_, name)| *name))
    }

    /// Whether a record's own column of this [`normal_name`] is out of the reach of rules.
    pub fn hides(name: &str) -> bool {
        DERIVED.iter().any(|(_, derived)| *derived == name)
    }

    /// Whether the event's type alone decides this field.
    pub fn is_of_type(&self) -> bool {
        matches!(self, Self::Action | Self::Column(Column::EventType))
    }
}

/// A name in lower case, with `_` for `-` and space.
pub fn normal_name(spelling: &str) -> String {
    spelling.trim().to_lowercase().replace(['-', ' '], "_")
}

/// The whole type with and without its colon, then every ending that starts after a dot or slash.
pub fn actions(event_type: &str) -> impl Iterator<Item = String> {
    let bare = event_type.strip_prefix(':').unwrap_or(event_type);
    // Real types have a handful of parts. The bound keeps an absurd one from costing its square.
    let endings = bare.rmatch_indices(['.', '/']).take(32).map(|(cut, _)| bare[cut + 1..].to_owned());
    [format!(":{bare}"), bare.to_owned()].into_iter().chain(endings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_enum() {
        for (index, (column, _)) in Column::ALL.into_iter().enumerate() {
            assert_eq!(column as usize, index);
        }
    }

    #[test]
    fn spelling_does_not_matter() {
        for spelling in ["event-type", " Event Type ", "EVENT_TYPE", "eventType"] {
            assert_eq!(Field::parse(spelling), Field::Column(Column::EventType));
        }
        assert_eq!(Field::parse("Object").name(), "object_id");
        assert_eq!(Field::parse("Business-Hours"), Field::BusinessHours);
        assert_eq!(Field::parse("Cost Centre").name(), "cost_centre");
    }

    #[test]
    fn actions_are_cut_at_dots_and_the_slash_only() {
        let all: Vec<_> = actions(":amperity.resource-group/created").collect();
        assert_eq!(all[..2], [":amperity.resource-group/created", "amperity.resource-group/created"]);
        assert_eq!(all[2..], ["created", "resource-group/created"]);
    }
}
