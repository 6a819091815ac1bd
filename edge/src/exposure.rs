//! A ranker's exposure X(k, a) under a forecast, as the core works it out.

use crate::forecast::Forecast;
use crate::policy::Ranker;
use crate::table::{Row, Table};
use rankope::portable::at;

/// So many lists stand for a ranker that is all diffuse. It is the core's default.
const DRAWS: f32 = 10.0;

/// Fills the ranker's probabilities and exposure. It gives the predicted clicks that the exposure misses.
pub(crate) fn expose<const N: usize, const K: usize>(
    forecast: &Forecast<'_, N, K>,
    (ranker, seed): (&Ranker<'_, K>, u32),
    [probabilities, exposure]: [&mut Table<N, K>; 2],
) -> f32 {
    ranker.diffuse_reach(&[], probabilities);
    ranker.diffuse_reach(&forecast.carry, exposure);
    let missed = average_diffuse(forecast, (ranker, seed), exposure);
    let (weight, mut examined) = (1.0 - ranker.diffuse_weight(), Row::new());
    forecast.examine(&ranker.best, &mut examined);
    for (slot, &a) in ranker.best.iter().enumerate() {
        probabilities.add(slot, a as usize, weight);
        exposure.add(slot, a as usize, weight * at(&examined, slot));
    }
    missed
}

/// `reach` has the part of examination that is a product over the items above. Sampled lists give the mean of the rest
/// at each position, which in format 2 is θ itself.
#[inline(never)]
fn average_diffuse<const N: usize, const K: usize>(
    forecast: &Forecast<'_, N, K>,
    (ranker, mut state): (&Ranker<'_, K>, u32),
    reach: &mut Table<N, K>,
) -> f32 {
    let (mut examined, mut through) = (Row::new(), Row::new());
    // Per slot: the sums of those two, and of each times r̂.
    let (sums, mut draws, mut missed) = (&mut [[0.0; 4]; K], 0.0, 0.0);
    while forecast.terms.model.has_rivalry() && draws < ranker.diffuse_weight() * DRAWS {
        let list = ranker.draw_diffuse(&mut state);
        forecast.examine(&list, &mut examined);
        forecast.carried(&list, &mut through);
        for (slot, sums) in sums.iter_mut().enumerate() {
            let (e, g, r) =
                (at(&examined, slot), at(&through, slot), forecast.relevance_in(&list, slot));
            *sums = [sums[0] + e, sums[1] + g, sums[2] + e * r, sums[3] + g * r];
        }
        draws += 1.0;
    }
    for (slot, &[examined, through, clicks, through_clicks]) in sums.iter().enumerate() {
        let mut rest = at(&forecast.theta, slot);
        if through > 0.0 {
            rest = examined / through;
            missed += ranker.diffuse_weight() / draws * (clicks - rest * through_clicks);
        }
        reach.row_mut(slot).iter_mut().for_each(|x| *x *= rest);
    }
    missed
}
