//! Who is running the command.

use nix::unistd::{Uid, User};

pub fn name() -> String {
    let name = ["SUDO_USER", "USER", "LOGNAME"].into_iter().find_map(|name| std::env::var(name).ok());
    let own = || Some(User::from_uid(Uid::current()).ok()??.name);
    name.or_else(own).unwrap_or_else(|| "an unknown user".to_owned())
}
