//! Click models, q = examination × relevance, and fitting them.

pub(crate) mod bends;
pub(crate) mod chain;
pub(crate) mod departures;
pub(crate) mod directions;
pub(crate) mod exported;
pub(crate) mod fit;
pub(crate) mod forecast;
pub(crate) mod hidden;
pub(crate) mod inputs;
pub(crate) mod layout;
pub(crate) mod legacy;
pub(crate) mod payoff;
pub(crate) mod predictions;
pub(crate) mod predictor;
mod ranks;
pub(crate) mod rivals;
mod sequence;
pub(crate) mod slopes;
pub(crate) mod stored;
mod subset;
pub(crate) mod summary;

use crate::named::named_enum;

named_enum! {
    /// How the chance e_k that position k is looked at is modelled.
    #[derive(Default)]
    Examination {
        /// `Full`; but `Contextual` or `Position` where lists have one slot, or a target has no
        /// rankings.
        #[default]
        Auto = 0 "auto",
        /// θ_k: the paper's E1.
        Position = 1 "position",
        /// θ_k(x), which moves with the context: the paper's E2.
        Contextual = 2 "contextual",
        /// σ(t_k + u_k·x − Σ δ over the items above): the paper's model for E3.
        Ranking = 3 "ranking",
        /// θ_k(x) · Π exp(−γ r − γ′ logit r) over the items above.
        Attention = 4 "attention",
        /// `Attention` · exp(−η₁ r of the item just above − η₂ r of the item just below).
        Neighbours = 5 "neighbours",
        /// `Attention`, times a factor for whether there was a click above, and how far up.
        Sequential = 6 "sequential",
        /// The whole family, with each term shrunk: `Neighbours` and `Sequential` together, trust,
        /// and competition from the examined items above and below.
        Full = 7 "full",
    }
}

impl Examination {
    /// Whether a click changes the examination of the slots below it.
    pub(crate) fn follows_clicks(self) -> bool {
        matches!(self, Self::Sequential | Self::Full)
    }

    /// Whether items take attention in ways that are no product over the items above.
    pub(crate) fn competes(self) -> bool {
        matches!(self, Self::Neighbours | Self::Full)
    }

    /// Whether a fit that names it keeps format 2, which the `rankope-edge` crate of 0.2.0 runs.
    pub(crate) fn is_portable(self) -> bool {
        matches!(self, Self::Position | Self::Contextual | Self::Attention)
    }

    pub(crate) fn depends_on_ranking(self) -> bool {
        !matches!(self, Self::Auto | Self::Position | Self::Contextual)
    }
}
