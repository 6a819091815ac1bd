//! A uniform sample of a log's clusters that fits the memory budget.

use crate::batch::Batch;
use crate::columns::CLUSTER;
use crate::context::Context;
use crate::rows::{Rows, Run};
use crate::value::{Value, mix};

/// The clusters whose seeded hash is below a threshold, so a second pass can tell them without a list.
/// An impression without a cluster is its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sample {
    seed: u64,
    threshold: u64,
}

/// The cluster of an impression that names none. Visitors who are not known are not one visitor.
pub(crate) fn own_cluster(key: u64) -> u64 {
    mix(key, 0) | 1 << 63
}

impl Sample {
    pub fn everything(seed: u64) -> Self {
        Self { seed, threshold: 1 << 63 }
    }

    pub fn clear(&mut self) {
        self.threshold = 0;
    }

    /// Lowers the threshold until `held` fits. The steps are fixed, so the last one does not depend on
    /// the order in which the impressions came.
    pub fn shrink(&mut self, held: &mut Rows, context: &Context) {
        while context.footprint().of(held) > context.args.budget() {
            *self = self.smaller();
            self.keep_inside(held);
        }
    }

    pub fn smaller(self) -> Self {
        Self { threshold: self.threshold / 5 * 4, ..self }
    }

    /// Whether each impression of a batch is inside.
    pub fn members(&self, batch: &Batch) -> Vec<bool> {
        let unit = |(index, &key): (usize, &u64)| match batch.clusters.get(index) {
            Some(&cluster) if cluster != own_cluster(key) => cluster,
            _ => key,
        };
        batch.keys.iter().enumerate().map(unit).map(|unit| self.holds(unit)).collect()
    }

    pub fn keep_inside(&self, rows: &mut Rows) {
        rows.retain(|run, shared| self.contains(run, shared));
    }

    pub fn keep_outside(&self, rows: &mut Rows) {
        if self.threshold > 0 {
            rows.retain(|run, shared| !self.contains(run, shared));
        }
    }

    fn contains(&self, run: Run, shared: &[Value]) -> bool {
        self.holds(if shared[CLUSTER] == Value::MISSING { run.key } else { shared[CLUSTER].0 })
    }

    fn holds(&self, unit: u64) -> bool {
        // The complement keeps the sample independent of anything else that hashes the same seed and key.
        mix(!self.seed, unit) >> 1 < self.threshold
    }
}
