//! A *token*: what a click on one shown slot adds to an accumulator, as text that is safe in a URL.
//!
//! Every score is linear in the clicks, so an impression can be added as if nothing were clicked, and each click later by
//! its weights alone. `docs/internals/formats.md` gives the bytes.

use super::compared::Compared;
use super::itemise::{Itemise, Scored};
use crate::error::{Error, ErrorKind, Result};
use crate::math::random::combine;
use crate::policy::MAX_TARGETS;

/// Room for any token, and the NUL that ends it.
pub const TOKEN_BYTES: usize = 160;
/// So many ways to split a log can go with a token.
pub(crate) const MOST_SPLITS: usize = 8;

const TAG: usize = 5;
/// The tag, the bucket, the position, α, and the item's relevance above the typical.
const COMMON: usize = TAG + 6;
const OF_A_TARGET: usize = 2 * WEIGHTS;
const WEIGHTS: usize = 6;
const LONGEST: usize = COMMON + MAX_TARGETS * OF_A_TARGET + MOST_SPLITS;
const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
/// Each byte's place among those, or 64.
const PLACES: [u8; 256] = {
    let (mut places, mut place) = ([64; 256], 0);
    while place < 64 {
        places[DIGITS[place] as usize] = place as u8;
        place += 1;
    }
    places
};

/// A token's numbers for each target.
#[derive(Clone, Copy)]
pub(crate) enum Factor {
    /// α w of the recommended estimator, for the target and for the control. These are stored less α, since a lift rests on
    /// how far w lies from 1.
    Target,
    Control,
    /// α w of LE-IIPS, and α π / π₀.
    Unshrunk,
    Importance,
    /// w, as the diagnostics count it.
    Size,
    /// The impression's weight in the plain difference: above 0 in the target's arm, and below in the control's.
    Arm,
}

/// The characters of a token.
pub(crate) const fn length(targets: usize, splits: usize) -> usize {
    (4 * (COMMON + targets * OF_A_TARGET + splits)).div_ceil(3)
}

const _: () = assert!(length(MAX_TARGETS, MOST_SPLITS) < TOKEN_BYTES && length(1, 0) < 32);

fn tag(experiment: u64, content: &[u8]) -> [u8; TAG] {
    let word = |own: &[u8]| own.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    let hash = content.chunks(8).map(word).fold(combine(experiment, content.len() as u64), combine);
    let [tag @ .., _, _, _] = hash.to_le_bytes();
    tag
}

/// A token's bytes.
pub(crate) struct Token {
    bytes: [u8; LONGEST],
    len: usize,
    targets: usize,
}

impl Token {
    /// Refuses text that is not exactly what a call for this `experiment` wrote.
    pub(crate) fn read(text: &[u8], experiment: u64, targets: usize) -> Result<Self> {
        let refusal =
            Error::new(ErrorKind::Format, "token", "it is damaged, or from another experiment");
        let (mut own, mut bits, mut count) =
            (Self { bytes: [0; LONGEST], len: 0, targets }, 0u32, 0);
        for &digit in text {
            let place = PLACES[usize::from(digit)];
            refusal.unless(place < 64)?;
            (bits, count) = (bits << 6 | u32::from(place), count + 6);
            if count >= 8 {
                count -= 8;
                *own.bytes.get_mut(own.len).ok_or(refusal)? = (bits >> count) as u8;
                (own.len, bits) = (own.len + 1, bits & ((1 << count) - 1));
            }
        }
        let (found, content) =
            own.bytes.get(..own.len).and_then(<[u8]>::split_first_chunk).ok_or(refusal)?;
        let is_whole = bits == 0 && count < 6 && own.len >= COMMON + targets * OF_A_TARGET;
        let mut numbers =
            (TAG + 2..COMMON + targets * OF_A_TARGET).step_by(2).map(|at| own.number(at));
        refusal.unless(
            is_whole
                && *found == tag(experiment, content)
                && own.position() > 0
                && numbers.all(f64::is_finite),
        )?;
        Ok(own)
    }

    fn number(&self, at: usize) -> f64 {
        let half = self.bytes.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or_default();
        f32::from_bits(u32::from(u16::from_le_bytes(half)) << 16).into()
    }

    pub(crate) fn bucket(&self) -> usize {
        self.bytes[TAG].into()
    }

    /// Deeper ones than 255 are that, which is past all that the sums tell apart.
    pub(crate) fn position(&self) -> u32 {
        self.bytes[TAG + 1].into()
    }

    pub(crate) fn worth(&self) -> f64 {
        self.number(TAG + 2)
    }

    pub(crate) fn excess_relevance(&self) -> f64 {
        self.number(TAG + 4)
    }

    pub(crate) fn factor(&self, target: usize, factor: Factor) -> f64 {
        self.number(COMMON + target * OF_A_TARGET + 2 * factor as usize)
            + if matches!(factor, Factor::Target | Factor::Control) { self.worth() } else { 0.0 }
    }

    pub(crate) fn segments(&self) -> &[u8] {
        self.bytes.get(COMMON + self.targets * OF_A_TARGET..self.len).unwrap_or_default()
    }
}

/// Writes the tokens of one impression. Each has a `room` of its own, which holds its bytes until it is finished.
pub(crate) struct Minter<'t> {
    pub(crate) tokens: &'t mut [u8],
    pub(crate) room: usize,
    /// Seeds the rounding.
    pub(crate) seed: u64,
}

impl Minter<'_> {
    /// Keeps the upper half of a single. It rounds up or down by chance, and so adds no bias. A slot's numbers share that
    /// chance, so that those which are equal stay so.
    fn put(&mut self, slot: usize, at: usize, number: f64) {
        let (single, chance) =
            (number.clamp(-1e38, 1e38) as f32, combine(self.seed, slot as u64) as u16);
        let half = ((single.to_bits() + u32::from(chance)) >> 16) as u16;
        self.tokens[slot * self.room + at..][..2].copy_from_slice(&half.to_le_bytes());
    }

    pub(crate) fn put_factor(
        &mut self,
        slot: usize,
        (target, factor): (usize, Factor),
        number: f64,
    ) {
        self.put(slot, COMMON + target * OF_A_TARGET + 2 * factor as usize, number);
    }

    /// Adds what scoring does not know, and turns a slot's bytes into text that a NUL ends.
    pub(crate) fn finish(
        &mut self,
        slot: usize,
        (experiment, targets): (u64, usize),
        [bucket, position]: [usize; 2],
        segments: &[u8],
    ) {
        let (room, start) =
            (&mut self.tokens[slot * self.room..][..self.room], COMMON + targets * OF_A_TARGET);
        let (mut bytes, len) = ([0; LONGEST + 1], start + segments.len());
        bytes[..start].copy_from_slice(&room[..start]);
        bytes[TAG..TAG + 2].copy_from_slice(&[bucket as u8, position.min(255) as u8]);
        bytes[start..len].copy_from_slice(segments);
        let tag = tag(experiment, &bytes[TAG..len]);
        bytes[..TAG].copy_from_slice(&tag);
        room.fill(0);
        for (at, digit) in room[..length(targets, segments.len())].iter_mut().enumerate() {
            let pair = u16::from_be_bytes([bytes[6 * at / 8], bytes[6 * at / 8 + 1]]);
            *digit = DIGITS[usize::from(pair >> (10 - 6 * at % 8) & 63)];
        }
    }
}

impl Itemise for Minter<'_> {
    fn add_control(&mut self, Scored { comparison, weights, target, .. }: &Scored<'_, '_>) {
        for (slot, (weight, &worth)) in weights.iter().zip(comparison.worth).enumerate() {
            self.put_factor(slot, (*target, Factor::Control), weight.at(worth) - worth);
        }
    }

    fn add_target(
        &mut self,
        &Scored { comparison: c, weights, unshrunk, target, .. }: &Scored<'_, '_>,
    ) {
        let mean_worth = c.mean_worth();
        for ((slot, a), (weight, &worth)) in c.shown().zip(weights.iter().zip(c.worth)) {
            if target == 0 {
                self.put(slot, TAG + 2, worth);
                self.put(slot, TAG + 4, c.relevance(a) - c.forecast.typical);
            }
            let factors = [
                (Factor::Target, weight.at(worth) - worth),
                (Factor::Unshrunk, unshrunk.of_slot(c, (slot, a), mean_worth).0.at(worth)),
                (Factor::Importance, worth * weight.importance),
                (Factor::Size, weight.size(mean_worth)),
            ];
            factors
                .into_iter()
                .for_each(|(factor, number)| self.put_factor(slot, (target, factor), number));
        }
    }
}
