//! Where each parameter of a click model lies in one flat vector. Stored models depend on it.

use super::{Examination, inputs::RankerInputs};
use crate::log::Dimensions;
use crate::math::{lanes::padded, product, total};
use core::ops::Range;

/// Deeper positions share the last one's t.
pub(crate) const MODELLED_POSITIONS: usize = 1024;
/// Deeper positions share the last one's u and click terms.
pub(crate) const DETAILED_POSITIONS: usize = 32;
/// A click further up than this many slots counts as this far up.
pub(crate) const DISTANCES: usize = 10;
/// An item gets a row, with slopes and a δ of its own, once it was shown this often, ...
pub(crate) const FREQUENT: usize = 20;
/// ... or at once if the log has no more items than this, ...
pub(crate) const FEW_ITEMS: usize = 64;
/// ... as long as there are no more slopes than this in all.
const MOST_SLOPES: usize = 1 << 20;

pub(crate) const INTERCEPT: usize = 0;
pub(crate) const GAMMA: usize = 1;
pub(crate) const ETA_ABOVE: usize = 2;
pub(crate) const ETA_BELOW: usize = 3;
pub(crate) const ANY_CLICK: usize = 4;
pub(crate) const DISTANCE: usize = 5;
/// Not fitted: the centre of the prior on the top position's t.
pub(crate) const LEVEL: usize = 15;
/// Not fitted: the relevance from which attention is measured. That of an average item is part of
/// t, so that the fit need not trade γ against t.
pub(crate) const TYPICAL: usize = 16;
pub(crate) const TYPICAL_LOGIT: usize = 17;
pub(crate) const GAMMA_LOGIT: usize = 18;
pub(crate) const POSITION: usize = 24;

/// A group of parameters that share a prior.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Term {
    /// b
    Intercept,
    /// w
    Shared,
    /// The coefficients of the candidate features and of the ranker features.
    Feature,
    /// w_item
    Slope,
    /// b_item
    Bias,
    /// t_k
    Position,
    /// u_k
    Context,
    /// γ
    Gamma,
    /// γ′: the attention taken as relevance's logit rises by 1. It goes on rising where
    /// relevance itself has all but reached 1.
    GammaLogit,
    /// δ_item: the attention that an item takes, beyond what its relevance explains.
    Attraction,
    /// η₁ and η₂
    Eta,
    /// The shift of t by any click above, ...
    AnyClick,
    /// ... by its distance, ...
    Distance,
    /// ... and by position and distance together.
    Pair,
}

/// A set of terms.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Terms(u16);

impl Terms {
    pub(crate) const ALL: [Term; 14] = {
        use Term::*;
        [
            Intercept, Shared, Feature, Slope, Bias, Position, Context, Gamma, GammaLogit,
            Attraction, Eta, AnyClick, Distance, Pair,
        ]
    };

    pub(crate) fn of(examination: Examination) -> Self {
        use Term::*;
        let position = Self(0).with(&[Intercept, Shared, Feature, Slope, Bias, Position]);
        position.with(match examination {
            Examination::Auto | Examination::Position => &[],
            Examination::Contextual => &[Context],
            Examination::Ranking => &[Context, Attraction],
            Examination::Attention => &[Context, Gamma, GammaLogit, Attraction],
            Examination::Neighbours => &[Context, Gamma, GammaLogit, Attraction, Eta],
            Examination::Sequential => {
                &[Context, Gamma, GammaLogit, Attraction, AnyClick, Distance, Pair]
            }
        })
    }

    pub(crate) fn with(self, terms: &[Term]) -> Self {
        Self(terms.iter().fold(self.0, |set, &term| set | 1 << term as u16))
    }

    pub(crate) fn without(self, terms: &[Term]) -> Self {
        Self(self.0 & !Self(0).with(terms).0)
    }

    #[inline]
    pub(crate) fn has(self, term: Term) -> bool {
        self.0 >> term as u16 & 1 == 1
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Term> {
        Self::ALL.into_iter().filter(move |&term| self.has(term))
    }
}

/// Item 0 and row 0 stand for items that the fit never saw, and stay zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub(crate) context_width: usize,
    /// The log's candidate features, and then the ranker features.
    pub(crate) feature_width: usize,
    pub(crate) ranker_inputs: RankerInputs,
    pub(crate) positions: usize,
    pub(crate) items: usize,
    pub(crate) rows: usize,
    /// The length of a row of context coefficients.
    pub(crate) stride: usize,
    pairs: usize,
    contexts: usize,
    pub(crate) shared: usize,
    pub(crate) features: usize,
    pub(crate) slopes: usize,
    pub(crate) biases: usize,
    pub(crate) attractions: usize,
    pub(crate) len: usize,
}

impl Layout {
    pub(crate) fn new(
        widths: [usize; 2],
        ranker_inputs: RankerInputs,
        [positions, items, rows]: [usize; 3],
    ) -> Self {
        let (context_width, feature_width) = (widths[0], total([widths[1], ranker_inputs.width()]));
        let (stride, detailed) = (padded(context_width), positions.min(DETAILED_POSITIONS));
        let pairs = total([POSITION, padded(positions)]);
        let contexts = total([pairs, padded(detailed * DISTANCES)]);
        let shared = total([contexts, product([detailed, stride])]);
        let features = total([shared, stride]);
        let slopes = total([features, padded(feature_width)]);
        let biases = total([slopes, product([rows, stride])]);
        let attractions = total([biases, items]);
        // A whole number of vectors, so that sets of parameters can follow each other aligned.
        let len = padded(total([attractions, rows]));
        #[rustfmt::skip]
        let layout = Self {
            context_width, feature_width, ranker_inputs, positions, items, rows, stride,
            pairs, contexts, shared, features, slopes, biases, attractions, len,
        };
        layout
    }

    /// The largest layout that a log of these sizes can need.
    pub(crate) fn bound(d: &Dimensions, ranker_inputs: RankerInputs) -> Self {
        let rows = MOST_SLOPES / padded(d.context_width).max(1);
        let rows = rows.min(d.items).min((d.slots / FREQUENT).max(FEW_ITEMS));
        let sizes = [d.max_position.clamp(1, MODELLED_POSITIONS), total([d.items, 1]), rows + 1];
        Self::new([d.context_width, d.feature_width], ranker_inputs, sizes)
    }

    pub(crate) fn has_rare_items(&self) -> bool {
        self.rows < self.items
    }

    pub(crate) fn log_features(&self) -> usize {
        self.feature_width - self.ranker_inputs.width()
    }

    /// The index, among the t, of a position that counts from 1.
    #[inline]
    pub(crate) fn place(&self, position: u32) -> usize {
        (position as usize).min(self.positions) - 1
    }

    /// Where the u of a place starts.
    #[inline]
    pub(crate) fn context(&self, place: usize) -> usize {
        self.contexts + place.min(DETAILED_POSITIONS - 1) * self.stride
    }

    /// The three terms that a click `distance` slots up adds to t.
    #[inline]
    pub(crate) fn click_terms(&self, place: usize, distance: usize) -> [usize; 3] {
        let pair = self.pairs + place.min(DETAILED_POSITIONS - 1) * DISTANCES;
        [ANY_CLICK, DISTANCE + distance - 1, pair + distance - 1]
    }

    /// A term's parameters, padding included.
    pub(crate) fn range(&self, term: Term) -> Range<usize> {
        match term {
            Term::Intercept => INTERCEPT..GAMMA,
            Term::Gamma => GAMMA..ETA_ABOVE,
            Term::GammaLogit => GAMMA_LOGIT..GAMMA_LOGIT + 1,
            Term::Eta => ETA_ABOVE..ANY_CLICK,
            Term::AnyClick => ANY_CLICK..DISTANCE,
            Term::Distance => DISTANCE..LEVEL,
            Term::Position => POSITION..POSITION + self.positions,
            Term::Pair => self.pairs..self.contexts,
            Term::Context => self.contexts..self.shared,
            Term::Shared => self.shared..self.features,
            Term::Feature => self.features..self.features + self.feature_width,
            Term::Slope => self.slopes + self.stride..self.biases,
            Term::Bias => self.biases + 1..self.attractions,
            Term::Attraction => self.attractions + 1..self.attractions + self.rows,
        }
    }

    /// A term's parameters, without the padding.
    pub(crate) fn indices(&self, term: Term) -> impl Iterator<Item = usize> {
        let (range, (stride, width)) = (self.range(term), (self.stride, self.context_width));
        let (start, in_rows) =
            (range.start, matches!(term, Term::Context | Term::Shared | Term::Slope));
        range.filter(move |index| !in_rows || (index - start) % stride < width)
    }
}
