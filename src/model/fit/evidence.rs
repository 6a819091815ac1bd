//! Each term's spread, as the clicks suggest it: empirical Bayes by MacKay's updates.
//!
//! A term that the log has no use for shrinks, and costs little variance. One that it needs stays
//! wide. The updates run on a quadratic that stands in for the loss, so they need no pass.

use super::{fitter::FoldFitter, objective::Likelihood, prior::Prior};
use crate::error::Result;
use crate::math::lbfgs::NOT_FINITE;
use crate::math::{cholesky, curvature::Curvature, dot};
use crate::model::layout::{GAMMA, POSITION, Term};

const UPDATES: usize = 8;
/// The precision of a parameter that must not move.
const HELD: f64 = 1e4;
/// This much of a parameter at the present spread holds a term of which the log says nothing.
const SLIVER: f64 = 0.01;
/// Chance alone makes a term's squared size vary, by 1 / √count of it. It must rise clear of that by
/// this many times.
const MARGIN: f64 = 2.0;

/// The posterior variance of a parameter's gap from the centre of its prior.
fn variance(inverse: &mut Curvature<'_>, index: usize, centre: Option<usize>) -> f64 {
    let [own, centre] = [Some(index), centre].map(|index| inverse.place(index?));
    let gap = &mut inverse.scratch[..inverse.size];
    for (place, x) in gap.iter_mut().enumerate() {
        *x = f64::from(i8::from(own == Some(place)) - i8::from(centre == Some(place)));
    }
    cholesky::forward(inverse.block, gap);
    dot(gap, gap)
}

/// The term's squared size, over its effective number of parameters.
fn spread(
    objective: &Likelihood<'_>,
    inverse: &mut Curvature<'_>,
    term: Term,
    point: &[f64],
) -> f64 {
    let Likelihood { prior, layout, information, .. } = objective;
    let (mut squares, mut effective) = (SLIVER / prior.precision(term), SLIVER);
    for index in layout.indices(term) {
        let (centre, precision) = prior.factor(layout, term, index);
        let gap = point[index] - centre.map_or(0.0, |centre| point[centre]);
        let variance = if information.terms.has(term) {
            variance(inverse, index, centre)
        } else {
            inverse.diagonal[index]
        };
        (squares, effective) =
            (squares + gap * gap, effective + (1.0 - precision * variance).max(0.0));
    }
    let count = layout.indices(term).count().max(1) as f64;
    // Attention that is too weak to prove itself still biases a lift, so it needs no margin.
    let expected = term == Term::Gamma && point[GAMMA] > 0.0;
    let margin = if expected { 0.0 } else { MARGIN };
    libm::sqrt(squares / effective / (1.0 + margin / libm::sqrt(count)))
}

/// Examination can fall by what relevance gains. That valley is curved, and a quadratic that followed
/// it would take every term of attention to 0, so the top position's t stays where it is.
fn hold_level(curvature: &mut Curvature<'_>) {
    if let Some(place) = curvature.place(POSITION) {
        curvature.block[cholesky::entry(place, place)] += HELD;
    }
}

impl FoldFitter<'_> {
    /// Moves the prior. `parameters` must be near the maximum, and the information measured.
    pub(super) fn learn_prior(&mut self, guess: &Prior, parameters: &[f64]) -> Result<()> {
        let (objective, (inverse, [step, point])) = (&mut self.objective, self.solver.parts());
        let (layout, free) = (objective.layout, objective.free);
        point.copy_from_slice(parameters);
        for _ in 0..UPDATES {
            let (before, mut after) = (objective.prior, objective.prior);
            for (term, freedom) in free.iter().filter_map(|term| Some((term, term.freedom()?))) {
                let (found, guess) =
                    (spread(objective, inverse, term, point), guess.spread[term as usize]);
                NOT_FINITE.unless(found.is_finite())?;
                after.spread[term as usize] =
                    found.clamp(freedom.least * guess, freedom.most * guess);
            }
            objective.prior = after;
            objective.information.add_prior(layout, free, &after, inverse);
            hold_level(inverse);
            NOT_FINITE.unless(inverse.invert())?;
            // Newton's step, for the change in the prior's gradient.
            step.fill(0.0);
            after.penalty(layout, free, point, step);
            step.iter_mut().for_each(|slope| *slope = -*slope);
            before.penalty(layout, free, point, step);
            inverse.solve(step, 1.0);
            point.iter_mut().zip(&*step).for_each(|(x, step)| *x += step.clamp(-1.0, 1.0));
        }
        objective.information.add_prior(layout, free, &objective.prior, inverse);
        NOT_FINITE.unless(inverse.invert())
    }
}
