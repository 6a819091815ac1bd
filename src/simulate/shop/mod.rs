//! A world like a production log.

mod logger;
#[cfg(feature = "alloc")]
pub(crate) mod owned;
mod request;
mod sales;
pub(crate) mod sample;
pub(crate) mod settings;
#[cfg(feature = "alloc")]
pub(crate) mod trained;
mod traits;
mod users;

use super::output::{check_lengths, copy, frame, row};
use crate::error::{Result, argument, buffer};
use crate::math::random::{Purpose, Stream};
use crate::math::{add_scaled, product};
use crate::policy::Policy;
use crate::runtime::arena::{Arena, Workspace};
use logger::Logger;
use request::{Request, Source};
use sample::{ShopSample, ShopTruth};
use settings::{Shop, ShopLogger, StoredScores};
use traits::{Subject, Traits};
use users::Visit;

impl Shop {
    fn carve<'w>(
        &self,
        arena: &mut Arena<'w>,
        width: usize,
    ) -> (Request<'w>, Logger<'w>, Visit<'w>) {
        let request = Request::carve(arena, self, width);
        (request, Logger::carve(arena, self.candidates), Visit::carve(arena, self.positions))
    }

    /// The workspace that [`Self::simulate_in`] needs, in bytes. It checks the settings.
    pub fn workspace_size(&self) -> Result<usize> {
        self.workspace_size_for(Self::WIDTH)
    }

    fn workspace_size_for(&self, width: usize) -> Result<usize> {
        self.check()?;
        Arena::size(Arena::measure(|arena| self.carve(arena, width)))
    }

    fn check_impressions(&self, impressions: usize) -> Result<()> {
        let cause = "there must be at least 1, and fewer than 2^32 candidates in one call";
        argument("impressions", cause)
            .unless(impressions > 0 && product([impressions, self.candidates]) < u32::MAX as usize)
    }

    fn check_sample(&self, n: usize, width: usize, out: &ShopSample<'_>) -> Result<()> {
        self.check_impressions(n)?;
        buffer("logging_scores", "this shop stores none, so it must be empty")
            .unless(self.stored_scores != StoredScores::Missing || out.logging_scores.is_empty())?;
        let (candidates, slots) = (n * self.candidates, n * self.positions);
        buffer("revenue", "it needs the clicks too")
            .unless(out.revenue.is_empty() || !out.clicks.is_empty())?;
        check_lengths(&[
            ("candidate_offsets", out.candidate_offsets.len(), n + 1),
            ("slot_offsets", out.slot_offsets.len(), n + 1),
            ("shown", out.shown.len(), slots),
            ("positions", out.positions.len(), slots),
            ("clicks", out.clicks.len(), slots),
            ("items", out.items.len(), candidates),
            ("context", out.context.len(), product([n, Self::CONTEXT.len()])),
            ("features", out.features.len(), product([candidates, width])),
            ("queries", out.queries.len(), n),
            ("clusters", out.clusters.len(), n),
            ("logging_scores", out.logging_scores.len(), candidates),
            ("target_scores", out.target_scores.len(), candidates),
            ("served", out.served.len(), n),
            ("relevance", out.relevance.len(), candidates),
            ("revenue", out.revenue.len(), slots),
        ])
    }

    /// Writes `impressions` impressions of the endless log of `seed`, from number `first` on, and
    /// returns the truth on them. A log is the same however it is cut into calls. One seed gives
    /// the same requests whatever the rankers and the kind of user.
    pub fn simulate_in(
        &self,
        seed: u64,
        first: u64,
        impressions: usize,
        out: &mut ShopSample<'_>,
        workspace: Workspace<'_>,
    ) -> Result<ShopTruth> {
        self.serve_in(self, seed, first, impressions, out, workspace)
    }

    /// The same for the requests of any `source`.
    fn serve_in<S: Source>(
        &self,
        source: &S,
        seed: u64,
        first: u64,
        impressions: usize,
        out: &mut ShopSample<'_>,
        workspace: Workspace<'_>,
    ) -> Result<ShopTruth> {
        let mut arena = Arena::new(workspace, self.workspace_size_for(S::WIDTH)?)?;
        let (mut request, mut logger, mut visit) = self.carve(&mut arena, S::WIDTH);
        arena.check()?;
        self.check_sample(impressions, S::WIDTH, out)?;
        let offsets = [&mut *out.candidate_offsets, &mut *out.slot_offsets];
        frame(offsets, out.positions, self.candidates, self.positions);
        let mut sums = [0.0; 6];
        for i in 0..impressions {
            let number = first.wrapping_add(i as u64);
            request.arrive(self, source, seed, number);
            logger.rank(self, &request, seed, &mut Stream::new(seed, Purpose::World, number));
            self.write(&request, &logger, i, out);

            visit.show((self.users, self.fade), &request.user, request.appeal, logger.order);
            let clicks = row(out.clicks, i, self.positions);
            visit.draw_clicks(&mut Stream::new(seed, Purpose::Simulation, number), clicks);
            let lag = if logger.treated || self.treatment { self.lag } else { 0.0 };
            if lag > 0.0 {
                let mut dice = Traits::of(seed, Subject::Lag, number);
                clicks.iter_mut().for_each(|click| *click &= u8::from(dice.uniform() >= lag));
            }
            let (mut stream, sale) =
                (Stream::new(seed, Purpose::Sales, number), |a: u32| request.sales[a as usize]);
            for ((out, &click), &a) in
                row(out.revenue, i, self.positions).iter_mut().zip(&*clicks).zip(&*logger.order)
            {
                *out = if click == 1 { sale(a).draw(&mut stream) } else { 0.0 };
            }
            let earned = |visit: &Visit<'_>, list: &[u32], lag: f64| {
                [visit.expected_clicks(), visit.expected(|k| sale(list[k]).worth())]
                    .map(|own| (1.0 - lag) * own)
            };
            let logged = earned(&visit, logger.order, lag);
            let mut of_list = |list: &[u32], lag| {
                visit.show((self.users, self.fade), &request.user, request.appeal, list);
                earned(&visit, list, lag)
            };
            let target = of_list(request.target_order, self.lag);
            let control =
                if logger.sort(self, &request) { of_list(logger.order, 0.0) } else { logged };
            let lift = [target[0] - logged[0], target[1] - logged[1]];
            add_scaled(&mut sums, 1.0, [logged, lift, control].as_flattened());
        }
        let [logged, logged_revenue, lift, revenue_lift, control, control_revenue] =
            sums.map(|sum| sum / impressions as f64);
        Ok(ShopTruth { logged, lift, logged_revenue, revenue_lift, control, control_revenue })
    }

    /// Writes all but the clicks as row `i` of each output.
    fn write(
        &self,
        request: &Request<'_>,
        logger: &Logger<'_>,
        i: usize,
        out: &mut ShopSample<'_>,
    ) {
        let (m, features) = (self.candidates, &*request.features);
        copy(row(out.shown, i, self.positions), logger.order);
        copy(row(out.items, i, m), request.items);
        copy(row(out.context, i, Self::CONTEXT.len()), &[request.user.mobile.into()]);
        copy(row(out.features, i, features.len()), features);
        copy(row(out.queries, i, 1), &[request.query]);
        copy(row(out.clusters, i, 1), &[request.user.id]);
        copy(row(out.logging_scores, i, m), request.stored_scores);
        copy(row(out.target_scores, i, m), request.target_scores);
        copy(row(out.served, i, 1), &[(logger.explored || logger.treated).into()]);
        for (out, appeal) in row(out.relevance, i, m).iter_mut().zip(&*request.appeal) {
            *out = appeal.relevance;
        }
    }

    /// The logger as its owners would state it, given the `scores` that the log keeps. It is
    /// [`Policy::AsShown`] if there are none, or if it sorted by others. Several loggers come as
    /// their mixture.
    pub fn logging<'a>(&self, scores: &'a [f64]) -> Policy<'a> {
        let parameter = self.parameter();
        match self.logger {
            _ if self.stored_scores == StoredScores::Missing => Policy::AsShown,
            ShopLogger::Deterministic | ShopLogger::Ties => self.loggers(scores)[0],
            ShopLogger::EpsilonGreedy | ShopLogger::Several => {
                Policy::EpsilonGreedy { scores, epsilon: parameter }
            }
            ShopLogger::Softmax => Policy::PlackettLuce { scores, temperature: parameter },
            ShopLogger::Shuffle => Policy::Shuffle { scores, top: parameter as usize },
            ShopLogger::Swap => Policy::Swap { scores, chance: parameter },
        }
    }

    /// The two loggers of [`ShopLogger::Several`], for [`Policy::Several`]: the sort, and the
    /// uniform one.
    pub fn loggers<'a>(&self, scores: &'a [f64]) -> [Policy<'a>; 2] {
        let exact = self.stored_scores == StoredScores::Exact;
        [if exact { Policy::greedy(scores) } else { Policy::AsShown }, Policy::UNIFORM]
    }
}
