//! Fitting click models, on the whole log and with each fold held out.

pub(crate) mod design;
pub(crate) mod fitter;
mod harvest;
mod maximum;
pub(crate) mod objective;
pub(crate) mod pass;
pub(crate) mod prior;
pub(crate) mod published;
pub(crate) mod selection;
pub(crate) mod settings;
pub(crate) mod table;
#[cfg(all(test, feature = "alloc"))]
mod tests;

use super::forecast::{ClickModel, Forecast};
use super::inputs::{RankerFeatures, RankerInputs};
use super::layout::{Layout, Term};
use super::{predictor::Predictor, summary::FitSummary};
use crate::error::Result;
use crate::log::{Dimensions, Impression, Log};
use crate::math::{index::Index, lbfgs::Lbfgs, random::combine};
use crate::policy::{Policy, Rankers};
use crate::runtime::{Host, arena::Arena, shards::ShardSum};
use design::Design;
use fitter::{FoldFitter, Method};
use objective::{Likelihood, Memory};
use settings::{MAX_FOLDS, Sets, Settings};
use {pass::Chunk, prior::Prior, table::Table};

/// The most kinds of equal slot that are merged.
const MOST_CELLS: usize = 1 << 16;

/// Which fold each impression is held out in. A cluster stays whole.
#[derive(Clone, Copy)]
struct Folds<'a> {
    count: usize,
    clusters: &'a [u64],
    salt: Option<u64>,
}

impl Folds<'_> {
    #[inline]
    fn of(&self, index: usize) -> usize {
        // Each run of `count` impressions is dealt out from a random start: the folds are even, and
        // no period in the log lines up with them.
        let (turn, deal) = match self.clusters.get(index) {
            Some(&cluster) => (0, cluster),
            None if self.salt.is_none() => return index % self.count,
            None => (index, (index / self.count) as u64),
        };
        (turn + crate::math::random::scale(combine(self.salt.unwrap_or(0), deal), self.count))
            % self.count
    }

    /// Visits the impressions that show something, fold by fold, and gives where each fold starts.
    fn deal(
        &self,
        log: &Log<'_>,
        host: &Host<'_>,
        visit: &mut dyn FnMut(&Impression<'_>),
    ) -> Result<[usize; MAX_FOLDS + 1]> {
        let mut starts = [0; MAX_FOLDS + 1];
        for fold in 0..self.count {
            host.advance(0.0)?;
            let own = (0..log.len()).filter(|&i| self.of(i) == fold).map(|i| log.impression(i));
            let visited = own.filter(|one| !one.shown.is_empty()).map(|one| visit(&one)).count();
            starts[fold + 1] = starts[fold] + visited;
        }
        Ok(starts)
    }
}

/// The models of one call.
pub(crate) struct Fitted<'w> {
    pub(crate) design: Design<'w>,
    pub(crate) summary: FitSummary,
    pub(crate) prior: Prior,
    /// Its lists are in order of fold.
    pub(crate) table: Table<'w>,
    pub(crate) sets: Sets<'w>,
    folds: Folds<'w>,
}

/// A fit, by a method.
#[derive(Clone, Copy)]
pub(crate) struct Fit<'a> {
    pub(crate) method: &'a dyn Method,
    pub(crate) settings: Settings<'a>,
}

impl Fit<'_> {
    fn carve_preparation<'w>(
        &self,
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
    ) -> (RankerFeatures<'w>, Index<'w>) {
        let cells = if self.settings.merges(layout) { d.slots.min(MOST_CELLS) } else { 0 };
        (RankerFeatures::carve(arena, d, layout.ranker_inputs), Index::carve(arena, cells))
    }

    fn carve_solver<'w>(
        &self,
        arena: &mut Arena<'w>,
        d: &Dimensions,
        len: usize,
        threads: usize,
    ) -> (Lbfgs<'w>, Memory<'w>) {
        let bytes = Arena::measure(|arena| Chunk::carve(arena, d.max_slots));
        let (shards, labels) =
            (ShardSum::carve(arena, len, bytes, threads), arena.take(self.method.labels(d)));
        (Lbfgs::carve(arena, len), Memory(shards, labels, Chunk::carve(arena, d.max_slots)))
    }

    /// The largest layout that a log of these sizes can need.
    pub(crate) fn bound(&self, d: &Dimensions) -> Layout {
        Layout::bound(d, self.method.ranker_inputs(RankerInputs::most(d)))
    }

    /// The bytes that the models keep, and those that [`Self::run`] needs besides while it runs.
    pub(crate) fn sizes(&self, d: &Dimensions, threads: usize) -> [usize; 2] {
        // The log may offer fewer ranker features than the bound, and so allow merging.
        let (layout, bare) = (self.bound(d), Layout::bound(d, RankerInputs::default()));
        let kept = Arena::measure(|arena| {
            Design::carve(arena, d, layout.ranker_inputs);
            Table::carve(arena, d, &layout, self.settings.merges(&bare));
            Sets::carve(arena, &layout, &self.settings);
        });
        let preparing = |layout| Arena::measure(|arena| self.carve_preparation(arena, d, layout));
        let solving = Arena::measure(|arena| self.carve_solver(arena, d, layout.len, threads));
        [kept, solving.max(preparing(&layout)).max(preparing(&bare))]
    }

    pub(crate) fn run<'w>(
        &self,
        arena: &mut Arena<'w>,
        log: &Log<'w>,
        rankers: Option<&Rankers<'_>>,
        host: &Host<'_>,
    ) -> Result<Fitted<'w>> {
        let (Self { method, settings }, d) = (self, log.dimensions());
        let inputs = method.ranker_inputs(rankers.map(RankerInputs::offered).unwrap_or_default());
        let mut design = Design::carve(arena, &d, inputs);
        let mut table = Table::carve(arena, &d, &design.layout, settings.merges(&design.layout));
        arena.check()?;
        let (count, clusters) = (settings.folds.max(1), log.columns().clusters);
        let folds = Folds { count, clusters, salt: method.salt(settings.seed) };
        let mut scratch = arena.scope();
        let (mut features, mut cells) = self.carve_preparation(&mut scratch, &d, &design.layout);
        scratch.check()?;
        design.survey(log, rankers, &mut features)?;
        let starts = folds.deal(log, host, &mut |impression| {
            features.read(rankers, impression);
            table.push(&design, impression, &features);
        })?;
        if settings.merges(&design.layout) {
            table.merge_equal(&mut cells);
        }
        let mut sets = Sets::carve(arena, &design.layout, settings);
        arena.check()?;
        let mut scratch = arena.scope();
        let (solver, memory) = self.carve_solver(&mut scratch, &d, design.layout.len, host.threads);
        scratch.check()?;
        let mut summary = FitSummary::new(settings.examination, log.len());
        let targets = rankers.map_or(&[][..], |rankers| rankers.targets);
        let ranking_free = targets.iter().any(|target| matches!(target, Policy::Marginals { .. }));
        let objective = Likelihood::new(&table, &design, host, memory);
        let mut fitter =
            FoldFitter { solver, objective, settings, d: &d, starts: &starts, ranking_free };
        summary.identified =
            harvest::items_move(&table, &design.layout, fitter.solver.scratch()[0])
                || !settings.curve.is_empty();
        method.fit(&mut fitter, &mut sets, &mut summary)?;
        for set in settings.used() {
            fitter.hold_out(set);
            fitter.trace_curve(sets.set_mut(set));
        }
        let prior = fitter.objective.prior;
        summary.item_prior = prior.spread[Term::Bias as usize];
        Ok(Fitted { design, summary, prior, table, sets, folds })
    }
}

/// Each impression is forecast by the model that never saw it.
impl ClickModel for Fitted<'_> {
    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let (fold, layout) = (self.folds.of(impression.index), &self.design.layout);
        let predictor = |parameters| Predictor {
            layout,
            summary: &self.summary,
            scaling: self.design.scaling.as_chunks().0,
            parameters,
            curve: self.sets.curve(fold),
            locate: |key| self.design.locate(key),
        };
        if !out.regression.is_empty() {
            predictor(&self.sets.spare[fold * layout.len..][..layout.len])
                .regress(impression, out)?;
        }
        predictor(self.sets.parameters(fold)).forecast(impression, out)
    }
}
