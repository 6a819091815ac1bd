//! What a command found, as JSON, as a table and as a web page.

mod chart;
mod decision;
pub mod findings;
pub mod page;
pub mod table;
mod wording;
