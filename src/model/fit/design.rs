//! What a fit learns from a log without looking at its clicks: the ids, and the inputs' scales.

use super::ids::{Counter, Ids};
use super::order::OrderFit;
use crate::error::Result;
use crate::log::{Dimensions, Impression, Log};
use crate::math::random::{combine, scale};
use crate::math::sketch::{self, Sketch, normal_score};
use crate::math::{ridge::Ridge, total, unit::Unit};
use crate::model::inputs::{Encoder, Encoding, Inputs};
use crate::model::layout::{Layout, Sizes};
use crate::policy::Rankers;
use crate::runtime::arena::Arena;

/// A sketch is made of this many candidates from each of this many impressions, at most.
const SKETCHED: [usize; 2] = [16, 1024];
/// Normal scores are standardised on about this many impressions.
const SCALED: usize = 8192;

pub(crate) struct Design<'w> {
    pub(crate) layout: Layout,
    pub(crate) ids: Ids<'w>,
    /// See [`FitSummary::disorder`](crate::FitSummary).
    pub(super) disorder: f64,
    sketches: &'w mut [Sketch<f64>],
    agreement: &'w mut [f64],
    order: &'w mut [f64],
    scaling: &'w mut [[f64; 2]],
}

/// The memory that [`Design::survey`] needs while it runs.
pub(super) struct Survey<'w> {
    pub(super) features: Inputs<'w>,
    moments: &'w mut [Moments],
    sample: &'w mut [f64],
    sorted: &'w mut [u32],
    counter: Counter<'w>,
    order: OrderFit<'w>,
}

impl<'w> Survey<'w> {
    pub(super) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        unit: Unit,
    ) -> Self {
        let (Sizes { inputs, groups, .. }, sketches) =
            (layout.sizes, layout.sizes.inputs.sketches(d.feature_width));
        let sample = if sketches == 0 { 0 } else { d.candidates.min(SKETCHED[0] * SKETCHED[1]) };
        Self {
            features: Inputs::carve(arena, d, inputs, unit),
            moments: arena.take(total([d.context_width, layout.feature_width])),
            sample: arena.take(sample),
            sorted: arena.take(sample),
            counter: Counter::carve(arena, if groups > 0 { d.slots } else { 0 }),
            order: OrderFit::carve(
                arena,
                d,
                if inputs.encoding == Encoding::Hidden { sketches } else { 0 },
            ),
        }
    }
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
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, layout: Layout) -> Self {
        let (inputs, groups) = (layout.sizes.inputs, layout.sizes.groups);
        let sketches = inputs.sketches(d.feature_width);
        Self {
            layout,
            ids: Ids::carve(arena, d.items, groups),
            disorder: 0.0,
            sketches: arena.take(sketches),
            agreement: arena.take(inputs.sketched_rankers()),
            order: arena.take(if inputs.encoding == Encoding::Hidden { sketches } else { 0 }),
            scaling: arena.take(total([d.context_width, layout.feature_width])),
        }
    }

    pub(crate) fn encoder(&self) -> Encoder<'_, f64> {
        let Self { sketches, agreement, order, scaling, .. } = self;
        Encoder { sketches, agreement, order, scaling }
    }

    /// Makes `features` those of the impression.
    fn encode(
        &self,
        features: &mut Inputs<'_>,
        rankers: Option<&Rankers<'_>>,
        impression: &Impression<'_>,
    ) {
        features.read(rankers, impression);
        features.encode(&self.encoder(), impression);
    }

    /// Sketches each column over all candidates, since a target may show any of them.
    fn sketch(&mut self, log: &Log<'_>, rankers: Option<&Rankers<'_>>, survey: &mut Survey<'_>) {
        let first_ranker = self.sketches.len() - self.agreement.len();
        for (column, sketch) in self.sketches.iter_mut().enumerate() {
            let mut len = 0;
            for impression in log.sample(SKETCHED[1]) {
                let count = impression.candidates.len();
                // Candidates often come in the logger's order, so they are taken evenly, from a random start.
                let (step, start) =
                    (count.div_ceil(SKETCHED[0]).max(1), combine(0, impression.index as u64));
                survey.features.read(rankers, &impression);
                for a in (scale(start, step)..count).step_by(step) {
                    survey.sample[len] = survey.features.sketched(column)[a];
                    len += 1;
                }
            }
            let of = if column < first_ranker { sketch::of } else { sketch::of_scores };
            *sketch = of(&survey.sample[..len], survey.sorted);
        }
    }

    /// Regresses each ranker's normal scores on those of the first.
    fn compare_rankers(
        &mut self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        survey: &mut Survey<'_>,
    ) {
        let first = self.sketches.len() - self.agreement.len();
        for (ranker, agreement) in self.agreement.iter_mut().enumerate().skip(1) {
            let mut regression = Ridge::new();
            for impression in log.sample(SKETCHED[1]) {
                survey.features.read(rankers, &impression);
                let score = |column: usize, a: usize| {
                    normal_score(&self.sketches[column], survey.features.sketched(column)[a])
                };
                for a in (0..impression.candidates.len())
                    .step_by(impression.candidates.len().div_ceil(SKETCHED[0]).max(1))
                {
                    regression.add(&[1.0, score(first, a)], score(first + ranker, a));
                }
            }
            *agreement = regression.solve()[1];
        }
    }

    fn scale(&mut self, log: &Log<'_>, rankers: Option<&Rankers<'_>>, survey: &mut Survey<'_>) {
        if survey.moments.is_empty() {
            return;
        }
        let (context, inputs) = survey.moments.split_at_mut(self.layout.sizes.context_width);
        let Sizes { inputs: kinds, log_features, .. } = self.layout.sizes;
        let plain = log_features - kinds.curved_features(log_features);
        let lists = || log.impressions().filter(|impression| !impression.shown.is_empty());
        // Normal scores have no rare values to miss, so a sample gives their scales.
        let step =
            if kinds.encoding == Encoding::Ranks { 1 } else { lists().count().div_ceil(SCALED) };
        for impression in lists() {
            for (moments, &x) in context.iter_mut().zip(impression.context) {
                note(moments, x.into());
            }
            let is_sampled = scale(combine(2, impression.index as u64), step) == 0;
            if is_sampled {
                self.encode(&mut survey.features, rankers, &impression);
            }
            let columns = if is_sampled { inputs.len() } else { plain };
            for (column, moments) in inputs[..columns].iter_mut().enumerate() {
                let values = survey.features.column(&impression, column);
                impression.shown.iter().for_each(|&a| note(moments, values.get(a as usize)));
            }
        }
        self.scaling
            .iter_mut()
            .zip(&*survey.moments)
            .for_each(|(scaling, &of)| *scaling = centre_and_scale(of));
    }

    /// Learns it all, and shrinks the layout to what the log holds. It says whether the fit of a hidden
    /// order settled.
    pub(super) fn survey(
        &mut self,
        (log, order): (&Log<'_>, &[u32]),
        rankers: Option<&Rankers<'_>>,
        left_out: &[u8],
        survey: &mut Survey<'_>,
    ) -> Result<bool> {
        let mut sizes = self.layout.sizes;
        self.sketch(log, rankers, survey);
        // A flat sketch and a scale of 0 make a feature constant, in the stored model too.
        let curved = sizes.inputs.curved_features(log.dimensions().feature_width);
        let sketched = self.sketches[..curved].iter_mut().rev().zip(left_out.iter().rev());
        sketched
            .filter(|(_, out)| **out == 1)
            .for_each(|(sketch, _)| *sketch = [[0.0; sketch::KNOTS]; 2]);
        self.compare_rankers(log, rankers, survey);
        let mut settled = true;
        if sizes.inputs.encoding == Encoding::Hidden {
            let (sketches, agreement) = (&*self.sketches, &*self.agreement);
            let encoder = Encoder { sketches, agreement, order: &[], scaling: &[] };
            (self.disorder, settled) =
                survey.order.fit(log, rankers, &mut survey.features, &encoder, self.order)?;
        }
        self.scale(log, rankers, survey);
        self.scaling
            .iter_mut()
            .zip(left_out)
            .filter(|(_, out)| **out == 1)
            .for_each(|(own, _)| *own = [0.0; 2]);
        let encoder = Encoder {
            sketches: self.sketches,
            agreement: self.agreement,
            order: self.order,
            scaling: self.scaling,
        };
        self.ids.number(
            (log, order, rankers),
            (&mut survey.counter, &mut survey.features, &encoder),
            &mut sizes,
        )?;
        self.layout = Layout::new(sizes);
        Ok(settled)
    }
}
