//! Newton's method with step halving. The click model, the payoffs and the hidden order all use it.

use super::{add_scaled, cholesky, dot, lanes::PAD};
use crate::error::{Error, Result, limit};
use crate::runtime::arena::Arena;

pub(crate) const NOT_FINITE: Error = limit("fit", "it met a number that is not finite");

/// A step that a [`Problem`] has ready.
pub(crate) struct Step {
    /// How much of it is safe to take, up to 1.
    pub(crate) length: f64,
    /// How fast the loss falls as it begins: the gradient times the whole step.
    pub(crate) decrement: f64,
    /// Whether it is so short that no step need follow it.
    pub(crate) is_last: bool,
}

/// A loss to minimise. It holds its own point.
pub(crate) trait Problem {
    /// One pass over the data, for the loss at the point and for its derivatives.
    fn measure(&mut self) -> Result<f64>;
    /// Solves for the step that the last measurement suggests.
    fn propose(&mut self) -> Result<Step>;
    /// Moves the point by this multiple of the step.
    fn advance(&mut self, length: f64);
}

/// Takes steps while `passes` last, and counts those down. It says whether the point settled. The
/// problem is left with the curvature of its last measurement.
pub(crate) fn descend(problem: &mut dyn Problem, passes: &mut u32) -> Result<bool> {
    let (mut lowest, mut length, mut decrement) = (f64::INFINITY, 0.0, 0.0);
    while *passes > 0 {
        *passes -= 1;
        let loss = problem.measure()?;
        // The allowance is for rounding. A NaN is no lower either.
        let is_lower = loss <= lowest + 1e-9 * lowest.abs();
        if !is_lower && lowest.is_finite() && *passes > 0 {
            length *= 0.5;
            problem.advance(-length);
            continue;
        }
        NOT_FINITE.unless(loss.is_finite())?;
        let step = problem.propose()?;
        // Where the loss curved more than was expected along the last step, whole steps would swing to and fro.
        let steepness =
            2.0 * (length * decrement - (lowest - loss)) / (length * length * decrement);
        let damped = if steepness > 1.0 { (1.0 / steepness).max(0.5) } else { 1.0 };
        (lowest, length, decrement) = (loss, step.length.min(damped), step.decrement);
        problem.advance(length);
        if step.is_last && is_lower {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Adds the gradient of a loss at a point, and the lower triangle of its curvature, and gives the loss.
pub(crate) type Derive<'a> = dyn FnMut(&[f64], &mut [f64], &mut [f64]) -> f64 + 'a;

/// The memory of a problem whose curvature is one small matrix.
pub(crate) struct Dense<'w> {
    pub(crate) gradient: &'w mut [f64],
    pub(crate) step: &'w mut [f64],
}

/// How a [`Dense`] problem steps.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// The longest step, in the Euclidean norm.
    pub(crate) longest: f64,
    /// It has settled once a step promises to lower the loss by less than this.
    pub(crate) settled: f64,
}

struct Posed<'a, 'w, 'd> {
    memory: &'a mut Dense<'w>,
    point: &'a mut [f64],
    curvature: &'a mut [f64],
    derive: &'a mut Derive<'d>,
    pace: Pace,
}

impl Problem for Posed<'_, '_, '_> {
    fn measure(&mut self) -> Result<f64> {
        self.memory.gradient.fill(0.0);
        self.curvature.fill(0.0);
        Ok((self.derive)(self.point, self.memory.gradient, self.curvature))
    }

    fn propose(&mut self) -> Result<Step> {
        let len = self.point.len();
        let (gradient, step) = (&self.memory.gradient[..len], &mut self.memory.step[..len]);
        NOT_FINITE.unless(cholesky::factor(self.curvature, len))?;
        step.copy_from_slice(gradient);
        cholesky::solve(self.curvature, step);
        Ok(Step {
            length: (self.pace.longest / libm::sqrt(dot(step, step))).min(1.0),
            decrement: dot(step, gradient),
            is_last: 0.5 * dot(step, gradient) < self.pace.settled,
        })
    }

    fn advance(&mut self, length: f64) {
        add_scaled(self.point, -length, self.memory.step);
    }
}

impl<'w> Dense<'w> {
    const MOST_PASSES: u32 = 50;

    pub(crate) fn carve(arena: &mut Arena<'w>, len: usize) -> Self {
        Self { gradient: arena.take(len), step: arena.take(len) }
    }

    /// The room that the curvature of `len` coordinates needs.
    pub(crate) const fn curvature_len(len: usize) -> usize {
        cholesky::row(len) + PAD
    }

    /// Moves `point` to the minimum, and says whether it got there. It leaves the Cholesky factor of
    /// the curvature in `curvature`.
    pub(crate) fn minimise(
        &mut self,
        point: &mut [f64],
        curvature: &mut [f64],
        pace: Pace,
        derive: &mut Derive<'_>,
    ) -> Result<bool> {
        descend(&mut Posed { memory: self, point, curvature, derive, pace }, &mut {
            Self::MOST_PASSES
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn minimise(start: f64, derive: &mut Derive<'_>) -> (Result<bool>, f64) {
        let (mut words, mut point) = ([0u64; 64], [start]);
        let mut dense = Dense::carve(&mut Arena::new(words[..].as_mut().into(), 0).unwrap(), 1);
        let pace = Pace { longest: 100.0, settled: 1e-12 };
        (dense.minimise(&mut point, &mut [0.0], pace, derive), point[0])
    }

    #[test]
    fn a_step_that_overshoots_is_halved() {
        // Whole steps on √(1 + x²) run away from any start beyond 1.
        let (settled, x) = minimise(3.0, &mut |x, gradient, curvature| {
            let root = libm::sqrt(1.0 + x[0] * x[0]);
            (gradient[0], curvature[0]) = (x[0] / root, 1.0 / (root * root * root));
            root
        });
        assert!(settled == Ok(true) && x.abs() < 1e-9, "{x}");
    }

    #[test]
    fn a_stall_is_not_settled_and_a_nan_is_an_error() {
        let uphill = &mut |x: &[f64], gradient: &mut [f64], curvature: &mut [f64]| {
            (gradient[0], curvature[0]) = (-2.0 * x[0], 2.0);
            x[0] * x[0]
        };
        assert_eq!(minimise(1.0, uphill).0, Ok(false));
        assert_eq!(minimise(1.0, &mut |_, _, _| f64::NAN).0, Err(NOT_FINITE));
    }
}
