//! A click log.

use crate::{blank, dice::Dice, span};
use rankope_capi::log::rankope_log;

#[derive(Debug, Default)]
pub struct Log {
    /// Each impression's candidates in the order that they were ranked.
    pub orders: Vec<Vec<u32>>,
    /// The deepest rank that a policy has to cover.
    pub depth: usize,
    pub candidates: usize,
    pub slots: usize,
    candidate_offsets: Vec<u32>,
    slot_offsets: Vec<u32>,
    shown: Vec<u32>,
    positions: Vec<u32>,
    clicks: Vec<u8>,
    items: Vec<u64>,
    distinct_items: usize,
    widths: [usize; 2],
    context: Vec<f32>,
    features: Vec<f32>,
    /// Queries, clusters and keys.
    ids: [Vec<u64>; 3],
    gaps: u32,
    outcomes: Vec<f64>,
    outcome_width: usize,
    sample_weights: Vec<f64>,
    pinned: Vec<u8>,
    segments: Vec<u8>,
    segment_count: usize,
}

impl Log {
    pub fn new(dice: &mut Dice<'_>) -> Self {
        let mut log = Self { gaps: dice.code(2), ..Self::default() };
        log.fill(dice);
        let impressions = log.orders.len();
        let widths = [(); 2].map(|()| dice.pick(&[0, 0, 1, 2, 3, 9]));
        let mut table = |len| dice.reals(len).into_iter().map(|x| x as f32).collect();
        log.context = table(impressions * widths[0]);
        log.features = table(log.candidates * widths[1]);
        log.widths = widths.map(|width| dice.size(width));
        log.ids = [(); 3].map(|()| match dice.pick(&[0, 0, 0, 1, 3, 14, u64::MAX]) {
            0 => vec![],
            kinds => (0..impressions).map(|_| dice.bulk.u64(..kinds)).collect(),
        });
        log.distinct_items = dice.size(0);
        dice.spoil_indices(&mut log.candidate_offsets);
        dice.spoil_indices(&mut log.slot_offsets);
        dice.spoil_indices(&mut log.shown);
        dice.spoil_indices(&mut log.positions);
        dice.spoil(&mut log.clicks, |dice| dice.below(3) as u8);
        dice.spoil(&mut log.items, |dice| dice.pick(&[0, 1, u64::MAX]));
        log.add_portions(dice);
        log
    }

    fn add_portions(&mut self, dice: &mut Dice<'_>) {
        let (impressions, rate) = (self.orders.len(), dice.pick(&[0.1, 1.0, 0.0]));
        self.outcome_width = dice.pick(&[0, 0, 1, 3]);
        self.outcomes = dice.reals(self.slots * self.outcome_width);
        self.outcomes
            .iter_mut()
            .filter(|_| dice.bulk.f64() > rate)
            .for_each(|amount| *amount = 0.0);
        if let Some(weights) =
            dice.pick(&[None, None, Some([1.0, 5.0]), Some([0.0, 1e-12]), Some([1e-12, 1e12])])
        {
            self.sample_weights = (0..impressions).map(|_| weights[dice.bulk.usize(..2)]).collect();
        }
        if dice.below(8) == 7 {
            self.pinned = self.clicks.iter().map(|_| dice.bulk.u8(..4) / 3).collect();
        }
        self.segment_count = dice.pick(&[0, 0, 1, 3]);
        let segments = (0..impressions).filter(|_| self.segment_count > 0);
        self.segments = segments.map(|_| dice.bulk.u8(..self.segment_count as u8)).collect();
        dice.spoil(&mut self.segments, |dice| dice.pick(&[0, 3, 255]));
    }

    fn fill(&mut self, dice: &mut Dice<'_>) {
        let (impressions, most, longest) = match dice.below(64) {
            60 => (1100, 3, 2),
            61 => (12, 40, 35),
            62 => (2, 135, 130),
            _ => (1 + (dice.below(48) + 15) % 48, 1 + (dice.below(10) + 3) % 10, 1 + dice.below(6)),
        };
        let (ragged, skips) = (dice.flag(), dice.flag());
        let spacing = if self.gaps == 1 { dice.pick(&[1, 2, 50, 500, 10_000]) } else { 1 };
        let (rate, turnover) = (dice.pick(&[0.3, 0.05, 0.0, 1.0]), dice.pick(&[1, 3, 200]));
        let id_step = dice.pick(&[1, 0, 0x9E37_79B9_7F4A_7C15u64]);
        (self.candidate_offsets, self.slot_offsets) = (vec![0], vec![0]);
        for _ in 0..impressions {
            let count = if ragged { dice.bulk.usize(..=most) } else { most };
            let len = count.min(if ragged { dice.bulk.usize(..=longest) } else { longest });
            let mut order: Vec<u32> = (0..count as u32).collect();
            dice.bulk.shuffle(&mut order);
            for (rank, &candidate) in (0..).zip(&order[..len]) {
                if !skips || dice.bulk.bool() {
                    self.shown.push(candidate);
                    self.positions.push(1 + rank * spacing);
                    self.clicks.push((dice.bulk.f64() < rate).into());
                }
            }
            let first = dice.bulk.u64(..turnover);
            let ids = (first..).take(count).map(|id| id.wrapping_mul(id_step));
            self.items.extend(ids.filter(|_| id_step != 0));
            self.candidates += count;
            self.candidate_offsets.push(self.candidates as u32);
            self.slot_offsets.push(self.shown.len() as u32);
            self.orders.push(order);
        }
        (self.depth, self.slots) = (longest.min(most), self.shown.len());
    }

    pub fn c(&self) -> rankope_log {
        rankope_log {
            candidate_offsets: span(&self.candidate_offsets),
            slot_offsets: span(&self.slot_offsets),
            shown: span(&self.shown),
            positions: span(&self.positions),
            clicks: span(&self.clicks),
            items: span(&self.items),
            distinct_items: self.distinct_items,
            context: span(&self.context),
            context_width: self.widths[0],
            features: span(&self.features),
            feature_width: self.widths[1],
            queries: span(&self.ids[0]),
            clusters: span(&self.ids[1]),
            keys: span(&self.ids[2]),
            gaps: self.gaps,
            outcomes: span(&self.outcomes),
            outcome_width: self.outcome_width,
            sample_weights: span(&self.sample_weights),
            pinned: span(&self.pinned),
            segments: span(&self.segments),
            segment_width: self.segment_count.min(1),
            segment_count: self.segment_count,
            ..blank!(rankope_log)
        }
    }
}
