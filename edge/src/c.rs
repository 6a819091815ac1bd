//! The C interface. The doc comments of public items become `include/rankope_edge.h`, so they speak C.
#![allow(non_camel_case_types, reason = "the types have their C names")]
#![allow(clippy::missing_safety_doc, reason = "the top of the header has the one contract")]

use crate::{Error, Impression, MESSAGE_BYTES, Sums};

/// A size that an environment variable of the build may set.
const fn size(given: Option<&str>, usual: usize) -> usize {
    let Some(text) = given else { return usual };
    match usize::from_str_radix(text, 10) {
        Ok(size @ 1..=255) => size,
        #[expect(clippy::panic, reason = "it fails the build, not a call")]
        _ => panic!("RANKOPE_EDGE_CANDIDATES and RANKOPE_EDGE_POSITIONS must be from 1 to 255"),
    }
}

/// cbindgen:ignore
type Model<'a> = crate::Model<
    'a,
    { size(option_env!("RANKOPE_EDGE_CANDIDATES"), 10) },
    { size(option_env!("RANKOPE_EDGE_POSITIONS"), 5) },
>;

/// RANKOPE_EDGE_OK, or one of RANKOPE_EDGE_ERROR_*.
pub type rankope_edge_status = u32;
/// The call succeeded.
pub const RANKOPE_EDGE_OK: rankope_edge_status = 0;
/// A pointer that is needed is null or misaligned.
pub const RANKOPE_EDGE_ERROR_POINTER: rankope_edge_status = 1;
/// The model's bytes are damaged, cut short, or not from `rankope export`.
pub const RANKOPE_EDGE_ERROR_MODEL: rankope_edge_status = 2;
/// The sums were made with another model, logger or target.
pub const RANKOPE_EDGE_ERROR_OTHER_MODEL: rankope_edge_status = 3;
/// There are more candidates or positions than the archive was built for.
pub const RANKOPE_EDGE_ERROR_TOO_LARGE: rankope_edge_status = 4;
/// An array that the model or the logger needs is missing, or a width is not the model's.
pub const RANKOPE_EDGE_ERROR_LENGTH: rankope_edge_status = 5;
/// A score, a feature or a propensity is NaN or infinite.
pub const RANKOPE_EDGE_ERROR_NOT_FINITE: rankope_edge_status = 6;
/// A shown index is past the candidates, an item is shown twice, or a click is not 0 or 1.
pub const RANKOPE_EDGE_ERROR_LIST: rankope_edge_status = 7;
/// The logger gives a shown item a chance of under 1e-15, or a propensity is over 1.
pub const RANKOPE_EDGE_ERROR_IMPOSSIBLE: rankope_edge_status = 8;
/// A sum would overflow.
pub const RANKOPE_EDGE_ERROR_OVERFLOW: rankope_edge_status = 9;

/// The length of every message.
pub const RANKOPE_EDGE_MESSAGE_BYTES: usize = 428;

/// What a device keeps of its impressions. Start from zeros.
#[repr(C)]
pub struct rankope_edge_sums {
    /// Only the library reads or writes these.
    pub opaque: [u32; 178],
}

const _: () = assert!(RANKOPE_EDGE_MESSAGE_BYTES == MESSAGE_BYTES);
const _: () =
    assert!(size_of::<rankope_edge_sums>() == size_of::<Sums>() && align_of::<Sums>() == 4);
const _: () = assert!(Error::Model as u32 == RANKOPE_EDGE_ERROR_MODEL);
const _: () = assert!(Error::Overflow as u32 == RANKOPE_EDGE_ERROR_OVERFLOW);

/// What a request could show, what it showed from position 1 on, and the clicks. An array that neither
/// the model nor the logger needs may be NULL.
#[repr(C)]
pub struct rankope_edge_impression {
    /// How many candidates it has.
    pub candidates: u16,
    /// How many of them it showed.
    pub slots: u16,
    /// The length of `context`.
    pub context_width: u16,
    /// The length of a row of `features`.
    pub feature_width: u16,
    /// Per candidate. Ties go to the earlier one.
    pub target_scores: *const f32,
    /// Per slot: the index of its candidate.
    pub shown: *const u32,
    /// Per slot: 0 or 1.
    pub clicks: *const u8,
    /// Per candidate: for a logger that follows them, or a model that was fitted with them.
    pub logging_scores: *const f32,
    /// Per slot, for a logger that gives them: the probability of its item at its position.
    pub propensities: *const f32,
    /// Per candidate: its id, for a model that was fitted with ids.
    pub items: *const u64,
    /// The request's features.
    pub context: *const f32,
    /// Per candidate: a row of features.
    pub features: *const f32,
    /// The request's query, if it has one.
    pub query: *const u64,
}

/// Empty for a null pointer, and `None` for a misaligned one.
unsafe fn array<'a, T>(data: *const T, len: usize) -> Option<&'a [T]> {
    if data.is_null() {
        return Some(&[]);
    }
    // SAFETY: it is aligned, and by the contract has `len` values.
    (data.is_aligned() && len <= isize::MAX as usize / size_of::<T>())
        .then(|| unsafe { core::slice::from_raw_parts(data, len) })
}

impl rankope_edge_impression {
    #[inline(always)]
    unsafe fn read<'a>(&self) -> Option<Impression<'a>> {
        let (count, slots) = (usize::from(self.candidates), usize::from(self.slots));
        // SAFETY: the contract covers each array.
        let one = unsafe {
            Impression {
                target_scores: array(self.target_scores, count)?,
                shown: array(self.shown, slots)?,
                clicks: array(self.clicks, slots)?,
                logging_scores: array(self.logging_scores, count)?,
                propensities: array(self.propensities, slots)?,
                items: array(self.items, count)?,
                context: array(self.context, self.context_width.into())?,
                features: array(self.features, count * usize::from(self.feature_width))?,
                query: array(self.query, 1)?.first().copied(),
            }
        };
        // These two give the counts, so a missing one must not pass for an empty page.
        (one.target_scores.len() == count && one.shown.len() == slots).then_some(one)
    }
}

fn status(outcome: Option<Result<(), Error>>) -> rankope_edge_status {
    outcome.map_or(RANKOPE_EDGE_ERROR_POINTER, |own| {
        own.map_or_else(|error| error as u32, |()| RANKOPE_EDGE_OK)
    })
}

/// Checks the model in full, and adds an impression. A failure leaves the sums as they were.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_edge_observe(
    sums: *mut rankope_edge_sums,
    model: *const u8,
    model_bytes: usize,
    impression: *const rankope_edge_impression,
) -> rankope_edge_status {
    // SAFETY: the contract covers every argument, and any bits are a value of `Sums`.
    let call = || unsafe {
        let sums = Some(sums.cast::<Sums>()).filter(|own| own.is_aligned())?.as_mut()?;
        let impression = array(impression, 1)?.first()?.read()?;
        let model = Model::open(array(model, model_bytes)?);
        Some(
            model
                .as_ref()
                .map_err(|&error| error)
                .and_then(|model| model.observe(&impression, sums)),
        )
    };
    status(call())
}

/// Writes all the sums so far, as RANKOPE_EDGE_MESSAGE_BYTES bytes. A server should get each impression
/// once: either zero the sums after each message, or keep only a device's last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_edge_message(
    sums: *const rankope_edge_sums,
    model: *const u8,
    model_bytes: usize,
    message: *mut u8,
) -> rankope_edge_status {
    // SAFETY: the contract covers every argument, and any bits are a value of `Sums`.
    let call = || unsafe {
        let (sums, out) = (
            array(sums.cast::<Sums>(), 1)?.first()?,
            message.cast::<[u8; MESSAGE_BYTES]>().as_mut()?,
        );
        let model = Model::open(array(model, model_bytes)?);
        Some(model.as_ref().map_err(|&error| error).and_then(|model| model.message(sums, out)))
    };
    status(call())
}

/// A program links only if the optimiser has removed every way to get here.
#[cfg(all(panic = "abort", not(fuzzing)))]
#[panic_handler]
fn cannot_panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // SAFETY: nothing defines it, so no program that could call it exists.
    unsafe extern "C" {
        /// cbindgen:ignore
        safe fn rankope_edge_can_panic() -> !;
    }
    rankope_edge_can_panic()
}
