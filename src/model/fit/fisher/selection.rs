//! Which kinds of rivalry a log has, whether its top position is looked at less than always, and how far
//! relevance bends with the scores.
//!
//! Most logs have few of those, and a term that is absent only adds noise. So each group of terms is taken to
//! be present or not, at even odds, and the curvature gives the evidence for every such model in closed form. A term's prior
//! variance then becomes its mean square, averaged over the models. That is done once, and moves smoothly
//! with the log. The terms of examination and those of the scores are two *families*, each selected alone.

use crate::math::elementary::{exp, log};
use crate::math::{cholesky, dot};
use crate::model::inputs::Kind;
use crate::model::rivals::{RIVALS, Rival};

/// The most terms of a family: the rival columns and the level.
pub(super) const TERMS: usize = RIVALS + 1;
const _: () = assert!(TERMS <= crate::math::gram::TILE, "their rows borrow one tile");
type Matrix = [f64; cholesky::row(TERMS)];

#[derive(Clone, Copy)]
pub(super) enum Group {
    Above,
    Shapes,
    Neighbours,
    Trust,
    Level,
    /// The bends of the first ranker's score, and of the target's.
    FirstBends,
    TargetBends,
    /// Those of the request's means and spread. The means themselves always stay, since without them a request
    /// full of good candidates looks like a flat curve.
    Request,
    Products,
}

/// The most groups of a family.
const GROUPS: usize = 5;

impl Group {
    pub(super) fn family(self) -> usize {
        self as usize / GROUPS
    }

    /// That of a ranker feature, or of its bends.
    pub(super) fn of_input(kind: Kind, ranker: usize, is_bend: bool) -> Option<Self> {
        match kind {
            Kind::Score if is_bend => {
                Some(if ranker == 0 { Self::FirstBends } else { Self::TargetBends })
            }
            Kind::Request if is_bend => Some(Self::Request),
            Kind::Product => Some(Self::Products),
            _ => None,
        }
    }

    pub(super) fn of_rival(rival: Rival) -> Self {
        use Rival::*;
        match rival {
            Above | Crowd => Self::Above,
            StandingAbove | SeenAbove | SeenBelow | DeepSeenAbove | Strongest => Self::Shapes,
            Before | After | StandingBeside | Over | Under => Self::Neighbours,
            Trust | TopTrust | Best => Self::Trust,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) group: Group,
    /// Its estimate, and the spread of the prior under which that was made.
    pub(super) estimate: f64,
    pub(super) spread: f64,
    /// The spread that it has if it is absent, and if it is present.
    pub(super) choices: [f64; 2],
}

/// A column of the inverse of a factored matrix.
fn inverse_column(factor: &Matrix, len: usize, column: usize) -> [f64; TERMS] {
    let mut own = core::array::from_fn(|at| f64::from(u8::from(at == column)));
    cholesky::solve(factor, &mut own[..len]);
    own
}

/// Each term's new spread, from the `covariance` of their estimates. `None` if that is not positive.
pub(super) fn spreads(terms: &[Term], mut covariance: Matrix) -> Option<[f64; TERMS]> {
    let len = terms.len();
    cholesky::factor(&mut covariance, len).then_some(())?;
    // What the log alone says: its information, and that times its estimate.
    let (mut information, mut pull): (Matrix, [f64; TERMS]) = ([0.0; _], [0.0; _]);
    for (i, term) in terms.iter().enumerate() {
        information[cholesky::row(i)..][..=i]
            .copy_from_slice(&inverse_column(&covariance, len, i)[..=i]);
        information[cholesky::entry(i, i)] -= 1.0 / (term.spread * term.spread);
        pull[i] = term.estimate;
    }
    cholesky::solve(&covariance, &mut pull[..len]);
    // The weights are kept relative to the best evidence so far.
    let (mut moments, mut weight, mut best) = ([[0.0; 2]; TERMS], 0.0, f64::MIN);
    for model in 0..1 << GROUPS {
        let (mut posterior, mut mean) = (information, pull);
        let is_present = |group: usize| model >> (group % GROUPS) & 1 == 1;
        let mut evidence = 0.0;
        for (i, term) in terms.iter().enumerate() {
            let spread = term.choices[usize::from(is_present(term.group as usize))];
            posterior[cholesky::entry(i, i)] += 1.0 / (spread * spread);
            evidence -= log(spread);
        }
        if !cholesky::factor(&mut posterior, len) {
            continue;
        }
        cholesky::solve(&posterior, &mut mean[..len]);
        evidence += 0.5 * dot(&mean[..len], &pull[..len])
            - (0..len).map(|i| log(posterior[cholesky::entry(i, i)])).sum::<f64>();
        let (kept, own) =
            (exp((best - evidence).clamp(-700.0, 0.0)), exp((evidence - best).clamp(-700.0, 0.0)));
        (weight, best) = (kept * weight + own, best.max(evidence));
        for (i, sums) in moments[..len].iter_mut().enumerate() {
            let square = mean[i] * mean[i] + inverse_column(&posterior, len, i)[i];
            *sums = [kept * sums[0] + own * mean[i], kept * sums[1] + own * square];
        }
    }
    let mut spreads = [0.0; TERMS];
    for ((spread, term), [mean, square]) in spreads.iter_mut().zip(terms).zip(moments) {
        *spread = match term.group {
            // No look is more than certain, and a level that is free for no reason only slows the fit.
            // A step from the held level falls short, since the ridge curves, so the spread is twice that.
            Group::Level => {
                libm::hypot(term.choices[0], (2.0 * mean / weight).clamp(-term.choices[1], 0.0))
            }
            _ => libm::sqrt(square / weight),
        };
    }
    (weight > 0.0).then_some(spreads)
}

#[cfg(test)]
#[test]
fn one_term_gets_the_mean_square_of_its_two_models() {
    // The log alone says 0.3 ± 0.1, and the estimate was made under a prior of 1.
    let (choices, of_log) = ([0.01, 1.0], 0.01);
    let term = Term { group: Group::Above, estimate: 0.3 / 1.01, spread: 1.0, choices };
    let mut covariance: Matrix = [0.0; _];
    covariance[0] = of_log / 1.01;
    let [absent, present] = choices.map(|spread: f64| {
        let (variance, shrunk) =
            (spread * spread + of_log, spread * spread / (spread * spread + of_log));
        [
            libm::exp(-0.045 / variance) / libm::sqrt(variance),
            0.09 * shrunk * shrunk + shrunk * of_log,
        ]
    });
    let plain = (absent[0] * absent[1] + present[0] * present[1]) / (absent[0] + present[0]);
    assert!((spreads(&[term], covariance).unwrap()[0] - libm::sqrt(plain)).abs() < 1e-9);
}
