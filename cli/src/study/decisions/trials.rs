//! One shop's log in each study.

use rankope::{Accumulator, Columns, Estimate, Log, Options, Policy, Rankers, Result, Verdict};
use rankope::{Estimator, Estimators, Shop, ShopLogger, ShopSimulation};

/// One clickless impression in so many is kept.
const KEPT: usize = 5;

#[derive(Clone, Copy)]
pub(super) struct Trial {
    pub shop: Shop,
    pub seed: u64,
    pub impressions: usize,
}

/// An interval, and the truth that it should hold.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    pub estimate: Estimate,
    pub truth: f64,
    /// The logger's true value.
    pub logged: f64,
    pub verdict: Option<Verdict>,
    /// The width of the interval over that of an even A/B test on as many impressions.
    pub width_ratio: Option<f64>,
}

fn with_revenue(simulation: &ShopSimulation) -> Columns<'_> {
    let mut columns = simulation.columns();
    (columns.outcomes, columns.outcome_width) = (simulation.revenue(), 1);
    columns
}

/// The rows of the `kept` impressions, in a column that has as many for each.
fn select<T: Copy>(column: &[T], impressions: usize, kept: &[usize]) -> Vec<T> {
    let width = column.len() / impressions;
    kept.iter().flat_map(|&at| &column[at * width..][..width]).copied().collect()
}

impl Trial {
    fn evaluate(
        &self,
        columns: Columns<'_>,
        [logging, target]: [&[f64]; 2],
    ) -> Result<Accumulator<Vec<u8>>> {
        let (targets, mut options) = ([Policy::greedy(target)], Options::default());
        options.grid = self.shop.grid().unwrap_or(0) as u32;
        let rankers = Rankers::new(self.shop.logging(logging), &targets);
        Ok(rankope::evaluate(&Log::new(columns)?, &rankers, &options)?.accumulator)
    }

    fn evaluate_whole(&self) -> Result<(ShopSimulation, Accumulator<Vec<u8>>)> {
        let log = self.shop.simulate(self.seed, 0, self.impressions)?;
        let sums =
            self.evaluate(with_revenue(&log), [log.logging_scores(), log.target_scores()])?;
        Ok((log, sums))
    }

    /// The lifts in clicks and in revenue.
    pub fn revenue(&self) -> Result<[Outcome; 2]> {
        let (log, sums) = self.evaluate_whole()?;
        let (truth, clicks, revenue) = (log.truth(), sums.report(0)?, sums.outcome(0, 0)?);
        let outcome = |estimate, verdict, [logged, truth]: [f64; 2], ab_equivalent: Option<f64>| {
            let width_ratio = ab_equivalent.map(|count| (self.impressions as f64 / count).sqrt());
            Outcome { estimate, truth, logged, verdict: Some(verdict), width_ratio }
        };
        Ok([
            outcome(clicks.lift, clicks.verdict, [truth.logged, truth.lift], clicks.ab_equivalent),
            outcome(
                revenue.lift,
                revenue.verdict,
                [truth.logged_revenue, truth.revenue_lift],
                revenue.ab_equivalent,
            ),
        ])
    }

    /// The lift of the whole log and of its two segments, from a sample with weights. The truth is that
    /// of all the impressions.
    pub fn sampled(&self) -> Result<[Outcome; 3]> {
        let (n, log) = (self.impressions, self.shop.simulate(self.seed, 0, self.impressions)?);
        let all = log.columns();
        let is_clicked =
            |at: usize| all.clicks[at * self.shop.positions..][..self.shop.positions].contains(&1);
        let kept: Vec<_> = (0..n).filter(|&at| is_clicked(at) || at % KEPT == 0).collect();
        let weights: Vec<_> =
            kept.iter().map(|&at| if is_clicked(at) { 1.0 } else { KEPT as f64 }).collect();
        let mobile: Vec<_> = kept.iter().map(|&at| all.context[at] as u8).collect();
        let ([shown, positions], clicks) = (
            [all.shown, all.positions].map(|own| select(own, n, &kept)),
            select(all.clicks, n, &kept),
        );
        let [items, queries, clusters] =
            [all.items, all.queries, all.clusters].map(|own| select(own, n, &kept));
        let [context, features] = [all.context, all.features].map(|own| select(own, n, &kept));
        let [logging, target] =
            [log.logging_scores(), log.target_scores()].map(|own| select(own, n, &kept));
        let mut c = all;
        (c.candidate_offsets, c.slot_offsets) =
            (&all.candidate_offsets[..=kept.len()], &all.slot_offsets[..=kept.len()]);
        (c.shown, c.positions, c.clicks, c.items) = (&shown, &positions, &clicks, &items);
        (c.queries, c.clusters, c.context, c.features) = (&queries, &clusters, &context, &features);
        (c.sample_weights, c.segments, c.segment_width, c.segment_count) =
            (&weights, &mobile, 1, 2);
        let sums = self.evaluate(c, [&logging, &target])?;

        // By segment: the impressions, the logger's value and the lift.
        let mut truths = [[0.0; 3]; 2];
        for (at, &mobile) in (0..).zip(all.context) {
            let (one, [count, logged, lift]) =
                (self.shop.simulate(self.seed, at, 1)?.truth(), truths[mobile as usize]);
            truths[mobile as usize] = [count + 1.0, logged + one.logged, lift + one.lift];
        }
        let (report, truth) = (sums.report(0)?, log.truth());
        let whole = Outcome {
            estimate: report.lift,
            truth: truth.lift,
            logged: truth.logged,
            verdict: Some(report.verdict),
            width_ratio: None,
        };
        let mut found = [whole; 3];
        for (segment, [count, logged, lift]) in truths.into_iter().enumerate() {
            if let Some(own) = sums.segment(0, segment)? {
                let verdict = Some(own.verdict);
                found[1 + segment] = Outcome {
                    estimate: own.lift,
                    truth: lift / count,
                    logged: logged / count,
                    verdict,
                    ..whole
                };
            }
        }
        Ok(found)
    }

    /// Predicted less measured: of the clicks, of the revenue, and of the clicks where the treatment arm
    /// lost a fifth of them. The two arms have the same users, and other requests.
    pub fn backtest(&self) -> Result<[Outcome; 3]> {
        let ((log, control), mut shop) = (self.evaluate_whole()?, self.shop);
        (shop.logger, shop.treatment) = (ShopLogger::Deterministic, true);
        let treatment = shop.simulate(self.seed, self.impressions as u64, self.impressions)?;
        let mut count = 0;
        let lose = |&click: &u8| {
            count += usize::from(click);
            if count % 5 == 0 { 0 } else { click }
        };
        let fewer: Vec<u8> = treatment.columns().clicks.iter().map(lose).collect();
        let outcome = |clicks, outcome, logged| {
            let (mut columns, mut options) = (with_revenue(&treatment), Options::default());
            (columns.clicks, options.estimators, options.checks) =
                (clicks, Estimators::of(&[Estimator::Iips]), false);
            let measured = rankope::evaluate(
                &Log::new(columns)?,
                &Rankers::new(Policy::AsShown, &[Policy::AsShown]),
                &options,
            )?;
            let estimate = control.backtest(0, outcome, &measured.accumulator)?.difference;
            Ok(Outcome { estimate, truth: 0.0, logged, verdict: None, width_ratio: None })
        };
        let (all, truth) = (treatment.columns().clicks, log.truth());
        Ok([
            outcome(all, None, truth.logged)?,
            outcome(all, Some(0), truth.logged_revenue)?,
            outcome(&fewer, None, truth.logged)?,
        ])
    }
}
