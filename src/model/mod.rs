//! Click models, q = examination × relevance, and fitting them.

pub(crate) mod fit;
pub(crate) mod forecast;
pub(crate) mod inputs;
pub(crate) mod layout;
pub(crate) mod predictions;
pub(crate) mod predictor;
mod sequence;
pub(crate) mod stored;
pub(crate) mod summary;

use crate::named::named_enum;

named_enum! {
    /// How the chance e_k that position k is looked at is modelled.
    #[derive(Default)]
    Examination {
        /// The best of the others, `Ranking` aside, by held-out likelihood; the simpler on a tie.
        /// It also chooses the strength of the priors.
        #[default]
        Auto = 0 "auto",
        /// θ_k: the paper's E1.
        Position = 1 "position",
        /// σ(t_k + u_k·x): the paper's E2.
        Contextual = 2 "contextual",
        /// σ(t_k + u_k·x − Σ δ over the items above): the paper's model for E3.
        Ranking = 3 "ranking",
        /// σ(t_k + u_k·x) · Π exp(−γ r − γ′ logit r − δ) over the items above.
        Attention = 4 "attention",
        /// `Attention` · exp(−η₁ r of the item just above − η₂ r of the item just below).
        Neighbours = 5 "neighbours",
        /// `Attention`, with t_k shifted by whether there was a click above, and how far up.
        Sequential = 6 "sequential",
    }
}

impl Examination {
    pub(crate) fn depends_on_ranking(self) -> bool {
        !matches!(self, Self::Auto | Self::Position | Self::Contextual)
    }
}
