//! Takes a pass through a table. Threads work out its chunks, and those are read in order, so the number
//! of threads changes no bit.

use super::coordinates::Shape;
use super::rows::{CHUNK, Derived, Pass, Scales, Scratch, TOTALS};
use super::sums::PassSums;
use crate::error::Result;
use crate::math::{gram::TILE, product, total};
use crate::model::layout::{Layout, POSITION};
use crate::model::rivals::Placing;
use crate::runtime::{Host, arena::Arena};
use core::ops::Range;

/// Chunks for each thread between two readings, unless the log has more columns than `WIDE`.
/// One chunk is then work enough.
const WAVE: usize = 32;
const WIDE: usize = 256;

/// Reads some slots, and what was worked out of them.
pub(super) type Read<'a> = dyn FnMut(Range<usize>, &Derived<'_>) + 'a;

pub(crate) struct Sweep<'w> {
    /// For each chunk of a wave: the parts of a [`Derived`].
    totals: &'w mut [[f64; TOTALS]],
    rows: &'w mut [f32],
    scales: &'w mut [Scales],
    products: &'w mut [[f32; TILE]],
    placings: &'w mut [Placing],
    sparse: &'w mut [[f64; 2]],
    scratch: Arena<'w>,
    max_slots: usize,
    arms: usize,
}

impl<'w> Sweep<'w> {
    pub(crate) fn carve(
        arena: &mut Arena<'w>,
        layout: &Layout,
        shape: &Shape,
        [max_slots, arms]: [usize; 2],
        threads: usize,
    ) -> Self {
        let (slots, products) = (Scratch::capacity(max_slots), Derived::products_len(shape.head()));
        let rows = product([slots, Derived::stride(shape.head())]);
        let is_wide = layout.sizes.log_features.max(layout.sizes.context_width) > WIDE;
        let wave = if threads > 1 && !is_wide { product([WAVE, threads]) } else { threads };
        Self {
            totals: arena.take(wave),
            rows: arena.take(product([wave, rows])),
            scales: arena.take(product([wave, slots])),
            products: arena.take(product([wave, products])),
            placings: arena.take(layout.sizes.positions),
            sparse: arena.take(total([8, product([2, layout.sizes.context_width]), max_slots])),
            scratch: arena.region(product([
                threads,
                Arena::measure(|arena| Scratch::carve(arena, [max_slots, arms, shape.head()])),
            ])),
            max_slots,
            arms,
        }
    }

    fn derived(&mut self, head: usize) -> impl Iterator<Item = Derived<'_>> + Send {
        let (slots, products) = (Scratch::capacity(self.max_slots), Derived::products_len(head));
        let parts = self
            .rows
            .chunks_exact_mut(slots * Derived::stride(head))
            .zip(self.scales.chunks_exact_mut(slots));
        let parts = parts.zip(self.products.chunks_exact_mut(products)).zip(&mut *self.totals);
        parts.map(move |(((rows, scales), products), totals)| Derived {
            totals,
            rows,
            scales,
            products,
            head,
        })
    }

    /// Shows `read` every `step`th chunk, with its products if `multiplies`.
    pub(super) fn run(
        &mut self,
        host: &Host<'_>,
        pass: &Pass<'_>,
        (step, multiplies): (usize, bool),
        read: &mut Read<'_>,
    ) -> Result<()> {
        let (table, head) = (pass.tables.shown(), pass.coordinates.shape.head());
        let Self { max_slots, arms, .. } = *self;
        // A pass writes no row's padding, and the last one may have had other columns.
        self.rows.fill(0.0);
        let (placings, mut scratch) =
            (core::mem::take(&mut self.placings), self.scratch.take_all());
        for (place, own) in placings.iter_mut().enumerate() {
            *own = Placing::new(place, pass.frozen[POSITION + place]);
        }
        let (bytes, wave) = (
            Arena::measure(|arena| Scratch::carve(arena, [max_slots, arms, head])),
            self.totals.len(),
        );
        let mut chunks = table.chunks(0..table.lists, CHUNK).step_by(step);
        let mut run = || {
            while let count @ 1.. = chunks.clone().take(wave).count() {
                host.advance(0.0)?;
                let jobs = chunks.clone().zip(self.derived(head));
                host.distribute(&mut scratch, bytes, count, jobs, |arena, (lists, mut out)| {
                    let (mut scratch, slots) =
                        (Scratch::carve(arena, [max_slots, arms, head]), table.slots(&lists).len());
                    arena.check()?;
                    pass.derive(lists, placings, &mut scratch, &mut out);
                    if multiplies {
                        out.multiply(pass.unit, slots);
                    }
                    Ok(())
                })?;
                self.derived(head)
                    .zip(&mut chunks)
                    .for_each(|(out, lists)| read(table.slots(&lists), &out));
            }
            Ok(())
        };
        let outcome = run();
        (self.placings, self.scratch) = (placings, scratch);
        outcome
    }

    /// Adds every `step`th chunk to the sums in `vector`.
    pub(crate) fn add(
        &mut self,
        host: &Host<'_>,
        pass: &Pass<'_>,
        step: usize,
        vector: &mut [f64],
    ) -> Result<()> {
        let mut sums = PassSums::over(vector, pass.coordinates.shape, pass.layout.sizes.positions);
        let sparse = core::mem::take(&mut self.sparse);
        let outcome = self.run(host, pass, (step, true), &mut |slots, derived| {
            sums.add(pass, slots, derived, sparse)
        });
        self.sparse = sparse;
        outcome
    }
}
