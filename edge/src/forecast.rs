//! What the model says of an impression, for any ranking of its candidates.

use crate::impression::Impression;
use crate::policy::{List, best};
use crate::table::{Row, fill};
use crate::terms::{Terms, Visit};
use libm::expf;
use rankope::portable::{
    EXTREME, Exported, Float, Logger, Page, RIVALS, Rival, Scalar, add_at, at,
};
use rankope::portable::{
    GAMMA, GAMMA_LOGIT, POSITION, TAIL, TYPICAL, TYPICAL_LOGIT, UNSEEN_COLUMNS,
};
use rankope::portable::{average_over_clicks, frozen, in_theta, of_usual, sides_in_list, unseen};

/// A NaN stays one, and the sums then refuse it.
pub(crate) fn bounded(x: f32) -> f32 {
    x.within(EXTREME as f32)
}

fn bounded_exp(x: f32) -> f32 {
    expf(bounded(x))
}

pub(crate) fn sigmoid(x: f32) -> f32 {
    1.0 / (1.0 + bounded_exp(-x))
}

pub(crate) struct Forecast<'a, const N: usize, const K: usize> {
    pub terms: Terms<'a, N>,
    /// Per candidate: r̂, and the share of attention that it lets through to the slots below.
    pub relevance: [f32; N],
    pub carry: [f32; N],
    /// Per candidate: what its rivals see of it.
    frozen: [[f32; 2]; N],
    /// Per slot: examination with nothing above it, and the derivative of its logarithm by u·x.
    pub theta: Row<K>,
    pub by_context: [f32; K],
}

impl<'a, const N: usize, const K: usize> Forecast<'a, N, K> {
    /// Out of line, the copies from which it is made take no stack from the scoring.
    #[inline(never)]
    pub const fn new(model: &'a Exported<'a>, impression: &'a Impression<'a>) -> Self {
        Self {
            terms: Terms::new(model, impression),
            relevance: [0.0; N],
            carry: [0.0; N],
            frozen: [[0.0; 2]; N],
            theta: Row::new(),
            by_context: [0.0; K],
        }
    }

    /// Shows `visit` the terms of a slot's u·x.
    pub fn of_context(&self, slot: usize, visit: Visit<'_>) {
        let model = self.terms.model;
        let first = model.layout.context(model.layout.place(slot as u32 + 1));
        self.terms.context(first, visit);
    }

    /// How much the tails of the context count in θ. Format 2 takes it whole.
    pub fn tail_share(&self) -> Option<f32> {
        self.terms.model.has_rivalry().then(|| self.terms.model.at(TAIL))
    }

    #[inline(never)]
    pub fn predict(&mut self) {
        self.terms.read_scores();
        let Terms { model, impression, .. } = self.terms;
        for slot in 0..impression.shown.len() {
            let (t, mut by_context) =
                (model.at(POSITION + model.layout.place(slot as u32 + 1)), 0.0);
            self.of_context(slot, &mut |index, x| {
                by_context += model.at(index) * in_theta(x, self.tail_share());
            });
            let [theta, slope] = if model.has_rivalry() {
                let [factor, slope] = model.placing(slot).in_context(bounded_exp(-by_context));
                [bounded_exp(t) * factor, slope]
            } else {
                [sigmoid(t + by_context), 1.0]
            };
            _ = self.theta.push(theta);
            add_at(&mut self.by_context, slot, slope);
        }
        let typical = [model.at(TYPICAL), model.at(TYPICAL_LOGIT)];
        for a in 0..impression.candidates() {
            let (mut z, mut frozen_z) = (0.0, 0.0);
            let attraction = self.terms.of_logit(a, &mut |index, x| {
                (z, frozen_z) = (z + model.at(index) * x, frozen_z + model.frozen(index) * x);
            });
            let ([excess, standing], own) = match model.has_rivalry() {
                true => (
                    frozen([sigmoid(frozen_z), frozen_z], typical),
                    model.layout.rival(Rival::Crowd),
                ),
                false => ([sigmoid(z) - typical[0], bounded(z) - typical[1]], attraction),
            };
            let taken = model.at(GAMMA) * excess + model.at(GAMMA_LOGIT) * standing + model.at(own);
            add_at(&mut self.relevance, a, sigmoid(z));
            add_at(&mut self.carry, a, bounded_exp(-taken));
            self.frozen.get_mut(a).into_iter().for_each(|to| *to = [excess, standing]);
        }
        let mut factors = [0.0; N];
        self.of_factors(&mut |a, index, x| add_at(&mut factors, a, model.at(index) * x));
        self.relevance.iter_mut().zip(factors).for_each(|(r, factor)| *r *= bounded_exp(factor));
    }

    /// Shows `visit` each candidate with the terms that multiply its relevance: its effects and its departures.
    #[inline(never)]
    pub fn of_factors(&self, visit: &mut dyn FnMut(usize, usize, f32)) {
        let terms @ &Terms { model, impression, .. } = &self.terms;
        if !model.has_rivalry() {
            return;
        }
        let (count, first) = (impression.candidates(), model.layout.departures);
        let is_sorted = model.logger == Logger::Deterministic
            || model.logger == Logger::EpsilonGreedy && model.parameter == 0.0;
        let sorted: List<K> = best(impression.logging_scores, count, impression.shown.len());
        // The control's list. A logger that draws its lists and has no scores gives no item a usual place.
        let usual = match impression.logging_scores {
            _ if is_sorted => impression.shown,
            [] => &[],
            _ => &sorted[..],
        };
        self.rival_columns(usual, &mut |slot, rivals| {
            let columns = of_usual(model.placing(slot).log_theta, rivals);
            for a in 0..count {
                // An item that the control would not show is taken to stand in its last slot.
                if usual.iter().position(|&b| b as usize == a).unwrap_or(usual.len() - 1) == slot {
                    columns.iter().enumerate().for_each(|(column, &x)| visit(a, first + column, x));
                }
            }
        });
        for a in 0..count {
            terms.effects(a, true, &mut |index, x| visit(a, index, x));
            if !usual.contains(&(a as u32)) {
                let shortfall =
                    |last: u32| terms.score(false, last as usize) - terms.score(false, a);
                let columns = usual.last().map_or(unseen(0.0, 0.0), |&last| {
                    unseen(terms.score(true, a), shortfall(last))
                });
                UNSEEN_COLUMNS.zip(&columns).for_each(|(column, &x)| visit(a, first + column, x));
            }
        }
    }

    #[inline(never)]
    fn rival_columns(&self, list: &[u32], visit: &mut dyn FnMut(usize, &[f32; RIVALS])) {
        let (placings, sides) = (&mut [self.terms.model.placing(0); K], &mut [0; K]);
        for (slot, (placing, sides)) in placings.iter_mut().zip(&mut *sides).enumerate() {
            (*placing, *sides) = (self.terms.model.placing(slot), sides_in_list(slot, list.len()));
        }
        let page =
            Page { placings: placings.get(..list.len()).unwrap_or_default(), sides, grid: 0 };
        let item = |slot: usize| list.get(slot).and_then(|&a| self.frozen.get(a as usize));
        page.columns(|slot| item(slot).copied().unwrap_or_default(), visit);
    }

    /// Shows `visit` each slot of a list with the terms of the attention that its rivals take from it.
    pub fn of_rivals(&self, list: &[u32], visit: &mut dyn FnMut(usize, usize, f32)) {
        self.rival_columns(list, &mut |slot, columns| {
            for (&rival, &x) in Rival::ALL.iter().zip(columns) {
                visit(slot, self.terms.model.layout.rival(rival), x);
            }
        });
    }

    /// θ at a slot where the last click lies so far up; 0 stands for none.
    pub fn theta_after(&self, slot: usize, distance: usize) -> f32 {
        let (model, mut shift) = (self.terms.model, 0.0);
        self.of_click(slot, distance, &mut |index, x| shift += model.at(index) * x);
        at(&self.theta, slot) * bounded_exp(shift)
    }

    /// Shows `visit` the terms that such a click adds to t.
    pub fn of_click(&self, slot: usize, distance: usize, visit: Visit<'_>) {
        let layout = &self.terms.model.layout;
        if distance > 0 && self.terms.model.has_rivalry() {
            let terms = layout.click_terms(layout.place(slot as u32 + 1), distance);
            terms.iter().for_each(|&index| visit(index, 1.0));
        }
    }

    /// r̂ of the item in a slot of a list.
    pub fn relevance_in(&self, list: &[u32], slot: usize) -> f32 {
        list.get(slot).map_or(0.0, |&a| at(&self.relevance, a as usize))
    }

    /// Per slot: the product of `carry` over the items above.
    pub fn carried(&self, list: &[u32], out: &mut Row<K>) {
        let mut through = 1.0;
        fill(out, list.len(), |slot| {
            let carry = list.get(slot).map_or(1.0, |&a| at(&self.carry, a as usize));
            let own = through;
            through *= carry;
            own
        });
    }

    /// Per slot: what its θ is multiplied by.
    pub fn attend(&self, list: &[u32], out: &mut Row<K>) {
        let model = self.terms.model;
        if !model.has_rivalry() {
            return self.carried(list, out);
        }
        fill(out, list.len(), |_| 0.0);
        self.of_rivals(list, &mut |slot, index, x| add_at(out, slot, model.at(index) * x));
        out.iter_mut().for_each(|taken| *taken = bounded_exp(-*taken));
    }

    /// Per slot: ê, averaged over the clicks above.
    #[inline(never)]
    pub fn examine(&self, list: &[u32], out: &mut Row<K>) {
        self.attend(list, out);
        let relevance = |slot| self.relevance_in(list, slot);
        average_over_clicks(|slot, distance| self.theta_after(slot, distance), relevance, out);
        if self.terms.model.has_rivalry() {
            // A neighbour may add attention, but no click is more than certain.
            out.iter_mut().enumerate().for_each(|(slot, e)| *e = e.at_most(1.0 / relevance(slot)));
        }
    }
}
