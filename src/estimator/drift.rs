//! How far an impression's clicks lie from what a saved model expects of them.

use crate::math::float::Scalar;

/// The last position of each band but the deepest.
const BAND_ENDS: [u32; BANDS - 1] = [1, 2, 3, 5, 8];
pub(crate) const BANDS: usize = 6;
/// One for each band of positions, and then one for the slope in relevance.
pub const DRIFTS: usize = BANDS + 1;

/// The band of a position.
#[inline]
pub(super) fn band(position: u32) -> usize {
    BAND_ENDS.iter().filter(|&&end| position > end).count()
}

/// Σ (y − q̂) × feature for each drift, and Σ q̂ |feature| to judge that against.
pub struct Drift<F> {
    /// The first of those sums.
    pub residuals: [F; DRIFTS],
    /// The second.
    pub scales: [F; DRIFTS],
}

impl<F: Scalar> Default for Drift<F> {
    fn default() -> Self {
        Self { residuals: [F::ZERO; DRIFTS], scales: [F::ZERO; DRIFTS] }
    }
}

impl<F: Scalar> Drift<F> {
    /// Adds a slot, whose item's relevance lies this `excess` above the typical.
    #[inline]
    pub fn add(&mut self, position: u32, (click, predicted): (F, F), excess: F) {
        let (band, predicted) = (band(position), predicted.at_most(F::ONE));
        let sums = self.residuals.iter_mut().zip(&mut self.scales).enumerate();
        for (drift, (residual, scale)) in sums.filter(|&(drift, _)| drift == band || drift == BANDS)
        {
            let feature = if drift == band { F::ONE } else { excess };
            (*residual, *scale) =
                (*residual + (click - predicted) * feature, *scale + predicted * feature.size());
        }
    }
}
