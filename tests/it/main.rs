//! The real binary, with real `SQLite`, against servers on loopback.

mod api;
mod audiences;
mod backup;
mod crash;
mod delivery;
mod docs;
mod email;
mod folders;
mod formats;
mod operations;
mod output;
mod ownership;
mod package;
mod proxy;
mod rules;
mod secrets;
mod sigma;
mod state;
mod support;
