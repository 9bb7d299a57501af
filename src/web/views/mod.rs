//! A file for each page: from the store to what its template shows.

pub mod actor;
pub mod alerts;
pub mod case;
pub mod overview;
mod rows;
pub mod rules;
pub mod search;
pub mod status;
