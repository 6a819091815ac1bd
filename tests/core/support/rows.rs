//! A log as a list of impressions, and random ones.

use super::laws::{Form, Held, Law, Lists, marginal};
use super::{sigmoid, with};
use fastrand::Rng;
use itertools::Itertools;
use rankope::{
    Accumulator, Columns, Evaluation, Gaps, Log, Model, Options, Rankers, Report, Result,
};

/// One impression.
#[derive(Clone, Debug, Default)]
pub struct Row {
    pub items: Vec<u64>,
    pub context: Vec<f32>,
    pub features: Vec<f32>,
    /// Per candidate: the two rankers' scores, and the true relevance.
    pub logging: Vec<f64>,
    pub target: Vec<f64>,
    pub relevance: Vec<f64>,
    pub shown: Vec<u32>,
    pub positions: Vec<u32>,
    pub clicks: Vec<u8>,
    pub gaps: Gaps,
    pub query: Option<u64>,
    pub cluster: Option<u64>,
    pub key: Option<u64>,
}

/// e_k for a list of the row's candidates.
pub type Examine = fn(&Row, &[u32], usize) -> f64;

pub fn by_position(row: &Row, _: &[u32], slot: usize) -> f64 {
    0.9 / f64::from(row.positions[slot])
}

/// The share of attention that an item lets through.
pub fn carry(row: &Row, a: u32) -> f64 {
    (-row.relevance[a as usize]).exp()
}

pub fn by_attention(row: &Row, list: &[u32], slot: usize) -> f64 {
    by_position(row, list, slot) * list[..slot].iter().map(|&a| carry(row, a)).product::<f64>()
}

pub fn by_neighbours(row: &Row, list: &[u32], slot: usize) -> f64 {
    let beside = |other: usize| list.get(other).map_or(1.0, |&a| carry(row, a));
    by_position(row, list, slot) * beside(slot.wrapping_sub(1)) * beside(slot + 1)
}

impl Row {
    /// Which of the ranker's choices each slot records.
    pub fn ranks(&self) -> Vec<usize> {
        let rank = |(slot, &k): (usize, &u32)| {
            if self.gaps == Gaps::Foreign { slot } else { k as usize - 1 }
        };
        self.positions.iter().enumerate().map(rank).collect()
    }

    pub fn depth(&self) -> usize {
        self.ranks().last().map_or(0, |rank| rank + 1)
    }

    pub fn slots(&self) -> std::ops::Range<usize> {
        0..self.positions.len()
    }

    /// The item-position weight of each slot.
    pub fn weights(&self, logger: &Lists, target: &Lists) -> Vec<f64> {
        let weight = |(k, &a)| marginal(target, k, a) / marginal(logger, k, a);
        self.shown.iter().enumerate().map(weight).collect()
    }

    /// Shows a ranking that is drawn from the logging scores. Gumbel noise makes it Plackett–Luce.
    pub fn show(&mut self, law: Law, rng: &mut Rng) {
        let mut keys = self.logging.clone();
        match law {
            Law::Softmax(t) => {
                keys.iter_mut().for_each(|key| *key = *key / t - (-rng.f64().ln()).ln())
            }
            Law::Greedy(epsilon) if rng.f64() < epsilon => keys.fill_with(|| rng.f64()),
            _ => {}
        }
        let order = (0..keys.len())
            .sorted_by(|&a, &b| keys[b].partial_cmp(&keys[a]).unwrap())
            .collect_vec();
        let turn = if let Law::Rotations(turns) = law {
            rng.usize(..turns) % keys.len().max(1)
        } else {
            0
        };
        self.shown = self.ranks().iter().map(|k| order[(k + turn) % keys.len()] as u32).collect();
    }

    /// Draws the clicks. After one, the user leaves with probability `leaving`.
    pub fn click(&mut self, examine: Examine, leaving: f64, rng: &mut Rng) {
        let (mut present, list) = (true, &self.shown);
        let click = |slot| {
            let clicked = present
                && rng.f64() < examine(self, list, slot) * self.relevance[list[slot] as usize];
            present &= !(clicked && rng.f64() < leaving);
            u8::from(clicked)
        };
        self.clicks = self.slots().map(click).collect();
    }
}

/// A maker of random logs. Relevance is logistic in two context features, as the models assume.
#[derive(Clone, Copy)]
pub struct Shop {
    pub items: usize,
    pub slots: u32,
    /// With it, candidates and positions are dropped at random.
    pub ragged: Option<Gaps>,
    pub logger: Law,
    pub examine: Examine,
    pub leaving: f64,
}

pub const SHOP: Shop = Shop {
    items: 5,
    slots: 3,
    ragged: None,
    logger: Law::Softmax(1.0),
    examine: by_position,
    leaving: 0.0,
};

impl Shop {
    pub fn rows(&self, seed: u64, impressions: usize) -> Vec<Row> {
        let rng = &mut Rng::with_seed(seed);
        (0..impressions).map(|_| self.row(rng)).collect()
    }

    fn row(&self, rng: &mut Rng) -> Row {
        let context = vec![3.0 * rng.f32() - 1.5, 3.0 * rng.f32() - 1.5];
        let kept = |rng: &mut Rng| self.ragged.is_none() || rng.f64() < 0.75;
        let items = (0..self.items as u64).filter(|_| kept(rng)).collect_vec();
        let gaps = self.ragged.unwrap_or_default();
        let deepest =
            if gaps == Gaps::Foreign { self.slots } else { self.slots.min(items.len() as u32) };
        let positions = (1..=deepest).filter(|_| kept(rng)).take(items.len()).collect();
        let logit = |&item: &u64| {
            let (angle, x) = (2.4 * item as f64, &context);
            1.5 * angle.cos() + 0.6 * angle.sin() * f64::from(x[0]) + 0.3 * f64::from(x[1])
        };
        let mut row = Row {
            relevance: items.iter().map(logit).map(sigmoid).collect(),
            target: items.iter().map(|item| logit(item) + 2.0 * rng.f64()).collect(),
            logging: items.iter().map(|_| rng.f64()).collect(),
            items,
            context,
            positions,
            gaps,
            ..Row::default()
        };
        row.show(self.logger, rng);
        row.click(self.examine, self.leaving, rng);
        row
    }
}

/// The flat columns of some rows, with a logger and targets.
pub struct Data {
    pub candidate_offsets: Vec<u32>,
    pub slot_offsets: Vec<u32>,
    /// Each of its arrays runs over the whole log.
    pub all: Row,
    pub queries: Vec<u64>,
    pub clusters: Vec<u64>,
    pub keys: Vec<u64>,
    logger: Held,
    targets: Vec<Held>,
}

pub const SOFTMAX: (Law, Form) = (Law::Softmax(1.0), Form::Scores);
pub const EXPLORING: (Law, Form) = (Law::Greedy(0.3), Form::Scores);

impl Data {
    /// With the logger of [`SHOP`], and an ε-greedy target.
    pub fn usual(rows: &[Row]) -> Self {
        Self::new(rows, SOFTMAX, &[EXPLORING])
    }

    pub fn new(rows: &[Row], logger: (Law, Form), targets: &[(Law, Form)]) -> Self {
        let (mut all, mut candidate_offsets, mut slot_offsets) = (Row::default(), vec![0], vec![0]);
        for row in rows {
            all.items.extend(&row.items);
            all.context.extend(&row.context);
            all.features.extend(&row.features);
            all.logging.extend(&row.logging);
            all.target.extend(&row.target);
            all.relevance.extend(&row.relevance);
            all.shown.extend(&row.shown);
            all.positions.extend(&row.positions);
            all.clicks.extend(&row.clicks);
            all.gaps = row.gaps;
            candidate_offsets.push(all.logging.len() as u32);
            slot_offsets.push(all.shown.len() as u32);
        }
        let ids = |id: fn(&Row) -> Option<u64>| rows.iter().filter_map(id).collect();
        Self {
            candidate_offsets,
            slot_offsets,
            all,
            queries: ids(|row| row.query),
            clusters: ids(|row| row.cluster),
            keys: ids(|row| row.key),
            logger: Held::new(logger, rows, |row| &row.logging),
            targets: targets
                .iter()
                .map(|&target| Held::new(target, rows, |row| &row.target))
                .collect(),
        }
    }

    pub fn columns(&self) -> Columns<'_> {
        let Self { candidate_offsets, slot_offsets, all, .. } = self;
        with(
            Columns::new(candidate_offsets, slot_offsets, &all.shown, &all.positions, &all.clicks),
            |c| {
                (c.items, c.context, c.features, c.gaps) =
                    (&all.items, &all.context, &all.features, all.gaps);
                (c.queries, c.clusters, c.keys) = (&self.queries, &self.clusters, &self.keys);
                c.context_width = all.context.len() / (slot_offsets.len() - 1).max(1);
                c.feature_width = all.features.len() / all.logging.len().max(1);
            },
        )
    }

    pub fn log(&self) -> Log<'_> {
        Log::new(self.columns()).unwrap()
    }

    pub fn call<T>(&self, call: impl FnOnce(&Log<'_>, &Rankers<'_>) -> T) -> T {
        let targets = self.targets.iter().map(Held::policy).collect_vec();
        call(&self.log(), &Rankers::new(self.logger.policy(), &targets))
    }

    pub fn evaluate(&self, options: &Options<'_>) -> Result<Evaluation<Vec<u8>>> {
        self.call(|log, rankers| rankope::evaluate(log, rankers, options))
    }

    #[track_caller]
    pub fn report(&self, options: &Options<'_>) -> Report {
        self.evaluate(options).unwrap().report().unwrap()
    }

    /// A model that needs no rankers.
    pub fn fit(&self, options: &Options<'_>) -> Model<Vec<u8>> {
        rankope::fit(&self.log(), None, options).unwrap()
    }

    /// An empty accumulator for logs like this one.
    pub fn accumulator(&self, options: &Options<'_>) -> Accumulator<Vec<u8>> {
        self.call(|log, rankers| Accumulator::new(&rankers.dimensions(log), rankers, options))
            .unwrap()
    }

    pub fn add_to(
        &self,
        accumulator: &mut Accumulator<Vec<u8>>,
        options: &Options<'_>,
    ) -> Result<()> {
        self.call(|log, rankers| accumulator.observe(log, rankers, options))
    }

    /// An accumulator that has observed this log.
    pub fn observed(&self, options: &Options<'_>) -> Accumulator<Vec<u8>> {
        with(self.accumulator(options), |accumulator| self.add_to(accumulator, options).unwrap())
    }
}
