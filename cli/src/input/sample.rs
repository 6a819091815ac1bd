//! A uniform sample of a log's clusters that fits the memory budget.

use super::rows::{CLUSTER, Rows, Run};
use super::scan::Scanner;
use super::value::{Value, mix};

/// The clusters whose seeded hash is below a threshold, so a second pass can tell them without a list.
/// An impression without a cluster is its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    seed: u64,
    threshold: u64,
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
    pub fn shrink(&mut self, held: &mut Rows, scanner: &Scanner) {
        while scanner.footprint().of(held) > scanner.budget() {
            self.threshold = self.threshold / 5 * 4;
            self.keep_inside(held);
        }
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
        let unit = if shared[CLUSTER] == Value::MISSING { run.key } else { shared[CLUSTER].0 };
        // The complement keeps the sample independent of anything else that hashes the same seed and key.
        mix(!self.seed, unit) >> 1 < self.threshold
    }
}
