//! Normal scores from a few quantiles: any scale, and any tail, becomes about standard normal.

use super::unit::{Kernel, Unit};
use super::{float::Scalar, lanes::Lanes, order::descending, quantile::rough_normal, words::Real};

pub(crate) const KNOTS: usize = 21;
/// The knots lie this far apart, in standard deviations of a normal.
const STEP: f64 = 0.35;
/// Larger values count as this, so that differences stay finite.
const LARGEST: f64 = 1e100;

/// Values in ascending order, and then the normal score of each.
pub type Sketch<T> = [[T; KNOTS]; 2];

/// Values that a gap of this many times the range of all below them parts from those are *pins*.
const PIN_GAP: f64 = 10.0;

/// `order` is scratch that is as long as `sample`. Equal values take the score of their middle rank.
pub(crate) fn of(sample: &[f64], order: &mut [u32]) -> Sketch<f64> {
    descending(sample, sample.len(), order);
    of_sorted(sample, &order[..sample.len()])
}

/// The same for a ranker's scores. A pin says where an item must go and not how good it is, so the
/// pins are left out, and the last knot takes them to a normal score of 0.
pub(crate) fn of_scores(sample: &[f64], order: &mut [u32]) -> Sketch<f64> {
    let len = sample.len();
    descending(sample, len, order);
    let at = |rank: usize| sample[order[rank] as usize].clamp(-LARGEST, LARGEST);
    // The lowest tenth may be stand-ins for a missing score, which would hide any gap.
    let range = |rank: usize| at(rank) - at(len - 1 - len / 10);
    let is_gap =
        |&rank: &usize| range(rank) > 0.0 && at(rank - 1) - at(rank) > PIN_GAP * range(rank);
    let pins = (1..len / 3).rev().find(is_gap).unwrap_or(0);
    let mut sketch = of_sorted(sample, &order[pins..len]);
    if pins > 0 && sketch[1][KNOTS - 2] > 0.0 {
        (sketch[0][KNOTS - 1], sketch[1][KNOTS - 1]) = (0.5 * (at(pins - 1) + at(pins)), 0.0);
    }
    sketch
}

/// The value above which a score is a pin. It is infinite for a sketch that met none.
#[inline]
pub fn fence<F: Scalar, T: Real<F>>([values, scores]: &Sketch<T>) -> F {
    let has_pins = scores[KNOTS - 1].get() < scores[KNOTS - 2].get();
    if has_pins { values[KNOTS - 1].get() } else { F::of(f64::INFINITY) }
}

fn of_sorted(sample: &[f64], order: &[u32]) -> Sketch<f64> {
    let (len, mut sketch) = (order.len(), [[0.0; KNOTS]; 2]);
    for knot in (0..KNOTS).filter(|_| len > 0) {
        // The logistic curve is close enough to the normal's for placing the knots.
        let z = STEP * (knot as f64 - (KNOTS / 2) as f64);
        let above = super::elementary::sigmoid(-z * (1.6 + 0.07 * z * z));
        let value = sample[order[(above * len as f64) as usize] as usize];
        let larger = order.partition_point(|&i| sample[i as usize] > value);
        let no_less = order.partition_point(|&i| sample[i as usize] >= value);
        sketch[0][knot] = value.clamp(-LARGEST, LARGEST);
        sketch[1][knot] = -rough_normal((larger + no_less) as f64 / (2 * len) as f64);
    }
    sketch
}

/// Linear between the knots, and flat beyond them.
#[inline]
pub fn normal_score<F: Scalar, T: Real<F>>([values, scores]: &Sketch<T>, value: F) -> F {
    let next = values[1..KNOTS - 1].partition_point(|knot| knot.get() < value).min(KNOTS - 2) + 1;
    let (low, high) = (values[next - 1].get(), values[next].get());
    // Between equal knots the quotient is infinite, or else NaN, which `at_most` takes for 1.
    let along = ((value - low) / (high - low)).at_most(F::ONE).at_least(F::ZERO);
    scores[next - 1].get() + along * (scores[next].get() - scores[next - 1].get())
}

/// [`normal_score`] of a vector, to the bit. Lanes cannot branch, so each knot that lies below one replaces its ends.
#[inline(always)]
fn of_lanes<V: Lanes, T: Real>([values, scores]: &Sketch<T>, x: V) -> V {
    let (zero, one) = (x.splat(0.0), x.splat(1.0));
    let (mut low, mut high) = (x.splat(values[0].get()), x.splat(values[1].get()));
    let (mut from, mut to) = (x.splat(scores[0].get()), x.splat(scores[1].get()));
    for at in 1..KNOTS - 1 {
        let knot = x.splat(values[at].get());
        low = knot.if_less(x, knot, low);
        high = knot.if_less(x, x.splat(values[at + 1].get()), high);
        from = knot.if_less(x, x.splat(scores[at].get()), from);
        to = knot.if_less(x, x.splat(scores[at + 1].get()), to);
    }
    let along = (x - low) / (high - low);
    from + along.if_less(one, along, one).at_least(zero) * (to - from)
}

/// Replaces a column for each sketch, as far as `len` of its number says and in whole vectors. The columns
/// are `stride` apart.
#[inline(always)]
pub(crate) fn normal_scores<T: Real>(
    unit: Unit,
    sketches: &[Sketch<T>],
    (columns, stride): (&mut [f64], usize),
    len: impl Fn(usize) -> usize,
) {
    struct Columns<'a, T, L>(&'a [Sketch<T>], &'a mut [f64], usize, L);
    impl<T: Real, L: Fn(usize) -> usize> Kernel for Columns<'_, T, L> {
        type Output = ();
        #[inline(always)]
        fn run<V: Lanes>(self, zero: V) {
            let Self(sketches, columns, stride, len) = self;
            for (number, (sketch, column)) in
                sketches.iter().zip(columns.chunks_exact_mut(stride)).enumerate()
            {
                for lanes in column.chunks_exact_mut(V::WIDTH).take(len(number).div_ceil(V::WIDTH))
                {
                    match lanes {
                        [x] => *x = normal_score(sketch, *x),
                        _ => of_lanes(sketch, zero.load(lanes, 0)).store(lanes, 0),
                    }
                }
            }
        }
    }
    unit.run(Columns(sketches, columns, stride, len));
}

#[cfg(test)]
#[test]
fn every_unit_gives_the_scalar_normal_scores() {
    let sample: [f64; 64] = core::array::from_fn(|i| (i * i / 97) as f64);
    let sketch = of(&sample, &mut [0; 64]);
    let values: [f64; 96] = core::array::from_fn(|i| 0.5 * i as f64 - 3.0);
    for unit in crate::VectorUnit::ALL.iter().filter_map(|unit| unit.resolve().ok()) {
        let mut scores = values;
        normal_scores(unit, &[sketch], (&mut scores, 96), |_| 96);
        assert_eq!(scores, values.map(|x| normal_score(&sketch, x)));
    }
}

#[cfg(test)]
#[test]
fn a_heavy_tail_becomes_normal_and_an_indicator_keeps_two_values() {
    let normal: [f64; 4000] =
        core::array::from_fn(|i| super::quantile::normal((i as f64 + 0.5) / 4000.0));
    let sketch = of(&normal.map(libm::exp), &mut [0; 4000]);
    assert!(
        normal
            .iter()
            .all(|&z| z.abs() > 3.0 || (normal_score(&sketch, libm::exp(z)) - z).abs() < 0.03)
    );
    let sketch = of(&normal.map(|z| f64::from(z > 0.0)), &mut [0; 4000]);
    for (value, score) in [(-9.0, -0.674), (0.0, -0.674), (1.0, 0.674), (9.0, 0.674)] {
        assert!((normal_score(&sketch, value) - score).abs() < 1e-3, "{value}");
    }
}

#[cfg(test)]
#[test]
fn pins_get_a_score_of_zero_and_leave_the_rest_as_they_were() {
    let plain: [f64; 900] =
        core::array::from_fn(|i| super::quantile::normal((i as f64 + 0.5) / 900.0));
    let pinned: [f64; 1000] =
        core::array::from_fn(|i| plain.get(i).copied().unwrap_or(1e6 + i as f64));
    let [plain, pinned] = [&plain[..], &pinned].map(|sample| of_scores(sample, &mut [0; 1000]));
    assert!(fence(&plain) == f64::INFINITY && (4.0..1e6).contains(&fence(&pinned)));
    assert_eq!(normal_score(&pinned, 1e6), 0.0);
    for value in [-2.0, 0.3, 2.5] {
        assert_eq!(normal_score(&pinned, value), normal_score(&plain, value));
    }
}
