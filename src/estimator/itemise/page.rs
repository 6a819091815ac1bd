//! The scores of some impressions, split by candidate and by slot. Either split sums to the score.
//!
//! The direct term belongs to the candidates and the slots of the ranker's own lists. A weighted residual belongs to
//! the slot that was shown, and to its candidate.

use super::{Itemise, Scored};
use crate::estimator::compared::Compared;
use crate::math::{divide_zero_as_zero, dot};
use crate::policy::ranker::Ranker;
use alloc::vec::Vec;

/// What a target does with a candidate, against the baseline. A ranker that draws its lists shows a candidate if
/// it mostly does, and places it by the mean of 1 / position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it")]
pub enum Move {
    Up,
    Down,
    In,
    Out,
    Stayed,
}

impl Move {
    /// In the order of their numbers.
    pub const ALL: [Self; 5] = [Self::Up, Self::Down, Self::In, Self::Out, Self::Stayed];

    fn of([was_shown, was_placed]: [f64; 2], [shown, placed]: [f64; 2]) -> Self {
        match (was_shown >= 0.5, shown >= 0.5) {
            (false, true) => Self::In,
            (true, false) => Self::Out,
            _ if placed > was_placed + 1e-12 => Self::Up,
            _ if placed < was_placed - 1e-12 => Self::Down,
            _ => Self::Stayed,
        }
    }
}

/// What something earns of one measure. Where no control is judged, the logger stands in for it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Amounts {
    pub(crate) logged: f64,
    pub(crate) control: f64,
    pub(crate) value: f64,
    /// The part of `value` less `control` that the model predicts.
    pub(crate) predicted: f64,
}

/// A candidate that earns something under some ranker.
#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    /// Its row in the log.
    pub(crate) row: usize,
    pub(crate) moved: Move,
    /// What its residual would add to the lift if it had twice its predicted clicks, and the variance of that residual.
    pub(crate) stake: f64,
    pub(crate) variance: f64,
}

/// One target on one impression.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) impression: usize,
    pub(crate) target: usize,
    pub(crate) candidates: usize,
}

/// One ranker's part of an impression.
#[derive(Default)]
struct Split {
    /// By candidate and measure, and by slot and measure: the direct term.
    by_candidate: Vec<f64>,
    by_slot: Vec<f64>,
    /// By slot: α w.
    weights: Vec<f64>,
    /// By candidate: its chance of being shown, and its mean of 1 / position.
    placings: Vec<[f64; 2]>,
}

/// The numbers of a slot before its parts of the lifts: ê, r̂ and α w.
pub const SLOT_FACTS: usize = 3;

#[derive(Default)]
pub(crate) struct Page {
    pub(crate) entries: Vec<Entry>,
    /// Those of each entry in turn, and a row of amounts for each.
    pub(crate) candidates: Vec<Candidate>,
    pub(crate) amounts: Vec<Amounts>,
    /// If they are wanted, the slots of each entry in turn: their facts, and then for each measure their parts of
    /// the lifts over the logger and over the control.
    pub(crate) slots: Option<Vec<f64>>,
    /// The logger's, the control's and the target's.
    splits: [Split; 3],
    has_control: bool,
    /// By slot and measure: y − q̂. By candidate: its slot. By slot: ê.
    residuals: Vec<f64>,
    slot_of: Vec<Option<usize>>,
    examined: Vec<f64>,
    cells: Vec<(usize, usize, f64)>,
}

fn refill<T: Clone>(values: &mut Vec<T>, len: usize, value: T) {
    values.clear();
    values.resize(len, value);
}

impl Scored<'_, '_> {
    fn measures(&self) -> usize {
        1 + self.log.dimensions().outcomes
    }

    /// What so many clicks on a candidate, and so many looks without one, are predicted to bring of a measure.
    #[inline]
    fn payoff(&self, measure: usize, a: usize, [clicks, looks]: [f64; 2]) -> f64 {
        measure
            .checked_sub(1)
            .map_or(clicks, |outcome| dot(&self.appraisal.payoff(outcome, a), &[clicks, looks]))
    }

    fn residual(&self, measure: usize, slot: usize, a: usize) -> f64 {
        let c = self.comparison;
        let earned = measure.checked_sub(1).map_or(c.click(slot), |outcome| {
            self.log.amount(c.impression.slots.start + slot, outcome)
        });
        let events = || [c.predicted(slot), c.examined[slot] * c.forecast.indifference(slot, a)];
        earned - if self.is_modelled { self.payoff(measure, a, events()) } else { 0.0 }
    }
}

impl Split {
    /// `exposed` gives the slot, the candidate and the exposure of each cell that has any. The clicks of all of them are
    /// scaled to `clicks`, which sampled rankings or a list metric tell more exactly.
    fn spread(
        &mut self,
        scored: &Scored<'_, '_>,
        exposed: impl Iterator<Item = (usize, usize, f64)> + Clone,
        clicks: f64,
    ) {
        let (c, measures) = (scored.comparison, scored.measures());
        refill(&mut self.by_candidate, c.candidates() * measures, 0.0);
        refill(&mut self.by_slot, c.worth.len() * measures, 0.0);
        if !scored.is_modelled {
            return;
        }
        let unscaled =
            exposed.clone().map(|(slot, a, x)| c.worth[slot] * x * c.forecast.appeal(slot, a));
        let scale = divide_zero_as_zero(clicks, unscaled.sum());
        for (slot, a, x) in exposed {
            let events = [scale * c.forecast.appeal(slot, a), c.forecast.indifference(slot, a)];
            for measure in 0..measures {
                let amount = c.worth[slot] * x * scored.payoff(measure, a, events);
                self.by_candidate[a * measures + measure] += amount;
                self.by_slot[slot * measures + measure] += amount;
            }
        }
    }

    /// Where only the shown items' probabilities are known, those are all that it has.
    fn place(&mut self, scored: &Scored<'_, '_>, ranker: Option<&Ranker<'_>>) {
        let (c, impression) = (scored.comparison, scored.comparison.impression);
        refill(&mut self.placings, c.candidates(), [0.0; 2]);
        for (slot, shown) in c.shown() {
            let height = 1.0 / f64::from(impression.positions[slot]);
            let add = |[chance, placed]: &mut [f64; 2], p: f64| {
                (*chance, *placed) = (*chance + p, *placed + p * height)
            };
            match ranker {
                Some(ranker) if ranker.policy.has_table() => {
                    self.placings
                        .iter_mut()
                        .zip(ranker.row(impression.rank(slot)))
                        .for_each(|(own, &p)| add(own, p));
                }
                _ => add(
                    &mut self.placings[shown],
                    ranker.map_or(1.0, |own| own.propensity(impression, slot)),
                ),
            }
        }
    }

    /// `cells` is scratch.
    fn of_ranker(&mut self, scored: &Scored<'_, '_>, cells: &mut Vec<(usize, usize, f64)>) {
        let c = scored.comparison;
        cells.clear();
        for slot in 0..c.worth.len() {
            let exposed =
                c.target_exposure.row(slot).iter().enumerate().filter(|(_, x)| **x != 0.0);
            cells.extend(exposed.map(|(a, &x)| (slot, a, x)));
        }
        self.spread(scored, cells.iter().copied(), dot(c.worth, c.target_clicks));
        self.weights.clear();
        self.weights
            .extend(scored.weights.iter().zip(c.worth).map(|(weight, &worth)| weight.at(worth)));
        self.place(scored, Some(c.target));
    }

    /// What the logger earned is the direct term of the shown list, plus its residuals at their own worth.
    fn of_shown(&mut self, scored: &Scored<'_, '_>) {
        let c = scored.comparison;
        let residuals: f64 =
            c.shown().map(|(slot, a)| c.worth[slot] * scored.residual(0, slot, a)).sum();
        let direct = scored.metric.earned(c.impression, |slot| c.click(slot)) - residuals;
        self.spread(
            scored,
            c.impression
                .shown
                .iter()
                .enumerate()
                .map(|(slot, &a)| (slot, a as usize, c.examined[slot])),
            direct,
        );
        self.weights.clear();
        self.weights.extend_from_slice(c.worth);
        self.place(scored, None);
    }
}

impl Page {
    pub(crate) fn new(wants_slots: bool) -> Self {
        Self { slots: wants_slots.then(Vec::new), ..Self::default() }
    }

    fn add_candidates(&mut self, scored: &Scored<'_, '_>) -> usize {
        let (c, measures, before) = (scored.comparison, scored.measures(), self.candidates.len());
        let [logger, control, target] =
            [0, usize::from(self.has_control), 2].map(|own| &self.splits[own]);
        for (a, &slot) in self.slot_of.iter().enumerate() {
            let cells = a * measures..(a + 1) * measures;
            if slot.is_none()
                && [control, target]
                    .iter()
                    .all(|own| own.by_candidate[cells.clone()].iter().all(|&x| x == 0.0))
            {
                continue;
            }
            self.amounts.extend(cells.enumerate().map(|(measure, cell)| {
                let of = |own: &Split| {
                    own.by_candidate[cell]
                        + slot.map_or(0.0, |slot| {
                            own.weights[slot] * self.residuals[slot * measures + measure]
                        })
                };
                let predicted = target.by_candidate[cell] - control.by_candidate[cell];
                Amounts { logged: of(logger), control: of(control), value: of(target), predicted }
            }));
            let (weight, clicks) = slot.map_or((0.0, 0.0), |slot| {
                (target.weights[slot] - control.weights[slot], c.expected(slot))
            });
            self.candidates.push(Candidate {
                row: c.impression.candidates.start + a,
                moved: Move::of(control.placings[a], target.placings[a]),
                stake: weight * clicks,
                variance: weight * weight * clicks,
            });
        }
        self.candidates.len() - before
    }

    fn add_slots(&mut self, scored: &Scored<'_, '_>) {
        let (Some(slots), c, measures) = (&mut self.slots, scored.comparison, scored.measures())
        else {
            return;
        };
        let [logger, control, target] =
            [0, usize::from(self.has_control), 2].map(|own| &self.splits[own]);
        refill(&mut self.examined, c.worth.len(), 0.0);
        c.forecast.examine(c.impression.shown, &mut self.examined);
        for (slot, a) in c.shown() {
            // As in `Model::predict_in`, their product is the chance of a click.
            let relevance = c.relevance(a).clamp(1e-300, 1.0);
            slots.extend([
                self.examined[slot] * c.forecast.appeal(slot, a) / relevance,
                relevance,
                target.weights[slot],
            ]);
            for cell in slot * measures..(slot + 1) * measures {
                let of = |own: &Split| own.by_slot[cell] + own.weights[slot] * self.residuals[cell];
                slots.extend(
                    [logger, control]
                        .map(|baseline| c.impression.weight * (of(target) - of(baseline))),
                );
            }
        }
    }
}

impl Itemise for Page {
    fn add_control(&mut self, scored: &Scored<'_, '_>) {
        self.splits[1].of_ranker(scored, &mut self.cells);
        self.has_control = true;
    }

    fn add_target(&mut self, scored: &Scored<'_, '_>) {
        let c = scored.comparison;
        self.splits[0].of_shown(scored);
        self.splits[2].of_ranker(scored, &mut self.cells);
        refill(&mut self.slot_of, c.candidates(), None);
        self.residuals.clear();
        for (slot, a) in c.shown() {
            self.slot_of[a] = Some(slot);
            self.residuals
                .extend((0..scored.measures()).map(|measure| scored.residual(measure, slot, a)));
        }
        let candidates = self.add_candidates(scored);
        self.entries.push(Entry {
            impression: c.impression.index,
            target: scored.target,
            candidates,
        });
        self.add_slots(scored);
    }
}
