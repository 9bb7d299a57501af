//! The real binary, with real `SQLite`, against servers on loopback.

mod api;
mod audiences;
mod backup;
mod changes;
mod correlations;
mod crash;
mod delivery;
mod docs;
mod email;
mod floods;
mod folders;
mod formats;
mod operations;
mod output;
mod ownership;
mod package;
mod proxy;
mod refusals;
mod rules;
mod secrets;
mod sigma;
mod state;
mod support;
mod upgrade;
