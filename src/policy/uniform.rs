//! Exact `reach` under uniform rankings, by elementary symmetric polynomials.

use crate::math::float::Scalar;

/// Sets `means[k]` to the mean, over all sets of k of `factors`, of their product.
pub fn symmetric_means<F: Scalar>(factors: impl Iterator<Item = F>, means: &mut [F]) {
    means.iter_mut().enumerate().for_each(|(k, mean)| *mean = F::flag(k == 0));
    for (n, factor) in (1..).zip(factors) {
        let (scale, mut fewer) = (F::ONE / F::count(n), F::ONE);
        for (k, mean) in (1..=n).zip(means.iter_mut().skip(1)) {
            (*mean, fewer) =
                ((F::count(n - k) * *mean + F::count(k) * factor * fewer) * scale, *mean);
        }
    }
}

/// Writes `weight` × reach(k, a) to `out[k * candidates + a]`, for the `members` that are shuffled.
/// `means` and `sizes` are scratch, for the depth and for the candidates.
pub(super) fn reach(
    members: impl ExactSizeIterator<Item = usize> + Clone,
    factors: &[f64],
    weight: f64,
    means: &mut [f64],
    sizes: &mut [f64],
    out: &mut [f64],
) {
    let (count, shuffled) = (factors.len(), members.len());
    let (means, sizes) = (&mut means[..out.len() / count], &mut sizes[..count]);
    let each = weight / shuffled as f64;
    symmetric_means(members.clone().map(|a| factors[a]), means);
    members.clone().for_each(|a| out[a] = each);
    sizes.fill(each);
    // Taking one candidate back out of the means costs a subtraction per position. `sizes` follows
    // the same recursion with additions, and so shows where the subtraction cancelled.
    for (k, mean) in means.iter().enumerate().skip(1) {
        let (above, row) = out[(k - 1) * count..(k + 1) * count].split_at_mut(count);
        let scale = 1.0 / (shuffled - k) as f64;
        let (whole, part) = (weight * mean * scale, k as f64 * scale);
        for a in members.clone() {
            row[a] = whole - part * factors[a] * above[a];
            let size = whole + part * factors[a] * sizes[a];
            sizes[a] = if size <= 1e3 * row[a] { size } else { f64::NAN };
        }
    }
    for a in members.clone().filter(|&a| sizes[a].is_nan()) {
        symmetric_means(members.clone().filter(|&b| b != a).map(|b| factors[b]), means);
        means.iter().enumerate().for_each(|(k, mean)| out[k * count + a] = each * mean);
    }
}
