//! A target that was trained on the log's own clicks.
//!
//! The normal score of the target is split into a *smooth* part, which the logger's score and the features explain, and
//! its *surplus*. The clicks are regressed on both, beside the position. That leaves two signs:
//!
//! - Given any honest score, the residuals of one item are independent, or alike. A score that has seen them has taken up
//!   their sum, so the sums of items, or of pairs of query and item, vary less than chance. That is proof.
//! - A learner shrinks what it fits, so on its own training rows its surplus is too timid, and on new rows too bold. And
//!   it lifts a few rows far, since clicks are rare. An honest ranker with a rare, strong signal does so too, so this is
//!   only cause for doubt.

use super::finding::Evidence;
use super::page::Tested;
use crate::log::{Dimensions, Impression, NO_QUERY};
use crate::math::lanes::padded;
use crate::math::newton::{Dense, Pace};
use crate::math::random::{combine, mix, scale};
use crate::math::sketch::{self, Sketch, normal_scores};
use crate::math::unit::{Unit, prefetch_cell};
use crate::math::{add_scaled, cholesky, divide_zero_as_zero, dot, elementary, product};
use crate::runtime::arena::{Arena, Plain};

/// The smooth part has the logger's score and at most so many features, each with its square.
const MOST_FEATURES: usize = 24;
/// The terms of the regression of the clicks.
const TERMS: usize = 6;
const SMOOTH: usize = 2;
const SURPLUS: usize = 3;
/// The slots that the sketches, the smooth part and that regression are learnt on.
const SKETCHED: usize = 2048;
const SMOOTHED: usize = 8192;
const REGRESSED: usize = 32_768;
const MOST_GROUPS: usize = 1 << 16;
const PRECISION: f64 = 1e-3;
const PACE: Pace = Pace { longest: 4.0, settled: 0.1 };
/// Groups vary less than chance beyond so many standard errors.
const SURE: f64 = 4.5;
/// A surplus is in doubt if it moves the log odds of a click with this standard deviation, and has this skewness.
const LEAST_EFFECT: f64 = 0.2;
const LEAST_SKEWNESS: f64 = 0.3;

/// The sums over the slots of a group, in singles since there are many. Groups that share a cell count as one.
#[derive(Clone, Copy)]
#[repr(C)]
struct Group {
    residual: f32,
    squares: f32,
    /// Of q (1 − q), and of its square.
    variance: f32,
    variance_squares: f32,
}

impl Plain for Group {}

/// How far the sums of the groups fall short of the variance that chance gives them: as a share, and in standard errors.
fn shortfall(groups: &[Group]) -> [f64; 2] {
    let [mut products, mut variance, mut room] = [0.0; 3];
    for group in groups.iter().filter(|own| own.variance > 0.0) {
        let [sum, squares, v, v2] =
            [group.residual, group.squares, group.variance, group.variance_squares].map(f64::from);
        let (weight, shared) = (1.0 / (1.0 + v), (v * v - v2).max(0.0));
        products += weight * (sum * sum - squares);
        variance += 2.0 * weight * weight * shared;
        room += weight * shared / v;
    }
    // With a few large groups the sum is far from normal, and the regression itself takes up their freedom.
    [-divide_zero_as_zero(products, room), -(products + TERMS as f64) / libm::sqrt(variance + 50.0)]
}

/// The keys of a slot's groups: its item, and its pair of query and item.
#[inline]
fn keys(list: &Impression<'_>, slot: usize) -> [Option<u64>; 2] {
    let item = list.items.get(list.shown[slot] as usize).copied();
    [item.map(mix), item.filter(|_| list.query != NO_QUERY).map(|item| combine(list.query, item))]
}

/// Makes a slot's terms.
struct Terms<'w> {
    /// Of the features, the logger's score, and the target's.
    sketches: &'w mut [Sketch<f64>],
    /// Per column and slot of the list at hand.
    normals: &'w mut [f64],
    row: &'w mut [f64],
    smooth: &'w mut [f64],
    target: usize,
}

/// The value of a sketched column at a slot.
fn value(
    tested: &Tested<'_>,
    [column, target]: [usize; 2],
    list: &Impression<'_>,
    slot: usize,
) -> f64 {
    let (a, features) = (list.shown[slot] as usize, tested.features().min(MOST_FEATURES));
    match column.checked_sub(features) {
        None => tested.cell(column, list.candidates.start + a),
        Some(0) => tested.rankers.impression_scores(list).get(a).copied().unwrap_or(0.0),
        Some(_) => tested.cell(tested.features() + target, list.candidates.start + a).max(f64::MIN),
    }
}

impl Terms<'_> {
    /// Makes the normal scores of all the slots of a list.
    fn turn_to(&mut self, tested: &Tested<'_>, list: &Impression<'_>) {
        let (slots, stride) = (list.shown.len(), padded(list.shown.len()));
        let normals = &mut self.normals[..stride * self.sketches.len()];
        for (column, cells) in normals.chunks_exact_mut(stride).enumerate() {
            for (slot, cell) in cells[..slots].iter_mut().enumerate() {
                *cell = value(tested, [column, self.target], list, slot);
            }
        }
        normal_scores(Unit::widest(), self.sketches, (normals, stride), |_| slots);
    }

    /// Writes the row of the smooth part, and gives the target's normal score. A list's first slot must be read first.
    #[inline]
    fn read(&mut self, tested: &Tested<'_>, list: &Impression<'_>, slot: usize) -> f64 {
        if slot == 0 {
            self.turn_to(tested, list);
        }
        let normal = |column: usize| self.normals[column * padded(list.shown.len()) + slot];
        self.row[0] = 1.0;
        for (column, cells) in self.row[1..].chunks_exact_mut(2).enumerate() {
            cells[0] = normal(column);
            cells[1] = cells[0] * cells[0];
        }
        normal(self.sketches.len() - 1)
    }

    #[inline]
    fn of(&mut self, tested: &Tested<'_>, list: &Impression<'_>, slot: usize) -> [f64; TERMS] {
        let score = self.read(tested, list, slot);
        let smooth = dot(self.row, self.smooth);
        let surplus = score - smooth;
        [
            1.0,
            tested.log_rate(list.positions[slot]),
            smooth,
            surplus,
            surplus * surplus,
            surplus * smooth,
        ]
    }
}

pub(super) struct Overfit<'w> {
    terms: Terms<'w>,
    sample: &'w mut [f64],
    order: &'w mut [u32],
    gram: &'w mut [f64],
    /// Per slot of the sample: its terms, and its click.
    rows: &'w mut [[f64; TERMS + 1]],
    solver: Dense<'w>,
    curvature: &'w mut [f64],
    /// By item, and by pair.
    groups: [&'w mut [Group]; 2],
}

/// Shows `visit` each slot of some lists, which have about `most`.
fn each_slot(tested: &Tested<'_>, most: usize, mut visit: impl FnMut(&Impression<'_>, usize)) {
    let d = tested.log.dimensions();
    for list in tested.log.thinned_sample((most / d.slots.div_ceil(d.impressions).max(1)).max(1)) {
        (0..list.shown.len()).for_each(|slot| visit(&list, slot));
    }
}

/// Adds `weight` x xᵀ to a lower triangle.
#[inline(always)]
fn add_outer(matrix: &mut [f64], weight: f64, x: &[f64]) {
    (0..x.len()).for_each(|i| add_scaled(&mut matrix[cholesky::row(i)..][..=i], weight * x[i], x));
}

impl<'w> Overfit<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        let columns = d.feature_width.min(MOST_FEATURES) + 1;
        let (width, groups) =
            (1 + 2 * columns, product([d.slots, usize::from(d.items > 0)]).min(MOST_GROUPS));
        Self {
            terms: Terms {
                sketches: arena.take(columns + 1),
                normals: arena.take(product([columns + 1, padded(d.max_slots)])),
                row: arena.take(width),
                smooth: arena.take(width),
                target: 0,
            },
            sample: arena.take(d.slots.min(SKETCHED)),
            order: arena.take(d.slots.min(SKETCHED)),
            gram: arena.take(cholesky::row(width)),
            rows: arena.take(d.slots.min(REGRESSED)),
            solver: Dense::carve(arena, TERMS),
            curvature: arena.take(Dense::curvature_len(TERMS)),
            groups: [arena.take(groups), arena.take(groups)],
        }
    }

    fn learn_smooth_part(&mut self, tested: &Tested<'_>) -> Option<()> {
        let Self { terms, sample, order, gram, .. } = self;
        for (column, own) in terms.sketches.iter_mut().enumerate() {
            let (mut cells, mut len) = (sample.iter_mut(), 0);
            each_slot(tested, SKETCHED, |list, slot| {
                len += cells
                    .next()
                    .map(|cell| *cell = value(tested, [column, terms.target], list, slot))
                    .iter()
                    .count();
            });
            *own = sketch::of(&sample[..len], order);
        }
        gram.fill(0.0);
        terms.smooth.fill(0.0);
        each_slot(tested, SMOOTHED, |list, slot| {
            let score = terms.read(tested, list, slot);
            add_outer(gram, 1.0, terms.row);
            add_scaled(terms.smooth, score, terms.row);
        });
        (0..terms.row.len()).for_each(|i| gram[cholesky::entry(i, i)] += 1.0);
        cholesky::factor(gram, terms.row.len()).then(|| cholesky::solve(gram, terms.smooth))
    }

    /// The coefficients of the terms, from a sample. It leaves the factor of their curvature.
    fn regress(&mut self, tested: &Tested<'_>) -> Option<[f64; TERMS]> {
        let (Self { terms, rows, solver, curvature, .. }, mut len) = (self, 0);
        each_slot(tested, REGRESSED, |list, slot| {
            let Some(row) = rows.get_mut(len) else { return };
            row[..TERMS].copy_from_slice(&terms.of(tested, list, slot));
            (row[TERMS], len) = (list.clicks[slot].into(), len + 1);
        });
        let mut point = [0.0, 1.0, 0.0, 0.0, 0.0, 0.0];
        let settled =
            solver.minimise(&mut point, curvature, PACE, &mut |point, gradient, curvature| {
                add_scaled(gradient, PRECISION, point);
                (0..TERMS).for_each(|i| curvature[cholesky::entry(i, i)] += PRECISION);
                let each = rows[..len].iter().map(|&[ref x @ .., y]| {
                    let q = elementary::sigmoid(dot(x, point).clamp(-30.0, 30.0));
                    add_scaled(gradient, q - y, x);
                    add_outer(curvature, q * (1.0 - q), x);
                    -elementary::log(if y == 1.0 { q } else { 1.0 - q })
                });
                0.5 * PRECISION * dot(point, point) + each.sum::<f64>()
            });
        (settled == Ok(true)).then_some(point)
    }

    /// What shows that a target has seen the clicks, or suggests it. None also where the log is too poor for the regression.
    pub(super) fn check(&mut self, tested: &Tested<'_>, target: usize) -> Option<Evidence> {
        self.terms.target = target;
        self.learn_smooth_part(tested)?;
        let mut slopes = self.regress(tested)?;
        let (mut step, mut curvature, mut powers) =
            ([0.0; TERMS], [0.0; cholesky::row(TERMS)], [0.0; 3]);
        self.groups.iter_mut().for_each(|own| {
            own.fill(Group { residual: 0.0, squares: 0.0, variance: 0.0, variance_squares: 0.0 })
        });
        for list in tested.fetched_lists() {
            for slot in 0..list.shown.len() {
                for (groups, key) in self.groups.iter().zip(keys(&list, slot)) {
                    key.into_iter().for_each(|key| prefetch_cell(groups, scale(key, groups.len())));
                }
            }
            for slot in 0..list.shown.len() {
                let x = self.terms.of(tested, &list, slot);
                let q = elementary::sigmoid(dot(&x, &slopes));
                let (residual, variance) = (f64::from(list.clicks[slot]) - q, q * (1.0 - q));
                add_scaled(&mut step, residual, &x);
                add_outer(&mut curvature, variance, &x);
                powers = [
                    powers[0] + 1.0,
                    powers[1] + x[SURPLUS + 1],
                    powers[2] + x[SURPLUS + 1] * x[SURPLUS],
                ];
                for (groups, key) in self.groups.iter_mut().zip(keys(&list, slot)) {
                    let Some(own) = key.and_then(|key| groups.get_mut(scale(key, groups.len())))
                    else {
                        continue;
                    };
                    let [r, v] = [residual as f32, variance as f32];
                    (own.residual, own.squares) = (own.residual + r, own.squares + r * r);
                    (own.variance, own.variance_squares) =
                        (own.variance + v, own.variance_squares + v * v);
                }
            }
        }
        for (groups, are_pairs) in self.groups.iter().zip([false, true]) {
            let [share, score] = shortfall(groups);
            if score >= SURE {
                return Some(Evidence::TooEven { share, are_pairs });
            }
        }
        // One step on all the slots sharpens the sample's slopes.
        cholesky::factor(&mut curvature, TERMS).then(|| cholesky::solve(&curvature, &mut step))?;
        add_scaled(&mut slopes, 1.0, &step);
        let mut unit = [0.0; TERMS];
        unit[SURPLUS] = 1.0;
        cholesky::forward(&curvature, &mut unit);
        let spread = libm::sqrt(powers[1] / powers[0]);
        let (skewness, surely) = (
            powers[2] / (powers[1] * spread),
            slopes[SURPLUS] - 2.0 * libm::sqrt(dot(&unit, &unit)),
        );
        let times = slopes[SURPLUS] / slopes[SMOOTH];
        (times >= 1.0 && surely * spread >= LEAST_EFFECT && skewness >= LEAST_SKEWNESS)
            .then_some(Evidence::TooTimid { times })
    }
}
