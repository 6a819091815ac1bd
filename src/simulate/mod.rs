//! Synthetic worlds with a known truth.

mod coefficients;
#[cfg(feature = "alloc")]
pub(crate) mod owned;
mod request;

use crate::error::{Error, ErrorKind, Result, argument};
use crate::log::{MAX_CANDIDATES, MAX_FEATURES, MAX_POSITION};
use crate::math::product;
use crate::math::random::{Purpose, Stream};
use crate::named::named_enum;
use crate::runtime::arena::{Arena, Workspace};
use request::Request;

named_enum! {
    /// How a world's users examine position k. An item's attraction lies in (0, 1), and rises with
    /// its relevance.
    #[derive(Default)]
    Behaviour {
        /// 1 / k^λ.
        E1 = 0 "e1",
        /// 1 / k^(λ/2) or 1 / k^(2λ), by the sign of the first feature.
        E2 = 1 "e2",
        /// 1 / k^λ · exp(−β Σ attraction of the items above).
        #[default]
        E3 = 2 "e3",
        /// 1 / k^λ · exp(−β (attraction of the item just above + of the item just below)).
        Neighbours = 3 "neighbours",
        /// 1 / k^λ · exp(−2β · the greatest attraction above). No click model here has this form.
        Strongest = 4 "strongest",
        /// 1 / k^λ · exp(−β · the items above of the same kind, of three kinds). Nor has any this.
        Similar = 5 "similar",
        /// 1 / k^λ · k^(β (attraction of the item itself − 1)): a dull item fades faster down the
        /// list. Nor has any this.
        Salient = 6 "salient",
    }
}

/// A world. The default is the paper's: ten items, five positions, five features, and E3.
///
/// Contexts are standard normal, and relevance is logistic in them. The logger is Plackett–Luce,
/// and the target is ε-greedy on relevance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct World {
    /// The candidates of every impression.
    pub items: usize,
    /// The length of every list.
    pub positions: usize,
    /// Context features.
    pub features: usize,
    /// How users examine.
    pub behaviour: Behaviour,
    /// λ
    pub decay: f64,
    /// β
    pub attention: f64,
    /// ρ: the chance that a user leaves after a click, as in the DBN model.
    pub leaving: f64,
    /// τ, of the logger.
    pub temperature: f64,
    /// ε, of the target.
    pub epsilon: f64,
    /// Scales relevance, and so the click rate. From 0 to 1.
    pub click_rate: f64,
    /// The weight in the relevance logit of a feature of each candidate that both rankers see and
    /// the log omits.
    pub omitted: f64,
    /// The weight in the relevance logit of terms that are curved in the context.
    pub curvature: f64,
    /// Whether the target puts the least relevant first.
    pub reversed: bool,
    /// A seed for other coefficients than the paper's. Other sizes than its own use seed 0.
    pub coefficients: Option<u64>,
}

impl Default for World {
    fn default() -> Self {
        Self {
            items: 10,
            positions: 5,
            features: 5,
            behaviour: Behaviour::E3,
            decay: 1.0,
            attention: 1.0,
            leaving: 0.0,
            temperature: 1.0,
            epsilon: 0.2,
            click_rate: 1.0,
            omitted: 0.0,
            curvature: 0.0,
            reversed: false,
            coefficients: None,
        }
    }
}

/// Where a simulated log goes: the arrays of [`Columns`](crate::Columns), of the two policies, and
/// of the true [`Predictions`](crate::Predictions). Any may be left empty.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// One more than the impressions.
    pub candidate_offsets: &'a mut [u32],
    /// One more than the impressions.
    pub slot_offsets: &'a mut [u32],
    /// Per slot.
    pub shown: &'a mut [u32],
    /// Per slot.
    pub positions: &'a mut [u32],
    /// Per slot.
    pub clicks: &'a mut [u8],
    /// Per candidate.
    pub items: &'a mut [u64],
    /// Per impression and feature.
    pub context: &'a mut [f32],
    /// Per candidate: the logger's score, already divided by the temperature.
    pub logging_scores: &'a mut [f64],
    /// Per candidate: the target's order alone, since its real scores would give relevance away.
    pub target_scores: &'a mut [f64],
    /// Per candidate: the true r.
    pub relevance: &'a mut [f64],
    /// Per slot: the true e under the shown ranking, averaged over the clicks above.
    pub examination: &'a mut [f64],
    /// Per candidate and position: the true ē^π. Its uniform part is an unbiased Monte Carlo mean.
    pub target_examination: &'a mut [f64],
}

/// The expected clicks per impression in a world, by Monte Carlo over contexts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Truth {
    /// The target's.
    pub value: f64,
    /// Its Monte Carlo error.
    pub std_error: f64,
    /// The logger's.
    pub logged: f64,
    /// Its Monte Carlo error.
    pub logged_std_error: f64,
}

impl World {
    /// The workspace that [`Self::simulate_in`] and [`Self::truth_in`] need, in bytes. It checks
    /// the settings.
    pub fn workspace_size(&self) -> Result<usize> {
        argument("items", "there must be from 1 to 1,000,000")
            .unless((1..=MAX_CANDIDATES).contains(&self.items))?;
        argument("positions", "there must be from 1 to 65,535, and no more than items")
            .unless((1..=self.items.min(MAX_POSITION as usize)).contains(&self.positions))?;
        argument("features", "there must be at most 4,096, and at least 1 for e2").unless(
            (usize::from(self.behaviour == Behaviour::E2)..=MAX_FEATURES).contains(&self.features),
        )?;
        for (name, value) in [
            ("decay", self.decay),
            ("attention", self.attention),
            ("omitted", self.omitted),
            ("curvature", self.curvature),
        ] {
            argument(name, "it must be from 0 to 10").unless((0.0..=10.0).contains(&value))?;
        }
        for (name, value) in
            [("leaving", self.leaving), ("epsilon", self.epsilon), ("click_rate", self.click_rate)]
        {
            argument(name, "it must be from 0 to 1").unless((0.0..=1.0).contains(&value))?;
        }
        argument("temperature", "it must be from 1e-6 to 1e6")
            .unless((1e-6..=1e6).contains(&self.temperature))?;
        Arena::size(Arena::measure(|arena| Request::carve(arena, self)))
    }

    fn prepare<'w>(&'w self, workspace: Workspace<'w>) -> Result<Request<'w>> {
        let mut arena = Arena::new(workspace, self.workspace_size()?)?;
        let mut request = Request::carve(&mut arena, self);
        arena.check()?;
        request.settle();
        Ok(request)
    }

    /// Writes `impressions` impressions of the endless log of `seed`, from number `first` on. A log
    /// is the same however it is cut into calls.
    pub fn simulate_in(
        &self,
        seed: u64,
        first: u64,
        impressions: usize,
        out: &mut Sample<'_>,
        workspace: Workspace<'_>,
    ) -> Result<()> {
        let mut request = self.prepare(workspace)?;
        let (m, k, candidates) = (self.items, self.positions, product([impressions, self.items]));
        argument(
            "impressions",
            "there must be at least 1, and fewer than 2^32 candidates in one call",
        )
        .unless(impressions > 0 && candidates < u32::MAX as usize)?;
        for (name, len, wanted) in [
            ("candidate_offsets", out.candidate_offsets.len(), impressions + 1),
            ("slot_offsets", out.slot_offsets.len(), impressions + 1),
            ("shown", out.shown.len(), impressions * k),
            ("positions", out.positions.len(), impressions * k),
            ("clicks", out.clicks.len(), impressions * k),
            ("items", out.items.len(), candidates),
            ("context", out.context.len(), product([impressions, self.features])),
            ("logging_scores", out.logging_scores.len(), candidates),
            ("target_scores", out.target_scores.len(), candidates),
            ("relevance", out.relevance.len(), candidates),
            ("examination", out.examination.len(), impressions * k),
            ("target_examination", out.target_examination.len(), product([candidates, k])),
        ] {
            Error::new(
                ErrorKind::Buffer,
                name,
                "its length does not fit the world and the impressions",
            )
            .unless(len == 0 || len == wanted)?;
        }
        out.candidate_offsets
            .iter_mut()
            .enumerate()
            .for_each(|(i, offset)| *offset = (i * m) as u32);
        out.slot_offsets.iter_mut().enumerate().for_each(|(i, offset)| *offset = (i * k) as u32);
        out.positions
            .iter_mut()
            .zip((1..=k as u32).cycle())
            .for_each(|(out, position)| *out = position);
        out.items.iter_mut().zip((0..m as u64).cycle()).for_each(|(out, item)| *out = item);
        for i in 0..impressions {
            request.write(
                &mut Stream::new(seed, Purpose::Simulation, first.wrapping_add(i as u64)),
                i,
                out,
            );
        }
        Ok(())
    }

    /// The true values over the whole population, from this many fresh contexts.
    pub fn truth_in(&self, seed: u64, contexts: u64, workspace: Workspace<'_>) -> Result<Truth> {
        argument("contexts", "there must be from 2 to 1e9")
            .unless((2..=1_000_000_000).contains(&contexts))?;
        let (mut request, mut stream) =
            (self.prepare(workspace)?, Stream::new(seed, Purpose::Truth, 0));
        let (mut sums, n) = ([[0.0; 2]; 2], contexts as f64);
        for _ in 0..contexts {
            sums.iter_mut()
                .zip(request.values(&mut stream))
                .for_each(|(sums, x)| *sums = [sums[0] + x, sums[1] + x * x]);
        }
        let [(value, std_error), (logged, logged_std_error)] = sums.map(|[sum, squares]| {
            (sum / n, libm::sqrt((squares - sum * sum / n).max(0.0) / (n * (n - 1.0))))
        });
        Ok(Truth { value, std_error, logged, logged_std_error })
    }
}
