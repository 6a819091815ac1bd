//! The server's side of a fleet of small devices: the model that they get, and the sums that they send.

use super::accumulator::Accumulator;
use super::header::{Flag, body_start};
use super::options::Options;
use super::setup::{Extent, Setup, Source, usual_clip};
use crate::error::{Result, argument, mismatch};
use crate::estimator::message::{DAMAGED, Message};
use crate::estimator::{Estimator, Estimators};
use crate::log::Dimensions;
use crate::math::{random::combine, words};
use crate::model::exported::{Identity, Logger, halves, joined};
use crate::model::inputs::Encoding;
use crate::model::stored::{Model, Stored};
use crate::policy::{Policy, Rankers};

/// Refuses a model that the edge crate cannot run, and says what makes one that it can.
fn check_runnable(stored: &Stored<'_>) -> Result<()> {
    let (refusal, inputs) = (|cause| mismatch("model", cause), stored.layout.sizes.inputs);
    refusal("it was fitted by 0.1.0 or as published; fit it again, with no --preset")
        .unless(!stored.summary.first_format)?;
    refusal("a small device does not run the ranking model; fit it again with no --examination")
        .unless(inputs.third_format || stored.summary.examination.is_portable())?;
    refusal("a small device shows a list; fit it again with no --grid")
        .unless(!inputs.third_format || stored.layout.sizes.grid == 0)?;
    refusal("it infers the logger's scores from the shown order; fit it again with --logging and a logging_score column that explains the order, or with no --target")
        .unless(inputs.encoding == Encoding::Scores)?;
    refusal("it takes the scores of several targets; fit it again with one --target")
        .unless(inputs.targets <= 1)
}

/// The kind of logger, its parameter, and the target's ε.
fn describe(rankers: &Rankers<'_>) -> Result<(Logger, f64, f64)> {
    rankers.check_kinds()?;
    let [Policy::EpsilonGreedy { epsilon: target, .. }] = *rankers.targets else {
        return Err(argument(
            "targets",
            "a small device judges one target, which is greedy or epsilon-greedy",
        ));
    };
    Ok(match rankers.logging {
        Policy::AsShown => (Logger::Deterministic, 0.0, target),
        Policy::EpsilonGreedy { epsilon, .. } => (Logger::EpsilonGreedy, epsilon, target),
        Policy::PlackettLuce { temperature, .. } => (Logger::PlackettLuce, temperature, target),
        Policy::Logged { .. } => (Logger::Logged, 0.0, target),
        _ => {
            let cause = "a small device's logger is deterministic, epsilon-greedy or Plackett-Luce, or gives its propensities";
            return Err(argument("logging", cause));
        }
    })
}

/// The logger and the target that a message was made with, without their arrays.
pub fn policies_of(message: &[u8]) -> Result<[Policy<'static>; 2]> {
    let (identity, scores) = (Message::open(message)?.identity, &[][..]);
    let [parameter, epsilon] =
        [3, 5].map(|at| f64::from_bits(joined([identity[at], identity[at + 1]])));
    let logging = match Logger::of(identity).ok_or(DAMAGED)? {
        Logger::Deterministic => Policy::AsShown,
        Logger::EpsilonGreedy => Policy::EpsilonGreedy { scores, epsilon: parameter },
        Logger::PlackettLuce => Policy::PlackettLuce { scores, temperature: parameter },
        Logger::Logged => Policy::Logged { propensities: scores, prefix: scores },
    };
    Ok([logging, Policy::EpsilonGreedy { scores, epsilon }])
}

impl<B: AsRef<[u8]>> Model<B> {
    /// The bytes that [`Self::export_in`] writes.
    pub fn export_size(&self) -> Result<usize> {
        Ok(Stored::open(self.as_bytes())?.exported_bytes())
    }

    /// Writes the model as the `rankope-edge` crate runs it, and gives its length. Of the `rankers`, only
    /// the kinds and parameters count. It refuses a model or rankers that the crate cannot run.
    pub fn export_in(&self, rankers: &Rankers<'_>, out: &mut [u8]) -> Result<usize> {
        let stored = Stored::open(self.as_bytes())?;
        check_runnable(&stored)?;
        let (logger, parameter, epsilon) = describe(rankers)?;
        argument("logging", "its temperature must be from 1e-30 to 1e30, as a single has it")
            .unless(logger != Logger::PlackettLuce || (1e-30..=1e30).contains(&parameter))?;
        let is_chance = |own| (0.0..=1.0).contains(&own);
        argument("logging", "epsilon must be from 0 to 1")
            .unless(logger != Logger::EpsilonGreedy || is_chance(parameter))?;
        argument("targets", "epsilon must be from 0 to 1").unless(is_chance(epsilon))?;
        let [[a, b], [c, d], [e, f]] =
            [stored.checksum, parameter.to_bits(), epsilon.to_bits()].map(halves);
        let identity: Identity = [a, b, (logger as u32).to_le_bytes(), c, d, e, f];
        stored.export(
            identity,
            [parameter, epsilon, usual_clip(stored.summary.impressions as f64)],
            out,
        )
    }

    /// [`Self::export_in`] with memory from the heap.
    #[cfg(feature = "alloc")]
    pub fn export(&self, rankers: &Rankers<'_>) -> Result<alloc::vec::Vec<u8>> {
        let mut bytes = crate::runtime::arena::zeros(self.export_size()?)?;
        self.export_in(rankers, &mut bytes).map(|_| bytes)
    }
}

/// What a device computes, with the caller's model and kind of interval.
fn settings<'a>(options: &Options<'a>) -> Result<(Options<'a>, Dimensions)> {
    let model =
        options.model.ok_or(argument("model", "a message needs the model that was exported"))?;
    let Options { confidence, anytime, .. } = *options;
    let (estimators, max_position) = (Estimators::of(&[Estimator::EdDr]), model.curve().count());
    Ok((
        Options { model: Some(model), estimators, confidence, anytime, ..Options::default() },
        Dimensions { targets: 1, max_position, ..Dimensions::default() },
    ))
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Accumulator<B> {
    /// Reads the message of a device that runs the `rankope-edge` crate. Merge those of a fleet, and report.
    ///
    /// Of the options, only `confidence`, `anytime` and `model` count: the one that was exported.
    /// [`accumulator_size`](crate::accumulator_size) sizes `bytes`, for one target and the model's positions.
    /// With `by_device` the message is one cluster, as it should be where a device has one user.
    ///
    /// It has ED-DR and IIPS, and no values by position. It merges only with other messages.
    pub fn from_message_in(
        mut bytes: B,
        message: &[u8],
        options: &Options<'_>,
        by_device: bool,
    ) -> Result<Self> {
        let (sent, [logging, target]) = (Message::open(message)?, policies_of(message)?);
        let ((options, d), targets) = (settings(options)?, [target]);
        let (rankers, stored) = (Rankers::new(logging, &targets), options.stored()?);
        let checksum = joined([sent.identity[0], sent.identity[1]]);
        mismatch("message", "it was made with another model")
            .unless(stored.as_ref().is_some_and(|stored| stored.checksum == checksum))?;
        stored.as_ref().map_or(Ok(()), check_runnable)?;
        describe(&rankers)?;
        let (source, extent) = (Source::given(&options, stored.as_ref()), Extent::MESSAGE);
        let mut setup = Setup::new(&rankers, &options, &options.channels(&d)?, source, extent)?;
        setup.header.set(Flag::Clustered, by_device);
        setup.header.fingerprint = combine(setup.header.fingerprint, message.len() as u64);
        let all = setup.start(bytes.as_mut(), (&rankers, &options), None, message.len() as u64)?;
        let channels = &setup.header.channels;
        sent.add_to(channels, by_device, &mut all[body_start(channels)..])?;
        words::seal(all);
        Self::reopen(bytes)
    }
}

#[cfg(feature = "alloc")]
impl Accumulator<alloc::vec::Vec<u8>> {
    /// [`Self::from_message_in`] with memory from the heap.
    pub fn from_message(message: &[u8], options: &Options<'_>, by_device: bool) -> Result<Self> {
        let (own, d) = settings(options)?;
        let bytes = crate::runtime::arena::zeros(super::accumulator::accumulator_size(&d, &own)?)?;
        Self::from_message_in(bytes, message, options, by_device)
    }
}
