//! The curvature of the penalised likelihood, factored: the effects are eliminated, which leaves one small
//! matrix for the shared coordinates.

use super::coordinates::{Coordinates, Setting, Shape};
use super::elimination::Elimination;
use super::sums::PassSums;
use crate::error::Result;
use crate::math::gram::{Rows, TILE, add_products};
use crate::math::lanes::Lanes;
use crate::math::newton::NOT_FINITE;
use crate::math::unit::{Kernel, Unit};
use crate::math::{add_scaled, cholesky, dot, product};
use crate::model::layout::Layout;
use crate::runtime::arena::Arena;

/// The information is summed in singles. This share more on its diagonal outweighs their rounding.
const ROUNDING: f64 = 1e-6;
/// So many effects' rows stay in the cache together.
const CACHED: usize = 64;

pub(super) struct Curvature<'w> {
    pub(super) elimination: Elimination<'w>,
    /// The Cholesky factor of that matrix, in the order of [`Shape::solved`].
    pub(super) factor: &'w mut [f64],
    /// Scratch: two tiles of columns with a row for each effect, and one with a row for each shared coordinate.
    pub(super) panels: [&'w mut [[f64; TILE]]; 2],
    pub(super) products: &'w mut [[f64; TILE]],
}

/// Solves for one tile of the effects' information with the shared coordinates.
struct Panel<'a, 'w>(&'a mut Curvature<'w>, &'a PassSums<'a>, usize);

impl Kernel for Panel<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, _: V) {
        let Self(Curvature { elimination, panels: [panel, scratch], .. }, sums, first) = self;
        for (effect, own) in panel.iter_mut().enumerate() {
            *own = [0.0; TILE];
            own.iter_mut().zip(&sums.cross(effect)[first..]).for_each(|(to, from)| *to = *from);
        }
        elimination.solve(sums, panel, scratch);
    }
}

impl<'w> Curvature<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, shape: &Shape) -> Self {
        Self {
            elimination: Elimination::carve(arena, shape.effects),
            factor: arena.take(product([shape.solved_len(), shape.solved_len() + 1]) / 2),
            panels: [(); 2].map(|()| arena.take(shape.effects.len())),
            products: arena.take(shape.shared()),
        }
    }

    /// Takes from the matrix what the effects explain.
    fn eliminate(&mut self, unit: Unit, sums: &PassSums<'_>) {
        let (shape, stride) = (&sums.shape, sums.shape.shared());
        for first in (0..stride).step_by(TILE) {
            unit.run(Panel(self, sums, first));
            let products = &mut self.products[first..stride];
            products.fill([0.0; TILE]);
            for (cross, solved) in
                sums.cross.chunks(CACHED * stride).zip(self.panels[0].chunks(CACHED))
            {
                let (left, right) = (
                    Rows { cells: cross, stride, first },
                    Rows { cells: solved.as_flattened(), stride: TILE, first: 0 },
                );
                add_products(unit, left, right, products);
            }
            for (i, products) in (first..).zip(&*products) {
                for (j, product) in (first..=i).zip(products) {
                    if let Some((i, j)) = shape.turn(i).zip(shape.turn(j)) {
                        self.factor[cholesky::entry(i, j)] -= product;
                    }
                }
            }
        }
    }

    pub(super) fn factor(
        &mut self,
        unit: Unit,
        (layout, coordinates): (&Layout, &Coordinates<'_>),
        sums: &PassSums<'_>,
        (setting, precisions): (&Setting, &[f64]),
    ) -> Result<()> {
        let shape = &sums.shape;
        for (i, row) in shape.solved().enumerate() {
            for (j, column) in shape.solved().take(i + 1).enumerate() {
                self.factor[cholesky::entry(i, j)] = sums.shared[cholesky::entry(row, column)];
            }
            self.factor[cholesky::entry(i, i)] *= 1.0 + ROUNDING;
        }
        coordinates.factors(layout, setting, &mut |prior| {
            let terms = prior.terms().filter_map(|(coordinate, multiple)| {
                Some((shape.turn(coordinate)?, multiple / prior.spread))
            });
            for (i, left) in terms.clone() {
                terms
                    .clone()
                    .filter(|&(j, _)| j <= i)
                    .for_each(|(j, right)| self.factor[cholesky::entry(i, j)] += left * right);
            }
        });
        if shape.effects.len() > 0 {
            NOT_FINITE.unless(self.elimination.factor(sums, precisions))?;
            self.eliminate(unit, sums);
        }
        NOT_FINITE.unless(cholesky::factor(self.factor, shape.solved_len()))
    }

    /// Multiplies `x`, which has a value for each coordinate, by the inverse. It also gives xᵀ H⁻¹ x of the
    /// shared coordinates, once the effects have moved as they would.
    pub(super) fn solve(&mut self, sums: &PassSums<'_>, x: &mut [f64]) -> f64 {
        let (shape, count) = (&sums.shape, sums.shape.effects.len());
        let (shared, effects) = x[..shape.len()].split_at_mut(shape.shared());
        let [alone, scratch] =
            self.panels.each_mut().map(|panel| &mut panel.as_flattened_mut()[..count]);
        if count > 0 {
            alone.copy_from_slice(effects);
            self.elimination.solve::<1>(sums, alone.as_chunks_mut().0, scratch.as_chunks_mut().0);
            alone
                .iter()
                .enumerate()
                .for_each(|(effect, &own)| add_scaled(shared, -own, sums.cross(effect)));
        }
        let solved = &mut self.products.as_flattened_mut()[..shape.solved_len()];
        solved.iter_mut().zip(shape.solved()).for_each(|(to, from)| *to = shared[from]);
        cholesky::forward(self.factor, solved);
        let norm = dot(solved, solved);
        cholesky::backward(self.factor, solved);
        shared.fill(0.0);
        solved.iter().zip(shape.solved()).for_each(|(from, to)| shared[to] = *from);
        if count > 0 {
            effects
                .iter_mut()
                .enumerate()
                .for_each(|(effect, own)| *own -= dot(shared, sums.cross(effect)));
            self.elimination.solve::<1>(sums, effects.as_chunks_mut().0, scratch.as_chunks_mut().0);
        }
        norm
    }
}
