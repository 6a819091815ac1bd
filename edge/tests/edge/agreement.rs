//! A fleet's report is the core's.

use crate::support::{Job, close, merged, message};
use rankope::portable::{Scores, Sums};
use rankope::{Estimator, Examination, Report, ShopLogger, Warning};
use rankope_edge::{Impression, MESSAGE_BYTES};

fn numbers(report: &Report) -> [f64; 14] {
    let (iips, d) = (report.estimate(Estimator::Iips).unwrap(), report.diagnostics);
    #[rustfmt::skip]
    let all = [
        report.value.value, report.logged.value, report.logged.std_error, iips.value, iips.std_error,
        iips.high, report.uncertainty.sampling, report.uncertainty.model, d.effective_sample_size,
        d.effective_clicks, d.largest_weight, d.mean_weight, d.clipped_share, d.unsupported_share,
    ];
    all
}

#[test]
fn every_logger_target_and_model_gives_the_cores_report() {
    use {Examination::*, ShopLogger::*};
    let usual = Job::USUAL;
    for job in [
        usual,
        Job { parameter: Some(0.02), epsilon: 0.3, ..usual },
        Job { parameter: Some(5.0), examination: Position, is_scored: false, ..usual },
        Job { is_logged: true, epsilon: 0.1, ..usual },
        Job { logger: Deterministic, parameter: None, ..usual },
        Job { logger: Ties, parameter: None, examination: Contextual, ..usual },
        Job { logger: EpsilonGreedy, parameter: Some(0.2), epsilon: 0.5, ..usual },
        Job { logger: EpsilonGreedy, parameter: Some(1.0), is_scored: false, ..usual },
    ] {
        let ((saved, exported), live) = (job.fit(), job.traffic(1500, 2000));
        let messages =
            [0, 1, 2].map(|first| message(&exported, live.impressions().skip(first).step_by(3)));
        let (fleet, core) = (
            merged(&saved, &messages, false).report(0).unwrap(),
            live.observed(&saved).report(0).unwrap(),
        );
        assert_eq!(
            (fleet.impressions, fleet.slots, fleet.clicks),
            (core.impressions, core.slots, core.clicks)
        );
        assert!((fleet.lift.value - core.lift.value).abs() < 1e-3 * core.lift.std_error, "{job:?}");
        for (at, (got, wanted)) in numbers(&fleet).into_iter().zip(numbers(&core)).enumerate() {
            close(got, wanted, 1e-3, (job, at));
        }
        // The directions have fewer bits, and the core draws the lists of a target that explores.
        close(
            fleet.uncertainty.fit,
            core.uncertainty.fit,
            if job.epsilon == 0.0 { 0.03 } else { 0.15 },
            job,
        );
        assert!(fleet.warnings().eq(core.warnings()) && fleet.notes().eq(core.notes()), "{job:?}");
    }
}

/// Where a ranker explores, the core and a device each sample its lists, and not the same ones. Without queries
/// they name pairs by different hashes.
#[test]
fn the_default_model_gives_the_cores_report() {
    use {Examination::*, ShopLogger::*};
    let usual = Job::DEFAULT;
    let sorted = Job { logger: Deterministic, parameter: None, ..usual };
    for (job, is_sampled) in [
        (sorted, false),
        (Job { is_scored: false, ..sorted }, false),
        (Job { logger: Ties, examination: Sequential, ..sorted }, false),
        (Job { is_logged: true, ..usual }, false),
        (Job { is_ranked: true, ..sorted }, false),
        (Job { has_queries: false, ..sorted }, true),
        (usual, true),
        (Job { parameter: Some(0.02), epsilon: 0.3, examination: Neighbours, ..usual }, true),
        (Job { logger: EpsilonGreedy, parameter: Some(0.2), epsilon: 0.5, ..usual }, true),
    ] {
        let ((saved, exported), live) = (job.fit(), job.traffic(1500, 2000));
        assert_eq!(&exported[..4], b"RKE2");
        let messages =
            [0, 1, 2].map(|first| message(&exported, live.impressions().skip(first).step_by(3)));
        let (fleet, core) = (
            merged(&saved, &messages, false).report(0).unwrap(),
            live.observed(&saved).report(0).unwrap(),
        );
        // The directions have fewer bits, and effects that share one add cross terms that follow their hashes.
        let (gap, share, doubt) = if is_sampled { (0.1, 0.05, 0.15) } else { (1e-3, 1e-3, 0.03) };
        assert!((fleet.lift.value - core.lift.value).abs() < gap * core.lift.std_error, "{job:?}");
        for (at, (got, wanted)) in numbers(&fleet).into_iter().zip(numbers(&core)).enumerate() {
            close(got, wanted, if at == 7 { doubt } else { share }, (job, at));
        }
        close(fleet.uncertainty.fit, core.uncertainty.fit, doubt, job);
        // A device does not judge the control.
        let warnings = core.warnings().filter(|&own| own != Warning::ControlVerdict);
        assert!(fleet.warnings().eq(warnings), "{job:?}");
    }
}

#[test]
fn a_fleet_sees_that_its_model_is_stale() {
    let ((saved, exported), live) = (Job::USUAL.fit(), Job::USUAL.traffic(1500, 3000));
    let clicks: Vec<_> =
        live.impressions().map(|one| [0, 0, one.clicks[2], one.clicks[3], one.clicks[4]]).collect();
    let hidden = live.impressions().zip(&clicks).map(|(mut one, clicks)| {
        one.clicks = clicks;
        one
    });
    let report = merged(&saved, &[message(&exported, hidden)], false).report(0).unwrap();
    assert!(report.warnings().any(|warning| warning == Warning::StaleModel));
}

#[test]
fn by_device_the_standard_error_is_that_of_the_devices_totals() {
    let ((saved, exported), live) = (Job::USUAL.fit(), Job::USUAL.traffic(1500, 600));
    let own = |device: usize| live.impressions().skip(20 * device).take(20);
    let clicks =
        |device| own(device).flat_map(|one| one.clicks).map(|&y| f64::from(y)).sum::<f64>() / 20.0;
    let mean = (0..30).map(clicks).sum::<f64>() / 30.0;
    let variance = (0..30).map(|device| (clicks(device) - mean).powi(2)).sum::<f64>() / 29.0 / 30.0;
    let messages: Vec<_> = (0..30).map(|device| message(&exported, own(device))).collect();
    close(
        merged(&saved, &messages, true).report(0).unwrap().logged.std_error,
        variance.sqrt(),
        1e-9,
        "",
    );
}

#[test]
fn an_empty_page_counts_as_an_impression_and_an_idle_device_as_none() {
    let ((saved, exported), live) = (Job::USUAL.fit(), Job::USUAL.traffic(1500, 50));
    let mut empty = Impression::new(&[], &[], &[]);
    empty.context = &[0.0];
    let [full, padded, idle] = [(50, 0), (50, 50), (0, 0)].map(|(shown, blank)| {
        message(&exported, live.impressions().take(shown).chain(std::iter::repeat_n(empty, blank)))
    });
    let [full, padded] =
        [full, padded].map(|own| merged(&saved, &[idle, own], false).report(0).unwrap());
    assert_eq!((full.impressions, padded.impressions), (50, 100));
    close(padded.value.value, full.value.value / 2.0, 1e-12, "");
}

/// A plain single would be off by a tenth here, and would stop counting at 2²⁴.
#[test]
fn seventeen_million_impressions_lose_nothing() {
    const N: u32 = 17_000_000;
    let (saved, exported) = Job::USUAL.fit();
    let identity = *rankope::portable::Exported::open(&exported).unwrap().identity;
    let (mut sums, mut scores, mut exact) = (Sums::EMPTY, Scores::default(), 0.0);
    (scores.slots, scores.propensity) = (5.0, 1.0);
    rankope::portable::Tallies::tally(&mut scores, rankope::portable::TargetTally::Weight, 5.0);
    for turn in 0..N {
        scores.value = 0.1 + (turn % 7) as f32 * 0.3;
        exact += f64::from(scores.value);
        assert!(sums.add(&identity, &scores));
    }
    let mut message = [0; MESSAGE_BYTES];
    sums.write(&identity, &mut message);
    let report = merged(&saved, &[message], false).report(0).unwrap();
    assert_eq!((report.impressions, report.slots), (N.into(), 5 * u64::from(N)));
    assert!((report.value.value / (exact / f64::from(N)) - 1.0).abs() < 1e-9);
}
