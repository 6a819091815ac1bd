//! The edge crate against the core, which does the same work in doubles and by other means.

mod agreement;
mod frozen;
mod refusals;
#[path = "../../../tests/frozen/releases.rs"]
mod releases;
mod support;
