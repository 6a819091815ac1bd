//! The slot kernel: the published weights and residual sums, from the caller's own arrays.

use super::equations::{Slot, weight};
use crate::error::{Error, ErrorKind, Place, Result, argument};
use crate::math::compensated;
use crate::math::lanes::{Lanes, PAD};
use crate::math::unit::{Kernel, VectorUnit};
use core::ops::Range;

/// Plain sums are this long at most; the blocks are added with compensation.
const BLOCK: usize = 2048;
const LEAST: f64 = 1e-50;

/// One value for each shown slot, in any order.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Slots<'a> {
    /// π₀(a|x,k), above 0.
    pub logging: &'a [f64],
    /// π(a|x,k).
    pub target: &'a [f64],
    /// ê of the shown ranking, above 0.
    pub examination: &'a [f64],
    /// ē^π.
    pub target_examination: &'a [f64],
    /// r̂.
    pub relevance: &'a [f64],
    /// 0 or 1.
    pub clicks: &'a [u8],
    /// Optional: α.
    pub worth: &'a [f64],
    /// Optional: the largest weight.
    pub clip: Option<f64>,
}

/// Sums over the slots, with w = π ē^π / (π₀ ê).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SlotSums {
    /// Σ α w y. Over the number of impressions, it is LE-IIPS.
    pub weighted_clicks: f64,
    /// Σ α w (y − ê r̂). Over the number of impressions, it is what ED-DR adds to the direct method.
    pub residuals: f64,
    /// Σ w.
    pub weights: f64,
    /// Σ w².
    pub squared_weights: f64,
    /// The largest w.
    pub largest_weight: f64,
}

impl<'a> Slots<'a> {
    /// The arrays that are always needed.
    pub fn new(
        logging: &'a [f64],
        target: &'a [f64],
        examination: &'a [f64],
        target_examination: &'a [f64],
        relevance: &'a [f64],
        clicks: &'a [u8],
    ) -> Self {
        let (worth, clip) = (&[], None);
        Self { logging, target, examination, target_examination, relevance, clicks, worth, clip }
    }

    /// Each array with its name and its range.
    fn columns(&self) -> [(&'static str, &'a [f64], f64, f64); 6] {
        [
            ("logging", self.logging, LEAST, 1.0),
            ("target", self.target, 0.0, 1.0),
            ("examination", self.examination, LEAST, 1.0),
            ("target_examination", self.target_examination, 0.0, 1.0),
            ("relevance", self.relevance, 0.0, 1.0),
            ("worth", self.worth, 0.0, 1e15),
        ]
    }

    fn find_fault(&self) -> Result<()> {
        for (name, values, least, most) in self.columns() {
            let cause = match (least > 0.0, most > 1.0) {
                (true, _) => "a probability must be above 0 and at most 1",
                (_, true) => "a value must be from 0 to 1e15",
                _ => "a probability is NaN or outside 0 to 1",
            };
            let valid = |x| (least..=most).contains(&x);
            Error::new(ErrorKind::Log, name, cause).unless_all(values, valid, Place::Slot)?;
        }
        let invalid = Error::new(ErrorKind::Log, "clicks", "a click must be 0 or 1");
        invalid.unless_all(self.clicks, |y| y <= 1, Place::Slot)
    }

    /// Sums the slots, and writes each one's w to `weights` unless that is empty.
    pub fn sum(&self, weights: &mut [f64], unit: VectorUnit) -> Result<SlotSums> {
        let (unit, len) = (unit.resolve()?, self.clicks.len());
        let uneven = |name| Error::new(ErrorKind::Log, name, "its length is not that of clicks");
        Error::new(ErrorKind::Log, "clicks", "there are no slots").unless(len > 0)?;
        for (name, values, ..) in self.columns() {
            uneven(name).unless(values.len() == len || (name == "worth" && values.is_empty()))?;
        }
        uneven("weights").unless(weights.is_empty() || weights.len() == len)?;
        argument("clip", "it must be above 0").unless(self.clip.is_none_or(|clip| clip > 0.0))?;
        // The checks ride along with the sums, so the weights wait for a pass that found no fault.
        let Some(sums) = unit.run(SumSlots { slots: self, weights: &mut [] }) else {
            return self.find_fault().and(Err(uneven("slots")));
        };
        if !weights.is_empty() {
            unit.run(SumSlots { slots: self, weights });
        }
        Ok(sums)
    }
}

struct SumSlots<'a> {
    slots: &'a Slots<'a>,
    weights: &'a mut [f64],
}

/// The sums of one block, in the order of [`SlotSums`].
struct BlockSums<V> {
    sums: [V; 4],
    largest: V,
    /// How far any value lay outside its range.
    outside: V,
}

impl<V: Lanes> BlockSums<V> {
    /// Takes π₀, π, ê, ē^π, r̂, α and y, and returns w.
    #[inline(always)]
    fn add(&mut self, [logging, target, e, mean_e, r, worth, y]: [V; 7], clip: V) -> V {
        let w = weight(target * mean_e, logging * e).at_most(clip);
        let slot = Slot { weight: worth * w, earned: y, predicted: e * r };
        let [clicks, residuals, weights, squares] = self.sums;
        self.sums = [
            clicks + slot.weighted(),
            residuals + slot.weighted_residual(),
            weights + w,
            squares + w * w,
        ];
        self.largest = self.largest.at_least(w);
        let lowest =
            (logging.at_most(e) - LEAST).at_most(target.at_most(mean_e)).at_most(r.at_most(worth));
        let highest = logging.at_least(e).at_least(target.at_least(mean_e));
        let highest = highest.at_least(r.at_least(y)).at_least(worth * 1e-15);
        // A minimum may drop a NaN; this product keeps it.
        let poison = (logging + e + target + mean_e + r + worth) * 0.0;
        self.outside =
            self.outside + (-lowest).at_least(highest - 1.0).at_least(w.splat(0.0)) + poison;
        w
    }
}

impl SumSlots<'_> {
    #[inline(always)]
    fn block<V: Lanes>(&mut self, zero: V, block: Range<usize>) -> BlockSums<V> {
        let (clip, one) = (zero.splat(self.slots.clip.unwrap_or(f64::MAX)), zero.splat(1.0));
        let columns =
            self.slots.columns().map(|(_, all, ..)| all.get(block.clone()).unwrap_or_default());
        let ([logging, target, e, mean_e, r, worth], clicks) =
            (columns, &self.slots.clicks[block.clone()]);
        let [logging, target, e, mean_e, r] =
            [logging, target, e, mean_e, r].map(|all| &all[..clicks.len()]);
        let (weights, mut at) = (self.weights.get_mut(block).unwrap_or_default(), 0);
        let mut sums = BlockSums { sums: [zero; 4], largest: zero, outside: zero };
        while at + V::WIDTH <= clicks.len() {
            let worth = if worth.is_empty() { one } else { zero.load(worth, at) };
            let (p0, p, y) =
                (zero.load(logging, at), zero.load(target, at), zero.widen(clicks, at));
            let w = sums.add(
                [p0, p, zero.load(e, at), zero.load(mean_e, at), zero.load(r, at), worth, y],
                clip,
            );
            if !weights.is_empty() {
                w.store(weights, at);
            }
            at += V::WIDTH;
        }
        if at < clicks.len() {
            // The spare lanes have a target probability of 0, and so no weight.
            let mut values = [zero; 7];
            let mut lanes: [f64; PAD];
            for (index, (value, column)) in values.iter_mut().zip(columns).enumerate() {
                let spare = if index == 1 { 0.0 } else { 1.0 };
                lanes =
                    core::array::from_fn(|lane| column.get(at + lane).copied().unwrap_or(spare));
                *value = zero.load(&lanes, 0);
            }
            lanes = core::array::from_fn(|lane| clicks.get(at + lane).map_or(0.0, |&y| y.into()));
            values[6] = zero.load(&lanes, 0);
            sums.add(values, clip).store(&mut lanes, 0);
            weights.iter_mut().skip(at).zip(lanes).for_each(|(out, w)| *out = w);
        }
        sums
    }
}

impl Kernel for SumSlots<'_> {
    type Output = Option<SlotSums>;

    #[inline(always)]
    fn run<V: Lanes>(mut self, zero: V) -> Option<SlotSums> {
        let (len, mut totals, mut largest_weight) = (self.slots.clicks.len(), [[0.0; 2]; 4], 0f64);
        for start in (0..len).step_by(BLOCK) {
            let block = self.block(zero, start..(start + BLOCK).min(len));
            if block.outside.sum() != 0.0 {
                return None;
            }
            for (total, sum) in totals.iter_mut().zip(block.sums) {
                *total = compensated(*total, sum.sum());
            }
            largest_weight = largest_weight.max(block.largest.largest());
        }
        let [weighted_clicks, residuals, weights, squared_weights] =
            totals.map(|[sum, error]| sum + error);
        Some(SlotSums { weighted_clicks, residuals, weights, squared_weights, largest_weight })
    }
}
