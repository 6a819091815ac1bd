//! A policy on one request: its probabilities, and a ranking to show.

use super::{Policy, race::Accuracy, race::Wanted, ranker::Ranker};
use crate::error::{Place, Result, argument, buffer};
use crate::log::{Dimensions, MAX_CANDIDATES, MAX_POSITION};
use crate::math::random::{Purpose, Stream};
use crate::math::unit::{Unit, VectorUnit};
use crate::runtime::arena::{Arena, Workspace};

impl<'a> Policy<'a> {
    fn carve(
        &self,
        arena: &mut Arena<'a>,
        [count, depth]: [usize; 2],
        wanted: Wanted,
        unit: Unit,
    ) -> Ranker<'a> {
        let d = Dimensions { max_candidates: count, max_position: depth, ..Dimensions::default() };
        let is_race = matches!(self, Self::PlackettLuce { .. });
        Ranker::carve_for(arena, &d, if is_race { wanted } else { Wanted::Nothing }, unit)
    }

    /// The workspace that [`Self::reach_in`] and [`Self::draw_in`] need, in bytes.
    pub fn workspace_size(&self, candidates: usize, positions: usize) -> Result<usize> {
        let bytes = |wanted| {
            Arena::measure(|arena| self.carve(arena, [candidates, positions], wanted, Unit::SCALAR))
        };
        Arena::size(bytes(Wanted::Table).max(bytes(Wanted::Ranking)))
    }

    fn prepare(
        &self,
        [candidates, positions]: [usize; 2],
        wanted: Wanted,
        unit: VectorUnit,
        workspace: Workspace<'a>,
    ) -> Result<Ranker<'a>> {
        argument(
            "policy",
            "it must be Plackett-Luce, epsilon-greedy, a shuffle, swaps or a list of rankings",
        )
        .unless(self.has_rankings() && !matches!(self, Self::AsShown | Self::Several { .. }))?;
        argument("candidates", "there must be from 1 to 1,000,000")
            .unless((1..=MAX_CANDIDATES).contains(&candidates))?;
        argument("positions", "there must be from 1 to 65,535, and no more than candidates")
            .unless((1..=candidates.min(MAX_POSITION as usize)).contains(&positions))?;
        self.check_arrays("policy", [1, candidates, 0])?;
        self.check_impression("policy", (0, 0..candidates, positions), 0..0)?;
        let mut arena = Arena::new(workspace, self.workspace_size(candidates, positions)?)?;
        let mut ranker = self.carve(&mut arena, [candidates, positions], wanted, unit.resolve()?);
        arena.check()?;
        ranker.start(*self, candidates, positions);
        Ok(ranker)
    }

    /// Writes reach(k, a) = E\[1{a is at position k} · the product of `factors` over the items above
    /// k\], exactly. With no factors, that is the item-position probability π(a | x, k).
    ///
    /// The policy's arrays describe one impression. `out` gets a row for each candidate, as in
    /// [`Policy::Marginals`]; its length gives the number of positions.
    pub fn reach_in(
        &self,
        candidates: usize,
        factors: &[f64],
        out: &mut [f64],
        unit: VectorUnit,
        workspace: Workspace<'_>,
    ) -> Result<()> {
        let positions = out.len().checked_div(candidates).unwrap_or(0);
        buffer("out", "its length is not a multiple of the candidates")
            .unless(candidates == 0 || out.len() == positions * candidates)?;
        argument("factors", "there must be one for each candidate, or none")
            .unless(factors.is_empty() || factors.len() == candidates)?;
        let valid = |g: f64| g >= 0.0 && g.is_finite();
        let invalid = argument("factors", "one is negative, NaN or infinite");
        invalid.unless_all(factors, valid, Place::Candidate)?;
        let mut ranker = self.prepare([candidates, positions], Wanted::Table, unit, workspace)?;
        ranker.tabulate(factors, Accuracy::Exact);
        let overflow = argument("factors", "their product overflows");
        overflow.unless_all(ranker.table, f64::is_finite, Place::Element)?;
        for k in 0..positions {
            out.chunks_exact_mut(positions).zip(ranker.row(k)).for_each(|(row, &p)| row[k] = p);
        }
        Ok(())
    }

    /// Draws a ranking to show, and gives each shown item's probability at its position: what a
    /// usable log must record. `propensities` may be empty, which saves working them out. Under Plackett–Luce, those of a list of
    /// over 12 are right to 1e-5 of themselves.
    ///
    /// The policy's arrays describe one impression. The same `seed` and `key` give the same
    /// ranking, so give each request its own key.
    pub fn draw_in(
        &self,
        candidates: usize,
        (seed, key): (u64, u64),
        ranking: &mut [u32],
        propensities: &mut [f64],
        workspace: Workspace<'_>,
    ) -> Result<()> {
        buffer("propensities", "its length is not that of the ranking")
            .unless(propensities.is_empty() || propensities.len() == ranking.len())?;
        let wanted = if propensities.is_empty() { Wanted::Nothing } else { Wanted::Ranking };
        let mut ranker =
            self.prepare([candidates, ranking.len()], wanted, VectorUnit::Auto, workspace)?;
        ranking.copy_from_slice(ranker.draw(&mut Stream::new(seed, Purpose::Serving, key)));
        if !propensities.is_empty() {
            ranker.chances_of(ranking, propensities);
        }
        propensities.iter_mut().for_each(|p| *p = p.min(1.0));
        Ok(())
    }
}

#[cfg(feature = "alloc")]
impl Policy<'_> {
    /// [`Self::reach_in`] with memory from the heap.
    pub fn reach(
        &self,
        candidates: usize,
        positions: usize,
        factors: &[f64],
    ) -> Result<alloc::vec::Vec<f64>> {
        use crate::runtime::arena::{on_heap, zeros};
        let mut out = zeros(crate::math::product([candidates, positions]))?;
        on_heap(self.workspace_size(candidates, positions)?, |workspace| {
            self.reach_in(candidates, factors, &mut out, VectorUnit::Auto, workspace)
        })?;
        Ok(out)
    }
}
