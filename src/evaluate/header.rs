//! The head of an accumulator's bytes. `docs/internals/formats.md` gives the layout.

use super::annex::{self, Annex, AnnexMut};
use super::screen::Faults;
use crate::build::FULL_BUILD;
use crate::error::{Result, mismatch};
use crate::estimator::availability::Availability;
use crate::estimator::channels::{Channels, Doubt, REPORTED_POSITIONS};
use crate::estimator::portions::{Against, Portions};
use crate::estimator::{Estimator, Estimators, Weights};
use crate::log::{Dimensions, validate};
use crate::math::words::{Format, PREFIX, Word, code, from_size, integer, real, size};
use crate::model::summary::FitSummary;
use crate::policy::MAX_TARGETS;

const SUMMARY: usize = PREFIX + 9;
const AVAILABILITY_WORDS: usize = Availability::ESTIMATORS / 8;
/// Version 2 has these words after the targets' availability: the kind of doubt, the outcomes, the
/// segments, whether impressions have weights, and whether intervals hold at every look. In version 3, the
/// second byte of the first says what the targets are set against, and the third how many inputs the annex can watch.
const KIND_WORDS: usize = 5;
pub(super) const FORMAT: Format = Format {
    name: "accumulator",
    magic: *b"RANKOPEA",
    newest: 3,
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
    /// It was merged with sums of the lean build, which leave out the control.
    ControlIncomplete,
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    /// A hash of the settings, the model and the kinds of policy.
    pub(super) fingerprint: u64,
    pub(super) channels: Channels,
    /// A bit for each [`Flag`].
    pub(super) flags: u8,
    pub(super) faults: Faults,
    pub(super) weights: Weights,
    pub(super) confidence: f64,
    pub(super) clip: f64,
    pub(super) fit: Option<FitSummary>,
    /// A bit for each target of which, or of whose logger, only the shown probabilities are known.
    pub(super) shown_only: u8,
}

/// The words of a whole accumulator.
pub(super) fn words_for(channels: &Channels, bucketed: bool) -> usize {
    body_start(channels) + channels.words(bucketed)
}

fn has_kind(channels: &Channels) -> bool {
    channels.doubt != Doubt::Slack
        || channels.portions != Portions::NONE
        || channels.anytime
        || channels.is_compact
}

fn kind_start(targets: usize) -> usize {
    FORMAT.header + targets * AVAILABILITY_WORDS
}

fn annex_start(channels: &Channels) -> usize {
    kind_start(channels.targets) + if has_kind(channels) { KIND_WORDS } else { 0 }
}

pub(super) fn body_start(channels: &Channels) -> usize {
    annex_start(channels) + annex::words(channels)
}

fn read_kind(words: &[Word], targets: usize) -> Result<(Doubt, Portions, bool, u8)> {
    let own = words.get(kind_start(targets)..).and_then(<[Word]>::first_chunk::<KIND_WORDS>);
    let [kinds, outcomes, segments, weighted, anytime] = own.ok_or(FORMAT.damaged())?.map(size);
    let (doubt, against) =
        (kinds & 0xff, Against::ALL.get(kinds >> 8 & 0xff).ok_or(FORMAT.damaged())?);
    let watches = u8::try_from(kinds >> 16).map_err(|_| FORMAT.damaged())?;
    mismatch("accumulator", "the lean build does not judge the control")
        .unless(FULL_BUILD || *against == Against::Logger)?;
    let d = Dimensions { outcomes, segments, weighted: weighted > 0, ..Dimensions::default() };
    validate::counts(&d)?;
    let known = [Doubt::Slack, Doubt::Variance, Doubt::Carried];
    let doubt = known.into_iter().find(|&own| own as usize == doubt).ok_or(FORMAT.damaged())?;
    Ok((doubt, Portions::of(&d).against(*against), anytime > 0, watches))
}

pub(super) fn availability(words: &[Word], target: usize) -> Availability {
    let own =
        words.get(FORMAT.header + target * AVAILABILITY_WORDS..).unwrap_or_default().as_flattened();
    Availability(own.first_chunk().copied().unwrap_or_default())
}

impl Header {
    pub(super) fn has(&self, flag: Flag) -> bool {
        self.flags >> flag as u8 & 1 == 1
    }

    /// Whether every impression is in the control's sums.
    pub(super) fn judges_control(&self) -> bool {
        self.channels.portions.has_control() && !self.has(Flag::ControlIncomplete)
    }

    /// Whether the model is of format 3.
    pub(super) fn has_departures(&self) -> bool {
        self.fit.is_some_and(|fit| fit.third_format)
    }

    /// The annex among `all` of its accumulator's words.
    pub(super) fn annex<'w>(&self, all: &'w [Word]) -> Annex<'w> {
        let own = all.get(annex_start(&self.channels)..).filter(|_| FULL_BUILD);
        own.map_or_else(Annex::default, |own| Annex::new(&self.channels, own))
    }

    /// The annex and the body.
    pub(super) fn parts_mut<'w>(&self, all: &'w mut [Word]) -> (AnnexMut<'w>, &'w mut [Word]) {
        let mut rest = all.get_mut(annex_start(&self.channels)..).unwrap_or_default();
        let annex = rest.split_off_mut(..annex::words(&self.channels)).unwrap_or_default();
        (AnnexMut::new(&self.channels, annex), rest)
    }

    /// Whether the logger's own lists are the control's.
    pub(super) fn is_own_control(&self) -> bool {
        self.has(Flag::Deterministic) && !self.fit.is_some_and(|fit| fit.is_reordered())
    }

    /// Whether its sums say how much a model leaves open of a lift over the control, before any experiment.
    pub(super) fn can_be_planned(&self) -> bool {
        let portions = self.channels.portions;
        self.channels.doubt != Doubt::Slack
            && !portions.has_arms()
            && (portions.has_control() || self.is_own_control())
    }

    fn version(&self) -> u64 {
        if self.channels.is_compact { 3 } else { 1 + u64::from(has_kind(&self.channels)) }
    }

    /// The flags and `shown_only`, each with its word of the faults.
    fn flag_words(&self) -> [Word; 2] {
        let [first, second] = self.faults.words();
        [first | u64::from(self.flags), second | u64::from(self.shown_only)].map(u64::to_le_bytes)
    }

    pub(super) fn set(&mut self, flag: Flag, on: bool) {
        self.flags |= u8::from(on) << flag as u8;
    }

    /// Writes an empty accumulator.
    pub(super) fn start<'b>(
        &self,
        bytes: &'b mut [u8],
        availability: impl Fn(usize) -> Availability,
    ) -> Result<&'b mut [Word]> {
        let words = FORMAT.start(
            self.version(),
            words_for(&self.channels, self.has(Flag::Bucketed)),
            bytes,
        )?;
        self.rewrite(words);
        let targets = words[FORMAT.header..].as_flattened_mut().as_chunks_mut().0;
        (0..self.channels.targets).for_each(|target| targets[target] = availability(target).0);
        Ok(words)
    }

    /// Writes itself over the header of an accumulator that has its layout.
    pub(super) fn rewrite(&self, words: &mut [Word]) {
        let ([flags, shown_only], Channels { targets, positions, doubt, portions, anytime, .. }) =
            (self.flag_words(), self.channels);
        let Some([_, _, _, _, own @ ..]) = words.first_chunk_mut::<{ FORMAT.header }>() else {
            return;
        };
        let settings: [Word; SUMMARY - PREFIX] = [
            self.fingerprint.to_le_bytes(),
            from_size(targets),
            from_size(positions),
            u64::from(self.channels.estimators.bits()).to_le_bytes(),
            flags,
            from_size(self.weights as usize),
            self.confidence.to_le_bytes(),
            self.clip.to_le_bytes(),
            shown_only,
        ];
        own.iter_mut().zip(settings).for_each(|(word, setting)| *word = setting);
        if let Some(fit) = self.fit {
            let summary = own.iter_mut().skip(settings.len());
            summary.zip(fit.to_words()).for_each(|(word, part)| *word = part);
        }
        let kind = [
            doubt as usize | (portions.kind() as usize) << 8 | self.channels.watches() << 16,
            portions.outcomes(),
            portions.segments(),
            portions.weighted().into(),
            anytime.into(),
        ];
        let room =
            words.get_mut(kind_start(targets)..annex_start(&self.channels)).unwrap_or_default();
        room.iter_mut().zip(kind).for_each(|(word, size)| *word = from_size(size));
    }

    /// The header of the accumulator at the start of `bytes`, and all of its words.
    pub(super) fn read(bytes: &[u8]) -> Result<(Self, &[Word])> {
        let (version, words) = FORMAT.open(bytes)?;
        let fixed: &[Word; FORMAT.header] = words.first_chunk().ok_or(FORMAT.damaged())?;
        let &[_, _, _, _, fingerprint, targets, positions, estimators, ref rest @ ..] = fixed;
        let &[flags, weights, confidence, clip, shown_only, ref summary @ ..] = rest;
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
        let (doubt, portions, anytime, watches) = match version {
            1 => (Doubt::Slack, Portions::NONE, false, 0),
            _ => read_kind(words, size(targets))?,
        };
        let header = Self {
            fingerprint: integer(fingerprint),
            channels: Channels::new(size(targets), size(positions), estimators, doubt, portions)
                .at_any_time(anytime)
                .stored(version == 3, watches),
            flags: flags[0],
            faults: Faults::from_words([flags, shown_only].map(integer)),
            weights: Weights::from_code(code(weights)).ok_or(FORMAT.damaged())?,
            confidence: real(confidence),
            clip: real(clip),
            fit: FitSummary::from_words(summary),
            shown_only: shown_only[0],
        };
        FORMAT
            .damaged()
            .unless(words.len() == words_for(&header.channels, header.has(Flag::Bucketed)))?;
        Ok((header, words))
    }
}
