//! The slot kernel.

use crate::error::{boundary, rankope_error, rankope_status};
use crate::growable::{Output, growable, input};
use crate::pointers::{array_mut, rankope_span, with_spans};
use crate::runtime::read_unit;
use rankope::Slots;

/// The caller's own numbers for each shown slot, in any order. Start from zeros.
#[repr(C)]
pub struct rankope_slots {
    /// sizeof(rankope_slots)
    pub size: usize,
    /// The logger's probability of the item at its position, above 0.
    pub logging: rankope_span<f64>,
    /// The target's.
    pub target: rankope_span<f64>,
    /// The examination under the shown ranking, above 0.
    pub examination: rankope_span<f64>,
    /// The mean examination over the target's rankings that put the item there.
    pub target_examination: rankope_span<f64>,
    /// The item's relevance.
    pub relevance: rankope_span<f64>,
    /// 0 or 1.
    pub clicks: rankope_span<u8>,
    /// Optional: what a click there is worth. It is 1 otherwise.
    pub worth: rankope_span<f64>,
    /// The largest weight; 0 for no clipping.
    pub clip: f64,
    /// RANKOPE_VECTOR_UNIT_*
    pub vector_unit: u32,
}

growable!(rankope_slots {
    required: [logging, target, examination, target_examination, relevance, clicks],
    optional: [worth, clip, vector_unit]
});

/// Sums over the slots, with w = target * target_examination / (logging * examination).
#[repr(C)]
pub struct rankope_slot_sums {
    /// sizeof(rankope_slot_sums), set by the caller.
    pub size: usize,
    /// Of worth * w * click. Over the number of impressions, it is LE-IIPS.
    pub weighted_clicks: f64,
    /// Of worth * w * (click - examination * relevance). Over the number of impressions, it is what
    /// ED-DR adds to the direct method.
    pub residuals: f64,
    /// Of w.
    pub weights: f64,
    /// Of w squared.
    pub squared_weights: f64,
    /// The largest w.
    pub largest_weight: f64,
}

growable!(rankope_slot_sums {
    required: [weighted_clicks, residuals],
    optional: [weights, squared_weights, largest_weight]
});

/// Sums the slots, with no workspace. It writes each one's w to `weights`, unless `weights_len` is
/// 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_slots_sum(
    slots: *const rankope_slots,
    weights: *mut f64,
    weights_len: usize,
    sums: *mut rankope_slot_sums,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let (from, out) = (input(slots, "slots")?, Output::new(sums, "sums")?);
            let mut slots = with_spans(|spans| {
                let mut slots = Slots::new(
                    spans.get(&from.logging, "logging"),
                    spans.get(&from.target, "target"),
                    spans.get(&from.examination, "examination"),
                    spans.get(&from.target_examination, "target_examination"),
                    spans.get(&from.relevance, "relevance"),
                    spans.get(&from.clicks, "clicks"),
                );
                slots.worth = spans.get(&from.worth, "worth");
                slots
            })?;
            slots.clip = Some(from.clip).filter(|&clip| clip != 0.0);
            let weights = array_mut(weights, weights_len, "weights")?;
            let found = slots.sum(weights, read_unit(from.vector_unit)?)?;
            out.write(&|out| {
                (out.weighted_clicks, out.residuals) = (found.weighted_clicks, found.residuals);
                (out.weights, out.squared_weights) = (found.weights, found.squared_weights);
                out.largest_weight = found.largest_weight;
            });
            Ok(())
        })
    }
}
