//! A shop's settings, and their checks.

use crate::error::{Result, argument};
use crate::log::MAX_POSITION;
use crate::named::named_enum;

/// Drawing distinct candidates takes time that grows with their square.
const MOST_CANDIDATES: usize = 10_000;
/// The width of the page that [`Shopper::Grid`] users see.
pub(super) const GRID_COLUMNS: usize = 5;

named_enum! {
    /// How a shop's users turn a list into clicks. From `Strongest` on, no click model here has
    /// their form.
    #[derive(Default)]
    Shopper {
        /// Examination falls with the position, and depends on nothing else in the list.
        Position = 0 "position",
        /// Also clicks some unwanted items, because they are near the top.
        Trust = 1 "trust",
        /// Reads down the list, and often leaves after a click.
        Cascade = 2 "cascade",
        /// Each relevant item takes attention from all below it.
        #[default]
        Attention = 3 "attention",
        /// Clicks at most one item, by a multinomial logit over the page.
        Choice = 4 "choice",
        /// Sees rows of five, where an item loses attention to those beside and above it.
        Grid = 5 "grid",
        /// Only the most relevant item above takes attention.
        Strongest = 6 "strongest",
        /// Items of one brand compete, wherever they are. The log does not record brands.
        Brands = 7 "brands",
        /// Grows likelier to give up with each poor item in a row.
        Quitting = 8 "quitting",
        /// Seldom scrolls past the fourth slot, notices the last, and sees a striking item anywhere.
        Scrolling = 9 "scrolling",
        /// Each user is of the kind trust, cascade, choice or quitting. The log does not say which.
        Mixture = 10 "mixture",
        /// Wants variety: cares less for each further item of a brand, and tends to leave where one follows another.
        Variety = 11 "variety",
        /// Looks for one brand, finds it anywhere on the page, and then spares the other items less attention.
        Loyal = 12 "loyal",
    }
}

named_enum! {
    /// How a shop's logger turns its scores into a list. Most kinds have one parameter.
    #[derive(Default)]
    ShopLogger {
        /// Sorts by score.
        #[default]
        Deterministic = 0 "deterministic",
        /// Sorts, but shows a uniform list with chance ε: by default 0.05.
        EpsilonGreedy = 1 "egreedy",
        /// Plackett–Luce at a temperature: by default 0.15.
        Softmax = 2 "softmax",
        /// Rounds its scores to a step, by default 0.1, and sorts. Ties fall in an order of its own.
        Ties = 3 "ties",
        /// Sorts, but a uniform logger serves a share of the impressions: by default 0.05. The log
        /// says which.
        Several = 4 "several",
        /// Sorts, and then shuffles so many at the top: by default 3.
        Shuffle = 5 "shuffle",
        /// Sorts, and swaps pairs of neighbours, each with a chance: by default 0.3. Pairs start at
        /// position 1 or 2.
        Swap = 6 "swap",
    }
}

impl ShopLogger {
    const fn usual_parameter(self) -> f64 {
        match self {
            Self::Deterministic => 0.0,
            Self::EpsilonGreedy | Self::Several => 0.05,
            Self::Softmax => 0.15,
            Self::Ties => 0.1,
            Self::Shuffle => 3.0,
            Self::Swap => 0.3,
        }
    }

    fn check(self, parameter: f64) -> Result<()> {
        let (valid, cause) = match self {
            Self::Deterministic => (parameter == 0.0, "a deterministic one has no parameter"),
            Self::Shuffle => (
                (1.0..=1e6).contains(&parameter) && libm::floor(parameter) == parameter,
                "the top to shuffle must be a whole number from 1 to 1e6",
            ),
            Self::EpsilonGreedy | Self::Several | Self::Swap => {
                ((0.0..=1.0).contains(&parameter), "a chance must be from 0 to 1")
            }
            Self::Softmax | Self::Ties => (
                (1e-6..=1e6).contains(&parameter),
                "a temperature or a step must be from 1e-6 to 1e6",
            ),
        };
        argument("logger", cause).unless(valid)
    }
}

named_enum! {
    /// The usual targets, each a gain and a churn.
    #[derive(Default)]
    ShopTarget {
        /// A few percent better than a deterministic logger.
        #[default]
        Better = 0 "better",
        /// A few percent worse.
        Worse = 1 "worse",
        /// The logger's own scores.
        Equal = 2 "equal",
        /// The logger's scores, with a little noise.
        Near = 3 "near",
    }
}

impl ShopTarget {
    const fn gain_and_churn(self) -> (f64, f64) {
        match self {
            Self::Better => (0.25, 0.35),
            Self::Worse => (-0.12, 0.35),
            Self::Equal => (0.0, 0.0),
            Self::Near => (0.0, 0.05),
        }
    }
}

named_enum! {
    /// What a shop's log keeps of the scores that its logger acted on.
    #[derive(Default)]
    StoredScores {
        /// The scores themselves.
        #[default]
        Exact = 0 "exact",
        /// Scores worked out again later, which differ by noise.
        Recomputed = 1 "recomputed",
        /// Nothing.
        Missing = 2 "missing",
    }
}

/// A world like a production log: a long tail of items, returning users, candidates that differ by
/// request, and two similar rankers. Each seed gives another catalogue and other users.
///
/// A ranker's score is half of the relevance logit plus an error, which is partly the item's and
/// partly the request's. The target sorts by its score.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shop {
    /// The size of the catalogue.
    pub items: usize,
    /// The candidates of every impression.
    pub candidates: usize,
    /// The length of every list.
    pub positions: usize,
    /// How many users there are. Each is a cluster, and some return far more often than others.
    pub clusters: usize,
    /// How users click.
    pub users: Shopper,
    /// The kind of logger.
    pub logger: ShopLogger,
    /// Its parameter, or `None` for the default of its kind.
    pub logger_parameter: Option<f64>,
    /// The share of the logger's error that the target is rid of. Below 0, it has more.
    pub gain: f64,
    /// The size of the target's own error, where the logger's is 1.
    pub churn: f64,
    /// If above 0, only this many requests exist, each with fixed candidates, features and scores.
    pub recurring: usize,
    /// Whether scores are probabilities, on a scale that differs by query and by ranker.
    pub probabilities: bool,
    /// What the log keeps of the logger's scores.
    pub stored_scores: StoredScores,
    /// The weight in the relevance logit of an interaction of two features, which is 1 or −1. Only
    /// the target knows it, and reorders its page by it with steps too small to show in its scores.
    pub pattern: f64,
    /// Whether the target serves in the logger's place: the other arm of an A/B test.
    pub treatment: bool,
    /// How far the target favours cheap items: its score loses this times the log of the price.
    pub thrift: f64,
    /// Another layout of the page, on which a click at position k is k to this power less likely.
    pub fade: f64,
    /// The share of the users whom the target serves, as in a canary. The logger is then the control.
    pub share: f64,
    /// The share of its clicks that the target loses for a reason that no score shows, such as being slow.
    pub lag: f64,
}

impl Default for Shop {
    fn default() -> Self {
        let (gain, churn) = ShopTarget::Better.gain_and_churn();
        Self {
            items: 20_000,
            candidates: 30,
            positions: 10,
            clusters: 10_000,
            users: Shopper::default(),
            logger: ShopLogger::default(),
            logger_parameter: None,
            gain,
            churn,
            recurring: 0,
            probabilities: false,
            stored_scores: StoredScores::default(),
            pattern: 0.0,
            treatment: false,
            thrift: 0.0,
            fade: 0.0,
            share: 0.0,
            lag: 0.0,
        }
    }
}

impl Shop {
    /// The names of the context features, in the order of a row.
    pub const CONTEXT: &'static [&'static str] = &["mobile"];
    /// The names of the candidate features, in the order of a row.
    pub const FEATURES: &'static [&'static str] = &["text", "price", "reviews", "sale"];

    /// The same shop with the gain and the churn of `target`.
    pub const fn with_target(self, target: ShopTarget) -> Self {
        let (gain, churn) = target.gain_and_churn();
        Self { gain, churn, ..self }
    }

    /// The logger's parameter, with the default filled in.
    pub fn parameter(&self) -> f64 {
        self.logger_parameter.unwrap_or(self.logger.usual_parameter())
    }

    /// How many positions make a row of the page, if it is a grid.
    pub fn grid(&self) -> Option<usize> {
        (self.users == Shopper::Grid).then_some(GRID_COLUMNS)
    }

    pub(super) fn check(&self) -> Result<()> {
        argument("items", "there must be from 1 to 1e9")
            .unless((1..=1_000_000_000).contains(&self.items))?;
        argument("candidates", "there must be from 1 to 10,000, and no more than items")
            .unless((1..=self.items.min(MOST_CANDIDATES)).contains(&self.candidates))?;
        argument("positions", "there must be at least 1, and no more than candidates")
            .unless((1..=self.candidates.min(MAX_POSITION as usize)).contains(&self.positions))?;
        argument("clusters", "there must be at least 1").unless(self.clusters > 0)?;
        argument("gain", "it must be from -10 to 1").unless((-10.0..=1.0).contains(&self.gain))?;
        for (name, value) in [("churn", self.churn), ("pattern", self.pattern)] {
            argument(name, "it must be from 0 to 10").unless((0.0..=10.0).contains(&value))?;
        }
        argument("fade", "it must be from -10 to 10")
            .unless((-10.0..=10.0).contains(&self.fade))?;
        argument("thrift", "it must be from -10 to 10")
            .unless((-10.0..=10.0).contains(&self.thrift))?;
        argument("treatment", "the target sorts by score, so the logger must be deterministic")
            .unless(!self.treatment || self.logger == ShopLogger::Deterministic)?;
        for (name, value) in [("share", self.share), ("lag", self.lag)] {
            argument(name, "it must be from 0 to 1").unless((0.0..=1.0).contains(&value))?;
        }
        let is_control = self.logger == ShopLogger::Deterministic
            && self.stored_scores == StoredScores::Exact
            && !self.treatment;
        argument(
            "share",
            "the control sorts by the scores that are stored, so the logger must be deterministic",
        )
        .unless(self.share == 0.0 || is_control)?;
        self.logger.check(self.parameter())
    }
}
