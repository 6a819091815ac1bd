//! One pass over the table: a loss and its derivatives, a cache-sized chunk at a time.

mod chunk;
mod linear;
mod lookups;
pub(super) mod loss;

pub(super) use chunk::{Chunk, Pass};

use crate::math::elementary::sigmoid_in_place;
use loss::Loss;

/// What a pass adds up, besides the loss.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Output {
    Gradient,
    /// The diagonal of the Fisher information.
    Information,
}

impl Pass<'_> {
    fn forward(&self, chunk: &mut Chunk<'_>) {
        self.logits(chunk);
        if self.terms.attraction {
            self.shift_logits(chunk.theta);
        }
    }

    /// The chunk's loss. It adds the `output` to `out`. `labels` has one for each slot.
    pub(super) fn run(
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
        let inform = output == Output::Information;
        if self.terms.attraction {
            self.follow_attractions(chunk.by_theta, if inform { 1.0 } else { -1.0 }, out);
        }
        self.follow_logits(chunk, out, inform);
        value
    }

    /// Shows `visit` each slot, with its examination and its relevance.
    pub(super) fn predict(&self, chunk: &mut Chunk<'_>, visit: &mut dyn FnMut(usize, [f64; 2])) {
        self.forward(chunk);
        sigmoid_in_place(self.unit, chunk.logit, self.slots.len());
        sigmoid_in_place(self.unit, chunk.theta, self.slots.len());
        self.slots
            .clone()
            .enumerate()
            .for_each(|(at, slot)| visit(slot, [chunk.theta[at], chunk.logit[at]]));
    }
}
