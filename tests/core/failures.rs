//! A computation that fails gives an error, and never a number.

use crate::support::options;
use crate::support::rows::{Data, SHOP};
use rankope::{ErrorKind, Estimators, Examination, Model};

#[test]
fn a_model_that_predicts_nan_is_refused() {
    let data = Data::usual(&SHOP.rows(1, 300));
    let sound = data.fit(&options(|o| o.examination = Examination::Attention));
    let predict = |model: &Model<Vec<u8>>| {
        data.call(|log, rankers| model.predict(log, Some(rankers), &mut [], &mut []))
    };
    let mut refused = 0;
    for word in 0..sound.as_bytes().len() / 8 {
        let mut bytes = sound.as_bytes().to_vec();
        let own = &mut bytes[8 * word..][..8];
        if !(1e-6..1e6).contains(&f64::from_le_bytes(own.try_into().unwrap()).abs()) {
            continue;
        }
        own.copy_from_slice(&f64::NAN.to_le_bytes());
        // Either the word plays no part in a prediction, or the model is refused.
        match Model::reopen(bytes).and_then(|model| predict(&model)) {
            Ok(likelihood) => assert_eq!(Ok(likelihood), predict(&sound), "word {word}"),
            Err(error) => refused += usize::from(error.kind() == ErrorKind::Format),
        }
    }
    assert!(refused > 20, "{refused}");
}

#[test]
fn no_estimator_scores_zero_for_want_of_an_equation() {
    let report =
        Data::usual(&SHOP.rows(1, 1500)).report(&options(|o| o.estimators = Estimators::ALL));
    let available: Vec<_> =
        report.estimates().filter_map(|(name, e)| Some((name, e.ok()?))).collect();
    assert_eq!(available.len(), rankope::Estimator::ALL.len() - 1, "all but the pseudo-inverse");
    for (name, estimate) in available {
        assert!((estimate.value / report.value.value - 1.0).abs() < 0.5, "{name}: {estimate:?}");
    }
}
