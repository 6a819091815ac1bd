//! The terms of the published models, and where their parameters lie.

use crate::model::Examination;
use crate::model::layout::{INTERCEPT, Layout, POSITION};
use core::ops::Range;

/// Which terms of examination a model has, or may move. Relevance always has b, w, the features and b_item.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// t_k
    pub(super) position: bool,
    /// u_k
    pub(super) context: bool,
    /// δ_item
    pub(super) attraction: bool,
}

impl Terms {
    pub(super) const RELEVANCE: Self = Self { position: false, context: false, attraction: false };

    /// A curve that `is_given` is the whole of θ.
    pub(super) fn of(examination: Examination, is_given: bool) -> Self {
        let context = examination != Examination::Position && !is_given;
        Self { position: !is_given, context, attraction: examination == Examination::Ranking }
    }

    /// Their parameters. The padding among them meets only zeros, or coefficients that stay zero.
    pub(super) fn ranges(self, layout: &Layout) -> impl Iterator<Item = Range<usize>> {
        let (sizes, span) = (&layout.sizes, |start: usize, len: usize| start..start + len);
        let context = (layout.context(0)..layout.shared).step_by(layout.stride.max(1));
        let context = context
            .filter(move |_| self.context)
            .map(move |start| span(start, sizes.context_width));
        let others = [
            span(INTERCEPT, 1),
            span(POSITION, sizes.positions * usize::from(self.position)),
            span(layout.shared, sizes.context_width),
            span(layout.features, sizes.log_features),
            span(layout.biases + 1, sizes.items - 1),
            span(layout.attractions + 1, (sizes.rows - 1) * usize::from(self.attraction)),
        ];
        others.into_iter().chain(context)
    }
}
