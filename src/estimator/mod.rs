//! Estimators: forecast → exposure → weights → each impression's scores → sums.

pub(crate) mod aips;
pub(crate) mod arms;
pub(crate) mod availability;
pub(crate) mod baselines;
pub(crate) mod cascade;
pub(crate) mod channels;
pub(crate) mod compared;
mod comparison;
pub(crate) mod diagnostics;
pub(crate) mod drift;
pub(crate) mod equations;
pub(crate) mod exposure;
mod first_click;
pub(crate) mod itemise;
pub(crate) mod late;
pub(crate) mod message;
pub(crate) mod metric;
pub(crate) mod movement;
mod outcomes;
pub(crate) mod portions;
mod probes;
pub(crate) mod rule;
pub(crate) mod scorer;
mod segments;
pub(crate) mod sensitivity;
pub(crate) mod slots;
pub(crate) mod token;
pub(crate) mod totals;
pub(crate) mod weights;

use crate::build::Extra;
use crate::named::named_enum;
pub use metric::Metric;

named_enum! {
    /// An estimator of a target's value. w is π(a|x,k) / π₀(a|x,k), and w₁:ₖ the same ratio for
    /// the shown list down to position k.
    Estimator {
        /// Examination-decomposed doubly robust (Okamura and Sugawara): the click model's value of
        /// the target, plus its residuals under [`Weights`].
        EdDr = 0 "ed-dr",
        /// Latent-examination IIPS (Okamura and Sugawara): the clicks under [`Weights`].
        LeIips = 1 "le-iips",
        /// Independent IPS (Li et al. 2018): each click times w.
        Iips = 2 "iips",
        /// Doubly robust IIPS (after Dudík et al. 2011): `Dm`, plus w times the residual of a
        /// prediction from the context, the position and the item.
        DrIips = 3 "dr-iips",
        /// The direct method: the click model's value of the target.
        Dm = 4 "dm",
        /// Standard IPS: all clicks times the ratio for the whole list.
        Sips = 5 "sips",
        /// Reward-interaction IPS (McInerney et al. 2020): each click times w₁:ₖ.
        Rips = 6 "rips",
        /// Cascade doubly robust (Kiyohara et al. 2022): `Rips` with a control variate that is
        /// fitted from the last position up.
        CascadeDr = 7 "cascade-dr",
        /// Adaptive IPS (Kiyohara et al. 2023): a tree over the context chooses which positions
        /// each click's weight covers.
        Aips = 8 "aips",
        /// `Iips`, with the weights at each position scaled to a mean of 1 (Open Bandit Pipeline).
        SnIips = 9 "sn-iips",
        /// `Sips`, with the weights scaled to a mean of 1 (Open Bandit Pipeline).
        SnSips = 10 "sn-sips",
        /// `Rips`, with the weights at each position scaled to a mean of 1 (Open Bandit Pipeline).
        SnRips = 11 "sn-rips",
        /// The pseudo-inverse estimator (Swaminathan et al. 2017). This form is exact for a
        /// uniform logger, and for any logger where one slot is recorded.
        PseudoInverse = 12 "pseudo-inverse",
        /// The position-based estimator (Li et al. 2018): each click times the ratio of its item's
        /// examination under the two policies.
        Pbm = 13 "pbm",
        /// Balanced INTERPOL (Buchholz et al. 2022): `Pbm` within a window of positions.
        Interpol = 14 "interpol",
    }
}

/// A set of estimators.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Estimators(u32);

impl Estimators {
    /// `ed-dr`, `le-iips`, `iips`, `dr-iips` and `dm`.
    pub const DEFAULT: Self = Self(0b11111);
    /// Every estimator.
    pub const ALL: Self = Self::of(Estimator::ALL);

    /// These estimators.
    pub const fn of(mut estimators: &[Estimator]) -> Self {
        let mut bits = 0;
        while let [first, rest @ ..] = estimators {
            (bits, estimators) = (bits | 1 << *first as u32, rest);
        }
        Self(bits)
    }

    /// A bit for each estimator, by its number.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The set with these bits, unless one names no estimator.
    pub const fn from_bits(bits: u32) -> Option<Self> {
        if bits & !Self::ALL.0 == 0 { Some(Self(bits)) } else { None }
    }

    /// Whether it holds `estimator`.
    #[inline]
    pub const fn contains(self, estimator: Estimator) -> bool {
        self.0 >> estimator as u32 & 1 == 1
    }

    #[inline]
    pub(crate) const fn any(self, estimators: &[Estimator]) -> bool {
        self.0 & Self::of(estimators).0 != 0
    }

    /// Whether it holds none beyond the default five.
    #[inline]
    pub(crate) const fn is_basic(self) -> bool {
        self.0 & !Self::DEFAULT.0 == 0
    }

    /// Those beyond the default five, if it holds any and the build has them.
    #[inline]
    pub(crate) fn baselines(self) -> Option<Self> {
        Extra::new(Self(self.0 & !Self::DEFAULT.0)).get().filter(|set| set.0 != 0)
    }

    pub(crate) fn are_built(self) -> bool {
        self.is_basic() || self.baselines().is_some()
    }

    pub(crate) const fn with(self, estimator: Estimator) -> Self {
        Self(self.0 | 1 << estimator as u32)
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Estimator> {
        Estimator::ALL.iter().copied().filter(move |&estimator| self.contains(estimator))
    }
}

named_enum! {
    /// The weight that ED-DR and LE-IIPS give a shown item a at position k. A policy's exposure is
    /// X(k, a) = π(a|x,k) · ē_k(x, a).
    #[derive(Default)]
    Weights {
        /// `Shrunk`, or `Shown` where only the shown items' probabilities are known. With the caller's
        /// predictions or a model of 0.1.0: `Precision`, or `Pooled` for a deterministic logger.
        #[default]
        Auto = 0 "auto",
        /// X^π(k, a) / (π₀(a|x,k) · ê_k of the shown ranking), as published.
        Shown = 1 "shown",
        /// X^π(k, a) / X^π₀(k, a).
        Marginal = 2 "marginal",
        /// Σ α_k X^π(k, a) / Σ X^π₀(k, a), in place of α_k w_k. It needs only that the logger can
        /// show the item somewhere.
        Pooled = 3 "pooled",
        /// The mean of `Marginal` and `Pooled`.
        Blend = 4 "blend",
        /// A quarter of `Marginal`, and three quarters of a `Pooled` that counts each position by
        /// the precision of its click, 1 / (1 − 0.9 q̂). A click that is nearly sure has little
        /// noise, and says most about relevance.
        Precision = 5 "precision",
        /// `Precision`, drawn towards 1 as far as the logger hardly shows the item. So a few explored
        /// lists add no noise, and the model speaks where the log cannot. LE-IIPS has no model to
        /// speak for it, and is not shrunk.
        Shrunk = 6 "shrunk",
    }
}
