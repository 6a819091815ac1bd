//! Checks a ranker's scores and propensities as they enter a batch.

use crate::args::PropensityScale;
use crate::batch::{Batch, Ranker};
use crate::columns::PolicyColumn;
use crate::names::Quantity;
use crate::value::Value;

/// Probabilities that were rounded on their way to the file may be this much too large.
const ROUNDING: f64 = 1e-6;

/// Why a value is refused.
type Checked<T> = Result<T, String>;

/// The core's greedy target never shows a candidate whose score is −∞.
fn score_of_rank(rank: Option<f64>) -> Checked<f64> {
    match rank {
        None | Some(-1.0) => Ok(f64::NEG_INFINITY),
        Some(rank @ 0.0..1e15) => Ok(0.0 - rank),
        Some(rank) => Err(format!(
            "{rank:?} is not a rank; count from 1 or 0, and leave it empty where the target would not show the candidate"
        )),
    }
}

impl PolicyColumn {
    #[inline]
    fn ranker<'a>(&self, batch: &'a mut Batch) -> &'a mut Ranker {
        match self.target {
            Some(target) => &mut batch.targets[target],
            None => &mut batch.logging,
        }
    }

    /// Adds the candidates' values if this column holds scores. It gives the first that is refused,
    /// and why.
    pub fn push_candidates(
        &self,
        values: impl Iterator<Item = Value>,
        batch: &mut Batch,
    ) -> Option<(usize, String)> {
        let ranker = self.quantity.is_per_candidate().then(|| self.ranker(batch))?;
        let start = ranker.scores.len();
        ranker.scores.extend(values.map(|value| f64::from_bits(value.0)));
        let scores = &mut ranker.scores[start..];
        if self.quantity != Quantity::Rank {
            let cause = match self.target {
                None => {
                    "every candidate needs a finite score. Score one that the logger never saw afterwards, by the logger's \
                     model, since a made-up score widens the interval, and pass --rules stated; or mark one that no ranker \
                     may show with 0 in an eligible column"
                }
                Some(_) => {
                    "every candidate needs a finite score. Score it by the target's model; or, if the target would not \
                     show it, give the target's places as target_rank, and leave this one empty"
                }
            };
            return Some((scores.iter().position(|score| !score.is_finite())?, cause.into()));
        }
        ranker.is_ranked |= !scores.is_empty();
        scores.iter_mut().enumerate().find_map(|(at, score)| {
            let rank = Value(score.to_bits()).as_number();
            score_of_rank(rank).map(|own| *score = own).err().map(|cause| (at, cause))
        })
    }

    /// Adds a slot's value if this column holds probabilities. `is_first` is whether it is the top slot of its list.
    #[inline]
    pub fn push_slot(
        &self,
        value: Value,
        is_first: bool,
        scale: PropensityScale,
        batch: &mut Batch,
    ) -> Checked<()> {
        match self.quantity {
            Quantity::Score | Quantity::Rank => {}
            Quantity::Conditional => {
                let (probability, prefix) =
                    (self.probability(value, scale)?, &mut self.ranker(batch).prefix);
                prefix.push(probability * prefix.last().filter(|_| !is_first).unwrap_or(&1.0));
            }
            Quantity::Propensity => {
                self.ranker(batch).propensities.push(self.probability(value, scale)?)
            }
            Quantity::Prefix => {
                let (probability, prefix) =
                    (self.probability(value, scale)?, &mut self.ranker(batch).prefix);
                if !is_first
                    && prefix.last().is_some_and(|above| probability > above * (1.0 + ROUNDING))
                {
                    return Err(format!(
                        "{probability:?} is more than at the position above, so it is not the probability of the list \
                         down to here"
                    ));
                }
                prefix.push(probability);
            }
        }
        Ok(())
    }

    fn probability(&self, value: Value, scale: PropensityScale) -> Checked<f64> {
        let written = value.as_number().ok_or("a shown item needs a probability")?;
        let is_logger = self.target.is_none();
        let probability = match scale {
            PropensityScale::Percent if is_logger => written / 100.0,
            PropensityScale::Log if is_logger => written.exp(),
            _ => written,
        };
        if (0.0..=1.0 + ROUNDING).contains(&probability) && !(is_logger && probability == 0.0) {
            return Ok(probability.min(1.0));
        }
        let remedy = match scale {
            _ if !is_logger => return Err(format!("{written:?} is not a probability from 0 to 1")),
            PropensityScale::Probability if written <= 0.0 => {
                "; for logarithms pass --propensity-scale log"
            }
            PropensityScale::Probability => {
                "; for percentages pass --propensity-scale percent, and for inverse weights give their reciprocals"
            }
            _ => " under this --propensity-scale",
        };
        Err(format!(
            "the logger showed this item, so its probability is above 0 and at most 1, which {written:?} is not{remedy}"
        ))
    }
}
