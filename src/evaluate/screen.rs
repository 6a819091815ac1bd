//! The checks of the log within a call: which features to leave out, and what to warn of.

use super::options::Options;
use crate::build::FULL_BUILD;
use crate::check::{self, finding::Subject};
use crate::error::Result;
use crate::log::{Dimensions, Log};
use crate::math::total;
use crate::policy::{MAX_TARGETS, Policy, Rankers};
use crate::runtime::arena::Arena;
use crate::warning::Warning;

/// Those that may concern one target alone, each with the first of its bits for the targets.
const OF_A_TARGET: [(Warning, usize); 5] = [
    (Warning::LeakedScore, 38),
    (Warning::RanksAsScores, 46),
    (Warning::TiedScores, 54),
    (Warning::ReversedTarget, 112),
    (Warning::PossibleLeak, 120),
];

/// What the checks found, as an accumulator keeps it: in two words, whose lowest bytes hold other things. Merging
/// takes the union.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Faults(pub(super) u128);

/// The warnings from this number on have their bits in the second word.
const IN_SECOND_WORD: usize = 30;

impl Faults {
    /// Its bits in each word.
    pub(super) const BITS: u64 = !0xff;
    /// A leaked feature that the model did not leave out.
    const LEAK_KEPT: u128 = 1 << 62;
    /// The logger's probabilities can be tested by themselves, so weights that are off are the target's fault.
    pub(super) const LOGGER_TESTED: u128 = 1 << 63;

    pub(super) fn from_words(words: [u64; 2]) -> Self {
        Self(u128::from(words[1] & Self::BITS) << 64 | u128::from(words[0] & Self::BITS))
    }

    pub(super) fn words(self) -> [u64; 2] {
        [self.0 as u64, (self.0 >> 64) as u64]
    }

    fn bit(warning: Warning, target: Option<usize>) -> u128 {
        match OF_A_TARGET.iter().find(|own| own.0 == warning).zip(target) {
            Some((&(_, first), target)) => 1 << (first + target),
            None if (warning as usize) < IN_SECOND_WORD => 1 << (8 + warning as usize),
            None => 1 << (72 + warning as usize - IN_SECOND_WORD),
        }
    }

    pub(super) fn of(warning: Warning, target: Option<usize>) -> Self {
        Self(Self::bit(warning, target))
    }

    pub(super) fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(super) fn has(self, warning: Warning, target: usize) -> bool {
        self.0 & (Self::bit(warning, None) | Self::bit(warning, Some(target))) != 0
    }

    pub(super) fn keeps_leak(self) -> bool {
        self.0 & Self::LEAK_KEPT != 0
    }
}

const _: () = assert!(Warning::ALL.len() <= u64::BITS as usize && MAX_TARGETS == 8);

pub(super) struct Screen<'w> {
    /// Per feature, those of the context first: 1 to leave it out of the fit.
    pub(super) left_out: &'w mut [u8],
    pub(super) faults: Faults,
}

impl Options<'_> {
    fn screens(&self) -> bool {
        FULL_BUILD && self.checks
    }
}

impl<'w> Screen<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions, options: &Options<'_>) -> Self {
        let features =
            if options.screens() { total([d.context_width, d.feature_width]) } else { 0 };
        Self { left_out: arena.take(features), faults: Faults::default() }
    }

    /// The bytes that it keeps, and those that [`Self::run`] needs besides while it runs.
    pub(super) fn sizes(d: &Dimensions, options: &Options<'_>) -> [usize; 2] {
        [
            Arena::measure(|arena| Screen::carve(arena, d, options)),
            if options.screens() { check::bytes(d) } else { 0 },
        ]
    }

    pub(super) fn run(
        &mut self,
        arena: &mut Arena<'_>,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        options: &Options<'_>,
    ) -> Result<()> {
        if !options.screens() {
            return Ok(());
        }
        let is_kept = options.model.is_some_and(|model| !model.summary().left_out_leaks);
        let nobody = Rankers::new(Policy::AsShown, &[]);
        check::run(arena, log, rankers.unwrap_or(&nobody), &mut |finding| {
            let can_be_kept =
                matches!(finding.warning, Warning::LeakedFeature | Warning::LostClicks);
            if can_be_kept && options.kept_features.contains(&(finding.index as u32)) {
                return;
            }
            if finding.warning == Warning::LeakedFeature {
                self.left_out[finding.index] = 1;
                self.faults.0 |= if is_kept { Faults::LEAK_KEPT } else { 0 };
            }
            let target = (finding.subject == Subject::Target).then_some(finding.index);
            self.faults.0 |= Faults::bit(finding.warning, target);
        })
    }
}
