//! Fitting click models, on the whole log and with each fold held out.

mod choice;
pub(crate) mod design;
mod harvest;
pub(crate) mod pass;
pub(crate) mod prior;
pub(crate) mod solver;
pub(crate) mod table;
mod workshop;

use super::forecast::{ClickModel, Forecast};
use super::inputs::{Opinions, Poll};
use super::layout::Layout;
use super::{Examination, predictor::Predictor, summary::FitSummary};
use crate::error::Result;
use crate::log::{Dimensions, Impression, Log};
use crate::math::random::{Purpose, Stream, combine};
use crate::math::{index::Index, product};
use crate::policy::Rankers;
use crate::runtime::{Host, arena::Arena};
use design::Design;
use prior::Prior;
use solver::Solver;
use table::Table;

pub(crate) const MAX_FOLDS: usize = 20;
/// The most kinds of equal slot that are merged.
const MOST_CELLS: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(crate) struct Settings<'a> {
    pub(crate) examination: Examination,
    pub(crate) published: bool,
    pub(crate) passes: u32,
    pub(crate) curve: &'a [f64],
    pub(crate) seed: u64,
    /// How many models to fit with a fold held out; 0 for none.
    pub(crate) folds: usize,
    /// Whether those are wanted for predictions, and not only to choose a model.
    pub(crate) cross: bool,
    /// Whether to fit a model to the whole log too. It follows those of the folds.
    pub(crate) whole: bool,
    /// Whether to fit the published click regression to each fold too.
    pub(crate) regression: bool,
    /// Whether `Auto` may choose only among the models that ignore the ranking.
    pub(crate) ranking_free: bool,
}

impl Settings<'_> {
    fn sets(&self) -> usize {
        self.folds + usize::from(self.whole)
    }

    fn merges(&self, layout: &Layout) -> bool {
        self.folds == 0
            && self.examination == Examination::Position
            && layout.context_width + layout.feature_width == 0
    }
}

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
}

/// The models of one call.
pub(crate) struct Fitted<'w> {
    pub(crate) design: Design<'w>,
    pub(crate) summary: FitSummary,
    pub(crate) prior: Prior,
    /// Its lists are in order of fold.
    pub(crate) table: Table<'w>,
    starts: [usize; MAX_FOLDS + 1],
    folds: Folds<'w>,
    sets: Sets<'w>,
}

/// Parameter vectors, one after the other.
struct Sets<'w> {
    parameters: &'w mut [f64],
    /// For each fold: the model on trial, or the click regression.
    spare: &'w mut [f64],
    curves: &'w mut [f64],
}

impl<'w> Sets<'w> {
    fn carve(arena: &mut Arena<'w>, layout: &Layout, settings: &Settings<'_>) -> Self {
        let spare = settings.regression || settings.examination == Examination::Auto;
        Self {
            parameters: arena.take(product([settings.sets(), layout.len])),
            spare: arena.take(product([settings.folds, layout.len, spare.into()])),
            curves: arena.take(settings.sets() * layout.positions),
        }
    }
}

fn carve_preparation<'w>(
    arena: &mut Arena<'w>,
    d: &Dimensions,
    layout: &Layout,
    settings: &Settings<'_>,
) -> (Poll<'w>, Index<'w>) {
    let cells = if settings.merges(layout) { d.slots.min(MOST_CELLS) } else { 0 };
    (Poll::carve(arena, d, layout.opinions), Index::carve(arena, cells))
}

impl<'w> Fitted<'w> {
    /// The bytes that the models keep, and those that [`Self::fit`] needs besides while it runs.
    pub(crate) fn sizes(
        d: &Dimensions,
        opinions: Opinions,
        settings: &Settings<'_>,
        threads: usize,
    ) -> [usize; 2] {
        let layout = Layout::bound(d, opinions);
        // The log may offer fewer opinions than the bound, and so allow merging.
        let bare = Layout::bound(d, Opinions::default());
        let kept = Arena::measure(|arena| {
            Design::carve(arena, d, opinions);
            Table::carve(arena, d, &layout, settings.merges(&bare));
            Sets::carve(arena, &layout, settings);
        });
        let preparation = [layout, bare]
            .map(|layout| Arena::measure(|arena| carve_preparation(arena, d, &layout, settings)));
        let solver = Arena::measure(|arena| Solver::carve(arena, d, &layout, settings.published));
        [
            kept,
            product([solver, threads.min(settings.sets())]).max(preparation[0]).max(preparation[1]),
        ]
    }

    /// `share` is the fit's part of the call's progress.
    pub(crate) fn fit(
        arena: &mut Arena<'w>,
        (log, rankers): (&Log<'w>, Option<&Rankers<'_>>),
        settings: &Settings<'_>,
        (host, share): (&Host<'_>, f64),
    ) -> Result<Self> {
        let d = log.dimensions();
        let opinions =
            rankers.filter(|_| !settings.published).map(Opinions::offered).unwrap_or_default();
        let mut design = Design::carve(arena, &d, opinions);
        let merges = settings.merges(&design.layout);
        let mut table = Table::carve(arena, &d, &design.layout, merges);
        arena.check()?;
        let salt = Stream::new(settings.seed, Purpose::Folds, 0).uniform().to_bits();
        let salt = Some(salt).filter(|_| !settings.published);
        let folds = Folds { count: settings.folds.max(1), clusters: log.columns().clusters, salt };
        let mut starts = [0; MAX_FOLDS + 1];
        let mut scratch = arena.scope();
        let (mut poll, mut cells) = carve_preparation(&mut scratch, &d, &design.layout, settings);
        scratch.check()?;
        design.survey(log, rankers, &mut poll)?;
        for fold in 0..folds.count {
            host.advance(0.0)?;
            let own = (0..log.len())
                .filter(|&index| folds.of(index) == fold)
                .map(|index| log.impression(index));
            for impression in own.filter(|impression| !impression.shown.is_empty()) {
                poll.take(opinions, rankers, &impression);
                table.push(&design, &impression, &poll);
            }
            starts[fold + 1] = table.lists;
        }
        if merges {
            table.merge_equal(&mut cells);
        }
        let sets = Sets::carve(arena, &design.layout, settings);
        arena.check()?;
        let summary = FitSummary::new(settings.examination, settings.published, log.len());
        let prior = if settings.published {
            Prior::PUBLISHED
        } else {
            Prior::new(&design.layout, settings.examination)
        };
        let mut fitted = Self { design, summary, prior, table, starts, folds, sets };
        let moving =
            harvest::items_move(&fitted.table, &fitted.design.layout, fitted.sets.parameters);
        fitted.summary.identified = moving || !settings.curve.is_empty();
        fitted.choose_and_fit(&mut arena.scope(), &d, settings, (host, share))?;
        Ok(fitted)
    }

    pub(crate) fn parameters(&self, set: usize) -> &[f64] {
        &self.sets.parameters[set * self.design.layout.len..][..self.design.layout.len]
    }

    pub(crate) fn curve(&self, set: usize) -> &[f64] {
        &self.sets.curves[set * self.design.layout.positions..][..self.design.layout.positions]
    }
}

/// Each impression is forecast by the model that never saw it.
impl ClickModel for Fitted<'_> {
    fn forecast(
        &self,
        impression: &Impression<'_>,
        rankers: Option<&Rankers<'_>>,
        out: &mut Forecast<'_>,
    ) {
        let (fold, layout) = (self.folds.of(impression.index), &self.design.layout);
        let mut predictor = Predictor {
            layout,
            examination: self.summary.examination,
            published: self.summary.published,
            scaling: self.design.scaling.as_chunks().0,
            parameters: &[],
            curve: self.curve(fold),
            locate: |key| self.design.locate(key),
        };
        if !out.regression.is_empty() {
            predictor.parameters = &self.sets.spare[fold * layout.len..][..layout.len];
            predictor.regress(impression, out);
        }
        predictor.parameters = self.parameters(fold);
        predictor.forecast(impression, rankers, out);
    }
}
