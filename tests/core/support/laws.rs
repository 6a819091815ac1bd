//! Rankers as lists of every ranking with its probability.

use super::rows::Row;
use itertools::Itertools;
use rankope::{NO_CANDIDATE, Policy};

/// Rankings, each with its probability.
pub type Lists = Vec<(f64, Vec<u32>)>;

/// How scores become a distribution over rankings.
#[derive(Clone, Copy, Debug)]
pub enum Law {
    /// Plackett–Luce at this temperature.
    Softmax(f64),
    /// ε-greedy with this ε.
    Greedy(f64),
    /// At most this many rotations of the sorted list, equally likely.
    Rotations(usize),
    /// The sorted list with this many shuffled at its top.
    Shuffle(usize),
    /// The sorted list with each pair swapped by this chance.
    Swap(f64),
}

/// The chance that Plackett–Luce draws `a` next, among the candidates `left`.
pub fn next_chance(scores: &[f64], temperature: f64, left: &[usize], a: usize) -> f64 {
    1.0 / left.iter().map(|&b| ((scores[b] - scores[a]) / temperature).exp()).sum::<f64>()
}

impl Law {
    pub fn rankings(self, scores: &[f64], depth: usize) -> Lists {
        let count = scores.len();
        let sorted = (0..count as u32)
            .sorted_by(|&a, &b| scores[b as usize].partial_cmp(&scores[a as usize]).unwrap())
            .collect_vec();
        let all = (0..count as u32).permutations(depth).collect_vec();
        let chance = |ranking: &[u32]| match self {
            Self::Softmax(temperature) => (0..depth)
                .map(|k| {
                    let left = (0..count).filter(|&a| !ranking[..k].contains(&(a as u32)));
                    next_chance(scores, temperature, &left.collect_vec(), ranking[k] as usize)
                })
                .product(),
            Self::Greedy(epsilon) => {
                epsilon / all.len() as f64
                    + (1.0 - epsilon) * f64::from(ranking == &sorted[..depth])
            }
            Self::Shuffle(top) => {
                let top = top.min(count);
                let fits = |k: usize| {
                    if k < top {
                        sorted[..top].contains(&ranking[k])
                    } else {
                        ranking[k] == sorted[k]
                    }
                };
                let ways: usize = (0..depth.min(top)).map(|k| top - k).product();
                f64::from((0..depth).all(fits)) / ways as f64
            }
            Self::Swap(chance) => {
                let mut total = 0.0;
                for start in 0..2 {
                    let pairs =
                        (start..count.saturating_sub(1)).step_by(2).take(depth).collect_vec();
                    for swapped in pairs.iter().powerset() {
                        let mut list = sorted.clone();
                        swapped.iter().for_each(|&&k| list.swap(k, k + 1));
                        let (swaps, stays) =
                            (swapped.len() as i32, (pairs.len() - swapped.len()) as i32);
                        total += f64::from(list.starts_with(ranking))
                            * chance.powi(swaps)
                            * (1.0 - chance).powi(stays)
                            / 2.0;
                    }
                }
                total
            }
            Self::Rotations(turns) => {
                let turns = turns.min(count);
                let fits =
                    |&turn: &usize| (0..depth).all(|k| ranking[k] == sorted[(turn + k) % count]);
                (0..turns).filter(fits).count() as f64 / turns as f64
            }
        };
        all.iter().map(|ranking| (chance(ranking), ranking.clone())).filter(|x| x.0 > 0.0).collect()
    }

    /// The same, cut down to the slots that `row` records.
    pub fn lists(self, scores: &[f64], row: &Row) -> Lists {
        let recorded = |ranking: Vec<u32>| row.ranks().iter().map(|&k| ranking[k]).collect_vec();
        let all = self.rankings(scores, row.depth()).into_iter();
        let all = all.map(|(p, ranking)| (recorded(ranking), p)).into_grouping_map().sum();
        all.into_iter().sorted_by_key(|(list, _)| list.clone()).map(|(list, p)| (p, list)).collect()
    }
}

pub fn expect(lists: &Lists, of: impl Fn(&[u32]) -> f64) -> f64 {
    lists.iter().map(|(p, list)| p * of(list)).sum()
}

/// π(a | k).
pub fn marginal(lists: &Lists, slot: usize, a: u32) -> f64 {
    expect(lists, |list| f64::from(list[slot] == a))
}

/// The probability of a list that starts in this way.
pub fn prefix(lists: &Lists, start: &[u32]) -> f64 {
    expect(lists, |list| f64::from(list.starts_with(start)))
}

/// The ways of telling the library about a ranker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Scores,
    Rankings,
    Marginals,
    Logged,
    LoggedWithPrefixes,
    Empirical,
    AsShown,
}

/// The arrays behind a [`Policy`].
pub struct Held {
    law: Law,
    form: Form,
    depth: usize,
    offsets: Vec<u32>,
    rankings: Vec<u32>,
    numbers: Vec<f64>,
    prefixes: Vec<f64>,
}

impl Held {
    pub fn new((law, form): (Law, Form), rows: &[Row], scores: fn(&Row) -> &[f64]) -> Self {
        let listed = matches!((law, form), (Law::Rotations(_), Form::Scores));
        let form = if listed { Form::Rankings } else { form };
        let depth = rows.iter().map(Row::depth).max().unwrap_or(0).max(1);
        let (mut offsets, mut rankings, mut numbers, mut prefixes) =
            (vec![0], vec![], vec![], vec![]);
        for row in rows {
            let (scores, own) = (scores(row), row.depth());
            match form {
                Form::Scores => numbers.extend(scores),
                Form::Rankings => {
                    for (p, ranking) in law.rankings(scores, own) {
                        // The weights may come in any scale.
                        numbers.push(7.0 * p);
                        rankings.extend(ranking.into_iter().pad_using(depth, |_| NO_CANDIDATE));
                    }
                    offsets.push(numbers.len() as u32);
                }
                Form::Marginals => {
                    let all = law.rankings(scores, own);
                    let cells = (0..scores.len() as u32).cartesian_product(0..depth);
                    numbers.extend(
                        cells.map(|(a, k)| if k < own { marginal(&all, k, a) } else { 0.0 }),
                    );
                }
                Form::Logged | Form::LoggedWithPrefixes => {
                    let lists = law.lists(scores, row);
                    for (slot, &a) in row.shown.iter().enumerate() {
                        numbers.push(marginal(&lists, slot, a));
                        prefixes.push(prefix(&lists, &row.shown[..=slot]));
                    }
                }
                Form::Empirical | Form::AsShown => {}
            }
        }
        Self { law, form, depth, offsets, rankings, numbers, prefixes }
    }

    pub fn policy(&self) -> Policy<'_> {
        let Self { offsets, rankings, numbers, prefixes, .. } = self;
        let depth = self.depth;
        match (self.form, self.law) {
            (Form::Scores, Law::Softmax(temperature)) => {
                Policy::PlackettLuce { scores: numbers, temperature }
            }
            (Form::Scores, Law::Greedy(epsilon)) => {
                Policy::EpsilonGreedy { scores: numbers, epsilon }
            }
            (Form::Scores, Law::Shuffle(top)) => Policy::Shuffle { scores: numbers, top },
            (Form::Scores, Law::Swap(chance)) => Policy::Swap { scores: numbers, chance },
            (Form::Scores | Form::Rankings, _) => {
                Policy::Rankings { offsets, weights: numbers, rankings, depth }
            }
            (Form::Marginals, _) => Policy::Marginals { probabilities: numbers, depth },
            (Form::Logged, _) => Policy::Logged { propensities: numbers, prefix: &[] },
            (Form::LoggedWithPrefixes, _) => {
                Policy::Logged { propensities: numbers, prefix: prefixes }
            }
            (Form::Empirical, _) => Policy::Empirical,
            (Form::AsShown, _) => Policy::AsShown,
        }
    }
}
