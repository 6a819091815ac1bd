//! The start of a fit, by intervention harvesting (Agarwal et al. 2019): an item that was shown at
//! two positions tells the ratio of their examination, whatever its relevance.

use super::{objective::Likelihood, table::Table};
use crate::math::{divide_zero_as_zero, logit};
use crate::model::layout::{INTERCEPT, LEVEL, Layout, POSITION};

/// What a method assumes of the curve that it starts from.
pub(super) struct Start {
    /// θ at the top, from the click rate there.
    pub(super) level: fn(f64) -> f64,
    /// Whether θ never rises down the list.
    pub(super) falling: bool,
}

/// Sets `parameters` to a position model with one relevance for all items. A given `curve` takes
/// the place of the harvested one. Each of the two scratch arrays is as long as `parameters`.
pub(super) fn start(
    Likelihood { table, layout, lists, .. }: &Likelihood<'_>,
    curve: &[f64],
    start: &Start,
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
    let level = (start.level)(top_rate);
    let highest = curve.iter().fold(0.0, |most: f64, &e| most.max(e));
    let mut relative = 1.0;
    for place in 0..layout.sizes.positions {
        if place > top {
            // One pseudo-click holds a thin position to the one above it.
            let harvested = (first[POSITION + place] + relative) / (second[POSITION + place] + 1.0);
            relative = harvested.min(if start.falling { relative } else { 1.0 });
        }
        let theta = curve.get(place).map_or(level * relative, |e| e / highest * (1.0 - 1e-9));
        parameters[POSITION + place] = logit(theta.max(1e-12));
    }
    parameters[LEVEL] = parameters[POSITION];
    let top_theta = curve.get(top).map_or(level, |e| e / highest);
    parameters[INTERCEPT] = logit((top_rate / top_theta).clamp(1e-9, 0.95));
}

/// Whether enough items were shown at more than one position. `seen` has a zero for each item.
pub(super) fn items_move(table: &Table<'_>, layout: &Layout, seen: &mut [f64]) -> bool {
    let (mut moved, mut all) = (0.0, 0.0);
    for slot in table.slots(&(0..table.lists)) {
        let (first, place) =
            (&mut seen[table.item[slot] as usize], f64::from(table.place[slot]) + 1.0);
        if *first == 0.0 {
            *first = place;
        }
        moved += if *first == place { 0.0 } else { table.weight(slot) };
        all += table.weight(slot);
    }
    layout.sizes.positions == 1 || (layout.sizes.items > 1 && moved >= 0.01 * all + 2.0)
}
