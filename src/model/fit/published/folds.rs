//! Which fold each impression is held out in, and the order in which the fit meets them.

use crate::error::Result;
use crate::log::{Impression, Log, fold_of};
use crate::model::fit::settings::MAX_FOLDS;
use crate::policy::Rankers;
use crate::runtime::Host;

/// A cluster stays whole; without clusters the impressions take turns.
#[derive(Clone, Copy)]
pub(crate) struct Folds<'a> {
    pub(crate) count: usize,
    pub(crate) clusters: &'a [u64],
}

impl Folds<'_> {
    #[inline]
    pub(crate) fn of(&self, index: usize) -> usize {
        self.clusters
            .get(index)
            .map_or(index % self.count, |&cluster| fold_of(cluster, 0, self.count))
    }

    /// Visits the impressions that count, fold by fold, and gives where each fold starts.
    /// An empty `order` is the log's own.
    pub(crate) fn deal(
        &self,
        (log, rankers): (&Log<'_>, Option<&Rankers<'_>>),
        order: &[u32],
        host: &Host<'_>,
        visit: &mut dyn FnMut(&Impression<'_>),
    ) -> Result<[usize; MAX_FOLDS + 1]> {
        let mut starts = [0; MAX_FOLDS + 1];
        for fold in 0..self.count {
            host.advance(0.0)?;
            let all = (0..log.len()).map(|turn| order.get(turn).map_or(turn, |&i| i as usize));
            // Each impression waits here while the cache fetches first its offsets, and then its rows.
            let mut waiting = [None; 8];
            let own =
                all.filter(|&i| self.count == 1 || self.of(i) == fold).map(Some).chain(waiting);
            starts[fold + 1] = starts[fold];
            for (turn, next) in own.enumerate() {
                if !order.is_empty() {
                    next.inspect(|&next| log.prefetch_offsets(next));
                    waiting[(turn + 3) % 8].inspect(|&soon| Rankers::prefetch(rankers, log, soon));
                }
                let due =
                    core::mem::replace(&mut waiting[turn % 8], next).map(|i| log.impression(i));
                if let Some(one) = due.filter(|one| !one.shown.is_empty() && one.weight > 0.0) {
                    visit(&one);
                    starts[fold + 1] += 1;
                }
            }
        }
        Ok(starts)
    }
}
