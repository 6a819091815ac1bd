//! The names and messages of the constants, so that bindings hold no tables.

use crate::error::{self, Fault, boundary, rankope_error, rankope_status};
use crate::pointers::{check, output};
use crate::{options, policy};
use core::ffi::{CStr, c_char};
use rankope::{
    Behaviour, Caveat, Estimator, Examination, Gaps, Note, Unavailable, VectorUnit, Verdict,
    Warning, Weights,
};
use rankope::{ShopLogger, ShopTarget, Shopper, StoredScores, Subject};

/// RANKOPE_OK and RANKOPE_ERROR_*. They have messages.
pub const RANKOPE_ENUM_STATUS: u32 = 1;
/// RANKOPE_PLACE_*
pub const RANKOPE_ENUM_PLACE: u32 = 2;
/// RANKOPE_POLICY_*
pub const RANKOPE_ENUM_POLICY: u32 = 3;
/// RANKOPE_METRIC_*
pub const RANKOPE_ENUM_METRIC: u32 = 4;
/// RANKOPE_GAPS_*
pub const RANKOPE_ENUM_GAPS: u32 = 5;
/// RANKOPE_ESTIMATOR_*
pub const RANKOPE_ENUM_ESTIMATOR: u32 = 6;
/// RANKOPE_WEIGHTS_*
pub const RANKOPE_ENUM_WEIGHTS: u32 = 7;
/// RANKOPE_EXAMINATION_*
pub const RANKOPE_ENUM_EXAMINATION: u32 = 8;
/// RANKOPE_VECTOR_UNIT_*
pub const RANKOPE_ENUM_VECTOR_UNIT: u32 = 9;
/// RANKOPE_BEHAVIOUR_*
pub const RANKOPE_ENUM_BEHAVIOUR: u32 = 10;
/// RANKOPE_VERDICT_*
pub const RANKOPE_ENUM_VERDICT: u32 = 11;
/// RANKOPE_WARNING_*. They have messages.
pub const RANKOPE_ENUM_WARNING: u32 = 12;
/// RANKOPE_UNAVAILABLE_*. They have messages.
pub const RANKOPE_ENUM_UNAVAILABLE: u32 = 13;
/// RANKOPE_CAVEAT_*. They have messages.
pub const RANKOPE_ENUM_CAVEAT: u32 = 14;
/// RANKOPE_NOTE_*. They have messages.
pub const RANKOPE_ENUM_NOTE: u32 = 15;
/// RANKOPE_SHOPPER_*
pub const RANKOPE_ENUM_SHOPPER: u32 = 16;
/// RANKOPE_SHOP_LOGGER_*
pub const RANKOPE_ENUM_SHOP_LOGGER: u32 = 17;
/// RANKOPE_SHOP_TARGET_*
pub const RANKOPE_ENUM_SHOP_TARGET: u32 = 18;
/// RANKOPE_STORED_SCORES_*
pub const RANKOPE_ENUM_STORED_SCORES: u32 = 19;
/// RANKOPE_SUBJECT_*
pub const RANKOPE_ENUM_SUBJECT: u32 = 20;
/// Every code of every enumeration is below this. To list one, ask rankope_name() for each.
pub const RANKOPE_CODE_LIMIT: u32 = 64;

/// The name and the message.
fn status(code: rankope_status) -> Option<[&'static CStr; 2]> {
    Some(match code {
        error::RANKOPE_OK => [c"ok", c"The call succeeded."],
        error::RANKOPE_ERROR_NULL_POINTER => {
            [c"null-pointer", c"A pointer that is needed is null."]
        }
        error::RANKOPE_ERROR_ARGUMENT => {
            [c"argument", c"An argument, an option or a size is wrong."]
        }
        error::RANKOPE_ERROR_LOG => [c"log", c"A column of the log is malformed."],
        error::RANKOPE_ERROR_POLICY => {
            [c"policy", c"A policy or a prediction does not fit the log."]
        }
        error::RANKOPE_ERROR_BUFFER => [c"buffer", c"A buffer is too short or misaligned."],
        error::RANKOPE_ERROR_FORMAT => [c"format", c"A model or an accumulator is damaged."],
        error::RANKOPE_ERROR_MISMATCH => [c"mismatch", c"The arguments do not belong together."],
        error::RANKOPE_ERROR_LIMIT => [c"limit", c"A stated limit is exceeded."],
        error::RANKOPE_ERROR_CANCELLED => [c"cancelled", c"The progress callback asked to stop."],
        error::RANKOPE_ERROR_INTERNAL => [c"internal", c"A bug in rankope was caught."],
        _ => return None,
    })
}

fn name_of(enumeration: u32, code: u32) -> Option<&'static CStr> {
    Some(match (enumeration, code) {
        (RANKOPE_ENUM_STATUS, _) => status(code)?[0],
        (RANKOPE_ENUM_PLACE, error::RANKOPE_PLACE_NONE) => c"none",
        (RANKOPE_ENUM_PLACE, error::RANKOPE_PLACE_IMPRESSION) => c"impression",
        (RANKOPE_ENUM_PLACE, error::RANKOPE_PLACE_CANDIDATE) => c"candidate",
        (RANKOPE_ENUM_PLACE, error::RANKOPE_PLACE_SLOT) => c"slot",
        (RANKOPE_ENUM_PLACE, error::RANKOPE_PLACE_ELEMENT) => c"element",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_PLACKETT_LUCE) => c"plackett-luce",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_EPSILON_GREEDY) => c"epsilon-greedy",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_RANKINGS) => c"rankings",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_MARGINALS) => c"marginals",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_LOGGED) => c"logged",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_EMPIRICAL) => c"empirical",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_AS_SHOWN) => c"as-shown",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_SHUFFLE) => c"shuffle",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_SWAP) => c"swap",
        (RANKOPE_ENUM_POLICY, policy::RANKOPE_POLICY_SEVERAL) => c"several",
        (RANKOPE_ENUM_METRIC, options::RANKOPE_METRIC_CLICKS) => c"clicks",
        (RANKOPE_ENUM_METRIC, options::RANKOPE_METRIC_DCG) => c"dcg",
        (RANKOPE_ENUM_METRIC, options::RANKOPE_METRIC_CUSTOM) => c"custom",
        (RANKOPE_ENUM_METRIC, options::RANKOPE_METRIC_ANY_CLICK) => c"any-click",
        (RANKOPE_ENUM_METRIC, options::RANKOPE_METRIC_MRR) => c"mrr",
        (RANKOPE_ENUM_GAPS, _) => Gaps::from_code(code)?.c_name(),
        (RANKOPE_ENUM_ESTIMATOR, _) => Estimator::from_code(code)?.c_name(),
        (RANKOPE_ENUM_WEIGHTS, _) => Weights::from_code(code)?.c_name(),
        (RANKOPE_ENUM_EXAMINATION, _) => Examination::from_code(code)?.c_name(),
        (RANKOPE_ENUM_VECTOR_UNIT, _) => VectorUnit::from_code(code)?.c_name(),
        (RANKOPE_ENUM_BEHAVIOUR, _) => Behaviour::from_code(code)?.c_name(),
        (RANKOPE_ENUM_SHOPPER, _) => Shopper::from_code(code)?.c_name(),
        (RANKOPE_ENUM_SHOP_LOGGER, _) => ShopLogger::from_code(code)?.c_name(),
        (RANKOPE_ENUM_SHOP_TARGET, _) => ShopTarget::from_code(code)?.c_name(),
        (RANKOPE_ENUM_STORED_SCORES, _) => StoredScores::from_code(code)?.c_name(),
        (RANKOPE_ENUM_SUBJECT, _) => Subject::from_code(code)?.c_name(),
        (RANKOPE_ENUM_VERDICT, _) => Verdict::from_code(code)?.c_name(),
        (RANKOPE_ENUM_WARNING, _) => Warning::from_code(code)?.c_name(),
        (RANKOPE_ENUM_UNAVAILABLE, _) => Unavailable::from_code(code)?.c_name(),
        (RANKOPE_ENUM_NOTE, _) => Note::from_code(code)?.c_name(),
        (RANKOPE_ENUM_CAVEAT, _) => Caveat::from_code(code)?.c_name(),
        _ => return None,
    })
}

/// The stable name of a code of a RANKOPE_ENUM_*, such as "ed-dr", or NULL if there is no such
/// code. The text is static.
#[unsafe(no_mangle)]
pub extern "C" fn rankope_name(enumeration: u32, code: u32) -> *const c_char {
    name_of(enumeration, code).map_or(core::ptr::null(), CStr::as_ptr)
}

/// What a code means and what to do about it, or NULL if it has no message. The text is static
/// UTF-8.
#[unsafe(no_mangle)]
pub extern "C" fn rankope_message(enumeration: u32, code: u32) -> *const c_char {
    let message = match enumeration {
        RANKOPE_ENUM_STATUS => status(code).map(|[_, message]| message),
        RANKOPE_ENUM_WARNING => Warning::from_code(code).map(Warning::c_message),
        RANKOPE_ENUM_UNAVAILABLE => Unavailable::from_code(code).map(Unavailable::c_message),
        RANKOPE_ENUM_NOTE => Note::from_code(code).map(Note::c_message),
        RANKOPE_ENUM_CAVEAT => Caveat::from_code(code).map(Caveat::c_message),
        _ => None,
    };
    message.map_or(core::ptr::null(), CStr::as_ptr)
}

/// The code of a RANKOPE_ENUM_* that has this name, which ends in a NUL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_from_name(
    enumeration: u32,
    name: *const c_char,
    code: *mut u32,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument, and `name` is read only once it passed `check`.
    unsafe {
        boundary(error, || {
            check(name, 1, "name")?;
            let (name, out) = (Some(CStr::from_ptr(name)), output(code, "code")?);
            let found = (0..RANKOPE_CODE_LIMIT).find(|&code| name_of(enumeration, code) == name);
            out.write(found.ok_or(Fault::argument("name", "the enumeration has no such name"))?);
            Ok(())
        })
    }
}

/// The version of the library, as static text. RANKOPE_VERSION is that of the header.
#[unsafe(no_mangle)]
pub extern "C" fn rankope_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
