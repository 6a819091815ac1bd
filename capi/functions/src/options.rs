//! The settings of a call.

use crate::error::{BUG, Fault, Result, boundary, catch, rankope_error, rankope_status};
use crate::growable::{Output, growable, input, known_fields};
use crate::log::{rankope_dimensions, read_dimensions};
use crate::pointers::{output, rankope_span, utf8, with_spans};
use crate::runtime::{Foreign, ForeignShards, User, read_unit};
use crate::runtime::{rankope_parallel_for, rankope_progress, rankope_shards};
use core::ffi::c_void;
use core::mem::offset_of;
use core::ptr::null_mut;
use rankope::{Dimensions, Estimators, Examination, Metric, Model, Options, Predictions, Weights};

/// A click is worth 1 at every position.
pub const RANKOPE_METRIC_CLICKS: u32 = 0;
/// A click at position k is worth 1 / log2(k + 1).
pub const RANKOPE_METRIC_DCG: u32 = 1;
/// The options' `metric_weights` say what a click is worth.
pub const RANKOPE_METRIC_CUSTOM: u32 = 2;
/// The share of the lists with a click. Like the next, it needs ED-DR and takes no outcomes.
pub const RANKOPE_METRIC_ANY_CLICK: u32 = 3;
/// The reciprocal rank of a list's first click, or 0.
pub const RANKOPE_METRIC_MRR: u32 = 4;

/// Examination and relevance from the caller's own models, which should not have been fitted on
/// these clicks. Start from zeros. Arrays run over the whole log. With neither `carry` nor
/// `target_examination`, examination is taken to ignore the ranking.
#[repr(C)]
pub struct rankope_predictions {
    /// sizeof(rankope_predictions)
    pub size: usize,
    /// Per candidate: the chance of a click once it is examined.
    pub relevance: rankope_span<f64>,
    /// Per slot, above 0: the chance that it is examined under the shown ranking. With `carry`,
    /// that chance with nothing above the slot.
    pub examination: rankope_span<f64>,
    /// Per candidate, optional: the factor by which it scales examination at every slot below it.
    pub carry: rankope_span<f64>,
    /// Per candidate, optional: a row of `depth` values, the mean examination at each position over
    /// the target's rankings that put the candidate there. For one target and shown weights.
    pub target_examination: rankope_span<f64>,
    /// Per candidate, optional: a row of `depth` values of Cascade-DR's control variate, the reward
    /// from each position down with the candidate there. For one target.
    pub control: rankope_span<f64>,
    /// The length of those rows.
    pub depth: usize,
    /// Per candidate, for a log with outcomes: a row of what a click on it brings of each.
    pub payoffs: rankope_span<f64>,
}

growable!(rankope_predictions {
    required: [relevance, examination],
    optional: [carry, target_examination, control, depth, payoffs]
});

/// The settings of a call. Start from rankope_options_init().
#[repr(C)]
pub struct rankope_options {
    /// sizeof(rankope_options)
    pub size: usize,
    /// Optional: where rankope_evaluate() and rankope_evaluate_workspace_size() explain a failure.
    /// Other functions take that as an argument, and ignore this.
    pub error: *mut rankope_error,
    /// What to estimate: the bit 1u << RANKOPE_ESTIMATOR_* for each. IIPS is always added, and so
    /// is ED-DR when a click model is needed.
    pub estimators: u32,
    /// RANKOPE_METRIC_*: what a click at each position is worth.
    pub metric: u32,
    /// With RANKOPE_METRIC_CUSTOM only: the worth from position 1 on. It is 0 past them.
    pub metric_weights: rankope_span<f64>,
    /// RANKOPE_WEIGHTS_*: the weights of ED-DR and LE-IIPS.
    pub weights: u32,
    /// RANKOPE_EXAMINATION_*: the examination model to fit.
    pub examination: u32,
    /// The largest weight, from 1 to infinity. 0 stands for sqrt(n) but at least 10, where n is the
    /// impressions of the log, or those that `model` was fitted on. An accumulator with no model
    /// then does not clip.
    pub clip: f64,
    /// The level of the intervals, from 0.5 to 0.9999.
    pub confidence: f64,
    /// Seeds the sampled rankings.
    pub seed: u64,
    /// Rankings to sample for each impression, where an expectation has no closed form.
    pub draws: u32,
    /// How many positions away INTERPOL counts a click.
    pub window: u32,
    /// The most passes over the log for any one fit.
    pub passes: u32,
    /// The folds of the published method's cross-fit, from 2 to 20.
    pub folds: u32,
    /// Flag: fit by the published regression EM, and average examination as published.
    pub published: u32,
    /// Flag: rankope_evaluate_many() also fits a model to the whole log, so that its accumulator
    /// can go on with more impressions.
    pub resumable: u32,
    /// Optional: the examination at each position from 1 on, in any scale. The fit keeps it, and
    /// PBM and INTERPOL use it.
    pub curve: rankope_span<f64>,
    /// Optional: any bytes to keep with a fitted model, such as the names of its features.
    pub label: rankope_span<u8>,
    /// Optional: a fitted model to use in place of a fit. It should not have seen these clicks.
    pub model: rankope_span<u8>,
    /// Optional: the caller's own predictions, in place of a fit.
    pub predictions: *const rankope_predictions,
    /// Optional: the caller's threads, or rankope_spawn_threads. The result has the same bits
    /// whatever the threads.
    pub parallel_for: rankope_parallel_for,
    /// Passed to `parallel_for`.
    pub parallel_user: *mut c_void,
    /// How many tasks `parallel_for` can run at once; 1 without it. Workspaces grow with it.
    pub threads: usize,
    /// Optional: called now and then during long work.
    pub progress: rankope_progress,
    /// Passed to `progress`.
    pub progress_user: *mut c_void,
    /// RANKOPE_VECTOR_UNIT_*
    pub vector_unit: u32,
    /// How many positions fill a row of the page; 0 or 1 for a list.
    pub grid: u64,
    /// Flag: do not run the checks of the log. Otherwise rankope_evaluate() and rankope_fit() run
    /// them first: their findings become warnings, and a leaked feature is left out of the fit.
    pub unchecked: u64,
    /// Optional: the features that stay in the fit whatever the checks say, counting those of the
    /// context first.
    pub kept_features: rankope_span<u32>,
    /// Optional: the rest of a log that is too large for memory. The call's log is then a uniform
    /// sample of whole clusters, and the fit counts both. rankope_evaluate_many() must be `resumable`:
    /// observe the rest with the model that it gives.
    pub shards: rankope_shards,
    /// Passed to `shards`.
    pub shards_user: *mut c_void,
    /// Flag: the intervals must hold at every look as the log grows, and not only at one. They are then
    /// up to about twice as wide.
    pub anytime: u64,
    /// Optional: the names of the logger and then of each target, in UTF-8 with commas between them, as in
    /// "live-7,shadow-8". An accumulator keeps them, and refuses sums and tokens of other rankers. Each has
    /// at most 64 bytes.
    pub names: rankope_span<u8>,
}

growable!(rankope_options {
    required: [
        error,
        estimators,
        metric,
        metric_weights,
        weights,
        examination,
        clip,
        confidence,
        seed,
        draws,
        window,
        passes,
        folds,
        published,
        resumable
    ],
    optional: [
        curve,
        label,
        model,
        predictions,
        parallel_for,
        parallel_user,
        threads,
        progress,
        progress_user,
        vector_unit,
        grid,
        unchecked,
        kept_features,
        shards,
        shards_user,
        anytime,
        names
    ]
});

unsafe fn init(options: *mut rankope_options, size: usize, from: &Options<'_>) -> rankope_status {
    // SAFETY: by the contract it has `size` bytes, and a null error is never written.
    unsafe {
        boundary(null_mut(), || {
            let out = Output::blank(options, size, "options")?;
            out.write(&|o| {
                (o.estimators, o.weights) = (from.estimators.bits(), from.weights as u32);
                (o.examination, o.published) = (from.examination as u32, from.published.into());
                (o.clip, o.confidence, o.seed) =
                    (from.clip.unwrap_or(0.0), from.confidence, from.seed);
                (o.draws, o.window, o.passes, o.folds) =
                    (from.draws, from.window, from.passes, from.folds);
                o.threads = 1;
            });
            Ok(())
        })
    }
}

/// Sets the recommended options. `size` is sizeof(rankope_options). It fails only if that is wrong,
/// or the pointer is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_options_init(
    options: *mut rankope_options,
    size: usize,
) -> rankope_status {
    // SAFETY: the contract covers the argument.
    unsafe { init(options, size, &Options::default()) }
}

/// The same for the method as published: ranking examination by regression EM, two folds, 100
/// draws, and shown weights with no clipping.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_options_init_paper(
    options: *mut rankope_options,
    size: usize,
) -> rankope_status {
    // SAFETY: the contract covers the argument.
    unsafe { init(options, size, &Options::paper()) }
}

/// The options' `error`, or null if they cannot be trusted to have one.
#[inline(never)]
pub(crate) unsafe fn error_of(options: *const rankope_options) -> *mut rankope_error {
    // Not `input`: options that set an unknown field are refused, and that too needs explaining.
    // SAFETY: the contract covers the options.
    unsafe { known_fields(options) }.map_or(null_mut(), |options| options.error)
}

unsafe fn read_predictions<'a>(given: *const rankope_predictions) -> Result<Predictions<'a>> {
    // SAFETY: the contract covers the predictions and their arrays.
    unsafe {
        let from = input(given, "predictions")?;
        with_spans(|spans| {
            let mut to = Predictions::new(
                spans.get(&from.relevance, "relevance"),
                spans.get(&from.examination, "examination"),
            );
            to.carry = spans.get(&from.carry, "carry");
            to.target_examination = spans.get(&from.target_examination, "target_examination");
            (to.control, to.depth) = (spans.get(&from.control, "control"), from.depth);
            to.payoffs = spans.get(&from.payoffs, "payoffs");
            to
        })
    }
}

impl rankope_options {
    /// All but the callbacks.
    unsafe fn read<'a>(&self) -> Result<Options<'a>> {
        let mut o = Options::default();
        // SAFETY: the contract covers what the options point to.
        let (worth, model, names) = with_spans(|spans| unsafe {
            (o.curve, o.label) = (spans.get(&self.curve, "curve"), spans.get(&self.label, "label"));
            o.kept_features = spans.get(&self.kept_features, "kept_features");
            (
                spans.get(&self.metric_weights, "metric_weights"),
                spans.get(&self.model, "model"),
                spans.get(&self.names, "names"),
            )
        })?;
        if !cfg!(rankope_lean) {
            o.names = utf8(names, "names")?;
        }
        if !self.predictions.is_null() {
            // SAFETY: the contract covers them too.
            o.predictions = Some(unsafe { read_predictions(self.predictions) }?);
        }
        // An empty file must not pass for no model, and so start a fit.
        if !self.model.data.is_null() {
            o.model = Some(Model::reopen(model)?);
        }
        o.metric = match self.metric {
            RANKOPE_METRIC_CLICKS => Metric::Clicks,
            RANKOPE_METRIC_DCG => Metric::Dcg,
            RANKOPE_METRIC_CUSTOM => Metric::Custom(worth),
            RANKOPE_METRIC_ANY_CLICK => Metric::AnyClick,
            RANKOPE_METRIC_MRR => Metric::ReciprocalRank,
            _ => return Err(Fault::unknown("metric")),
        };
        Fault::argument("metric_weights", "they need RANKOPE_METRIC_CUSTOM")
            .unless(worth.is_empty() || self.metric == RANKOPE_METRIC_CUSTOM)?;
        Fault::argument("threads", "it must be at least 1, and more need a parallel_for")
            .unless(self.threads == 1 || (self.threads > 1 && self.parallel_for.is_some()))?;
        o.estimators = Estimators::from_bits(self.estimators)
            .ok_or(Fault::argument("estimators", "a bit is set that names no estimator"))?;
        o.weights = Weights::from_code(self.weights).ok_or(Fault::unknown("weights"))?;
        o.examination =
            Examination::from_code(self.examination).ok_or(Fault::unknown("examination"))?;
        o.clip = Some(self.clip).filter(|&clip| clip != 0.0);
        (o.confidence, o.seed) = (self.confidence, self.seed);
        (o.draws, o.window, o.passes, o.folds) = (self.draws, self.window, self.passes, self.folds);
        // The core refuses whatever is this large.
        o.grid = self.grid.try_into().unwrap_or(u32::MAX);
        (o.published, o.resumable) = (self.published != 0, self.resumable != 0);
        (o.checks, o.anytime) = (self.unchecked == 0, self.anytime != 0);
        o.runtime.vector_unit = read_unit(self.vector_unit)?;
        Ok(o)
    }
}

/// Lends `call` the options. They borrow their callbacks from this frame.
pub(crate) unsafe fn with_options<T>(
    options: *const rankope_options,
    call: impl FnOnce(&Options<'_>) -> Result<T>,
) -> Result<T> {
    // SAFETY: the contract covers the options.
    let mut from = unsafe { input(options, "options") }?;
    // The one optional field whose default is not 0.
    if from.size <= offset_of!(rankope_options, threads) {
        from.threads = 1;
    }
    let (threads, user) = (from.threads, User(from.parallel_user));
    let parallel = from.parallel_for.map(|run| Foreign { run, user, threads });
    let user = User(from.progress_user);
    // SAFETY: by the contract it is a `rankope_progress`, and this is its own `user`.
    let progress = from.progress.map(|tell| move |done| unsafe { tell(user.get(), done) } == 0);
    let shards = ForeignShards(from.shards, User(from.shards_user));
    // SAFETY: the contract covers what the options point to.
    let mut options = unsafe { from.read() };
    let options = options.as_mut().map_err(|fault| *fault)?;
    options.runtime.parallel = parallel.as_ref().map(|parallel| parallel as _);
    options.runtime.progress = progress.as_ref().map(|progress| progress as _);
    options.shards = shards.0.map(|_| &shards as _);
    call(options)
}

/// The same for Rust code that C options are handed to, as Python's are. A refusal or a panic comes back
/// as its status, its column and its cause.
pub unsafe fn lend_options<T>(
    options: *const rankope_options,
    call: impl FnOnce(&Options<'_>) -> T,
) -> core::result::Result<T, (rankope_status, &'static str, &'static str)> {
    // SAFETY: the contract covers the options.
    let lent = catch(|| unsafe { with_options(options, |options| Ok(call(options))) });
    lent.unwrap_or(Err(BUG)).map_err(|fault| {
        let (status, column, _, cause) = fault.parts();
        (status, column, cause)
    })
}

/// Checks the options' model in full, in the calls that are not made once a request.
pub(crate) fn verify_model(options: &Options<'_>) -> Result<()> {
    options.model.as_ref().map(|model| Model::load(model.as_bytes())).transpose()?;
    Ok(())
}

/// The body of each function that sizes something from dimensions and options.
pub(crate) unsafe fn give_size(
    dimensions: *const rankope_dimensions,
    options: *const rankope_options,
    bytes: *mut usize,
    error: *mut rankope_error,
    size: &dyn Fn(&Dimensions, &Options<'_>) -> Result<usize>,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (d, out) = (read_dimensions(dimensions)?, output(bytes, "bytes")?);
            out.write(with_options(options, |options| size(&d, options))?);
            Ok(())
        })
    }
}
