//! Synthetic worlds with a known truth.

use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::growable::{Output, growable, input};
use crate::pointers::{output, rankope_out, scratch, with_spans};
use core::ffi::c_void;
use rankope::{Behaviour, Sample, World};

/// A synthetic world. Start from rankope_world_init().
///
/// Contexts are standard normal, and relevance is logistic in them. The logger is Plackett-Luce,
/// and the target is epsilon-greedy on relevance.
#[repr(C)]
pub struct rankope_world {
    /// sizeof(rankope_world)
    pub size: usize,
    /// The candidates of every impression.
    pub items: usize,
    /// The length of every list.
    pub positions: usize,
    /// Context features.
    pub features: usize,
    /// RANKOPE_BEHAVIOUR_*: how users examine.
    pub behaviour: u32,
    /// Flag: the target puts the least relevant first.
    pub reversed: u32,
    /// The behaviour's lambda.
    pub decay: f64,
    /// The behaviour's beta.
    pub attention: f64,
    /// The chance that a user leaves after a click.
    pub leaving: f64,
    /// The logger's.
    pub temperature: f64,
    /// The target's.
    pub epsilon: f64,
    /// Scales relevance, and so the click rate. From 0 to 1.
    pub click_rate: f64,
    /// The weight in the relevance logit of a feature that both rankers see and the log omits.
    pub omitted: f64,
    /// The weight in the relevance logit of terms that are curved in the context.
    pub curvature: f64,
    /// Seeds the coefficients, with `has_coefficients`.
    pub coefficients: u64,
    /// Flag: draw other coefficients than the paper's.
    pub has_coefficients: u32,
}

growable!(rankope_world {
    required: [
        items,
        positions,
        features,
        behaviour,
        reversed,
        decay,
        attention,
        leaving,
        temperature,
        epsilon,
        click_rate
    ],
    optional: [omitted, curvature, coefficients, has_coefficients]
});

/// Where a simulated log goes: the arrays of a rankope_log, of its two policies, and of the true
/// rankope_predictions. Start from zeros. Each array has exactly its length, or is left empty.
#[repr(C)]
pub struct rankope_sample {
    /// sizeof(rankope_sample)
    pub size: usize,
    /// One more than the impressions.
    pub candidate_offsets: rankope_out<u32>,
    /// One more than the impressions.
    pub slot_offsets: rankope_out<u32>,
    /// Per slot.
    pub shown: rankope_out<u32>,
    /// Per slot.
    pub positions: rankope_out<u32>,
    /// Per slot.
    pub clicks: rankope_out<u8>,
    /// Per candidate.
    pub items: rankope_out<u64>,
    /// Per impression and feature.
    pub context: rankope_out<f32>,
    /// Per candidate: for Plackett-Luce at a temperature of 1.
    pub logging_scores: rankope_out<f64>,
    /// Per candidate: for epsilon-greedy with the world's epsilon.
    pub target_scores: rankope_out<f64>,
    /// Per candidate: the true relevance.
    pub relevance: rankope_out<f64>,
    /// Per slot: the true examination under the shown ranking, averaged over the clicks above.
    pub examination: rankope_out<f64>,
    /// Per candidate and position: the true mean examination under the target.
    pub target_examination: rankope_out<f64>,
}

growable!(rankope_sample {
    required: [candidate_offsets, slot_offsets, shown, positions, clicks],
    optional: [
        items,
        context,
        logging_scores,
        target_scores,
        relevance,
        examination,
        target_examination
    ]
});

/// The expected clicks per impression in a world.
#[repr(C)]
pub struct rankope_truth {
    /// sizeof(rankope_truth), set by the caller.
    pub size: usize,
    /// The target's.
    pub value: f64,
    /// Its Monte Carlo error.
    pub std_error: f64,
    /// The logger's.
    pub logged: f64,
    /// Its Monte Carlo error.
    pub logged_std_error: f64,
}

growable!(rankope_truth { required: [value, std_error], optional: [logged, logged_std_error] });

unsafe fn read_world(world: *const rankope_world) -> Result<World> {
    // SAFETY: the contract covers it.
    let (from, mut w) = (unsafe { input(world, "world") }?, World::default());
    (w.items, w.positions, w.features) = (from.items, from.positions, from.features);
    w.behaviour = Behaviour::from_code(from.behaviour).ok_or(Fault::unknown("behaviour"))?;
    (w.decay, w.attention, w.leaving) = (from.decay, from.attention, from.leaving);
    (w.temperature, w.epsilon, w.click_rate) = (from.temperature, from.epsilon, from.click_rate);
    (w.omitted, w.curvature, w.reversed) = (from.omitted, from.curvature, from.reversed != 0);
    w.coefficients = (from.has_coefficients != 0).then_some(from.coefficients);
    Ok(w)
}

/// Sets the paper's world: ten items, five positions, five features, and E3. `size` is
/// sizeof(rankope_world). It fails only if that is wrong, or the pointer is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_world_init(
    world: *mut rankope_world,
    size: usize,
) -> rankope_status {
    // SAFETY: by the contract it has `size` bytes, and a null error is never written.
    unsafe {
        boundary(core::ptr::null_mut(), || {
            let (out, w) = (Output::blank(world, size, "world")?, World::default());
            out.write(&|out| {
                *out = rankope_world {
                    size,
                    items: w.items,
                    positions: w.positions,
                    features: w.features,
                    behaviour: w.behaviour as u32,
                    reversed: w.reversed.into(),
                    decay: w.decay,
                    attention: w.attention,
                    leaving: w.leaving,
                    temperature: w.temperature,
                    epsilon: w.epsilon,
                    click_rate: w.click_rate,
                    omitted: w.omitted,
                    curvature: w.curvature,
                    coefficients: w.coefficients.unwrap_or(0),
                    has_coefficients: w.coefficients.is_some().into(),
                }
            });
            Ok(())
        })
    }
}

/// The workspace of rankope_world_simulate() and rankope_world_truth().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_world_workspace_size(
    world: *const rankope_world,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            output(bytes, "bytes")?.write(read_world(world)?.workspace_size()?);
            Ok(())
        })
    }
}

/// Writes `impressions` impressions of the endless log of `seed`, from number `first` on, to the
/// arrays of `sample`. A log is the same however it is cut into calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_world_simulate(
    world: *const rankope_world,
    seed: u64,
    first: u64,
    impressions: usize,
    workspace: *mut c_void,
    workspace_bytes: usize,
    sample: *const rankope_sample,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (to, mut out) = (input(sample, "sample")?, Sample::default());
            with_spans(|spans| {
                out.candidate_offsets = spans.get_mut(&to.candidate_offsets, "candidate_offsets");
                out.slot_offsets = spans.get_mut(&to.slot_offsets, "slot_offsets");
                out.shown = spans.get_mut(&to.shown, "shown");
                out.positions = spans.get_mut(&to.positions, "positions");
                out.clicks = spans.get_mut(&to.clicks, "clicks");
                out.items = spans.get_mut(&to.items, "items");
                out.context = spans.get_mut(&to.context, "context");
                out.logging_scores = spans.get_mut(&to.logging_scores, "logging_scores");
                out.target_scores = spans.get_mut(&to.target_scores, "target_scores");
                out.relevance = spans.get_mut(&to.relevance, "relevance");
                out.examination = spans.get_mut(&to.examination, "examination");
                out.target_examination =
                    spans.get_mut(&to.target_examination, "target_examination");
            })?;
            let workspace = scratch(workspace, workspace_bytes)?;
            Ok(read_world(world)?.simulate_in(seed, first, impressions, &mut out, workspace)?)
        })
    }
}

/// The true values over the whole population, by Monte Carlo over this many fresh contexts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_world_truth(
    world: *const rankope_world,
    seed: u64,
    contexts: u64,
    workspace: *mut c_void,
    workspace_bytes: usize,
    truth: *mut rankope_truth,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (world, out) = (read_world(world)?, Output::new(truth, "truth")?);
            let found = world.truth_in(seed, contexts, scratch(workspace, workspace_bytes)?)?;
            out.write(&|out| {
                (out.value, out.std_error) = (found.value, found.std_error);
                (out.logged, out.logged_std_error) = (found.logged, found.logged_std_error);
            });
            Ok(())
        })
    }
}
