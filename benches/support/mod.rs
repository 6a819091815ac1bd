//! The jobs that the benchmarks time.

use rankope::{Log, Options, Rankers, Report, Simulation, Slots, World};

pub fn one_call(simulation: &Simulation, options: &Options<'_>) -> Report {
    let (log, targets) = (Log::new(simulation.columns()).unwrap(), [simulation.target()]);
    let rankers = Rankers::new(simulation.logging(), &targets);
    rankope::evaluate(&log, &rankers, options).unwrap().report().unwrap()
}

pub fn paper_log(impressions: usize) -> Simulation {
    World::default().simulate(0, 0, impressions).unwrap()
}

/// Evenly spread numbers in (0, 1) with no period.
pub fn fractions(len: usize, salt: usize) -> Vec<f64> {
    let hash = |i: usize| (i as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15 + 2 * salt as u64);
    let mixed = |x: u64| (x ^ x >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 11;
    (0..len).map(|i| (mixed(hash(i)) as f64 + 0.5) / (1u64 << 53) as f64).collect()
}

pub struct SlotArrays {
    pub probabilities: [Vec<f64>; 5],
    pub clicks: Vec<u8>,
}

impl SlotArrays {
    pub fn new(len: usize) -> Self {
        let clicks = fractions(len, 5).iter().map(|&u| u8::from(u < 0.2)).collect();
        Self { probabilities: std::array::from_fn(|salt| fractions(len, salt)), clicks }
    }

    pub fn slots(&self) -> Slots<'_> {
        let [logging, target, examination, mean, relevance] = &self.probabilities;
        Slots::new(logging, target, examination, mean, relevance, &self.clicks)
    }
}
