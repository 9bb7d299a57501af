//! The ways to reach a recipient. Each is one file with its config, secrets, limits, form and send.

mod contract;

pub use contract::{Channel, Destination, Limits, Member, Members, Rate, Trip};

macro_rules! channels {
    ($($name:ident,)*) => {
        $(mod $name;)*
        pub static ALL: &[&Channel] = &[$(&$name::CHANNEL),*];
    };
}

channels! {
    email,
    slack,
    teams,
    pagerduty,
    webhook,
    console,
}

pub fn named(name: &str) -> Option<&'static Channel> {
    ALL.iter().copied().find(|channel| channel.name == name)
}

/// `` `email`, `slack`, … ``
pub fn names() -> String {
    ALL.iter().map(|channel| format!("`{}`", channel.name)).collect::<Vec<_>>().join(", ")
}
