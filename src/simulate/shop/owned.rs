//! A shop's log on the heap.

use super::request::Source;
use super::sample::{ShopSample, ShopTruth};
use super::settings::{Shop, StoredScores};
use crate::error::Result;
use crate::log::Columns;
use crate::math::product;
use crate::policy::Policy;
use crate::runtime::arena::{on_heap, zeros};
use alloc::vec::Vec;

/// A shop's log, with its two rankers and the truth.
#[derive(Clone, Debug)]
pub struct ShopSimulation {
    shop: Shop,
    truth: ShopTruth,
    candidate_offsets: Vec<u32>,
    slot_offsets: Vec<u32>,
    shown: Vec<u32>,
    positions: Vec<u32>,
    clicks: Vec<u8>,
    items: Vec<u64>,
    context: Vec<f32>,
    features: Vec<f32>,
    queries: Vec<u64>,
    clusters: Vec<u64>,
    logging_scores: Vec<f64>,
    target_scores: Vec<f64>,
    served: Vec<u8>,
    revenue: Vec<f64>,
}

impl Shop {
    /// [`Self::simulate_in`] with memory from the heap.
    pub fn simulate(&self, seed: u64, first: u64, impressions: usize) -> Result<ShopSimulation> {
        self.serve(self, seed, first, impressions)
    }

    /// The same for the requests of any `source`.
    pub(super) fn serve<S: Source>(
        &self,
        source: &S,
        seed: u64,
        first: u64,
        impressions: usize,
    ) -> Result<ShopSimulation> {
        let bytes = self.workspace_size_for(S::WIDTH)?;
        self.check_impressions(impressions)?;
        let (candidates, slots) = (impressions * self.candidates, impressions * self.positions);
        let stored = if self.stored_scores == StoredScores::Missing { 0 } else { candidates };
        let mut log = ShopSimulation {
            shop: *self,
            truth: ShopTruth::default(),
            candidate_offsets: zeros(impressions + 1)?,
            slot_offsets: zeros(impressions + 1)?,
            shown: zeros(slots)?,
            positions: zeros(slots)?,
            clicks: zeros(slots)?,
            items: zeros(candidates)?,
            context: zeros(product([impressions, Self::CONTEXT.len()]))?,
            features: zeros(product([candidates, S::WIDTH]))?,
            queries: zeros(impressions)?,
            clusters: zeros(impressions)?,
            logging_scores: zeros(stored)?,
            target_scores: zeros(candidates)?,
            served: zeros(impressions)?,
            revenue: zeros(slots)?,
        };
        let mut out = ShopSample {
            candidate_offsets: &mut log.candidate_offsets,
            slot_offsets: &mut log.slot_offsets,
            shown: &mut log.shown,
            positions: &mut log.positions,
            clicks: &mut log.clicks,
            items: &mut log.items,
            context: &mut log.context,
            features: &mut log.features,
            queries: &mut log.queries,
            clusters: &mut log.clusters,
            logging_scores: &mut log.logging_scores,
            target_scores: &mut log.target_scores,
            served: &mut log.served,
            relevance: &mut [],
            revenue: &mut log.revenue,
        };
        log.truth = on_heap(bytes, |workspace| {
            self.serve_in(source, seed, first, impressions, &mut out, workspace)
        })?;
        Ok(log)
    }
}

impl ShopSimulation {
    /// The log.
    pub fn columns(&self) -> Columns<'_> {
        let Self { candidate_offsets, slot_offsets, shown, positions, clicks, .. } = self;
        Columns {
            items: &self.items,
            distinct_items: self.shop.items.min(shown.len()),
            context: &self.context,
            context_width: Shop::CONTEXT.len(),
            features: &self.features,
            feature_width: self.features.len() / self.items.len(),
            queries: &self.queries,
            clusters: &self.clusters,
            ..Columns::new(candidate_offsets, slot_offsets, shown, positions, clicks)
        }
    }

    /// The logging policy, as [`Shop::logging`] states it.
    pub fn logging(&self) -> Policy<'_> {
        self.shop.logging(&self.logging_scores)
    }

    /// With [`Self::served`], the parts of a [`Policy::Several`]. See [`Shop::loggers`].
    pub fn loggers(&self) -> [Policy<'_>; 2] {
        self.shop.loggers(&self.logging_scores)
    }

    /// Per candidate: the logger's score as the log keeps it. Empty if it keeps none.
    pub fn logging_scores(&self) -> &[f64] {
        &self.logging_scores
    }

    /// The target policy, a sort by [`Self::target_scores`].
    pub fn target(&self) -> Policy<'_> {
        Policy::greedy(&self.target_scores)
    }

    /// Per candidate.
    pub fn target_scores(&self) -> &[f64] {
        &self.target_scores
    }

    /// Per impression: 1 where the logger showed a uniform list, or the target served in an experiment; else 0.
    pub fn served(&self) -> &[u8] {
        &self.served
    }

    /// Per slot: what it sold, less any refund. [`Self::columns`] leaves it out.
    pub fn revenue(&self) -> &[f64] {
        &self.revenue
    }

    /// The logger's value and the target's lift on these requests.
    pub fn truth(&self) -> ShopTruth {
        self.truth
    }
}
