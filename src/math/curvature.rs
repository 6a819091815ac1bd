//! An approximate Hessian: a full block for some coordinates, and the diagonal for the rest.

use super::{cholesky, dot, lanes::PAD};
use crate::runtime::arena::Arena;

pub(crate) struct Curvature<'w> {
    /// Infinite for a coordinate that must not move.
    pub(crate) diagonal: &'w mut [f64],
    /// The coordinates of the block are the first `size` of these.
    pub(crate) coordinates: &'w mut [u32],
    pub(crate) size: usize,
    /// Its lower triangle.
    pub(crate) block: &'w mut [f64],
    /// A value for each coordinate of the block.
    pub(crate) scratch: &'w mut [f64],
}

impl<'w> Curvature<'w> {
    /// For `len` coordinates, and a block of at most `most`.
    pub(crate) fn carve(arena: &mut Arena<'w>, len: usize, most: usize) -> Self {
        Self {
            diagonal: arena.take(len),
            coordinates: arena.take(most),
            size: 0,
            block: arena.take(cholesky::row(most) + PAD),
            scratch: arena.take(most + PAD),
        }
    }

    /// Each coordinate of the block, after its place there.
    pub(crate) fn members(&self) -> impl Iterator<Item = (usize, usize)> {
        self.coordinates[..self.size].iter().map(|&index| index as usize).enumerate()
    }

    pub(crate) fn place(&self, coordinate: usize) -> Option<usize> {
        self.members().position(|(_, index)| index == coordinate)
    }

    /// Readies it for [`Self::solve`]. It fails where the block is not positive definite.
    #[must_use]
    pub(crate) fn invert(&mut self) -> bool {
        self.diagonal.iter_mut().for_each(|x| *x = 1.0 / *x);
        cholesky::factor(self.block, self.size)
    }

    /// Multiplies `x` by the inverse, and by `stretch`.
    pub(crate) fn solve(&mut self, x: &mut [f64], stretch: f64) {
        let (coordinates, own) = (&self.coordinates[..self.size], &mut self.scratch[..self.size]);
        own.iter_mut().zip(coordinates).for_each(|(own, &index)| *own = x[index as usize]);
        cholesky::solve(self.block, own);
        x.iter_mut().zip(&*self.diagonal).for_each(|(x, inverse)| *x *= inverse * stretch);
        own.iter().zip(coordinates).for_each(|(own, &index)| x[index as usize] = own * stretch);
    }

    /// xᵀ H⁻¹ x. `scratch` is as long as `x`.
    pub(crate) fn squared_norm(&mut self, x: &[f64], scratch: &mut [f64]) -> f64 {
        scratch.copy_from_slice(x);
        self.solve(scratch, 1.0);
        dot(x, scratch)
    }
}
