//! The start of a fit, by intervention harvesting (Agarwal et al. 2019): an item that was shown at
//! two positions tells the ratio of their examination, whatever its relevance.

use super::objective::Likelihood;
use crate::math::{divide_zero_as_zero, logit};
use crate::model::layout::{INTERCEPT, POSITION};
use crate::model::summary::PUBLISHED_FLOOR;

/// Sets `parameters` to a position model with one relevance for all items. A given `curve` takes
/// the place of the harvested one. Each of the two scratch arrays is as long as `parameters`.
pub(super) fn start(
    Likelihood { table, layout, lists, .. }: &Likelihood<'_>,
    curve: &[f64],
    parameters: &mut [f64],
    [first, second]: [&mut [f64]; 2],
) {
    [&mut *parameters, first, second].into_iter().for_each(|values| values.fill(0.0));
    let slots = || lists.iter().flat_map(|lists| table.slots(lists));
    let clicks = |slot: usize| table.weight(slot) * f64::from(table.click[slot]);
    let top = slots().map(|slot| usize::from(table.place[slot])).min().unwrap_or(0);
    let (mut top_clicks, mut top_slots) = (0.5, 1.0);
    for slot in slots().filter(|&slot| usize::from(table.place[slot]) == top) {
        let item = layout.biases + table.item[slot] as usize;
        first[item] += clicks(slot);
        second[item] += table.weight(slot);
        (top_clicks, top_slots) = (top_clicks + clicks(slot), top_slots + table.weight(slot));
    }
    // By place: the clicks of items that were also shown on top, and what they earned there.
    for slot in slots() {
        let (item, place) =
            (layout.biases + table.item[slot] as usize, POSITION + usize::from(table.place[slot]));
        let reliability = second[item] / (second[item] + 5.0);
        let rate_on_top = divide_zero_as_zero(first[item], second[item]);
        first[place] += reliability * clicks(slot);
        second[place] += reliability * table.weight(slot) * rate_on_top;
    }
    let top_rate = top_clicks / top_slots;
    let level = 1.0 - PUBLISHED_FLOOR;
    let highest = curve.iter().fold(0.0, |most: f64, &e| most.max(e));
    let mut relative = 1.0;
    for place in 0..layout.sizes.positions {
        if place > top {
            // One pseudo-click holds a thin position to the one above it.
            let harvested = (first[POSITION + place] + relative) / (second[POSITION + place] + 1.0);
            relative = harvested.min(relative);
        }
        let theta = curve.get(place).map_or(level * relative, |e| e / highest * (1.0 - 1e-9));
        parameters[POSITION + place] = logit(theta.max(1e-12));
    }
    let top_theta = curve.get(top).map_or(level, |e| e / highest);
    parameters[INTERCEPT] = logit((top_rate / top_theta).clamp(1e-9, 0.95));
}
