//! Columns of scores that hold something else: ranks, distances, or what a failed join filled in.

use super::finding::{Evidence, Subject};
use super::found::Found;
use super::majority::Majority;
use super::page::{Page, Tested};
use super::sums::Score;
use crate::log::Impression;
use crate::math::{dot, order::first_repeat};
use crate::warning::Warning;

/// Beyond so many standard errors, a difference is no chance.
const SURE: f64 = 3.0;
/// Below this correlation, a column is the logger's order upside down.
const ALIKE: f64 = -0.45;
/// Below this one, it points the other way than the order does, even where the logger explores much.
const OPPOSED: f64 = -0.25;
/// A filled value matters from this share of the candidates.
const FILLED: f64 = 0.08;

/// A ranker's scores of a list's candidates.
type Scores<'f, 't> = &'f dyn Fn(&Impression<'t>) -> &'t [f64];

/// Whole numbers from near 0 that differ, but for those of the unranked at either end.
fn holds_ranks(scores: &[f64]) -> bool {
    if !scores.iter().all(|&score| score >= -1.0 && score == libm::floor(score)) {
        return false;
    }
    let (least, most) =
        scores.iter().fold((f64::MAX, 0.0f64), |(least, most), &x| (least.min(x), most.max(x)));
    let is_unranked = |score: f64| score == most || score == least && least <= 0.0;
    let key = |a: usize| if is_unranked(scores[a]) { !(a as u64) } else { scores[a] as u64 };
    least <= scores.len() as f64
        && scores.iter().any(|&score| !is_unranked(score))
        && first_repeat(scores.len(), key).is_none()
}

/// What a candidate's place and click say of it. Either may be the only one that knows anything.
fn merit(page: &Page<'_>, a: usize) -> f64 {
    page.clicks[a] + page.rates[a]
}

/// Which way a column points, over some lists.
#[derive(Default)]
struct Direction {
    lists: f64,
    /// Its correlation with the click rates of the positions, and its product with the clicks beyond those.
    with_order: Score,
    with_clicks: Score,
}

impl Direction {
    fn add(
        &mut self,
        tested: &Tested<'_>,
        page: &mut Page<'_>,
        list: &Impression<'_>,
        scores: &[f64],
    ) {
        page.turn_to(tested, list);
        page.take(scores);
        page.standardise(list);
        let (values, count) = (page.values(list), list.candidates.len());
        let (rates, clicks) = (&page.rates[..count], &page.clicks[..count]);
        let spread = count as f64 * dot(rates, rates)
            - rates.iter().sum::<f64>() * rates.iter().sum::<f64>();
        self.lists += 1.0;
        self.with_order.add(if spread > 0.0 {
            dot(values, rates) / libm::sqrt(spread)
        } else {
            0.0
        });
        self.with_clicks.add(dot(values, clicks) - dot(values, rates));
    }
}

fn ranks<'t>(tested: &Tested<'t>, page: &mut Page<'_>, of: Scores<'_, 't>) -> Option<Evidence> {
    let (mut lists, mut direction) = (0.0, Direction::default());
    for list in tested.lists().filter(|list| of(list).len() > 2) {
        lists += 1.0;
        if holds_ranks(of(&list)) {
            direction.add(tested, page, &list, of(&list));
        }
    }
    // Points for a rank look the same, but there the high ones are good. Either witness may know
    // nothing, but neither may speak against the other.
    let Direction { lists: ranked, with_order, with_clicks } = direction;
    let (order, clicks) = (with_order.z(), with_clicks.z());
    let is_reversed =
        clicks < -SURE || order < -SURE && (clicks < -2.0 || with_order.sum < ALIKE * ranked);
    (ranked >= 0.9 * lists && is_reversed && order.max(clicks) < SURE)
        .then(|| Evidence::Ranks { share: ranked / lists })
}

/// Scores whose low ones are shown first. Those of a target must not go with the clicks either, since a logger may be the
/// one that is wrong.
fn reversed<'t>(
    tested: &Tested<'t>,
    page: &mut Page<'_>,
    subject: Subject,
    of: Scores<'_, 't>,
) -> Option<Evidence> {
    let (mut direction, mut rising) = (Direction::default(), Score::default());
    for list in
        tested.log.thinned_sample(4000).filter(|list| of(list).len() > 1 && !list.shown.is_empty())
    {
        direction.add(tested, page, &list, of(&list));
        let (values, last) = (page.values(&list), list.shown.len() - 1);
        let below = if last + 1 == values.len() { values[list.shown[last] as usize] } else { 0.0 };
        rising.add(below - values[list.shown[0] as usize]);
    }
    let correlation = direction.with_order.sum / direction.lists;
    let is_wanted = subject == Subject::Target && direction.with_clicks.z() > SURE;
    (correlation < OPPOSED && direction.with_order.z().max(-rising.z()) < -2.0 * SURE && !is_wanted)
        .then_some(Evidence::Reversed { correlation })
}

/// One value that many candidates share, among scores that are otherwise all different. A floor,
/// such as a text match of 0, is honest: its candidates are worse than the lowest of the others.
fn filled<'t>(tested: &Tested<'t>, page: &mut Page<'_>, of: Scores<'_, 't>) -> Option<Evidence> {
    let all = || {
        tested
            .log
            .thinned_sample(2000)
            .flat_map(|list| of(&list))
            .map(|score| (score + 0.0).to_bits())
    };
    let (mode, [share, next]) = Majority::<16>::mode(all);
    let value = f64::from_bits(mode);
    if share < FILLED || next > share / 8.0 || !value.is_finite() {
        return None;
    }
    let (mut excess, mut lists, mut blank, mut repeating) = (Score::default(), 0.0, 0.0, 0.0);
    for list in tested.lists().filter(|list| of(list).len() > 1) {
        let scores = of(&list);
        page.turn_to(tested, &list);
        let tied = (0..scores.len()).filter(|&a| scores[a] == value);
        let (count, merits) =
            tied.fold((0.0, 0.0), |(count, sum), a| (count + 1.0, sum + merit(page, a)));
        lists += 1.0;
        repeating += f64::from(u8::from(count > 1.0));
        match (0..scores.len())
            .filter(|&a| scores[a] != value)
            .min_by(|&a, &b| scores[a].total_cmp(&scores[b]))
        {
            None => blank += 1.0,
            Some(lowest) if count > 0.0 => excess.add(merits / count - merit(page, lowest)),
            Some(_) => {}
        }
    }
    // A join may also fail for whole impressions, which then have no other candidate to compare with.
    let by_impression = blank >= 20.0f64.max(0.5 * share * lists);
    // One item's constant score is in every impression, but ties with nothing.
    (repeating >= FILLED * lists && (excess.z() > SURE || by_impression))
        .then_some(Evidence::Filled { share, value })
}

pub(super) fn check<'t>(tested: &Tested<'t>, page: &mut Page<'_>, found: &mut Found<'_>) {
    let mut check = |subject, index, of: Scores<'_, 't>| {
        let chosen = || tested.lists().map(|list| of(&list)).filter(|scores| scores.len() > 1);
        if chosen().all(|scores| scores.iter().all(|&score| score == scores[0])) {
            // For a logger, equal scores are a uniform shuffle.
            if subject == Subject::Target && chosen().next().is_some() {
                found.add(Warning::TiedScores, subject, index, Evidence::AllTied);
            }
        } else if let Some(evidence) = ranks(tested, page, of) {
            found.add(Warning::RanksAsScores, subject, index, evidence);
        } else if let Some(evidence) = reversed(tested, page, subject, of) {
            let warning = if subject == Subject::Target {
                Warning::ReversedTarget
            } else {
                Warning::ReversedScores
            };
            found.add(warning, subject, index, evidence);
        } else if let Some(evidence) = filled(tested, page, of) {
            found.add(Warning::TiedScores, subject, index, evidence);
        }
    };
    let (loggers, kept) = (tested.rankers.logging.members(), tested.rankers.logging_scores);
    if !kept.is_empty() || loggers.iter().any(|logger| !logger.scores().is_empty()) {
        check(Subject::Logging, 0, &|list| tested.rankers.impression_scores(list));
    }
    for (index, target) in tested.rankers.targets.iter().enumerate() {
        if !target.is_uniform() {
            check(Subject::Target, index, &|list| {
                target.scores().get(list.candidates.clone()).unwrap_or_default()
            });
        }
    }
}
