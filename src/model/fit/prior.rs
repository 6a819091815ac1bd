//! The Gaussian priors on a click model's parameters.

use crate::math::{add_scaled, dot};
use crate::model::Examination;
use crate::model::layout::{FEW_ITEMS, LEVEL, Layout, POSITION, Term, Terms, UNSEEN};

/// The spread of the top position's t about its start. Clicks say little about how their rate
/// splits between examination and relevance.
const LEVEL_SPREAD: f64 = 3.0;

/// How far a log may move a term's spread from its first guess.
#[derive(Clone, Copy)]
pub(super) struct Freedom {
    /// The least share of that guess, for the estimate, ...
    pub(super) least: f64,
    /// ... and for its interval: a term too weak to be seen can still bias a lift.
    pub(super) doubted: f64,
    /// The most times that guess.
    pub(super) most: f64,
}

impl Term {
    /// `None` where the spread is not learnt.
    pub(super) fn freedom(self) -> Option<Freedom> {
        use Term::*;
        let (least, doubted) = match self {
            Intercept | Position | Typical | Surprise => return None,
            Score => (0.2, 0.2),
            Gamma => (0.03, 0.5),
            GammaLogit | SeenAbove | SeenBelow | Eta | EtaGrid => (0.01, 0.15),
            Trust => (0.01, 0.3),
            AnyClick | Distance => (0.01, 0.02),
            Product | ScoreSquare | ScoreCube => (0.05, 0.1),
            _ => (0.02, 0.02),
        };
        Some(Freedom { least, doubted, most: if self == Trust { 1.0 } else { 4.0 } })
    }
}

/// The relevance of what a log showed.
#[derive(Clone, Copy)]
pub(super) struct Relevance {
    pub(super) mean: f64,
    pub(super) spread: f64,
    /// The share of the predicted clicks that it explains. The rest is trust.
    pub(super) explained: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Prior {
    /// The standard deviation, by term.
    pub(super) spread: [f64; Terms::ALL.len()],
    /// Whether t and u are random walks down the positions, so that thin ones borrow from those above.
    walk: bool,
}

impl Prior {
    /// One spread for every parameter: a plain L2 penalty.
    pub(super) const fn ridge(spread: f64) -> Self {
        Self { spread: [spread; Terms::ALL.len()], walk: false }
    }

    /// The first guess, for a log whose shown items have this relevance.
    pub(super) fn guess(layout: &Layout, examination: Examination, relevance: Relevance) -> Self {
        use Term::*;
        // Past five features, each is expected to matter less, so that their sum keeps its spread.
        let scale = |width: usize| libm::sqrt(5.0 / width.max(5) as f64);
        let (context, feature) =
            (scale(layout.sizes.context_width), scale(layout.sizes.log_features));
        // An item takes about as much attention whatever the scale of relevance.
        let (typical, bound) = (relevance.mean, relevance.mean * (1.0 - relevance.mean));
        let attention = 0.2 / relevance.spread.max(0.3 * bound).max(0.003);
        let spread = Terms::ALL.map(|term| match term {
            Intercept => 10.0,
            Shared => context,
            Feature => feature,
            Score => 1.0,
            Surprise => 0.3,
            Product | ScoreSquare => 0.2,
            ScoreCube => 0.1,
            FeatureSquare | FeatureCube => 0.2 * feature,
            Slope if layout.sizes.items > UNSEEN + FEW_ITEMS => 0.2 * context,
            Slope => 0.5 * context,
            Bias | Query | QueryItem => 0.5,
            Position => 2.0,
            Context => 0.3 * context,
            Gamma | SeenAbove | SeenBelow => attention,
            GammaLogit => 0.05,
            // The `ranking` model has no γ, so its δ carry all of attention.
            Attraction if examination == Examination::Ranking => 1.0,
            Attraction => 0.1,
            Eta | EtaGrid => 0.7 * attention,
            Trust => bound,
            Typical => typical,
            AnyClick => 3.0,
            Distance => 1.0,
            PlacedDistance => 0.4,
        });
        Self { spread, walk: true }
    }

    /// The prior that an interval allows for.
    pub(super) fn doubted(mut self, guess: &Self) -> Self {
        for (term, spread) in Terms::ALL.into_iter().zip(&mut self.spread) {
            *spread = spread
                .max(term.freedom().map_or(0.0, |of| of.doubted) * guess.spread[term as usize]);
        }
        self
    }

    /// What it is to one part of a log that is a `multiple` of that part.
    pub(crate) fn shared_by(self, multiple: f64) -> Self {
        Self { spread: self.spread.map(|spread| spread * libm::sqrt(multiple)), ..self }
    }

    pub(super) fn precision(&self, term: Term) -> f64 {
        1.0 / (self.spread[term as usize] * self.spread[term as usize])
    }

    /// The parameter about which one is spread, unless that is zero; and the precision of the gap.
    #[inline]
    pub(super) fn factor(&self, layout: &Layout, term: Term, index: usize) -> (Option<usize>, f64) {
        match term {
            Term::Position if self.walk && index == POSITION => {
                (Some(LEVEL), 1.0 / (LEVEL_SPREAD * LEVEL_SPREAD))
            }
            Term::Position if self.walk => (Some(index - 1), self.precision(term)),
            Term::Context if self.walk && index >= layout.context(1) => {
                (Some(index - layout.stride), self.precision(term))
            }
            _ => (None, self.precision(term)),
        }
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
            if !(self.walk && matches!(term, Term::Position | Term::Context)) {
                twice += precision * dot(&point[range.clone()], &point[range.clone()]);
                add_scaled(&mut gradient[range.clone()], precision, &point[range]);
                continue;
            }
            for index in layout.indices(term) {
                let (centre, precision) = self.factor(layout, term, index);
                let gap = point[index] - centre.map_or(0.0, |centre| point[centre]);
                twice += precision * gap * gap;
                gradient[index] += precision * gap;
                if let Some(centre) = centre {
                    gradient[centre] -= precision * gap;
                }
            }
        }
        0.5 * twice
    }
}
