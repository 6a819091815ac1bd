//! What the model says of an impression, and how far a score shifts along its directions.
//!
//! Both are sums over the same terms, so [`Terms`] lists those once.

use crate::impression::Impression;
use crate::table::{Row, fill};
use libm::{expf, sqrtf};
use rankope::portable::{DIRECTIONS, EXTREME, Exported, Float, Half, Real, at, bends, group_key};
use rankope::portable::{GAMMA, GAMMA_LOGIT, INTERCEPT, POSITION, TYPICAL, TYPICAL_LOGIT};
use rankope::portable::{normal_score, standardised};

/// Takes a parameter's index, and what it is multiplied by.
type Visit<'v> = &'v mut dyn FnMut(usize, f32);

/// The terms of the model's linear parts.
struct Terms<'a, const N: usize> {
    model: &'a Exported<'a>,
    impression: &'a Impression<'a>,
    /// The first ranker's normal scores, and what those leave unexplained of the second's. Each is
    /// empty if the model has no such ranker.
    scores: [Row<N>; 2],
    means: [f32; 2],
    spread: f32,
}

fn bounded(x: f32) -> f32 {
    // A NaN stays one, and the sums then refuse it.
    let most = EXTREME as f32;
    x.if_less(-most, -most, most.if_less(x, most, x))
}

fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + expf(-x))
}

fn standardise(value: f32, scaling: &[Half; 2]) -> f32 {
    standardised(value, [scaling[0].get(), scaling[1].get()])
}

impl<const N: usize> Terms<'_, N> {
    /// Where the rankers' sketches start. Those of the last features come before.
    fn first_ranker(&self) -> usize {
        self.model.sketches.len().wrapping_sub(self.model.agreement.len())
    }

    fn read_scores(&mut self) {
        let (Self { model, impression, .. }, first) = (&*self, self.first_ranker());
        let (model, count) = (*model, impression.candidates());
        let given =
            [impression.logging_scores, impression.target_scores].into_iter().zip(model.scored);
        let mut rankers =
            given.filter(|(_, is_used)| *is_used).zip(model.sketches.iter().skip(first));
        let [own, other] = &mut self.scores;
        if let Some(((scores, _), sketch)) = rankers.next() {
            fill(own, count, |a| normal_score(sketch, at(scores, a)));
        }
        if let Some((((scores, _), sketch), agreement)) = rankers.next().zip(model.agreement.last())
        {
            fill(other, count, |a| {
                normal_score(sketch, at(scores, a)) - agreement.get() * at(own, a)
            });
        }
        self.means = [&*own, other].map(|scores| scores.iter().sum::<f32>() / count as f32);
        let squares = own.iter().map(|x| (x - self.means[0]) * (x - self.means[0]));
        self.spread = sqrtf(squares.sum::<f32>() / count as f32);
    }

    /// A row of coefficients of the context, which starts at `first`.
    fn context(&self, first: usize, visit: Visit<'_>) {
        for (column, (&raw, scaling)) in
            self.impression.context.iter().zip(self.model.scaling).enumerate()
        {
            visit(first + column, standardise(raw, scaling));
        }
    }

    /// Those of the logit of θ.
    fn of_slot(&self, slot: usize, visit: Visit<'_>) {
        let place = self.model.layout.place(slot as u32 + 1);
        visit(POSITION + place, 1.0);
        self.context(self.model.layout.context(place), visit);
    }

    /// Those that the logits of all candidates share.
    fn of_request(&self, visit: Visit<'_>) {
        let (model, layout) = (self.model, &self.model.layout);
        visit(INTERCEPT, 1.0);
        self.context(layout.shared, visit);
        if layout.sizes.queries > 0 {
            visit(layout.groups + model.group(group_key(self.impression.query(), None)), 1.0);
        }
    }

    /// The other terms of a candidate's logit. It gives the index of its δ.
    fn of_candidate(&self, a: usize, visit: Visit<'_>) -> usize {
        let (model, layout) = (self.model, &self.model.layout);
        self.inputs(a, visit);
        let Some(&key) = self.impression.items.get(a).filter(|_| model.has_items()) else {
            return layout.attractions;
        };
        // The spare bias is 0, but it carries the doubt about an item that the fit never saw.
        let (item, row) = model.item(key);
        visit(layout.biases + if item > 0 { item } else { layout.spare_item(key) }, 1.0);
        if row > 0 {
            self.context(layout.slopes + row * layout.stride, visit);
        }
        if layout.sizes.groups > layout.sizes.queries + 1 {
            visit(layout.groups + model.group(group_key(self.impression.query(), Some(key))), 1.0);
        }
        layout.attractions + row
    }

    /// The log's features, and then those made of the rankers' scores, in the core's order.
    fn inputs(&self, a: usize, visit: Visit<'_>) {
        let (model, layout, mut column) = (self.model, &self.model.layout, 0);
        let mut input = |value: f32| {
            let Some(scaling) = model.scaling.get(layout.sizes.context_width + column) else {
                return;
            };
            let x = standardise(value, scaling);
            visit(layout.features + column, x);
            if let Some([square, cube]) = layout.bends_of(column) {
                let bent = bends(x);
                visit(square, bent[0]);
                visit(cube, bent[1]);
            }
            column += 1;
        };
        let width = layout.sizes.log_features;
        for feature in 0..width {
            let raw = at(self.impression.features, a * width + feature);
            let sketch = model.sketches.get((feature + self.first_ranker()).wrapping_sub(width));
            input(sketch.map_or(raw, |sketch| normal_score(sketch, raw)));
        }
        let (Self { scores: [own, other], means: [mean, other_mean], spread, .. }, rankers) =
            (self, model.agreement.len());
        let (x, y) = (at(own, a), at(other, a));
        // Each with the rankers that it needs.
        let made = [
            (x, 1),
            (y, 2),
            (*spread, 1),
            (*mean, 1),
            (*other_mean, 2),
            (x * mean, 1),
            ((x - mean) * (spread - 1.0), 1),
            (x * y, 2),
        ];
        made.iter().filter(|(_, needed)| rankers >= *needed).for_each(|&(value, _)| input(value));
    }
}

pub(crate) struct Forecast<'a, const N: usize, const K: usize> {
    terms: Terms<'a, N>,
    logits: Row<N>,
    /// Per candidate: r̂, and the share of attention that it lets through to the slots below.
    pub relevance: Row<N>,
    pub carry: Row<N>,
    /// Per slot: examination with nothing above it.
    pub theta: Row<K>,
}

/// The derivatives of a score.
pub(crate) struct Slopes<const N: usize, const K: usize> {
    /// Per candidate: by the logarithm of its relevance, and by the attention that it takes.
    pub by_relevance: [f32; N],
    pub by_taken: [f32; N],
    /// Per slot: by the logarithm of θ.
    pub by_theta: [f32; K],
}

impl<'a, const N: usize, const K: usize> Forecast<'a, N, K> {
    pub const fn new(model: &'a Exported<'a>, impression: &'a Impression<'a>) -> Self {
        let terms = Terms {
            model,
            impression,
            scores: [const { Row::new() }; 2],
            means: [0.0; 2],
            spread: 0.0,
        };
        Self {
            terms,
            logits: Row::new(),
            relevance: Row::new(),
            carry: Row::new(),
            theta: Row::new(),
        }
    }

    pub fn typical(&self) -> f32 {
        self.terms.model.at(TYPICAL)
    }

    #[inline(never)]
    pub fn predict(&mut self) {
        self.terms.read_scores();
        let (terms @ &Terms { model, impression, .. }, mut common) = (&self.terms, 0.0);
        terms.of_request(&mut |index, x| common += model.at(index) * x);
        for a in 0..impression.candidates() {
            let mut z = common;
            let attraction =
                model.at(terms.of_candidate(a, &mut |index, x| z += model.at(index) * x));
            let (z, r) = (bounded(z), sigmoid(bounded(z)));
            let taken = model.at(GAMMA) * (r - model.at(TYPICAL))
                + model.at(GAMMA_LOGIT) * (z - model.at(TYPICAL_LOGIT))
                + attraction;
            _ = (
                self.logits.push(z),
                self.relevance.push(r),
                self.carry.push(expf(bounded(-taken))),
            );
        }
        fill(&mut self.theta, impression.shown.len(), |slot| {
            let mut t = 0.0;
            terms.of_slot(slot, &mut |index, x| t += model.at(index) * x);
            sigmoid(bounded(t))
        });
    }

    /// Passes the `slopes` on to the model's directions.
    #[inline(never)]
    pub fn add_shifts(&self, slopes: &Slopes<N, K>, shifts: &mut [f32; DIRECTIONS]) {
        let (terms @ &Terms { model, .. }, mut common) = (&self.terms, 0.0);
        let mut add = |index: usize, slope: f32| model.add_shifts(index, slope, shifts);
        for (a, (&r, &z)) in self.relevance.iter().zip(&self.logits).enumerate() {
            let by_taken = at(&slopes.by_taken, a);
            let by_logit = at(&slopes.by_relevance, a) * (1.0 - r)
                + by_taken * (model.at(GAMMA) * r * (1.0 - r) + model.at(GAMMA_LOGIT));
            if by_logit == 0.0 && by_taken == 0.0 {
                continue;
            }
            let attraction = terms.of_candidate(a, &mut |index, x| add(index, by_logit * x));
            add(attraction, by_taken);
            add(GAMMA, by_taken * (r - model.at(TYPICAL)));
            add(GAMMA_LOGIT, by_taken * (z - model.at(TYPICAL_LOGIT)));
            add(TYPICAL, -by_taken * model.at(GAMMA));
            common += by_logit;
        }
        terms.of_request(&mut |index, x| add(index, common * x));
        for (slot, (theta, by_theta)) in self.theta.iter().zip(&slopes.by_theta).enumerate() {
            terms.of_slot(slot, &mut |index, x| add(index, by_theta * (1.0 - theta) * x));
        }
    }
}
