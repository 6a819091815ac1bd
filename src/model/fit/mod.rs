//! Fitting click models: what both methods share, from the log to the table, and on to the payoffs.

pub(crate) mod design;
pub(crate) mod fisher;
pub(crate) mod fitted;
pub(crate) mod ids;
pub(crate) mod lists;
mod locality;
pub(crate) mod order;
pub(crate) mod payoff;
mod published;
pub(crate) mod settings;
pub(crate) mod shards;
pub(crate) mod table;

use super::departures::{Source, Usual};
use super::directions::{self, DIRECTIONS};
use super::inputs::{Encoding, RankerInputs};
use super::layout::{Layout, Sizes};
use super::stored::{Attached, Contents};
use super::{Examination, summary::FitSummary};
use crate::build::FULL_BUILD;
use crate::error::Result;
use crate::log::{Dimensions, Log};
use crate::math::{index::Index, product, unit::Unit, words::Word};
use crate::policy::{Policy, Rankers};
use crate::runtime::{Host, arena::Arena};
use design::{Design, Survey};
use fisher::coordinates::{Shape, Terms};
use fisher::{Data, Solver, posterior::PORTABLE_ROWS};
use published::folds::Folds;
use settings::{Sets, Settings};
use shards::{fit_pass::Draft, rest::Rest, rest::Shards};
use {fitted::Fitted, lists::Lists, locality::Locality, payoff::PayoffFit, table::Tables};

/// The most kinds of equal slot that are merged.
const MOST_CELLS: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(crate) struct Fit<'a> {
    pub(crate) settings: Settings<'a>,
    pub(crate) shards: Option<&'a dyn Shards>,
}

/// The memory that only the way to the table needs.
struct Preparation<'w> {
    survey: Survey<'w>,
    usual: Usual<'w>,
    cells: Index<'w>,
    locality: Locality<'w>,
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
        unit: Unit,
    ) -> Preparation<'w> {
        Preparation {
            survey: Survey::carve(arena, d, layout, unit),
            usual: Usual::carve(arena, d, layout.sizes.inputs.third_format),
            cells: Index::carve(
                arena,
                if self.settings.merges(d, layout) { d.slots.min(MOST_CELLS) } else { 0 },
            ),
            locality: Locality::carve(arena, d),
        }
    }

    fn layout(&self, d: &Dimensions, inputs: RankerInputs) -> Layout {
        let inputs = if self.settings.published { RankerInputs::default() } else { inputs };
        Layout::new(Sizes { grid: self.settings.grid, ..Sizes::bound(d, inputs) })
    }

    /// The largest layouts that a log of these sizes can need: in format 3, in format 2, and with no ranker.
    pub(crate) fn bounds(&self, d: &Dimensions) -> [Layout; 3] {
        let most = RankerInputs::most(d);
        let is_ranking = self.settings.examination == Examination::Ranking;
        let portable = RankerInputs {
            third_format: false,
            orders: 0,
            targets: if is_ranking { most.targets } else { most.targets & 1 },
            ..most
        };
        let most = if is_ranking { portable } else { most };
        let bare = RankerInputs { third_format: false, ..RankerInputs::offered(None) };
        [most, portable, bare].map(|inputs| self.layout(d, inputs))
    }

    fn terms(&self, examination: Examination, (source, arms): (Source, usize)) -> Terms {
        Terms {
            examination,
            is_given: !self.settings.curve.is_empty(),
            source,
            arms,
            member: 0,
            is_plain: false,
        }
    }

    /// The terms of the largest model that a layout can have under these settings.
    fn most_terms(&self, layout: &Layout, arms: usize) -> Terms {
        let examination = match self.settings.examination {
            named if named.is_portable() || named == Examination::Ranking => named,
            _ if !layout.sizes.inputs.third_format => Examination::Contextual,
            Examination::Auto => Examination::Full,
            named => named,
        };
        self.terms(examination, (Source::Sorted, arms))
    }

    pub(crate) fn most_coordinates(&self, layout: &Layout) -> usize {
        Shape::most(layout, self.most_terms(layout, 1)).len()
    }

    /// How many shared coordinates get a row of the directions.
    fn direction_rows(&self, layout: &Layout, terms: Terms) -> usize {
        let most = if layout.sizes.inputs.third_format { usize::MAX } else { PORTABLE_ROWS };
        if self.settings.keeps_directions() {
            Shape::most(layout, terms).solved_len().min(most)
        } else {
            0
        }
    }

    fn direction_words(&self, layout: &Layout, terms: Terms) -> usize {
        let each = directions::words(layout.len, self.direction_rows(layout, terms));
        product([each, layout.sizes.inputs.members(), self.settings.keeps_directions().into()])
    }

    /// The most that the stored form of a model of this layout has attached.
    pub(crate) fn most_attached(&self, layout: &Layout, label: usize) -> Attached {
        let directions = self.direction_words(layout, self.most_terms(layout, 1));
        Attached { sets: Sets::stored(layout) - 1, directions, label }
    }

    /// The bytes that the models keep, and those that [`Self::run`] needs besides while it runs.
    pub(crate) fn sizes(&self, d: &Dimensions, threads: usize) -> [usize; 2] {
        let of = |layout: Layout| {
            let (settings, terms) = (&self.settings, self.most_terms(&layout, d.arms()));
            let has_control = layout.sizes.inputs.third_format && d.targets > 0;
            let before = Arena::measure(|arena| {
                Design::carve(arena, d, layout);
                Tables::carve(
                    arena,
                    d,
                    &layout,
                    d.weighted || settings.merges(d, &layout),
                    if has_control { d.arms() } else { 0 },
                );
                PayoffFit::carve(arena, d, &layout);
            });
            let after = Arena::measure(|arena| {
                Sets::carve(arena, &layout, settings);
                arena.take::<Word>(self.direction_words(&layout, terms));
                if !settings.published {
                    Solver::carve(arena, d, &layout, terms, threads);
                    self.shards.map(|_| Rest::carve(arena, &layout, terms));
                }
            });
            let preparing =
                Arena::measure(|arena| self.carve_preparation(arena, d, &layout, Unit::SCALAR));
            let solving = Arena::measure(|arena| match settings.published {
                true => drop(published::carve(arena, d, layout.len, threads)),
                false => drop(arena.take::<[f64; DIRECTIONS]>(self.direction_rows(&layout, terms))),
            });
            let listing = Arena::measure(|arena| {
                (Lists::carve(arena, d.impressions), arena.take::<u16>(layout.sizes.items))
            });
            [
                before.saturating_add(after),
                solving.max(listing).max(preparing.saturating_sub(after)),
            ]
        };
        let sizes = self.bounds(d).map(of);
        let [kept, all] = sizes.iter().fold([0; 2], |most, [kept, more]| {
            [most[0].max(*kept), most[1].max(kept.saturating_add(*more))]
        });
        [kept, all - kept]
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

    /// Which of the rankers' scores the model takes, and in what format. A model that is kept, and that a
    /// small device could run, is of format 2, which is the one that devices read. So is the `ranking` model,
    /// whose attention lies inside a sigmoid.
    fn inputs(
        &self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        summary: &mut FitSummary,
    ) -> RankerInputs {
        let mut inputs = RankerInputs::offered(rankers);
        if let Some(rankers) = rankers.filter(|_| !self.settings.published) {
            summary.ranks_only = order::has_only_ranks(log, rankers);
            inputs.logging &= !summary.ranks_only;
            if summary.ranks_only || order::is_hidden(log, rankers) {
                inputs.encoding = Encoding::Hidden;
            }
        }
        let is_portable = summary.examination.is_portable()
            && inputs.encoding == Encoding::Scores
            && inputs.targets <= 1;
        let is_second =
            self.settings.whole && is_portable || summary.examination == Examination::Ranking;
        let borrows = !is_second && inputs.logging && inputs.encoding == Encoding::Scores;
        let orders = rankers.filter(|_| borrows && !self.settings.published);
        let orders = orders.map_or(0, |rankers| order::of_targets(log, rankers) & inputs.targets);
        RankerInputs { third_format: !is_second, orders, ..inputs }
    }

    /// Fits the models. The recommended fit also gives its solver, which can tell their error.
    pub(crate) fn run<'w>(
        &self,
        arena: &mut Arena<'w>,
        log: &Log<'w>,
        rankers: Option<&Rankers<'_>>,
        host: &Host<'_>,
    ) -> Result<(Fitted<'w>, Option<Solver<'w>>)>
    where
        'a: 'w,
    {
        let (settings, d, source) = (&self.settings, log.dimensions(), Source::of(rankers));
        let d = Dimensions { treatments: rankers.map_or(0, Rankers::treatments), ..d };
        let mut summary = FitSummary::new(self.examination(&d, rankers), log.len());
        let layout = self.layout(&d, self.inputs(log, rankers, &mut summary));
        let (merges, inputs) = (settings.merges(&d, &layout), layout.sizes.inputs);
        let mut design = Design::carve(arena, &d, layout);
        let arms = self.terms(summary.examination, (source, d.arms())).usual_lists(&layout);
        let mut tables = Tables::carve(arena, &d, &layout, d.weighted || merges, arms);
        let payoff = PayoffFit::carve(arena, &d, &layout);
        arena.check()?;
        let (folds, weight_scale) = (
            Folds { count: settings.folds.max(1), clusters: log.columns().clusters },
            log.weight_scale(),
        );
        let mut scratch = arena.scope();
        let Preparation { mut survey, mut usual, mut cells, locality } =
            self.carve_preparation(&mut scratch, &d, &layout, host.unit);
        scratch.check()?;
        // Slots that are merged leave their lists, in whatever order those come.
        let order = if merges { &[] } else { locality.order(log) };
        summary.converged = design.survey((log, order), rankers, settings.left_out, &mut survey)?;
        let starts = folds.deal((log, rankers), order, host, &mut |impression| {
            let model = (&design.layout, &design.encoder(), &design.ids);
            tables.push(
                model,
                (rankers, impression),
                (&mut survey.features, &mut usual),
                weight_scale,
            );
        })?;
        if merges {
            tables.merge_equal(&mut cells);
        }
        (summary.disorder, summary.scored, summary.third_format) =
            (design.disorder, inputs.logging, inputs.third_format);
        summary.left_out_leaks = settings.left_out.contains(&1);
        let sets = Sets::carve(arena, &design.layout, settings);
        let mut fitted = Fitted {
            design,
            summary,
            tables,
            sets,
            payoff,
            weight_scale,
            multiple: 1.0,
            folds,
            directions: &[],
        };
        let mut scratch = arena.scope();
        let seen = scratch.take(fitted.design.layout.sizes.items);
        scratch.check()?;
        fitted.summary.identified = summary.scored
            || !settings.curve.is_empty()
            || fitted.tables.shown().items_move(&fitted.design.layout, seen);
        let solver = match settings.published {
            true => published::fit(&mut arena.scope(), &mut fitted, (&d, settings, &starts), host)
                .map(|()| None)?,
            false => {
                fitted.summary.recurring = recurrence(&mut arena.scope(), log, rankers)?;
                Some(self.run_fisher(arena, &mut fitted, (&d, source), host)?)
            }
        };
        if FULL_BUILD && d.outcomes > 0 {
            fitted.summary.converged &=
                fitted.payoff.fit(fitted.tables.shown(), &fitted.design.layout, log, host)?;
        }
        Ok((fitted, solver))
    }

    /// Fits each member in turn.
    fn run_fisher<'w>(
        &self,
        arena: &mut Arena<'w>,
        fitted: &mut Fitted<'w>,
        (d, source): (&Dimensions, Source),
        host: &Host<'_>,
    ) -> Result<Solver<'w>>
    where
        'a: 'w,
    {
        let Fitted { design, summary, tables, sets, payoff, .. } = fitted;
        let (layout, terms) = (&design.layout, self.terms(summary.examination, (source, d.arms())));
        let directions = arena.take(self.direction_words(layout, terms));
        let mut solver = Solver::carve(arena, d, layout, terms, host.threads);
        if let Some(shards) = self.shards.filter(|_| FULL_BUILD) {
            let [words, sums] = Rest::carve(arena, layout, terms);
            arena.check()?;
            let draft = Draft::new(
                words,
                &Contents::draft(design, *summary),
                terms,
                d.weighted.then_some(fitted.weight_scale),
            )?;
            solver.rest = Some(Rest::new(shards, draft, sums));
        }
        arena.check()?;
        let mut scratch = arena.scope();
        let rows = scratch.take(self.direction_rows(layout, terms));
        scratch.check()?;
        let (data, members) = (Data { host, design, tables }, layout.sizes.inputs.members());
        for member in 0..members {
            let own = solver.fit(
                data,
                (member, self.settings.passes, self.settings.curve),
                sets.member_mut(member),
            )?;
            (summary.converged, summary.passes) =
                (summary.converged && own.converged, summary.passes.max(own.passes));
            if !directions.is_empty() {
                let each = directions.len() / members;
                solver.write_directions(layout, rows, &mut directions[member * each..][..each]);
            }
            if member == 0 {
                (summary.held_out[summary.examination as usize], summary.item_prior) =
                    (own.held_out_log_likelihood, own.item_prior);
                sets.trace_curve(0, solver.places(layout).iter().copied());
                if FULL_BUILD && d.outcomes > 0 {
                    solver.predict(data, sets.member(0), &mut |slot, [look, click]| {
                        payoff.set_look(slot, look - click)
                    })?;
                }
            }
        }
        if let Some(rest) = solver.rest.as_ref().and_then(|rest| rest.totals) {
            summary.impressions += rest.impressions as u64;
            fitted.multiple += rest.weight / tables.shown().total_weight();
        }
        fitted.directions = directions;
        Ok(solver)
    }
}

/// The most that lists recur under any target.
fn recurrence(arena: &mut Arena<'_>, log: &Log<'_>, rankers: Option<&Rankers<'_>>) -> Result<f64> {
    let mut lists = Lists::carve(arena, log.len());
    arena.check()?;
    let targets = rankers.map_or(&[Policy::UNIFORM][..], |rankers| rankers.targets);
    Ok(targets.iter().map(|target| lists.recurrence(log, target)).fold(0.0, f64::max))
}
