//! The objective of an M-step: a loss on each slot, summed over shards, and the published L2 penalty.

use super::pass::{Chunk, Output, Pass, loss::Loss};
use super::terms::Terms;
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::{add_scaled, dot, lbfgs::Objective};
use crate::model::fit::table::Table;
use crate::model::layout::Layout;
use crate::runtime::{Host, arena::Arena, shards::ShardSum};
use core::ops::Range;

/// The standard deviation of that penalty, C = 100.
pub(super) const SPREAD: f64 = 10.0;
const PRECISION: f64 = 1.0 / (SPREAD * SPREAD);
/// The fewest slots of a shard.
const SHARD: usize = 1 << 13;

pub(super) struct Likelihood<'a> {
    pub(super) table: &'a Table<'a>,
    pub(super) layout: &'a Layout,
    pub(super) host: &'a Host<'a>,
    pub(super) memory: Memory<'a>,
    /// The lists that count.
    pub(super) lists: [Range<usize>; 2],
    pub(super) terms: Terms,
    pub(super) loss: &'a dyn Loss,
    /// Takes the place of `loss` for one evaluation.
    pub(super) opening: Option<&'a dyn Loss>,
}

pub(crate) struct Memory<'w> {
    shards: ShardSum<'w>,
    /// Per slot: the E-step's chance that it was examined.
    pub(super) labels: &'w mut [f32],
    chunk: Chunk<'w>,
}

impl<'w> Memory<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, len: usize, threads: usize) -> Self {
        let bytes = Arena::measure(|arena| Chunk::carve(arena, d.max_slots));
        Self {
            shards: ShardSum::carve(arena, len, bytes, threads),
            labels: arena.take(d.slots),
            chunk: Chunk::carve(arena, d.max_slots),
        }
    }
}

impl<'a> Likelihood<'a> {
    fn pass<'p>(&self, parameters: &'p [f64]) -> Pass<'p>
    where
        'a: 'p,
    {
        let Self { table, layout, terms, host, .. } = *self;
        Pass { unit: host.unit, table, layout, terms, parameters, lists: 0..0, slots: 0..0 }
    }

    /// The loss of the lists, without the penalty. It adds the `output` to `out`.
    pub(super) fn sum(
        &mut self,
        parameters: &[f64],
        output: Output,
        out: &mut [f64],
    ) -> Result<f64> {
        let (pass, lists, max_slots) =
            (self.pass(parameters), &self.lists, self.memory.chunk.max_slots);
        let (loss, table) = (self.opening.unwrap_or(self.loss), self.table);
        let work = |arena: &mut Arena<'_>,
                    (shard, labels): (Range<usize>, &mut [f32]),
                    out: &mut [f64]| {
            let (mut chunk, first) = (Chunk::carve(arena, max_slots), table.slots(&shard).start);
            arena.check()?;
            let own = lists.iter().map(|all| all.start.max(shard.start)..all.end.min(shard.end));
            let mut value = 0.0;
            for pass in own.flat_map(|lists| pass.chunks(lists)) {
                let labels = &mut labels[pass.slots.start - first..pass.slots.end - first];
                value += pass.run(&mut chunk, loss, labels, output, out);
            }
            Ok(value)
        };
        // A shard is large enough to be worth a gradient of its own, and depends on the log alone.
        let count = (table.slots(&(0..table.lists)).end / SHARD.max(4 * self.layout.len)).max(1);
        let (size, mut labels) = (table.lists.div_ceil(count).max(1), &mut *self.memory.labels);
        let shards = (0..table.lists).step_by(size).map(move |first| {
            let lists = first..table.lists.min(first + size);
            (lists.clone(), labels.split_off_mut(..table.slots(&lists).len()).unwrap_or_default())
        });
        self.memory.shards.add(self.host, shards, out, &work)
    }

    /// Shows `visit` each slot of the lists, with its examination and its relevance.
    pub(super) fn predict(&mut self, parameters: &[f64], visit: &mut dyn FnMut(usize, [f64; 2])) {
        let all = self.pass(parameters);
        for pass in self.lists.iter().flat_map(|lists| all.chunks(lists.clone())) {
            pass.predict(&mut self.memory.chunk, visit);
        }
    }
}

impl Objective for Likelihood<'_> {
    fn loss(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.fill(0.0);
        let (value, mut squares) = (self.sum(point, Output::Gradient, gradient)?, 0.0);
        self.opening = None;
        for range in self.terms.ranges(self.layout) {
            squares += dot(&point[range.clone()], &point[range.clone()]);
            add_scaled(&mut gradient[range.clone()], PRECISION, &point[range]);
        }
        Ok(value + 0.5 * PRECISION * squares)
    }

    fn curvature(&mut self, point: &[f64], out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        self.sum(point, Output::Information, out)?;
        // No information is negative, so the sign can mark the parameters that move.
        self.terms.ranges(self.layout).flatten().for_each(|at| out[at] = -(out[at] + PRECISION));
        out.iter_mut().for_each(|own| *own = if *own >= 0.0 { f64::INFINITY } else { -*own });
        Ok(())
    }
}
