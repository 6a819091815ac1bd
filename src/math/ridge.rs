//! Least squares on a handful of features.

/// The normal equations of a regression on `N` features.
pub(crate) struct Ridge<const N: usize> {
    gram: [[f64; N]; N],
    moment: [f64; N],
    count: f64,
}

impl<const N: usize> Ridge<N> {
    pub(crate) fn new() -> Self {
        Self { gram: [[0.0; N]; N], moment: [0.0; N], count: 0.0 }
    }

    pub(crate) fn add(&mut self, features: &[f64; N], outcome: f64) {
        for (row, &feature) in self.gram.iter_mut().zip(features) {
            super::add_scaled(row, feature, features);
        }
        super::add_scaled(&mut self.moment, outcome, features);
        self.count += 1.0;
    }

    /// The coefficients, shrunk by one observation's worth of each feature. That keeps the system
    /// positive definite at any scale, so elimination needs no pivoting.
    pub(crate) fn solve(mut self) -> [f64; N] {
        for i in 0..N {
            self.gram[i][i] += self.gram[i][i] / self.count.max(1.0) + 1e-200;
        }
        for i in 0..N {
            let (pivot, moment) = (self.gram[i], self.moment[i]);
            for j in (0..N).filter(|&j| j != i) {
                let factor = -self.gram[j][i] / pivot[i];
                super::add_scaled(&mut self.gram[j], factor, &pivot);
                self.moment[j] += factor * moment;
            }
        }
        core::array::from_fn(|i| self.moment[i] / self.gram[i][i])
    }
}
