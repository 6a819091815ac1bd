//! Where each parameter of a click model lies in one flat vector. Stored models depend on it.
#![allow(missing_docs, reason = "only the edge crate sees these, and each group has its comment")]

use super::Examination;
use super::inputs::{Encoding, RankerInputs};
use crate::log::Dimensions;
use crate::math::random::{combine, mix, scale};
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
/// From format version 2 on, rows of this many context coefficients or fewer are not padded.
pub(crate) const NARROW: usize = 3;
/// There is one bias of a query, or of a query and an item together, for at most this many slots.
const SLOTS_OF_A_GROUP: usize = 16;
/// Items that the log never shows are hashed to this many biases. No click moves those, so the
/// interval allows for all of their prior.
pub(crate) const UNSEEN: usize = 32;

pub const INTERCEPT: usize = 0;
pub const GAMMA: usize = 1;
/// By side.
pub(crate) const ETA: [usize; 4] = [2, 3, 22, 23];
pub(crate) const ANY_CLICK: usize = 4;
pub(crate) const DISTANCE: usize = 5;
/// Not fitted: the centre of the prior on the top position's t.
pub(crate) const LEVEL: usize = 15;
/// The relevance from which attention is measured. That of an average item is part of t, so that the
/// fit need not trade γ against t. It is fitted only where t is not.
pub const TYPICAL: usize = 16;
pub const TYPICAL_LOGIT: usize = 17;
pub const GAMMA_LOGIT: usize = 18;
pub(crate) const SEEN_ABOVE: usize = 19;
pub(crate) const SEEN_BELOW: usize = 20;
pub(crate) const TRUST: usize = 21;
pub const POSITION: usize = 24;

/// The key of a query's group, or of that of a query and an item together.
#[inline]
pub fn group_key(query: u64, item: Option<u64>) -> u64 {
    item.map_or(combine(0, query), |item| combine(combine(1, query), item))
}

macro_rules! terms {
    ($($(#[$doc:meta])* $term:ident,)+) => {
        /// A group of parameters that have one prior. Those that matter most to the solver come first.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Term {
            $($(#[$doc])* $term,)+
        }

        impl Terms {
            pub(crate) const ALL: [Term; [$(Term::$term),+].len()] = [$(Term::$term),+];
        }
    };
}

terms! {
    /// b
    Intercept,
    /// γ: the attention that relevance takes from the slots below.
    Gamma,
    /// γ′: the same for its logit, which goes on rising where relevance has all but reached 1.
    GammaLogit,
    /// κ↑ and κ↓: the attention that examined relevance takes from the slots below, and above.
    SeenAbove,
    SeenBelow,
    /// η of the slots just before and just after, ...
    Eta,
    /// ... and of those above and below on a grid.
    EtaGrid,
    Trust,
    Typical,
    /// The shift of t by any click above, ...
    AnyClick,
    /// ... and by its distance.
    Distance,
    /// The coefficients of the hidden score's surprise, ...
    Surprise,
    /// ... of the rankers' scores and their means, ...
    Score,
    /// ... and of their products.
    Product,
    /// t_k
    Position,
    /// w
    Shared,
    /// The coefficients of the log's features.
    Feature,
    /// Those of the two bends of the scores, and of the features.
    ScoreSquare,
    ScoreCube,
    FeatureSquare,
    FeatureCube,
    /// u_k
    Context,
    /// b_item
    Bias,
    /// δ_item: the attention that an item takes, beyond what its relevance explains.
    Attraction,
    /// w_item
    Slope,
    /// The shift of t by position and the distance of a click together.
    PlacedDistance,
    /// b_query, and b_query,item.
    Query,
    QueryItem,
}

/// A set of terms.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Terms(u32);

impl Terms {
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn of(examination: Examination) -> Self {
        use Term::*;
        let relevance = Self(0).with(&[Intercept, Shared, Feature, Slope, Bias, Query, QueryItem]);
        let scores = [Surprise, Score, Product, ScoreSquare, ScoreCube, FeatureSquare, FeatureCube];
        let position = relevance.with(&scores).with(&[Position]);
        let attention = position.with(&[Context, Gamma, GammaLogit, Attraction]);
        let sequential = attention.with(&[AnyClick, Distance, PlacedDistance]);
        match examination {
            Examination::Position => position,
            Examination::Contextual => position.with(&[Context]),
            Examination::Ranking => position.with(&[Context, Attraction]),
            Examination::Attention => attention,
            Examination::Neighbours => attention.with(&[Eta, EtaGrid]),
            Examination::Sequential => sequential,
            Examination::Auto | Examination::Full => {
                sequential.with(&[Eta, EtaGrid, SeenAbove, SeenBelow, Trust])
            }
        }
    }

    pub(crate) fn with(self, terms: &[Term]) -> Self {
        Self(terms.iter().fold(self.0, |set, &term| set | 1 << term as u32))
    }

    pub(crate) fn bits(self) -> u32 {
        self.0
    }

    pub(crate) fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    pub(crate) fn without(self, terms: &[Term]) -> Self {
        Self(self.0 & !Self(0).with(terms).0)
    }

    #[inline]
    pub(crate) fn has(self, term: Term) -> bool {
        self.0 >> term as u32 & 1 == 1
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Term> {
        Self::ALL.into_iter().filter(move |&term| self.has(term))
    }
}

/// The numbers of things that a model has parameters for. Item 0, row 0 and group 0 stand for those
/// that the fit never saw, and stay zero.
#[derive(Clone, Copy, Debug)]
pub struct Sizes {
    pub context_width: usize,
    pub log_features: usize,
    pub(crate) inputs: RankerInputs,
    pub(crate) positions: usize,
    pub(crate) items: usize,
    pub(crate) rows: usize,
    /// The groups: first the queries, and then the pairs of a query and an item. None in version 1.
    pub queries: usize,
    pub groups: usize,
    /// How many positions fill a row of the page; 0 for a list.
    pub(crate) grid: usize,
    /// Those whose [`payoff`](super::payoff) it predicts, by numbers that lie apart from the parameters.
    pub(crate) outcomes: usize,
}

impl Sizes {
    /// The most that a log can need.
    pub(crate) fn bound(d: &Dimensions, inputs: RankerInputs) -> Self {
        let rows = MOST_SLOPES / padded(d.context_width).max(1);
        let grouped = inputs.encoding != Encoding::Ranks;
        Self {
            context_width: d.context_width,
            log_features: d.feature_width,
            inputs,
            positions: d.max_position.clamp(1, MODELLED_POSITIONS),
            items: total([d.items, 1, if grouped && d.items > 0 { UNSEEN } else { 0 }]),
            rows: rows.min(d.items).min((d.slots / FREQUENT).max(FEW_ITEMS)) + 1,
            queries: 0,
            groups: if grouped { d.slots / SLOTS_OF_A_GROUP + 1 } else { 0 },
            grid: 0,
            outcomes: d.outcomes,
        }
    }
}

/// Where each section starts.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub sizes: Sizes,
    /// The log's candidate features, and then the ranker features.
    pub(crate) feature_width: usize,
    /// The first of those that have bends, and how many do.
    first_curved: usize,
    curved: usize,
    /// The length of a row of context coefficients.
    pub stride: usize,
    placed_distances: usize,
    contexts: usize,
    pub shared: usize,
    pub features: usize,
    pub slopes: usize,
    pub biases: usize,
    pub attractions: usize,
    /// The squares, and then the cubes.
    bends: usize,
    pub groups: usize,
    pub(crate) len: usize,
}

impl Layout {
    pub(crate) fn new(sizes: Sizes) -> Self {
        let Sizes { log_features, inputs, positions, .. } = sizes;
        let feature_width = total([log_features, inputs.width()]);
        let first_curved = log_features - inputs.curved_features(log_features);
        let curved = inputs.curved_features(log_features) + inputs.curved_scores();
        let narrow = sizes.context_width <= NARROW && inputs.encoding != Encoding::Ranks;
        let stride = if narrow { sizes.context_width } else { padded(sizes.context_width) };
        let detailed = positions.min(DETAILED_POSITIONS);
        let placed_distances = total([POSITION, padded(positions)]);
        let contexts = total([placed_distances, padded(detailed * DISTANCES)]);
        let shared = total([contexts, product([detailed, stride])]);
        let features = total([shared, stride]);
        let slopes = total([features, padded(feature_width)]);
        let biases = total([slopes, product([sizes.rows, stride])]);
        let attractions = total([biases, sizes.items]);
        let bends = total([attractions, sizes.rows]);
        let groups = total([bends, 2 * curved]);
        // A whole number of vectors, so that sets of parameters can follow each other aligned.
        let len = padded(total([groups, sizes.groups]));
        #[rustfmt::skip]
        let layout = Self {
            sizes, feature_width, first_curved, curved, stride, placed_distances, contexts, shared,
            features, slopes, biases, attractions, bends, groups, len,
        };
        layout
    }

    /// The index, among the t, of a position that counts from 1.
    #[inline]
    pub fn place(&self, position: u32) -> usize {
        (position as usize).min(self.sizes.positions) - 1
    }

    /// The bias that stands for an item that the fit never saw, or 0 if it has none to spare.
    #[inline]
    pub fn spare_item(&self, key: u64) -> usize {
        let first = self.sizes.items.checked_sub(UNSEEN).filter(|&first| first > 0);
        first.map_or(0, |first| first + scale(mix(key), UNSEEN))
    }

    /// Where the coefficients of an input's two bends lie, if it has any.
    #[inline(always)]
    pub fn bends_of(&self, column: usize) -> Option<[usize; 2]> {
        let curved = column.wrapping_sub(self.first_curved);
        (curved < self.curved).then(|| [self.bends + curved, self.bends + self.curved + curved])
    }

    /// Where the u of a place starts.
    #[inline]
    pub fn context(&self, place: usize) -> usize {
        self.contexts + place.min(DETAILED_POSITIONS - 1) * self.stride
    }

    /// The three terms that a click `distance` slots up adds to t.
    #[inline]
    pub(crate) fn click_terms(&self, place: usize, distance: usize) -> [usize; 3] {
        let pair = self.placed_distances + place.min(DETAILED_POSITIONS - 1) * DISTANCES;
        [ANY_CLICK, DISTANCE + distance - 1, pair + distance - 1]
    }

    /// A term's parameters, padding included.
    pub(crate) fn range(&self, term: Term) -> Range<usize> {
        let Sizes { log_features, inputs, positions, rows, queries, groups, .. } = self.sizes;
        let span = |start: usize, len: usize| start..start + len;
        let (scores, end) = (self.features + log_features, self.features + self.feature_width);
        let (bent, hidden) =
            (inputs.curved_features(log_features), inputs.encoding == Encoding::Hidden);
        let products = scores + inputs.scores();
        match term {
            Term::Intercept => span(INTERCEPT, 1),
            Term::Gamma => span(GAMMA, 1),
            Term::GammaLogit => span(GAMMA_LOGIT, 1),
            Term::SeenAbove => span(SEEN_ABOVE, 1),
            Term::SeenBelow => span(SEEN_BELOW, 1),
            Term::Eta => span(ETA[0], 2),
            Term::EtaGrid => span(ETA[2], if self.sizes.grid > 0 { 2 } else { 0 }),
            Term::Trust => span(TRUST, 1),
            Term::Typical => span(TYPICAL, 1),
            Term::AnyClick => span(ANY_CLICK, 1),
            Term::Distance => span(DISTANCE, DISTANCES.min(positions - 1)),
            Term::Position => span(POSITION, positions),
            Term::PlacedDistance => self.placed_distances..self.contexts,
            Term::Context => self.contexts..self.shared,
            Term::Shared => self.shared..self.features,
            Term::Feature => self.features..scores,
            Term::Score => scores..products,
            Term::Product => products..end - usize::from(hidden),
            Term::Surprise => end - usize::from(hidden)..end,
            Term::FeatureSquare => span(self.bends, bent),
            Term::ScoreSquare => self.bends + bent..self.bends + self.curved,
            Term::FeatureCube => span(self.bends + self.curved, bent),
            Term::ScoreCube => self.bends + self.curved + bent..self.groups,
            Term::Slope => self.slopes + self.stride..self.biases,
            Term::Bias => self.biases + 1..self.attractions,
            Term::Attraction => self.attractions + 1..self.attractions + rows,
            Term::Query => span(self.groups + groups.min(1), queries),
            Term::QueryItem => self.groups + groups.min(1) + queries..self.groups + groups,
        }
    }

    /// A term's parameters, without the padding.
    pub(crate) fn indices(&self, term: Term) -> impl Iterator<Item = usize> {
        let in_rows = matches!(term, Term::Context | Term::Shared | Term::Slope);
        let range = self.range(term);
        let (stride, width) = if in_rows {
            (self.stride, self.sizes.context_width)
        } else {
            (range.len(), range.len())
        };
        range.step_by(stride.max(1)).flat_map(move |start| start..start + width)
    }
}
