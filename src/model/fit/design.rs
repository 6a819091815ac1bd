//! What a fit learns from a log without looking at its clicks: the items, and the features' scales.

use crate::error::{Error, ErrorKind, Result};
use crate::log::{Dimensions, Log};
use crate::math::{index::Index, product, total};
use crate::model::inputs::{RankerFeatures, RankerInputs};
use crate::model::layout::{FEW_ITEMS, FREQUENT, Layout};
use crate::policy::Rankers;
use crate::runtime::arena::Arena;

const UNDERSTATED: Error =
    Error::new(ErrorKind::Log, "distinct_items", "the log shows more items than that");

pub(crate) struct Design<'w> {
    pub(crate) layout: Layout,
    /// Each column's centre and reciprocal spread: the context, and then the features.
    pub(crate) scaling: &'w mut [f64],
    moments: &'w mut [f64],
    index: Index<'w>,
    /// By the index's number.
    rows: &'w mut [u32],
}

/// The count, first value, sum and sum of squares about that value, least and greatest.
type Moments = [f64; 6];

#[inline]
fn note(moments: &mut Moments, value: f64) {
    if moments[0] == 0.0 {
        *moments = [0.0, value, 0.0, 0.0, value, value];
    }
    let [count, origin, sum, squares, least, most] = *moments;
    let x = value - origin;
    *moments = [count + 1.0, origin, sum + x, squares + x * x, least.min(value), most.max(value)];
}

fn centre_and_scale([count, origin, sum, squares, least, most]: Moments) -> [f64; 2] {
    if most - least <= 1e-12 * most.abs() + 1e-150 {
        return [origin, 0.0];
    }
    let (mean, variance) = (origin + sum / count, squares / count - (sum / count) * (sum / count));
    // Only an indicator reaches this bound. Scaled to unit variance, a rare one would escape the prior.
    let indicator = variance >= 0.999 * (mean - least) * (most - mean);
    let floor = (most - least) * if indicator { 0.5 } else { 1e-6 };
    [mean, 1.0 / libm::sqrt(variance.max(floor * floor))]
}

impl<'w> Design<'w> {
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        ranker_inputs: RankerInputs,
    ) -> Self {
        let layout = Layout::bound(d, ranker_inputs);
        let columns = total([layout.context_width, layout.feature_width]);
        Self {
            layout,
            scaling: arena.take(product([2, columns])),
            moments: arena.take(product([6, columns])),
            index: Index::carve(arena, d.items),
            rows: arena.take(d.items),
        }
    }

    /// Shrinks the layout to the items that the log holds.
    pub(super) fn survey(
        &mut self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        ranker_features: &mut RankerFeatures<'_>,
    ) -> Result<()> {
        let bound = self.layout;
        let (context, features) = self.moments.as_chunks_mut().0.split_at_mut(bound.context_width);
        for impression in log.impressions().filter(|impression| !impression.shown.is_empty()) {
            for (moments, &x) in context.iter_mut().zip(impression.context) {
                note(moments, x.into());
            }
            ranker_features.read(rankers, &impression);
            for (column, moments) in features.iter_mut().enumerate() {
                for &a in impression.shown {
                    note(moments, ranker_features.feature(&impression, a as usize, column));
                }
            }
            for &key in impression.shown.iter().filter_map(|&a| impression.items.get(a as usize)) {
                self.rows[self.index.insert(key).ok_or(UNDERSTATED)?] += 1;
            }
        }
        for (scaling, &moments) in
            self.scaling.as_chunks_mut().0.iter_mut().zip(self.moments.as_chunks().0)
        {
            *scaling = centre_and_scale(moments);
        }
        let items = self.index.keys().len();
        let counts = &mut self.rows[..items];
        let mut least = if items <= FEW_ITEMS { 1 } else { FREQUENT as u64 };
        while counts.iter().filter(|&&count| u64::from(count) >= least).count() >= bound.rows {
            least *= 2;
        }
        let mut rows = 0;
        for count in counts {
            let frequent = u32::from(u64::from(*count) >= least);
            rows += frequent;
            *count = rows * frequent;
        }
        let sizes = [bound.positions, items + 1, rows as usize + 1];
        self.layout =
            Layout::new([bound.context_width, bound.log_features()], bound.ranker_inputs, sizes);
        Ok(())
    }

    pub(crate) fn rows(&self) -> &[u32] {
        self.rows
    }

    pub(crate) fn keys(&self) -> &[u64] {
        self.index.keys()
    }

    /// An item's number and its row of slopes.
    #[inline]
    pub(crate) fn locate(&self, key: u64) -> (usize, usize) {
        self.index.get(key).map_or((0, 0), |number| (number + 1, self.rows[number] as usize))
    }
}
