//! The paper's kind of world: its settings, and what is written of it.

use crate::named::named_enum;

named_enum! {
    /// How a world's users examine position k. An item's attraction lies in (0, 1), and rises with
    /// its relevance.
    #[derive(Default)]
    Behaviour {
        /// 1 / k^λ.
        E1 = 0 "e1",
        /// 1 / k^(λ/2) or 1 / k^(2λ), by the sign of the first feature.
        E2 = 1 "e2",
        /// 1 / k^λ · exp(−β Σ attraction of the items above).
        #[default]
        E3 = 2 "e3",
        /// 1 / k^λ · exp(−β (attraction of the item just above + of the item just below)).
        Neighbours = 3 "neighbours",
        /// 1 / k^λ · exp(−2β · the greatest attraction above). No click model here has this form.
        Strongest = 4 "strongest",
        /// 1 / k^λ · exp(−β · the items above of the same kind, of three kinds). Nor has any this.
        Similar = 5 "similar",
        /// 1 / k^λ · k^(β (attraction of the item itself − 1)): a dull item fades faster down the
        /// list. Nor has any this.
        Salient = 6 "salient",
    }
}

/// A world. The default is the paper's: ten items, five positions, five features, and E3.
///
/// Contexts are standard normal, and relevance is logistic in them. The logger is Plackett–Luce,
/// and the target is ε-greedy on relevance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct World {
    /// The candidates of every impression.
    pub items: usize,
    /// The length of every list.
    pub positions: usize,
    /// Context features.
    pub features: usize,
    /// How users examine.
    pub behaviour: Behaviour,
    /// λ
    pub decay: f64,
    /// β
    pub attention: f64,
    /// ρ: the chance that a user leaves after a click, as in the DBN model.
    pub leaving: f64,
    /// τ, of the logger.
    pub temperature: f64,
    /// ε, of the target.
    pub epsilon: f64,
    /// Scales relevance, and so the click rate. From 0 to 1.
    pub click_rate: f64,
    /// The weight in the relevance logit of a feature of each candidate that both rankers see and
    /// the log omits.
    pub omitted: f64,
    /// The weight in the relevance logit of terms that are curved in the context.
    pub curvature: f64,
    /// Whether the target puts the least relevant first.
    pub reversed: bool,
    /// A seed for other coefficients than the paper's. Other sizes than its own use seed 0.
    pub coefficients: Option<u64>,
}

impl Default for World {
    fn default() -> Self {
        Self {
            items: 10,
            positions: 5,
            features: 5,
            behaviour: Behaviour::E3,
            decay: 1.0,
            attention: 1.0,
            leaving: 0.0,
            temperature: 1.0,
            epsilon: 0.2,
            click_rate: 1.0,
            omitted: 0.0,
            curvature: 0.0,
            reversed: false,
            coefficients: None,
        }
    }
}

/// Where a simulated log goes: the arrays of [`Columns`](crate::Columns), of the two policies, and
/// of the true [`Predictions`](crate::Predictions). Any may be left empty.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// One more than the impressions.
    pub candidate_offsets: &'a mut [u32],
    /// One more than the impressions.
    pub slot_offsets: &'a mut [u32],
    /// Per slot.
    pub shown: &'a mut [u32],
    /// Per slot.
    pub positions: &'a mut [u32],
    /// Per slot.
    pub clicks: &'a mut [u8],
    /// Per candidate.
    pub items: &'a mut [u64],
    /// Per impression and feature.
    pub context: &'a mut [f32],
    /// Per candidate: the logger's score, already divided by the temperature.
    pub logging_scores: &'a mut [f64],
    /// Per candidate: the target's order alone, since its real scores would give relevance away.
    pub target_scores: &'a mut [f64],
    /// Per candidate: the true r.
    pub relevance: &'a mut [f64],
    /// Per slot: the true e under the shown ranking, averaged over the clicks above.
    pub examination: &'a mut [f64],
    /// Per candidate and position: the true ē^π. Its uniform part is an unbiased Monte Carlo mean.
    pub target_examination: &'a mut [f64],
}

/// The expected clicks per impression in a world, by Monte Carlo over contexts.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Truth {
    /// The target's.
    pub value: f64,
    /// Its Monte Carlo error.
    pub std_error: f64,
    /// The logger's.
    pub logged: f64,
    /// Its Monte Carlo error.
    pub logged_std_error: f64,
}
