//! One pass over the table: a loss and its derivatives, a cache-sized chunk at a time.

mod attention;
mod chunk;
mod linear;
pub(crate) mod loss;

pub(crate) use chunk::{Chunk, Pass};

use crate::math::elementary::{exp_in_place, sigmoid_in_place};
use crate::math::lanes::padded;
use crate::model::layout::Term;
use loss::Loss;

/// What a pass adds up, besides the loss.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    Nothing,
    Gradient,
    /// The diagonal of the Fisher information.
    Information,
}

impl Pass<'_> {
    fn forward(&self, chunk: &mut Chunk<'_>) {
        let len = self.slots.len();
        self.logits(chunk);
        if self.attends() {
            chunk.relevance[..padded(len)].copy_from_slice(&chunk.logit[..padded(len)]);
            sigmoid_in_place(self.unit, chunk.relevance, len);
            self.sum_pull(chunk.logit, chunk.relevance, chunk.pull);
            chunk.pull[len..padded(len)].fill(0.0);
        } else if self.terms.has(Term::Attraction) {
            self.shift_logits(chunk.theta);
        }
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
            self.follow_attention(chunk, out, output == Output::Information);
            self.follow_logits(chunk, out, output == Output::Information);
        }
        value
    }

    /// Each slot's r̂ and ê.
    pub(crate) fn predict<'c>(&self, chunk: &'c mut Chunk<'_>) -> [&'c [f64]; 2] {
        let len = self.slots.len();
        self.forward(chunk);
        sigmoid_in_place(self.unit, chunk.logit, len);
        sigmoid_in_place(self.unit, chunk.theta, len);
        if self.attends() {
            chunk.pull.iter_mut().for_each(|pull| *pull = (-*pull).min(loss::MOST_GAIN));
            exp_in_place(self.unit, chunk.pull, len);
            chunk.theta.iter_mut().zip(&*chunk.pull).for_each(|(e, through)| *e *= through);
        }
        [chunk.logit, chunk.theta]
    }
}
