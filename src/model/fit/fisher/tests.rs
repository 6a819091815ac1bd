//! A pass against finite differences and against the forecast's own arithmetic, the solve against a plain
//! matrix, and the forecast's slopes against finite differences.

use super::{Data, Solver, Stage, rows::Pass, rows::Total};
use crate::math::newton::Problem;
use crate::math::random::{Purpose, Stream};
use crate::math::{add_scaled, cholesky, dot};
use crate::model::fit::{Fit, fitted::Fitted, settings::Settings};
use crate::model::forecast::{Forecast, Needs};
use crate::model::{predictor::Predictor, slopes::Slopes};
use crate::runtime::{Host, arena::Arena};
use crate::{Columns, Examination, Log, Policy, Rankers, Runtime, VectorUnit, World};
use alloc::{vec, vec::Vec};

struct Case<'a, 'w> {
    log: &'a Log<'a>,
    rankers: &'a Rankers<'a>,
    fitted: &'a Fitted<'w>,
    solver: Solver<'w>,
    host: &'a Host<'a>,
    stream: Stream,
}

/// Every model, on a grid with queries and features, under a logger that is hidden, one that explores, and arms.
fn each_case(units: &[VectorUnit], check: impl Fn(&mut Case<'_, '_>)) {
    let world = World { items: 9, positions: 7, features: 3, click_rate: 0.5, ..World::default() };
    let (simulation, mut stream) =
        (world.simulate(1, 0, 251).unwrap(), Stream::new(0, Purpose::World, 0));
    let features: Vec<f32> = (0..251 * 9 * 2).map(|_| stream.normal() as f32).collect();
    let queries: Vec<u64> = (0..251).map(|i| i % 3).collect();
    let columns = Columns {
        features: &features,
        feature_width: 2,
        queries: &queries,
        ..simulation.columns()
    };
    let (log, targets) = (Log::new(columns).unwrap(), [simulation.target()]);
    // The fit takes any list for its arm's. The second treatment starts halfway.
    let (scores, reversed) =
        (simulation.logging().scores(), targets[0].scores().iter().map(|x| -x));
    let (reversed, arms): (Vec<_>, Vec<_>) =
        (reversed.collect(), (0..251).map(|i| i as u8 % 2).collect());
    let shares: Vec<_> = (0..251).flat_map(|i| [0.3, if i < 125 { 0.0 } else { 0.2 }]).collect();
    let treatments = [targets[0].scores(), &reversed].map(Policy::greedy);
    let loggers = [
        Rankers::new(Policy::AsShown, &targets),
        Rankers::new(simulation.logging(), &targets),
        Rankers {
            arms: &arms,
            shares: &shares,
            ..Rankers::new(Policy::greedy(scores), &treatments)
        },
    ];
    let units = units.iter().filter(|unit| unit.is_available());
    for (&vector_unit, &examination, rankers, whole) in
        itertools::iproduct!(units, &Examination::ALL[1..], &loggers, [false, true])
    {
        let host = &Host::new(&Runtime { vector_unit, ..Runtime::default() }).unwrap();
        #[rustfmt::skip]
        let settings = Settings {
            examination, left_out: &[], passes: 20, curve: &[], published: false, folds: 0, grid: 3, whole, scores: true, regression: false,
        };
        let mut memory = vec![0u64; 1 << 19];
        let mut arena = Arena::new(memory.as_mut_slice().into(), 0).unwrap();
        let (fitted, solver) =
            Fit { settings, shards: None }.run(&mut arena, &log, Some(rankers), host).unwrap();
        assert!(fitted.summary.converged, "{examination}");
        let stream = Stream::new(0, Purpose::World, 1);
        check(&mut Case {
            log: &log,
            rankers,
            fitted: &fitted,
            solver: solver.unwrap(),
            host,
            stream,
        });
    }
}

impl<'a, 'w> Case<'a, 'w> {
    /// The one that was fitted last.
    fn member(&self) -> usize {
        self.solver.coordinates.terms.member
    }

    fn data(&self) -> Data<'a> {
        Data { host: self.host, design: &self.fitted.design, tables: &self.fitted.tables }
    }

    /// The penalised loss. The solver is left with its gradient, and ready to solve.
    fn loss(&mut self, mut parameters: Vec<f64>) -> f64 {
        let (data, frozen, parameters) =
            (self.data(), self.fitted.sets.member(self.member())[1], &mut parameters);
        let solver = &mut self.solver;
        let mut stage =
            Stage { solver, data, parameters, frozen, takes_moments: false, takes_means: false };
        let loss = stage.measure().unwrap();
        stage.propose().unwrap();
        loss
    }

    /// The fitted parameters, moved by some multiple of a value for each coordinate.
    fn moved(&self, scale: f64, along: &[f64]) -> Vec<f64> {
        let mut point = self.fitted.sets.member(self.member())[0].to_vec();
        let layout = &self.fitted.design.layout;
        self.solver
            .coordinates
            .parameters(layout, &mut |coordinate, at| point[at] += scale * along[coordinate]);
        point
    }

    /// A random value for each coordinate that is a parameter.
    fn direction(&mut self) -> Vec<f64> {
        let mut along = vec![0.0; self.solver.coordinates.shape.len()];
        let layout = &self.fitted.design.layout;
        self.solver
            .coordinates
            .parameters(layout, &mut |coordinate, _| along[coordinate] = self.stream.normal());
        along
    }

    fn forecast<T>(
        &self,
        parameters: &[f64],
        index: usize,
        read: impl FnOnce(&mut Forecast<'_>, &mut Slopes<'_>) -> T,
    ) -> T {
        let (one, d, mut words) =
            (self.log.impression(index), self.rankers.dimensions(self.log), vec![0u64; 1 << 12]);
        let needs =
            Needs::of(self.fitted.summary.examination, self.fitted.design.layout.sizes.inputs);
        let mut arena = Arena::new(words.as_mut_slice().into(), 0).unwrap();
        let mut forecast = Forecast::carve(&mut arena, &d, needs, self.host.unit);
        forecast.read(Some(self.rankers), &one, self.member());
        Predictor { parameters, ..self.fitted.predictor(&one, self.member()) }
            .forecast(&one, &mut forecast)
            .unwrap();
        read(&mut forecast, &mut Slopes::carve(&mut arena, &d, needs))
    }
}

#[test]
fn a_pass_has_the_gradient_of_its_loss() {
    each_case(VectorUnit::ALL, |case| {
        let (away, along) = (case.direction(), case.direction());
        let at = |step: f64| {
            away.iter().zip(&along).map(|(x, y)| 0.02 * x + step * y).collect::<Vec<_>>()
        };
        let [up, down, _] = [1e-6, -1e-6, 0.0].map(|step| case.loss(case.moved(1.0, &at(step))));
        let slope = -dot(&case.solver.gradient[..along.len()], &along);
        let gap = ((up - down) / 2e-6 - slope) / (100.0 + slope.abs());
        assert!(gap.abs() < 1e-4, "{}: {gap}", case.fitted.summary.examination);
    });
}

#[test]
fn the_forecast_has_the_likelihood_of_a_pass() {
    each_case(&[VectorUnit::Auto], |case| {
        // The rivals of format 2 are not frozen.
        if !case.fitted.summary.third_format && case.fitted.summary.examination.depends_on_ranking()
        {
            return;
        }
        let along = case.direction();
        let (point, mut plain) = (case.moved(0.02, &along), 0.0);
        for one in case.log.impressions() {
            plain += case.forecast(&point, one.index, |forecast, _| {
                let mut examined = [0.0; 7];
                forecast.examine_shown(&one, &mut examined);
                let chances = forecast.click_chances(&one, &examined).zip(one.clicks);
                chances
                    .map(|(q, &click)| libm::log(if click == 1 { q } else { 1.0 - q }))
                    .sum::<f64>()
            });
        }
        case.loss(point);
        let own = case.solver.sums(&case.fitted.design.layout).total(Total::LogLikelihood);
        assert!(
            (own / plain - 1.0).abs() < 1e-6,
            "{}: {own} for {plain}",
            case.fitted.summary.examination
        );
    });
}

#[test]
fn eliminating_the_effects_solves_the_whole_matrix() {
    each_case(&[VectorUnit::Auto], |case| {
        let (fitted, x) = (case.fitted, case.direction());
        case.loss(case.moved(0.0, &x));
        let ([parameters, frozen], layout, len) =
            (fitted.sets.member(case.member()), &fitted.design.layout, x.len());
        let Solver { coordinates, sweep, setting, precisions, .. } = &mut case.solver;
        let (shape, mut matrix) = (coordinates.shape, vec![0.0; cholesky::row(len)]);
        let mut add = |row: &[f64]| {
            (0..len).for_each(|i| add_scaled(&mut matrix[cholesky::row(i)..][..=i], row[i], row))
        };
        let pass = Pass {
            unit: case.host.unit,
            tables: &fitted.tables,
            layout,
            coordinates,
            parameters,
            frozen,
        };
        let read = &mut |slots: core::ops::Range<usize>, derived: &super::rows::Derived<'_>| {
            for (slot, (dense, scales)) in slots.zip(derived.slots()) {
                let mut row = vec![0.0; len];
                (0..shape.dense).for_each(|at| row[at] = dense[at].into());
                pass.sparse(slot, scales, |at, value| row[at] = value);
                pass.effects(slot, |effect, column| {
                    row[shape.shared() + effect] = dense[column].into()
                });
                add(&row);
            }
        };
        sweep.run(case.host, &pass, (1, false), read).unwrap();
        coordinates.factors(layout, setting, &mut |prior| {
            let mut row = vec![0.0; len];
            prior.terms().for_each(|(at, multiple)| row[at] = multiple / prior.spread);
            add(&row);
        });
        for at in 0..len {
            let unused = f64::from(at < shape.shared() && shape.turn(at).is_none());
            matrix[cholesky::entry(at, at)] +=
                at.checked_sub(shape.shared()).map_or(unused, |own| precisions[own]);
        }
        assert!(cholesky::factor(&mut matrix, len));
        let [mut plain, mut own] = [x.clone(), x.clone()];
        cholesky::solve(&matrix, &mut plain);
        let sums = super::PassSums::over(case.solver.sums, shape, layout.sizes.positions);
        case.solver.curvature.solve(&sums, &mut own);
        let ratio = dot(&own, &x) / dot(&plain, &x);
        assert!((0.98..=1.0001).contains(&ratio), "{}: {ratio}", fitted.summary.examination);
    });
}

#[test]
fn the_slopes_of_two_lists_are_those_of_their_predicted_clicks() {
    each_case(&[VectorUnit::Auto], |case| {
        let (one, along, layout) =
            (case.log.impression(3), case.direction(), &case.fitted.design.layout);
        let (lists, worth) =
            ([one.shown, &[8, 1, 6, 3, 4, 5, 2]], |slot: usize| 1.0 - 0.3 * slot as f64);
        let [up, down] = [1e-6, -1e-6].map(|step| {
            case.forecast(&case.moved(step, &along), 3, |forecast, _| {
                let of_list = |list: &[u32]| -> f64 {
                    let mut examined = [0.0; 7];
                    forecast.examine(list, &mut examined);
                    (0..7)
                        .map(|k| worth(k) * examined[k] * forecast.appeal(k, list[k] as usize))
                        .sum()
                };
                lists.map(of_list).iter().sum::<f64>()
            })
        });
        let (model, mut gradient) =
            (case.fitted.predictor(&one, case.member()), vec![0.0; layout.gradient_len()]);
        case.forecast(model.parameters, 3, |forecast, slopes| {
            lists.into_iter().for_each(|list| slopes.add(forecast, (list, one.positions), &worth));
            model.follow(&one, forecast, slopes, &mut |index, slope| gradient[index] += slope);
        });
        let mut slope = 0.0;
        case.solver
            .coordinates
            .parameters(layout, &mut |coordinate, at| slope += gradient[at] * along[coordinate]);
        let gap = (up - down) / 2e-6 - slope;
        assert!(gap.abs() < 1e-6, "{}: {slope} is off by {gap}", case.fitted.summary.examination);
    });
}
