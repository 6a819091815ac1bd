//! The targets against each other. The fields are keys of the JSON.

use indexmap::IndexMap;
use rankope::ledger::{correlation, difference, leaderboard};
use rankope::{Estimate, Result, Verdict};
use serde::Serialize;

use crate::answer::{Deciding, Judged};
use crate::values::{Interval, verdict};

/// A difference between two targets, and the same as a share of what the baseline earned.
#[derive(Clone, Copy, Serialize)]
pub struct Paired {
    #[serde(flatten)]
    pub interval: Interval,
    pub relative_difference: Option<Interval>,
}

/// The value of `target` less that of `other`.
#[derive(Serialize)]
pub struct Difference {
    pub target: String,
    pub other: String,
    #[serde(flatten)]
    pub paired: Paired,
    /// Empty where the log has none, or only its sums are at hand.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub outcomes: IndexMap<String, Paired>,
}

/// A target's place among all of them.
#[derive(Clone, Serialize)]
pub struct Standing {
    pub name: String,
    /// Its index among the findings' targets.
    #[serde(skip)]
    pub target: usize,
    pub trusted: bool,
    /// Both allow for the choice among the targets.
    #[serde(serialize_with = "verdict")]
    pub verdict: Verdict,
    pub relative_lift: Option<Interval>,
    pub could_be_best: bool,
}

/// Every target's lifts that decide: in the metric, and then in each outcome.
pub(crate) struct Contest<'a> {
    judged: &'a [Judged<'a>],
    lifts: Vec<Vec<Deciding<'a>>>,
}

impl<'a> Contest<'a> {
    pub fn new(judged: &'a [Judged<'a>], outcomes: usize) -> Result<Self> {
        let of = |target: &'a Judged<'a>| {
            [None]
                .into_iter()
                .chain((0..outcomes).map(Some))
                .map(|own| target.deciding(own))
                .collect()
        };
        Ok(Self { judged, lifts: judged.iter().map(of).collect::<Result<_>>()? })
    }

    /// From the ledgers, if there are any.
    fn correlation(&self, [one, other]: [usize; 2], measure: usize) -> Option<f64> {
        Some(self.lifts[one][measure].profile?.correlation(self.lifts[other][measure].profile?))
    }

    /// In the metric, where one accumulator holds both.
    fn summed_difference(&self, pair: [usize; 2]) -> Result<Option<Estimate>> {
        let [one, other] = pair.map(|own| self.judged[own].metric);
        std::ptr::eq(one.sums, other.sums)
            .then(|| one.sums.difference(one.index, other.index))
            .transpose()
    }

    fn paired(
        &self,
        pair @ [one, other]: [usize; 2],
        measure: usize,
        summed: Option<Estimate>,
    ) -> Option<Paired> {
        let [one, other] = [one, other].map(|own| &self.lifts[own][measure]);
        let interval = Interval::from(summed.or_else(|| {
            Some(difference(&one.lift, &other.lift, self.correlation(pair, measure)?))
        })?);
        Some(Paired { interval, relative_difference: interval.share_of(other.baseline) })
    }

    /// Each later target less each earlier one.
    pub fn differences<'n>(
        &self,
        outcomes: impl Iterator<Item = &'n String> + Clone,
    ) -> Result<Vec<Difference>> {
        let mut all = Vec::new();
        for pair in
            (0..self.judged.len()).flat_map(|later| (0..later).map(move |earlier| [later, earlier]))
        {
            let [target, other] = pair.map(|own| self.judged[own].label.name.clone());
            let of_outcomes = (1..).zip(outcomes.clone()).filter_map(|(measure, name)| {
                Some((name.clone(), self.paired(pair, measure, None)?))
            });
            let paired = self.paired(pair, 0, self.summed_difference(pair)?);
            all.extend(paired.map(|paired| Difference {
                target,
                other,
                paired,
                outcomes: of_outcomes.collect(),
            }));
        }
        Ok(all)
    }

    /// The best first. A target that is not `trusted` comes after all that are, and is no rival to them.
    pub fn standings(&self, trusted: &[bool], confidence: f64) -> Result<Vec<Standing>> {
        let (count, lift) = (self.judged.len(), |target: usize| &self.lifts[target][0]);
        let mut correlations = vec![vec![1.0; count]; count];
        for pair @ [one, other] in
            (0..count).flat_map(|later| (0..later).map(move |earlier| [later, earlier]))
        {
            let own = match self.correlation(pair, 0) {
                Some(own) => own,
                None => self
                    .summed_difference(pair)?
                    .map_or(0.0, |own| correlation(&lift(one).lift, &lift(other).lift, &own)),
            };
            (correlations[one][other], correlations[other][one]) = (own, own);
        }
        let (are_relative, mut all) =
            ((0..count).all(|own| lift(own).relative_lift.is_some()), Vec::<Standing>::new());
        for is_trusted in [true, false] {
            let (rivals, can_win) = (
                Vec::from_iter((0..count).filter(|&own| trusted[own] == is_trusted)),
                all.is_empty(),
            );
            let lifts = Vec::from_iter(rivals.iter().map(|&own| {
                lift(own).relative_lift.filter(|_| are_relative).unwrap_or(lift(own).lift)
            }));
            let standings = leaderboard(
                &lifts,
                &|one, other| correlations[rivals[one]][rivals[other]],
                confidence,
            );
            all.extend(standings.into_iter().map(|own| Standing {
                name: self.judged[rivals[own.target]].label.name.clone(),
                target: rivals[own.target],
                trusted: is_trusted,
                verdict: own.verdict,
                relative_lift: are_relative.then(|| own.lift.into()),
                could_be_best: own.could_be_best && can_win,
            }));
        }
        Ok(all)
    }
}
