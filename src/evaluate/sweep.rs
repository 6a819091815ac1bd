//! Scores a log in fixed blocks, on any number of threads, and adds the blocks up in order.

use crate::error::{Error, ErrorKind, Result};
use crate::estimator::channels::Channels;
use crate::estimator::scorer::{Rule, Scorer, Sink};
use crate::log::{Dimensions, Impression, Log, span};
use crate::math::words::Word;
use crate::math::{index::Index, product, random::mix, total, unit::Unit};
use crate::model::forecast::Needs;
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;

pub(super) const BLOCK: usize = 256;
/// Blocks for each thread between two merges.
const WAVE: usize = 32;

/// The order in which impressions are visited: that of the log, or cluster by cluster.
#[derive(Clone, Copy)]
pub(super) struct Order<'a> {
    pub(super) log: &'a Log<'a>,
    /// Empty for the log's own order.
    indices: &'a [u32],
    /// Impressions or clusters.
    pub(super) units: usize,
}

impl<'a> Order<'a> {
    pub(super) fn natural(log: &'a Log<'a>) -> Self {
        Self { log, indices: &[], units: log.len() }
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
        Ok(Self { log, indices, units: index.keys().len() })
    }

    #[inline]
    pub(super) fn index(&self, turn: usize) -> usize {
        self.indices.get(turn).map_or(turn, |&index| index as usize)
    }

    /// Whether the unit of the impression before this turn is finished.
    #[inline]
    pub(super) fn breaks_at(&self, turn: usize) -> bool {
        let cluster = |turn| self.log.columns().clusters[self.index(turn)];
        self.indices.is_empty() || turn == self.indices.len() || cluster(turn) != cluster(turn - 1)
    }

    /// Which half of the log an impression is in. A cluster stays whole.
    #[inline]
    pub(super) fn half(&self, index: usize) -> usize {
        (self.log.columns().clusters.get(index).map_or(index as u64, |&cluster| mix(cluster)) % 2)
            as usize
    }

    /// Each impression with what a sweep traced of it, target after target.
    pub(super) fn traces<'t>(
        &self,
        rule: &Rule<'_>,
        mut trace: &'t [f32],
    ) -> impl Iterator<Item = (Impression<'a>, &'t [f32])> + use<'a, 't> {
        let (order, tracing, targets) = (*self, rule.tracing, rule.channels.targets);
        (0..self.log.len()).map(move |turn| {
            let impression = order.log.impression(order.index(turn));
            let own = trace.split_off(..targets * tracing.len(1, impression.shown.len()));
            (impression, own.unwrap_or_default())
        })
    }
}

/// The sizes that a sweep's memory depends on.
#[derive(Clone, Copy)]
pub(super) struct Shape<'a> {
    pub(super) d: &'a Dimensions,
    pub(super) channels: &'a Channels,
    pub(super) needs: Needs,
    pub(super) bucketed: bool,
}

impl Shape<'_> {
    /// A block's sums, and then its impressions' rows if they go to buckets.
    fn block_len(&self) -> usize {
        self.channels.len()
            + if self.bucketed { self.d.impressions.min(BLOCK) * self.channels.width } else { 0 }
    }

    fn wave(&self, threads: usize) -> usize {
        self.d.impressions.div_ceil(BLOCK).min(if threads > 1 { threads * WAVE } else { 1 })
    }

    fn carve<'w>(&self, arena: &mut Arena<'w>, unit: Unit) -> (Scorer<'w>, &'w mut [f64]) {
        (
            Scorer::carve(arena, self.d, self.needs, self.channels.estimators, unit),
            arena.take(self.channels.width),
        )
    }

    fn worker_bytes(&self) -> usize {
        Arena::measure(|arena| self.carve(arena, Unit::SCALAR))
    }

    pub(super) fn bytes(&self, threads: usize) -> usize {
        let blocks = Arena::measure(|arena| {
            arena.take::<f64>(product([self.wave(threads), self.block_len()]))
        });
        total([blocks, product([self.worker_bytes(), threads.min(self.wave(threads))])])
    }
}

pub(super) struct Sweep<'a> {
    pub(super) order: Order<'a>,
    pub(super) rule: &'a Rule<'a>,
    pub(super) shape: Shape<'a>,
    /// The number of the first impression, for those without a key.
    pub(super) first: u64,
}

impl Sweep<'_> {
    fn block_end(&self, start: usize) -> usize {
        let mut end = (start + BLOCK).min(self.order.log.len());
        while !self.shape.bucketed && !self.order.breaks_at(end) {
            end += 1;
        }
        end
    }

    fn score(
        &self,
        arena: &mut Arena<'_>,
        unit: Unit,
        (turns, block, mut trace): (Range<usize>, &mut [f64], &mut [f32]),
    ) -> Result<()> {
        let (Self { order, rule, shape, .. }, mut arena) = (self, arena.scope());
        let (scorer, row) = &mut shape.carve(&mut arena, unit);
        arena.check()?;
        block.fill(0.0);
        let (sums, rows) = block.split_at_mut(shape.channels.len());
        let mut rows = rows.chunks_exact_mut(row.len());
        for turn in turns {
            let impression = order.log.impression(order.index(turn));
            let own_key = order.log.columns().keys.get(impression.index).copied();
            let key = own_key.unwrap_or(self.first.wrapping_add(impression.index as u64));
            let traced = shape.channels.targets * rule.tracing.len(1, impression.shown.len());
            let mut sink = Sink {
                row: rows.next().unwrap_or(row),
                sums,
                trace: trace.split_off_mut(..traced).unwrap_or_default(),
            };
            scorer.score(rule, &impression, (key, order.half(impression.index)), &mut sink)?;
            if !shape.bucketed && order.breaks_at(turn + 1) {
                shape.channels.commit(row, sums);
            }
        }
        let overflow = Error::new(
            ErrorKind::Limit,
            "weights",
            "they overflow; check the probabilities and the model",
        );
        overflow.unless(block.iter().fold(true, |all, sum| all & (sum.abs() < 1e280)))
    }

    /// Adds the log to an accumulator's `body`, if there is one. `share` is its part of the progress.
    pub(super) fn run(
        &self,
        arena: &mut Arena<'_>,
        (host, share): (&Host<'_>, f64),
        mut trace: &mut [f32],
        mut body: Option<&mut [Word]>,
    ) -> Result<()> {
        let (Self { order, shape, .. }, mut arena) = (self, arena.scope());
        let (len, wave, impressions) =
            (shape.block_len(), shape.wave(host.threads), order.log.len());
        let blocks = arena.take::<f64>(wave * len);
        arena.check()?;
        let worker_bytes = if wave > 1 { shape.worker_bytes() } else { 0 };
        let mut next = 0;
        while next < impressions {
            let (mut start, mut filled) = (next, 0);
            let jobs = blocks.chunks_exact_mut(len).map_while(|block| {
                let turns = Some(next)
                    .filter(|&next| next < impressions)
                    .map(|next| next..self.block_end(next))?;
                (next, filled) = (turns.end, filled + 1);
                let slots = turns
                    .clone()
                    .map(|turn| span(order.log.columns().slot_offsets, order.index(turn)).len());
                let traced = if trace.is_empty() {
                    0
                } else {
                    shape.channels.targets * self.rule.tracing.len(turns.len(), slots.sum())
                };
                Some((turns, block, trace.split_off_mut(..traced)?))
            });
            host.share(&mut arena, worker_bytes, wave, jobs, |arena, job| {
                host.advance(share * job.0.len() as f64 / impressions as f64)?;
                self.score(arena, host.unit, job)
            })?;
            let Some(body) = body.as_deref_mut() else { continue };
            for block in blocks.chunks_exact(len).take(filled) {
                shape.channels.absorb(body, block);
                for (turn, row) in (start..impressions)
                    .zip(block[shape.channels.len()..].chunks_exact(shape.channels.width))
                {
                    shape.channels.absorb_into_bucket(
                        body,
                        order.log.columns().clusters[order.index(turn)],
                        row,
                    );
                }
                start += BLOCK;
            }
        }
        Ok(())
    }
}
