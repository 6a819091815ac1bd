//! Bad input on the device, at the export, and at the merge.

use crate::support::{Device, Job, merged, message, options};
use rankope::{Accumulator, ErrorKind, Examination, Options, Policy, Rankers, ShopLogger};
use rankope_edge::{Error, Impression, MESSAGE_BYTES, Model, Sums};

#[test]
fn a_bad_impression_leaves_the_sums_as_they_were() {
    let job = Job { is_logged: true, ..Job::USUAL };
    let ((_, exported), live) = (job.fit(), job.traffic(1500, 1));
    let (device, sound, mut sums) =
        (Device::open(&exported).unwrap(), live.impressions().next().unwrap(), Sums::new());
    device.observe(&sound, &mut sums).unwrap();
    let before = sums.clone();
    type Change = fn(&mut Impression<'_>);
    let changes: [(Change, Error); 12] = [
        (|one| one.target_scores = &[0.0; 13], Error::TooLarge),
        (|one| one.shown = &[0, 1, 2, 3, 4, 5], Error::TooLarge),
        (|one| one.target_scores = &[f32::NAN; 12], Error::NotFinite),
        (|one| one.context = &[f32::INFINITY], Error::NotFinite),
        (|one| one.logging_scores = &[], Error::Length),
        (|one| one.propensities = &[], Error::Length),
        (|one| one.features = &[0.0; 12], Error::Length),
        (|one| one.shown = &[0, 1, 2, 3, 12], Error::List),
        (|one| one.items = &[9; 12], Error::List),
        (|one| one.clicks = &[0, 0, 2, 0, 0], Error::List),
        (|one| one.propensities = &[0.5, 0.5, 0.0, 0.5, 0.5], Error::Impossible),
        (|one| one.propensities = &[50.0; 5], Error::Impossible),
    ];
    for (at, (change, error)) in changes.into_iter().enumerate() {
        let mut one = sound;
        change(&mut one);
        assert_eq!((device.observe(&one, &mut sums), &sums), (Err(error), &before), "{at}");
    }
    let other = Job::USUAL.fit().1;
    let other = Device::open(&other).unwrap();
    assert_eq!(other.observe(&sound, &mut sums), Err(Error::OtherModel));
    assert_eq!(other.message(&sums, &mut [0; MESSAGE_BYTES]), Err(Error::OtherModel));
}

#[test]
fn a_list_that_a_sorting_logger_cannot_have_shown_is_refused() {
    let job = Job { logger: ShopLogger::Ties, parameter: None, ..Job::USUAL };
    let ((_, exported), live) = (job.fit(), Job::USUAL.traffic(1500, 20));
    let device = Device::open(&exported).unwrap();
    assert!(
        live.impressions()
            .any(|one| device.observe(&one, &mut Sums::new()) == Err(Error::Impossible))
    );
}

#[test]
fn any_damage_to_a_model_or_a_message_is_refused() {
    [Job::USUAL, Job::DEFAULT].into_iter().for_each(refuses_damage);
}

/// The count of a device's sampled lists grows with ε, so one far above 1 would hang it.
#[test]
fn a_sound_checksum_does_not_pass_a_setting_that_is_out_of_range() {
    let job = Job { logger: ShopLogger::EpsilonGreedy, parameter: Some(0.3), ..Job::DEFAULT };
    let exported = job.fit().1;
    let opens = |at: usize, value: f32| {
        let mut bytes = exported.clone();
        let halves = bytes.as_chunks_mut::<4>().0;
        halves[at] = value.to_le_bytes();
        let step = |hash: u32, half: &[u8; 4]| {
            (hash ^ u32::from_le_bytes(*half)).wrapping_mul(0x9E37_79B1).rotate_left(13)
        };
        halves[1] = halves[2..].iter().fold(1, step).to_le_bytes();
        Device::open(&bytes).is_ok()
    };
    let [of_logger, of_target, clip] = [10, 11, 12];
    for at in [of_logger, of_target, clip] {
        let opened = [1.0, 1e9, -1.0, f32::NAN].map(|value| opens(at, value));
        assert_eq!(opened, [true, at == clip, false, false], "{at}");
    }
}

fn refuses_damage(job: Job) {
    let ((saved, exported), live) = (job.fit(), job.traffic(1500, 30));
    let damaged = |bytes: &[u8], at: usize| {
        let mut bytes = bytes.to_vec();
        bytes[at] ^= 1 << (at % 8);
        bytes
    };
    for at in (0..200).chain((200..exported.len()).step_by(37)) {
        assert!(
            Model::<1, 1>::open(&damaged(&exported, at)).is_err()
                && Device::open(&exported[..at]).is_err()
        );
    }
    let sent = message(&exported, live.impressions());
    let kind = |bytes: &[u8]| {
        Accumulator::from_message(bytes, &options(&saved), false).unwrap_err().kind()
    };
    for at in 0..MESSAGE_BYTES {
        assert_eq!([kind(&damaged(&sent, at)), kind(&sent[..at])], [ErrorKind::Format; 2]);
    }
    assert_eq!(kind(&[sent, sent].concat()), ErrorKind::Format);

    let other = Job { is_scored: false, ..job }.fit().1;
    assert_eq!(kind(&message(&other, live.impressions())), ErrorKind::Mismatch);
    // The same model, exported for another target.
    let other = Job { epsilon: 0.5, ..job }.fit().1;
    let mut total = merged(&saved, &[sent], false);
    assert!(total.merge(&merged(&saved, &[message(&other, live.impressions())], false)).is_err());
    assert!(
        total.merge(&live.observed(&saved)).is_err()
            && total.merge(&merged(&saved, &[sent], true)).is_err()
    );
    assert_eq!(total.impressions(), 30);
}

#[test]
fn what_a_device_cannot_run_is_refused_with_the_remedy() {
    Job::USUAL.traffic(0, 300).with_rankers(|log, rankers| {
        let refusal = |options: &Options<'_>, fitted: &Rankers<'_>, served: &Rankers<'_>| {
            rankope::fit(log, Some(fitted), options).unwrap().export(served).unwrap_err().cause()
        };
        let mut attention = Options::default();
        let (mut ranking, mut grid) = (attention, attention);
        (attention.examination, ranking.examination) =
            (Examination::Attention, Examination::Ranking);
        grid.grid = 2;
        let (two, hidden) =
            ([rankers.targets[0]; 2], Rankers::new(Policy::AsShown, rankers.targets));
        let swapping = Rankers::new(Policy::Swap { scores: &[], chance: 0.3 }, rankers.targets);
        let racing = [Policy::PlackettLuce { scores: &[], temperature: 1.0 }];
        let beyond = [Policy::EpsilonGreedy { scores: &[], epsilon: 20.0 }];
        for (cause, remedy) in [
            (refusal(&attention, rankers, &Rankers::new(beyond[0], rankers.targets)), "0 to 1"),
            (refusal(&attention, rankers, &Rankers::new(rankers.logging, &beyond)), "0 to 1"),
            (refusal(&ranking, rankers, rankers), "no --examination"),
            (refusal(&grid, rankers, rankers), "no --grid"),
            (refusal(&Options::paper(), rankers, rankers), "no --preset"),
            (refusal(&attention, &Rankers::new(rankers.logging, &two), rankers), "one --target"),
            (refusal(&attention, &hidden, rankers), "logging_score"),
            (refusal(&attention, rankers, &swapping), "Plackett-Luce"),
            (
                refusal(&attention, rankers, &Rankers::new(rankers.logging, &racing)),
                "epsilon-greedy",
            ),
        ] {
            assert!(cause.contains(remedy), "{cause}");
        }
    });
}
