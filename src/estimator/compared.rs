//! What weights and their diagnostics read of an impression, in any float. Nothing here can panic.

use crate::math::float::Scalar;

/// One impression as the logger and one target would show it. Each pair has the target's first.
pub trait Compared {
    /// What it is worked out in.
    type Float: Scalar;

    /// How many candidates it has.
    fn candidates(&self) -> usize;
    /// Per slot: the candidate that was shown.
    fn list(&self) -> &[u32];
    /// Per slot: α.
    fn worth(&self) -> &[Self::Float];
    /// A slot's y.
    fn click(&self, slot: usize) -> Self::Float;
    /// A slot's ê, in the shown list.
    fn examined(&self, slot: usize) -> Self::Float;
    /// A candidate's r̂.
    fn relevance(&self, a: usize) -> Self::Float;
    /// X and X₀ of each candidate at a slot.
    fn exposure(&self, slot: usize) -> [&[Self::Float]; 2];
    /// Σ α X and Σ X₀ of one candidate, over the slots.
    fn pooled(&self, a: usize) -> (Self::Float, Self::Float);
    /// π and π₀ of each candidate at a slot. They mean nothing unless [`Self::has_tables`].
    fn probabilities(&self, slot: usize) -> [&[Self::Float]; 2];
    /// π and π₀ of what was shown at a slot.
    fn propensities(&self, slot: usize) -> [Self::Float; 2];
    /// Whether both give the probability of every candidate at every slot.
    fn has_tables(&self) -> bool;
    /// Whether the logger is a distribution over whole rankings.
    fn has_rankings(&self) -> bool;

    /// What `work` gives of a slot. That depends on no target, so it may be remembered for the next.
    #[inline]
    fn of_logger(&self, _slot: usize, work: impl FnOnce() -> Self::Float) -> Self::Float {
        work()
    }

    /// Each slot's number and candidate.
    #[inline]
    fn shown(&self) -> impl Iterator<Item = (usize, usize)> {
        self.list().iter().map(|&a| a as usize).enumerate()
    }

    /// The mean α.
    #[inline]
    fn mean_worth(&self) -> Self::Float {
        self.worth().iter().copied().sum::<Self::Float>() / Scalar::count(self.worth().len())
    }
}
