//! Fitting click models, on the whole log and with each fold held out.

pub(crate) mod design;
mod evidence;
pub(crate) mod fit_pass;
pub(crate) mod fitter;
mod folds;
mod harvest;
pub(crate) mod ids;
pub(crate) mod information;
pub(crate) mod lists;
mod locality;
mod noise;
pub(crate) mod objective;
mod order;
pub(crate) mod pass;
pub(crate) mod payoff;
mod posterior;
pub(crate) mod prior;
pub(crate) mod published;
pub(crate) mod recommended;
pub(crate) mod rest;
pub(crate) mod settings;
mod shard;
mod sums;
pub(crate) mod table;
#[cfg(all(test, feature = "alloc"))]
mod tests;

use super::forecast::{ClickModel, Forecast};
use super::inputs::{Encoding, RankerInputs};
use super::layout::{Layout, Sizes};
use super::stored::Contents;
use super::{
    Examination, directions, payoff::Appraisal, predictor::Predictor, summary::FitSummary,
};
use crate::build::Extra;
use crate::error::Result;
use crate::log::{Dimensions, Impression, Log};
use crate::math::{index::Index, lbfgs::Lbfgs, unit::Unit, words::Word};
use crate::policy::{Policy, Rankers};
use crate::runtime::{Host, arena::Arena};
use design::{Design, Survey};
use fit_pass::Draft;
use fitter::{FoldFitter, Method};
use objective::{Likelihood, Memory};
use rest::{Rest, Shards};
use settings::{Sets, Settings};
use {folds::Folds, ids::Ids, lists::Lists, locality::Locality};
use {payoff::PayoffFit, prior::Prior, table::Table};

/// The most kinds of equal slot that are merged.
const MOST_CELLS: usize = 1 << 16;

/// The models of one call.
pub(crate) struct Fitted<'w> {
    pub(crate) design: Design<'w>,
    pub(crate) summary: FitSummary,
    /// The prior that an interval allows for.
    pub(crate) prior: Prior,
    /// Its lists are in order of fold.
    pub(crate) table: Table<'w>,
    pub(crate) sets: Sets<'w>,
    pub(crate) payoff: PayoffFit<'w>,
    /// What the table's weights are, over the sample weights.
    pub(crate) weight_scale: f64,
    /// How many times the table the whole log is: more than 1 with shards.
    pub(crate) multiple: f64,
    folds: Folds<'w>,
    /// Those of the whole log's model, in their stored form. Empty for a fit that has none.
    directions: &'w [Word],
}

/// A fit, by a method.
#[derive(Clone, Copy)]
pub(crate) struct Fit<'a> {
    pub(crate) method: &'a dyn Method,
    pub(crate) settings: Settings<'a>,
    pub(crate) shards: Option<&'a dyn Shards>,
}

impl<'a> Fit<'a> {
    pub(crate) fn leaving_out(self, left_out: &'a [u8]) -> Self {
        Self { settings: Settings { left_out, ..self.settings }, ..self }
    }

    fn carve_preparation<'w>(
        &self,
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        kind: (bool, Unit),
    ) -> (Survey<'w>, Index<'w>, Locality<'w>) {
        let cells = if self.settings.merges(d, layout) { d.slots.min(MOST_CELLS) } else { 0 };
        (
            Survey::carve(arena, d, layout, kind),
            Index::carve(arena, cells),
            Locality::carve(arena, d),
        )
    }

    fn carve_solver<'w>(
        &self,
        arena: &mut Arena<'w>,
        d: &Dimensions,
        len: usize,
        threads: usize,
    ) -> (Lbfgs<'w>, Memory<'w>) {
        let room = self.method.room(d, len);
        (Lbfgs::carve(arena, len, room.block), Memory::carve(arena, d, room, threads))
    }

    fn layout(&self, d: &Dimensions, offered: RankerInputs) -> Layout {
        Layout::new(Sizes {
            grid: self.settings.grid,
            ..Sizes::bound(d, self.method.ranker_inputs(offered))
        })
    }

    /// The most words of its [`directions`]. They need a block of the curvature.
    pub(crate) fn direction_words(&self, d: &Dimensions, layout: &Layout) -> usize {
        match self.method.room(d, layout.len).block {
            block @ 1.. if self.settings.whole => directions::words(layout.len, block),
            _ => 0,
        }
    }

    /// The largest layout that a log of these sizes can need.
    pub(crate) fn bound(&self, d: &Dimensions) -> Layout {
        self.layout(d, RankerInputs::most(d))
    }

    /// The bytes that the models keep, and those that [`Self::run`] needs besides while it runs.
    pub(crate) fn sizes(&self, d: &Dimensions, threads: usize) -> [usize; 2] {
        // The log may offer fewer ranker features than the bound, and so allow merging.
        let (layout, bare) = (self.bound(d), self.layout(d, RankerInputs::offered(None)));
        let kept = Arena::measure(|arena| {
            Design::carve(arena, d, layout);
            Table::carve(arena, d, &layout, d.weighted || self.settings.merges(d, &bare));
            PayoffFit::carve(arena, d, &layout, self.settings.folds);
            Sets::carve(arena, &layout, &self.settings);
            arena.take::<Word>(self.direction_words(d, &layout));
        });
        let preparing = |layout| {
            Arena::measure(|arena| self.carve_preparation(arena, d, layout, (true, Unit::SCALAR)))
        };
        let solving = Arena::measure(|arena| {
            self.carve_solver(arena, d, layout.len, threads);
            self.shards.map(|_| Rest::carve(arena, &layout));
        });
        let listing = Arena::measure(|arena| Lists::carve(arena, d.impressions));
        [kept, solving.max(listing).max(preparing(&layout)).max(preparing(&bare))]
    }

    /// What `Auto` stands for.
    fn examination(&self, d: &Dimensions, rankers: Option<&Rankers<'_>>) -> Examination {
        let mut targets = rankers.iter().flat_map(|rankers| rankers.targets);
        let listed =
            d.max_slots > 1 && !targets.any(|target| matches!(target, Policy::Marginals { .. }));
        match self.settings.examination {
            Examination::Auto if listed => Examination::Full,
            Examination::Auto if d.context_width > 0 && d.max_position > 1 => {
                Examination::Contextual
            }
            Examination::Auto => Examination::Position,
            named => named,
        }
    }

    pub(crate) fn run<'w>(
        &self,
        arena: &mut Arena<'w>,
        log: &Log<'w>,
        rankers: Option<&Rankers<'_>>,
        host: &Host<'_>,
    ) -> Result<Fitted<'w>> {
        let (Self { method, settings, .. }, d, mut offered) =
            (self, log.dimensions(), RankerInputs::offered(rankers));
        if rankers.is_some_and(|rankers| order::is_hidden(log, rankers)) {
            offered.encoding = Encoding::Hidden;
        }
        let layout = self.layout(&d, offered);
        let mut design = Design::carve(arena, &d, layout);
        let mut table =
            Table::carve(arena, &d, &layout, d.weighted || settings.merges(&d, &layout));
        let mut payoff = PayoffFit::carve(arena, &d, &layout, settings.folds);
        arena.check()?;
        let (count, clusters) = (settings.folds.max(1), log.columns().clusters);
        let folds = Folds { count, clusters, salt: method.salt(settings.seed) };
        let mut scratch = arena.scope();
        let (mut survey, mut cells, locality) = self.carve_preparation(
            &mut scratch,
            &d,
            &layout,
            (!log.columns().queries.is_empty(), host.unit),
        );
        scratch.check()?;
        let weight_scale = log.weight_scale();
        // Slots that are merged leave their lists, in whatever order those come.
        let order = if settings.merges(&d, &layout) { &[] } else { locality.order(log) };
        design.survey((log, order), rankers, settings.left_out, &mut survey)?;
        let starts = folds.deal((log, rankers), order, host, &mut |impression| {
            design.encode(&mut survey.features, rankers, impression);
            let slots = design.push(&mut table, impression, &survey.features);
            if d.weighted {
                table.count[slots].fill(weight_scale * impression.weight);
            }
        })?;
        if settings.merges(&d, &layout) {
            table.merge_equal(&mut cells);
        }
        let mut sets = Sets::carve(arena, &design.layout, settings);
        let directions = arena.take(self.direction_words(&d, &design.layout));
        arena.check()?;
        let mut summary = FitSummary::new(self.examination(&d, rankers), log.len());
        if !directions.is_empty() {
            summary.recurring = recurrence(&mut arena.scope(), log, rankers)?;
        }
        let mut scratch = arena.scope();
        let (solver, memory) = self.carve_solver(&mut scratch, &d, design.layout.len, host.threads);
        let rest = self.shards.map(|shards| (shards, Rest::carve(&mut scratch, &design.layout)));
        scratch.check()?;
        let objective = Likelihood::new(&table, &design.layout, host, memory);
        let mut fitter = FoldFitter { solver, objective, settings, starts: &starts };
        (summary.disorder, summary.scored) = (design.disorder, layout.sizes.inputs.logging);
        summary.left_out_leaks = settings.left_out.contains(&1);
        let moving = harvest::items_move(&table, &design.layout, fitter.solver.scratch()[0]);
        let by_scores = summary.scored && layout.sizes.inputs.encoding != Encoding::Ranks;
        summary.identified = moving || by_scores || !settings.curve.is_empty();
        if let Some((shards, [words, sums])) = rest.filter(|_| Extra::new(()).get().is_some()) {
            let model = Contents::draft(&design, summary);
            let draft = Draft::new(words, &model, &folds, d.weighted.then_some(weight_scale))?;
            fitter.objective.rest = Some(Rest::new(shards, draft, sums));
        }
        method.fit(&mut fitter, &mut sets, &mut summary)?;
        for set in settings.used() {
            fitter.hold_out(set);
            fitter.trace_curve(sets.set_mut(set));
        }
        let words = if directions.is_empty() {
            0
        } else {
            fitter.find_directions(sets.parameters(settings.folds), directions)?
        };
        let directions = &directions[..words];
        if Extra::new(d.outcomes > 0).get() == Some(true) {
            payoff.fit(&mut fitter, &sets, log)?;
        }
        let (prior, multiple) = (fitter.objective.prior, fitter.objective.multiple());
        Ok(Fitted {
            design,
            summary,
            prior,
            table,
            sets,
            payoff,
            weight_scale,
            multiple,
            folds,
            directions,
        })
    }
}

/// The most that lists recur under any target.
fn recurrence(arena: &mut Arena<'_>, log: &Log<'_>, rankers: Option<&Rankers<'_>>) -> Result<f64> {
    let mut lists = Lists::carve(arena, log.len());
    arena.check()?;
    let targets = rankers.map_or(&[Policy::UNIFORM][..], |rankers| rankers.targets);
    Ok(targets.iter().map(|target| lists.recurrence(log, target)).fold(0.0, f64::max))
}

impl Fitted<'_> {
    /// The model that one `set` is, with the parameters of so many `folds` beside it.
    pub(crate) fn contents(&self, set: usize, folds: usize) -> Contents<'_> {
        let salt = if folds > 0 { self.folds.salt.unwrap_or(0) } else { 0 };
        Contents {
            design: &self.design,
            summary: self.summary,
            curve: self.sets.curve(set),
            parameters: self.sets.parameters(set),
            payoff: self.payoff.numbers(set),
            folds: (self.sets.first(folds), salt),
            directions: self.directions,
        }
    }

    /// The set of parameters that never saw the impression.
    pub(crate) fn fold(&self, impression: &Impression<'_>) -> usize {
        self.folds.of(impression.index)
    }

    /// The model that never saw the impression.
    pub(crate) fn predictor(&self, impression: &Impression<'_>) -> Predictor<'_, f64, Ids<'_>> {
        let (Self { design, summary, sets, .. }, fold) = (self, self.fold(impression));
        Predictor {
            layout: &design.layout,
            summary,
            encoder: design.encoder(),
            parameters: sets.parameters(fold),
            curve: sets.curve(fold),
            directory: &design.ids,
        }
    }
}

/// Each impression is forecast by the model that never saw it.
impl ClickModel for Fitted<'_> {
    fn appraise(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        out: &mut Appraisal<'_>,
    ) {
        if let Some(numbers) = Extra::new(self.payoff.numbers(self.fold(impression))).get() {
            let model = (&self.design.layout, &self.design.encoder(), numbers);
            out.predict(model, impression, forecast.context, &forecast.inputs);
        }
    }

    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let (predictor, sets) = (self.predictor(impression), &self.sets);
        if !out.regression.is_empty() {
            let parameters = &sets.regressions[self.fold(impression) * sets.len..][..sets.len];
            Predictor { parameters, ..predictor }.regress(impression, out)?;
        }
        predictor.forecast(impression, out)
    }
}
