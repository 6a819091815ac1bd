//! One pass over the table: a loss and its derivatives, a cache-sized chunk at a time.

mod attention;
mod chunk;
mod linear;
mod lookups;
pub(crate) mod loss;

pub(crate) use chunk::{Chunk, Pass};

use crate::math::elementary::{exp_in_place, sigmoid_in_place};
use crate::model::layout::Term;
use attention::{Attend, FollowAttention};
use loss::Loss;

/// What a pass adds up, besides the loss.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    Nothing,
    Gradient,
    /// The diagonal of the Fisher information.
    Information,
}

/// What a model says of a slot, given the clicks above it.
#[derive(Clone, Copy)]
pub(crate) struct Prediction {
    pub(crate) relevance: f64,
    pub(crate) examination: f64,
    pub(crate) click: f64,
}

impl Pass<'_> {
    fn forward(&self, chunk: &mut Chunk<'_>) {
        self.logits(chunk);
        if self.attends() {
            self.unit.run(Attend(self, chunk));
        } else if self.terms.has(Term::Attraction) {
            self.shift_logits(chunk.theta);
        }
        self.shift_by_clicks(chunk);
    }

    /// The information is only that which the parameters of a slot's own logits and the δ get. The
    /// others always lie in the curvature's block.
    fn backward(&self, chunk: &mut Chunk<'_>, inform: bool, out: &mut [f64]) {
        self.follow_clicks(chunk, out);
        if self.attends() && !inform {
            self.unit.run(FollowAttention { pass: self, chunk, out });
        } else if self.terms.has(Term::Attraction) {
            let slopes = if self.attends() { &*chunk.pull } else { &*chunk.by_theta };
            self.follow_attractions(slopes, if inform { 1.0 } else { -1.0 }, out);
        }
        self.follow_logits(chunk, out, inform);
    }

    /// The chunk's loss. It adds the `output` to `out`. `labels` has one for each slot, or none.
    pub(crate) fn run(
        &self,
        chunk: &mut Chunk<'_>,
        loss: &dyn Loss,
        labels: &mut [f32],
        output: Output,
        out: &mut [f64],
    ) -> f64 {
        self.forward(chunk);
        chunk.labels[..labels.len()].copy_from_slice(labels);
        let value = loss.sum(self, chunk, output == Output::Information);
        labels.copy_from_slice(&chunk.labels[..labels.len()]);
        if output != Output::Nothing {
            self.backward(chunk, output == Output::Information, out);
        }
        value
    }

    /// Shows `visit` each slot.
    pub(crate) fn predict(&self, chunk: &mut Chunk<'_>, visit: &mut dyn FnMut(usize, Prediction)) {
        let len = self.slots.len();
        self.forward(chunk);
        sigmoid_in_place(self.unit, chunk.logit, len);
        sigmoid_in_place(self.unit, chunk.theta, len);
        if self.attends() {
            chunk.pull[..len].iter_mut().for_each(|pull| *pull = (-*pull).min(loss::MOST_GAIN));
            exp_in_place(self.unit, chunk.pull, len);
            chunk.theta[..len].iter_mut().zip(&*chunk.pull).for_each(|(e, through)| *e *= through);
        }
        let appeal = if self.attends() { &*chunk.appeal } else { &*chunk.logit };
        for (at, slot) in self.slots.clone().enumerate() {
            let (relevance, examination) = (chunk.logit[at], chunk.theta[at]);
            visit(slot, Prediction { relevance, examination, click: examination * appeal[at] });
        }
    }
}
