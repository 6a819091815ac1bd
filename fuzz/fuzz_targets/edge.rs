//! The edge crate's C functions, and the decoders of exported models and of messages. Damage is also
//! sealed again, so that it gets past the checksums.
#![no_main]

use rankope::{Accumulator, Examination, Log, Model, Options, Policy, Rankers, Shop};
use rankope_edge::c::*;
use rankope_fuzz::{calls::read_all, dice::Dice};
use std::sync::LazyLock;

static MODELS: LazyLock<[Model<Vec<u8>>; 4]> = LazyLock::new(|| {
    let (mut shop, mut options) = (Shop::default(), Options::default());
    (shop.items, shop.candidates, shop.positions) = (40, 6, 3);
    let past = shop.simulate(0, 0, 150).unwrap();
    let (log, targets) = (Log::new(past.columns()).unwrap(), [past.target()]);
    let rankers = Rankers::new(past.logging(), &targets);
    std::array::from_fn(|at| {
        options.examination = [Examination::Attention, Examination::Auto][at / 2];
        rankope::fit(&log, (at % 2 == 1).then_some(&rankers), &options).unwrap()
    })
});

/// Changes a few halves, and perhaps writes the checksum that `docs/internals/formats.md` defines.
fn damaged(dice: &mut Dice<'_>, sound: &[u8]) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    let halves = bytes.as_chunks_mut::<4>().0;
    for _ in 0..dice.pick(&[0, 0, 1, 2, 5]) {
        let within = dice.pick(&[24, halves.len()]);
        let (at, amount) = (dice.below(within), dice.below(32) as u32);
        let (old, edge) = (u32::from_le_bytes(halves[at]), (dice.edge() as f32).to_bits());
        halves[at] = dice
            .pick(&[old ^ 1 << amount, old.wrapping_add(amount), amount, u32::MAX >> amount, edge])
            .to_le_bytes();
    }
    if dice.below(8) > 0 {
        let step = |hash: u32, half: &[u8; 4]| {
            (hash ^ u32::from_le_bytes(*half)).wrapping_mul(0x9E37_79B1).rotate_left(13)
        };
        halves[1] = halves[2..].iter().fold(1, step).to_le_bytes();
    }
    bytes.truncate(dice.size(sound.len()));
    bytes
}

fn pointer<T>(values: &[T], due: usize) -> *const T {
    if values.len() == due { values.as_ptr() } else { std::ptr::null() }
}

fn observe(dice: &mut Dice<'_>, model: &[u8], sums: &mut rankope_edge_sums) {
    let count = dice.below(12);
    let (slots, widths) =
        (dice.below(count.min(6) + 1), [1, 4].map(|usual| dice.size(usual).min(9)));
    let lengths = [count, count, slots, widths[0], count * widths[1]];
    let [targets, loggers, propensities, context, features] =
        lengths.map(|len| dice.reals(len).into_iter().map(|x| x as f32).collect::<Vec<_>>());
    let mut shown: Vec<u32> = (0..count as u32).collect();
    match dice.flag() && loggers.len() == count {
        true => shown.sort_by(|&a, &b| loggers[b as usize].total_cmp(&loggers[a as usize])),
        false => dice.bulk.shuffle(&mut shown),
    }
    shown.truncate(slots);
    dice.spoil_indices(&mut shown);
    let clicks: Vec<_> = (0..slots).map(|_| dice.code(2) as u8).collect();
    let (first, query) = (dice.below(60) as u64, dice.below(9) as u64);
    let items: Vec<_> = (first..).take(count).collect();
    let one = rankope_edge_impression {
        candidates: count as u16,
        slots: slots as u16,
        context_width: widths[0] as u16,
        feature_width: widths[1] as u16,
        target_scores: pointer(&targets, count),
        shown: pointer(&shown, slots),
        clicks: clicks.as_ptr(),
        logging_scores: pointer(&loggers, count),
        propensities: pointer(&propensities, slots),
        items: items.as_ptr(),
        context: pointer(&context, lengths[3]),
        features: pointer(&features, lengths[4]),
        query: &query,
    };
    let before = sums.opaque;
    // SAFETY: each array is null, or has the length that the impression gives it.
    let status = unsafe { rankope_edge_observe(sums, model.as_ptr(), model.len(), &one) };
    assert_eq!(status == RANKOPE_EDGE_OK, sums.opaque != before, "only a success changes the sums");
}

fn run(dice: &mut Dice<'_>) -> Option<()> {
    let (saved, scores, [own, epsilon]) =
        (&MODELS[dice.below(MODELS.len())], &[][..], [0.3, 0.1].map(|usual| dice.real(usual)));
    let logging = dice.pick(&[
        Policy::AsShown,
        Policy::EpsilonGreedy { scores, epsilon: own },
        Policy::PlackettLuce { scores, temperature: own },
        Policy::Logged { propensities: scores, prefix: scores },
    ]);
    let sound =
        saved.export(&Rankers::new(logging, &[Policy::EpsilonGreedy { scores, epsilon }])).ok()?;
    let (model, mut sums) = (damaged(dice, &sound), rankope_edge_sums { opaque: [0; _] });
    (0..dice.below(5)).for_each(|_| observe(dice, &model, &mut sums));
    let mut message = [0; RANKOPE_EDGE_MESSAGE_BYTES];
    // SAFETY: each has its length.
    let status =
        unsafe { rankope_edge_message(&sums, model.as_ptr(), model.len(), message.as_mut_ptr()) };
    let (mut options, by_device) = (Options::default(), dice.flag());
    (options.model, options.anytime) = (Some(saved.view()), dice.flag());
    let total = Accumulator::from_message(&message, &options, by_device);
    assert!(
        model != sound || status == RANKOPE_EDGE_OK && total.is_ok(),
        "a sound message is read: {total:?}"
    );
    let (mut total, other) =
        (total.ok()?, Accumulator::from_message(&damaged(dice, &message), &options, by_device));
    _ = other.map(|other| total.merge(&other));
    read_all(total.seal(), false);
    None
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = rankope_edge::Model::<10, 5>::open(bytes);
    _ = rankope::portable::policies_of(bytes);
    run(&mut Dice::new(bytes));
});
