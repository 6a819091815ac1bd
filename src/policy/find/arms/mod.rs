//! Finds the arms of a canary or an A/B test, and their shares. Clicks play no part.
//!
//! ```text
//! sighting (whose order a list follows) → labels, or else split (who served) → periods (when the shares changed)
//! ```

mod labels;
mod periods;
mod sighting;
mod split;

use crate::error::Result;
use crate::policy::MAX_TARGETS;
use crate::runtime::arena::{Arena, on_heap};
use labels::{Labels, MOST_LABELS};
pub use periods::Clock;
use periods::{Cutter, MOST_PERIODS, Periods};
use sighting::RANKERS;
pub use sighting::{Sighting, sight};

/// The share that an impression's own arm gets where its period was thought to have none of that arm.
const UNFORESEEN: f64 = 0.01;

/// Which rankers served a log, and with what shares. An arm is 0 for the control, and otherwise one more than the
/// index of its target.
#[derive(Clone, Debug, PartialEq)]
pub struct FoundArms {
    labels: Labels,
    /// A bit for each arm.
    served: u16,
    periods: Periods,
    /// Per period and arm.
    shares: [[f64; RANKERS]; MOST_PERIODS],
}

impl FoundArms {
    /// The arms that served, in ascending order. An experiment has at least two, and a log that no sorts explain none.
    pub fn arms(&self) -> impl Iterator<Item = u8> {
        (0..RANKERS as u8).filter(|arm| self.served >> arm & 1 == 1)
    }

    /// Each label, with the arm whose order its lists follow. It is empty where there are over 32.
    pub fn labels(&self) -> &[(u64, Option<u8>)] {
        self.labels.known()
    }

    /// Whether the labels tell the arms. Otherwise the shown order does.
    pub fn is_labelled(&self) -> bool {
        self.labels.are_arms
    }

    /// Each arm's share in each period, in their order. There is one period unless the shares changed.
    pub fn periods(&self) -> &[[f64; 1 + MAX_TARGETS]] {
        &self.shares[..self.periods.len]
    }

    /// What tells the periods apart, if there are several.
    pub fn clock(&self) -> Option<Clock> {
        (self.periods.len > 1).then_some(self.periods.clock)
    }

    /// Each arm's share when an impression was served. That of its own arm is above 0.
    pub fn shares(&self, sighting: &Sighting) -> [f64; 1 + MAX_TARGETS] {
        let mut shares = self.shares[self.periods.of(sighting)];
        if let Some(own) =
            sighting.arm.map(usize::from).filter(|&own| shares.get(own) == Some(&0.0))
        {
            shares = shares.map(|share| (1.0 - UNFORESEEN) * share);
            shares[own] = UNFORESEEN;
        }
        shares
    }

    /// Gives their arms to other impressions of the same log, and sorts them by key.
    pub fn assign(&self, sightings: &mut [Sighting]) {
        if self.is_labelled() {
            sightings.iter_mut().for_each(|own| own.arm = self.labels.arm(own.label));
        } else {
            for (number, period) in self.periods.divide(sightings) {
                split::narrow(period, self.served);
                split::deal(period, &self.shares[number]);
            }
        }
        sightings.sort_unstable_by_key(|own| own.key);
    }

    /// All that it holds, for another process of the same release.
    pub fn words(&self) -> impl Iterator<Item = u64> {
        let Self { labels, served, periods, .. } = self;
        let head =
            [labels.are_arms.into(), (*served).into(), periods.clock as u64, labels.len as u64];
        let arm = |arm: Option<u8>| arm.map_or(u64::MAX, u64::from);
        let labels = labels.known().iter().flat_map(move |known| [known.0, arm(known.1)]);
        let periods = periods.starts.iter().zip(self.periods());
        let periods = periods
            .flat_map(|(&start, shares)| [start].into_iter().chain(shares.map(f64::to_bits)));
        head.into_iter().chain(labels).chain(periods)
    }

    /// The reverse of [`Self::words`]. None for any other words.
    pub fn from_words(words: &[u64]) -> Option<Self> {
        let (&[are_arms, served, clock, labels], rest) = words.split_first_chunk()?;
        let len = usize::try_from(labels).ok().filter(|&len| len <= MOST_LABELS)?;
        let (labels, periods) = rest.split_at_checked(2 * len)?;
        let periods = periods.chunks(1 + RANKERS);
        let mut found = Self {
            labels: Labels { len, are_arms: are_arms == 1, ..Labels::default() },
            served: u16::try_from(served).ok().filter(|served| served >> RANKERS == 0)?,
            periods: Periods {
                clock: Clock::ALL.into_iter().find(|&own| own as u64 == clock)?,
                len: Some(periods.len()).filter(|len| (1..=MOST_PERIODS).contains(len))?,
                ..Periods::ONE
            },
            shares: [[0.0; RANKERS]; MOST_PERIODS],
        };
        for (known, words) in found.labels.all.iter_mut().zip(labels.chunks_exact(2)) {
            *known = (words[0], (words[1] < RANKERS as u64).then_some(words[1] as u8));
        }
        for (number, words) in periods.enumerate() {
            found.periods.starts[number] = words[0];
            found.shares[number] =
                <[u64; RANKERS]>::try_from(&words[1..]).ok()?.map(f64::from_bits);
        }
        Some(found)
    }
}

/// Each arm's share of a period's impressions, by their sample weights.
fn observed_shares(period: &[Sighting]) -> [f64; RANKERS] {
    let mut weights = [0.0; RANKERS];
    for (arm, weight) in period.iter().filter_map(|own| Some((own.arm?, own.weight))) {
        weights[usize::from(arm)] += weight;
    }
    let total: f64 = weights.iter().sum();
    weights.map(|weight| crate::math::divide_zero_as_zero(weight, total))
}

/// Finds the arms of a log from the `sightings` of all its impressions, or of a uniform sample of its clusters. It
/// gives each its arm, and sorts them by key.
///
/// Each label goes to the ranker whose order its lists follow. Unless that tells two arms apart, the arms are looked
/// for in the shown order. The same sightings always give the same result.
pub fn find_arms(sightings: &mut [Sighting]) -> Result<FoundArms> {
    let bytes = Arena::size(Arena::measure(|arena| Cutter::carve(arena, sightings.len())))?;
    on_heap(bytes, |workspace| {
        let mut arena = Arena::new(workspace, bytes)?;
        let cutter = Cutter::carve(&mut arena, sightings.len());
        arena.check().map(|()| find(sightings, cutter))
    })
}

fn find(sightings: &mut [Sighting], mut cutter: Cutter<'_>) -> FoundArms {
    let labels = Labels::matched(sightings);
    let served = match labels.are_arms {
        true => labels.known().iter().filter_map(|own| own.1).fold(0, |bits, arm| bits | 1 << arm),
        false => split::serving(sightings),
    };
    for own in sightings.iter_mut() {
        own.arm =
            if labels.are_arms { labels.arm(own.label) } else { split::evident_arm(own, served) };
    }
    let periods = if served.count_ones() > 1 { cutter.periods(sightings) } else { Periods::ONE };
    let mut shares = [[0.0; RANKERS]; MOST_PERIODS];
    for (number, period) in periods.divide(sightings) {
        if !labels.are_arms {
            split::narrow(period, served);
            let likeliest = split::likeliest_shares(period, served);
            split::deal(period, &likeliest);
        }
        period.sort_unstable_by_key(|own| own.key);
        shares[number] = observed_shares(period);
    }
    sightings.sort_unstable_by_key(|own| own.key);
    FoundArms { labels, served, periods, shares }
}
