//! Summaries over seeds, each with its Monte Carlo error.

/// A figure and its standard error. Either is NaN where there are too few runs to tell.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measured {
    pub value: f64,
    pub error: f64,
}

impl Measured {
    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    pub fn mean(values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.into_iter().collect();
        let n = values.len() as f64;
        let value = values.iter().sum::<f64>() / n;
        let squares: f64 = values.iter().map(|x| (x - value).powi(2)).sum();
        Self { value, error: (squares / (n * (n - 1.0))).sqrt() }
    }

    pub fn share(events: impl IntoIterator<Item = bool>) -> Self {
        Self::mean(events.into_iter().map(f64::from))
    }

    /// The root of the mean square.
    pub fn root_mean_square(values: impl IntoIterator<Item = f64>) -> Self {
        let Self { value, error } = Self::mean(values.into_iter().map(|x| x * x));
        let root = value.sqrt();
        Self { value: root, error: if root == 0.0 { 0.0 } else { error / (2.0 * root) } }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, error: self.error * factor }
    }

    pub fn abs(self) -> Self {
        Self { value: self.value.abs(), ..self }
    }
}

/// An estimator's error as a share of the truth. `mse` is exactly `squared_bias` + `variance`, so
/// an unbiased estimator shows a squared bias of about its variance over the number of runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Accuracy {
    pub mse: Measured,
    pub bias: Measured,
    pub squared_bias: Measured,
    pub variance: Measured,
}

impl Accuracy {
    /// From each run's relative error, and the relative standard error of the truth itself.
    pub fn of(errors: &[f64], truth_error: f64) -> Self {
        let mean = Measured::mean(errors.iter().copied());
        let (b, s) = (mean.value, mean.error.hypot(truth_error));
        let mse = Measured::mean(errors.iter().map(|e| e * e));
        Self {
            mse: Measured { error: mse.error.hypot(2.0 * b * truth_error), ..mse },
            bias: Measured { value: b, error: s },
            // The spread of a squared normal; its second term matters where the bias is near zero.
            squared_bias: Measured { value: b * b, error: s * (4.0 * b * b + 2.0 * s * s).sqrt() },
            variance: Measured::mean(errors.iter().map(|e| (e - b).powi(2))),
        }
    }
}

/// NaN of no values.
pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => f64::NAN,
        n => values[(n - 1) / 2].midpoint(values[n / 2]),
    }
}

/// One MSE over another, from errors on the same logs.
pub(super) fn mse_ratio(errors: &[f64], others: &[f64]) -> Measured {
    if errors.len() != others.len() {
        return Measured::exact(f64::NAN);
    }
    let [above, below] = [errors, others].map(|errors| Accuracy::of(errors, 0.0).mse.value);
    let value = above / below;
    let influence = errors.iter().zip(others).map(|(a, b)| (a * a - value * b * b) / below);
    Measured { value, error: Measured::mean(influence).error }
}

/// The intervals' mean width, over the width that holds the truth in 95% of these runs.
pub(super) fn width_ratio(widths: &[f64], errors: &[f64]) -> f64 {
    let mut sizes: Vec<f64> = errors.iter().map(|e| e.abs()).collect();
    sizes.sort_by(f64::total_cmp);
    let needed = sizes.get((sizes.len() * 95).div_ceil(100).saturating_sub(1));
    needed.map_or(f64::NAN, |half| Measured::mean(widths.iter().copied()).value / (2.0 * half))
}

/// Where a ratio falls below 1 for good, as a fractional index, interpolated on a log scale.
pub(super) fn crossing(ratios: &[f64]) -> Option<f64> {
    let last = ratios.iter().rposition(|&ratio| ratio >= 1.0)?;
    let (before, after) = (ratios[last].ln(), ratios.get(last + 1)?.ln());
    Some(last as f64 + before / (before - after))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: Measured, [value, error]: [f64; 2]) {
        assert!((found.value - value).abs() + (found.error - error).abs() < 1e-12, "{found:?}");
    }

    #[test]
    fn accuracy_matches_a_worked_example() {
        // Squares 1, 1, 9, 25; squared deviations 9, 1, 1, 9.
        let found = Accuracy::of(&[-1.0, 1.0, 3.0, 5.0], 0.0);
        assert_near(found.bias, [2.0, (20.0f64 / 12.0).sqrt()]);
        assert_near(found.mse, [9.0, 32f64.sqrt()]);
        assert_near(found.variance, [5.0, (64.0f64 / 12.0).sqrt()]);
        assert_near(found.squared_bias, [4.0, (290.0f64 / 9.0).sqrt()]);
    }

    #[test]
    fn the_error_of_the_truth_counts_in_the_bias_and_not_in_the_variance() {
        let found = Accuracy::of(&[2.0, 2.0], 0.25);
        assert_near(found.bias, [2.0, 0.25]);
        assert_near(found.mse, [4.0, 1.0]);
        assert_near(found.variance, [0.0, 0.0]);
    }

    #[test]
    fn no_runs_give_no_figures() {
        assert!(Accuracy::of(&[], 0.0).mse.value.is_nan());
        assert!(Accuracy::of(&[1.0], 0.0).mse.error.is_nan());
        assert!(width_ratio(&[], &[]).is_nan());
        assert!(mse_ratio(&[1.0, 2.0], &[1.0]).value.is_nan());
    }

    #[test]
    fn a_median_and_a_root_mean_square_match_worked_examples() {
        assert_eq!([median([9.0, 1.0, 2.0]), median([9.0, 1.0, 2.0, 4.0])], [2.0, 3.0]);
        assert!(median([]).is_nan());
        // Squares 1 and 49: a mean of 25 ± 24.
        assert_near(Measured::root_mean_square([-1.0, 7.0]), [5.0, 2.4]);
    }

    #[test]
    fn a_ratio_is_paired() {
        assert_near(mse_ratio(&[1.0, -2.0, 3.0], &[2.0, 4.0, 6.0]), [0.25, 0.0]);
        assert_near(mse_ratio(&[1.0, 3.0], &[1.0, 1.0]), [5.0, 4.0]);
    }

    #[test]
    fn the_needed_width_leaves_out_one_run_in_twenty() {
        let errors: Vec<f64> =
            (1..=40).map(|i| f64::from(if i % 2 == 0 { -i } else { i })).collect();
        assert_eq!(width_ratio(&[100.0, 128.0], &errors), 114.0 / 76.0);
    }

    #[test]
    fn a_crossing_is_the_last_one() {
        assert_eq!(crossing(&[2.0, 0.9, 2.0, 0.5, 0.1]), Some(2.5));
        assert_eq!(crossing(&[0.5, 0.2]), None);
        assert_eq!(crossing(&[0.5, 2.0]), None);
    }
}
