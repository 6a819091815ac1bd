//! The pass against finite differences, and against the forecast's own plain arithmetic.

use super::{Chunk, Goal, Output};
use crate::math::random::{Purpose, Stream};
use crate::model::fit::{Fitted, Settings, solver::Problem};
use crate::model::{layout::Terms, stored};
use crate::runtime::{Host, arena::Arena};
use crate::{Examination, Log, Model, Rankers, Runtime, VectorUnit, World};
use alloc::{vec, vec::Vec};

#[test]
fn every_goal_has_its_gradient_and_the_forecast_has_the_same_likelihood() {
    let world = World { items: 9, positions: 7, features: 11, click_rate: 0.5, ..World::default() };
    let simulation = world.simulate(1, 0, 151).unwrap();
    let (log, targets) = (Log::new(simulation.columns()).unwrap(), [simulation.target()]);
    let (rankers, d) = (Rankers::new(simulation.logging(), &targets), log.dimensions());
    let (mut stream, lists) = (Stream::new(0, Purpose::World, 0), [0..60, 60..151]);
    let soft: Vec<f32> = (0..d.slots + 8).map(|_| stream.uniform() as f32).collect();
    let units = VectorUnit::ALL.iter().filter(|unit| unit.is_available());
    for (&vector_unit, &examination) in
        units.flat_map(|unit| Examination::ALL[1..].iter().map(move |e| (unit, e)))
    {
        let host = Host::new(&Runtime { vector_unit, ..Runtime::default() }).unwrap();
        #[rustfmt::skip]
        let settings = Settings {
            examination, published: false, passes: 6, curve: &[], seed: 0, folds: 0,
            cross: false, whole: true, regression: false, ranking_free: false,
        };
        let mut memory = vec![0u64; 1 << 18];
        let mut arena = Arena::new(memory.as_mut_slice().into(), 0).unwrap();
        let fitted =
            Fitted::fit(&mut arena, (&log, Some(&rankers)), &settings, (&host, 1.0)).unwrap();
        let (layout, terms, mut chunk) =
            (&fitted.design.layout, Terms::of(examination), Chunk::carve(&mut arena, &d));
        let problem = Problem {
            table: &fitted.table,
            layout,
            rows: fitted.design.rows(),
            settings: &settings,
            host: &host,
        };
        let mut pass = |goal: usize, point: &[f64], output: Output<'_>| {
            let mut seen = soft.clone();
            let goal = match goal {
                0 => Goal::Clicks,
                1 => Goal::Expected(&soft),
                2 => Goal::Linear(&soft),
                3 => Goal::Complete { seen: &mut seen, refresh: false },
                _ => Goal::Regression,
            };
            problem.pass(&mut chunk, (terms, point), &lists, goal, output)
        };

        let mut bytes = vec![0; stored::bytes_for(layout, 0)];
        stored::write(&fitted, 0, &[], &mut bytes).unwrap();
        let plain =
            Model::load(bytes).unwrap().predict(&log, Some(&rankers), &mut [], &mut []).unwrap();
        let own = -pass(0, fitted.parameters(0), Output::Nothing) / d.slots as f64;
        assert!((own / plain - 1.0).abs() < 1e-6, "{examination}: {own} for {plain}");

        // The last two goals belong to the published method, which has no γ.
        for goal in 0..if examination as u32 <= Examination::Ranking as u32 { 5 } else { 3 } {
            let mut gradient = vec![0.0; layout.len];
            pass(goal, fitted.parameters(0), Output::Gradient(&mut gradient));
            for term in terms.iter() {
                let direction: Vec<(usize, f64)> =
                    layout.indices(term).map(|index| (index, stream.normal())).collect();
                let [up, down] = [1e-6, -1e-6].map(|step| {
                    let mut point = fitted.parameters(0).to_vec();
                    direction.iter().for_each(|&(index, along)| point[index] += step * along);
                    pass(goal, &point, Output::Nothing)
                });
                let slope: f64 =
                    direction.iter().map(|&(index, along)| gradient[index] * along).sum();
                let gap = (up - down) / 2e-6 - slope;
                assert!(
                    gap.abs() < 1e-5 * (1.0 + slope.abs()),
                    "{examination}, goal {goal}, term {}: {gap}",
                    term as u32
                );
            }
        }
    }
}
