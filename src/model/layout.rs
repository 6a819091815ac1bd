//! Where each parameter of a click model lies in one flat vector. Stored models depend on it.
#![allow(missing_docs, reason = "only the edge crate sees these, and each group has its comment")]

use super::departures::{DEPARTURES, UNSEEN_COLUMNS};
use super::inputs::{Encoding, RankerInputs};
use super::rivals::{RIVALS, Rival};
use crate::log::Dimensions;
use crate::math::random::{mix, scale};
use crate::math::{float::Scalar, lanes::padded, product, total};

/// Deeper positions share the last one's t.
pub(crate) const MODELLED_POSITIONS: usize = 1024;
/// Deeper positions share the last one's u and click terms.
pub(crate) const DETAILED_POSITIONS: usize = 32;
/// A click further up than this many slots counts as this far up.
pub const DISTANCES: usize = 10;
/// An item may get a row, with slopes or a δ of its own, once it was shown this often, ...
pub(crate) const FREQUENT: usize = 20;
/// ... or at once if the log has no more items than this, ...
pub(crate) const FEW_ITEMS: usize = 64;
/// ... as long as there are no more slopes than this in all.
const MOST_SLOPES: usize = 1 << 20;
/// From format version 2 on, rows of this many context coefficients or fewer are not padded.
pub(crate) const NARROW: usize = 3;
/// There is one effect of each kind for at most this many slots, ...
const SLOTS_OF_AN_EFFECT: usize = 16;
/// ... but always room for this many of items, and as many slopes.
const FEWEST_EFFECTS: usize = 512;
/// In format 2, items that the log never shows are hashed to this many biases. No click moves those, so
/// the interval allows for all of their prior.
pub(crate) const SPARE_ITEMS: usize = 32;
/// In format 3, a gradient has this many cells after the parameters, for the effects that the model
/// has no parameter for. Each has a prior of 1.
pub(crate) const SPARES: usize = 256;

pub const INTERCEPT: usize = 0;
pub const GAMMA: usize = 1;
pub(crate) const ANY_CLICK: usize = 4;
pub(crate) const DISTANCE: usize = 5;
/// The relevance from which attention is measured. That of an average item is part of t.
pub const TYPICAL: usize = 16;
pub const TYPICAL_LOGIT: usize = 17;
pub const GAMMA_LOGIT: usize = 18;
/// In format 3: how much the tails of the context count in θ.
pub const TAIL: usize = 23;
pub const POSITION: usize = 24;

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
        let grouped = inputs.encoding != Encoding::Ranks;
        let effects =
            if grouped { (d.slots / SLOTS_OF_AN_EFFECT).max(FEWEST_EFFECTS) } else { usize::MAX };
        let rows =
            (MOST_SLOPES / padded(d.context_width).max(1)).min(effects / d.context_width.max(1));
        let spares = if grouped && !inputs.third_format && d.items > 0 { SPARE_ITEMS } else { 0 };
        Self {
            context_width: d.context_width,
            log_features: d.feature_width,
            inputs,
            positions: d.max_position.clamp(1, MODELLED_POSITIONS),
            items: total([d.items.min(effects), 1, spares]),
            rows: rows.min(d.items).min((d.slots / FREQUENT).max(FEW_ITEMS)) + 1,
            queries: 0,
            groups: if grouped { d.slots / SLOTS_OF_AN_EFFECT + 1 } else { 0 },
            grid: 0,
            outcomes: d.outcomes,
        }
    }

    /// Whether an item's bias multiplies relevance, as the effects of queries and pairs do in format 3. In
    /// the logit, thousands of biases would each cost less where relevance is low, and a fit would bend the
    /// curve to make it so. A few can do no such harm.
    pub fn multiplies_by_items(&self) -> bool {
        self.inputs.third_format && self.items > FEW_ITEMS + 1
    }

    pub fn has_pairs(&self) -> bool {
        self.groups > self.queries + 1
    }

    /// How many of the items stand for those that the fit never saw.
    pub(crate) fn spare_items(&self) -> usize {
        let has_spares = self.inputs.encoding != Encoding::Ranks && !self.inputs.third_format;
        if has_spares && self.items > SPARE_ITEMS { SPARE_ITEMS } else { 0 }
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
    /// In format 3: the weights of the rival columns and of the departures, and the
    /// standard deviations of an item's effect and of a pair's.
    rivals: usize,
    pub departures: usize,
    pub spreads: usize,
    contexts: usize,
    pub shared: usize,
    pub features: usize,
    pub slopes: usize,
    pub biases: usize,
    pub attractions: usize,
    /// The squares, and then the cubes.
    bends: usize,
    pub groups: usize,
    pub len: usize,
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
        let rivals = total([placed_distances, padded(detailed * DISTANCES)]);
        let [departures, spreads] = [RIVALS, RIVALS + DEPARTURES].map(|at| total([rivals, at]));
        let own = if inputs.third_format { RIVALS + DEPARTURES + 2 } else { 0 };
        let contexts = total([rivals, padded(own)]);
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
            sizes, feature_width, first_curved, curved, stride, placed_distances, rivals, departures,
            spreads, contexts, shared, features, slopes, biases, attractions, bends, groups, len,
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
        let first = self.sizes.items.checked_sub(SPARE_ITEMS).filter(|&first| first > 0);
        first.map_or(0, |first| first + scale(mix(key), SPARE_ITEMS))
    }

    /// Whether a member may use an input: not if it is made of another target's scores.
    #[inline]
    pub(crate) fn serves(&self, member: usize, column: usize) -> bool {
        let inputs = self.sizes.inputs;
        let ranker =
            column.checked_sub(self.sizes.log_features).map_or(0, |own| inputs.describe(own).1);
        ranker == 0 || !inputs.third_format || inputs.ranker_of(member) == Some(ranker)
    }

    /// It serves a layout that is too large to exist too, which is only sized.
    pub(crate) fn has_bends(&self, column: usize) -> bool {
        column.wrapping_sub(self.first_curved) < self.curved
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
    pub fn click_terms(&self, place: usize, distance: usize) -> [usize; 3] {
        let pair = self.placed_distances + place.min(DETAILED_POSITIONS - 1) * DISTANCES;
        [ANY_CLICK, DISTANCE + distance - 1, pair + distance - 1]
    }

    /// Where the weight of a rival column lies. Format 2 has the first two, and δ for the crowd.
    #[inline]
    pub fn rival(&self, rival: Rival) -> usize {
        match rival {
            Rival::Above => GAMMA,
            Rival::StandingAbove => GAMMA_LOGIT,
            Rival::Crowd if !self.sizes.inputs.third_format => self.attractions,
            _ => self.rivals + rival as usize,
        }
    }

    /// Whether a cell of a gradient is about what the order of a list does, which a logger that explores would tell.
    pub(crate) fn is_of_order(&self, cell: usize) -> bool {
        (INTERCEPT + 1..self.shared).contains(&cell)
            && !UNSEEN_COLUMNS.contains(&cell.wrapping_sub(self.departures))
    }

    /// The length of a gradient.
    pub(crate) fn gradient_len(&self) -> usize {
        total([self.len, if self.sizes.inputs.third_format { SPARES } else { 0 }])
    }
}

/// The spare cell of an effect that has no parameter, and its sign there. The signs make different
/// effects cancel on average, so that each adds its own square to a variance and no more.
#[inline]
pub fn spare<F: Scalar>(key: u64) -> (usize, F) {
    let hash = mix(key);
    (scale(hash, SPARES), if hash & 1 == 0 { F::ONE } else { -F::ONE })
}
