//! The queries or the items that win and lose most.
//!
//! Each has a part of the lift that the model predicts, and a sum of weighted residuals R, whose noise has the variance V.
//! If the model misjudges each one's clicks by a share whose variance is τ², R also holds a signal with the variance τ² S²,
//! where S is the stake. So R counts by τ² S² / (τ² S² + V), and one lucky click leads no list.

use crate::estimator::itemise::page::{Amounts, Candidate};
use crate::math::{divide_zero_as_zero, random::mix};
use alloc::vec::Vec;
use core::hash::{BuildHasherDefault, Hasher};
use std::collections::HashMap;

/// Ids that first come after so many others are not followed. Those that matter are common, and come early.
const MOST_FOLLOWED: usize = 1 << 17;
/// So many winners are listed, and so many losers.
const LISTED: usize = 10;

/// A query or an item.
#[derive(Clone, Copy, Debug)]
pub struct Mover {
    /// Its id.
    pub key: u64,
    /// Its shrunk part of the lift, per impression of the whole log.
    pub lift: f64,
    /// The impressions in which some ranker shows it.
    pub impressions: u64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct MoverSums {
    predicted: f64,
    residual: f64,
    stake: f64,
    variance: f64,
    impressions: u64,
    /// One more than the index of the last impression.
    last: usize,
}

impl MoverSums {
    #[inline]
    pub(super) fn add(
        &mut self,
        index: usize,
        weight: f64,
        clicks: &Amounts,
        candidate: &Candidate,
    ) {
        self.predicted += weight * clicks.predicted;
        self.residual += weight * (clicks.value - clicks.control - clicks.predicted);
        self.stake += weight * candidate.stake;
        self.variance += weight * weight * candidate.variance;
        self.impressions += u64::from(core::mem::replace(&mut self.last, index + 1) != index + 1);
    }
}

#[derive(Default)]
struct KeyHasher(u64);

impl Hasher for KeyHasher {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, key: u64) {
        self.0 = mix(self.0 ^ key);
    }
}

#[derive(Clone, Default)]
pub(super) struct Movers(HashMap<u64, MoverSums, BuildHasherDefault<KeyHasher>>);

impl Movers {
    #[inline]
    pub(super) fn of(&mut self, key: u64) -> Option<&mut MoverSums> {
        if self.0.len() < MOST_FOLLOWED {
            Some(self.0.entry(key).or_default())
        } else {
            self.0.get_mut(&key)
        }
    }

    /// The winners and the losers, the greatest first, in a log of so many impressions. A part that is no more than
    /// `rounding` is neither.
    pub(super) fn leaders(&self, impressions: f64, rounding: f64) -> [Vec<Mover>; 2] {
        let mut all: Vec<_> = self.0.iter().collect();
        all.sort_unstable_by_key(|own| *own.0);
        // By moments: R² / V has the mean 1 + τ² S² / V.
        let (excess, information) =
            all.iter().filter(|own| own.1.variance > 0.0).fold((0.0, 0.0), |sums, (_, own)| {
                let information = own.stake * own.stake / own.variance;
                let weight = information / (1.0 + information);
                (
                    sums.0 + weight * (own.residual * own.residual / own.variance - 1.0),
                    sums.1 + weight * information,
                )
            });
        let misjudged = divide_zero_as_zero(excess, information).max(0.0);
        let shrunk = |&(&key, own): &(&u64, &MoverSums)| {
            let signal = misjudged * own.stake * own.stake;
            let lift =
                own.predicted + own.residual * divide_zero_as_zero(signal, signal + own.variance);
            Mover { key, lift: lift / impressions, impressions: own.impressions }
        };
        let mut movers: Vec<_> = all.iter().map(shrunk).collect();
        movers.sort_by(|one, other| other.lift.total_cmp(&one.lift));
        [
            movers.iter().take(LISTED).filter(|own| own.lift > rounding).copied().collect(),
            movers.iter().rev().take(LISTED).filter(|own| own.lift < -rounding).copied().collect(),
        ]
    }
}
