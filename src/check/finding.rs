//! What a check found: the warning, the column, and the figures.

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
    }
}

/// A fault of a log. It displays as what was seen, in figures; [`Warning::message`] has the remedy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// The kind of fault.
    pub warning: Warning,
    /// The column at fault.
    pub subject: Subject,
    /// Which target or feature, from 0; and 0 for another subject.
    pub index: usize,
    pub(super) evidence: Evidence,
}

/// Shares are from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Evidence {
    AllClicked { lists: f64, clickless: f64, expected: f64 },
    EndsAtClick { lists: f64, share: f64, beyond: usize },
    EveryRowClicked { lists: f64, share: f64 },
    TwoOrigins { from_first: f64, from_second: f64 },
    OneCluster { share: f64 },
    Doubles { ids: f64 },
    Ranks { share: f64 },
    AllTied,
    Filled { share: f64, value: f64 },
    SetWhereClicked { set: f64, clicked: f64 },
    ExtremesClicked { rows: f64, clicked: f64 },
    SetWhereShown { shown: f64, unshown: f64 },
    FollowsPosition { explained: f64 },
    NoClickAtLeast { slots: f64, expected: f64 },
    RisesWithClick { clicked: f64, unclicked: f64 },
    CarriesClick { effect: f64, std_error: f64 },
    JumpsWithPosition { jump: f64 },
    Disorder(Misfit),
    NotUniform { score: f64, by: Subject },
    InBothArms { misplaced: usize, recurring: usize },
    Unlike { difference: f64, score: f64 },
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
