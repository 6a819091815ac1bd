//! Lists that are added when they are shown, and clicks that are added when they come.

use crate::accumulator::open_mut;
use crate::error::{boundary, in_place, rankope_error, rankope_status};
use crate::log::{rankope_log, read_log};
use crate::options::{rankope_options, with_options};
use crate::pointers::{array, array_mut, scratch};
use crate::policy::rankope_policy;
use crate::rankers::with_rankers;
use core::ffi::{c_char, c_void};

/// Room for any token and its NUL. For one target without segments, 32 bytes are enough.
pub const RANKOPE_TOKEN_BYTES: usize = 160;
const _: () = assert!(RANKOPE_TOKEN_BYTES == rankope::TOKEN_BYTES);

/// Adds one impression as it is shown, with no click and no amount, and writes a token for each slot. Send
/// the token with the result, and pass it to rankope_accumulator_click() if that is clicked. A list that
/// gets no click needs no further call.
///
/// `tokens` has `tokens_bytes` in all, and `token_bytes` for each slot, as `char tokens[SLOTS][32]` has. A
/// token is safe in a URL, and ends in a NUL. A failure may zero them.
///
/// All else is as for rankope_accumulator_observe(), and so is the workspace. The log needs clusters, and
/// may leave its outcomes out. The options need the default model, or `names`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_serve(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    log: *const rankope_log,
    logging: *const rankope_policy,
    targets: *const rankope_policy,
    target_count: usize,
    options: *const rankope_options,
    workspace: *mut c_void,
    workspace_bytes: usize,
    tokens: *mut c_char,
    tokens_bytes: usize,
    token_bytes: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            with_rankers(logging, targets, target_count, &|rankers| {
                let (mut sums, log) = (open_mut(accumulator, accumulator_bytes)?, read_log(log));
                let (log, workspace) = (in_place(&log)?, scratch(workspace, workspace_bytes)?);
                let tokens = array_mut(tokens.cast(), tokens_bytes, "tokens")?;
                with_options(options, |options| {
                    Ok(sums
                        .serve_in(log, rankers, options, workspace, tokens, token_bytes)
                        .map(drop)?)
                })
            })
        })
    }
}

/// Adds a click on the slot that has this token. Any accumulator of the same experiment takes it, in any
/// process and with no model; merge them all for the report. It refuses a token that is damaged, or from
/// another experiment. It cannot tell that it has seen one before, so pass each clicked slot once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_click(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    token: *const c_char,
    token_len: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let token = array(token.cast::<u8>(), token_len, "token")?;
            Ok(open_mut(accumulator, accumulator_bytes)?.click(token)?)
        })
    }
}

/// The same for an `amount` of an outcome, counted from 0. It is no click, and a refund is a negative one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_accumulator_earn(
    accumulator: *mut u8,
    accumulator_bytes: usize,
    token: *const c_char,
    token_len: usize,
    outcome: usize,
    amount: f64,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let token = array(token.cast::<u8>(), token_len, "token")?;
            Ok(open_mut(accumulator, accumulator_bytes)?.earn(token, outcome, amount)?)
        })
    }
}
