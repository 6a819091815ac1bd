//! A synthetic world like a production log.

use crate::error::{Fault, Result, boundary, rankope_error, rankope_status};
use crate::growable::{Output, growable, input};
use crate::pointers::{output, rankope_out, scratch, with_spans};
use core::ffi::c_void;
use core::ptr::null_mut;
use rankope::{Shop, ShopLogger, ShopSample, ShopTarget, Shopper, StoredScores};

/// A shop's context features: mobile.
pub const RANKOPE_SHOP_CONTEXT_WIDTH: usize = 1;
/// Its candidate features: text, price, reviews and sale.
pub const RANKOPE_SHOP_FEATURE_WIDTH: usize = 4;

const _: () = assert!(
    RANKOPE_SHOP_CONTEXT_WIDTH == Shop::CONTEXT.len()
        && RANKOPE_SHOP_FEATURE_WIDTH == Shop::FEATURES.len()
);

/// A synthetic shop: a long tail of items, returning users, candidates that differ by request, and
/// two similar rankers. The target sorts by its score. Start from rankope_shop_init().
#[repr(C)]
pub struct rankope_shop {
    /// sizeof(rankope_shop)
    pub size: usize,
    /// The size of the catalogue.
    pub items: usize,
    /// The candidates of every impression.
    pub candidates: usize,
    /// The length of every list.
    pub positions: usize,
    /// How many users there are.
    pub clusters: usize,
    /// RANKOPE_SHOPPER_*: how they click.
    pub users: u32,
    /// RANKOPE_SHOP_LOGGER_*. rankope_shop_set_logger() sets it with its default parameter.
    pub logger: u32,
    /// The logger's chance, temperature, step or top. It is 0 for a deterministic one.
    pub logger_parameter: f64,
    /// The share of the logger's error that the target is rid of. Below 0, it has more.
    pub gain: f64,
    /// The size of the target's own error, where the logger's is 1.
    pub churn: f64,
    /// If above 0, only this many requests exist, each with fixed candidates, features and scores.
    pub recurring: usize,
    /// Flag: scores are probabilities, on a scale that differs by query and by ranker.
    pub probabilities: u32,
    /// RANKOPE_STORED_SCORES_*: what the log keeps of the logger's scores.
    pub stored_scores: u32,
    /// The weight in the relevance logit of an interaction that only the target knows.
    pub pattern: f64,
    /// Flag: the target serves in the logger's place, as in the other arm of an A/B test.
    pub treatment: u32,
    /// How far the target favours cheap items: its score loses this times the log of the price.
    pub thrift: f64,
}

growable!(rankope_shop {
    required: [
        items,
        candidates,
        positions,
        clusters,
        users,
        logger,
        logger_parameter,
        gain,
        churn
    ],
    optional: [recurring, probabilities, stored_scores, pattern, treatment, thrift]
});

/// Where a shop's log goes: the arrays of a rankope_log, and of its two rankers. Start from zeros.
/// Each array has exactly its length, or is left empty.
#[repr(C)]
pub struct rankope_shop_sample {
    /// sizeof(rankope_shop_sample)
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
    /// Per impression: a row of RANKOPE_SHOP_CONTEXT_WIDTH.
    pub context: rankope_out<f32>,
    /// Per candidate: a row of RANKOPE_SHOP_FEATURE_WIDTH.
    pub features: rankope_out<f32>,
    /// Per impression.
    pub queries: rankope_out<u64>,
    /// Per impression: its user.
    pub clusters: rankope_out<u64>,
    /// Per candidate: the logger's score as the log keeps it. It must be empty if that keeps none.
    pub logging_scores: rankope_out<f64>,
    /// Per candidate.
    pub target_scores: rankope_out<f64>,
    /// Per impression: 1 where the logger showed a uniform list, else 0.
    pub served: rankope_out<u8>,
    /// Per candidate: the true relevance.
    pub relevance: rankope_out<f64>,
    /// Per slot: what it sold, less any refund.
    pub revenue: rankope_out<f64>,
}

growable!(rankope_shop_sample {
    required: [candidate_offsets, slot_offsets, shown, positions, clicks],
    optional: [
        items,
        context,
        features,
        queries,
        clusters,
        logging_scores,
        target_scores,
        served,
        relevance,
        revenue
    ]
});

/// The expected clicks per impression on the requests of one call. They are exact.
#[repr(C)]
pub struct rankope_shop_truth {
    /// sizeof(rankope_shop_truth), set by the caller.
    pub size: usize,
    /// Of the lists that were shown.
    pub logged: f64,
    /// Of the target's lists, less `logged`.
    pub lift: f64,
    /// The same two of revenue.
    pub logged_revenue: f64,
    /// Of the target's lists, less `logged_revenue`.
    pub revenue_lift: f64,
}

growable!(rankope_shop_truth {
    required: [logged],
    optional: [lift, logged_revenue, revenue_lift]
});

unsafe fn read_shop(shop: *const rankope_shop) -> Result<Shop> {
    // SAFETY: the contract covers it.
    let (from, mut s) = (unsafe { input(shop, "shop") }?, Shop::default());
    (s.items, s.candidates, s.positions) = (from.items, from.candidates, from.positions);
    (s.clusters, s.recurring) = (from.clusters, from.recurring);
    s.users = Shopper::from_code(from.users).ok_or(Fault::unknown("users"))?;
    s.logger = ShopLogger::from_code(from.logger).ok_or(Fault::unknown("logger"))?;
    s.logger_parameter = Some(from.logger_parameter);
    s.stored_scores =
        StoredScores::from_code(from.stored_scores).ok_or(Fault::unknown("stored_scores"))?;
    (s.gain, s.churn, s.pattern, s.thrift) = (from.gain, from.churn, from.pattern, from.thrift);
    (s.probabilities, s.treatment) = (from.probabilities != 0, from.treatment != 0);
    Ok(s)
}

fn write_shop(out: Output<rankope_shop>, s: &Shop) {
    out.write(&|out| {
        *out = rankope_shop {
            size: out.size,
            items: s.items,
            candidates: s.candidates,
            positions: s.positions,
            clusters: s.clusters,
            users: s.users as u32,
            logger: s.logger as u32,
            logger_parameter: s.parameter(),
            gain: s.gain,
            churn: s.churn,
            recurring: s.recurring,
            probabilities: s.probabilities.into(),
            stored_scores: s.stored_scores as u32,
            pattern: s.pattern,
            treatment: s.treatment.into(),
            thrift: s.thrift,
        }
    });
}

/// Sets the default shop: 20,000 items, 30 candidates, 10 positions, a deterministic logger and a
/// better target. `size` is sizeof(rankope_shop). It fails only if that is wrong, or the pointer is.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shop_init(shop: *mut rankope_shop, size: usize) -> rankope_status {
    // SAFETY: by the contract it has `size` bytes, and a null error is never written.
    unsafe {
        boundary(null_mut(), || {
            write_shop(Output::blank(shop, size, "shop")?, &Shop::default());
            Ok(())
        })
    }
}

/// Sets `logger` to a RANKOPE_SHOP_LOGGER_*, and `logger_parameter` to the default of that kind.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shop_set_logger(
    shop: *mut rankope_shop,
    logger: u32,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let mut changed = read_shop(shop)?;
            changed.logger = ShopLogger::from_code(logger).ok_or(Fault::unknown("logger"))?;
            changed.logger_parameter = None;
            write_shop(Output::new(shop, "shop")?, &changed);
            Ok(())
        })
    }
}

/// Sets `gain` and `churn` to those of a RANKOPE_SHOP_TARGET_*.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shop_set_target(
    shop: *mut rankope_shop,
    target: u32,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let target = ShopTarget::from_code(target).ok_or(Fault::unknown("target"))?;
            let changed = read_shop(shop)?.with_target(target);
            write_shop(Output::new(shop, "shop")?, &changed);
            Ok(())
        })
    }
}

/// The workspace of rankope_shop_simulate(). It checks the settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shop_workspace_size(
    shop: *const rankope_shop,
    bytes: *mut usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            output(bytes, "bytes")?.write(read_shop(shop)?.workspace_size()?);
            Ok(())
        })
    }
}

/// Writes `impressions` impressions of the endless log of `seed`, from number `first` on, to the
/// arrays of `sample`, and the truth on them to `truth`. A log is the same however it is cut into
/// calls. One seed gives the same requests whatever the rankers and the kind of user.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_shop_simulate(
    shop: *const rankope_shop,
    seed: u64,
    first: u64,
    impressions: usize,
    workspace: *mut c_void,
    workspace_bytes: usize,
    sample: *const rankope_shop_sample,
    truth: *mut rankope_shop_truth,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (shop, truth) = (read_shop(shop)?, Output::new(truth, "truth")?);
            let (to, mut out) = (input(sample, "sample")?, ShopSample::default());
            with_spans(|spans| {
                out.candidate_offsets = spans.get_mut(&to.candidate_offsets, "candidate_offsets");
                out.slot_offsets = spans.get_mut(&to.slot_offsets, "slot_offsets");
                out.shown = spans.get_mut(&to.shown, "shown");
                out.positions = spans.get_mut(&to.positions, "positions");
                out.clicks = spans.get_mut(&to.clicks, "clicks");
                out.items = spans.get_mut(&to.items, "items");
                out.context = spans.get_mut(&to.context, "context");
                out.features = spans.get_mut(&to.features, "features");
                out.queries = spans.get_mut(&to.queries, "queries");
                out.clusters = spans.get_mut(&to.clusters, "clusters");
                out.logging_scores = spans.get_mut(&to.logging_scores, "logging_scores");
                out.target_scores = spans.get_mut(&to.target_scores, "target_scores");
                out.served = spans.get_mut(&to.served, "served");
                out.relevance = spans.get_mut(&to.relevance, "relevance");
                out.revenue = spans.get_mut(&to.revenue, "revenue");
            })?;
            let workspace = scratch(workspace, workspace_bytes)?;
            let found = shop.simulate_in(seed, first, impressions, &mut out, workspace)?;
            truth.write(&|out| {
                (out.logged, out.lift) = (found.logged, found.lift);
                (out.logged_revenue, out.revenue_lift) = (found.logged_revenue, found.revenue_lift);
            });
            Ok(())
        })
    }
}
