//! Log, policies and options in; report out.

use super::accumulator::Accumulator;
use super::fit_error::{Sandwich, Traced};
use super::header::{Header, body_start};
use super::scoring::{Scoring, Shape};
use super::screen::Screen;
use super::setup::{Extent, Setup, Source, given_needs};
use super::{options::Options, order::Order, pilot, report::Report};
use super::{planner::Planner, prospects::Prospector};
use crate::build::{Extra, FULL_BUILD};
use crate::check::{finding::Finding, residuals::Residuals};
use crate::error::{Result, argument};
use crate::estimator::rule::{Rule, Tracing};
use crate::estimator::{Estimator, aips::Tree, availability::Unavailable};
use crate::estimator::{cascade::Control, channels::Channels, channels::Doubt};
use crate::log::{Dimensions, Log};
use crate::math::{product, total, unit::Unit, words, words::Word};
use crate::model::fit::{Fit, fisher::Solver, fitted::Fitted};
use crate::model::stored::{self, Model, Stored};
use crate::model::{forecast::Needs, layout::Layout};
use crate::policy::{MAX_TARGETS, Policy, Rankers, counts::Counts};
use crate::runtime::Host;
use crate::runtime::arena::{Arena, Workspace};
use crate::warning::Warning;

/// With fewer impressions or clusters, no model is fitted.
const FEWEST_CLUSTERS: usize = 10;

/// All that the one call found. It lives in the call's workspace.
#[derive(Debug)]
#[non_exhaustive]
pub struct Evaluation<B: AsRef<[u8]>> {
    /// It gives each target's report, the values by position, and the differences between targets.
    pub accumulator: Accumulator<B>,
    /// With [`Options::resumable`]: the model, fitted on the whole log, with which the accumulator
    /// can observe further impressions.
    pub model: Option<Model<B>>,
    /// With [`Options::plans`], where the log has a click model of the recommended kind and a control, and no arms.
    pub planner: Option<Planner<B>>,
    /// Where the click model does not fit, or did not settle: the column and the value at which it is furthest off, if
    /// there is one.
    pub misfit: Option<Finding>,
}

/// The steps that a call may take, and the memory that they keep, from its sizes alone.
struct Steps<'a> {
    d: &'a Dimensions,
    options: &'a Options<'a>,
    channels: Channels,
    fit: Option<Fit<'a>>,
    pilot: bool,
    sandwich: bool,
}

/// Memory that lasts for the whole call.
struct Kept<'w> {
    accumulator: &'w mut [u8],
    model: &'w mut [u8],
    planner: &'w mut [u8],
    counts: Counts<'w>,
    traces: Traces<'w>,
}

/// What scoring writes down for later steps, and what a pilot learns from that.
struct Traces<'w> {
    trace: &'w mut [f32],
    controls: &'w mut [Control],
    /// Per target, for plans: the share of its doubt that is about the order of a list. It stays 0 without a fit.
    of_order: &'w mut [f64],
}

impl<'a> Steps<'a> {
    fn new(d: &'a Dimensions, options: &'a Options<'a>) -> Result<Self> {
        let (channels, mut fit) = (options.channels(d)?, options.fit());
        let fits =
            options.needs_model() && options.model.is_none() && options.predictions.is_none();
        argument("shards", "the call must be resumable, so that it can go on to observe them")
            .unless(options.shards.is_none() || options.resumable)?;
        let regressed = channels.estimators.any(&[Estimator::Dm, Estimator::DrIips]);
        fit.settings.folds = if options.published { options.folds as usize } else { 0 };
        (fit.settings.whole, fit.settings.scores) = (options.resumable, true);
        fit.settings.regression = options.preset().regression && regressed && !options.resumable;
        let baselines = channels.estimators.baselines();
        let pilot = baselines.is_some_and(|set| set.any(&[Estimator::CascadeDr, Estimator::Aips]));
        let sandwich = fits && options.preset().sandwich;
        Ok(Self { d, options, channels, fit: fits.then_some(fit), pilot, sandwich })
    }

    /// `layout` is that of the call's own fit, if it makes one.
    fn shape(&self, layout: Option<&Layout>) -> Result<Shape<'_>> {
        let needs = match self.fit.zip(layout) {
            Some((Fit { settings, .. }, layout)) => Needs {
                regression: settings.regression,
                ..Needs::of(settings.examination, layout.sizes.inputs)
            },
            None => given_needs(self.options.stored()?.as_ref()),
        };
        let (averaging, bucketed) =
            (self.options.preset().averaging, self.d.clustered && self.options.resumable);
        Ok(Shape { d: self.d, channels: &self.channels, needs, averaging, bucketed, gradient: 0 })
    }

    /// The bytes of scoring, and of the prospects and the residuals after it.
    fn scratch(&self, layout: Option<&Layout>, threads: usize) -> Result<usize> {
        let shape = self.shape(layout)?;
        let prospects =
            || Arena::measure(|arena| Prospector::carve(arena, self.d, shape.needs, Unit::SCALAR));
        let residuals =
            || Arena::measure(|arena| Residuals::carve(arena, self.d, shape.needs, Unit::SCALAR));
        let after = if FULL_BUILD && self.options.needs_model() { residuals() } else { 0 };
        Ok(shape.bytes(threads).max(after).max(if self.options.makes_plans() {
            prospects()
        } else {
            0
        }))
    }

    fn carve<'w>(&self, arena: &mut Arena<'w>) -> Kept<'w> {
        let (d, resumable) = (self.d, self.options.resumable);
        let traced =
            |on, tracing: Tracing| if on { tracing.len(d.impressions, d.slots) } else { 0 };
        let traced = traced(self.pilot, Tracing::Pilot)
            .max(traced(self.sandwich, Tracing::values(self.channels.portions)));
        let model = |_| self.options.model_bytes(d);
        Kept {
            accumulator: arena
                .take(8 * self.options.most_words(&self.channels, d.clustered && resumable)),
            model: arena.take(self.fit.filter(|_| resumable).map_or(0, model)),
            planner: arena.take(if self.options.makes_plans() {
                8 * Planner::<&[u8]>::words(d.targets)
            } else {
                0
            }),
            counts: Counts::carve(arena, if d.empirical { d.slots } else { 0 }),
            traces: Traces {
                trace: arena.take(product([d.targets, traced])),
                controls: arena.take(if self.pilot { 2 * d.targets } else { 0 }),
                of_order: arena.take(if self.options.makes_plans() { d.targets } else { 0 }),
            },
        }
    }

    fn bytes(&self) -> Result<usize> {
        let threads = self.options.runtime.threads();
        let [order, ordering] = Order::sizes(self.d);
        let [fitted, fitting] = self.fit.map_or([0; 2], |fit| fit.sizes(self.d, threads));
        let mut scratch = ordering.max(fitting).max(self.scratch(None, threads)?);
        for (fit, layout) in
            self.fit.iter().flat_map(|fit| fit.bounds(self.d).map(|layout| (fit, layout)))
        {
            let shape = Shape { gradient: layout.gradient_len(), ..self.shape(Some(&layout))? };
            let gradients = Arena::measure(|arena| arena.take::<f64>(shape.gradients_len()));
            let solving = Arena::measure(|arena| {
                let sizes = (self.d, self.channels.portions);
                Sandwich::carve(arena, sizes, &layout, fit.most_coordinates(&layout), &mut [])
            });
            let sandwich =
                usize::from(self.sandwich) * total([gradients, solving.max(shape.bytes(threads))]);
            scratch = scratch.max(sandwich).max(self.scratch(Some(&layout), threads)?);
        }
        let [screened, screening] = Screen::sizes(self.d, self.options);
        let working = total([order, fitted, scratch]).max(screening);
        Arena::size(total([Arena::measure(|arena| self.carve(arena)), screened, working]))
    }

    /// Where ê and r̂ come from. A model of the whole log is written to `model`.
    fn source<'s>(
        &'s self,
        fitted: Option<&'s Fitted<'_>>,
        stored: Option<&'s Stored<'_>>,
        model: &mut [u8],
    ) -> Result<Source<'s>> {
        Ok(match (fitted, self.fit) {
            (Some(fitted), Some(fit)) if fit.settings.whole => {
                stored::write(&fitted.contents(), self.options.label, model)?;
                Source::Model(fitted, fitted.summary, Some(Stored::open(model)?.checksum))
            }
            (Some(fitted), _) => Source::Model(fitted, fitted.summary, None),
            (None, Some(_)) => Source::Nothing(Unavailable::TooSmall),
            (None, None) => Source::given(self.options, stored),
        })
    }

    /// Scores the log into an accumulator's `body`, after a pilot if one is needed, and then adds the
    /// error of the fit.
    fn score(
        &self,
        arena: &mut Arena<'_>,
        scoring: Scoring<'_>,
        (fitted, solver): (Option<&Fitted<'_>>, Option<Solver<'_>>),
        host: &Host<'_>,
        Traces { trace, controls, of_order }: &mut Traces<'_>,
        body: &mut [Word],
    ) -> Result<()> {
        host.begin(if fitted.is_some() { 0.2 } else { 1.0 } * if self.pilot { 0.5 } else { 1.0 });
        let mut trees = [Tree::default(); 2 * MAX_TARGETS];
        if self.channels.estimators.baselines().is_some()
            && self.pilot
            && scoring.rule.model.is_some()
        {
            pilot::learn(&scoring, arena, host, trace, controls, &mut trees)?;
        }
        let rule = &Rule { controls, trees: &trees, ..*scoring.rule };
        let Some((fitted, mut solver)) = fitted.zip(solver) else {
            return Scoring { rule, ..scoring }.run(arena, host, (trace, &mut []), Some(body));
        };
        let mut arena = arena.scope();
        let (layout, portions) = (&fitted.design.layout, rule.channels.portions);
        let rule = &Rule { fitted: Some(fitted), tracing: Tracing::values(portions), ..*rule };
        let shape = Shape { gradient: layout.gradient_len(), ..scoring.shape };
        let gradients = arena.take(shape.gradients_len());
        arena.check()?;
        Scoring { rule, shape, ..scoring }.run(&mut arena, host, (trace, gradients), Some(body))?;
        let sandwich =
            Sandwich::carve(&mut arena, (self.d, portions), layout, solver.len(), gradients);
        arena.check()?;
        sandwich.measure(
            (fitted, &mut solver),
            &Traced { rule, order: scoring.order, trace },
            host,
            (body, of_order),
        )
    }
}

/// The workspace that [`evaluate_in`] needs, in bytes. [`Rankers::dimensions`] gives the sizes of a
/// log, and any upper bounds serve too.
pub fn evaluate_workspace_size(dimensions: &Dimensions, options: &Options<'_>) -> Result<usize> {
    Steps::new(dimensions, options)?.bytes()
}

/// Estimates what each target would have earned on the log, with no allocation.
///
/// Unless the options bring a model or predictions, it fits a click model to the log, and the intervals
/// allow for that.
pub fn evaluate_in<'w>(
    log: &Log<'_>,
    rankers: &Rankers<'_>,
    options: &Options<'_>,
    workspace: Workspace<'w>,
) -> Result<Evaluation<&'w mut [u8]>> {
    rankers.check_kinds()?;
    let (d, stored, host) =
        (rankers.dimensions(log), options.stored()?, Host::new(&options.runtime)?);
    let steps = Steps::new(&d, options)?;
    options.check_inputs(log, rankers, stored.as_ref())?;
    let mut arena = Arena::new(workspace, steps.bytes()?)?;
    let Kept { accumulator, model, planner, mut counts, mut traces } = steps.carve(&mut arena);
    arena.check()?;
    let mut arena = arena.scope();
    let mut screen = Screen::carve(&mut arena, &d, options);
    arena.check()?;
    screen.run(&mut arena, log, Some(rankers), options)?;
    let order = Order::by_cluster(&mut arena, log)?;
    if FULL_BUILD && d.empirical {
        counts.count(log);
    }

    host.begin(0.8);
    let has_table = rankers.targets.iter().any(Policy::has_table);
    let fit =
        steps.fit.filter(|_| has_table && order.clusters >= FEWEST_CLUSTERS && log.counts_slots());
    let (fitted, solver) = fit
        .map(|fit| fit.leaving_out(screen.left_out).run(&mut arena, log, Some(rankers), &host))
        .transpose()?
        .unzip();

    let source = steps.source(fitted.as_ref(), stored.as_ref(), model)?;
    let extent =
        if options.resumable { Extent::stream(d.clustered) } else { Extent::whole(log, rankers) };
    let mut setup = Setup::new(rankers, options, &steps.channels, source, extent)?;
    // Its sums must merge with those that the model which it keeps goes on to make.
    let kept = (FULL_BUILD && fitted.is_some() && options.resumable)
        .then(|| Stored::open(model))
        .transpose()?;
    let all = setup.start(accumulator, (rankers, options), stored.as_ref().or(kept.as_ref()), 0)?;
    let counts = Extra::new(d.empirical.then_some(&counts));
    let saved = stored.as_ref().filter(|_| setup.header.channels.doubt == Doubt::Carried);
    let rule = &Rule { counts, saved, ..setup.rule(rankers, options) };
    let shape = steps.shape(fitted.as_ref().map(|fitted| &fitted.design.layout))?;
    let shape = Shape { channels: &setup.header.channels, ..shape };
    let (scoring, body) =
        (Scoring { order, rule, shape, first: 0 }, body_start(&setup.header.channels));
    steps.score(
        &mut arena,
        scoring,
        (fitted.as_ref(), solver.flatten()),
        &host,
        &mut traces,
        &mut all[body..],
    )?;
    let is_planned = options.makes_plans()
        && setup.header.can_be_planned()
        && !rankers.logger_scores().is_empty();
    if let Some(model) = rule.model.filter(|_| is_planned) {
        let mut arena = arena.scope();
        let mut prospector = Prospector::carve(&mut arena, &d, shape.needs, host.unit);
        arena.check()?;
        prospector.survey(rule, model, log, traces.of_order, planner.as_chunks_mut().0)?;
    }
    if let Some(model) = stored.as_ref().filter(|_| FULL_BUILD) {
        setup.header.parts_mut(all).0.watch(model, (log, rankers), 0);
    }
    Header { faults: setup.header.faults.and(screen.faults), ..setup.header }.rewrite(all);
    host.begin(1.0);
    host.advance(1.0)?;
    words::seal(all);
    let len = size_of_val(all);
    let accumulator = Accumulator::reopen(&mut accumulator[..len])?;
    let is_off = |report: Report| {
        report.warnings().any(|own| matches!(own, Warning::ModelMisfit | Warning::NotConverged))
    };
    let mut misfit = None;
    if let Some(model) = rule
        .model
        .filter(|_| FULL_BUILD && options.needs_model() && accumulator.report(0).is_ok_and(is_off))
    {
        let mut residuals = Residuals::carve(&mut arena, &d, shape.needs, host.unit);
        arena.check()?;
        misfit = residuals.locate(log, rankers, model)?;
    }
    let model =
        (fitted.is_some() && options.resumable).then(|| Model::reopen(model)).transpose()?;
    Ok(Evaluation {
        accumulator,
        misfit,
        model,
        planner: is_planned.then_some(Planner { bytes: planner }),
    })
}

impl<B: AsRef<[u8]>> Evaluation<B> {
    /// The report on the first target.
    pub fn report(&self) -> Result<Report> {
        self.accumulator.report(0)
    }
}

/// [`evaluate_in`] with memory from the heap.
#[cfg(feature = "alloc")]
pub fn evaluate(
    log: &Log<'_>,
    rankers: &Rankers<'_>,
    options: &Options<'_>,
) -> Result<Evaluation<alloc::vec::Vec<u8>>> {
    use crate::runtime::arena::{copied, on_heap};
    rankers.check_kinds()?;
    on_heap(evaluate_workspace_size(&rankers.dimensions(log), options)?, |workspace| {
        let Evaluation { accumulator, model, planner, misfit } =
            evaluate_in(log, rankers, options, workspace)?;
        let model = model.map(|model| Model::reopen(copied(model.as_bytes())?)).transpose()?;
        Ok(Evaluation {
            accumulator: Accumulator::reopen(copied(accumulator.into_inner())?)?,
            model,
            misfit,
            planner: planner
                .map(|own| copied(own.bytes))
                .transpose()?
                .map(|bytes| Planner { bytes }),
        })
    })
}
