//! Reasons to doubt an estimate, and notes on what it assumes.

use crate::named::named_enum;

named_enum! {
    /// A reason to doubt an estimate.
    Warning {
        LowEffectiveSampleSize = 0 "low-effective-sample-size" => "A few slots carry most of the weight, so the estimate and its interval are unstable. Log more impressions, or show the target's lists to more users.",
        UnsupportedExposure = 1 "unsupported-exposure" => "The target gives much of its exposure to items or positions that the logger never or hardly ever showed. The log cannot vouch for that part, and the intervals are widened for it. Give the target a canary, or test one nearer to the logger.",
        CurveUnidentified = 2 "curve-unidentified" => "Items hardly change position by chance, so the log cannot tell examination from relevance. Give an examination curve from an experiment, or shuffle some lists.",
        NotConverged = 3 "not-converged" => "The click model's fit ran out of passes, or stalled, before it settled. Allow more passes, or name a simpler examination model.",
        NoClicks = 4 "no-clicks" => "The log has no clicks, so it gives only an upper bound. Check the click column.",
        FewClicks = 5 "few-clicks" => "The estimate rests on fewer than 30 effective clicks, so its interval may be too narrow. Log more impressions.",
        PropensityMisfit = 6 "propensity-misfit" => "The logging probabilities do not fit what was shown. Check the logger's scores and temperature, and that each propensity is that of one item at one position: not of the whole list, nor a percentage or a logarithm.",
        ModelMisfit = 7 "model-misfit" => "The click model's errors follow a pattern that it ignores, which can bias the estimate. Look for a fault of the log where its errors are; or leave the model at auto, add features, or refit a saved model.",
        TooSmallToFit = 8 "too-small-to-fit" => "The log is too small to fit a click model, so only the estimators that need none are given. Log more impressions, or pass a saved model.",
        EmpiricalLogger = 9 "empirical-logger" => "The logger's probabilities were estimated by counting within each query. That assumes that its choices within a query had nothing to do with the user or the time; the intervals leave out any such bias. Log propensities to be sure.",
        DeterministicLogger = 10 "deterministic-logger" => "The logger is deterministic. The estimate assumes that the examination model is right, and that an item's relevance is the same at every position. Randomise some lists to be sure.",
        UnrecordedPositions = 11 "unrecorded-positions" => "Some lists have unrecorded positions above recorded ones. The attention that their items took is taken to be the same under every ranker. Log whole lists to be sure.",
        FewClusters = 12 "few-clusters" => "There are fewer than 30 clusters, so the standard errors are rough. Log more users, or cluster by something finer.",
        CertainPropensities = 13 "certain-propensities" => "Every logging probability is 1, so the log says nothing of what else could have been shown, and the intervals are made very wide. Log the real propensities and all candidates, estimate them by counting, or declare the logger deterministic.",
        ExaminationIgnored = 14 "examination-ignored" => "The recommended estimate is IIPS, which is biased if items take attention from each other. Give what ED-DR needs.",
        FitErrorUnknown = 15 "fit-error-unknown" => "The error that the click model's fit adds could not be worked out, so the intervals allow for as much as the logger's whole value. Log more impressions, or name a simpler examination model.",
        LeakedFeature = 16 "leaked-feature" => "A feature was measured after the list was shown, so a fit leaves it out. Log it as it was when the list was ranked; if it was known then, ask to keep it.",
        LeakedScore = 17 "leaked-score" => "The target has seen these clicks, so it seems better than it is. Score the log with a ranker that was trained only on earlier or other impressions.",
        ClickedOnly = 18 "clicked-only" => "Impressions without a click seem to have been filtered out, which favours the logger. Export every impression, and join the clicks to them with a left join.",
        CutLists = 19 "cut-lists" => "Lists seem to have been cut at their last click, or where the user stopped scrolling, which inflates the click rate of every lower position. Export each list as far as it was served.",
        ListReward = 20 "list-reward" => "One reward for the whole list seems to have been copied to each of its rows. Join the clicks on the item as well as on the impression.",
        MixedPositions = 21 "mixed-positions" => "A part of the log seems to count positions from 0, and the rest from 1. Count them alike; or if an advert took the top of some lists, set gaps to foreign.",
        RanksAsScores = 22 "ranks-as-scores" => "A column of scores seems to hold ranks, so the best candidate is taken for the worst. Negate it, or name a target's column target_rank.",
        TiedScores = 23 "tied-scores" => "Scores seem to have been filled in where a join found no match, so those candidates are ranked by accident. Check that the join used the right ids, and score every candidate.",
        DominantCluster = 24 "dominant-cluster" => "One cluster is much of the log, so the intervals mean little. Remove it if it is a robot; if it stands for all who are not signed in, leave their cluster empty or use their visits.",
        RoundedIds = 25 "rounded-ids" => "Ids seem to have gone through a float, which merges different ones. Export them as text, or as integers that may be null.",
        TargetMisfit = 26 "target-misfit" => "The target's probabilities of the shown items do not fit the logger's, which fit the log. Check that each is that of one item at one position, and that the target was not trained on this log.",
        FewEvents = 27 "few-events" => "This outcome rests on fewer than 30 effective events, as where a few sales are most of the revenue. Its interval allows for some more that went unseen, as large as the log's largest, or of 1 if it has none. Log more impressions.",
        StaleModel = 28 "stale-model" => "The clicks no longer match the saved model, as after a new page layout or a ranker whose scores have another scale. The intervals are widened for that. Unless an input is wrongly encoded, fit the model again, on recent impressions.",
        ControlVerdict = 29 "control-verdict" => "The verdict against the logger is not the verdict against the control, which sorts by the logger's scores. The logger's lists differ from the control's, as where it explores or a rule acts after it, and its lift counts that difference too. Decide by the lift over the control.",
        ArmsDisagree = 30 "arms-disagree" => "The plain difference of the arms disagrees with what the lists explain, by more than chance. The treatment does something that its order does not show, such as being slow, so the lift over the control now follows the plain difference. Look for what else differs between the arms.",
        ArmMisfit = 31 "arm-misfit" => "Over 5% of the lists are not in the order of their arm's ranker, so they say little of the lift. Check which ranker each arm ran, and log the scores as they were when served.",
        UsersInBothArms = 32 "users-in-both-arms" => "Some users were served by more than one arm, so the plain difference misses any lasting effect on them, and its interval is too wide. Assign arms by the id that is in the cluster column.",
        UnlikeArms = 33 "unlike-arms" => "The arms differ in what was known before the list was shown, so they were not assigned at random, and their difference is not the ranker's alone. Assign arms by a hash of the user, and export the same traffic from each.",
        LostClicks = 34 "lost-clicks" => "The clicks of these rows seem never to have reached the log, as where one kind of result sends no event, or the export ran before the last clicks came. Mend the tracking, or export the log later; if they truly get no click, ask to keep the feature.",
        Robots = 35 "robots" => "Some lists seem to be those of robots that open every result. Their clicks do not depend on the order, and hide the lift among people. Filter robots out before the export.",
        DuplicateImpressions = 36 "duplicate-impressions" => "Impressions seem to have been sent twice under different ids, so one piece of evidence counts as two. Remove the duplicates, by an id that the server gave the request.",
        SampledRows = 37 "sampled-rows" => "Rows without a click seem to have been sampled, as for a training table, which flattens every click rate. Export every shown row. To make a log smaller, sample whole impressions and give their weights.",
        ReversedScores = 38 "reversed-scores" => "The logger's scores seem to be distances or costs, so the best candidate is taken for the worst. Negate them, so that the highest is shown first.",
        ReversedTarget = 39 "reversed-target" => "The target is judged as it stands, and so turns the logger's lists upside down. If its scores are distances or costs, negate them.",
        PossibleLeak = 40 "possible-leak" => "A ranker that was trained on these very clicks looks like this, and its lift is then far too high. The log cannot prove it. Make sure that the target was trained only on earlier or other impressions.",
        ListOutcome = 41 "list-outcome" => "An outcome is taken to move with its item, so the lift in one that belongs to a position or to the whole list is wrong, often in sign. Leave the column out. For the share of searches with a click, use the metric any-click; for the first click's reciprocal rank, mrr; and to weigh positions, dcg or your own weights.",
        InputDrift = 42 "input-drift" => "Some inputs are unlike those that the saved model was fitted on. Check that each is encoded as in the model's log: its ids, categories, missing values and units, and the scale of each score. A new fit helps only if the input has truly changed.",
    }
}

impl Warning {
    /// Whether it means that an estimate cannot be trusted.
    pub const fn is_grave(self) -> bool {
        use Warning::*;
        matches!(
            self,
            PropensityMisfit
                | LeakedScore
                | ClickedOnly
                | CutLists
                | ListReward
                | MixedPositions
                | RanksAsScores
                | TiedScores
                | DominantCluster
                | TargetMisfit
                | UnlikeArms
                | ModelMisfit
                | NotConverged
                | LostClicks
                | Robots
                | DuplicateImpressions
                | SampledRows
                | ReversedScores
        )
    }
}

named_enum! {
    /// What an estimate assumes, and its interval allows for. It is no reason for alarm.
    Note {
        SortedLogger = 0 "sorted-logger" => "The logger hardly explores, so examination is told from relevance by the same scores landing at different positions. That assumes that, given the scores and the features, an item's rank says nothing more of its relevance. A canary, or shuffling a few lists, would test it.",
        HiddenScore = 1 "hidden-score" => "The shown order holds more than the stored columns do, so position may stand for relevance that the log cannot see. The interval is wider for that. Log the scores that the lists were sorted by, as they were when served.",
        Extrapolated = 2 "extrapolated" => "The target gives over 5% of its exposure to candidates that the logger hardly showed for the same request. Their relevance is predicted from their scores and features, and the interval allows for that.",
        RecurringRequests = 3 "recurring-requests" => "The same lists were shown many times over, so the log saw few pairs of a request and an item. The interval counts the model's error once for each list, however often that was shown.",
        ManySegments = 4 "many-segments" => "Each segment's interval and verdict stand alone, so among many segments some will look better or worse by chance: one in twenty, at 95%. Believe that a segment differs from the rest only where the report says so. That allows for all the segments here, but not for others that you have tried.",
        SampleWeights = 5 "sample-weights" => "Each impression counts by its sample weight, and as one observation. Counts of impressions, such as the A/B traffic, are those of a log that is sampled as this one is.",
        RanksOnly = 6 "ranks-only" => "The logger's scores say no more than the rank does, so they are taken as hidden, and the interval is wider for that. Log the scores that the lists were sorted by.",
        LargeLift = 7 "large-lift" => "The lift is large, and the model takes the target's own score as evidence of relevance. A target that was trained on this log, or that uses counts from it, shows such a lift too, and the checks cannot rule that out. Make sure that it has seen only earlier or other impressions.",
        SeveralModels = 8 "several-models" => "These sums were scored by several models. Their errors are taken to go together, so their standard errors add. What the report says of the model is of the first, with the smallest log of any.",
    }
}
