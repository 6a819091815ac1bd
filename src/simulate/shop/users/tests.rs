//! Each kind of user against a plain version, which gives every slot's chance of a click outright.

extern crate std;

use super::*;
use crate::math::random::Purpose;
use std::vec::Vec;

const SLOTS: usize = 10;
const HASTE: f64 = 1.3;
const RELEVANCE: [f64; SLOTS] = [0.3, 0.02, 0.05, 0.5, 0.01, 0.2, 0.06, 0.04, 0.03, 0.4];

fn brand(k: usize) -> usize {
    k % 3
}

fn salience(k: usize) -> f64 {
    k as f64 / 9.0
}

fn plain(kind: Shopper, k: usize) -> f64 {
    let r = RELEVANCE;
    let curve = |j: usize, power: f64| (j as f64 + 1.0).powf(-power * HASTE);
    let sum = |counts: &dyn Fn(usize) -> bool| -> f64 {
        (0..SLOTS).filter(|&j| j != k && counts(j)).map(|j| r[j]).sum()
    };
    match kind {
        Shopper::Position => r[k] * curve(k, 0.85),
        Shopper::Trust => {
            curve(k, 0.85) * (0.95 * r[k] + 0.07 / (k as f64 + 1.0).powf(0.9) * (1.0 - r[k]))
        }
        Shopper::Cascade => {
            r[k] * (0..k).map(|j| (-0.14 * HASTE).exp() * (1.0 - 0.65 * r[j])).product::<f64>()
        }
        Shopper::Attention => r[k] * curve(k, 0.55) / (1.4 * sum(&|j| j < k)).exp(),
        Shopper::Choice => {
            let odds = |j: usize| curve(j, 0.75) * r[j] / (1.0 - r[j]);
            odds(k) / (1.0 + (0..SLOTS).map(odds).sum::<f64>())
        }
        Shopper::Grid => {
            let distance = [0.3, 0.0, 0.3, 0.6, 0.9, 1.2, 0.9, 1.2, 1.5, 1.8][k];
            let near = sum(&|j| (j / 5 == k / 5 && j.abs_diff(k) == 1) || j + 5 == k);
            r[k] / (HASTE * distance + 1.1 * near).exp()
        }
        Shopper::Strongest => {
            let strongest: f64 = [0.0, 0.3, 0.3, 0.3, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5][k];
            r[k] * curve(k, 0.55) / (2.5 * strongest).exp()
        }
        Shopper::Brands => r[k] * curve(k, 0.65) / (1.0 + 3.0 * sum(&|j| brand(j) == brand(k))),
        Shopper::Quitting => {
            let runs = [0.0, 1.0, 2.0, 0.0, 1.0, 0.0, 1.0, 2.0, 3.0];
            let click = |j: usize| r[j] * curve(j, 0.55);
            let quits = |j: usize| (1.0 - click(j)) * (1.0 - (-0.12 * HASTE * runs[j]).exp());
            click(k) * (0..k).map(|j| 1.0 - quits(j)).product::<f64>()
        }
        Shopper::Scrolling => {
            let seen = [1.0, 1.0, 1.0, 1.0, 0.5, 0.5, 0.5, 0.5, 0.5, 0.9][k];
            r[k] * seen * curve(k, 1.1 - salience(k))
        }
        Shopper::Variety => r[k] * curve(k, 0.55) / (1 + k / 3) as f64,
        Shopper::Loyal if brand(k) == 0 => r[k] * (1.0 + curve(k, 0.85)) / 2.0,
        Shopper::Loyal => r[k] * curve(k, 0.85) / (1.0 + 3.0 * (r[0] + r[3] + r[6] + r[9])),
        Shopper::Mixture => unreachable!("each of its users has another kind"),
    }
}

/// Checks a user of `kind`, whose hidden trait is `hidden`, against the plain version of `like`.
fn check(kind: Shopper, hidden: u64, like: Shopper) {
    let appeal = |k: usize| Appeal {
        relevance: RELEVANCE[k],
        brand: brand(k) as f64,
        salience: salience(k),
    };
    let candidates: Vec<Appeal> = (0..SLOTS).rev().map(appeal).collect();
    let ranking: Vec<u32> = (0..SLOTS as u32).rev().collect();
    let (mut list, mut steps) = ([appeal(0); SLOTS], [Step::staying(0.0); SLOTS]);
    let mut visit = Visit { list: &mut list, steps: &mut steps };
    visit.show(
        (kind, 0.0),
        &User { haste: HASTE, kind: hidden, ..User::default() },
        &candidates,
        &ranking,
    );
    let total: f64 = (0..SLOTS).map(|k| plain(like, k)).sum();
    assert!((visit.expected_clicks() - total).abs() < 1e-12, "{kind} as {like}");

    let (visits, mut stream) = (100_000, Stream::new(0, Purpose::Simulation, 0));
    let (mut clicks, mut counts, mut most) = ([0; SLOTS], [0.0; SLOTS], 0);
    for _ in 0..visits {
        visit.draw_clicks(&mut stream, &mut clicks);
        counts.iter_mut().zip(clicks).for_each(|(count, click)| *count += f64::from(click));
        most = clicks.iter().sum::<u8>().max(most);
    }
    assert_eq!(most == 1, like == Shopper::Choice, "{kind} as {like}");
    for (k, count) in counts.into_iter().enumerate() {
        let mean = f64::from(visits) * plain(like, k);
        assert!((count - mean).abs() < 4.0 * mean.sqrt(), "{kind}, slot {k}: {count} for {mean}");
    }
}

#[test]
fn each_user_clicks_as_its_plain_version() {
    for &kind in Shopper::ALL.iter().filter(|&&kind| kind != Shopper::Mixture) {
        check(kind, 0, kind);
    }
}

#[test]
fn one_who_wants_variety_may_leave_where_a_brand_repeats() {
    let list = [0.0, 0.0, 1.0].map(|brand| Appeal { relevance: 0.5, brand, salience: 0.0 });
    let stays =
        [0, 1, 2].map(|k| step(Shopper::Variety, &User::default(), &list, k).stay_after_skip);
    assert_eq!(stays, [1.0, 0.7, 1.0]);
}

#[test]
fn a_mixture_has_four_kinds_in_equal_parts() {
    let kinds = [Shopper::Trust, Shopper::Cascade, Shopper::Choice, Shopper::Quitting];
    for (like, quarter) in kinds.into_iter().zip(0u64..) {
        check(Shopper::Mixture, quarter << 62, like);
    }
}
