//! Limited-memory BFGS with a diagonal preconditioner (Nocedal and Wright, chapter 7), for the M-steps of
//! the published method.

use super::{add_scaled, dot, product, sum_pairs};
use crate::error::Result;
use crate::runtime::arena::Arena;

/// Small problems keep this many curvature pairs; large ones keep `FEWEST_PAIRS`.
const MOST_PAIRS: usize = 24;
const FEWEST_PAIRS: usize = 4;
/// No coordinate moves further in one step: logits that overshoot lose their gradient.
const LONGEST_STEP: f64 = 2.0;

/// What the solver sees of a problem.
pub(crate) trait Objective {
    /// The loss at `point`. It writes the gradient.
    fn loss(&mut self, point: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// Writes the diagonal of the expected Hessian near `point`. It is infinite for a coordinate that must
    /// not move.
    fn curvature(&mut self, point: &[f64], out: &mut [f64]) -> Result<()>;
}

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    /// The most evaluations of the loss.
    pub(crate) evaluations: u32,
    /// Converged once three steps together gain less than this, ...
    pub(crate) gain: f64,
    /// ... or less than this share of all that was gained.
    pub(crate) share: f64,
}

/// Why the solver stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Converged,
    OutOfEvaluations,
    /// No step lowered the loss, though the gradient promised a gain that matters.
    Stalled,
    NotFinite,
}

pub(crate) struct Lbfgs<'w> {
    /// The reciprocals of that diagonal.
    preconditioner: &'w mut [f64],
    gradient: &'w mut [f64],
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
            preconditioner: arena.take(len),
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

    /// Scales the later steps by the curvature at `point`.
    pub(crate) fn precondition(
        &mut self,
        objective: &mut dyn Objective,
        point: &[f64],
    ) -> Result<()> {
        objective.curvature(point, self.preconditioner)?;
        self.preconditioner.iter_mut().for_each(|x| *x = 1.0 / *x);
        Ok(())
    }

    /// Two arrays as long as a point, free between calls.
    pub(crate) fn scratch(&mut self) -> [&mut [f64]; 2] {
        [self.trial, self.trial_gradient]
    }

    /// Drops what earlier calls learnt. Call it when the objective frees other coordinates.
    pub(crate) fn forget(&mut self) {
        (self.stored, self.stretch) = (0, 1.0);
    }

    fn ring(&self) -> usize {
        self.pairs.len() / (2 * self.gradient.len())
    }

    /// The two-loop recursion.
    fn find_direction(&mut self) {
        let (len, ring) = (self.gradient.len(), self.ring());
        let kept = (self.stored.saturating_sub(ring)..self.stored).map(|age| age % ring);
        let pair = |slot: usize| self.pairs[2 * len * slot..][..2 * len].split_at(len);
        let mut along = [0.0; MOST_PAIRS];
        self.direction.iter_mut().zip(&*self.gradient).for_each(|(d, g)| *d = -g);
        for slot in kept.clone().rev() {
            let (step, change) = pair(slot);
            along[slot] = dot(step, self.direction) / self.curvature[slot];
            add_scaled(self.direction, -along[slot], change);
        }
        for (d, inverse) in self.direction.iter_mut().zip(&*self.preconditioner) {
            *d *= inverse * self.stretch;
        }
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
        let (len, slot) = (self.gradient.len(), self.stored % self.ring());
        let (step, change) = self.pairs[2 * len * slot..][..2 * len].split_at_mut(len);
        for i in 0..len {
            step[i] = length * self.direction[i];
            change[i] = self.trial_gradient[i] - self.gradient[i];
        }
        self.curvature[slot] = curvature;
        self.stretch =
            curvature / sum_pairs(change, self.preconditioner, |y, inverse| y * (y * inverse));
        self.stored += 1;
    }

    /// Moves `point` downhill, and gives the evaluations too. It never ends higher than it began.
    pub(crate) fn minimise(
        &mut self,
        objective: &mut dyn Objective,
        point: &mut [f64],
        tolerance: Tolerance,
    ) -> Result<(Stop, u32)> {
        let start = objective.loss(point, self.gradient)?;
        let (mut value, mut earlier, mut evaluations) = (start, [f64::INFINITY; 3], 1);
        while evaluations < tolerance.evaluations {
            self.find_direction();
            let slope = dot(self.direction, self.gradient);
            if !(value + slope).is_finite() {
                return Ok((Stop::NotFinite, evaluations));
            }
            // Gains this small are lost in the rounding of the value.
            let resolution = 1e-13 * (1.0 + value.abs());
            let enough = tolerance.gain.max(tolerance.share * (start - value)).max(resolution);
            let longest = self.direction.iter().fold(0.0, |most: f64, d| most.max(d.abs()));
            let mut length = (LONGEST_STEP / longest).min(1.0);
            let reached = loop {
                if -slope * length <= resolution {
                    let stop = if -slope <= enough { Stop::Converged } else { Stop::Stalled };
                    return Ok((stop, evaluations));
                }
                if evaluations >= tolerance.evaluations {
                    return Ok((Stop::OutOfEvaluations, evaluations));
                }
                self.trial.copy_from_slice(point);
                add_scaled(self.trial, length, self.direction);
                let reached = objective.loss(self.trial, self.trial_gradient)?;
                evaluations += 1;
                if reached <= value + 1e-4 * length * slope {
                    break reached;
                }
                let parabola = -0.5 * length * slope / (reached - value - length * slope);
                length *= if parabola > 0.1 { parabola.min(0.5) } else { 0.1 };
            };
            self.remember(length, slope);
            point.copy_from_slice(self.trial);
            core::mem::swap(&mut self.gradient, &mut self.trial_gradient);
            (earlier, value) = ([earlier[1], earlier[2], value], reached);
            if earlier[0] - value < tolerance.gain.max(tolerance.share * (start - value)) {
                return Ok((Stop::Converged, evaluations));
            }
        }
        Ok((Stop::OutOfEvaluations, evaluations))
    }
}

#[cfg(test)]
#[test]
fn a_line_search_that_gets_nowhere_is_no_convergence() {
    /// x², with its gradient times the first number, and the second added away from x = 1.
    struct Parabola(f64, f64);
    impl Objective for Parabola {
        fn loss(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
            gradient[0] = 2.0 * x[0] * self.0;
            Ok(x[0] * x[0] + if x[0] == 1.0 { 0.0 } else { self.1 })
        }
        fn curvature(&mut self, _: &[f64], out: &mut [f64]) -> Result<()> {
            out.fill(3.0);
            Ok(())
        }
    }
    let (sound, uphill) = ((1.0, 0.0, Stop::Converged), (-1.0, 0.0, Stop::Stalled));
    for (sign, away, stop) in
        [sound, uphill, (1.0, f64::NAN, Stop::Stalled), (f64::NAN, 0.0, Stop::NotFinite)]
    {
        let (mut words, mut parabola) = ([0u64; 256], Parabola(sign, away));
        let mut solver = Lbfgs::carve(&mut Arena::new(words[..].as_mut().into(), 0).unwrap(), 1);
        solver.precondition(&mut parabola, &[1.0]).unwrap();
        let tolerance = Tolerance { evaluations: 99, gain: 1e-6, share: 0.0 };
        assert_eq!(solver.minimise(&mut parabola, &mut [1.0], tolerance).unwrap().0, stop);
    }
}
