//! The part of a log that stays with the caller, as the fit sees it.

use super::fit_pass::{Draft, FitPass, Task};
use super::{settings::MAX_FOLDS, sums::Sums, sums::Totals};
use crate::error::{Error, ErrorKind, Result, mismatch};
use crate::math::words::{Word, real};
use crate::model::layout::Layout;
use crate::runtime::arena::Arena;

/// The rest of a log that is too large for memory. The call itself gets a uniform sample of whole
/// clusters, which settles the inputs' scales and which items and queries have parameters. Then the fit
/// goes on over the sample and these, in some dozens of passes.
pub trait Shards: Sync {
    /// Adds every impression that is not in the sample to `sums`, once, and returns `false` to cancel.
    ///
    /// [`FitPass::encode_in`] makes a shard of some impressions, [`FitPass::add_in`] adds it, and
    /// [`FitPass::merge`] adds sums that were made elsewhere. It is called on the thread that started
    /// the fit.
    fn sum(&self, pass: &FitPass<'_>, sums: &mut [u8]) -> bool;
}

impl core::fmt::Debug for dyn Shards + '_ {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("Shards")
    }
}

pub(super) struct Rest<'a> {
    shards: &'a dyn Shards,
    pub(super) draft: Draft<'a>,
    sums: &'a mut [Word],
    /// Whether the objective has taken it up. The fit starts on the sample alone.
    pub(super) counts: bool,
    /// As in [`Task`].
    pub(super) held_out: usize,
    /// Those of the first pass, which holds nothing out.
    pub(super) totals: Option<Totals>,
}

impl<'a> Rest<'a> {
    /// The words of a [`Draft`], and of the sums.
    pub(super) fn carve<'w>(arena: &mut Arena<'w>, layout: &Layout) -> [&'w mut [Word]; 2] {
        [Draft::words(layout), Sums::words(layout.len)].map(|len| arena.take(len))
    }

    pub(super) fn new(shards: &'a dyn Shards, draft: Draft<'a>, sums: &'a mut [Word]) -> Self {
        Self { shards, draft, sums, counts: false, held_out: MAX_FOLDS, totals: None }
    }

    /// Makes one pass. It adds the shards' vector to `out`, and gives their loss.
    pub(super) fn sum(&mut self, task: Task<'_>, out: &mut [f64]) -> Result<f64> {
        let (pass, sums) = (self.draft.next(task)?, self.sums.as_flattened_mut());
        sums.fill(0);
        Error::new(ErrorKind::Cancelled, "shards", "the callback cancelled the call")
            .unless(self.shards.sum(&pass, sums))?;
        let (totals, vector) = pass.sums().read(sums)?;
        let first = self.totals.get_or_insert(totals);
        mismatch(
            "shards",
            "a pass had other impressions than the first; add each shard once to each",
        )
        .unless((totals.impressions, totals.slots) == (first.impressions, first.slots))?;
        out.iter_mut().zip(vector).for_each(|(sum, &word)| *sum += real(word));
        Ok(totals.loss)
    }
}
