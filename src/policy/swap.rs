//! A sorted list whose neighbours are swapped in pairs. `order` is the sorted list, one past the
//! last position if there are candidates enough.

use crate::log::Impression;
use crate::math::random::Stream;

/// The ranks at which the first pair can start. They are equally likely.
pub(super) const STARTS: [usize; 2] = [0, 1];

/// The rank that `rank` is paired with among `len`, if any.
pub(super) fn partner(rank: usize, start: usize, len: usize) -> Option<usize> {
    Some((rank.checked_sub(start)? ^ 1) + start).filter(|&partner| partner < len)
}

/// Writes reach(k, a) to `out[k * count + a]`. Empty `factors` stand for ones.
pub(super) fn reach(order: &[u32], chance: f64, count: usize, factors: &[f64], out: &mut [f64]) {
    let factor = |rank: usize| factors.get(order[rank] as usize).copied().unwrap_or(1.0);
    out.fill(0.0);
    for start in STARTS {
        // Over the whole pairs above, whose order does not matter.
        let mut through = 0.5;
        for (k, row) in out.chunks_exact_mut(count).enumerate() {
            let own = order[k] as usize;
            match partner(k, start, order.len()) {
                None => {
                    row[own] += through;
                    through *= factor(k);
                }
                Some(below) if below > k => {
                    row[own] += through * (1.0 - chance);
                    row[order[below] as usize] += through * chance;
                }
                Some(above) => {
                    row[own] += through * (1.0 - chance) * factor(above);
                    row[order[above] as usize] += through * chance * factor(k);
                    through *= factor(above) * factor(k);
                }
            }
        }
    }
}

/// Adds to zeroed rows the probability of the recorded items above each slot, and then each
/// candidate.
pub(super) fn joint(order: &[u32], chance: f64, impression: &Impression<'_>, joint: &mut [f64]) {
    for start in STARTS {
        let mut above = 0.5;
        for (slot, row) in joint.chunks_exact_mut(impression.candidates.len()).enumerate() {
            let rank = impression.rank(slot);
            let other = partner(rank, start, order.len()).unwrap_or(rank);
            let swapped = if other == rank {
                0.0
            } else if slot > 0 && impression.rank(slot - 1) == other {
                // The slot above has shown which way this pair fell.
                f64::from(u8::from(impression.shown[slot - 1] == order[rank]))
            } else {
                chance
            };
            let ways = [(order[rank], above * (1.0 - swapped)), (order[other], above * swapped)];
            above = 0.0;
            for (a, p) in ways {
                row[a as usize] += p;
                above += if a == impression.shown[slot] { p } else { 0.0 };
            }
        }
    }
}

/// Turns the sorted `list` into a draw.
pub(super) fn draw(list: &mut [u32], chance: f64, stream: &mut Stream) {
    let start = STARTS[stream.below(STARTS.len())];
    for pair in list[start..].chunks_exact_mut(2) {
        if stream.uniform() < chance {
            pair.swap(0, 1);
        }
    }
}
