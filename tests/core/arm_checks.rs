//! The checks of an experiment: silent on sound arms, and sure of those that were dealt wrongly.

use fastrand::Rng;
use itertools::Itertools;
use rankope::{Log, Options, Policy, Rankers, Report, Subject, Warning};

use crate::finding_arms::{CANDIDATES, Requests};

const LEN: usize = 4000;

/// `share` gives the first target's at each time from 0 to 1.
fn findings(
    log: &Requests,
    context: &[f32],
    arms: &[u8],
    share: impl Fn(f64) -> f64,
) -> Vec<(Warning, Subject)> {
    let (mut columns, targets) = (log.columns(), log.targets());
    (columns.context, columns.context_width) = (context, context.len() / arms.len());
    let shares =
        (0..arms.len()).flat_map(|at| [share(at as f64 / arms.len() as f64), 0.0]).collect_vec();
    let mut rankers = Rankers::new(Policy::AsShown, &targets);
    (rankers.logging_scores, rankers.arms, rankers.shares) = (&log.scores[0], arms, &shares);
    let found = rankope::check(&Log::new(columns).unwrap(), &rankers).unwrap();
    found.iter().map(|own| (own.warning, own.subject)).collect()
}

#[test]
fn sound_arms_pass_with_heavy_users_and_under_a_ramp() {
    let shares: [fn(f64) -> f64; 4] =
        [|_| 0.01, |_| 0.5, |time| time, |time| if time < 0.5 { 0.6 } else { 0.1 }];
    for (seed, share) in (0..10).cartesian_product(shares) {
        let rng = &mut Rng::with_seed(seed);
        let mut log = Requests::new(rng, LEN, 1.0);
        let arms = log.serve(rng, |time, lot| (lot < share(time)).into());
        // A user's skewed trait, a flag of the heaviest user, and the time.
        let traits = (0..LEN).map(|_| rng.f32().powi(-2)).collect_vec();
        let row =
            |(at, &user): (usize, &u64)| [traits[user as usize], (user == 0).into(), at as f32];
        let context = log.users.iter().enumerate().flat_map(row).collect_vec();
        assert_eq!(findings(&log, &context, &arms, share), [], "seed {seed}");
    }
}

#[test]
fn a_user_in_both_arms_is_found_unless_the_share_explains_it() {
    let rng = &mut Rng::with_seed(1);
    let mut log = Requests::new(rng, LEN, 1.0);
    let ramp = |time: f64| if time < 0.5 { 0.2 } else { 0.5 };
    let both = [(Warning::UsersInBothArms, Subject::Clusters)];
    let arms = log.serve(rng, |time, lot| (lot < ramp(time)).into());
    assert_eq!(findings(&log, &[], &arms, ramp), []);
    assert_eq!(findings(&log, &[], &arms, |_| 0.35), both);
    // The users are dealt anew when the share grows.
    let arms =
        log.serve(rng, |time, lot| (if time < 0.5 { lot } else { 1.0 - lot } < ramp(time)).into());
    assert_eq!(findings(&log, &[], &arms, ramp), both);
}

#[test]
fn arms_that_differ_in_a_context_or_in_their_scores_are_unlike() {
    let rng = &mut Rng::with_seed(2);
    let mut log = Requests::new(rng, LEN, 1.0);
    let arms = log.serve(rng, |_, lot| (lot < 0.3).into());
    let context = arms.iter().map(|&arm| rng.f32() + 0.2 * f32::from(arm)).collect_vec();
    assert_eq!(findings(&log, &context, &arms, |_| 0.3), [(Warning::UnlikeArms, Subject::Feature)]);
    for (scores, &arm) in log.scores[0].chunks_mut(CANDIDATES).zip(&arms) {
        scores.iter_mut().for_each(|score| *score += 0.1 * f64::from(arm));
    }
    assert_eq!(findings(&log, &[], &arms, |_| 0.3), [(Warning::UnlikeArms, Subject::Logging)]);
}

/// The report on an experiment whose users change arms, and whose arms have scores of different levels.
pub fn badly_dealt() -> Report {
    let rng = &mut Rng::with_seed(3);
    let mut log = Requests::new(rng, LEN, 1.0);
    let arms = log.serve(rng, |time, lot| ((lot < 0.5) != (time > 0.9)).into());
    for (scores, &arm) in log.scores[0].chunks_mut(CANDIDATES).zip(&arms) {
        scores.iter_mut().for_each(|score| *score += f64::from(arm));
    }
    let targets = log.targets();
    let mut rankers = Rankers::new(Policy::greedy(&log.scores[0]), &targets);
    (rankers.arms, rankers.shares) = (&arms, &[0.5, 0.0]);
    let found = rankope::evaluate(&Log::new(log.columns()).unwrap(), &rankers, &Options::default());
    found.unwrap().report().unwrap()
}

#[test]
fn the_one_call_warns_of_both() {
    let warnings = badly_dealt().warnings().collect_vec();
    assert!(
        warnings.contains(&Warning::UsersInBothArms) && warnings.contains(&Warning::UnlikeArms)
    );
}
