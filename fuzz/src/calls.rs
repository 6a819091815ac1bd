//! The entry points, with buffers of just the size that they ask for.

use crate::{blank, call, dice::Dice, log::Log, options::Options, policy::Policy, policy::sorting};
use rankope_capi::{
    accumulator::*, check::*, control::*, error::*, evaluate::*, find::*, log::*, model::*,
    policy::*, portions::*, report::*,
};
use std::ffi::{CStr, c_void};
use std::mem::MaybeUninit;
use std::ptr::null_mut;

/// A call that asks for more memory than this is left out.
const MOST_BYTES: usize = 32 << 20;

/// Fails on a caught panic, a refusal with no message, or a buffer of the asked size that is short.
#[track_caller]
pub fn accepted(call: impl FnOnce(*mut rankope_error) -> rankope_status) -> Option<()> {
    let mut error = MaybeUninit::<rankope_error>::zeroed();
    let status = call(error.as_mut_ptr());
    if status == RANKOPE_OK {
        return Some(());
    }
    // SAFETY: zeros are a value of it, and so is what the library writes.
    let bytes = unsafe { error.assume_init() }.message.map(|c| c as u8);
    let message = CStr::from_bytes_until_nul(&bytes).unwrap().to_str().unwrap();
    assert!(!message.is_empty(), "status {status} has no message");
    assert!(![RANKOPE_ERROR_INTERNAL, RANKOPE_ERROR_BUFFER].contains(&status), "{message}");
    None
}

/// Memory of exactly the length that a size function gives. It starts as NaNs.
pub struct Buffer {
    words: Vec<u64>,
    pub len: usize,
}

impl Buffer {
    pub fn sized(ask: impl FnOnce(*mut usize) -> Option<()>) -> Option<Self> {
        let mut len = 0;
        ask(&mut len)?;
        (len <= MOST_BYTES).then(|| Self { words: vec![u64::MAX; len.div_ceil(8)], len })
    }

    pub fn data(&mut self) -> *mut c_void {
        self.words.as_mut_ptr().cast()
    }

    fn bytes(self) -> Vec<u8> {
        vec![0xFF; self.len]
    }
}

#[track_caller]
pub fn assert_finite(name: &str, numbers: &[f64]) {
    assert!(numbers.iter().all(|x| x.is_finite()), "{name}: {numbers:?}");
}

#[track_caller]
fn check_estimate(name: &str, e: &rankope_estimate) {
    let numbers = [e.value, e.std_error, e.low, e.high];
    assert_finite(name, &numbers);
    assert!(e.std_error >= 0.0 && e.low <= e.high, "{name}: {numbers:?}");
}

fn check_report(r: &rankope_report) {
    check_estimate("value", &r.value);
    check_estimate("logged", &r.logged);
    check_estimate("lift", &r.lift);
    check_estimate("relative lift", &r.relative_lift);
    assert_finite("parts", &[r.uncertainty.sampling, r.uncertainty.fit, r.uncertainty.model]);
    assert_finite("traffic", &[r.ab_equivalent, r.impressions_needed]);
    for (code, estimate) in r.estimates.iter().enumerate().filter(|(_, e)| e.unavailable == 0) {
        check_estimate(&format!("estimator {code}"), estimate);
    }
    let d = &r.diagnostics;
    assert_finite("sizes", &[d.effective_sample_size, d.effective_clicks]);
    assert_finite("weights", &[d.largest_weight, d.mean_weight]);
    assert_finite("shares", &[d.clipped_share, d.unsupported_share]);
    assert_finite("held out", &r.fit.held_out_log_likelihood);
}

fn check_over_control(r: &rankope_over_control) {
    [&r.control, &r.lift, &r.relative_lift, &r.measured]
        .into_iter()
        .for_each(|own| check_estimate("over the control", own));
    assert_finite("parts", &[r.uncertainty.sampling, r.uncertainty.fit, r.uncertainty.model]);
    assert_finite("traffic", &[r.ab_equivalent, r.impressions_needed]);
}

/// Asks an accumulator everything. The numbers are checked if the bytes are `sound`.
pub fn read_all(sums: &[u8], sound: bool) -> Option<()> {
    let (data, len, mut info) = (sums.as_ptr(), sums.len(), blank!(rankope_accumulator_info));
    call!(rankope_accumulator_describe(data, len, &mut info))?;
    for target in 0..=info.targets {
        let (mut report, mut at) = (blank!(rankope_report), blank!(rankope_position_report));
        if call!(rankope_accumulator_report(data, len, target, &mut report)).is_some() && sound {
            check_report(&report);
        }
        for k in [0, 1, info.positions, info.positions + 1] {
            if call!(rankope_accumulator_position(data, len, target, k, &mut at)).is_some() && sound
            {
                check_estimate("position", &at.value);
                assert_finite("examination", &[at.examination]);
            }
        }
        let (mut outcome, mut segment) =
            (blank!(rankope_outcome_report), blank!(rankope_segment_report));
        for k in 0..=info.outcomes {
            if call!(rankope_accumulator_outcome(data, len, target, k, &mut outcome)).is_some()
                && sound
            {
                [&outcome.value, &outcome.lift, &outcome.relative_lift]
                    .into_iter()
                    .for_each(|own| check_estimate("outcome", own));
            }
        }
        for k in 0..=info.segments {
            if call!(rankope_accumulator_segment(data, len, target, k, &mut segment)).is_some()
                && sound
            {
                [&segment.logged, &segment.lift, &segment.relative_lift]
                    .into_iter()
                    .for_each(|own| check_estimate("segment", own));
            }
        }
        let mut over = blank!(rankope_over_control);
        for (measure, count) in [
            (RANKOPE_MEASURE_CLICKS, 1),
            (RANKOPE_MEASURE_OUTCOME, info.outcomes),
            (RANKOPE_MEASURE_SEGMENT, info.segments),
            (u32::MAX, 0),
        ] {
            for k in 0..=count {
                let found = call!(rankope_accumulator_over_control(
                    data, len, target, measure, k, &mut over
                ));
                if found.is_some() && sound {
                    check_over_control(&over);
                }
            }
        }
        let gap = &mut report.lift;
        if call!(rankope_accumulator_difference(data, len, 0, target, gap)).is_some() && sound {
            check_estimate("difference", gap);
        }
    }
    Some(())
}

pub fn merge(sums: &mut [u8], other: &[u8]) -> Option<()> {
    call!(rankope_accumulator_merge(sums.as_mut_ptr(), sums.len(), other.as_ptr(), other.len()))
}

/// Whether it can be sealed, and then passes the full check.
pub fn saves(sums: &mut [u8]) -> bool {
    call!(rankope_accumulator_seal(sums.as_mut_ptr(), sums.len(), null_mut()))
        .and_then(|()| call!(rankope_accumulator_check(sums.as_ptr(), sums.len())))
        .is_some()
}

/// A log that passed its checks, with policies and options that may not.
pub struct Case {
    pub options: Options,
    log: rankope_log,
    /// The logger, and then the targets.
    policies: Vec<rankope_policy>,
    d: rankope_dimensions,
    arrays: (Log, Vec<Policy>),
}

impl Case {
    pub fn new(dice: &mut Dice<'_>) -> Option<Self> {
        let log = Log::new(dice);
        let targets = dice.pick(&[1, 1, 1, 1, 1, 2, 2, 3, 8]);
        let policies: Vec<_> = if dice.below(4) == 3 {
            Policy::experiment(dice, &log, targets)
        } else {
            (0..=targets).map(|_| Policy::new(dice, &log)).collect()
        };
        let options = Options::new(dice, &log);
        if std::env::var_os("RANKOPE_SHOW_CASE").is_some() {
            eprintln!("{log:?}\n{policies:?}\n{options:?}");
        }
        let (c, mut d) =
            (policies.iter().map(Policy::c).collect::<Vec<_>>(), blank!(rankope_dimensions));
        call!(rankope_dimensions_of(&log.c(), &c[0], c[1..].as_ptr(), targets, &mut d))?;
        Some(Self { options, log: log.c(), policies: c, d, arrays: (log, policies) })
    }

    fn rankers(&self) -> (*const rankope_policy, *const rankope_policy, usize) {
        (&self.policies[0], self.policies[1..].as_ptr(), self.policies.len() - 1)
    }

    /// Raises some sizes, as a caller does who knows only upper bounds.
    pub fn loosen(&mut self, dice: &mut Dice<'_>) {
        let d = &mut self.d;
        let counts = [&mut d.impressions, &mut d.candidates, &mut d.slots, &mut d.items];
        let others = [&mut d.max_candidates, &mut d.max_slots, &mut d.max_position];
        for size in
            counts.into_iter().chain(others).chain([&mut d.context_width, &mut d.feature_width])
        {
            let more = dice.pick(&[0, 0, 1, 70]);
            *size = size.saturating_add(dice.size(more));
        }
        let more = dice.pick(&[0, 0, 1]);
        d.treatments = d.treatments.saturating_add(dice.size(more));
    }

    /// The one call for the first target, with a workspace that lacks `short` bytes.
    pub fn evaluate(&mut self, short: usize) -> Option<()> {
        let ((logging, target, _), log) = (self.rankers(), &self.log);
        let (o, mut report) = (&mut self.options.c, blank!(rankope_report));
        let mut work = Buffer::sized(|bytes| {
            accepted(|error| {
                o.error = error;
                // SAFETY: the case owns every array.
                unsafe { rankope_evaluate_workspace_size(log, logging, target, o, bytes) }
            })
        })?;
        let (data, len) = (work.data(), work.len.saturating_sub(short));
        let mut run = |error| {
            o.error = error;
            // SAFETY: the case owns every array, and the workspace has at least `len` bytes.
            unsafe { rankope_evaluate(log, logging, target, o, data, len, &mut report) }
        };
        if short > 0 {
            assert!(![RANKOPE_OK, RANKOPE_ERROR_INTERNAL].contains(&run(null_mut())));
            return None;
        }
        accepted(run).map(|()| check_report(&report))
    }

    #[rustfmt::skip]
    pub fn check(&self) -> Option<()> {
        let (logging, targets, count) = self.rankers();
        let mut work = Buffer::sized(|bytes| call!(rankope_check_workspace_size(&self.d, bytes)))?;
        let room = RANKOPE_MAX_OTHER_FINDINGS + self.d.context_width + self.d.feature_width;
        let (mut findings, mut found) = (Vec::with_capacity(room), 0);
        call!(rankope_check(
            &self.log, logging, targets, count, work.data(), work.len, findings.as_mut_ptr(), room,
            &mut found,
        ))
    }

    /// Finds the logger of scores that are random or sort the log, and evaluates with it.
    #[rustfmt::skip]
    pub fn find_logger(mut self, dice: &mut Dice<'_>) -> Option<()> {
        let (log, (_, targets, count)) = (&self.arrays.0, self.rankers());
        let scores = if dice.flag() { sorting(log) } else { dice.reals(log.candidates) };
        let mut work =
            Buffer::sized(|bytes| call!(rankope_find_logger_workspace_size(&self.d, bytes)))?;
        let (mut logging, mut found) = (blank!(rankope_policy), blank!(rankope_found_logger));
        call!(rankope_find_logger(
            &self.log, scores.as_ptr(), scores.len(), targets, count, work.data(), work.len,
            &mut logging, &mut found,
        ))?;
        assert!((0.0..=1.0).contains(&found.sorted_share), "{}", found.sorted_share);
        assert_finite("parameters", &[logging.temperature, logging.epsilon, logging.chance]);
        self.policies[0] = logging;
        self.evaluate(0)
    }

    fn room_for_sums(&self) -> Option<Vec<u8>> {
        Buffer::sized(|bytes| call!(rankope_accumulator_size(&self.d, &self.options.c, bytes)))
            .map(Buffer::bytes)
    }

    fn room_for_model(&self) -> Option<Vec<u8>> {
        Buffer::sized(|bytes| call!(rankope_model_size(&self.d, &self.options.c, bytes)))
            .map(Buffer::bytes)
    }

    /// The accumulator, and the model or nothing.
    #[rustfmt::skip]
    pub fn evaluate_many(&self) -> Option<(Vec<u8>, Vec<u8>)> {
        let ((logging, targets, count), o) = (self.rankers(), &self.options.c);
        let mut work =
            Buffer::sized(|bytes| call!(rankope_evaluate_many_workspace_size(&self.d, o, bytes)))?;
        let (mut sums, mut model, mut len) = (self.room_for_sums()?, self.room_for_model()?, 0);
        call!(rankope_evaluate_many(
            &self.log, logging, targets, count, o, work.data(), work.len,
            sums.as_mut_ptr(), sums.len(), model.as_mut_ptr(), model.len(), &mut len,
        ))?;
        model.truncate(len);
        Some((sums, model))
    }

    #[rustfmt::skip]
    pub fn fit(&self, with_policies: bool) -> Option<Vec<u8>> {
        let none = (std::ptr::null(), std::ptr::null(), 0);
        let (logging, targets, count) = if with_policies { self.rankers() } else { none };
        let o = &self.options.c;
        let mut work = Buffer::sized(|bytes| call!(rankope_fit_workspace_size(&self.d, o, bytes)))?;
        let (mut model, mut len) = (self.room_for_model()?, 0);
        call!(rankope_fit(
            &self.log, logging, targets, count, o, work.data(), work.len,
            model.as_mut_ptr(), model.len(), &mut len,
        ))?;
        model.truncate(len);
        Some(model)
    }

    /// Every number that a model gives of this log, or `None` if it refuses.
    #[rustfmt::skip]
    pub fn predict(&self, model: &[u8]) -> Option<Vec<f64>> {
        let ((logging, targets, count), data, len) = (self.rankers(), model.as_ptr(), model.len());
        let mut work =
            Buffer::sized(|bytes| call!(rankope_model_predict_workspace_size(data, len, &self.d, bytes)))?;
        let log = &self.arrays.0;
        let (mut relevance, mut examination) = (vec![0.0; log.candidates], vec![0.0; log.slots]);
        let (mut mean, mut info) = (0.0, blank!(rankope_model_info));
        call!(rankope_model_predict(
            data, len, &self.log, logging, targets, count, work.data(), work.len,
            relevance.as_mut_ptr(), relevance.len(), examination.as_mut_ptr(), examination.len(),
            &mut mean,
        ))?;
        call!(rankope_model_check(data, len, &mut info))?;
        let mut curve = vec![0.0; info.positions];
        call!(rankope_model_curve(data, len, curve.as_mut_ptr(), curve.len()))?;
        Some([vec![mean], curve, examination, relevance].concat())
    }

    #[rustfmt::skip]
    pub fn start(&self) -> Option<Vec<u8>> {
        let ((logging, targets, count), mut sums) = (self.rankers(), self.room_for_sums()?);
        call!(rankope_accumulator_init(
            sums.as_mut_ptr(), sums.len(), &self.d, logging, targets, count, &self.options.c,
        ))?;
        Some(sums)
    }

    #[rustfmt::skip]
    pub fn observe(&self, sums: &mut [u8]) -> Option<()> {
        let ((logging, targets, count), o) = (self.rankers(), &self.options.c);
        let (before, data, len) = (sums.to_vec(), sums.as_mut_ptr(), sums.len());
        let mut work = Buffer::sized(|bytes| {
            call!(rankope_accumulator_observe_workspace_size(data, len, &self.d, o, bytes))
        })?;
        let outcome = call!(rankope_accumulator_observe(
            data, len, &self.log, logging, targets, count, o, work.data(), work.len,
        ));
        assert!(outcome.is_some() || sums == before, "a failure changed the accumulator");
        outcome
    }
}
