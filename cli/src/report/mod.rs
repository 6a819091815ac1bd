//! What a command found, as JSON, as a table and as a web page.

mod chart;
pub mod findings;
pub mod page;
pub mod table;
mod wording;
