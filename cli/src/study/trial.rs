//! One method on one simulated log.

use super::bound::{self, BoundedEstimate};
use rankope::Estimator::{Aips, CascadeDr, Dm, DrIips, EdDr, Iips, LeIips, Rips};
use rankope::{
    Estimator, Estimators, Examination, Log, Options, Rankers, Report, Result, Simulation, Weights,
    World,
};

/// The estimators of the paper's figures.
pub(super) const COMPARED: [Estimator; 8] = [Iips, Rips, CascadeDr, Aips, Dm, DrIips, LeIips, EdDr];

/// How logs are made, and what is asked of them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Case {
    pub world: World,
    pub impressions: usize,
    /// Whether the target is the logger itself.
    pub null: bool,
}

/// What is run on a log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Method {
    /// All of [`COMPARED`] as published, assuming this examination.
    Compared(Examination),
    /// The paper's ED-DR, assuming this examination.
    Published(Examination),
    /// The true r and e, raised to these powers.
    Oracle { relevance: f64, examination: f64 },
    /// LE-IIPS assuming this examination, with the bound on its bias.
    Bounded(Examination),
    /// The default options, with these weights.
    Default(Weights),
}

pub(super) enum Outcome {
    Report(Box<Report>),
    Bounded(BoundedEstimate),
}

/// The log of `seed` again, with every e raised to `power`.
///
/// ē^π must be the mean of the raised e, which is not the raised mean. Under E1 to E3, log e is
/// linear in λ and β, so a world with both scaled has just that for its truth.
fn raise_examination(case: &Case, seed: u64, power: f64) -> Result<Simulation> {
    let mut world = case.world;
    world.decay *= power;
    world.attention *= power;
    world.simulate_with_oracle(seed, 0, case.impressions)
}

impl Method {
    pub const ORACLE: Self = Self::Oracle { relevance: 1.0, examination: 1.0 };

    pub fn run(self, case: &Case, seed: u64) -> Result<Outcome> {
        let (assumed, raised): (Simulation, Vec<f64>);
        let mut options = Options::paper();
        match self {
            Self::Bounded(examination) => {
                return bound::measure(&case.world, case.impressions, examination, seed)
                    .map(Outcome::Bounded);
            }
            Self::Compared(examination) => {
                options.estimators = Estimators::of(&COMPARED);
                options.examination = examination;
            }
            Self::Published(examination) => {
                options.estimators = Estimators::of(&[EdDr]);
                options.examination = examination;
            }
            Self::Oracle { relevance, examination } => {
                assumed = raise_examination(case, seed, examination)?;
                let mut predictions = assumed.oracle().unwrap_or_default();
                raised = predictions.relevance.iter().map(|r| r.powf(relevance)).collect();
                predictions.relevance = &raised;
                options.predictions = Some(predictions);
                options.estimators = Estimators::of(&[EdDr, LeIips]);
            }
            Self::Default(weights) => {
                options = Options::default();
                options.weights = weights;
            }
        }
        options.seed = seed;
        let simulation = case.world.simulate(seed, 0, case.impressions)?;
        let targets = [if case.null { simulation.logging() } else { simulation.target() }];
        let rankers = Rankers::new(simulation.logging(), &targets);
        let report =
            rankope::evaluate(&Log::new(simulation.columns())?, &rankers, &options)?.report()?;
        Ok(Outcome::Report(Box::new(report)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rankope::Behaviour;

    #[test]
    fn a_scaled_world_raises_examination_and_keeps_the_rest() -> Result<()> {
        for behaviour in [Behaviour::E1, Behaviour::E2, Behaviour::E3] {
            let mut case = Case { world: World::default(), impressions: 50, null: false };
            case.world.behaviour = behaviour;
            let plain = case.world.simulate_with_oracle(3, 0, 50)?;
            let scaled = raise_examination(&case, 3, 2.6)?;
            assert_eq!(plain.columns().shown, scaled.columns().shown);
            let (truth, raised) = plain.oracle().zip(scaled.oracle()).expect("both have oracles");
            assert_eq!(truth.relevance, raised.relevance);
            for (e, raised) in truth.examination.iter().zip(raised.examination) {
                assert!((e.powf(2.6) / raised - 1.0).abs() < 1e-9);
            }
        }
        Ok(())
    }
}
