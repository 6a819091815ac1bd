//! The part of a log that stays with the caller, as the fit sees it.

use super::fit_pass::{Draft, FitPass};
use super::sums::{SumBytes, Totals};
use crate::error::{Error, ErrorKind, Result, mismatch};
use crate::math::words::{Word, real};
use crate::model::fit::fisher::{coordinates::Shape, coordinates::Terms, sums};
use crate::model::layout::Layout;
use crate::runtime::arena::Arena;

/// The rest of a log that is too large for memory. The call itself gets a uniform sample of whole
/// clusters, which settles the inputs' scales and which items and queries have parameters. Then the fit
/// goes on over the sample and these, in about seven passes for each target.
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

pub(crate) struct Rest<'a> {
    shards: &'a dyn Shards,
    draft: Draft<'a>,
    sums: &'a mut [Word],
    /// Those of the first pass.
    pub(crate) totals: Option<Totals>,
}

impl<'a> Rest<'a> {
    /// The words of a [`Draft`], and of the sums.
    pub(crate) fn carve<'w>(
        arena: &mut Arena<'w>,
        layout: &Layout,
        terms: Terms,
    ) -> [&'w mut [Word]; 2] {
        let len = sums::len(&Shape::most(layout, terms), layout.sizes.positions);
        [Draft::words(layout), SumBytes::words(len)].map(|len| arena.take(len))
    }

    pub(crate) fn new(shards: &'a dyn Shards, draft: Draft<'a>, sums: &'a mut [Word]) -> Self {
        Self { shards, draft, sums, totals: None }
    }

    /// Makes one pass for a member that has these parameters and frozen ones, and adds its sums to `out`.
    pub(crate) fn add(&mut self, member: usize, sets: [&[f64]; 2], out: &mut [f64]) -> Result<()> {
        let (pass, sums) = (self.draft.next(member, sets)?, self.sums.as_flattened_mut());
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
        Ok(())
    }
}
