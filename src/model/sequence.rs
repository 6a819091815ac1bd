//! What a forecast says where examination depends on the clicks above.

use super::chain::{self, next_distance};
use super::forecast::Forecast;
use super::layout::DISTANCES;
use crate::log::Impression;

impl Forecast<'_> {
    #[inline]
    pub(super) fn theta_after(&self, slot: usize, distance: usize) -> f64 {
        if distance == 0 {
            self.theta[slot]
        } else {
            self.after_click[slot * DISTANCES + distance - 1]
        }
    }

    /// Turns each slot's share of attention into examination.
    pub(super) fn average_over_clicks(&self, list: &[u32], out: &mut [f64]) {
        chain::average_over_clicks(
            |slot, distance| self.theta_after(slot, distance),
            |slot| self.appeal(slot, list[slot] as usize),
            &mut out[..list.len()],
        );
    }

    /// Examines the shown list, and readies [`Self::click_chances`].
    pub(crate) fn examine_shown(&mut self, impression: &Impression<'_>, out: &mut [f64]) {
        self.attend(impression.shown, out);
        if self.examination.follows_clicks() {
            for (slot, (&a, attention)) in impression.shown.iter().zip(&*out).enumerate() {
                self.followed[slot] = attention * self.appeal(slot, a as usize);
            }
        }
        self.examine_attended(impression.shown, out);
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
}
