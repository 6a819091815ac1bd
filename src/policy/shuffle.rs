//! A sorted list whose top is shuffled. `order` is the sorted list, as far as it can be shown.

use super::uniform;
use crate::log::Impression;
use crate::math::random::Stream;

/// Writes reach(k, a) to `out[k * count + a]`. Empty `factors` stand for ones. `means` and `sizes`
/// are the scratch of [`uniform::reach`].
pub(super) fn reach(
    order: &[u32],
    top: usize,
    count: usize,
    factors: &[f64],
    means: &mut [f64],
    sizes: &mut [f64],
    out: &mut [f64],
) {
    let (top, depth) = (top.min(count), out.len() / count);
    let members = order[..top].iter().map(|&a| a as usize);
    out.fill(0.0);
    let shuffled = &mut out[..top.min(depth) * count];
    if factors.is_empty() {
        for row in shuffled.chunks_exact_mut(count) {
            members.clone().for_each(|a| row[a] = 1.0 / top as f64);
        }
    } else {
        uniform::reach(members, factors, 1.0, means, sizes, shuffled);
    }
    // Below the shuffle, the same items are above whatever their order.
    let mut through = 1.0;
    for (k, &a) in order[..depth].iter().enumerate() {
        if k >= top {
            out[k * count + a as usize] = through;
        }
        through *= factors.get(a as usize).copied().unwrap_or(1.0);
    }
}

/// Writes to zeroed rows the probability of the recorded items above each slot, and then each
/// candidate.
pub(super) fn joint(order: &[u32], top: usize, impression: &Impression<'_>, joint: &mut [f64]) {
    let count = impression.candidates.len();
    let (top, mut above) = (top.min(count), 1.0);
    for (slot, row) in joint.chunks_exact_mut(count).enumerate() {
        let rank = impression.rank(slot);
        if rank < top {
            order[..top].iter().for_each(|&a| row[a as usize] = above / (top - slot) as f64);
            impression.shown[..slot].iter().for_each(|&a| row[a as usize] = 0.0);
        } else {
            row[order[rank] as usize] = above;
        }
        above = row[impression.shown[slot] as usize];
    }
}

/// Turns the sorted `list` into a draw, as far as `depth`.
pub(super) fn draw(list: &mut [u32], top: usize, depth: usize, stream: &mut Stream) {
    let top = top.min(list.len());
    for k in 0..top.min(depth) {
        list.swap(k, k + stream.below(top - k));
    }
}
