//! The slot kernel: the published weights and residual sums, from the caller's own arrays.

use crate::error::{Error, ErrorKind, Place, Result};
use crate::math::compensated;
use crate::math::lanes::{Lanes, PAD};
use crate::math::unit::{Kernel, VectorUnit};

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
        Self {
            logging,
            target,
            examination,
            target_examination,
            relevance,
            clicks,
            ..Self::default()
        }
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
            Error::new(ErrorKind::Log, name, cause).unless_all(
                values,
                |x| (least..=most).contains(&x),
                Place::Slot,
            )?;
        }
        Error::new(ErrorKind::Log, "clicks", "a click must be 0 or 1").unless_all(
            self.clicks,
            |y| y <= 1,
            Place::Slot,
        )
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
        crate::error::argument("clip", "it must be above 0")
            .unless(self.clip.is_none_or(|clip| clip > 0.0))?;
        // The checks ride along with the sums, so the weights wait for a pass that found no fault.
        let Some(sums) = unit.run(Sweep { slots: self, weights: &mut [] }) else {
            return self.find_fault().and(Err(uneven("slots")));
        };
        if !weights.is_empty() {
            unit.run(Sweep { slots: self, weights });
        }
        Ok(sums)
    }
}

struct Sweep<'a> {
    slots: &'a Slots<'a>,
    weights: &'a mut [f64],
}

/// The four sums, the largest weight, and how far any value lay outside its range.
struct Running<V>([V; 6]);

impl<V: Lanes> Running<V> {
    /// Takes π₀, π, ê, ē^π, r̂, α and y, and returns w.
    #[inline(always)]
    fn add(&mut self, [logging, target, e, mean_e, r, worth, y]: [V; 7], clip: V) -> V {
        let w = (target * mean_e / (logging * e)).at_most(clip);
        let [clicks, residuals, weights, squares, largest, outside] = self.0;
        let lowest =
            (logging.at_most(e) - LEAST).at_most(target.at_most(mean_e)).at_most(r.at_most(worth));
        let highest = logging
            .at_least(e)
            .at_least(target.at_least(mean_e))
            .at_least(r.at_least(y))
            .at_least(worth * 1e-15);
        // A minimum may drop a NaN; this product keeps it.
        let poison = (logging + e + target + mean_e + r + worth) * 0.0;
        let outside = outside + (-lowest).at_least(highest - 1.0).at_least(w.splat(0.0)) + poison;
        let weighted = worth * w;
        self.0 = [
            clicks + weighted * y,
            residuals + weighted * (y - e * r),
            weights + w,
            squares + w * w,
            largest.at_least(w),
            outside,
        ];
        w
    }
}

impl Kernel for Sweep<'_> {
    type Output = Option<SlotSums>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Option<SlotSums> {
        let (slots, len) = (self.slots, self.slots.clicks.len());
        let (clip, one) = (zero.splat(slots.clip.unwrap_or(f64::MAX)), zero.splat(1.0));
        let (mut totals, mut largest) = ([[0.0; 2]; 4], 0.0f64);
        for start in (0..len).step_by(BLOCK) {
            let (end, mut running) = ((start + BLOCK).min(len), Running([zero; 6]));
            let [logging, target, e, mean_e, r] = [
                slots.logging,
                slots.target,
                slots.examination,
                slots.target_examination,
                slots.relevance,
            ]
            .map(|all| &all[start..end]);
            let (worth, clicks) =
                (slots.worth.get(start..end).unwrap_or_default(), &slots.clicks[start..end]);
            let mut at = 0;
            while at + V::WIDTH <= clicks.len() {
                let worth = if worth.is_empty() { one } else { zero.load(worth, at) };
                let (p0, p, y) =
                    (zero.load(logging, at), zero.load(target, at), zero.widen(clicks, at));
                let w = running.add(
                    [p0, p, zero.load(e, at), zero.load(mean_e, at), zero.load(r, at), worth, y],
                    clip,
                );
                if !self.weights.is_empty() {
                    w.store(self.weights, start + at);
                }
                at += V::WIDTH;
            }
            if at < clicks.len() {
                // The spare lanes have a target probability of 0, and so no weight.
                let (mut rest, left) = ([[1.0; PAD]; 7], clicks.len() - at);
                rest[1] = [0.0; PAD];
                for (lanes, values) in rest.iter_mut().zip([logging, target, e, mean_e, r, worth]) {
                    lanes
                        .iter_mut()
                        .zip(values.iter().skip(at))
                        .for_each(|(lane, &value)| *lane = value);
                }
                rest[6].iter_mut().zip(&clicks[at..]).for_each(|(lane, &y)| *lane = y.into());
                let mut values = [zero; 7];
                for (value, lanes) in values.iter_mut().zip(&rest) {
                    *value = zero.load(lanes, 0);
                }
                running.add(values, clip).store(&mut rest[0], 0);
                self.weights
                    .get_mut(start + at..end)
                    .into_iter()
                    .for_each(|out| out.copy_from_slice(&rest[0][..left]));
            }
            if running.0[5].sum() != 0.0 {
                return None;
            }
            for (total, sum) in totals.iter_mut().zip(running.0) {
                *total = compensated(*total, sum.sum());
            }
            largest = largest.max(running.0[4].largest());
        }
        let [weighted_clicks, residuals, weights, squared_weights] =
            totals.map(|[sum, error]| sum + error);
        Some(SlotSums {
            weighted_clicks,
            residuals,
            weights,
            squared_weights,
            largest_weight: largest,
        })
    }
}
