//! The objective against finite differences, and against the forecast's own plain arithmetic; and
//! forged shards.

use super::fitter::FoldFitter;
use super::pass::loss::{Clicks, Expected, Linear, Loss};
use super::published::{MStep, Regression};
use super::{
    Fit, Fitted, objective::Likelihood, pass::Output, recommended::Recommended, settings::Settings,
};
use super::{fit_pass::FitPass, rest::Shards, shard};
use crate::Options;
use crate::math::random::{Purpose, Stream};
use crate::math::unit::Unit;
use crate::math::words::{integer, size};
use crate::model::{forecast::Forecast, forecast::Needs, predictor::Predictor, slopes::Slopes};
use crate::model::{layout::Term, layout::Terms, stored};
use crate::runtime::{Host, arena::Arena};
use crate::{Columns, Examination, Log, Model, Policy, Rankers, Runtime, VectorUnit, World};
use alloc::{vec, vec::Vec};

#[test]
fn every_loss_has_its_gradient_and_the_forecast_has_the_same_likelihood() {
    let world = World { items: 9, positions: 7, features: 11, click_rate: 0.5, ..World::default() };
    let simulation = world.simulate(1, 0, 151).unwrap();
    let mut stream = Stream::new(0, Purpose::World, 0);
    let features: Vec<f32> = (0..151 * 9 * 2).map(|_| stream.normal() as f32).collect();
    let queries: Vec<u64> = (0..151).map(|i| i % 3).collect();
    let columns = Columns {
        features: &features,
        feature_width: 2,
        queries: &queries,
        ..simulation.columns()
    };
    let (log, targets) = (Log::new(columns).unwrap(), [simulation.target()]);
    let (rankers, d) = (Rankers::new(Policy::AsShown, &targets), log.dimensions());
    let mut labels: Vec<f32> = (0..d.slots).map(|_| stream.uniform() as f32).collect();
    let units = VectorUnit::ALL.iter().filter(|unit| unit.is_available());
    for (&vector_unit, &examination) in itertools::iproduct!(units, &Examination::ALL[1..]) {
        let host = Host::new(&Runtime { vector_unit, ..Runtime::default() }).unwrap();
        let (passes, grid, whole, regression) = (20, 3, true, false);
        let settings = Settings {
            examination,
            left_out: &[],
            passes,
            curve: &[],
            seed: 0,
            folds: 0,
            grid,
            whole,
            regression,
        };
        let (fit, mut memory) =
            (Fit { method: &Recommended, settings, shards: None }, vec![0u64; 1 << 18]);
        let mut arena = Arena::new(memory.as_mut_slice().into(), 0).unwrap();
        let fitted = fit.run(&mut arena, &log, Some(&rankers), &host).unwrap();
        let (layout, fitted_point) = (&fitted.design.layout, fitted.sets.parameters(0));
        let (solver, memory) = fit.carve_solver(&mut arena, &d, layout.len, 1);
        let mut objective = Likelihood::new(&fitted.table, layout, &host, memory);
        (objective.terms, objective.lists, objective.labels) =
            (Terms::of(examination), [0..60, 60..151], &mut labels);

        let mut bytes = vec![0; stored::bytes_for(layout, fitted.contents(0, 0).attached(&[]))];
        stored::write(&fitted.contents(0, 0), &[], &mut bytes).unwrap();
        let plain = Model::load(bytes).unwrap().predict(&log, Some(&rankers), &mut [], &mut []);
        let own = -objective.sum(fitted_point, Output::Nothing, &mut []).unwrap() / d.slots as f64;
        assert!((own / plain.unwrap() - 1.0).abs() < 1e-6, "{examination}: {own} for {plain:?}");

        // The last two belong to the published method, which has no γ.
        let losses: [&dyn Loss; 5] =
            [&Clicks, &Expected, &Linear, &MStep { refresh: false }, &Regression];
        let count = if examination as u32 <= Examination::Ranking as u32 { 5 } else { 3 };
        for (loss, term) in itertools::iproduct!(
            0..count,
            Terms::of(examination).with(&[Term::Typical]).iter().collect::<Vec<_>>()
        ) {
            let mut gradient = vec![0.0; layout.len];
            objective.loss = losses[loss];
            objective.sum(fitted_point, Output::Gradient, &mut gradient).unwrap();
            let direction: Vec<_> = layout.indices(term).map(|i| (i, stream.normal())).collect();
            let [up, down] = [1e-6, -1e-6].map(|step| {
                let mut point = fitted_point.to_vec();
                direction.iter().for_each(|&(index, along)| point[index] += step * along);
                objective.sum(&point, Output::Nothing, &mut []).unwrap()
            });
            let slope: f64 = direction.iter().map(|&(i, along)| gradient[i] * along).sum();
            let gap = ((up - down) / 2e-6 - slope) / (1.0 + slope.abs());
            assert!(gap.abs() < 1e-5, "{examination}, loss {loss}, term {}: {gap}", term as u32);
        }

        check_slopes(&fitted, &log, &rankers, host.unit, &mut stream);

        let mut fitter = FoldFitter { solver, objective, settings: &settings, starts: &[] };
        assert!(fitter.held_out(0..60, fitted_point).unwrap() < 0.0);
        assert!(fitter.held_out(0..60, &vec![f64::NAN; layout.len]).is_err());
    }
}

/// The slopes of two lists' predicted clicks, against finite differences of the forecast.
fn check_slopes(
    fitted: &Fitted<'_>,
    log: &Log<'_>,
    rankers: &Rankers<'_>,
    unit: Unit,
    stream: &mut Stream,
) {
    let (layout, one, mut words) = (&fitted.design.layout, log.impression(3), vec![0u64; 1 << 12]);
    let (d, needs) = (log.dimensions(), Needs::of(fitted.summary.examination, layout.sizes.inputs));
    let mut arena = Arena::new(words.as_mut_slice().into(), 0).unwrap();
    let (mut forecast, mut slopes) =
        (Forecast::carve(&mut arena, &d, needs, unit), Slopes::carve(&mut arena, &d, needs));
    let (lists, worth) =
        ([one.shown, &[8, 1, 6, 3, 4, 5, 2]], |slot: usize| 1.0 - 0.3 * slot as f64);
    let terms = Terms::of(fitted.summary.examination);
    // Small enough that no click is certain, and with every term at work.
    let mut point = vec![0.0; layout.len];
    terms
        .iter()
        .flat_map(|term| layout.indices(term))
        .for_each(|at| point[at] = 0.1 * stream.normal());
    let clicks = |parameters: &[f64], forecast: &mut Forecast<'_>| {
        forecast.inputs.read(Some(rankers), &one);
        Predictor { parameters, ..fitted.predictor(&one) }.forecast(&one, forecast).unwrap();
        let of_list = |list: &[u32]| -> f64 {
            let mut examined = [0.0; 7];
            forecast.examine(list, &mut examined);
            (0..7).map(|k| worth(k) * examined[k] * forecast.appeal(k, list[k] as usize)).sum()
        };
        lists.map(of_list).iter().sum::<f64>()
    };
    clicks(&point, &mut forecast);
    lists.into_iter().for_each(|list| slopes.add(&forecast, (list, one.positions), &worth));
    let (model, mut gradient) =
        (Predictor { parameters: &point, ..fitted.predictor(&one) }, vec![0.0; layout.len]);
    model.follow(&one, &forecast, &mut slopes, &mut |index, slope| gradient[index] += slope);
    for term in terms.with(&[Term::Typical]).iter() {
        let direction: Vec<_> = layout.indices(term).map(|i| (i, stream.normal())).collect();
        let [up, down] = [1e-6, -1e-6].map(|step| {
            let mut point = point.clone();
            direction.iter().for_each(|&(index, along)| point[index] += step * along);
            clicks(&point, &mut forecast)
        });
        let slope: f64 = direction.iter().map(|&(i, along)| gradient[i] * along).sum();
        let gap = (up - down) / 2e-6 - slope;
        assert!(
            gap.abs() < 1e-7,
            "{}, {term:?}: {slope} is off by {gap}",
            fitted.summary.examination
        );
    }
}

/// Changes one word at a time of a pass and of a shard, and seals them again.
struct Forger<'a>(&'a Log<'a>);

impl Shards for Forger<'_> {
    fn sum(&self, pass: &FitPass<'_>, _: &mut [u8]) -> bool {
        let (sound, mut stream) =
            (pass.encode(self.0, None).unwrap(), Stream::new(0, Purpose::World, 1));
        let mut forged = |bytes: &[u8], sealed: usize| {
            let mut words = bytes.as_chunks().0.to_vec();
            let within = [sealed.min(24), sealed][stream.below(2)];
            let (at, shift) = (stream.below(within), stream.below(64));
            words[at] =
                (integer(words[at]) ^ [1, 7, u64::MAX][stream.below(3)] << shift).to_le_bytes();
            shard::seal(words[0], &mut words[..sealed]);
            words.into_flattened()
        };
        let (mut refused, first_block) = (0, size(sound.as_chunks().0[2]));
        for _ in 0..3000 {
            let sums = &mut vec![0; pass.sums_size()];
            refused += usize::from(pass.add(&forged(&sound, first_block), sums).is_err());
            let bytes = forged(pass.as_bytes(), pass.as_bytes().len() / 8);
            _ = FitPass::load(&bytes).and_then(|own| own.add(&own.encode(self.0, None)?, sums));
        }
        assert!((500..3000).contains(&refused), "{refused}");
        false
    }
}

#[test]
fn bytes_with_a_sound_checksum_and_wrong_contents_cause_no_panic() {
    let simulation = World::default().simulate(0, 0, 24).unwrap();
    let keys: Vec<u64> = (0..24).collect();
    let queries: Vec<u64> = keys.iter().map(|key| key % 2).collect();
    let log = Log::new(Columns { keys: &keys, queries: &queries, ..simulation.columns() }).unwrap();
    let forger = Forger(&log);
    let options = Options { shards: Some(&forger), ..Options::default() };
    assert_eq!(crate::fit(&log, None, &options).unwrap_err().column(), "shards");
}
