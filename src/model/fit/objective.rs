//! The objective of every fit: a loss on each slot, summed over shards, and a prior.

use super::pass::{Chunk, Output, Pass, loss::Clicks, loss::Loss};
use super::{design::Design, prior::Prior, table::Table};
use crate::error::Result;
use crate::math::{lbfgs::Objective, logit};
use crate::model::Examination;
use crate::model::layout::{GAMMA, Layout, TYPICAL, TYPICAL_LOGIT, Term, Terms};
use crate::runtime::{Host, arena::Arena, shards::ShardSum};
use core::ops::Range;

pub(crate) struct Likelihood<'a> {
    pub(crate) table: &'a Table<'a>,
    pub(crate) layout: &'a Layout,
    /// Each item's row, from item 1 on; 0 for a rare one.
    rows: &'a [u32],
    pub(crate) host: &'a Host<'a>,
    pub(crate) shards: ShardSum<'a>,
    /// Per slot, for the losses that have labels other than the clicks.
    pub(crate) labels: &'a mut [f32],
    /// The lists that count.
    pub(crate) lists: [Range<usize>; 2],
    /// The terms that the model has, and those of them that may move.
    pub(crate) terms: Terms,
    pub(crate) free: Terms,
    pub(crate) prior: Prior,
    pub(crate) loss: &'a dyn Loss,
    /// Takes the place of `loss` for one evaluation.
    pub(super) opening: Option<&'a dyn Loss>,
    chunk: Chunk<'a>,
}

/// A [`Likelihood`]'s memory: for the shards, the labels, and predictions on the calling thread.
pub(crate) struct Memory<'w>(
    pub(crate) ShardSum<'w>,
    pub(crate) &'w mut [f32],
    pub(crate) Chunk<'w>,
);

impl<'a> Likelihood<'a> {
    /// That of the clicks on all lists, under the position model.
    pub(crate) fn new(
        table: &'a Table<'a>,
        design: &'a Design<'a>,
        host: &'a Host<'a>,
        memory: Memory<'a>,
    ) -> Self {
        let (layout, terms) = (&design.layout, Terms::of(Examination::Position));
        let (Memory(shards, labels, chunk), lists) = (memory, [0..table.lists, 0..0]);
        let (rows, prior) = (design.rows(), Prior::new(layout, Examination::Position));
        #[rustfmt::skip]
        let this = Self {
            table, layout, rows, host, shards, labels, lists, terms, free: terms, prior,
            loss: &Clicks, opening: None, chunk,
        };
        this
    }

    /// Takes up a model. A given curve is the whole of θ, and stays.
    pub(crate) fn set_terms(&mut self, terms: Terms, curve: &[f64]) {
        self.terms = terms.without(if curve.is_empty() { &[] } else { &[Term::Context] });
        self.free = self.terms.without(if curve.is_empty() { &[] } else { &[Term::Position] });
    }

    pub(crate) fn pass<'p>(&self, parameters: &'p [f64]) -> Pass<'p>
    where
        'a: 'p,
    {
        let Self { table, layout, terms, host, .. } = *self;
        Pass { unit: host.unit, table, layout, terms, parameters, slots: 0..0 }
    }

    /// The loss of the lists, without the prior. It adds the `output` to `out`.
    pub(crate) fn sum(
        &mut self,
        parameters: &[f64],
        output: Output,
        out: &mut [f64],
    ) -> Result<f64> {
        let (pass, lists, max_slots) = (self.pass(parameters), &self.lists, self.chunk.max_slots);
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

    /// Shows `visit` each slot of the lists, with its r̂ and ê.
    pub(crate) fn predict(&mut self, parameters: &[f64], visit: &mut dyn FnMut(usize, f64, f64)) {
        let all = self.pass(parameters);
        for pass in self.lists.iter().flat_map(|lists| all.chunks(lists.clone())) {
            let [relevance, examination] = pass.predict(&mut self.chunk);
            pass.slots
                .clone()
                .zip(relevance)
                .zip(examination)
                .for_each(|((slot, &r), &e)| visit(slot, r, e));
        }
    }

    /// Before γ leaves zero, measures attention from the mean relevance of what was shown.
    pub(crate) fn centre_attention(&mut self, parameters: &mut [f64]) {
        if self.terms.has(Term::Gamma) && parameters[GAMMA] == 0.0 {
            let (mut sum, mut slots) = (0.0, 0f64);
            self.predict(parameters, &mut |_, r, _| (sum, slots) = (sum + r, slots + 1.0));
            parameters[TYPICAL] = (sum / slots.max(1.0)).clamp(1e-12, 1.0 - 1e-12);
            parameters[TYPICAL_LOGIT] = logit(parameters[TYPICAL]);
        }
    }
}

impl Objective for Likelihood<'_> {
    fn loss(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        gradient.fill(0.0);
        let value = self.sum(point, Output::Gradient, gradient)?;
        self.opening = None;
        Ok(value + self.prior.penalty(self.layout, self.free, point, gradient))
    }

    fn curvature(&mut self, point: &[f64], diagonal: &mut [f64]) -> Result<()> {
        diagonal.fill(0.0);
        self.sum(point, Output::Information, diagonal)?;
        // The information is never negative, so a sign can mark the parameters that are free.
        for term in self.free.iter() {
            let precision = self.prior.precision(term);
            self.layout.indices(term).for_each(|i| diagonal[i] = -(diagonal[i] + precision));
        }
        diagonal.iter_mut().for_each(|x| *x = if *x >= 0.0 { f64::INFINITY } else { -*x });
        // Through attention, a rare item's bias could memorise the clicks of the few items below it.
        // It stays where the position model left it.
        let biases = diagonal[self.layout.range(Term::Bias)].iter_mut().zip(self.rows);
        for (bias, _) in biases.filter(|(_, row)| self.terms.has(Term::Gamma) && **row == 0) {
            *bias = f64::INFINITY;
        }
        Ok(())
    }
}
