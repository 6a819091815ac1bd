//! The decoders of models and accumulators: raw bytes, and sound ones with a few words changed.
//! Most calls skip the checksum, so damage may make their numbers wrong. It must not crash them.
#![no_main]

use rankope::{Accumulator, Model};
use rankope_fuzz::calls::{Case, merge, read_all, saves};
use rankope_fuzz::dice::Dice;

fn damaged(dice: &mut Dice<'_>, sound: &[u8]) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    let words = bytes.as_chunks_mut::<8>().0;
    for _ in 0..dice.below(5).min(words.len()) {
        let within = dice.pick(&[40, usize::MAX]).min(words.len());
        let (first, run) = (dice.below(within), dice.pick(&[1, 1, 1, 1, 2, 30, 1000]));
        let (kind, amount, edge) = (dice.below(5), dice.below(64) as u64, dice.edge());
        for word in words[first..].iter_mut().take(run) {
            let old = u64::from_le_bytes(*word);
            let new = match kind {
                0 => old ^ 1 << amount,
                1 => old.wrapping_add(amount).wrapping_sub(32),
                2 => amount,
                3 => u64::MAX >> amount,
                _ => edge.to_bits(),
            };
            *word = new.to_le_bytes();
        }
    }
    bytes.truncate(dice.size(sound.len()));
    bytes
}

fn run(dice: &mut Dice<'_>) -> Option<()> {
    let (modelled, whole) = (dice.flag(), dice.below(4) == 3);
    let mut case = Case::new(dice)?;
    case.options.c.passes = 2;
    let model = if modelled { case.fit(dice.flag())? } else { vec![] };
    let bad_model = damaged(dice, &model);
    assert!(bad_model == model || Model::load(&bad_model).is_err(), "a damaged model loads");
    case.options.use_model(&model);
    let mut sums = if whole { case.evaluate_many()?.0 } else { case.start()? };
    case.observe(&mut sums);
    assert!(saves(&mut sums), "a sealed accumulator loads");
    let mut bad = damaged(dice, &sums);
    if let Ok(mut loaded) = Accumulator::load(bad.clone()) {
        assert!(sums.starts_with(loaded.seal()), "a damaged accumulator loads");
    }
    read_all(&bad, false);
    case.observe(&mut bad);
    merge(&mut bad, &sums);
    merge(&mut sums, &bad);
    // The checksum keeps a model's identity, so the accumulator takes the damaged one for its own.
    case.predict(&bad_model);
    case.options.use_model(&bad_model);
    for sums in [&mut sums, &mut bad] {
        case.observe(sums);
        saves(sums);
        read_all(sums, false);
    }
    None
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Model::load(bytes);
    _ = Model::reopen(bytes).map(|model| (model.label().len(), model.curve().count()));
    _ = Accumulator::load(bytes);
    read_all(bytes, false);
    run(&mut Dice::new(bytes));
});
