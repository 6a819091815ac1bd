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
    pub(crate) seed: u64,
    /// How many models to fit with a fold held out; 0 for none.
    pub(crate) folds: usize,
    /// Whether a model of the whole log is wanted too. It follows those of the folds.
    pub(crate) whole: bool,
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

    pub(super) fn merges(&self, d: &Dimensions, layout: &Layout) -> bool {
        self.folds == 0
            && d.outcomes == 0
            && !d.weighted
            && self.examination == Examination::Position
            && layout.sizes.context_width + layout.feature_width == 0
    }
}

/// Parameter vectors, one after the other: those of the folds, and then that of the whole log.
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
        Self {
            parameters: arena.take(product([settings.folds + 1, layout.len])),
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

    /// Those of the first `count` sets, end to end.
    pub(super) fn first(&self, count: usize) -> &[f64] {
        &self.parameters[..count * self.len]
    }

    pub(crate) fn curve(&self, set: usize) -> &[f64] {
        &self.curves[set * self.positions..][..self.positions]
    }

    pub(super) fn set_mut(&mut self, set: usize) -> [&mut [f64]; 2] {
        let curve = &mut self.curves[set * self.positions..][..self.positions];
        [&mut self.parameters[set * self.len..][..self.len], curve]
    }
}
