//! What users stored with a release keeps opening. `make freeze` writes this version's files.

mod log;
mod releases;
mod stored;
