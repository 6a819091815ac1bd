//! The paper's bound on the bias of LE-IIPS: E\[Σ |ŵ − w| e r\], where w has the true examination.

use rankope::{
    Columns, Examination, Log, Model, Options, Policy, Result, Simulation, Slots, VectorUnit, World,
};

/// A policy's scores for one impression.
fn of_impression(policy: Policy<'_>, index: usize, items: usize) -> Policy<'_> {
    let own = index * items..(index + 1) * items;
    match policy {
        Policy::PlackettLuce { scores, temperature } => {
            Policy::PlackettLuce { scores: &scores[own], temperature }
        }
        Policy::EpsilonGreedy { scores, epsilon } if !scores.is_empty() => {
            Policy::EpsilonGreedy { scores: &scores[own], epsilon }
        }
        other => other,
    }
}

/// Each slot's entry in a table that has a row of positions for each candidate.
fn at_shown(table: &[f64], shown: &[u32], world: &World) -> Vec<f64> {
    let depth = world.positions;
    let cell = |slot: usize, a| (slot / depth * world.items + a) * depth + slot % depth;
    shown.iter().enumerate().map(|(slot, &a)| table[cell(slot, a as usize)]).collect()
}

/// π(a|x,k) of each slot.
fn propensities(policy: Policy<'_>, shown: &[u32], world: &World) -> Result<Vec<f64>> {
    let mut table = Vec::new();
    for index in 0..shown.len() / world.positions {
        let own = of_impression(policy, index, world.items);
        table.extend(own.reach(world.items, world.positions, &[])?);
    }
    Ok(at_shown(&table, shown, world))
}

/// A whole ranking of the candidates of each impression.
fn draw(policy: Policy<'_>, impressions: usize, items: usize, seed: u64) -> Result<Vec<u32>> {
    let mut rankings = vec![0; impressions * items];
    let mut workspace = Vec::<u64>::new();
    for (index, ranking) in rankings.chunks_exact_mut(items).enumerate() {
        let own = of_impression(policy, index, items);
        workspace.resize(own.workspace_size(items, items)?.div_ceil(8), 0);
        own.draw_in(
            items,
            (seed, index as u64),
            ranking,
            &mut [],
            workspace.as_mut_slice().into(),
        )?;
    }
    Ok(rankings)
}

/// ê of each slot, had these items been shown.
fn examine<'a>(
    model: &Model<Vec<u8>>,
    mut columns: Columns<'a>,
    shown: &'a [u32],
) -> Result<Vec<f64>> {
    let mut examination = vec![0.0; shown.len()];
    columns.shown = shown;
    model.predict(&Log::new(columns)?, None, &mut [], &mut examination)?;
    Ok(examination)
}

/// The model's ē^π of each slot. The target's sorted list is exact. Its uniform part is the mean
/// over one shuffle's rotations about the shown item, which put each other item above it equally often.
fn target_examination(
    model: &Model<Vec<u8>>,
    simulation: &Simulation,
    world: &World,
    seed: u64,
) -> Result<Vec<f64>> {
    let (columns, items, depth) = (simulation.columns(), world.items, world.positions);
    let (shown, impressions) = (columns.shown, columns.shown.len() / depth);
    let shuffles = draw(Policy::UNIFORM, impressions, items, seed)?;
    let mut means = vec![0.0; shown.len()];
    for (k, turn) in (0..depth).flat_map(|k| (0..items - 1).map(move |turn| (k, turn))) {
        let mut lists = Vec::with_capacity(shown.len());
        for (shuffle, list) in shuffles.chunks_exact(items).zip(shown.chunks_exact(depth)) {
            let others = shuffle.iter().filter(|&&a| a != list[k]).cycle();
            lists.extend(others.skip(turn).take(depth - 1));
            lists.insert(lists.len() + k + 1 - depth, list[k]);
        }
        let examined = examine(model, columns, &lists)?;
        for slot in (k..shown.len()).step_by(depth) {
            means[slot] += examined[slot] / (items - 1) as f64;
        }
    }

    let mut greedy = simulation.target();
    if let Policy::EpsilonGreedy { epsilon, .. } = &mut greedy {
        *epsilon = 0.0;
    }
    let orders = draw(greedy, impressions, items, seed)?;
    let sorted: Vec<u32> =
        orders.chunks_exact(items).flat_map(|all| &all[..depth]).copied().collect();
    let share = (1.0 - world.epsilon) / (1.0 - world.epsilon + world.epsilon / items as f64);
    for (slot, e) in examine(model, columns, &sorted)?.into_iter().enumerate() {
        if sorted[slot] == shown[slot] {
            means[slot] += share * (e - means[slot]);
        }
    }
    Ok(means)
}

/// LE-IIPS on one log, and the bound on its bias, each per impression.
pub(super) struct BoundedEstimate {
    pub value: f64,
    pub bound: f64,
}

/// Fits the published model to half a log's worth of other impressions, as one fold of the paper's
/// cross-fit does, and gives LE-IIPS and the bound on the log itself.
pub(super) fn measure(
    world: &World,
    impressions: usize,
    assumed: Examination,
    seed: u64,
) -> Result<BoundedEstimate> {
    let mut options = Options::paper();
    options.examination = assumed;
    let training = world.simulate(seed, impressions as u64, impressions / 2)?;
    let model = rankope::fit(&Log::new(training.columns())?, None, &options)?;

    let simulation = world.simulate_with_oracle(seed, 0, impressions)?;
    let (columns, truth) = (simulation.columns(), simulation.oracle().unwrap_or_default());
    let shown = columns.shown;
    let logging = propensities(simulation.logging(), shown, world)?;
    let target = propensities(simulation.target(), shown, world)?;
    let relevance: Vec<f64> = (shown.iter().enumerate())
        .map(|(slot, &a)| truth.relevance[slot / world.positions * world.items + a as usize])
        .collect();
    let weigh = |e: &[f64], mean_e: &[f64]| -> Result<(f64, Vec<f64>)> {
        let mut weights = vec![0.0; shown.len()];
        let slots = Slots::new(&logging, &target, e, mean_e, &relevance, columns.clicks);
        Ok((slots.sum(&mut weights, VectorUnit::Auto)?.weighted_clicks, weights))
    };

    let examined = examine(&model, columns, shown)?;
    let (clicks, fitted) = if assumed == Examination::Ranking {
        weigh(&examined, &target_examination(&model, &simulation, world, seed)?)?
    } else {
        weigh(&examined, &examined)?
    };
    let (_, right) = weigh(truth.examination, &at_shown(truth.target_examination, shown, world))?;
    let bound: f64 = (0..shown.len())
        .map(|slot| (fitted[slot] - right[slot]).abs() * truth.examination[slot] * relevance[slot])
        .sum();
    Ok(BoundedEstimate { value: clicks / impressions as f64, bound: bound / impressions as f64 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use rankope::{Estimator, Rankers};

    #[test]
    fn le_iips_agrees_with_the_one_call_on_the_same_model() -> Result<()> {
        let world = World::default();
        let value = measure(&world, 1000, Examination::Ranking, 5)?.value;
        let (training, simulation) = (world.simulate(5, 1000, 500)?, world.simulate(5, 0, 1000)?);
        let mut options = Options::paper();
        let model = rankope::fit(&Log::new(training.columns())?, None, &options)?;
        (options.model, options.draws) = (Some(model.view()), 5000);
        let targets = [simulation.target()];
        let rankers = Rankers::new(simulation.logging(), &targets);
        let report =
            rankope::evaluate(&Log::new(simulation.columns())?, &rankers, &options)?.report()?;
        let [le_iips, iips] = [Estimator::LeIips, Estimator::Iips]
            .map(|e| report.estimate(e).expect("available").value);
        // Both sample the uniform part of ē^π, so they agree only nearly.
        assert!((value / le_iips - 1.0).abs() < 0.003, "{value} against {le_iips}");
        assert!(
            (value / iips - 1.0).abs() > 0.01,
            "the weights must matter: {value} against {iips}"
        );
        Ok(())
    }
}
