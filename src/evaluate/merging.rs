//! Adds one accumulator to another, or says what keeps them apart.

use super::accumulator::{Accumulator, CLOSED};
use super::header::{FORMAT, Flag, Header, availability, body_start};
use crate::build::FULL_BUILD;
use crate::error::{Result, mismatch};
use crate::estimator::channels::{Doubt, Tally};
use crate::estimator::portions::{Against, Portions};
use crate::estimator::totals::Totals;
use crate::math::words::{self, Word};

/// All that the headers show.
fn check_layouts(own: &Header, other: &Header) -> Result<()> {
    let ([a, b], unlike) =
        ([&own.channels, &other.channels], |cause| mismatch("accumulator", cause));
    let (same, [p, q]) = (|flag| own.has(flag) == other.has(flag), [a.portions, b.portions]);
    // The lean build makes its sums without the control's, which it can do without where they come last.
    let may_lack_control = [p, q].iter().all(|&own| own.against(Against::Logger) == Portions::NONE);
    unlike("the two have different numbers of targets").unless(a.targets == b.targets)?;
    unlike("the two have different deepest positions").unless(a.positions == b.positions)?;
    unlike("the two have different estimators").unless(a.estimators == b.estimators)?;
    unlike("the two have different numbers of outcomes or segments")
        .unless((p.outcomes(), p.segments()) == (q.outcomes(), q.segments()))?;
    unlike("one has sample weights, and the other has none")
        .unless(p.weighted() == q.weighted())?;
    unlike("one has arms, and the other has none").unless(p.has_arms() == q.has_arms())?;
    unlike("one has clusters, and the other has none")
        .unless(same(Flag::Clustered) && same(Flag::Bucketed))?;
    unlike("their loggers are of different kinds")
        .unless(same(Flag::Deterministic) && same(Flag::Empirical))?;
    unlike("one has a given curve, and the other has none").unless(same(Flag::CurveGiven))?;
    unlike("their models are of different kinds, or only one has a model")
        .unless(a.doubt == b.doubt && same(Flag::Modelled))?;
    unlike("one judges the control, and the other does not")
        .unless(p.kind() == q.kind() || may_lack_control)?;
    unlike("one is in an earlier format, or names no rankers where the other does")
        .unless(a.is_compact == b.is_compact || !own.has(Flag::Bucketed))
}

/// Whether the two were scored by different models.
fn check_like(
    (own, mine): (&Header, &[Word]),
    (other, theirs): (&Header, &[Word]),
) -> Result<bool> {
    let unlike = |cause| mismatch("accumulator", cause);
    CLOSED.unless(!own.has(Flag::Closed) && !other.has(Flag::Closed))?;
    check_layouts(own, other)?;
    let (annex, other_annex) = (own.annex(mine), other.annex(theirs));
    if FULL_BUILD {
        annex.check_names(own.channels.targets, &|ranker| other_annex.name(ranker))?;
    }
    if !(FULL_BUILD && annex.is_there() && other_annex.is_there()) {
        unlike("one has intervals that hold at any time, and the other does not")
            .unless(own.channels.anytime == other.channels.anytime)?;
        let cause = match own.fit == other.fit {
            true => {
                "the two differ in their model, metric, weights, clip, confidence, seed or kinds of policy"
            }
            false => {
                "the two have different models, whose sums merge only under the default model, or where the rankers have names"
            }
        };
        return unlike(cause)
            .unless(own.fingerprint == other.fingerprint && !other_annex.has_other_models())
            .map(|()| false);
    }
    annex.check_like(&other_annex)?;
    let is_as_available = |target| availability(mine, target).0 == availability(theirs, target).0;
    unlike("an estimator is available in one, and not in the other")
        .unless((0..own.channels.targets).all(is_as_available))?;
    if annex.has_model_of(&other_annex) {
        return Ok(false);
    }
    let is_saved = |header: &Header, all: &[Word]| {
        header.channels.doubt == Doubt::Carried
            && Totals::tally_of(
                &header.channels,
                &all[body_start(&header.channels)..],
                Tally::FitMeasured,
            ) == 0.0
    };
    unlike("the two have different models, and one was fitted on its own impressions, by 0.1.0 or as published")
        .unless(is_saved(own, mine) && is_saved(other, theirs))?;
    unlike("one has the default model, and the other a simpler one, or one of 0.2.0")
        .unless(own.has_departures() == other.has_departures())?;
    Ok(true)
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Accumulator<B> {
    /// Adds the impressions and the late clicks of another accumulator of the same experiment. A refusal says what differs.
    ///
    /// Under the default model, or where the rankers have names, the two may have been scored by different models. The
    /// level of confidence then stays this one's, and the intervals hold at any time if either's do.
    pub fn merge(&mut self, other: &Accumulator<impl AsRef<[u8]>>) -> Result<()> {
        let ((mut own, mine), (header, theirs)) = (self.open()?, other.open()?);
        let is_foreign = check_like((&own, mine), (&header, theirs))?;
        let all = self.words_mut(&own)?;
        let ((mut annex, body), other) = (
            own.parts_mut(all),
            theirs.get(body_start(&header.channels)..).ok_or(FORMAT.damaged())?,
        );
        own.channels.merge(body, (&header.channels, other));
        if FULL_BUILD {
            annex.merge(&header.annex(theirs));
            if is_foreign {
                annex.close(
                    (&own.channels, body),
                    (&header.channels, other),
                    header.has_departures(),
                );
            }
            own.channels.anytime |= header.channels.anytime;
            own.fit = own.fit.zip(header.fit).map(|(own, other)| own.with_doubts_of(&other));
        }
        own.set(
            Flag::ControlIncomplete,
            own.channels.portions.has_control() && !header.judges_control(),
        );
        own.faults = own.faults.and(header.faults);
        own.rewrite(all);
        words::unseal(all);
        Ok(())
    }
}
