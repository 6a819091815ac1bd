//! The Gaussian priors on a click model's parameters.

use crate::model::Examination;
use crate::model::layout::{LEVEL, Layout, POSITION, Term, Terms};

/// The spread of the top position's t about its start. Clicks say little about how their rate
/// splits between examination and relevance.
const LEVEL_SPREAD: f64 = 3.0;

/// The terms with many members, whose spread a log can teach.
pub(super) const LEARNT: [Term; 7] = [
    Term::Shared,
    Term::Feature,
    Term::Slope,
    Term::Bias,
    Term::Context,
    Term::Attraction,
    Term::Pair,
];

#[derive(Clone, Copy)]
pub(crate) struct Prior {
    /// The standard deviation, by term.
    pub(super) spread: [f64; Terms::ALL.len()],
    /// Whether t is a random walk down the positions, so that thin ones borrow from those above.
    walk: bool,
}

impl Prior {
    /// One spread for every parameter: a plain L2 penalty.
    pub(super) const fn ridge(spread: f64) -> Self {
        Self { spread: [spread; Terms::ALL.len()], walk: false }
    }

    pub(super) fn new(layout: &Layout, examination: Examination) -> Self {
        // Past five features, each is expected to matter less, so that their sum keeps its spread.
        let scale = |width: usize| libm::sqrt(5.0 / width.max(5) as f64);
        let context = scale(layout.context_width);
        let spread = Terms::ALL.map(|term| match term {
            Term::Intercept => 10.0,
            Term::Shared => context,
            Term::Feature => scale(layout.feature_width),
            Term::Slope => 0.7 * context,
            Term::Bias => 1.5,
            Term::Position => 2.0,
            Term::Context => 0.3 * context,
            Term::Gamma => 2.0,
            Term::GammaLogit => 0.03,
            // The `ranking` model has no γ, so its δ carry all of attention.
            Term::Attraction if examination == Examination::Ranking => 1.0,
            Term::Attraction => 0.1,
            Term::Eta => 1.0,
            Term::AnyClick => 3.0,
            Term::Distance => 1.0,
            Term::Pair => 0.4,
        });
        Self { spread, walk: true }
    }

    pub(super) fn scaled(mut self, factor: f64) -> Self {
        LEARNT.iter().for_each(|&term| self.spread[term as usize] *= factor);
        self
    }

    pub(super) fn precision(&self, term: Term) -> f64 {
        1.0 / (self.spread[term as usize] * self.spread[term as usize])
    }

    /// The negative log density of the `free` terms of `point`. It adds the gradient.
    pub(crate) fn penalty(
        &self,
        layout: &Layout,
        free: Terms,
        point: &[f64],
        gradient: &mut [f64],
    ) -> f64 {
        let mut twice = 0.0;
        for term in free.iter() {
            let (range, precision) = (layout.range(term), self.precision(term));
            if term == Term::Position && self.walk {
                for k in range {
                    let (above, precision) = if k == POSITION {
                        (LEVEL, 1.0 / (LEVEL_SPREAD * LEVEL_SPREAD))
                    } else {
                        (k - 1, precision)
                    };
                    let step = point[k] - point[above];
                    twice += precision * step * step;
                    gradient[k] += precision * step;
                    gradient[above] -= precision * step;
                }
            } else {
                twice += precision * crate::math::dot(&point[range.clone()], &point[range.clone()]);
                crate::math::add_scaled(&mut gradient[range.clone()], precision, &point[range]);
            }
        }
        0.5 * twice
    }
}
