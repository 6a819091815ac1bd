//! The objective of every fit: a loss on each slot, summed over shards, and a prior.

use super::pass::{Chunk, Output, Pass, Prediction, loss::Clicks, loss::Loss};
use super::{fit_pass::Task, information::Information, prior::Prior, rest::Rest, table::Table};
use crate::build::Extra;
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::{curvature::Curvature, lbfgs::Objective};
use crate::model::Examination;
use crate::model::layout::{Layout, Term, Terms};
use crate::runtime::{Host, arena::Arena, shards::ShardSum};
use core::ops::Range;

pub(crate) struct Likelihood<'a> {
    pub(crate) table: &'a Table<'a>,
    pub(crate) layout: &'a Layout,
    pub(crate) host: &'a Host<'a>,
    pub(crate) shards: ShardSum<'a>,
    /// Per slot, for the losses that have labels other than the clicks.
    pub(crate) labels: &'a mut [f32],
    /// Per slot: see [`super::noise`]. It counts only while `noisy`.
    pub(super) noise: &'a mut [f32],
    pub(super) noisy: bool,
    /// The lists that count.
    pub(crate) lists: [Range<usize>; 2],
    /// The terms that the model has, and those of them that may move.
    pub(crate) terms: Terms,
    pub(crate) free: Terms,
    pub(crate) prior: Prior,
    pub(crate) loss: &'a dyn Loss,
    /// Takes the place of `loss` for one evaluation.
    pub(super) opening: Option<&'a dyn Loss>,
    /// As it was last measured.
    pub(super) information: Information<'a>,
    pub(super) rest: Option<Rest<'a>>,
    chunk: Chunk<'a>,
}

/// A [`Likelihood`]'s memory.
pub(crate) struct Memory<'w> {
    shards: ShardSum<'w>,
    labels: &'w mut [f32],
    noise: &'w mut [f32],
    information: Information<'w>,
    chunk: Chunk<'w>,
}

/// How much of it there is: the parameters, those of the curvature's block, the labels, the noise,
/// and the bytes of a thread's scratch if a chunk's are too few.
#[derive(Clone, Copy)]
pub(crate) struct Room {
    pub(crate) len: usize,
    pub(crate) block: usize,
    pub(crate) labels: usize,
    pub(crate) noise: usize,
    pub(crate) scratch: usize,
}

impl<'w> Memory<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, d: &Dimensions, room: Room, threads: usize) -> Self {
        let bytes = Arena::measure(|arena| Chunk::carve(arena, d.max_slots)).max(room.scratch);
        Self {
            shards: ShardSum::carve(arena, room.len, bytes, threads),
            labels: arena.take(room.labels),
            noise: arena.take(room.noise),
            information: Information::carve(arena, d, room.len, room.block),
            chunk: Chunk::carve(arena, d.max_slots),
        }
    }
}

impl<'a> Likelihood<'a> {
    /// That of the clicks on all lists, under the position model.
    pub(crate) fn new(
        table: &'a Table<'a>,
        layout: &'a Layout,
        host: &'a Host<'a>,
        memory: Memory<'a>,
    ) -> Self {
        let (Memory { shards, labels, noise, information, chunk }, lists) =
            (memory, [0..table.lists, 0..0]);
        let (terms, prior) = (Terms::of(Examination::Position), Prior::ridge(1.0));
        #[rustfmt::skip]
        let this = Self {
            table, layout, host, shards, labels, lists, terms, free: terms, prior, loss: &Clicks,
            opening: None, noise, noisy: false, information, rest: None, chunk,
        };
        this
    }

    /// Takes up a model. A given curve is θ, and stays. It may be the examination of a slot among
    /// typical items, or among none, so the fit then says from where attention is measured.
    pub(crate) fn set_terms(&mut self, terms: Terms, curve: &[f64]) {
        (self.terms, self.free) = (terms, terms);
        if !curve.is_empty() {
            let typical: &[Term] = if terms.has(Term::Gamma) { &[Term::Typical] } else { &[] };
            self.free = terms.without(&[Term::Position]).with(typical);
        }
    }

    pub(crate) fn pass<'p>(&self, parameters: &'p [f64]) -> Pass<'p>
    where
        'a: 'p,
    {
        let Self { table, layout, terms, host, .. } = *self;
        Pass {
            unit: host.unit,
            table,
            layout,
            terms,
            parameters,
            noise: &[],
            lists: 0..0,
            slots: 0..0,
        }
    }

    /// The loss of the lists, without the prior. It adds the `output` to `out`.
    pub(crate) fn sum(
        &mut self,
        parameters: &[f64],
        output: Output,
        out: &mut [f64],
    ) -> Result<f64> {
        let (pass, lists, max_slots) = (self.pass(parameters), &self.lists, self.chunk.max_slots);
        let pass = Pass { noise: if self.noisy { self.noise } else { &[] }, ..pass };
        let loss = self.opening.unwrap_or(self.loss);
        let work = |arena: &mut Arena<'_>,
                    (shard, labels): (Range<usize>, &mut [f32]),
                    out: &mut [f64]| {
            let (mut chunk, first) =
                (Chunk::carve(arena, max_slots), pass.table.slots(&shard).start);
            arena.check()?;
            let own = lists.iter().map(|all| all.start.max(shard.start)..all.end.min(shard.end));
            let mut value = 0.0;
            for pass in own.flat_map(|lists| pass.chunks(lists)) {
                let labels = labels.get_mut(pass.slots.start - first..pass.slots.end - first);
                value += pass.run(&mut chunk, loss, labels.unwrap_or_default(), output, out);
            }
            Ok(value)
        };
        self.shards.add(self.host, self.table.shards(self.layout, self.labels), out, &work)
    }

    /// [`Self::sum`], and that of the rest of the log once it counts.
    fn sum_all(&mut self, parameters: &[f64], output: Output, out: &mut [f64]) -> Result<f64> {
        let own = self.sum(parameters, output, out)?;
        let has_rest = |rest: &&mut Rest<'_>| Extra::new(rest.counts).get() == Some(true);
        let Some(rest) = self.rest.as_mut().filter(has_rest) else { return Ok(own) };
        let task = Task { parameters, terms: self.terms, output, held_out: rest.held_out };
        Ok(own + rest.sum(task, out)?)
    }

    /// How many times the table the whole log is, as far as the passes have shown.
    pub(super) fn multiple(&self) -> f64 {
        let totals = self.rest.as_ref().and_then(|rest| rest.totals);
        totals.map_or(1.0, |rest| 1.0 + rest.weight / self.table.total_weight())
    }

    /// Shows `visit` each slot of the lists.
    pub(crate) fn predict(&mut self, parameters: &[f64], visit: &mut dyn FnMut(usize, Prediction)) {
        let all = self.pass(parameters);
        for pass in self.lists.iter().flat_map(|lists| all.chunks(lists.clone())) {
            pass.predict(&mut self.chunk, visit);
        }
    }
}

impl Objective for Likelihood<'_> {
    fn loss(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.fill(0.0);
        let value = self.sum_all(point, Output::Gradient, gradient)?;
        self.opening = None;
        Ok(value + self.prior.penalty(self.layout, self.free, point, gradient))
    }

    fn curvature(&mut self, point: &[f64], out: &mut Curvature<'_>) -> Result<()> {
        out.diagonal.fill(0.0);
        self.sum_all(point, Output::Information, out.diagonal)?;
        self.information.diagonal.copy_from_slice(out.diagonal);
        let (model, multiple) = (self.pass(point), self.multiple());
        self.information.measure_block(&model, self.free, multiple, &mut self.chunk, out);
        self.information.add_prior(self.layout, self.free, &self.prior, out);
        Ok(())
    }
}
