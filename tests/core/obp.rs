//! The estimates of Open Bandit Pipeline on the same arrays. `tests/vectors/make_obp.py` writes them.

use crate::support::{close, options, value, with};
use itertools::Itertools;
use rankope::{Columns, Estimator, Estimators, Log, Policy, Predictions, Rankers};

#[test]
fn seven_estimators_agree_with_obp() {
    let vectors: serde_json::Value =
        serde_json::from_str(include_str!("../vectors/obp.json")).unwrap();
    let numbers = |key: &str| {
        vectors[key].as_array().unwrap().iter().map(|x| x.as_f64().unwrap()).collect_vec()
    };
    let [items, slots] = ["items", "slots"].map(|key| vectors[key].as_u64().unwrap() as u32);
    let [logging, scores, control] = ["logging_scores", "target_scores", "control"].map(numbers);
    let shown = numbers("shown").iter().map(|&a| a as u32).collect_vec();
    let clicks = numbers("clicks").iter().map(|&y| y as u8).collect_vec();
    let positions = (1..=slots).cycle().take(shown.len()).collect_vec();
    let offsets = [items, slots]
        .map(|width| (0..=shown.len() as u32 / slots).map(|i| i * width).collect_vec());
    let log =
        Log::new(Columns::new(&offsets[0], &offsets[1], &shown, &positions, &clicks)).unwrap();
    let (relevance, examination) = (vec![0.5; scores.len()], vec![0.5; shown.len()]);
    let predictions = with(Predictions::new(&relevance, &examination), |p| {
        (p.control, p.depth) = (&control, slots as usize)
    });
    let options = options(|o| (o.estimators, o.predictions) = (Estimators::ALL, Some(predictions)));
    let epsilon = vectors["epsilon"].as_f64().unwrap();
    for (key, target) in [
        ("plackett_luce", Policy::PlackettLuce { scores: &scores, temperature: 1.0 }),
        ("epsilon_greedy", Policy::EpsilonGreedy { scores: &scores, epsilon }),
    ] {
        let (logging, targets) =
            (Policy::PlackettLuce { scores: &logging, temperature: 1.0 }, [target]);
        let report = rankope::evaluate(&log, &Rankers::new(logging, &targets), &options)
            .unwrap()
            .report()
            .unwrap();
        let wanted = vectors[key].as_object().unwrap();
        assert_eq!(wanted.len(), 7);
        for (name, wanted) in wanted {
            close(
                value(&report, Estimator::from_name(name).unwrap()),
                wanted.as_f64().unwrap(),
                1e-9,
                (key, name),
            );
        }
    }
}
