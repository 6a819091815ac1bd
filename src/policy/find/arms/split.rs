//! Finds the arms of a log that has no labels, from the shown order alone.
//!
//! A list on which the rankers agree could be any arm's. If all those went to the control, its arm would have more of
//! the easy requests. So such a list takes the arm of its cluster, and a cluster that shows none is dealt one by the
//! shares. Neither step reads a click.

use super::sighting::{Choice, RANKERS, Sighting};
use crate::math::divide_zero_as_zero;
use crate::math::random::combine;

/// A ranker has an arm if it alone explains this many lists, and more than there are strays.
const FEWEST_LISTS: usize = 5;
/// The targets' arms must explain this many lists for each stray. Exploration leaves far more strays.
const LISTS_PER_STRAY: usize = 5;
/// This many strays that blend the rankers show interleaving, if they are most of the strays.
const FEWEST_BLENDS: usize = 3;
/// The steps of expectation and maximisation for the shares. Two arms need none.
const STEPS: usize = 30;
/// Keeps the dealing apart from any other use of a cluster's hash.
const SALT: u64 = 0x61_726D;

/// A bit for each ranker that served some of the lists. It is 0 unless they explain the log together.
pub(super) fn serving(sightings: &[Sighting]) -> u16 {
    let lists = || sightings.iter().filter(|own| own.choice == Choice::Wide);
    let strays = lists().filter(|own| own.is_stray()).count();
    let (mut served, mut treated) = (1u16, 0);
    loop {
        let mut explained = [0; RANKERS];
        for list in lists().filter(|own| own.follows & served == 0) {
            (0..RANKERS).for_each(|ranker| explained[ranker] += usize::from(list.follows(ranker)));
        }
        match (0..RANKERS).rev().max_by_key(|&ranker| explained[ranker]) {
            Some(best) if explained[best] >= FEWEST_LISTS.max(strays) => {
                (served, treated) = (served | 1 << best, treated + explained[best]);
            }
            _ => break,
        }
    }
    let unexplained = lists().filter(|own| own.follows & served == 0).count();
    let blends = lists().filter(|own| own.is_blend).count();
    let is_interleaved = blends >= FEWEST_BLENDS && 2 * blends > strays;
    if is_interleaved || treated < LISTS_PER_STRAY * unexplained {
        return 0;
    }
    let of_control = lists().filter(|own| own.follows & served == 1).count();
    if served > 1 && of_control < FEWEST_LISTS { served & !1 } else { served }
}

/// The arm of a list that only one of the `served` rankers explains.
pub(super) fn evident_arm(sighting: &Sighting, served: u16) -> Option<u8> {
    let own = sighting.follows & served;
    own.is_power_of_two().then(|| own.trailing_zeros() as u8)
}

/// Says which arms may have served each list of one period, given the other lists of its cluster.
pub(super) fn narrow(period: &mut [Sighting], served: u16) {
    // Where a cluster's lists contradict each other the earliest decides, which favours no arm.
    let meet = |one: u16, other: u16| if one & other == 0 { one } else { one & other };
    period.sort_unstable_by_key(|own| (own.cluster, own.key));
    for cluster in period.chunk_by_mut(|one, other| one.cluster == other.cluster) {
        let joint = cluster.iter().fold(served, |joint, own| meet(joint, own.follows));
        cluster.iter_mut().for_each(|own| own.possible = meet(meet(served, own.follows), joint));
    }
}

fn among(shares: &[f64; RANKERS], possible: u16) -> [f64; RANKERS] {
    core::array::from_fn(|arm| if possible >> arm & 1 == 1 { shares[arm] } else { 0.0 })
}

/// The likeliest shares of a period that has been narrowed, in any scale.
pub(super) fn likeliest_shares(period: &[Sighting], served: u16) -> [f64; RANKERS] {
    let mut counts = [0u32; 1 << RANKERS];
    // Arms are drawn by cluster, so each counts once. One that any arm may have served says nothing of the shares.
    for cluster in period.chunk_by(|one, other| one.cluster == other.cluster) {
        let possible = cluster.iter().map(|own| own.possible).min_by_key(|own| own.count_ones());
        possible
            .filter(|&own| own != served)
            .into_iter()
            .for_each(|own| counts[usize::from(own)] += 1);
    }
    (0..STEPS).fold(among(&[1.0; RANKERS], served), |shares, _| {
        let mut next = [0.0; RANKERS];
        for (possible, &count) in (0..).zip(&counts).filter(|(_, count)| **count > 0) {
            let own = among(&shares, possible);
            let scale = divide_zero_as_zero(f64::from(count), own.iter().sum());
            next.iter_mut().zip(own).for_each(|(next, share)| *next += scale * share);
        }
        next
    })
}

/// Gives each list of a period that has been narrowed one of its possible arms, in proportion to the `shares`.
pub(super) fn deal(period: &mut [Sighting], shares: &[f64; RANKERS]) {
    for own in period {
        let shares = among(shares, own.possible);
        let uniform = (combine(SALT, own.cluster) >> 11) as f64 / (1u64 << 53) as f64;
        let mut left = uniform * shares.iter().sum::<f64>();
        let drawn = shares.iter().position(|share| {
            left -= share;
            left < 0.0
        });
        let first = (own.possible != 0).then(|| own.possible.trailing_zeros() as usize);
        own.arm = drawn.or(first).map(|arm| arm as u8);
    }
}
