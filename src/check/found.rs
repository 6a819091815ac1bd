//! Where the checks put their findings.

use super::finding::{Evidence, Finding, Subject};
use crate::warning::Warning;

pub(super) struct Found<'f>(pub(super) &'f mut dyn FnMut(Finding));

impl Found<'_> {
    pub(super) fn add(
        &mut self,
        warning: Warning,
        subject: Subject,
        index: usize,
        evidence: Evidence,
    ) {
        (self.0)(Finding { warning, subject, index, evidence });
    }
}
