//! What a forecast says where examination depends on the clicks above.

use super::forecast::Forecast;
use super::layout::DISTANCES;
use crate::log::Impression;

/// How far up the last click is from the next slot; 0 where there is none.
#[inline]
pub(crate) fn next_distance(distance: usize, click: u8) -> usize {
    if click == 1 { 1 } else { (distance + usize::from(distance > 0)).min(DISTANCES) }
}

impl Forecast<'_> {
    #[inline]
    pub(super) fn theta_after(&self, slot: usize, distance: usize) -> f64 {
        if distance == 0 {
            self.theta[slot]
        } else {
            self.after_click[slot * DISTANCES + distance - 1]
        }
    }

    /// Turns each slot's share of attention into examination, by a recursion over where the last
    /// click was.
    pub(super) fn average_over_clicks(&self, list: &[u32], out: &mut [f64]) {
        let (mut none, mut last) = (1.0, [0.0; DISTANCES]);
        for (slot, (e, &a)) in out.iter_mut().zip(list).enumerate() {
            let (through, relevance) = (*e, self.appeal(slot, a as usize));
            let clicks = |theta: f64| (theta * through * relevance).min(1.0);
            let (mut mean, mut clicked) =
                (none * self.theta[slot], none * clicks(self.theta[slot]));
            none -= clicked;
            for d in (0..slot.min(DISTANCES)).rev() {
                let (theta, chance) =
                    (self.after_click[slot * DISTANCES + d], core::mem::take(&mut last[d]));
                let leaving = chance * clicks(theta);
                mean += chance * theta;
                clicked += leaving;
                last[(d + 1).min(DISTANCES - 1)] += chance - leaving;
            }
            last[0] = clicked;
            *e = mean * through;
        }
    }

    /// Examines the shown list, and readies [`Self::click_chances`].
    pub(crate) fn examine_shown(&mut self, impression: &Impression<'_>, out: &mut [f64]) {
        self.examine(impression.shown, out);
        if self.examination.follows_clicks() {
            self.follow(impression.shown);
        }
    }

    /// The chance of a click on each slot of the shown list, given the clicks above it. `examined`
    /// is what [`Self::examine_shown`] gave.
    pub(crate) fn click_chances(
        &self,
        impression: &Impression<'_>,
        examined: &[f64],
    ) -> impl Iterator<Item = f64> {
        let (slots, mut distance) = (impression.shown.iter().zip(impression.clicks).enumerate(), 0);
        slots.map(move |(slot, (&a, &click))| {
            if !self.examination.follows_clicks() {
                return examined[slot] * self.appeal(slot, a as usize);
            }
            let theta = self.theta_after(slot, distance);
            distance = next_distance(distance, click);
            theta * self.followed[slot]
        })
    }

    fn follow(&mut self, list: &[u32]) {
        let followed = core::mem::take(&mut self.followed);
        self.attend(list, followed);
        list.iter()
            .enumerate()
            .for_each(|(slot, &a)| followed[slot] *= self.appeal(slot, a as usize));
        self.followed = followed;
    }
}
