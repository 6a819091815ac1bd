//! The coefficients of a world: the paper's, or drawn from a seed.

use super::world::World;
use crate::math::random::{Purpose, Stream};

/// Each item's row starts with its relevance bias, its logging score and its attraction bias. Its
/// relevance slopes follow.
pub(super) const FIXED: usize = 3;

const PAPER_ITEMS: [[f64; FIXED + 5]; 10] = [
    [1.8921, 0.5955, 0.6046, -0.4438, 0.4611, -1.1925, -0.0968, 0.3228],
    [1.6016, 0.9645, -0.1723, -0.7319, -0.1752, 0.0096, -0.8579, -0.0978],
    [1.2485, 0.6532, 0.735, 0.8151, 0.4447, 0.3284, -0.9819, -0.6544],
    [1.5868, 0.7489, 0.204, 1.0218, -0.9837, -0.309, 0.1416, -0.6157],
    [1.5142, 0.6536, 0.6702, -0.7363, -0.7377, -1.2276, 0.3657, 0.4799],
    [-0.6756, 0.7477, 0.7513, 0.1979, -0.6582, -0.5487, -0.0865, -0.1153],
    [-0.2514, 0.9613, -0.5257, 0.2669, -0.2394, -0.7733, 0.7129, 0.7245],
    [0.7132, 0.0084, -0.0924, 0.4071, -0.2569, 0.1692, 0.0346, 0.7851],
    [1.9573, 0.1064, -0.4699, -0.6817, 0.2434, 0.2942, 0.5433, -0.0392],
    [1.6298, 0.2987, 0.9773, 1.0046, -0.8195, -0.7603, -0.2427, -0.6007],
];
const PAPER_ATTRACTION: [f64; 5] = [0.0626, -0.2355, -0.1062, 0.3125, -0.0821];

/// Fills the items' rows, and the slopes of attraction.
pub(super) fn fill(world: &World, items: &mut [f64], attraction: &mut [f64]) {
    if world.coefficients.is_none()
        && (world.items, world.features) == (PAPER_ITEMS.len(), PAPER_ATTRACTION.len())
    {
        items.copy_from_slice(PAPER_ITEMS.as_flattened());
        return attraction.copy_from_slice(&PAPER_ATTRACTION);
    }
    // The spreads are those of the paper's figures, and keep the logit's whatever the features.
    let mut stream = Stream::new(world.coefficients.unwrap_or(0), Purpose::World, 0);
    let scale = libm::sqrt(5.0 / world.features.max(1) as f64);
    attraction.iter_mut().for_each(|slope| *slope = 0.2 * scale * stream.normal());
    for row in items.chunks_exact_mut(FIXED + world.features) {
        row[..FIXED].copy_from_slice(&[
            1.0 + stream.normal(),
            stream.uniform(),
            0.3 + 0.5 * stream.normal(),
        ]);
        row[FIXED..].iter_mut().for_each(|slope| *slope = 0.6 * scale * stream.normal());
    }
}
