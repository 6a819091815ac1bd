//! From each impression's influence on an estimate, through the fit, to the variance that it adds.

use crate::math::add_scaled;

pub(super) struct Moments {
    /// What the fit adds to the variance of the mean, and n times its covariance terms with the value
    /// and with the lift.
    pub(super) variance: f64,
    pub(super) with_value: f64,
    pub(super) with_lift: f64,
}

/// What one impression adds to an estimate.
pub(super) struct Influence {
    /// Through the click model, which was fitted on the whole log, and through the payoffs, which were
    /// fitted on the sample.
    pub(super) clicks: f64,
    pub(super) payoffs: f64,
    /// Its scores.
    pub(super) value: f64,
    pub(super) lift: f64,
}

/// Sums over the clusters of a sample.
pub(super) struct Clustered {
    /// How many times the sample the whole log is.
    multiple: f64,
    /// Of the impressions, their value, their lift, and their two influences.
    cluster: [f64; 5],
    sums: [f64; 3],
    /// Each of the first three times its cluster's influence, and the squared influence.
    products: [f64; 3],
    squares: f64,
}

impl Clustered {
    pub(super) fn new(multiple: f64) -> Self {
        Self { multiple, cluster: [0.0; 5], sums: [0.0; 3], products: [0.0; 3], squares: 0.0 }
    }

    /// `ends` is whether it is the last of its cluster.
    pub(super) fn add(
        &mut self,
        weight: f64,
        Influence { clicks, payoffs, value, lift }: Influence,
        ends: bool,
    ) {
        add_scaled(&mut self.cluster, weight, &[1.0, value, lift, clicks, payoffs]);
        if ends {
            let [own @ .., clicks, payoffs] = core::mem::take(&mut self.cluster);
            add_scaled(&mut self.sums, 1.0, &own);
            add_scaled(&mut self.products, clicks + payoffs, &own);
            self.squares += clicks * (clicks + 2.0 * payoffs) / self.multiple + payoffs * payoffs;
        }
    }

    pub(super) fn moments(&self) -> Moments {
        let (Self { sums, products, .. }, n) = (self, self.sums[0]);
        let covariance = |index: usize| 2.0 * (products[index] - sums[index] / n * products[0]) / n;
        Moments {
            variance: self.squares / (n * n),
            with_value: covariance(1),
            with_lift: covariance(2),
        }
    }
}
