//! One pass over the table: an objective and its gradient, a cache-sized chunk at a time.

mod attention;
mod linear;
mod loss;
#[cfg(all(test, feature = "alloc"))]
mod tests;

use super::table::Table;
use crate::log::Dimensions;
use crate::math::lanes::padded;
use crate::math::total;
use crate::math::unit::Unit;
use crate::model::layout::{Layout, Term, Terms};
use crate::runtime::arena::Arena;
use core::ops::Range;

/// The order of the sums depends on it, so every target has the same.
const CHUNK: usize = 512;
/// Attention can push q past 1. Above this, the loss of a missing click goes on as a straight line.
pub(crate) const SUREST: f64 = 1.0 - 1e-4;
/// The least probability whose logarithm is taken. A product of eight is still a normal number.
pub(crate) const LEAST: f64 = 1e-36;

/// What a pass sums. Arrays have a value for each slot of the table, and are padded.
pub(crate) enum Goal<'a> {
    /// The negative log-likelihood of the clicks.
    Clicks,
    /// The same for clicks that the fit never saw, with q held just below 1.
    HeldOut,
    /// Its expectation, if clicks had these probabilities.
    Expected(&'a [f32]),
    /// The relevance of what was shown.
    Relevance,
    /// The click probabilities, times these weights.
    Linear(&'a [f32]),
    /// The M-step of regression EM, given the chance that each slot was `seen`. With `refresh`,
    /// the same pass first makes the E-step.
    Complete { seen: &'a mut [f32], refresh: bool },
    /// The loss of one logistic regression, whose logit is the sum of the model's two.
    Regression,
    /// Nothing: it writes each slot's click probability.
    Record(&'a mut [f32]),
    /// Nothing: it adds up examination, and then the slots, by place.
    Curve(&'a mut [f64], &'a mut [f64]),
}

/// What a pass adds to, besides the value.
pub(crate) enum Output<'a> {
    Nothing,
    Gradient(&'a mut [f64]),
    /// The diagonal of the Fisher information.
    Information(&'a mut [f64]),
}

/// A value for each slot of a chunk.
pub(crate) struct Chunk<'w> {
    /// Of relevance.
    logit: &'w mut [f64],
    /// Its sigmoid, where attention needs that before the loss does.
    relevance: &'w mut [f64],
    /// The logit of θ, and then scratch.
    theta: &'w mut [f64],
    /// The attention drawn away, and then the derivative by log q.
    drawn: &'w mut [f64],
    /// The derivatives by the two logits. They are zero in the padding.
    by_relevance: &'w mut [f64],
    by_theta: &'w mut [f64],
}

impl<'w> Chunk<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        let [logit, relevance, theta, drawn, by_relevance, by_theta] =
            [(); 6].map(|()| arena.take(padded(total([CHUNK, d.max_slots]))));
        Self { logit, relevance, theta, drawn, by_relevance, by_theta }
    }
}

/// A model, and the slots of the chunk at hand.
pub(crate) struct Pass<'a> {
    pub(crate) unit: Unit,
    pub(crate) table: &'a Table<'a>,
    pub(crate) layout: &'a Layout,
    pub(crate) terms: Terms,
    pub(crate) parameters: &'a [f64],
    pub(crate) slots: Range<usize>,
}

impl Pass<'_> {
    /// Whether attention multiplies examination. The `ranking` model's δ sit inside its sigmoid.
    fn attends(&self) -> bool {
        self.terms.has(Term::Gamma)
    }

    pub(crate) fn run(
        mut self,
        chunk: &mut Chunk<'_>,
        lists: &[Range<usize>],
        mut goal: Goal<'_>,
        output: Output<'_>,
    ) -> f64 {
        let (out, inform): (&mut [f64], _) = match output {
            Output::Nothing => (&mut [], false),
            Output::Gradient(out) => (out, false),
            Output::Information(out) => (out, true),
        };
        let mut value = 0.0;
        for range in lists {
            let mut first = range.start;
            while first < range.end {
                let limit = self.table.offsets[first] as usize + CHUNK;
                let starts = &self.table.offsets[first..range.end.min(first + CHUNK)];
                let last = first + starts.partition_point(|&start| (start as usize) < limit);
                self.slots = self.table.slots(&(first..last));
                first = last;
                self.logits(chunk);
                value += self.loss(chunk, &mut goal, inform);
                if !out.is_empty() {
                    self.follow_attention(chunk, out, inform);
                    self.follow_logits(chunk, out, inform);
                }
            }
        }
        value
    }
}
