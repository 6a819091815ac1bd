//! What a check found: the warning, the column, and the figures.

use super::values::Range;
use crate::named::named_enum;
use crate::policy::find::Misfit;
use crate::warning::Warning;
use core::fmt;

named_enum! {
    /// The column that a finding is about.
    Subject {
        /// The clicks.
        Clicks = 0 "clicks",
        /// The positions.
        Positions = 1 "positions",
        /// The impressions' ids.
        Keys = 2 "keys",
        /// The items' ids.
        Items = 3 "items",
        /// The queries' ids.
        Queries = 4 "queries",
        /// The clusters' ids.
        Clusters = 5 "clusters",
        /// The logging policy, or its scores.
        Logging = 6 "logging",
        /// The scores of the target with the finding's index.
        Target = 7 "target",
        /// The feature with the finding's index, counting those of the context first.
        Feature = 8 "feature",
        /// The outcome with the finding's index.
        Outcome = 9 "outcome",
    }
}

/// A fault of a log. It displays as what was seen, in figures; [`Warning::message`] has the remedy. The
/// alternate form, `{:#}`, quotes no value of a feature, for one that the caller has encoded.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of fault.
    pub warning: Warning,
    /// The column at fault.
    pub subject: Subject,
    /// Which target, feature or outcome, from 0; and 0 for another subject.
    pub index: usize,
    pub(super) evidence: Evidence,
}

/// Shares are from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Evidence {
    AllClicked {
        lists: f64,
        clickless: f64,
        expected: f64,
    },
    EndsAtClick {
        lists: f64,
        share: f64,
        beyond: usize,
    },
    EveryRowClicked {
        lists: f64,
        share: f64,
    },
    TwoOrigins {
        from_first: f64,
        from_second: f64,
    },
    OneCluster {
        share: f64,
    },
    Doubles {
        ids: f64,
    },
    Ranks {
        share: f64,
    },
    AllTied,
    Filled {
        share: f64,
        value: f64,
    },
    SetWhereClicked {
        set: f64,
        clicked: f64,
    },
    ExtremesClicked {
        rows: f64,
        clicked: f64,
    },
    SetWhereShown {
        shown: f64,
        unshown: f64,
    },
    FollowsPosition {
        explained: f64,
    },
    NoClickAtLeast {
        slots: f64,
        expected: f64,
    },
    RisesWithClick {
        clicked: f64,
        unclicked: f64,
    },
    CarriesClick {
        effect: f64,
        std_error: f64,
    },
    JumpsWithPosition {
        jump: f64,
    },
    Disorder(Misfit),
    NotUniform {
        score: f64,
        by: Subject,
    },
    InBothArms {
        misplaced: usize,
        recurring: usize,
    },
    Unlike {
        difference: f64,
        score: f64,
    },
    PiledAtEnd {
        beyond: usize,
        times: f64,
    },
    Sampled {
        kept: f64,
    },
    Robots {
        lists: f64,
        clicks: f64,
        collapse: [usize; 2],
    },
    /// `are_all` is whether every repeated request is a copy.
    Copies {
        share: f64,
        are_all: bool,
    },
    Reversed {
        correlation: f64,
    },
    /// No value that lies strictly `between` these has a click.
    Silent {
        spot: Spot,
        expected: f64,
        between: [f64; 2],
    },
    Residual {
        spot: Spot,
        ratio: f64,
    },
    TooEven {
        share: f64,
        are_pairs: bool,
    },
    TooTimid {
        times: f64,
    },
    FollowsPlace {
        explained: f64,
    },
    FollowsOtherClicks {
        is_above: bool,
        is_larger: bool,
    },
}

/// Some values of a column: the least and the greatest, their share of the slots, and one of those slots.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spot {
    values: [f64; 2],
    pub(super) share: f64,
    pub(super) example: usize,
}

impl Spot {
    pub(super) fn of(range: &Range, slots: f64) -> Self {
        Self {
            values: range.values,
            share: range.rows.count / slots,
            example: range.example as usize,
        }
    }
}

impl fmt::Display for Spot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {:.1}% of the shown rows ", 100.0 * self.share)?;
        let digits = |x: f64| if x == libm::floor(x) && x.abs() < 1e15 { 0 } else { 3 };
        match self.values.map(|x| x.clamp(-1e15, 1e15)) {
            [low, high] if f.alternate() => f.write_str(if low == high {
                "at one of its values"
            } else {
                "in one range of its values"
            }),
            [low, high] if low == high => write!(f, "where it is {low:.*}", digits(low)),
            [low, high] => {
                write!(f, "where it is from {low:.*} to {high:.*}", digits(low), digits(high))
            }
        }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use Evidence::*;
        let percent = |share: f64| 100.0 * share;
        match self.evidence {
            AllClicked { lists, clickless, expected } => write!(
                f,
                "{clickless} of {lists} impressions have no click, where at least {expected:.0} are due"
            ),
            EndsAtClick { lists, share, beyond } => {
                write!(f, "{:.0}% of {lists} short lists with a click end ", percent(share))?;
                match beyond {
                    0 => f.write_str("at their last click"),
                    _ => write!(f, "{beyond} below their last click"),
                }
            }
            EveryRowClicked { lists, share } => write!(
                f,
                "{:.0}% of {lists} lists with a click have one on every row",
                percent(share)
            ),
            TwoOrigins { from_first, from_second } => write!(
                f,
                "{from_first} lists start at the top position, and {from_second} that are as long start one lower"
            ),
            OneCluster { share } => {
                write!(f, "one cluster holds {:.0}% of the impressions", percent(share))
            }
            Doubles { ids } => write!(
                f,
                "all {ids} large ids that were looked at have only the digits that a double can hold"
            ),
            Ranks { share } => write!(
                f,
                "it holds ranks in {:.0}% of the impressions, and the low ones are those that are clicked or shown first",
                percent(share)
            ),
            AllTied => f.write_str("it is the same for all candidates of every impression"),
            Filled { share, value } => write!(
                f,
                "it is exactly {value} for {:.0}% of the candidates, which are not the worst, and its other values hardly repeat",
                percent(share)
            ),
            SetWhereClicked { set, clicked } => write!(
                f,
                "it departs from its usual value {set} times, and {clicked} of those have a click"
            ),
            ExtremesClicked { rows, clicked } => write!(
                f,
                "below the top two slots, {clicked} of the {rows} candidates where it departs furthest from the logger's scores have a click"
            ),
            SetWhereShown { shown, unshown } => write!(
                f,
                "it departs from one value in {:.0}% of the shown rows, down to the last, and among the unshown in {:.1}% of the impressions",
                percent(shown),
                percent(unshown)
            ),
            FollowsPosition { explained } => {
                write!(f, "the position explains {:.1}% of its variance", percent(explained))
            }
            NoClickAtLeast { slots, expected } => write!(
                f,
                "none of the {slots} shown rows at its least value has a click, where {expected:.0} are due, as with a count that includes the click"
            ),
            RisesWithClick { clicked, unclicked } => write!(
                f,
                "since the item was last shown, it rose in {:.0}% of the clicked rows and in {:.0}% of the others",
                percent(clicked),
                percent(unclicked)
            ),
            CarriesClick { effect, std_error } => write!(
                f,
                "between candidates that the logger scored alike, a click that is owed to the position alone moves it by {effect:.2} ± {std_error:.2} standard deviations"
            ),
            JumpsWithPosition { jump } => write!(
                f,
                "between candidates that the logger scored alike, it differs by {jump:.2} standard deviations with the position"
            ),
            InBothArms { misplaced, recurring } => write!(
                f,
                "{misplaced} of the {recurring} clusters that recur changed arms, and no change of the shares explains it"
            ),
            Unlike { difference, score } => write!(
                f,
                "its mean is {:.2} standard deviations {} in a treatment's arm than in the control's, at {score:.0} standard errors",
                difference.abs(),
                if difference > 0.0 { "higher" } else { "lower" }
            ),
            PiledAtEnd { beyond, times } => {
                write!(
                    f,
                    "in lists that are short, clicks are {times:.1} times as common for their position "
                )?;
                match beyond {
                    0 => f.write_str("in the last slot as higher up"),
                    _ => write!(f, "{beyond} above the last slot as higher up"),
                }
            }
            Sampled { kept } => write!(
                f,
                "lists have gaps, and every position keeps all its clicks but only {:.0}% of its other rows",
                percent(kept)
            ),
            Robots { lists, clicks, collapse } => write!(
                f,
                "{:.1}% of the lists have {:.0}% of the clicks, and after {} clicks they go on far more often than people do",
                percent(lists),
                percent(clicks),
                collapse[0]
            ),
            Copies { share, .. } => write!(
                f,
                "{:.0}% of the impressions with a click are identical to another one, scores and clicks included, which recurring requests do not explain",
                percent(share)
            ),
            Reversed { correlation } => write!(
                f,
                "its lowest scores are those that are shown first: its correlation with the places is {correlation:.2}"
            ),
            Silent { spot, expected, .. } => {
                spot.fmt(f)?;
                write!(f, " have no click at all, where {expected:.0} are due")
            }
            Residual { spot, ratio } => {
                spot.fmt(f)?;
                write!(f, " have {ratio:.2} times the clicks that the model gives them")
            }
            TooEven { share, are_pairs } => write!(
                f,
                "given it, the clicks of each {} vary {:.0}% less than chance, which no honest score can bring about",
                if are_pairs { "pair of query and item" } else { "item" },
                percent(share)
            ),
            TooTimid { times } => write!(
                f,
                "it scores a few rows far above what their other columns explain, and that part predicts their clicks {times:.1} times as strongly as the rest of it does"
            ),
            FollowsPlace { explained } => write!(
                f,
                "a click's position, and whether the list has others, explain {:.0}% of its amounts",
                percent(explained)
            ),
            FollowsOtherClicks { is_above, is_larger } => write!(
                f,
                "at the same position, it has an amount almost only where there is {} click {}",
                if is_larger { "a" } else { "no" },
                if is_above { "above" } else { "below" }
            ),
            Disorder(misfit) => misfit.fmt(f),
            NotUniform { score, by } => {
                let by = match by {
                    Subject::Logging => "the logging scores",
                    Subject::Items => "the items",
                    _ => "the features or the targets' scores",
                };
                write!(
                    f,
                    "the lists are not uniform: {by} predict the shown order, at {score:.0} standard errors"
                )
            }
        }
    }
}
