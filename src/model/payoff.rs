//! Payoffs: what a click on a candidate brings of each outcome, and what a look without one does.
//!
//! Amounts are skewed, so each is the exponential of a linear function of the relevance model's inputs.
//! Negative amounts have such a function of their own.

use super::bends::bends;
use super::inputs::{Encoder, Inputs, standardise};
use super::layout::Layout;
use crate::log::Impression;
use crate::math::{elementary::exp, product, words::Real};
use crate::runtime::arena::Arena;

/// The most inputs, the constant included. Past that a fit keeps those that say most.
pub(crate) const MOST_INPUTS: usize = 48;
pub(crate) const PARTS: usize = 4;
/// The log of a part's payoff stays within this of its level, so that no outlier among the inputs can
/// make an absurd one.
pub(crate) const FURTHEST: f64 = 5.0;

/// A kind of amount with a function of its own.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    pub(crate) clicked: bool,
    pub(crate) sign: f64,
}

impl Part {
    pub(crate) const ALL: [Self; PARTS] = [
        Self { clicked: true, sign: 1.0 },
        Self { clicked: true, sign: -1.0 },
        Self { clicked: false, sign: 1.0 },
        Self { clicked: false, sign: -1.0 },
    ];

    /// 0 for a click, and 1 for a look without one.
    pub(crate) fn event(self) -> usize {
        usize::from(!self.clicked)
    }

    fn index(self) -> usize {
        2 * self.event() + usize::from(self.sign < 0.0)
    }
}

/// An input beside the constant: a column of the context or, after those, of the candidates' inputs;
/// or its square. It is stored as twice the column, and 1 more for the square.
#[derive(Clone, Copy)]
pub(crate) struct Input {
    pub(crate) column: usize,
    pub(crate) squared: bool,
}

impl Input {
    /// All that a model of this layout offers.
    pub(crate) fn offered(layout: &Layout) -> impl Iterator<Item = Self> {
        let context = layout.sizes.context_width;
        let bent = (0..layout.feature_width).filter(|&column| layout.has_bends(column));
        let linear =
            (0..context + layout.feature_width).map(|column| Self { column, squared: false });
        linear.chain(bent.map(move |column| Self { column: context + column, squared: true }))
    }

    pub(crate) fn code(self) -> f64 {
        (2 * self.column + usize::from(self.squared)) as f64
    }

    pub(crate) fn of_code(code: f64) -> Self {
        Self { column: code as usize / 2, squared: code as usize % 2 == 1 }
    }

    /// From its column's standardised value.
    #[inline]
    pub(crate) fn of(self, x: f64) -> f64 {
        if self.squared { bends(x)[0] } else { x }
    }
}

/// The inputs of a model, the constant included.
pub(crate) fn width(layout: &Layout) -> usize {
    1 + Input::offered(layout).take(MOST_INPUTS - 1).count()
}

/// The numbers of one fit: the inputs' codes, the constant's first; and then for each outcome and part
/// a level and a coefficient for each input.
pub(crate) fn len(layout: &Layout) -> usize {
    match layout.sizes.outcomes {
        0 => 0,
        outcomes => width(layout) + product([outcomes, PARTS, 1 + width(layout)]),
    }
}

/// A part's level, which is 0 if the log had no such amount, times the exponential.
#[inline]
pub(crate) fn predict<T: Real>(function: &[T], inputs: &[f64]) -> f64 {
    let (level, coefficients) = (function[0].get(), &function[1..]);
    if level == 0.0 {
        return 0.0;
    }
    let z: f64 = coefficients.iter().zip(inputs).map(|(beta, x)| beta.get() * x).sum();
    level * exp(z.clamp(-FURTHEST, FURTHEST))
}

/// The payoff of one impression's candidates.
pub(crate) struct Appraisal<'w> {
    outcomes: usize,
    /// The inputs of the model at hand, and a row of them for each candidate.
    width: usize,
    inputs: &'w mut [f64],
    /// By candidate and outcome: each part, with its sign.
    parts: &'w mut [[f64; PARTS]],
}

impl<'w> Appraisal<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, candidates: usize, outcomes: usize) -> Self {
        let inputs = arena.take(product([candidates, MOST_INPUTS]));
        Self { outcomes, width: 0, inputs, parts: arena.take(product([candidates, outcomes])) }
    }

    #[inline]
    pub(crate) fn inputs(&self, a: usize) -> &[f64] {
        &self.inputs[a * self.width..][..self.width]
    }

    #[inline]
    pub(crate) fn part(&self, outcome: usize, a: usize, part: Part) -> f64 {
        self.parts[a * self.outcomes + outcome][part.index()]
    }

    /// v̂ and û.
    #[inline]
    pub(crate) fn payoff(&self, outcome: usize, a: usize) -> [f64; 2] {
        let parts = self.parts[a * self.outcomes + outcome];
        [parts[0] + parts[1], parts[2] + parts[3]]
    }

    /// Takes a row of v̂ for each candidate.
    pub(super) fn set(&mut self, payoff: &[f64]) {
        self.parts.iter_mut().zip(payoff).for_each(|(parts, &v)| *parts = [v, 0.0, 0.0, 0.0]);
    }

    /// Works it out from the `numbers` of a fit. The context is standardised, and the ranker features
    /// are encoded.
    pub(super) fn predict<T: Real>(
        &mut self,
        (layout, encoder, numbers): (&Layout, &Encoder<'_, T>, &[T]),
        impression: &Impression<'_>,
        context: &[f64],
        features: &Inputs<'_>,
    ) {
        let (width, subset) = (width(layout), &features.subset);
        let ((codes, functions), rows) =
            (numbers.split_at(width), &mut self.inputs[..impression.candidates.len() * width]);
        self.width = width;
        rows.fill(1.0);
        for (at, code) in codes.iter().enumerate().skip(1) {
            let input = Input::of_code(code.get());
            if let Some(&x) = context.get(input.column) {
                rows[at..].iter_mut().step_by(width).for_each(|cell| *cell = x);
            } else if let Some(scaling) = encoder.scaling.get(input.column) {
                let values = features.column(impression, input.column - context.len());
                for row in 0..subset.len() {
                    rows[subset.candidate(row) * width + at] =
                        input.of(standardise(values.get(row), scaling));
                }
            }
        }
        for a in (0..subset.len()).map(|row| subset.candidate(row)) {
            let (row, parts) = (
                &rows[a * width..][..width],
                &mut self.parts[a * self.outcomes..][..self.outcomes],
            );
            for (part, function) in
                parts.as_flattened_mut().iter_mut().zip(functions.chunks_exact(1 + width))
            {
                *part = predict(function, row);
            }
        }
    }
}
