//! Where a target's lift comes from. The fields are keys of the JSON.

use rankope::ledger::{Explanation, Move, Mover};
use rankope_table::{Spellings, escape};
use serde::Serialize;

/// So many characters of an id are given.
const LONGEST_ID: usize = 200;
/// A smaller part would be printed as 0.00%.
const LEAST_SHOWN: f64 = 5e-5;

/// A part of the lift that decides, per impression of the whole log and as a share of what the baseline earned.
#[derive(Clone, Copy, Serialize)]
pub struct Part {
    pub lift: f64,
    pub relative_lift: Option<f64>,
}

#[derive(Clone, Serialize)]
pub struct Moved {
    pub kind: &'static str,
    #[serde(skip)]
    pub meaning: &'static str,
    #[serde(flatten)]
    pub part: Part,
}

#[derive(Clone, Serialize)]
pub struct Named {
    /// None for a missing id, and for a rare one in a log that has very many.
    pub id: Option<String>,
    pub impressions: u64,
    #[serde(flatten)]
    pub part: Part,
}

/// The greatest first.
#[derive(Clone, Serialize)]
pub struct Extremes {
    pub winners: Vec<Named>,
    pub losers: Vec<Named>,
}

#[derive(Clone, Serialize)]
pub struct Reasons {
    /// They sum to the lift.
    pub moves: Vec<Moved>,
    pub queries: Extremes,
    pub items: Extremes,
}

impl Part {
    /// In percent, or as it is where the baseline earned nothing.
    pub fn cell(&self) -> String {
        self.relative_lift
            .map_or_else(|| format!("{:+.5}", self.lift), |share| format!("{:+.2}%", 100.0 * share))
    }
}

impl Named {
    pub fn name(&self) -> &str {
        self.id.as_deref().unwrap_or("(no id)")
    }
}

impl Reasons {
    pub(crate) fn new(explanation: &Explanation, baseline: f64, spellings: &Spellings) -> Self {
        let part =
            |lift: f64| Part { lift, relative_lift: (baseline > 0.0).then(|| lift / baseline) };
        let moves = explanation.moves.map(|(kind, lift)| match kind {
            Move::Up => ("moved-up", "Items that moved up", lift),
            Move::Down => ("moved-down", "Items that moved down", lift),
            Move::In => ("came-in", "Items that came in", lift),
            Move::Out => ("dropped-out", "Items that dropped out", lift),
            Move::Stayed => ("stayed", "Items that stayed, among others", lift),
        });
        let unexplained = explanation
            .unexplained
            .map(|lift| ("unexplained", "What only the arms' difference shows", lift));
        let named = |own: &Mover| Named {
            id: spellings.of(own.key).map(|id| escape(&id, LONGEST_ID)),
            impressions: own.impressions,
            part: part(own.lift),
        };
        let [queries, items] = [&explanation.queries, &explanation.items].map(|both| {
            let [winners, losers] = both.each_ref().map(|all| all.iter().map(named).collect());
            Extremes { winners, losers }
        });
        let moves = moves.into_iter().chain(unexplained).map(|(kind, meaning, lift)| Moved {
            kind,
            meaning,
            part: part(lift),
        });
        Self { moves: moves.collect(), queries, items }
    }

    /// The lists that are not empty, each with its heading.
    pub fn lists(&self) -> impl Iterator<Item = (&'static str, &[Named])> {
        let Self { queries, items, .. } = self;
        let all = [
            ("Queries that win most", &queries.winners),
            ("Queries that lose most", &queries.losers),
            ("Items that win most", &items.winners),
            ("Items that lose most", &items.losers),
        ];
        let is_visible =
            |own: &Named| own.part.relative_lift.is_none_or(|share| share.abs() >= LEAST_SHOWN);
        all.into_iter()
            .map(move |(heading, list)| (heading, &list[..list.partition_point(is_visible)]))
            .filter(|own| !own.1.is_empty())
    }
}
