//! One log, as the core and as a device take it.

use rankope::{
    Accumulator, Columns, Estimator, Estimators, Examination, Log, Options, Policy, Rankers,
};
use rankope::{Shop, ShopLogger, ShopSimulation};
use rankope_edge::{Impression, MESSAGE_BYTES, Sums};

pub type Device<'a> = rankope_edge::Model<'a, 12, 5>;
pub type Saved = rankope::Model<Vec<u8>>;

#[derive(Clone, Copy, Debug)]
pub struct Job {
    pub logger: ShopLogger,
    pub parameter: Option<f64>,
    /// Whether only the propensities of what was shown are known.
    pub is_logged: bool,
    pub epsilon: f64,
    pub examination: Examination,
    pub is_scored: bool,
    /// Whether the target gives only its ranks.
    pub is_ranked: bool,
    pub has_queries: bool,
}

impl Job {
    pub const USUAL: Self = Self {
        logger: ShopLogger::Softmax,
        parameter: Some(0.5),
        is_logged: false,
        epsilon: 0.0,
        examination: Examination::Attention,
        is_scored: true,
        is_ranked: false,
        has_queries: true,
    };

    pub const DEFAULT: Self = Self { examination: Examination::Auto, ..Self::USUAL };

    pub fn traffic(self, first: u64, impressions: usize) -> Traffic {
        let mut shop = Shop::default();
        (shop.items, shop.candidates, shop.positions) = (400, 12, 5);
        (shop.logger, shop.logger_parameter) = (self.logger, self.parameter);
        let simulation = shop.simulate(7, first, impressions).unwrap();
        // The core gets the scores as a device has them, so that both see the same ties.
        let mut singles = [simulation.logging_scores(), simulation.target_scores()]
            .map(|scores| scores.iter().map(|&score| score as f32).collect::<Vec<_>>());
        for request in singles[1].chunks_mut(12).filter(|_| self.is_ranked) {
            let scores = request.to_vec();
            request.iter_mut().for_each(|x| *x = scores.iter().filter(|&y| y < x).count() as f32);
        }
        let scores =
            singles.each_ref().map(|own| own.iter().map(|&x| f64::from(x)).collect::<Vec<_>>());
        let mut propensities = Vec::new();
        for (own, shown) in scores[0]
            .chunks(12)
            .zip(simulation.columns().shown.chunks(5))
            .filter(|_| self.is_logged)
        {
            let table = shop.logging(own).reach(12, 5, &[]).unwrap();
            propensities.extend(shown.iter().enumerate().map(|(k, &a)| table[a as usize * 5 + k]));
        }
        let rounded = propensities.iter().map(|&p| p as f32).collect();
        Traffic { job: self, shop, simulation, singles, scores, propensities, rounded }
    }

    /// A saved model, and its export.
    pub fn fit(self) -> (Saved, Vec<u8>) {
        let mut options = Options::default();
        options.examination = self.examination;
        self.traffic(0, 1500).with_rankers(|log, rankers| {
            let saved = rankope::fit(log, self.is_scored.then_some(rankers), &options).unwrap();
            let exported = saved.export(rankers).unwrap();
            (saved, exported)
        })
    }
}

pub struct Traffic {
    job: Job,
    shop: Shop,
    simulation: ShopSimulation,
    singles: [Vec<f32>; 2],
    scores: [Vec<f64>; 2],
    propensities: Vec<f64>,
    rounded: Vec<f32>,
}

pub fn options(saved: &Saved) -> Options<'_> {
    let mut options = Options::default();
    (options.model, options.estimators) = (Some(saved.view()), Estimators::of(&[Estimator::EdDr]));
    options
}

impl Traffic {
    fn columns(&self) -> Columns<'_> {
        let mut columns = self.simulation.columns();
        columns.clusters = &[];
        if !self.job.has_queries {
            columns.queries = &[];
        }
        columns
    }

    pub fn with_rankers<T>(&self, call: impl FnOnce(&Log<'_>, &Rankers<'_>) -> T) -> T {
        let [logging_scores, scores] = &self.scores;
        let logging = match self.job.logger {
            _ if self.job.is_logged => {
                Policy::Logged { propensities: &self.propensities, prefix: &[] }
            }
            ShopLogger::Deterministic => Policy::AsShown,
            ShopLogger::Ties => Policy::greedy(logging_scores),
            _ => self.shop.logging(logging_scores),
        };
        let targets = [Policy::EpsilonGreedy { scores, epsilon: self.job.epsilon }];
        let mut rankers = Rankers::new(logging, &targets);
        rankers.logging_scores = logging_scores;
        call(&Log::new(self.columns()).unwrap(), &rankers)
    }

    /// What the core makes of it.
    pub fn observed(&self, saved: &Saved) -> Accumulator<Vec<u8>> {
        self.with_rankers(|log, rankers| {
            let mut sums =
                Accumulator::new(&rankers.dimensions(log), rankers, &options(saved)).unwrap();
            sums.observe(log, rankers, &options(saved)).map(|()| sums).unwrap()
        })
    }

    pub fn impressions(&self) -> impl Iterator<Item = Impression<'_>> {
        let c = self.columns();
        (0..c.shown.len() / 5).map(move |i| {
            fn row<T>(column: &[T], index: usize, width: usize) -> &[T] {
                column.get(index * width..(index + 1) * width).unwrap_or_default()
            }
            let mut one = Impression::new(
                row(&self.singles[1], i, 12),
                row(c.shown, i, 5),
                row(c.clicks, i, 5),
            );
            (one.logging_scores, one.propensities) =
                (row(&self.singles[0], i, 12), row(&self.rounded, i, 5));
            (one.items, one.query) = (row(c.items, i, 12), c.queries.get(i).copied());
            (one.context, one.features) =
                (row(c.context, i, c.context_width), row(c.features, i, 12 * c.feature_width));
            one
        })
    }
}

/// The message of a device that saw these impressions.
pub fn message<'a>(
    exported: &[u8],
    impressions: impl Iterator<Item = Impression<'a>>,
) -> [u8; MESSAGE_BYTES] {
    let (device, mut sums, mut message) =
        (Device::open(exported).unwrap(), Sums::new(), [0; MESSAGE_BYTES]);
    impressions.for_each(|one| device.observe(&one, &mut sums).unwrap());
    device.message(&sums, &mut message).unwrap();
    message
}

pub fn merged(
    saved: &Saved,
    messages: &[[u8; MESSAGE_BYTES]],
    by_device: bool,
) -> Accumulator<Vec<u8>> {
    let each = messages
        .iter()
        .map(|own| Accumulator::from_message(own, &options(saved), by_device).unwrap());
    each.reduce(|mut total, own| total.merge(&own).map(|()| total).unwrap()).unwrap()
}

#[track_caller]
pub fn close(got: f64, wanted: f64, share: f64, what: impl std::fmt::Debug) {
    assert!(
        (got - wanted).abs() <= share * wanted.abs() + 1e-9,
        "{what:?}: got {got}, wanted {wanted}"
    );
}
