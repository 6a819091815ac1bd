//! From records with structs, lists and maps to rows of cells: one for each candidate.

pub(crate) mod explode;
pub(crate) mod header;
pub(crate) mod layout;
pub(crate) mod members;
pub(crate) mod node;
