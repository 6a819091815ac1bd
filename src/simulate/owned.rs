//! A simulated log on the heap.

use super::world::{Sample, Truth, World};
use crate::error::Result;
use crate::log::Columns;
use crate::math::{product, total};
use crate::model::predictions::Predictions;
use crate::policy::Policy;
use crate::runtime::arena::{on_heap, zeros};
use alloc::vec::Vec;

/// A simulated log, with its two policies.
#[derive(Clone, Debug)]
pub struct Simulation {
    world: World,
    offsets: [Vec<u32>; 2],
    shown: Vec<u32>,
    positions: Vec<u32>,
    clicks: Vec<u8>,
    items: Vec<u64>,
    context: Vec<f32>,
    scores: [Vec<f64>; 2],
    /// Relevance, examination, and the target's examination.
    oracle: [Vec<f64>; 3],
}

impl World {
    fn owned(&self, seed: u64, first: u64, impressions: usize, oracle: bool) -> Result<Simulation> {
        let (bytes, known) = (self.workspace_size()?, usize::from(oracle));
        let [candidates, slots, features] =
            [self.items, self.positions, self.features].map(|width| product([impressions, width]));
        let mut log = Simulation {
            world: *self,
            offsets: [zeros(total([impressions, 1]))?, zeros(total([impressions, 1]))?],
            shown: zeros(slots)?,
            positions: zeros(slots)?,
            clicks: zeros(slots)?,
            items: zeros(candidates)?,
            context: zeros(features)?,
            scores: [zeros(candidates)?, zeros(candidates)?],
            oracle: [
                zeros(known * candidates)?,
                zeros(known * slots)?,
                zeros(product([known, candidates, self.positions]))?,
            ],
        };
        let Simulation {
            offsets, shown, positions, clicks, items, context, scores, oracle, ..
        } = &mut log;
        let ([candidate_offsets, slot_offsets], [logging_scores, target_scores]) =
            (offsets, scores);
        let [relevance, examination, target_examination] = oracle;
        #[rustfmt::skip]
        let mut out = Sample {
            candidate_offsets, slot_offsets, shown, positions, clicks, items, context,
            logging_scores, target_scores, relevance, examination, target_examination,
        };
        on_heap(bytes, |workspace| {
            self.simulate_in(seed, first, impressions, &mut out, workspace)
        })?;
        Ok(log)
    }

    /// [`Self::simulate_in`] with memory from the heap.
    pub fn simulate(&self, seed: u64, first: u64, impressions: usize) -> Result<Simulation> {
        self.owned(seed, first, impressions, false)
    }

    /// The same log, with the true examination and relevance for [`Simulation::oracle`].
    pub fn simulate_with_oracle(
        &self,
        seed: u64,
        first: u64,
        impressions: usize,
    ) -> Result<Simulation> {
        self.owned(seed, first, impressions, true)
    }

    /// [`Self::truth_in`] with memory from the heap.
    pub fn truth(&self, seed: u64, contexts: u64) -> Result<Truth> {
        on_heap(self.workspace_size()?, |workspace| self.truth_in(seed, contexts, workspace))
    }
}

impl Simulation {
    /// The log.
    pub fn columns(&self) -> Columns<'_> {
        let Self { offsets: [candidates, slots], shown, positions, clicks, items, context, .. } =
            self;
        let required = Columns::new(candidates, slots, shown, positions, clicks);
        Columns { items, context, context_width: self.world.features, ..required }
    }

    /// The logging policy.
    pub fn logging(&self) -> Policy<'_> {
        Policy::PlackettLuce { scores: &self.scores[0], temperature: 1.0 }
    }

    /// The target policy.
    pub fn target(&self) -> Policy<'_> {
        Policy::EpsilonGreedy { scores: &self.scores[1], epsilon: self.world.epsilon }
    }

    /// The true e and r, as a caller with its own models would give them. `None` unless it came
    /// from [`World::simulate_with_oracle`].
    pub fn oracle(&self) -> Option<Predictions<'_>> {
        let [relevance, examination, target_examination] = &self.oracle;
        let known = Predictions {
            target_examination,
            depth: self.world.positions,
            ..Predictions::new(relevance, examination)
        };
        Some(known).filter(|_| !relevance.is_empty())
    }
}
