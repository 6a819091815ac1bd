//! Scores a log in fixed blocks, on any number of threads, and adds the blocks up in order.

use super::order::Order;
use crate::error::{Result, limit};
use crate::estimator::rule::{Rule, Sink};
use crate::estimator::scorer::{Case, Scorer};
use crate::estimator::{channels::Channels, exposure::Averaging, itemise::Itemise};
use crate::log::Dimensions;
use crate::math::{add_scaled, product, total, unit::Unit, words::Word};
use crate::model::forecast::Needs;
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;

pub(super) const BLOCK: usize = 256;
/// Blocks for each thread between two merges.
const WAVE: usize = 32;
/// Each block clears and adds its own gradients, so it has an impression for every so many cells of one.
const CELLS_OF_AN_IMPRESSION: usize = 64;
/// A full wave has room for gradients of so many cells in all. Longer ones shorten it, though not below so many blocks.
const CELLS_OF_A_BLOCK: usize = 1 << 14;
const SHORTEST_WAVE: usize = 16;

/// The sizes that the memory for scoring depends on.
#[derive(Clone, Copy)]
pub(super) struct Shape<'a> {
    pub(super) d: &'a Dimensions,
    pub(super) channels: &'a Channels,
    pub(super) needs: Needs,
    pub(super) averaging: Averaging,
    pub(super) bucketed: bool,
    /// The length of a gradient by the parameters of a fit; 0 where none is wanted.
    pub(super) gradient: usize,
}

impl Shape<'_> {
    /// The impressions of a block.
    fn size(&self) -> usize {
        BLOCK.max(self.gradient / CELLS_OF_AN_IMPRESSION)
    }

    /// The cells of every target's gradients.
    pub(super) fn gradients_len(&self) -> usize {
        let Channels { targets, portions, .. } = *self.channels;
        product([targets, portions.baselines().len(), 1 + portions.outcomes(), self.gradient])
    }

    /// A block's gradients, its sums, and then its impressions' rows if they go to buckets.
    fn block_len(&self) -> usize {
        let rows = if self.bucketed { self.d.impressions.min(self.size()) } else { 0 };
        total([self.gradients_len(), self.channels.len(), product([rows, self.channels.width])])
    }

    fn full_wave(&self, threads: usize) -> usize {
        self.d.impressions.div_ceil(BLOCK).min(if threads > 1 { threads * WAVE } else { 1 })
    }

    /// The room for a wave's blocks. It never shrinks as a gradient grows, so an upper bound on that sizes it.
    fn wave_len(&self, threads: usize) -> usize {
        let (full, plain) = (self.full_wave(threads), Self { gradient: 0, ..*self }.block_len());
        product([full, plain + self.gradients_len().min(CELLS_OF_A_BLOCK)])
            .max(product([full.min(threads).min(SHORTEST_WAVE), self.block_len()]))
    }

    fn carve<'w>(&self, arena: &mut Arena<'w>, unit: Unit) -> (Scorer<'w>, &'w mut [f64]) {
        let Self { d, channels, needs, averaging, .. } = *self;
        (Scorer::carve(arena, d, needs, channels, averaging, unit), arena.take(channels.width))
    }

    fn worker_bytes(&self) -> usize {
        Arena::measure(|arena| self.carve(arena, Unit::SCALAR))
    }

    pub(super) fn bytes(&self, threads: usize) -> usize {
        let blocks = Arena::measure(|arena| arena.take::<f64>(self.wave_len(threads)));
        total([blocks, product([self.worker_bytes(), threads.min(self.full_wave(threads))])])
    }
}

pub(super) struct Scoring<'a> {
    pub(super) order: Order<'a>,
    pub(super) rule: &'a Rule<'a>,
    pub(super) shape: Shape<'a>,
    /// The number of the first impression, for those without a key.
    pub(super) first: u64,
}

/// Some turns of the order, with the memory for their sums and their trace.
struct Block<'b> {
    turns: Range<usize>,
    sums: &'b mut [f64],
    trace: &'b mut [f32],
}

impl Scoring<'_> {
    fn block_end(&self, start: usize) -> usize {
        let mut end = (start + self.shape.size()).min(self.order.log.len());
        while !self.shape.bucketed && !self.order.breaks_at(end) {
            end += 1;
        }
        end
    }

    fn score(
        &self,
        arena: &mut Arena<'_>,
        unit: Unit,
        block: Block<'_>,
        mut page: Option<&mut (dyn Itemise + '_)>,
    ) -> Result<()> {
        let Block { turns, sums: block, mut trace } = block;
        let (Self { order, rule, shape, .. }, mut arena) = (self, arena.scope());
        let (scorer, row) = &mut shape.carve(&mut arena, unit);
        arena.check()?;
        block.fill(0.0);
        let (gradients, block) = block.split_at_mut(shape.gradients_len());
        let (sums, rows) = block.split_at_mut(shape.channels.len());
        let mut rows = rows.chunks_exact_mut(row.len());
        for turn in turns {
            order.prefetch(rule.rankers, turn);
            let impression = order.log.impression(order.index(turn));
            let own_key = order.log.columns().keys.get(impression.index).copied();
            let key = own_key.unwrap_or(self.first.wrapping_add(impression.index as u64));
            let traced = shape.channels.targets * rule.tracing.len(1, impression.shown.len());
            let mut sink = Sink {
                weight: impression.weight,
                row: rows.next().unwrap_or(row),
                sums,
                trace: trace.split_off_mut(..traced).unwrap_or_default(),
                gradients,
            };
            let half = order.half(impression.index);
            scorer.score(
                Case { rule, log: order.log, impression: &impression, key, half },
                &mut sink,
                page.as_deref_mut(),
            )?;
            if !shape.bucketed && order.breaks_at(turn + 1) {
                shape.channels.commit(row, sums);
            }
        }
        limit("weights", "they overflow; check the probabilities and the model")
            .unless(block.iter().fold(true, |all, sum| all & (sum.abs() < 1e280)))
    }

    /// Adds a block that starts at this turn to an accumulator's `body`.
    fn absorb(&self, body: &mut [Word], start: usize, block: &[f64]) {
        let (channels, order) = (self.shape.channels, &self.order);
        channels.absorb(body, block);
        let rows = block[channels.len()..].chunks_exact(channels.width);
        for (turn, row) in (start..order.log.len()).zip(rows) {
            channels.absorb_into_bucket(body, order.log.columns().clusters[order.index(turn)], row);
        }
    }

    /// Adds a log of one block to an accumulator's `body`, and shows its work to a `page`.
    pub(super) fn run_itemised(
        &self,
        arena: &mut Arena<'_>,
        unit: Unit,
        page: &mut dyn Itemise,
        body: &mut [Word],
    ) -> Result<()> {
        let sums = arena.take::<f64>(self.shape.block_len());
        arena.check()?;
        self.score(
            arena,
            unit,
            Block { turns: 0..self.order.log.len(), sums, trace: &mut [] },
            Some(page),
        )?;
        self.absorb(body, 0, sums);
        Ok(())
    }

    /// Adds the log to an accumulator's `body`, if there is one, and to the `gradients` that the shape has.
    pub(super) fn run(
        &self,
        arena: &mut Arena<'_>,
        host: &Host<'_>,
        (mut trace, gradients): (&mut [f32], &mut [f64]),
        mut body: Option<&mut [Word]>,
    ) -> Result<()> {
        let (shape, impressions, mut arena) = (self.shape, self.order.log.len(), arena.scope());
        let len = shape.block_len();
        let wave = shape.wave_len(host.threads) / len.max(1);
        let blocks = arena.take::<f64>(wave * len);
        arena.check()?;
        let (worker_bytes, mut next) = (if wave > 1 { shape.worker_bytes() } else { 0 }, 0);
        let ledger = self.rule.ledger.get().flatten().filter(|_| body.is_some());
        if let Some(ledger) = ledger {
            ledger.record.open(self.order.log, shape.channels.targets);
        }
        while next < impressions {
            let (start, mut filled) = (next, 0);
            let jobs = blocks.chunks_exact_mut(len).map_while(|sums| {
                let turns = (next < impressions).then(|| next..self.block_end(next))?;
                (next, filled) = (turns.end, filled + 1);
                Some(Block {
                    trace: trace.split_off_mut(..self.order.traced(self.rule, turns.clone()))?,
                    turns,
                    sums,
                })
            });
            host.distribute(&mut arena, worker_bytes, wave, jobs, |arena, block| {
                host.advance(block.turns.len() as f64 / impressions as f64)?;
                let Some(ledger) = ledger else { return self.score(arena, host.unit, block, None) };
                let (first, mut block) = (block.turns.start, Some(block));
                ledger.record.fill_page(first, &mut |page| {
                    block
                        .take()
                        .map_or(Ok(()), |block| self.score(arena, host.unit, block, Some(page)))
                })
            })?;
            if let Some(ledger) = ledger {
                ledger.record.post(self.order.log, ledger.segments);
            }
            let Some(body) = body.as_deref_mut() else { continue };
            for (index, block) in blocks.chunks_exact(len).take(filled).enumerate() {
                let (own, block) = block.split_at(shape.gradients_len());
                add_scaled(gradients, 1.0, own);
                self.absorb(body, start + index * shape.size(), block);
            }
        }
        Ok(())
    }
}
