//! Normal scores from a few quantiles: any scale, and any tail, becomes about standard normal.

use super::{lanes::Lanes, order::descending, quantile::rough_normal, words::Real};

pub(crate) const KNOTS: usize = 21;
/// The knots lie this far apart, in standard deviations of a normal.
const STEP: f64 = 0.35;
/// Larger values count as this, so that differences stay finite.
const LARGEST: f64 = 1e100;

/// Values in ascending order, and then the normal score of each.
pub(crate) type Sketch<T> = [[T; KNOTS]; 2];

/// `order` is scratch that is as long as `sample`. Equal values take the score of their middle rank.
pub(crate) fn of(sample: &[f64], order: &mut [u32]) -> Sketch<f64> {
    let (len, mut sketch) = (sample.len(), [[0.0; KNOTS]; 2]);
    descending(sample, len, order);
    for knot in (0..KNOTS).filter(|_| len > 0) {
        // The logistic curve is close enough to the normal's for placing the knots.
        let z = STEP * (knot as f64 - (KNOTS / 2) as f64);
        let above = super::elementary::sigmoid(-z * (1.6 + 0.07 * z * z));
        let value = sample[order[(above * len as f64) as usize] as usize];
        let larger = order[..len].partition_point(|&i| sample[i as usize] > value);
        let no_less = order[..len].partition_point(|&i| sample[i as usize] >= value);
        sketch[0][knot] = value.clamp(-LARGEST, LARGEST);
        sketch[1][knot] = -rough_normal((larger + no_less) as f64 / (2 * len) as f64);
    }
    sketch
}

/// Linear between the knots, and flat beyond them.
#[inline]
pub(crate) fn normal_score<T: Real>([values, scores]: &Sketch<T>, value: f64) -> f64 {
    let next = values[1..KNOTS - 1].partition_point(|knot| knot.get() < value) + 1;
    let (low, high) = (values[next - 1].get(), values[next].get());
    // Between equal knots the quotient is infinite, or else NaN, which `at_most` takes for 1.
    let along = ((value - low) / (high - low)).at_most(1.0).at_least(0.0);
    scores[next - 1].get() + along * (scores[next].get() - scores[next - 1].get())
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
