//! Checks of a log for what a broken join or export leaves in it. `docs/checks.md` describes each.

mod arms;
mod copies;
pub(crate) mod finding;
mod found;
mod ids;
mod lists;
mod majority;
mod marks;
#[cfg(feature = "alloc")]
pub(crate) mod omission;
mod outcomes;
mod overfit;
mod page;
mod pairs;
mod presence;
pub(crate) mod residuals;
mod robots;
mod scores;
mod silence;
mod sums;
mod surplus;
mod uniform;
mod values;

use crate::error::Result;
use crate::log::{Dimensions, Log};
use crate::policy::find::{Misfit, contradiction, contradiction_bytes};
use crate::policy::{Policy, Rankers};
use crate::runtime::arena::{Arena, Workspace};
use crate::warning::Warning;
use arms::Arms;
use finding::{Evidence, Finding, Subject};
use found::Found;
use marks::Marks;
use overfit::Overfit;
use page::{Page, Tested};
use pairs::{Effects, Pairs};
use presence::Presence;
use surplus::Surplus;
use uniform::Uniform;
use values::ByValue;

/// The smallest effect of a click that counts as a leak, in the column's standard deviations: where
/// the logger explains the order, and where it may have known more than its scores say.
const LEAST_EFFECT: [f64; 2] = [0.25, 0.6];

/// The tests of the candidates' columns.
struct Tests<'w> {
    page: Page<'w>,
    marks: Marks<'w>,
    surplus: Surplus<'w>,
    pairs: Pairs<'w>,
    uniform: Uniform<'w>,
    overfit: Overfit<'w>,
    by_value: ByValue<'w>,
}

impl<'w> Tests<'w> {
    fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            page: Page::carve(arena, d),
            marks: Marks::carve(arena, d),
            surplus: Surplus::carve(arena, d),
            pairs: Pairs::carve(arena, d),
            uniform: Uniform::carve(arena, d),
            overfit: Overfit::carve(arena, d),
            by_value: ByValue::carve(arena),
        }
    }

    /// Each test first learns what is usual, and then counts what departs from that. They share the two
    /// passes, and what those work out of each list.
    fn read_columns(&mut self, tested: &Tested<'_>) {
        let Self { page, marks, surplus, pairs, .. } = self;
        surplus.survey(tested, page);
        pairs.survey(tested);
        for list in tested.fetched_lists() {
            page.turn_to(tested, &list);
            page.read_scores(tested, &list);
            pairs.find(tested, page, &list);
            marks.learn(tested, page, &list);
            pairs.learn(page);
        }
        marks.settle(tested);
        pairs.settle();
        for list in tested.fetched_lists() {
            marks.prefetch(&list);
            page.turn_to(tested, &list);
            page.read_scores(tested, &list);
            pairs.find(tested, page, &list);
            marks.recall(tested, &list);
            pairs.turn_to(page);
            for column in tested.columns() {
                page.read(tested, &list, column);
                marks.count(column, page, &list);
                page.standardise(&list);
                surplus.count(column, page, &list);
                pairs.count(column, page, &list, surplus.slopes[column]);
            }
            marks.compare_with_last_slots(tested, &list);
        }
    }

    /// What shows that a column was measured after the list was shown. `is_explained` is whether
    /// nothing but the logger's scores and chance made the order.
    fn leak(&self, tested: &Tested<'_>, column: usize, is_explained: bool) -> Option<Evidence> {
        let (marks, effects) = (&self.marks, self.pairs.effects(column));
        let of_click = marks
            .of_click(column)
            .or_else(|| self.surplus.of_click(column))
            .or_else(|| effects.as_ref()?.of_click(LEAST_EFFECT[usize::from(!is_explained)]));
        let of_count =
            || marks.of_count(column).filter(|_| !effects.as_ref().is_some_and(Effects::is_clear));
        // A target may honestly be the logger's own ranking.
        let of_display = || {
            let jump = || {
                effects.as_ref()?.of_display().filter(|_| is_explained && !marks.is_binary(column))
            };
            marks.of_display(column).or_else(jump).filter(|_| column < tested.features())
        };
        of_click.or_else(of_display).or_else(of_count)
    }
}

pub(crate) fn bytes(d: &Dimensions) -> usize {
    contradiction_bytes(d)
        .max(Arena::measure(|arena| Arms::carve(arena, d)))
        .max(Arena::measure(|arena| (Presence::carve(arena), copies::carve(arena, d))))
        .max(Arena::measure(|arena| Tests::carve(arena, d)))
}

/// What speaks against a Plackett–Luce logger, and whether there is one that explains the order.
/// Scores without a policy are tried as they stand.
fn softmax_misfit(
    arena: &mut Arena<'_>,
    log: &Log<'_>,
    rankers: &Rankers<'_>,
) -> Result<(Option<Misfit>, bool)> {
    Ok(match (rankers.logging, rankers.logging_scores) {
        (stated @ Policy::PlackettLuce { .. }, _) => {
            let misfit = contradiction(arena, log, &stated)?;
            (misfit, misfit.is_none())
        }
        (Policy::AsShown, scores @ [_, ..])
            if log.dimensions().feature_width + rankers.targets.len() > 0 =>
        {
            let plain = Policy::PlackettLuce { scores, temperature: 1.0 };
            (
                None,
                plain.check("logging", log).is_ok() && contradiction(arena, log, &plain)?.is_none(),
            )
        }
        _ => (None, false),
    })
}

/// The checks of which impressions and rows the log has.
fn check_rows(arena: &mut Arena<'_>, tested: &Tested<'_>, found: &mut Found<'_>) -> Result<()> {
    let (mut presence, prints) =
        (Presence::carve(arena), copies::carve(arena, &tested.log.dimensions()));
    arena.check()?;
    presence.read(tested);
    lists::check(tested.log, &presence, found);
    if let Some(evidence) = copies::check(tested, prints) {
        found.add(Warning::DuplicateImpressions, Subject::Keys, 0, evidence);
    }
    ids::check(tested.log, found);
    Ok(())
}

/// The log and the rankers must have been checked against each other.
pub(crate) fn run(
    arena: &mut Arena<'_>,
    log: &Log<'_>,
    rankers: &Rankers<'_>,
    found: &mut dyn FnMut(Finding),
) -> Result<()> {
    let (found, tested, d) = (&mut Found(found), &Tested::new(log, rankers), log.dimensions());
    let (misfit, fits) = softmax_misfit(&mut arena.scope(), log, rankers)?;
    if rankers.is_experiment() {
        let mut arena = arena.scope();
        let arms = Arms::carve(&mut arena, &d);
        arena.check()?;
        arms.check(log, rankers, found);
    }
    check_rows(&mut arena.scope(), tested, found)?;
    let mut arena = arena.scope();
    let mut tests = Tests::carve(&mut arena, &d);
    arena.check()?;
    scores::check(tested, &mut tests.page, found);
    if tested.columns().next().is_some() {
        tests.read_columns(tested);
    }
    tests.uniform.read(tested, &mut tests.page);

    let is_marked = |column| tests.leak(tested, column, false).is_some();
    let misfit = misfit.map(Evidence::Disorder).or_else(|| tests.uniform.misfit(tested, is_marked));
    if let Some(evidence) = misfit {
        found.add(Warning::PropensityMisfit, Subject::Logging, 0, evidence);
    }
    let is_explained =
        fits || tests.pairs.sorted >= 0.99 || rankers.logging.is_uniform() && misfit.is_none();
    for feature in 0..d.context_width + d.feature_width {
        let leak = match feature.checked_sub(d.context_width) {
            None => marks::of_context(log, feature),
            Some(column) => tests.leak(tested, column, is_explained),
        };
        if let Some(evidence) = leak {
            found.add(Warning::LeakedFeature, Subject::Feature, feature, evidence);
        } else if let Some(evidence) = silence::of_feature(tested, &mut tests.by_value, feature) {
            found.add(Warning::LostClicks, Subject::Feature, feature, evidence);
        }
    }
    for target in tested.columns().filter_map(|column| column.checked_sub(d.feature_width)) {
        let leak = tests.leak(tested, d.feature_width + target, is_explained);
        if let Some(evidence) = leak.or_else(|| tests.overfit.check(tested, target)) {
            let is_proof = !matches!(evidence, Evidence::TooTimid { .. });
            let warning = if is_proof { Warning::LeakedScore } else { Warning::PossibleLeak };
            found.add(warning, Subject::Target, target, evidence);
        }
    }
    for outcome in 0..d.outcomes {
        if let Some(evidence) = outcomes::check(tested, outcome) {
            found.add(Warning::ListOutcome, Subject::Outcome, outcome, evidence);
        }
    }
    Ok(())
}

/// The workspace that [`check_in`] needs, in bytes.
pub fn check_workspace_size(dimensions: &Dimensions) -> Result<usize> {
    Arena::size(bytes(dimensions))
}

/// Looks for what a broken join or export leaves in a log, and gives each finding to `found`.
///
/// There may be no targets. For a logger that is not known, pass [`Policy::AsShown`] with any
/// scores in [`Rankers::logging_scores`]. The same log always gives the same findings.
pub fn check_in(
    log: &Log<'_>,
    rankers: &Rankers<'_>,
    workspace: Workspace<'_>,
    found: &mut dyn FnMut(Finding),
) -> Result<()> {
    rankers.check_any(log)?;
    run(&mut Arena::new(workspace, check_workspace_size(&log.dimensions())?)?, log, rankers, found)
}

/// [`check_in`] with memory from the heap.
#[cfg(feature = "alloc")]
pub fn check(log: &Log<'_>, rankers: &Rankers<'_>) -> Result<alloc::vec::Vec<Finding>> {
    let mut all = alloc::vec::Vec::new();
    crate::runtime::arena::on_heap(check_workspace_size(&log.dimensions())?, |workspace| {
        check_in(log, rankers, workspace, &mut |finding| all.push(finding))
    })?;
    Ok(all)
}
