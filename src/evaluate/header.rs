//! The head of an accumulator's bytes. `docs/formats.md` gives the layout.

use super::screen::Faults;
use crate::error::{Result, mismatch};
use crate::estimator::availability::Availability;
use crate::estimator::channels::{Channels, Doubt, REPORTED_POSITIONS};
use crate::estimator::portions::Portions;
use crate::estimator::{Estimator, Estimators, Weights};
use crate::log::{Dimensions, validate};
use crate::math::words::{Format, PREFIX, Word, code, from_size, integer, real, size};
use crate::model::summary::FitSummary;
use crate::policy::MAX_TARGETS;

const SUMMARY: usize = PREFIX + 9;
const AVAILABILITY_WORDS: usize = Availability::ESTIMATORS / 8;
/// Version 2 has these words after the targets' availability: the kind of doubt, the outcomes, the
/// segments, and whether impressions have weights.
const CARRIED_WORDS: usize = 4;
pub(super) const FORMAT: Format = Format {
    name: "accumulator",
    magic: *b"RANKOPEA",
    newest: 2,
    header: SUMMARY + FitSummary::WORDS,
};

#[derive(Clone, Copy)]
pub(super) enum Flag {
    /// Clusters are hashed to buckets.
    Bucketed,
    /// It holds a whole log, scored by models that were not kept, and takes no more.
    Closed,
    Clustered,
    CurveGiven,
    Modelled,
    Deterministic,
    Empirical,
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    /// A hash of the settings, the model and the kinds of policy.
    pub(super) fingerprint: u64,
    pub(super) channels: Channels,
    /// A bit for each [`Flag`], and above those the [`Faults`].
    pub(super) flags: u64,
    pub(super) weights: Weights,
    pub(super) confidence: f64,
    pub(super) clip: f64,
    pub(super) fit: Option<FitSummary>,
    /// A bit for each target of which, or of whose logger, only the shown probabilities are known.
    pub(super) shown_only: u64,
}

/// The words of a whole accumulator.
pub(super) fn words_for(channels: &Channels, bucketed: bool) -> usize {
    body_start(channels) + channels.words(bucketed)
}

fn version(channels: &Channels) -> u64 {
    if channels.doubt == Doubt::Slack && channels.portions == Portions::NONE { 1 } else { 2 }
}

fn carried_start(targets: usize) -> usize {
    FORMAT.header + targets * AVAILABILITY_WORDS
}

pub(super) fn body_start(channels: &Channels) -> usize {
    carried_start(channels.targets) + if version(channels) > 1 { CARRIED_WORDS } else { 0 }
}

fn read_carried(words: &[Word], targets: usize) -> Result<(Doubt, Portions)> {
    let own = words.get(carried_start(targets)..).and_then(<[Word]>::first_chunk::<CARRIED_WORDS>);
    let [doubt, outcomes, segments, weighted] = own.ok_or(FORMAT.damaged())?.map(size);
    let d = Dimensions { outcomes, segments, weighted: weighted > 0, ..Dimensions::default() };
    validate::counts(&d)?;
    Ok((
        if doubt == Doubt::Slack as usize { Doubt::Slack } else { Doubt::Variance },
        Portions::of(&d),
    ))
}

pub(super) fn availability(words: &[Word], target: usize) -> Availability {
    let own = words[FORMAT.header + target * AVAILABILITY_WORDS..].as_flattened();
    Availability(own.first_chunk().copied().unwrap_or_default())
}

impl Header {
    pub(super) fn has(&self, flag: Flag) -> bool {
        self.flags >> flag as u64 & 1 == 1
    }

    pub(super) fn faults(&self) -> Faults {
        Faults(self.flags & Faults::BITS)
    }

    /// Adds faults to the accumulator that has this header.
    pub(super) fn add_faults(&self, words: &mut [Word], faults: Faults) {
        words[PREFIX + 4] = (self.flags | faults.0).to_le_bytes();
    }

    pub(super) fn set(&mut self, flag: Flag, on: bool) {
        self.flags |= u64::from(on) << flag as u64;
    }

    /// Writes an empty accumulator.
    pub(super) fn start<'b>(
        &self,
        bytes: &'b mut [u8],
        availability: impl Fn(usize) -> Availability,
    ) -> Result<&'b mut [Word]> {
        let words = FORMAT.start(
            version(&self.channels),
            words_for(&self.channels, self.has(Flag::Bucketed)),
            bytes,
        )?;
        words[PREFIX..SUMMARY].copy_from_slice(&[
            self.fingerprint.to_le_bytes(),
            from_size(self.channels.targets),
            from_size(self.channels.positions),
            u64::from(self.channels.estimators.bits()).to_le_bytes(),
            self.flags.to_le_bytes(),
            from_size(self.weights as usize),
            self.confidence.to_le_bytes(),
            self.clip.to_le_bytes(),
            self.shown_only.to_le_bytes(),
        ]);
        if let Some(fit) = self.fit {
            words[SUMMARY..FORMAT.header].copy_from_slice(&fit.to_words());
        }
        let Channels { targets, doubt, portions, .. } = self.channels;
        let carried =
            [doubt as usize, portions.outcomes(), portions.segments(), portions.weighted().into()];
        let room = &mut words[carried_start(targets)..body_start(&self.channels)];
        room.iter_mut().zip(carried).for_each(|(word, size)| *word = from_size(size));
        let targets = words[FORMAT.header..].as_flattened_mut().as_chunks_mut().0;
        (0..self.channels.targets).for_each(|target| targets[target] = availability(target).0);
        Ok(words)
    }

    /// The header of the accumulator at the start of `bytes`, and all of its words.
    pub(super) fn read(bytes: &[u8]) -> Result<(Self, &[Word])> {
        let (version, words) = FORMAT.open(bytes)?;
        let [fingerprint, targets, positions, estimators, flags, weights, confidence, clip] =
            core::array::from_fn(|index| words[PREFIX + index]);
        let estimators =
            Estimators::from_bits(code(estimators)).filter(|set| set.contains(Estimator::Iips));
        FORMAT.damaged().unless(
            (1..=MAX_TARGETS).contains(&size(targets))
                && (1..=REPORTED_POSITIONS).contains(&size(positions))
                && (0.5..=0.9999).contains(&real(confidence)),
        )?;
        mismatch("accumulator", "the lean build has only the default five estimators")
            .unless(estimators.is_none_or(Estimators::are_built))?;
        let estimators = estimators.ok_or(FORMAT.damaged())?;
        let (doubt, portions) = match version {
            1 => (Doubt::Slack, Portions::NONE),
            _ => read_carried(words, size(targets))?,
        };
        let header = Self {
            fingerprint: integer(fingerprint),
            channels: Channels::new(size(targets), size(positions), estimators, doubt, portions),
            flags: integer(flags),
            weights: Weights::from_code(code(weights)).ok_or(FORMAT.damaged())?,
            confidence: real(confidence),
            clip: real(clip),
            fit: FitSummary::from_words(&words[SUMMARY..]),
            shown_only: integer(words[SUMMARY - 1]),
        };
        FORMAT
            .damaged()
            .unless(words.len() == words_for(&header.channels, header.has(Flag::Bucketed)))?;
        Ok((header, words))
    }
}
