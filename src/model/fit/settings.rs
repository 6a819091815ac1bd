//! What a call asks of a fit, and where the fitted parameters go.

use crate::log::Dimensions;
use crate::math::product;
use crate::model::{Examination, layout::Layout};
use crate::runtime::arena::Arena;
use core::ops::Range;

pub(crate) const MAX_FOLDS: usize = 20;

#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub(crate) examination: Examination,
    pub(crate) passes: u32,
    pub(crate) curve: &'a [f64],
    /// How many positions fill a row of the page; 0 for a list.
    pub(crate) grid: usize,
    pub(crate) published: bool,
    /// How many models the published method fits with a fold held out; 0 for none.
    pub(crate) folds: usize,
    /// Whether a model of the whole log is kept. It follows those of the folds.
    pub(crate) whole: bool,
    /// Whether the call goes on to score the table's own lists.
    pub(crate) scores: bool,
    /// Whether to fit a plain regression of the click to each fold too.
    pub(crate) regression: bool,
    /// Empty, or per feature, those of the context first: 1 to give it no say.
    pub(crate) left_out: &'a [u8],
}

impl Settings<'_> {
    /// The sets of parameters that will predict.
    pub(super) fn used(&self) -> Range<usize> {
        0..self.folds + usize::from(self.whole)
    }

    pub(super) fn keeps_directions(&self) -> bool {
        self.whole && !self.published
    }

    pub(super) fn merges(&self, d: &Dimensions, layout: &Layout) -> bool {
        !self.scores
            && !layout.sizes.inputs.third_format
            && d.outcomes == 0
            && !d.weighted
            && self.examination == Examination::Position
            && layout.sizes.context_width + layout.feature_width == 0
    }
}

/// Parameter vectors, one after the other: as published, those of the folds and then that of the whole
/// log; or else each member's own, and then its frozen ones.
pub(crate) struct Sets<'w> {
    pub(super) parameters: &'w mut [f64],
    /// For each fold: the click regression.
    pub(super) regressions: &'w mut [f64],
    pub(super) curves: &'w mut [f64],
    pub(super) len: usize,
    positions: usize,
}

impl<'w> Sets<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, layout: &Layout, settings: &Settings<'_>) -> Self {
        let sets =
            if settings.published { settings.folds + 1 } else { 2 * layout.sizes.inputs.members() };
        Self {
            parameters: arena.take(product([sets, layout.len])),
            regressions: arena.take(product([
                settings.folds,
                layout.len,
                settings.regression.into(),
            ])),
            curves: arena.take((settings.folds + 1) * layout.sizes.positions),
            len: layout.len,
            positions: layout.sizes.positions,
        }
    }

    pub(crate) fn parameters(&self, set: usize) -> &[f64] {
        &self.parameters[set * self.len..][..self.len]
    }

    /// How many sets the stored form has.
    pub(super) fn stored(layout: &Layout) -> usize {
        if layout.sizes.inputs.third_format { 2 * layout.sizes.inputs.members() } else { 1 }
    }

    /// Those sets end to end, and the curve of the whole log.
    pub(super) fn whole(&self, layout: &Layout) -> (&[f64], &[f64]) {
        let folds = self.curves.len() / self.positions - 1;
        (&self.parameters[folds * self.len..][..Self::stored(layout) * self.len], self.curve(folds))
    }

    pub(crate) fn member(&self, member: usize) -> [&[f64]; 2] {
        [self.parameters(2 * member), self.parameters(2 * member + 1)]
    }

    pub(super) fn member_mut(&mut self, member: usize) -> [&mut [f64]; 2] {
        self.parameters[2 * member * self.len..][..2 * self.len].split_at_mut(self.len).into()
    }

    pub(crate) fn curve(&self, set: usize) -> &[f64] {
        &self.curves[set * self.positions..][..self.positions]
    }

    pub(super) fn parameters_mut(&mut self, set: usize) -> &mut [f64] {
        &mut self.parameters[set * self.len..][..self.len]
    }

    /// Writes the mean examination by place, from each place's weight and examination. A place that no slot
    /// has takes that of its neighbour.
    pub(super) fn trace_curve(
        &mut self,
        set: usize,
        places: impl Iterator<Item = [f64; 2]> + Clone,
    ) {
        let mean = |[weight, examination]: [f64; 2]| (weight > 0.0).then(|| examination / weight);
        let mut last = places.clone().find_map(mean).unwrap_or(1.0);
        for (e, place) in
            self.curves[set * self.positions..][..self.positions].iter_mut().zip(places)
        {
            last = mean(place).unwrap_or(last);
            *e = last.max(1e-100);
        }
    }
}
