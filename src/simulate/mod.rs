//! Synthetic worlds with a known truth.

mod coefficients;
mod output;
#[cfg(feature = "alloc")]
pub(crate) mod owned;
mod request;
pub(crate) mod shop;
pub(crate) mod world;

use crate::error::{Result, argument};
use crate::log::{MAX_CANDIDATES, MAX_FEATURES, MAX_POSITION};
use crate::math::product;
use crate::math::random::{Purpose, Stream};
use crate::runtime::arena::{Arena, Workspace};
use output::{check_lengths, frame};
use request::Request;
use world::{Behaviour, Sample, Truth, World};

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
        check_lengths(&[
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
        ])?;
        frame([&mut *out.candidate_offsets, &mut *out.slot_offsets], out.positions, m, k);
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
