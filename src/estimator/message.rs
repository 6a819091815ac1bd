//! A small device's sums, and the bytes in which it sends them. `docs/internals/formats.md` gives the layout.
//!
//! Nothing that a device calls can panic, or computes in doubles.

use super::channels::{CALIBRATION, COUNT, Channels, LOGGED, PROBE, Tallies, Tally, TargetTally};
use super::drift::{BANDS, DRIFTS, Drift};
use super::{Estimator, totals::add_to_tally};
use crate::error::{Error, ErrorKind, Result};
use crate::math::words::{Real, Word};
use crate::math::{compensated, float::Float};
use crate::model::directions::DIRECTIONS;
use crate::model::exported::{Half, Identity, checksum};

const MAGIC: Half = *b"RKS1";
/// The first sums are sent with their rounding errors: the three counts, and for the logger's value, the
/// lift and IIPS, the sums of each, of its square and of its product with the logger's value.
const PRECISE: usize = 3 + 3 * 3;
/// Then come the checks, each with the sum of its square: the logger's, the weights', and the model's.
const CHECKS: usize = 3 + DRIFTS;
const SENT: [TargetTally; 12] = {
    use TargetTally::*;
    [
        Weight,
        WeightSquared,
        ClickWeight,
        ClickWeightSquared,
        Clipped,
        Exposure,
        Unsupported,
        Uncovered,
        Matches,
        Moved,
        Uncorrected,
        Predicted,
    ]
};
/// And last Σ π₀, Σ (1 − π₀), the drifts' scales, those tallies, and the shifts.
const SUMS: usize = PRECISE + 2 * CHECKS + 2 + DRIFTS + SENT.len() + DIRECTIONS;
/// The magic word, the checksum, the identity and the largest weight.
const HEADER: usize = 2 + 7 + 1;
/// The length of every message.
pub const MESSAGE_BYTES: usize = 4 * (HEADER + PRECISE + SUMS);

/// What one impression adds.
#[derive(Default)]
pub struct Scores {
    /// Its slots.
    pub slots: f32,
    /// Its clicks, which are what the logger earned.
    pub clicks: f32,
    /// ED-DR.
    pub value: f32,
    /// IIPS.
    pub iips: f32,
    /// Σ π₀ of what was shown.
    pub propensity: f32,
    /// The check of those.
    pub miscalibration: f32,
    /// The check of the model.
    pub drift: Drift<f32>,
    /// How far `value` shifts along each of the model's directions.
    pub shifts: [f32; DIRECTIONS],
    excess: f32,
    largest_weight: f32,
    tallies: [f32; SENT.len()],
}

impl Tallies<f32> for Scores {
    fn sample_weight(&self) -> f32 {
        1.0
    }

    fn tally(&mut self, tally: TargetTally, amount: f32) {
        let sums = self.tallies.iter_mut().zip(&SENT);
        sums.filter(|(_, own)| **own as u8 == tally as u8).for_each(|(sum, _)| *sum += amount);
    }

    fn add_excess(&mut self, excess: f32) {
        self.excess += excess;
    }

    fn raise_largest_weight(&mut self, weight: f32) {
        self.largest_weight = weight.at_least(self.largest_weight);
    }
}

impl Scores {
    /// Shows `take` what is added to each sum, in their order.
    fn each(&self, take: &mut dyn FnMut(f32)) {
        let (&Self { slots, clicks, propensity, .. }, Drift { residuals, scales }) =
            (self, &self.drift);
        let mut all = |amounts: &[f32]| amounts.iter().for_each(|&amount| take(amount));
        all(&[1.0, slots, clicks]);
        for &x in &[clicks, self.value - clicks, self.iips] {
            all(&[x, x * x, x * clicks]);
        }
        for &x in [self.miscalibration, self.excess, residuals[..BANDS].iter().sum()]
            .iter()
            .chain(residuals)
        {
            all(&[x, x * x]);
        }
        for amounts in [&[propensity, slots - propensity][..], scales, &self.tallies, &self.shifts]
        {
            all(amounts);
        }
    }
}

/// Zeros are sums of nothing, for any model.
#[derive(Clone, Debug, PartialEq)]
#[repr(C)]
pub struct Sums {
    identity: Identity,
    largest_weight: f32,
    /// Each with its rounding error, which makes 48 bits.
    sums: [[f32; 2]; SUMS],
}

impl Sums {
    /// Of no impression.
    pub const EMPTY: Self =
        Self { identity: [[0; 4]; 7], largest_weight: 0.0, sums: [[0.0; 2]; SUMS] };

    /// How many impressions they hold, as near as a single has it.
    pub fn impressions(&self) -> f32 {
        self.sums[0][0]
    }

    /// Whether they are empty, or were made with the model and the rankers that have this identity.
    pub fn belong_to(&self, identity: &Identity) -> bool {
        self.impressions() == 0.0 || self.identity.iter().eq(identity)
    }

    /// Adds an impression, unless some sum would not be finite. It says whether it did.
    #[must_use]
    pub fn add(&mut self, identity: &Identity, scores: &Scores) -> bool {
        let (mut sums, mut fit) = (self.sums.iter(), true);
        scores.each(&mut |x| fit &= sums.next().is_some_and(|sum| (sum[0] + x).abs() < 1e38));
        if fit {
            let mut sums = self.sums.iter_mut();
            // Over millions of terms the error would outgrow its own last bit, so it is carried at once.
            scores.each(&mut |x| {
                if let Some(sum) = sums.next() {
                    let [next, error] = compensated(*sum, x);
                    *sum = compensated([next, 0.0], error);
                }
            });
            self.largest_weight = scores.largest_weight.at_least(self.largest_weight);
            self.identity = *identity;
        }
        fit
    }

    /// Writes them as a message.
    pub fn write(&self, identity: &Identity, out: &mut [u8; MESSAGE_BYTES]) {
        let all = out.as_chunks_mut::<4>().0;
        let mut halves = all.iter_mut().skip(2);
        let mut put = |half: Half| halves.next().into_iter().for_each(|to| *to = half);
        identity.iter().for_each(|&half| put(half));
        put(self.largest_weight.to_le_bytes());
        for (index, &[sum, error]) in self.sums.iter().enumerate() {
            put(sum.to_le_bytes());
            if index < PRECISE {
                put(error.to_le_bytes());
            }
        }
        let sealed = [MAGIC, checksum(all)];
        all.iter_mut().zip(sealed).for_each(|(to, half)| *to = half);
    }
}

/// A message that is whole.
pub(crate) struct Message<'a> {
    pub(crate) identity: &'a Identity,
    /// The largest weight, and then the sums.
    numbers: &'a [Half],
}

pub(crate) const DAMAGED: Error = Error::new(ErrorKind::Format, "message", "the bytes are damaged");

impl<'a> Message<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self> {
        let (error, all) =
            (|cause| Error::new(ErrorKind::Format, "message", cause), bytes.as_chunks().0);
        error("the bytes are something else, or a newer rankope wrote them")
            .unless(all.first().is_none_or(|&magic| magic == MAGIC))?;
        error("the bytes are cut short").unless(bytes.len() >= MESSAGE_BYTES)?;
        error("other bytes follow it").unless(bytes.len() == MESSAGE_BYTES)?;
        let (identity, numbers) = all[2..].split_first_chunk().ok_or(DAMAGED)?;
        DAMAGED
            .unless(checksum(all) == all[1] && numbers.iter().all(|half| half.get().is_finite()))?;
        Ok(Self { identity, numbers })
    }

    /// Adds it to the empty `body` of an accumulator of one target. Either each impression is a cluster,
    /// or the message `is_cluster`.
    pub(crate) fn add_to(
        &self,
        channels: &Channels,
        is_cluster: bool,
        body: &mut [Word],
    ) -> Result<()> {
        let mut numbers = self.numbers.iter().map(|half| f64::from(half.get()));
        let mut next = || numbers.next().unwrap_or(0.0);
        let largest = next();
        let [[n, slots, clicks], logged, lift, iips]: [[f64; 3]; 4] =
            core::array::from_fn(|_| core::array::from_fn(|_| next() + next()));
        DAMAGED.unless(n >= 0.0 && (0.0..=slots).contains(&clicks))?;
        let mut add_channel = |channel: usize, [sum, squares, by_logged]: [f64; 3]| {
            let moments = match is_cluster {
                true => [sum, sum * sum, sum * n, sum * logged[0]],
                false => [sum, squares, sum, by_logged],
            };
            channels
                .moments(channel)
                .into_iter()
                .zip(moments)
                .for_each(|(at, x)| add_to_tally(body, at, x));
        };
        let value = [lift[0] + logged[0], lift[1] + 2.0 * lift[2] + logged[1], lift[2] + logged[1]];
        add_channel(COUNT, [n, n, logged[0]]);
        add_channel(LOGGED, logged);
        add_channel(channels.of(0, Estimator::EdDr), value);
        add_channel(channels.of(0, Estimator::Iips), iips);
        for check in [CALIBRATION, channels.excess(0), PROBE]
            .into_iter()
            .chain(channels.drift()..)
            .take(CHECKS)
        {
            add_channel(check, [next(), next(), 0.0]);
        }
        let mut add = |index: usize, amount: f64| add_to_tally(body, index, amount);
        let clusters = if is_cluster { n.min(1.0) } else { n };
        use Tally::*;
        let counts = [
            (Clusters, clusters),
            (Impressions, n),
            (Slots, slots),
            (Clicks, clicks),
            (Ceiling, slots),
        ];
        for (tally, amount) in
            counts.into_iter().chain([(Propensity, next()), (Exploration, next())])
        {
            add(channels.tally(tally), amount);
        }
        for (drift, scale) in (0..DRIFTS).map(|drift| (drift, next())) {
            add(channels.drift_scale() + drift, scale);
            add(channels.probe_scale(0), if drift < BANDS { scale } else { 0.0 });
        }
        let shifts = (channels.target_tally(0, TargetTally::Shift)..).take(DIRECTIONS);
        SENT.map(|tally| channels.target_tally(0, tally))
            .into_iter()
            .chain(shifts)
            .for_each(|at| add(at, next()));
        add(channels.largest_weight(0), largest);
        Ok(())
    }
}
