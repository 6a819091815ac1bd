//! The C entry points that take a log: the one call, the fit, streaming, and finding the logger.
#![no_main]

use rankope_fuzz::calls::{Case, assert_finite, merge, read_all, saves};
use rankope_fuzz::dice::Dice;

fn run(dice: &mut Dice<'_>) -> Option<()> {
    let (route, with_policies, loose) = (dice.below(5), dice.flag(), dice.below(4) == 3);
    let mut case = Case::new(dice)?;
    if loose {
        case.loosen(dice);
    }
    let (sums, model) = match route {
        0 => return case.evaluate(dice.size(0)),
        1 => case.evaluate_many().map(|(sums, model)| (Some(sums), model))?,
        2 => (None, case.fit(with_policies)?),
        4 => return case.check().and_then(|()| case.find_logger(dice)),
        _ => (None, vec![]),
    };
    if !model.is_empty() {
        rankope::Model::load(&model).expect("a fitted model loads");
        assert_finite("predictions", &case.predict(&model).unwrap_or_default());
    }
    case.options.use_model(&model);
    let mut sums = sums.or_else(|| case.start())?;
    read_all(&sums, true);
    case.observe(&mut sums)?;
    let copy = sums.clone();
    merge(&mut sums, &copy).expect("an accumulator merges with its copy");
    assert!(saves(&mut sums), "a sealed accumulator loads");
    read_all(&sums, true);
    // Another log meets the same model and sums, with other items, positions and lengths.
    let mut other = Case::new(dice)?;
    assert_finite("predictions", &other.predict(&model).unwrap_or_default());
    other.options.use_model(&model);
    other.observe(&mut sums);
    read_all(&sums, true);
    other.evaluate(0)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    run(&mut Dice::new(bytes));
});
