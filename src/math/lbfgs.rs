//! Limited-memory BFGS with a diagonal preconditioner (Nocedal and Wright, chapter 7).

use super::{add_scaled, dot, product};
use crate::error::Result;
use crate::runtime::arena::Arena;

/// Small problems keep this many curvature pairs; large ones keep `FEWEST_PAIRS`.
const MOST_PAIRS: usize = 24;
const FEWEST_PAIRS: usize = 4;
/// No coordinate moves further in one step: logits that overshoot lose their gradient.
const LONGEST_STEP: f64 = 2.0;

/// Writes the gradient at a point, and returns the value.
pub(crate) type Function<'a> = dyn FnMut(&[f64], &mut [f64]) -> Result<f64> + 'a;

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Stop {
    /// The most evaluations of the function.
    pub(crate) evaluations: u32,
    /// Converged once three steps together gain less than this, ...
    pub(crate) gain: f64,
    /// ... or less than this share of all that was gained.
    pub(crate) share: f64,
}

pub(crate) struct Outcome {
    pub(crate) converged: bool,
    pub(crate) evaluations: u32,
    pub(crate) gained: f64,
}

pub(crate) struct Lbfgs<'w> {
    /// The inverse of the Hessian's diagonal. A coordinate with 0 here never moves.
    pub(crate) scale: &'w mut [f64],
    /// Free for the caller's use between calls of `minimise`.
    pub(crate) gradient: &'w mut [f64],
    trial: &'w mut [f64],
    trial_gradient: &'w mut [f64],
    direction: &'w mut [f64],
    /// A ring of steps, each followed by its change of gradient.
    pairs: &'w mut [f64],
    curvature: [f64; MOST_PAIRS],
    stored: usize,
    stretch: f64,
}

impl<'w> Lbfgs<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, len: usize) -> Self {
        let pairs = product([2, FEWEST_PAIRS, len]).max(2 * MOST_PAIRS * len.min(2048));
        Self {
            scale: arena.take(len),
            gradient: arena.take(len),
            trial: arena.take(len),
            trial_gradient: arena.take(len),
            direction: arena.take(len),
            pairs: arena.take(pairs),
            curvature: [0.0; MOST_PAIRS],
            stored: 0,
            stretch: 1.0,
        }
    }

    /// Drops the curvature that earlier calls learnt. Call it when `scale` frees other coordinates.
    pub(crate) fn forget(&mut self) {
        (self.stored, self.stretch) = (0, 1.0);
    }

    fn ring(&self) -> usize {
        self.pairs.len() / (2 * self.scale.len())
    }

    /// The two-loop recursion.
    fn find_direction(&mut self) {
        let (len, ring) = (self.scale.len(), self.ring());
        let kept = (self.stored.saturating_sub(ring)..self.stored).map(|age| age % ring);
        let pair = |slot: usize| self.pairs[2 * len * slot..][..2 * len].split_at(len);
        let mut along = [0.0; MOST_PAIRS];
        self.direction.iter_mut().zip(&*self.gradient).for_each(|(d, g)| *d = -g);
        for slot in kept.clone().rev() {
            let (step, change) = pair(slot);
            along[slot] = dot(step, self.direction) / self.curvature[slot];
            add_scaled(self.direction, -along[slot], change);
        }
        self.direction.iter_mut().zip(&*self.scale).for_each(|(d, s)| *d *= s * self.stretch);
        for slot in kept {
            let (step, change) = pair(slot);
            let back = dot(change, self.direction) / self.curvature[slot];
            add_scaled(self.direction, along[slot] - back, step);
        }
    }

    /// Keeps the step of this length along `direction`, unless its curvature is not positive.
    fn remember(&mut self, length: f64, slope: f64) {
        let curvature = length * (dot(self.direction, self.trial_gradient) - slope);
        if curvature <= -1e-6 * length * slope {
            return;
        }
        let (len, slot) = (self.scale.len(), self.stored % self.ring());
        let (step, change) = self.pairs[2 * len * slot..][..2 * len].split_at_mut(len);
        let mut norm = 0.0;
        for i in 0..len {
            step[i] = length * self.direction[i];
            change[i] = self.trial_gradient[i] - self.gradient[i];
            norm += change[i] * change[i] * self.scale[i];
        }
        self.curvature[slot] = curvature;
        self.stretch = curvature / norm;
        self.stored += 1;
    }

    /// Moves `point` downhill. It never ends higher than it began.
    pub(crate) fn minimise(
        &mut self,
        point: &mut [f64],
        stop: Stop,
        function: &mut Function<'_>,
    ) -> Result<Outcome> {
        let start = function(point, self.gradient)?;
        let (mut value, mut earlier) = (start, [f64::INFINITY; 3]);
        let mut outcome = Outcome { converged: false, evaluations: 1, gained: 0.0 };
        while outcome.evaluations < stop.evaluations && !outcome.converged {
            self.find_direction();
            let slope = dot(self.direction, self.gradient);
            // Gains this small are lost in the rounding of the value.
            let resolution = 1e-13 * (1.0 + value.abs());
            let longest = self.direction.iter().fold(0.0, |most: f64, d| most.max(d.abs()));
            let mut length = (LONGEST_STEP / longest).min(1.0);
            let reached = loop {
                if (-slope * length).is_nan() || -slope * length <= resolution {
                    outcome.converged = slope.is_finite();
                    return Ok(outcome);
                }
                self.trial.copy_from_slice(point);
                add_scaled(self.trial, length, self.direction);
                let reached = function(self.trial, self.trial_gradient)?;
                outcome.evaluations += 1;
                if reached <= value + 1e-4 * length * slope {
                    break reached;
                }
                if outcome.evaluations >= stop.evaluations {
                    return Ok(outcome);
                }
                let parabola = -0.5 * length * slope / (reached - value - length * slope);
                length *= if parabola > 0.1 { parabola.min(0.5) } else { 0.1 };
            };
            self.remember(length, slope);
            point.copy_from_slice(self.trial);
            core::mem::swap(&mut self.gradient, &mut self.trial_gradient);
            earlier = [earlier[1], earlier[2], value];
            value = reached;
            outcome.gained = start - value;
            outcome.converged = earlier[0] - value < stop.gain.max(stop.share * outcome.gained);
        }
        Ok(outcome)
    }
}
