//! Fitted click models: what they recover, what they expect of a policy, and what they never see.

use crate::support::laws::{Form, Law};
use crate::support::rows::{
    Data, EXPLORING, Examine, Row, SHOP, SOFTMAX, Shop, by_attention, by_neighbours, by_position,
};
use crate::support::{close, mean, near, only, options, sigmoid, value, with};
use fastrand::Rng;
use itertools::{Itertools, iproduct};
use rankope::Estimator::{Dm, EdDr, LeIips};
use rankope::Examination::{self, *};
use rankope::{Columns, Gaps, Log, Model, Options, Weights};

const BIG: Shop = Shop { items: 6, slots: 4, ..SHOP };

fn fit(rows: &[Row], examination: Examination) -> Model<Vec<u8>> {
    Data::usual(rows).fit(&options(|o| o.examination = examination))
}

/// r̂ of each candidate, q̂ of each slot, and the log-likelihood.
fn predict(model: &Model<Vec<u8>>, rows: &[Row]) -> (Vec<f64>, Vec<f64>, f64) {
    let data = Data::new(rows, SOFTMAX, &[]);
    let (mut relevance, mut clicks) =
        (vec![0.0; data.all.logging.len()], vec![0.0; data.all.shown.len()]);
    let likelihood = model.predict(&data.log(), None, &mut relevance, &mut clicks).unwrap();
    let shown = rows
        .iter()
        .zip(&data.candidate_offsets)
        .flat_map(|(row, first)| row.shown.iter().map(move |a| first + a));
    clicks.iter_mut().zip(shown).for_each(|(q, a)| *q *= relevance[a as usize]);
    (relevance, clicks, likelihood)
}

/// The root mean square error of q̂.
fn error(model: &Model<Vec<u8>>, shop: &Shop, rows: &[Row]) -> f64 {
    let truth = rows.iter().flat_map(|row| {
        row.slots().scan(1.0, |present, k| {
            let q = *present
                * (shop.examine)(row, &row.shown, k)
                * row.relevance[row.shown[k] as usize];
            *present -= shop.leaving * q;
            Some(q)
        })
    });
    mean(&predict(model, rows).1.iter().zip(truth).map(|(got, q)| (got - q).powi(2)).collect_vec())
        .sqrt()
}

fn world_of(examination: Examination) -> Shop {
    let examine: Examine = match examination {
        Contextual => |row, _, k| sigmoid(1.5 - k as f64 * (0.7 + 0.6 * f64::from(row.context[0]))),
        Ranking => |row, list, k| {
            let drawn: f64 = list[..k].iter().map(|&a| (row.items[a as usize] % 2) as f64).sum();
            sigmoid(2.0 - 0.4 * k as f64 - 1.5 * drawn)
        },
        Attention => {
            |row, list, k| by_attention(row, list, k).powi(2) / 0.81 * (1.0 + k as f64).powi(2)
        }
        Neighbours => |row, list, k| by_neighbours(row, list, k) * (1.0 + k as f64),
        // With trust, a click is e (r + t (1 − r)).
        Full => |row, list, k| {
            let r = row.relevance[list[k] as usize];
            by_neighbours(row, list, k) * (1.0 + 0.3 / (1.0 + k as f64) * (1.0 - r) / r)
        },
        _ => by_position,
    };
    let leaving = if examination == Full { 0.5 } else { f64::from(examination == Sequential) };
    Shop { examine, leaving, ..BIG }
}

#[test]
fn each_model_recovers_a_world_of_its_own_form() {
    for &examination in &Examination::ALL[1..] {
        let shop = world_of(examination);
        let (rows, fresh) = (shop.rows(1, 12_000), shop.rows(2, 2000));
        let (own, simplest) = (fit(&rows, examination), fit(&rows, Position));
        let (missed, baseline) = (error(&own, &shop, &fresh), error(&simplest, &shop, &fresh));
        assert!(own.summary().converged && own.summary().identified, "{own:?}");
        assert!(missed < 0.015, "{examination}: {missed}");
        assert!(
            examination == Position || missed < 0.5 * baseline,
            "{examination}: {missed}, {baseline}"
        );
        if examination != Ranking {
            let family = fit(&rows, Auto);
            let missed = error(&family, &shop, &fresh);
            assert_eq!(family.summary().examination, Full);
            let held_out = family.summary().held_out_log_likelihood(Full).unwrap();
            near(held_out, predict(&family, &fresh).2, 0.02, examination);
            assert!(missed < 0.015, "the family, in the world of {examination}: {missed}");
        }
    }
}

#[test]
fn the_position_curve_is_recovered_by_both_fits_and_across_gaps() {
    let published = with(Options::paper(), |o| o.examination = Position);
    for (ragged, options) in iproduct!(
        [None, Some(Gaps::Unrecorded), Some(Gaps::Foreign)],
        [published, options(|o| o.examination = Position)]
    ) {
        let model = Data::usual(&Shop { ragged, ..BIG }.rows(3, 10_000)).fit(&options);
        assert_eq!(model.curve().count(), 4);
        model
            .curve()
            .zip(1..)
            .for_each(|(e, k)| near(e, 1.0 / f64::from(k), 0.04, (ragged, options.published)));
    }
}

#[test]
fn a_given_curve_is_kept_whatever_its_scale() {
    let (data, curve) = (Data::usual(&BIG.rows(4, 1000)), [40.0, 50.0, 10.0, 1.0]);
    for base in [Options::default(), Options::paper()] {
        let options = with(base, |o| (o.examination, o.curve) = (Position, &curve));
        let (model, evaluation) = (data.fit(&options), data.evaluate(&options).unwrap());
        for (k, e) in model.curve().enumerate() {
            close(e, curve[k] / curve[0], 1e-3, k);
            close(
                evaluation.accumulator.position(0, k + 1).unwrap().examination.unwrap(),
                e,
                1e-3,
                k,
            );
        }
    }
}

#[test]
fn the_direct_method_is_the_models_value_over_every_ranking() {
    for &examination in &Examination::ALL[1..] {
        let shop = world_of(examination);
        let model = fit(&shop.rows(5, 2000), examination);
        for (&gaps, law) in
            iproduct!(Gaps::ALL, [Law::Softmax(0.7), Law::Greedy(0.4), Law::Greedy(0.0)])
        {
            let rows = [shop.rows(6, 2), Shop { ragged: Some(gaps), ..shop }.rows(7, 4)].concat();
            let rows = rows.into_iter().map(|row| Row { gaps, ..row }).collect_vec();
            let enumerated = rows.iter().filter(|row| !row.shown.is_empty()).map(|row| {
                let lists = law.lists(&row.target, row);
                let shown = lists
                    .iter()
                    .map(|(_, list)| Row { shown: list.clone(), ..row.clone() })
                    .collect_vec();
                let clicks = predict(&model, &shown).1;
                lists
                    .iter()
                    .zip(clicks.chunks(row.shown.len()))
                    .map(|((p, _), q)| p * q.iter().sum::<f64>())
                    .sum::<f64>()
            });
            let wanted = enumerated.sum::<f64>() / rows.len() as f64;
            let closed = matches!(
                (examination, gaps),
                (Position | Contextual, _) | (Attention, Gaps::Foreign)
            );
            for (form, exact) in [(Form::Rankings, true), (Form::Scores, closed)] {
                let options =
                    with(only(&[Dm]), |o| (o.model, o.draws) = (Some(model.view()), 10_000));
                let got = value(&Data::new(&rows, SOFTMAX, &[(law, form)]).report(&options), Dm);
                close(
                    got,
                    wanted,
                    if exact { 1e-10 } else { 5e-3 },
                    (examination, gaps, law, form),
                );
            }
        }
    }
}

#[test]
fn sequential_examination_is_the_mean_over_every_pattern_of_clicks() {
    // Twelve slots reach past the greatest distance that the model tells apart.
    for slots in [4, 12] {
        let rows = Shop { items: 12, slots, leaving: 0.7, ..SHOP }.rows(8, 1000);
        let (model, row) = (fit(&rows, Sequential), &rows[0]);
        let (mut total, mut clicks) = (0.0, vec![0.0; slots as usize]);
        for bits in 0..1u32 << slots {
            let pattern =
                Row { clicks: (0..slots).map(|k| (bits >> k & 1) as u8).collect(), ..row.clone() };
            let chance =
                (predict(&model, std::slice::from_ref(&pattern)).2 * f64::from(slots)).exp();
            total += chance;
            clicks.iter_mut().zip(&pattern.clicks).for_each(|(q, &y)| *q += chance * f64::from(y));
        }
        close(total, 1.0, 1e-9, slots);
        predict(&model, &rows[..1])
            .1
            .iter()
            .zip(clicks)
            .for_each(|(&got, q)| close(got, q, 1e-9, slots));
    }
}

#[test]
fn an_unseen_item_is_predicted_like_an_average_one() {
    let (model, mut rows) = (fit(&BIG.rows(9, 3000), Position), BIG.rows(10, 200));
    let seen = mean(&predict(&model, &rows).0);
    rows.iter_mut().for_each(|row| row.items.iter_mut().for_each(|item| *item = u64::MAX - *item));
    let unseen = predict(&model, &rows).0;
    assert!(unseen.chunks(6).all(|candidates| candidates.iter().all_equal()));
    near(mean(&unseen), seen, 0.1, "relevance");
}

/// Rows whose relevance only a candidate feature tells. `rescale` is applied to what is logged.
fn described(seed: u64, impressions: usize, rescale: fn(f32) -> f32) -> Vec<Row> {
    let (mut rows, rng) = (BIG.rows(seed, impressions), &mut Rng::with_seed(seed + 100));
    for row in &mut rows {
        let quality = (0..6).map(|_| 4.0 * rng.f32() - 2.0).collect_vec();
        row.relevance = quality.iter().map(|&f| sigmoid(f64::from(f) - 0.3)).collect();
        row.features = quality.iter().flat_map(|&f| [rescale(f), rescale(1.0)]).collect();
        row.context = vec![rescale(row.context[0]), rescale(1.0)];
        row.click(by_position, 0.0, rng);
    }
    rows
}

#[test]
fn candidate_features_serve_in_any_scale_with_or_without_item_ids() {
    let scales: [fn(f32) -> f32; 5] =
        [|f| f, |f| f * 1e12, |f| f * 1e-12, |f| f * 1e38, |f| 1e4 - f];
    for (rescale, named) in iproduct!(scales, [true, false]) {
        let [rows, fresh] = [(11, 5000), (12, 500)].map(|(seed, impressions)| {
            with(described(seed, impressions, rescale), |rows| {
                rows.iter_mut().filter(|_| !named).for_each(|row| row.items.clear())
            })
        });
        let model = fit(&rows, Position);
        let missed = error(&model, &BIG, &fresh);
        assert!(model.summary().converged && missed < 0.02, "{}, {named}: {missed}", rescale(1.0));
    }
}

#[test]
fn the_default_rule_finds_the_value_of_a_ragged_log() {
    for (seed, logger) in
        iproduct!(0..2, [Form::Scores, Form::Logged, Form::Marginals, Form::Empirical])
    {
        let shop = Shop { examine: by_attention, ragged: Some(Gaps::Foreign), items: 4, ..SHOP };
        let (mut rows, rng) = (shop.rows(seed, 2500), &mut Rng::with_seed(seed));
        let truth = rows.iter_mut().map(|row| {
            // Counting finds a logger that depends only on the candidates and the positions.
            row.logging = row.items.iter().map(|&item| 0.3 * item as f64).collect();
            row.query = Some(
                row.items.iter().map(|item| 256 << item).sum::<u64>()
                    + row.positions.iter().map(|k| 1 << k).sum::<u64>(),
            );
            row.show(shop.logger, rng);
            row.click(shop.examine, 0.0, rng);
            let clicks = |list: &[u32]| {
                row.slots()
                    .map(|k| by_attention(row, list, k) * row.relevance[list[k] as usize])
                    .sum::<f64>()
            };
            EXPLORING
                .0
                .lists(&row.target, row)
                .iter()
                .map(|(p, list)| p * clicks(list))
                .sum::<f64>()
        });
        let truth = mean(&truth.collect_vec());
        let report =
            Data::new(&rows, (shop.logger, logger), &[EXPLORING]).report(&Options::default());
        assert_eq!(report.recommended, EdDr);
        near(report.value.value, truth, 4.0 * report.value.std_error, (seed, logger));
        assert!(report.value.std_error < 0.05 * truth);
    }
}

/// Single slots whose clicks are coin tosses, each with an item and features of its own.
fn noise(impressions: u64) -> Vec<Row> {
    let rng = &mut Rng::with_seed(13);
    let row = |index| Row {
        items: vec![index],
        features: (0..100).map(|_| rng.f32()).collect(),
        logging: vec![0.0],
        shown: vec![0],
        positions: vec![1],
        clicks: vec![rng.u8(0..2)],
        ..Row::default()
    };
    (0..impressions).map(row).collect()
}

/// The mean q̂ of the clicked slots, over that of all slots. Clicked slots get a weight of 2, and
/// the others 1, so LE-IIPS less ED-DR is the sum of q̂ over the clicked ones.
fn foresight(rows: &[Row], options: Options<'_>) -> f64 {
    let data = Data::new(rows, SOFTMAX, &[]);
    let propensities = data.all.clicks.iter().map(|&y| 1.0 / f64::from(1 + y)).collect_vec();
    let logging = rankope::Policy::Logged { propensities: &propensities, prefix: &[] };
    let rankers = rankope::Rankers::new(logging, &[rankope::Policy::AsShown]);
    let options = with(options, |o| o.weights = Weights::Shown);
    let report = rankope::evaluate(&data.log(), &rankers, &options).unwrap().report().unwrap();
    (value(&report, LeIips) - value(&report, EdDr)) / report.logged.value / value(&report, Dm)
}

#[test]
fn the_published_cross_fit_never_scores_an_impression_with_a_model_that_saw_it() {
    let rows = noise(400);
    let twins = rows.iter().chain(&rows[1..]).cloned().collect_vec();
    let clustered =
        twins.iter().map(|row| Row { cluster: Some(row.items[0]), ..row.clone() }).collect_vec();
    near(foresight(&rows, Options::paper()), 1.0, 0.1, "single");
    near(foresight(&clustered, Options::paper()), 1.0, 0.1, "clustered");
    // A model that did see them, or their twins, shows it.
    let model = Data::usual(&rows).fit(&Options::paper());
    assert!(foresight(&rows, options(|o| o.model = Some(model.view()))) > 1.15);
    assert!(foresight(&twins, Options::paper()) > 1.15);
}

#[test]
fn pairs_that_are_clicked_nearly_always_do_not_pass_for_a_steeper_curve() {
    let (mut rng, lists) = (Rng::with_seed(11), 6000);
    let relevance: Vec<[f64; 5]> = (0..15).map(|_| [0; 5].map(|_| 0.95 * rng.f64())).collect();
    let (mut queries, mut items, mut clicks) = (Vec::new(), Vec::new(), Vec::new());
    for query in (0..15).cycle().take(lists) {
        let scores = relevance[query].map(|own| own + 0.8 * rng.f64());
        let order = (0..5).sorted_by(|&a, &b| scores[b].total_cmp(&scores[a]));
        for (own, k) in order.zip(1..) {
            items.push((query + own) as u64 % 9);
            clicks.push(u8::from(rng.f64() < relevance[query][own] / f64::from(k)));
        }
        queries.push(query as u64);
    }
    let offsets = (0..=lists as u32).map(|list| 5 * list).collect_vec();
    let [shown, positions] = [0, 1].map(|first| (first..first + 5).collect_vec().repeat(lists));
    let columns = with(Columns::new(&offsets, &offsets, &shown, &positions, &clicks), |c| {
        (c.queries, c.items) = (&queries, &items);
    });
    let model = rankope::fit(&Log::new(columns).unwrap(), None, &Options::default()).unwrap();
    model.curve().zip(1..).for_each(|(e, k)| near(e, 1.0 / f64::from(k), 0.05, k));
}
