//! Faults in the ids.

use super::finding::{Evidence, Subject};
use super::found::Found;
use super::majority::Majority;
use crate::log::Log;
use crate::warning::Warning;

/// With a cluster of this share, an interval by clusters means little.
const DOMINANT: f64 = 1.0 / 3.0;
/// From here a double holds one whole number in eight at most. Hashes of text have the top bit set.
const ROUNDED: core::ops::Range<u64> = 1 << 55..1 << 63;
/// So many different ids are looked at. All are doubles by chance once in 8 to this power.
const LOOKED_AT: usize = 24;

/// How many large ids were seen, if they all went through a double: exactly, or by its 17 digits.
fn doubles(ids: &[u64]) -> Option<f64> {
    let (mut seen, mut count) = ([0; LOOKED_AT], 0);
    for &id in ids.iter().filter(|id| ROUNDED.contains(id)) {
        if !seen[..count].contains(&id) {
            (seen[count], count) = (id, count + 1);
        }
        if count == LOOKED_AT {
            break;
        }
    }
    // Ids that end in zeros by design, as clocks make them, leave the last bit or digit of a double unused.
    let fills =
        |spare: &dyn Fn(u64) -> i32| seen[..count].iter().map(|&id| spare(id)).min() == Some(0);
    let spare_bits = |id: u64| id.trailing_zeros() as i32 - (id.ilog2() as i32 - 52);
    let zeros =
        |id: u64| (1..19).take_while(|&power| id.is_multiple_of(10u64.pow(power))).count() as i32;
    let spare_digits =
        |id: u64| if id.ilog10() > 16 { zeros(id) - (id.ilog10() as i32 - 16) } else { -1 };
    (count >= LOOKED_AT / 2 && (fills(&spare_bits) || fills(&spare_digits))).then_some(count as f64)
}

pub(super) fn check(log: &Log<'_>, found: &mut Found<'_>) {
    let c = log.columns();
    let clusters = || {
        log.thinned().take(c.clusters.len()).filter_map(|one| c.clusters.get(one.index).copied())
    };
    let (_, [share, _]) = Majority::<3>::mode(clusters);
    if share > DOMINANT && clusters().nth(29).is_some() {
        found.add(Warning::DominantCluster, Subject::Clusters, 0, Evidence::OneCluster { share });
    }
    use Subject::*;
    for (subject, ids) in
        [(Keys, c.keys), (Items, c.items), (Queries, c.queries), (Clusters, c.clusters)]
    {
        if let Some(ids) = doubles(ids) {
            found.add(Warning::RoundedIds, subject, 0, Evidence::Doubles { ids });
        }
    }
}
