//! The terms that a slot looks up, by its item, its place and the items above it, and their derivatives.

use super::chunk::{Chunk, Pass};
use crate::math::lanes::padded;
use crate::model::layout::{DETAILED_POSITIONS, INTERCEPT, POSITION};

#[inline(always)]
pub(super) fn detailed(place: u16) -> usize {
    usize::from(place).min(DETAILED_POSITIONS - 1)
}

impl Pass<'_> {
    fn rows(&self) -> &[u32] {
        &self.table.row[self.slots.clone()]
    }

    /// Each slot's item and place.
    #[inline(always)]
    fn ids(&self) -> impl Iterator<Item = (usize, usize)> {
        let (items, places) =
            (&self.table.item[self.slots.clone()], &self.table.place[self.slots.clone()]);
        items.iter().zip(places).map(|(&item, &place)| (item as usize, place.into()))
    }

    /// Starts the two logits of each slot.
    #[inline(never)]
    pub(super) fn look_up(&self, chunk: &mut Chunk<'_>) {
        let (p, len) = (self.parameters, self.slots.len());
        let (biases, t) = (&p[self.layout.biases..], &p[POSITION..]);
        for ((z, s), (item, place)) in chunk.logit.iter_mut().zip(&mut *chunk.theta).zip(self.ids())
        {
            (*z, *s) = (p[INTERCEPT] + biases[item], t[place]);
        }
        chunk.logit[len..padded(len)].fill(0.0);
        chunk.theta[len..padded(len)].fill(0.0);
    }

    /// The way back through [`Self::look_up`], but for the intercept.
    #[inline(never)]
    pub(super) fn scatter(&self, chunk: &Chunk<'_>, out: &mut [f64]) {
        let (t, biases) = out[POSITION..].split_at_mut(self.layout.biases - POSITION);
        for ((z, s), (item, place)) in
            chunk.by_relevance.iter().zip(&*chunk.by_theta).zip(self.ids())
        {
            biases[item] += z;
            t[place] += s;
        }
    }

    /// The `ranking` model: takes the δ above each slot from the logit of its θ.
    #[inline(never)]
    pub(super) fn shift_logits(&self, theta: &mut [f64]) {
        let attractions = &self.parameters[self.layout.attractions..];
        for list in self.each_list() {
            let mut above = 0.0;
            for (logit, &row) in theta[list.clone()].iter_mut().zip(&self.rows()[list]) {
                (*logit, above) = (*logit - above, above + attractions[row as usize]);
            }
        }
    }

    /// Passes each slot's derivative by the logit of θ, or its information, on to the δ above it.
    #[inline(never)]
    pub(super) fn follow_attractions(&self, slopes: &[f64], sign: f64, out: &mut [f64]) {
        let attractions = &mut out[self.layout.attractions..];
        for list in self.each_list() {
            let mut below = 0.0;
            for (slope, &row) in slopes[list.clone()].iter().zip(&self.rows()[list]).rev() {
                attractions[row as usize] += sign * below;
                below += slope;
            }
        }
    }
}
