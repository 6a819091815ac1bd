//! The logs behind the stored files. Every release's numbers rest on them, so they never change, and
//! owe nothing to the simulator or to a crate's random numbers.

use rankope::{Columns, Log, Policy};

const CANDIDATES: u32 = 4;
const POSITIONS: u32 = 3;

#[derive(Default)]
pub struct Table {
    offsets: [Vec<u32>; 2],
    shown: Vec<u32>,
    positions: Vec<u32>,
    clicks: Vec<u8>,
    items: Vec<u64>,
    context: Vec<f32>,
    features: Vec<f32>,
    users: Vec<u64>,
    scores: [Vec<f64>; 2],
    queries: Vec<u64>,
    amounts: Vec<f64>,
    weights: Vec<f64>,
    segments: Vec<u8>,
}

impl Table {
    /// Most items are among a few frequent ones. The rest are rare, and often new to a model.
    pub fn new(mut state: u64, impressions: u32) -> Self {
        let mut unit = || {
            state = state.wrapping_mul(2_862_933_555_777_941_757).wrapping_add(3_037_000_493);
            (state >> 40) as f64 / f64::from(1 << 24)
        };
        let offsets = [CANDIDATES, POSITIONS].map(|n| (0..=impressions).map(|i| i * n).collect());
        let mut t = Self { offsets, ..Self::default() };
        for _ in 0..impressions {
            let (taste, first) = (unit(), t.items.len());
            t.context.push(taste as f32);
            t.users.push((40.0 * unit()) as u64);
            t.items.extend([0, 1, 2, 3 + (150.0 * unit()) as u64]);
            for _ in 0..CANDIDATES {
                let quality = unit();
                t.features.push(quality as f32);
                t.scores.iter_mut().for_each(|scores| scores.push(quality + unit()));
            }
            let (top, mut attention) = ((4.0 * unit()) as u32, 1.0);
            for position in 1..=POSITIONS {
                let shown = (top + position) % CANDIDATES;
                let relevance =
                    0.1 + 0.2 * taste + 0.6 * f64::from(t.features[first + shown as usize]);
                t.shown.push(shown);
                t.positions.push(position);
                t.clicks.push((unit() < attention * relevance).into());
                attention *= 1.0 - 0.6 * relevance;
            }
        }
        t
    }

    /// Adds what came with 0.2.0: queries, an outcome, sample weights and two segments.
    pub fn enriched(mut self) -> Self {
        self.queries = self.users.iter().map(|user| user % 5).collect();
        self.weights = self.users.iter().map(|user| 1.0 + (user % 3) as f64).collect();
        self.segments = self.context.iter().map(|&taste| (taste > 0.4).into()).collect();
        let slots = self.clicks.iter().zip(&self.shown);
        self.amounts = slots.map(|(&y, &a)| f64::from(y) * (4.0 * f64::from(a) - 1.0)).collect();
        self
    }

    pub fn log(&self, clustered: bool) -> Log<'_> {
        let [candidates, slots] = &self.offsets;
        let mut c = Columns::new(candidates, slots, &self.shown, &self.positions, &self.clicks);
        (c.items, c.context, c.features) = (&self.items, &self.context, &self.features);
        (c.context_width, c.feature_width) = (1, 1);
        c.clusters = if clustered { &self.users } else { &[] };
        if !self.amounts.is_empty() {
            (c.queries, c.sample_weights) = (&self.queries, &self.weights);
            (c.outcomes, c.outcome_width) = (&self.amounts, 1);
            (c.segments, c.segment_width, c.segment_count) = (&self.segments, 1, 2);
        }
        Log::new(c).unwrap()
    }

    /// The logger, and then the targets.
    pub fn policies(&self) -> [Policy<'_>; 4] {
        let logging = Policy::PlackettLuce { scores: &self.scores[0], temperature: 4.0 };
        let mixed = Policy::EpsilonGreedy { scores: &self.scores[1], epsilon: 0.25 };
        [logging, mixed, Policy::UNIFORM, logging]
    }
}
