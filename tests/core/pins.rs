//! Slots that a rule filled: every sort keeps them, and the shown order reveals them.

use fastrand::Rng;
use itertools::Itertools;
use rankope::rules::Rules;
use rankope::{Columns, Log, Measure, Options, Policy, Predictions, Rankers};

const CANDIDATES: usize = 9;
const SLOTS: usize = 5;

/// Lists in which a rule put some candidates in some slots.
#[derive(Default)]
struct Pages {
    offsets: [Vec<u32>; 2],
    shown: Vec<u32>,
    positions: Vec<u32>,
    clicks: Vec<u8>,
    pinned: Vec<u8>,
    relevance: Vec<f64>,
    logging: Vec<f64>,
    target: Vec<f64>,
    /// What the target would show under the rule.
    lists: Vec<u32>,
}

fn around(pins: &[Option<u32>], scores: &[f64]) -> Vec<u32> {
    let free = (0..CANDIDATES as u32).filter(|&a| !pins.contains(&Some(a)));
    let mut free = free.sorted_by(|&a, &b| scores[b as usize].total_cmp(&scores[a as usize]));
    pins.iter().map(|pin| pin.unwrap_or_else(|| free.next().unwrap())).collect()
}

impl Pages {
    fn new(count: u32, chance: f64) -> Self {
        let offsets =
            [CANDIDATES, SLOTS].map(|each| (0..=count).map(|i| i * each as u32).collect());
        let (mut own, mut rng) = (Self { offsets, ..Self::default() }, Rng::with_seed(1));
        for _ in 0..count {
            let [relevance, logging, target] =
                [(); 3].map(|()| [(); CANDIDATES].map(|()| rng.f64()));
            let mut any = (0..CANDIDATES as u32).collect_vec();
            rng.shuffle(&mut any);
            let pins =
                any[..SLOTS].iter().map(|&a| (rng.f64() < chance).then_some(a)).collect_vec();
            for (a, position) in around(&pins, &logging).into_iter().zip(1..) {
                own.shown.push(a);
                own.positions.push(position);
                own.clicks.push((rng.f64() < relevance[a as usize] / f64::from(position)).into());
            }
            own.pinned.extend(pins.iter().map(|pin| u8::from(pin.is_some())));
            own.lists.extend(around(&pins, &target));
            own.relevance.extend(relevance);
            own.logging.extend(logging);
            own.target.extend(target);
        }
        own
    }

    fn log<'a>(&'a self, pinned: &'a [u8]) -> rankope::Result<Log<'a>> {
        let mut columns = Columns::new(
            &self.offsets[0],
            &self.offsets[1],
            &self.shown,
            &self.positions,
            &self.clicks,
        );
        columns.pinned = pinned;
        Log::new(columns)
    }
}

#[test]
fn a_sort_with_pins_earns_what_its_lists_do_when_they_are_written_out() {
    let pages = Pages::new(200, 0.3);
    let examination =
        pages.positions.iter().map(|&position| 1.0 / f64::from(position)).collect_vec();
    let mut options = Options::default();
    options.predictions = Some(Predictions::new(&pages.relevance, &examination));
    let (offsets, weights) = ((0..=200).collect_vec(), [1.0; 200]);
    let targets = [
        Policy::greedy(&pages.target),
        Policy::Rankings {
            offsets: &offsets,
            weights: &weights,
            rankings: &pages.lists,
            depth: SLOTS,
        },
    ];
    let rankers = Rankers::new(Policy::greedy(&pages.logging), &targets);
    let sums = rankope::evaluate(&pages.log(&pages.pinned).unwrap(), &rankers, &options)
        .unwrap()
        .accumulator;
    let [sorted, written] = [0, 1].map(|target| sums.report(target).unwrap().lift.value);
    assert!((sorted - written).abs() < 1e-12 && sorted != 0.0, "{sorted} and {written}");
    let over_control = sums.over_control(0, Measure::Clicks).unwrap().unwrap().lift.value;
    assert!((over_control - sorted).abs() < 1e-12);
    // Without the pins, the logger cannot have shown these lists.
    assert!(
        rankope::evaluate(&pages.log(&[]).unwrap(), &rankers, &options)
            .unwrap_err()
            .is_impossible_list()
    );
}

#[test]
fn bad_pins_and_rankers_that_cannot_keep_them_are_refused() {
    let pages = Pages::new(20, 0.3);
    for pinned in [&pages.pinned[1..], &[2; 20 * SLOTS]] {
        assert_eq!(pages.log(pinned).unwrap_err().column(), "pinned");
    }
    let (log, rankers) =
        (pages.log(&pages.pinned).unwrap(), Rankers::new(Policy::AsShown, &[Policy::UNIFORM]));
    assert_eq!(
        rankope::evaluate(&log, &rankers, &Options::default()).unwrap_err().column(),
        "pinned"
    );
}

#[test]
fn the_pins_that_are_found_are_the_fewest_that_explain_each_list() {
    let pages = Pages::new(2000, 0.15);
    let (log, sorted_by) = (pages.log(&[]).unwrap(), |_| &pages.logging[..]);
    let ruled = Rules::find(&log, &sorted_by, &[&pages.target])
        .unwrap()
        .unwrap()
        .read(&log, &sorted_by)
        .unwrap();
    let mut compared = 0;
    for (index, (shown, found)) in
        pages.shown.chunks(SLOTS).zip(ruled.pinned.chunks(SLOTS)).enumerate()
    {
        let rows = index * CANDIDATES..(index + 1) * CANDIDATES;
        let barred = |(&score, &is_passed): (&f64, &bool)| if is_passed { -1.0 } else { score };
        let scores = pages.logging[rows.clone()]
            .iter()
            .zip(&ruled.passed[rows.clone()])
            .map(barred)
            .collect_vec();
        let explains = |slots: &Vec<usize>| {
            around(
                &(0..SLOTS).map(|slot| slots.contains(&slot).then_some(shown[slot])).collect_vec(),
                &scores,
            ) == shown
        };
        let found = found.iter().positions(|&pin| pin == 1).collect_vec();
        assert!(explains(&found), "list {index}");
        if found.len() < SLOTS && !ruled.passed[rows].contains(&true) {
            assert_eq!(
                found.len(),
                (0..SLOTS).powerset().find(explains).unwrap().len(),
                "list {index}"
            );
            compared += 1;
        }
    }
    assert!(compared > 1700, "{compared}");
}
