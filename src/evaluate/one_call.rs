//! Log, policies and options in; report out.

use super::accumulator::Accumulator;
use super::blueprint::{Blueprint, Source, given_needs};
use super::header::{Flag, body_start, words_for};
use super::sweep::{Order, Shape, Sweep};
use super::{fit_error::Sandwich, sensitivity::Traced};
use super::{options::Options, pilot, report::Report};
use crate::LEAN;
use crate::error::Result;
use crate::estimator::channels::Channels;
use crate::estimator::scorer::{Rule, Tracing};
use crate::estimator::{Estimator, aips::Tree, availability::Unavailable, cascade::Control};
use crate::log::{Dimensions, Log};
use crate::math::{product, total, words};
use crate::model::fit::{Fitted, Settings};
use crate::model::stored::{self, Model, Stored};
use crate::model::{forecast::Needs, inputs::Opinions, layout::Layout};
use crate::policy::{MAX_TARGETS, Policy, Rankers, counts::Counts};
use crate::runtime::Host;
use crate::runtime::arena::{Arena, Workspace};

/// With fewer impressions or clusters, no model is fitted.
const FEWEST_UNITS: usize = 10;

/// All that the one call found. It lives in the call's workspace.
#[derive(Debug)]
#[non_exhaustive]
pub struct Evaluation<B: AsRef<[u8]>> {
    /// It gives each target's report, the values by position, and the differences between targets.
    pub accumulator: Accumulator<B>,
    /// With [`Options::resumable`]: the model, fitted on the whole log, with which the accumulator
    /// can observe further impressions.
    pub model: Option<Model<B>>,
}

/// The steps that a call may take, and the memory that they keep, from its sizes alone.
struct Steps<'a> {
    d: &'a Dimensions,
    channels: Channels,
    bucketed: bool,
    fit: Option<Settings<'a>>,
    pilot: bool,
    sandwich: bool,
    label: usize,
}

/// Memory that lasts for the whole call.
struct Kept<'w> {
    accumulator: &'w mut [u8],
    model: &'w mut [u8],
    counts: Counts<'w>,
    trace: &'w mut [f32],
    controls: &'w mut [f64],
}

impl<'a> Steps<'a> {
    fn new(d: &'a Dimensions, options: &Options<'a>) -> Result<Self> {
        let channels = options.channels(d)?;
        let fits =
            options.needs_model() && options.model.is_none() && options.predictions.is_none();
        let regressed = channels.estimators.any(&[Estimator::Dm, Estimator::DrIips]);
        let settings = Settings {
            folds: options.folds as usize,
            cross: true,
            whole: options.resumable,
            regression: options.published && regressed && !options.resumable,
            ..options.fit_settings()
        };
        Ok(Self {
            d,
            channels,
            bucketed: d.clustered && options.resumable,
            fit: Some(settings).filter(|_| fits),
            pilot: channels.estimators.any(&[Estimator::CascadeDr, Estimator::Aips]),
            sandwich: fits && !options.published,
            label: options.label.len(),
        })
    }

    fn opinions(&self) -> Opinions {
        if self.fit.is_some_and(|fit| !fit.published) {
            Opinions::most(self.d)
        } else {
            Opinions::default()
        }
    }

    fn needs(&self, opinions: Opinions) -> Option<Needs> {
        self.fit
            .map(|fit| Needs { regression: fit.regression, ..Needs::of(fit.examination, opinions) })
    }

    fn shape(&self, needs: Needs) -> Shape<'_> {
        Shape { d: self.d, channels: &self.channels, needs, bucketed: self.bucketed }
    }

    fn carve<'w>(&self, arena: &mut Arena<'w>) -> Kept<'w> {
        let d = self.d;
        let tracing = if self.pilot {
            Tracing::Pilot
        } else if self.sandwich {
            Tracing::Weights
        } else {
            Tracing::Off
        };
        let model = self
            .fit
            .filter(|fit| fit.whole)
            .map(|_| stored::bytes_for(&Layout::bound(d, self.opinions()), self.label));
        Kept {
            accumulator: arena.take(8 * words_for(&self.channels, self.bucketed)),
            model: arena.take(model.unwrap_or(0)),
            counts: Counts::carve(arena, if d.empirical { d.slots } else { 0 }),
            trace: arena.take(product([d.targets, tracing.len(d.impressions, d.slots)])),
            controls: arena.take(if self.pilot {
                2 * d.targets * size_of::<Control>() / 8
            } else {
                0
            }),
        }
    }

    fn bytes(&self, options: &Options<'_>) -> Result<usize> {
        let (threads, opinions) = (options.runtime.threads(), self.opinions());
        let [order, ordering] = Order::sizes(self.d);
        let [fitted, fitting] =
            self.fit.map_or([0; 2], |fit| Fitted::sizes(self.d, opinions, &fit, threads));
        let sweeping = self
            .shape(self.needs(opinions).unwrap_or(given_needs(options.stored()?.as_ref())))
            .bytes(threads);
        let sandwich = Arena::measure(|arena| {
            Sandwich::carve(arena, self.d, &Layout::bound(self.d, opinions), threads)
        });
        let scratch =
            ordering.max(fitting).max(sweeping).max(if self.sandwich { sandwich } else { 0 });
        Arena::size(total([Arena::measure(|arena| self.carve(arena)), order, fitted, scratch]))
    }
}

/// The workspace that [`evaluate_in`] needs, in bytes. [`Rankers::dimensions`] gives the sizes of a
/// log, and any upper bounds serve too.
pub fn evaluate_workspace_size(dimensions: &Dimensions, options: &Options<'_>) -> Result<usize> {
    Steps::new(dimensions, options)?.bytes(options)
}

/// Estimates what each target would have earned on the log, with no allocation.
///
/// Unless the options bring a model or predictions, it chooses a click model and cross-fits it, so
/// that each impression is scored by a model that never saw it.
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
    let mut arena = Arena::new(workspace, steps.bytes(options)?)?;
    let Kept { accumulator, model, mut counts, trace, controls } = steps.carve(&mut arena);
    arena.check()?;
    let mut arena = arena.scope();
    let order = Order::by_cluster(&mut arena, log)?;
    if !LEAN && d.empirical {
        counts.count(log);
    }

    let useful =
        rankers.targets.iter().any(Policy::has_table) && order.units >= FEWEST_UNITS && d.slots > 0;
    let ranking_free =
        rankers.targets.iter().any(|target| matches!(target, Policy::Marginals { .. }));
    let settings =
        steps.fit.filter(|_| useful).map(|settings| Settings { ranking_free, ..settings });
    let fitted = settings
        .map(|settings| Fitted::fit(&mut arena, (log, Some(rankers)), &settings, (&host, 0.8)))
        .transpose()?;
    let mut source = if steps.fit.is_some() {
        Source::Nothing(Unavailable::TooSmall)
    } else {
        Source::given(options, stored.as_ref())
    };
    let mut needs = given_needs(stored.as_ref());
    if let Some((fitted, settings)) = fitted.as_ref().zip(settings) {
        let mut checksum = 0;
        if settings.whole {
            stored::write(fitted, settings.folds, options.label, model)?;
            checksum = Stored::open(model)?.checksum;
        }
        source = Source::Model(fitted, fitted.summary, checksum);
        needs = steps.needs(fitted.design.layout.opinions).unwrap_or_default();
    }

    let whole_log = Some(d.impressions).filter(|_| !options.resumable);
    let blueprint =
        Blueprint::new((rankers, options), (steps.channels, d.clustered), source, whole_log)?;
    debug_assert_eq!(blueprint.header.has(Flag::Bucketed), steps.bucketed);
    let all =
        blueprint.header.start(accumulator, |target| blueprint.availability(rankers, target))?;
    let body = &mut all[body_start(&steps.channels)..];
    let rule =
        Rule { counts: Some(&counts).filter(|_| d.empirical), ..blueprint.rule(rankers, options) };
    let sweep = Sweep { order, rule: &rule, shape: steps.shape(needs), first: 0 };
    let share = if fitted.is_some() { 0.2 } else { 1.0 } / (1.0 + f64::from(u8::from(steps.pilot)));
    let (controls, mut trees) =
        (controls.as_chunks_mut().0.as_chunks_mut().0, [Tree::default(); 2 * MAX_TARGETS]);
    if !LEAN && steps.pilot && rule.model.is_some() {
        pilot::learn(&sweep, &mut arena, (&host, share), trace, (controls, &mut trees))?;
    }
    let measured = fitted.as_ref().zip(settings).filter(|_| steps.sandwich);
    let tracing = if measured.is_some() { Tracing::Weights } else { Tracing::Off };
    let rule = Rule { controls, trees: &trees, tracing, ..rule };
    // An impression with no slots traces nothing, and must not show what the pilot left there.
    trace.fill(0.0);
    Sweep { rule: &rule, ..sweep }.run(&mut arena, (&host, share), trace, Some(body))?;
    if let Some((fitted, settings)) = measured {
        let mut scratch = arena.scope();
        let mut sandwich = Sandwich::carve(&mut scratch, &d, &fitted.design.layout, host.threads);
        scratch.check()?;
        sandwich.measure(
            (fitted, &settings),
            &Traced { rule: &rule, order, trace },
            &host,
            body,
        )?;
    }
    host.advance(1.0)?;
    words::seal(all);
    let kept_model = settings.is_some_and(|settings| settings.whole);
    Ok(Evaluation {
        accumulator: Accumulator::reopen(accumulator)?,
        model: kept_model.then(|| Model::reopen(model)).transpose()?,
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
        let Evaluation { mut accumulator, model } = evaluate_in(log, rankers, options, workspace)?;
        let model = model.map(|model| Model::reopen(copied(model.as_bytes())?)).transpose()?;
        Ok(Evaluation { accumulator: Accumulator::reopen(copied(accumulator.seal())?)?, model })
    })
}
