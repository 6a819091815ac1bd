//! The slot kernel on each vector unit, against a plain loop.

use crate::support::{close, near, units, with};
use itertools::{Itertools, iproduct};
use rankope::{ErrorKind, Place, Slots, VectorUnit};

const NAMES: [&str; 6] =
    ["logging", "target", "examination", "target_examination", "relevance", "worth"];

fn arrays(len: usize) -> ([Vec<f64>; 6], Vec<u8>) {
    let rng = &mut fastrand::Rng::with_seed(len as u64);
    let reals = NAMES.map(|_| (0..len).map(|_| 0.05 + 0.95 * rng.f64()).collect());
    (reals, (0..len).map(|_| rng.u8(0..2)).collect())
}

fn slots<'a>([p0, p, e, mean_e, r, worth]: &'a [Vec<f64>; 6], clicks: &'a [u8]) -> Slots<'a> {
    with(Slots::new(p0, p, e, mean_e, r, clicks), |slots| slots.worth = worth)
}

#[test]
fn sums_match_a_plain_loop_around_every_block_boundary() {
    let lengths = (1..=33).chain(2039..=2057).chain(4095..=4097);
    for (len, weighted, clip) in iproduct!(lengths, [false, true], [None, Some(1.5)]) {
        let (reals, y) = arrays(len);
        let [p0, p, e, mean_e, r, worth] = &reals;
        let w = (0..len)
            .map(|i| (p[i] / p0[i] * mean_e[i] / e[i]).min(clip.unwrap_or(f64::MAX)))
            .collect_vec();
        let sum = |term: &dyn Fn(usize) -> f64| {
            (0..len).map(|i| if weighted { worth[i] } else { 1.0 } * w[i] * term(i)).sum::<f64>()
        };
        let slots = with(slots(&reals, &y), |s| {
            (s.worth, s.clip) = (if weighted { &worth[..] } else { &[] }, clip)
        });
        for unit in units() {
            let (mut weights, what) = (vec![0.0; len], (unit, len));
            let got = slots.sum(&mut weights, unit).unwrap();
            close(got.weighted_clicks, sum(&|i| y[i].into()), 1e-12, what);
            near(got.residuals, sum(&|i| f64::from(y[i]) - e[i] * r[i]), 1e-13 * got.weights, what);
            close(got.weights, w.iter().sum(), 1e-12, what);
            close(got.squared_weights, w.iter().map(|w| w * w).sum(), 1e-12, what);
            close(got.largest_weight, w.iter().copied().fold(0.0, f64::max), 1e-15, what);
            weights.iter().zip(&w).for_each(|(&got, &wanted)| close(got, wanted, 1e-15, what));
            assert!(
                unit == VectorUnit::Scalar || Ok(got) == slots.sum(&mut [], VectorUnit::Auto),
                "{what:?}"
            );
        }
    }
}

#[test]
fn a_bad_value_is_named_wherever_it_lies_and_nothing_is_written() {
    const LEN: usize = 2061;
    for (unit, at) in iproduct!(units(), [0, 7, 2047, 2048, LEN - 1]) {
        let refused = |reals: &[Vec<f64>; 6], clicks: &[u8], name: &str| {
            let mut weights = vec![-1.0; LEN];
            let error = slots(reals, clicks).sum(&mut weights, unit).unwrap_err();
            assert_eq!(
                (error.kind(), error.column(), error.place()),
                (ErrorKind::Log, name, Some(Place::Slot(at)))
            );
            assert!(weights.iter().all(|&w| w == -1.0));
        };
        let (reals, clicks) = arrays(LEN);
        let anywhere = iproduct!(0..6, [f64::NAN, f64::INFINITY, -1e-300, 2e15]);
        for (column, bad) in anywhere.chain([(0, 0.0), (2, 0.0), (1, 1.000001)]) {
            refused(&with(reals.clone(), |reals| reals[column][at] = bad), &clicks, NAMES[column]);
        }
        refused(&reals, &with(clicks, |clicks| clicks[at] = 2), "clicks");
    }
}

#[test]
fn the_ends_of_each_range_are_accepted() {
    for (unit, (least, worth)) in iproduct!(units(), [(1e-50, 1e15), (1.0, 0.0)]) {
        let reals = [least, 1.0, least, 1.0, 1.0, worth].map(|x| vec![x; 9]);
        let sums = slots(&reals, &[1; 9]).sum(&mut [], unit).unwrap();
        close(sums.squared_weights, 9.0 / least.powi(4), 1e-12, unit);
    }
}

#[test]
fn uneven_or_empty_arrays_are_refused() {
    let (reals, clicks) = arrays(9);
    let column = |slots: Slots<'_>, weights: &mut [f64]| {
        slots.sum(weights, VectorUnit::Auto).unwrap_err().column()
    };
    for (index, name) in NAMES.into_iter().enumerate() {
        assert_eq!(
            column(slots(&with(reals.clone(), |r| r[index].truncate(8)), &clicks), &mut []),
            name
        );
    }
    assert_eq!(column(slots(&reals, &clicks), &mut [0.0; 8]), "weights");
    assert_eq!(column(with(slots(&reals, &clicks), |s| s.clip = Some(f64::NAN)), &mut []), "clip");
    assert_eq!(column(Slots::default(), &mut []), "clicks");
}
