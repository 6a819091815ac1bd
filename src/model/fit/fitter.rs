//! What every method of fitting works with: a solver, an objective, and the folds.

use super::harvest::{self, Start};
use super::objective::{Likelihood, Room};
use super::settings::{MAX_FOLDS, Sets, Settings};
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::lbfgs::{Lbfgs, NOT_FINITE, Stop, Tolerance};
use crate::model::{inputs::RankerInputs, summary::FitSummary};
use core::ops::Range;

/// A way to fit a click model: the published one, or the recommended one.
pub(crate) trait Method: Sync {
    /// Which of the rankers' features relevance takes.
    fn ranker_inputs(&self, offered: RankerInputs) -> RankerInputs;
    /// What deals the impressions into folds. Without it they take turns.
    fn salt(&self, seed: u64) -> Option<u64>;
    /// The memory of its objective, for `len` parameters.
    fn room(&self, d: &Dimensions, len: usize) -> Room;
    /// Fills the sets that the settings use, and leaves the objective at the model that they hold.
    fn fit(
        &self,
        fitter: &mut FoldFitter<'_>,
        sets: &mut Sets<'_>,
        summary: &mut FitSummary,
    ) -> Result<()>;
}

pub(crate) struct FoldFitter<'a> {
    pub(super) solver: Lbfgs<'a>,
    pub(super) objective: Likelihood<'a>,
    pub(super) settings: &'a Settings<'a>,
    /// Where each fold's lists start.
    pub(super) starts: &'a [usize],
}

impl FoldFitter<'_> {
    /// Leaves a fold out of the objective, and gives its lists. The set past the folds has none.
    pub(super) fn hold_out(&mut self, set: usize) -> Range<usize> {
        let (all, starts) = (self.objective.table.lists, self.starts);
        let held = if set < self.settings.folds { starts[set]..starts[set + 1] } else { all..all };
        self.objective.lists = [0..held.start, held.end..all];
        if let Some(rest) = &mut self.objective.rest {
            rest.held_out = if set < self.settings.folds { set } else { MAX_FOLDS };
        }
        held
    }

    pub(super) fn start(&mut self, start: &Start, parameters: &mut [f64]) {
        harvest::start(
            &self.objective,
            self.settings.curve,
            start,
            parameters,
            self.solver.scratch(),
        );
    }

    pub(super) fn precondition(&mut self, parameters: &[f64]) -> Result<()> {
        self.solver.precondition(&mut self.objective, parameters)
    }

    pub(super) fn descend(
        &mut self,
        parameters: &mut [f64],
        tolerance: Tolerance,
    ) -> Result<(Stop, u32)> {
        let (stop, passes) = self.solver.minimise(&mut self.objective, parameters, tolerance)?;
        NOT_FINITE.unless(stop != Stop::NotFinite).map(|()| (stop, passes))
    }

    /// Writes the mean examination by place. A place that no slot has takes that of its neighbour.
    pub(super) fn trace_curve(&mut self, [parameters, curve]: [&mut [f64]; 2]) {
        let (table, [counts, _]) = (self.objective.table, self.solver.scratch());
        counts.fill(0.0);
        self.objective.predict(parameters, &mut |slot, predicted| {
            curve[usize::from(table.place[slot])] += predicted.examination * table.weight(slot);
            counts[usize::from(table.place[slot])] += table.weight(slot);
        });
        let top = counts.iter().position(|&count| count > 0.0);
        let mut last = top.map_or(1.0, |top| curve[top] / counts[top]);
        for (e, &count) in curve.iter_mut().zip(&*counts) {
            last = if count > 0.0 { *e / count } else { last };
            *e = last.max(1e-100);
        }
    }
}
