//! The lift in parts of a log.

use crate::support::rows::{Data, Row, SHOP};
use crate::support::{close, near, only, with};
use itertools::Itertools;
use rankope::{Accumulator, Estimator, Log, Note, Options, Place, SegmentReport, Verdict};

fn split(
    data: &Data,
    segments: &[u8],
    [width, count]: [usize; 2],
    options: &Options<'_>,
) -> Accumulator<Vec<u8>> {
    let log = Log::new(with(data.columns(), |c| {
        (c.segments, c.segment_width, c.segment_count) = (segments, width, count)
    }))
    .unwrap();
    data.call(|_, rankers| rankope::evaluate(&log, rankers, options)).unwrap().accumulator
}

fn all(sums: &Accumulator<Vec<u8>>) -> Vec<SegmentReport> {
    (0..sums.segments()).filter_map(|at| sums.segment(0, at).unwrap()).collect()
}

#[test]
fn a_segment_is_its_impressions_alone_and_each_split_adds_up_to_the_whole() {
    // Clusters span segments.
    let rows = SHOP
        .rows(1, 3000)
        .into_iter()
        .enumerate()
        .map(|(at, row)| Row { cluster: Some(at as u64 / 6), ..row })
        .collect_vec();
    let segments = (0..3000)
        .flat_map(|at| [at % 3, 3 + u32::from(at < 300)].map(|own| own as u8))
        .collect_vec();
    let (data, iips) = (Data::usual(&rows), only(&[Estimator::Iips]));
    let alone = Data::usual(&rows.iter().step_by(3).cloned().collect_vec()).report(&iips);
    let own = all(&split(&data, &segments, [2, 6], &iips))[0];
    close(own.lift.value, alone.lift.value, 1e-9, "the lift");
    close(own.lift.std_error, alone.lift.std_error, 0.01, "its error");
    close(own.logged.std_error, alone.logged.std_error, 0.01, "the logger's");

    let sums = split(&data, &segments, [2, 6], &Options::default());
    let (whole, found) = (sums.report(0).unwrap(), all(&sums));
    assert_eq!(
        found.iter().map(|own| own.impressions).collect_vec(),
        [1000, 1000, 1000, 2700, 300]
    );
    for split in [&found[..3], &found[3..]] {
        near(
            split.iter().map(|own| own.share * own.lift.value).sum(),
            whole.lift.value,
            1e-12,
            "the mean",
        );
    }
    assert!(
        whole.notes().contains(&Note::ManySegments)
            && whole.lift == data.report(&Options::default()).lift
    );
}

#[test]
fn a_segment_differs_where_it_does_and_seldom_by_chance() {
    let (mut alarms, mut rng) = (0, fastrand::Rng::with_seed(1));
    for seed in 0..40 {
        let (data, segments) =
            (Data::usual(&SHOP.rows(seed, 3000)), (0..3000).map(|_| rng.u8(..20)).collect_vec());
        alarms += usize::from(
            all(&split(&data, &segments, [1, 20], &only(&[Estimator::Iips])))
                .iter()
                .any(|own| own.differs),
        );
    }
    assert!(alarms <= 4, "{alarms}");

    let mut rows = SHOP.rows(50, 8000);
    rows.iter_mut()
        .step_by(8)
        .for_each(|row| row.target.iter_mut().for_each(|score| *score = -*score));
    let segments = (0..8000).map(|at| (at % 8) as u8).collect_vec();
    let found = all(&split(&Data::usual(&rows), &segments, [1, 8], &Options::default()));
    assert!(found[0].differs && found[0].verdict == Verdict::Worse, "{:?}", found[0]);
}

#[test]
fn a_tiny_segment_gets_no_verdict() {
    let segments =
        (0..2000).map(|at| [0, 1, 1, 2, 2, 2, 2, 2].get(at).copied().unwrap_or(3)).collect_vec();
    for seed in 0..5 {
        for own in &all(&split(
            &Data::usual(&SHOP.rows(seed, 2000)),
            &segments,
            [1, 4],
            &Options::default(),
        ))[..3]
        {
            assert!(
                own.verdict == Verdict::CannotTell
                    && !own.differs
                    && own.lift.high - own.lift.low > 0.5,
                "{own:?}"
            );
        }
    }
}

#[test]
fn bad_segments_are_refused() {
    let data = Data::usual(&SHOP.rows(1, 2));
    let refusal = |segments, width, count| {
        Log::new(with(data.columns(), |c| {
            (c.segments, c.segment_width, c.segment_count) = (segments, width, count)
        }))
        .unwrap_err()
    };
    assert_eq!(refusal(&[0, 2], 1, 2).place(), Some(Place::Impression(1)));
    assert!(refusal(&[0, 1, 1, 1], 2, 2).cause().contains("twice"));
    assert!(
        refusal(&[0], 1, 2).cause().contains("length")
            && refusal(&[0, 0], 1, 129).cause().contains("128")
    );
}
