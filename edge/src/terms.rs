//! The terms of a model's linear parts. A forecast and its shifts are both sums over these.

use crate::impression::Impression;
use crate::table::{Row, fill};
use libm::sqrtf;
use rankope::portable::{Exported, Half, INTERCEPT, Real, at, bends, fence, group_key};
use rankope::portable::{normal_score, spare, standardised};

/// Takes a parameter's index, and what it is multiplied by.
pub(crate) type Visit<'v> = &'v mut dyn FnMut(usize, f32);

/// Those of one impression.
pub(crate) struct Terms<'a, const N: usize> {
    pub model: &'a Exported<'a>,
    pub impression: &'a Impression<'a>,
    /// The first ranker's normal scores, and what those leave unexplained of the second's. Each is
    /// empty if the model has no such ranker.
    scores: [Row<N>; 2],
    means: [f32; 2],
    spread: f32,
}

fn standardise(value: f32, scaling: &[Half; 2]) -> f32 {
    standardised(value, [scaling[0].get(), scaling[1].get()])
}

/// The mean of the `logger`'s scores at the ranks that a `score` has among the `ranked`.
fn at_ranks_of(score: f32, ranked: &[f32], logger: &[f32]) -> f32 {
    /// Where the equals of a value lie, in descending order.
    fn ranks(value: f32, all: &[f32]) -> [usize; 2] {
        all.iter().fold([0; 2], |[start, end], &x| {
            [start + usize::from(x > value), end + usize::from(x >= value)]
        })
    }
    let ([start, end], mut sum) = (ranks(score, ranked), 0.0);
    for &x in logger {
        let [from, to] = ranks(x, logger);
        sum += x * to.min(end).saturating_sub(from.max(start)) as f32 / (to - from) as f32;
    }
    sum / (end - start) as f32
}

impl<'a, const N: usize> Terms<'a, N> {
    pub const fn new(model: &'a Exported<'a>, impression: &'a Impression<'a>) -> Self {
        Self { model, impression, scores: [const { Row::new() }; 2], means: [0.0; 2], spread: 0.0 }
    }

    /// Where the rankers' sketches start. Those of the last features come before.
    fn first_ranker(&self) -> usize {
        self.model.sketches.len().wrapping_sub(self.model.agreement.len())
    }

    pub fn read_scores(&mut self) {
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
            let mut ranked = Row::<N>::new();
            fill(&mut ranked, count, |a| normal_score(sketch, at(scores, a)));
            fill(other, count, |a| {
                let score = at(&ranked, a);
                let gap = if model.borrowed > 0.0 {
                    at_ranks_of(score, &ranked, own) - score
                } else {
                    0.0
                };
                score + model.borrowed * gap - agreement.get() * at(own, a)
            });
        }
        self.means = [&*own, other].map(|scores| scores.iter().sum::<f32>() / count as f32);
        let squares = own.iter().map(|x| (x - self.means[0]) * (x - self.means[0]));
        self.spread = sqrtf(squares.sum::<f32>() / count as f32);
    }

    /// A row of coefficients of the context, which starts at `first`.
    pub fn context(&self, first: usize, visit: Visit<'_>) {
        for (column, (&raw, scaling)) in
            self.impression.context.iter().zip(self.model.scaling).enumerate()
        {
            visit(first + column, standardise(raw, scaling));
        }
    }

    /// A candidate's standardised input from the logger, or from the target. It is 0 if the model has no such ranker.
    pub fn score(&self, is_target: bool, a: usize) -> f32 {
        let (model, sizes) = (self.model, &self.model.layout.sizes);
        let [has_logger, has_target] = model.scored;
        let ranker = usize::from(is_target && has_logger);
        let scaling = model.scaling.get(sizes.context_width + sizes.log_features + ranker);
        match scaling.zip(self.scores.get(ranker)) {
            Some((scaling, own)) if if is_target { has_target } else { has_logger } => {
                standardise(at(own, a), scaling)
            }
            _ => 0.0,
        }
    }

    /// The first ranker's score of a candidate, as it was given.
    fn first_score(&self, a: usize) -> f32 {
        match self.model.scored {
            [true, _] => at(self.impression.logging_scores, a),
            [_, true] => at(self.impression.target_scores, a),
            _ => 0.0,
        }
    }

    /// Those of a candidate's logit. It gives the index of its δ.
    pub fn of_logit(&self, a: usize, visit: Visit<'_>) -> usize {
        let (model, layout) = (self.model, &self.model.layout);
        visit(INTERCEPT, 1.0);
        self.context(layout.shared, visit);
        self.inputs(a, visit);
        self.effects(a, false, visit);
        let row = self.impression.items.get(a).map_or(0, |&key| model.item(key).1);
        if row > 0 {
            self.context(layout.slopes + row * layout.stride, visit);
        }
        layout.attractions + row
    }

    /// The effects of a candidate's item, query and pair: those that `multiply` its relevance, or else those in its
    /// logit. One that the fit never saw is 0, but a spare cell carries the doubt about it.
    pub fn effects(&self, a: usize, multiply: bool, visit: Visit<'_>) {
        let (model, layout) = (self.model, &self.model.layout);
        let (item, query) = (self.impression.items.get(a).copied(), self.impression.query());
        let mut effect = |number: usize, (first, kind): (usize, usize), key: u64| match number {
            0 if model.has_rivalry() => {
                let (cell, sign) = spare::<f32>(key);
                visit(layout.len + cell, sign * model.at(layout.spreads + kind));
            }
            0 if kind == 0 => visit(first + layout.spare_item(key), 1.0),
            _ => visit(first + number, 1.0),
        };
        if let Some(key) = item.filter(|_| layout.sizes.multiplies_by_items() == multiply) {
            effect(model.item(key).0, (layout.biases, 0), key);
        }
        if model.has_rivalry() != multiply {
            return;
        }
        if multiply || item.is_some() && layout.sizes.has_pairs() {
            let is_named = !multiply || self.impression.query.is_some();
            let name = item.filter(|_| is_named).unwrap_or_else(|| self.content(a, item));
            let key = group_key(query, Some(name));
            effect(model.group(key), (layout.groups, 1), key);
        }
        if layout.sizes.queries > 0 {
            visit(layout.groups + model.group(group_key(query, None)), 1.0);
        }
    }

    /// What names a candidate where ids are lacking: a request that recurs repeats the model's error, named or not.
    fn content(&self, a: usize, item: Option<u64>) -> u64 {
        let (width, mut hash) = (self.model.layout.sizes.log_features, item.unwrap_or(0));
        for column in 0..=width {
            let x = match column < width {
                true => at(self.impression.features, a * width + column),
                false => self.first_score(a),
            };
            hash = group_key(hash, Some(x.to_bits().into()));
        }
        hash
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
                let bent = bends(x, model.has_rivalry());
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
        let sketch = model.sketches.get(self.first_ranker());
        let is_pin = sketch.is_some_and(|sketch| self.first_score(a) > fence(sketch));
        // Each with the rankers that it needs. A model of format 2 has no column for the last.
        let made = [
            (x, 1),
            (y, 2),
            (*spread, 1),
            (*mean, 1),
            (*other_mean, 2),
            (x * mean, 1),
            ((x - mean) * (spread - 1.0), 1),
            (x * y, 2),
            (u8::from(is_pin).into(), 1),
        ];
        made.iter().filter(|(_, needed)| rankers >= *needed).for_each(|&(value, _)| input(value));
    }
}
