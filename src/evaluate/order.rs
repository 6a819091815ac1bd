//! The order in which impressions are scored.

use crate::error::Result;
use crate::estimator::rule::Rule;
use crate::log::{Dimensions, Impression, Log, span};
use crate::math::{index::Index, random::mix};
use crate::policy::Rankers;
use crate::runtime::arena::Arena;
use core::ops::Range;

/// That of the log, or cluster by cluster.
#[derive(Clone, Copy)]
pub(super) struct Order<'a> {
    pub(super) log: &'a Log<'a>,
    /// Empty for the log's own order.
    indices: &'a [u32],
    pub(super) clusters: usize,
}

impl<'a> Order<'a> {
    pub(super) fn natural(log: &'a Log<'a>) -> Self {
        Self { log, indices: &[], clusters: log.len() }
    }

    /// The bytes that [`Self::by_cluster`] keeps, and those that it needs besides.
    pub(super) fn sizes(d: &Dimensions) -> [usize; 2] {
        let len = if d.clustered { d.impressions } else { 0 };
        [
            Arena::measure(|arena| arena.take::<u32>(len)),
            Arena::measure(|arena| (Index::carve(arena, len), arena.take::<u32>(len))),
        ]
    }

    /// A counting sort, with the clusters in order of first appearance.
    pub(super) fn by_cluster<'w: 'a>(arena: &mut Arena<'w>, log: &'a Log<'a>) -> Result<Self> {
        let clusters = log.columns().clusters;
        if clusters.is_empty() {
            return Ok(Self::natural(log));
        }
        let indices = arena.take::<u32>(log.len());
        arena.check()?;
        let mut scratch = arena.scope();
        let (mut index, next) =
            (Index::carve(&mut scratch, log.len()), scratch.take::<u32>(log.len()));
        scratch.check()?;
        clusters.iter().for_each(|&cluster| next[index.insert(cluster).unwrap_or(0)] += 1);
        next.iter_mut().fold(0, |start, count| start + core::mem::replace(count, start));
        for (impression, &cluster) in (0..).zip(clusters) {
            let next = &mut next[index.get(cluster).unwrap_or(0)];
            indices[*next as usize] = impression;
            *next += 1;
        }
        Ok(Self { log, indices, clusters: index.keys().len() })
    }

    #[inline]
    pub(super) fn index(&self, turn: usize) -> usize {
        self.indices.get(turn).map_or(turn, |&index| index as usize)
    }

    /// Asks the cache for what follows this turn.
    #[inline]
    pub(super) fn prefetch(&self, rankers: &Rankers<'_>, turn: usize) {
        if let Some(&later) = self.indices.get(turn + 6) {
            self.log.prefetch_offsets(later as usize);
        }
        if let Some(&next) = self.indices.get(turn + 2) {
            Rankers::prefetch(Some(rankers), self.log, next as usize);
        }
    }

    /// Whether the cluster of the impression before this turn is finished.
    #[inline]
    pub(super) fn breaks_at(&self, turn: usize) -> bool {
        let cluster = |turn| self.log.columns().clusters[self.index(turn)];
        self.indices.is_empty() || turn == self.indices.len() || cluster(turn) != cluster(turn - 1)
    }

    /// How many numbers are traced of these turns.
    pub(super) fn traced(&self, rule: &Rule<'_>, turns: Range<usize>) -> usize {
        let offsets = self.log.columns().slot_offsets;
        let slots = turns.clone().map(|turn| span(offsets, self.index(turn)).len());
        rule.channels.targets * rule.tracing.len(turns.len(), slots.sum())
    }

    /// Which half of the log an impression is in. A cluster stays whole.
    #[inline]
    pub(super) fn half(&self, index: usize) -> usize {
        (self.log.columns().clusters.get(index).map_or(index as u64, |&cluster| mix(cluster)) % 2)
            as usize
    }

    /// The impression of each of these turns, with what was traced of it, target after target.
    pub(super) fn traces<'t>(
        &self,
        rule: &Rule<'_>,
        trace: &'t [f32],
        turns: Range<usize>,
    ) -> impl Iterator<Item = (Impression<'a>, &'t [f32])> + use<'a, 't> {
        let (order, tracing, targets) = (*self, rule.tracing, rule.channels.targets);
        let mut trace = trace.get(self.traced(rule, 0..turns.start)..).unwrap_or_default();
        turns.map(move |turn| {
            let impression = order.log.impression(order.index(turn));
            let own = trace.split_off(..targets * tracing.len(1, impression.shown.len()));
            (impression, own.unwrap_or_default())
        })
    }
}
