//! Tokens against clicks that are observed at once, sums of several models, and the watch on a model's inputs.

use crate::support::{close, near, options, with};
use itertools::Itertools;
use rankope::{
    Accumulator, Columns, Dimensions, ErrorKind, Estimate, Estimator, Examination, Log, Measure,
    Metric, Model, Note, Options, Policy, Rankers, Shop, ShopLogger, ShopSimulation, Shopper,
    Warning,
};

type Sums = Accumulator<Vec<u8>>;

fn shop(logger: ShopLogger) -> Shop {
    with(Shop::default(), |own| {
        (own.items, own.candidates, own.positions, own.logger) = (300, 12, 5, logger)
    })
}

/// With its revenue as an outcome.
fn columns(made: &ShopSimulation) -> Columns<'_> {
    with(made.columns(), |c| (c.outcomes, c.outcome_width) = (made.revenue(), 1))
}

fn fit(past: &ShopSimulation) -> Model<Vec<u8>> {
    let log = Log::new(columns(past)).unwrap();
    rankope::fit(&log, Some(&Rankers::new(past.logging(), &[past.target()])), &Options::default())
        .unwrap()
}

fn observed(log: Columns<'_>, rankers: &Rankers<'_>, options: &Options<'_>) -> Sums {
    let log = Log::new(log).unwrap();
    with(Accumulator::new(&rankers.dimensions(&log), rankers, options).unwrap(), |sums| {
        sums.observe(&log, rankers, options).unwrap()
    })
}

/// A stream with two targets, revenue and two segments, whose impressions can be taken one by one.
struct Stream {
    made: ShopSimulation,
    other: Vec<f64>,
    segments: Vec<u8>,
    keys: Vec<u64>,
    has_arms: bool,
}

impl Stream {
    fn new(shop: &Shop, count: usize) -> Self {
        let made = shop.simulate(0, 100_000, count).unwrap();
        let other = made
            .logging_scores()
            .iter()
            .zip(made.target_scores())
            .map(|(one, other)| one + other)
            .collect();
        let (segments, keys) =
            ((0..count).map(|own| (own % 2) as u8).collect(), (0..count as u64).collect());
        Self { has_arms: shop.share > 0.0, made, other, segments, keys }
    }

    /// Lends some impressions, with their clicks and amounts if they `are_known`.
    fn lend<T>(
        &self,
        own: std::ops::Range<usize>,
        are_known: bool,
        call: impl FnOnce(&Log<'_>, &Rankers<'_>) -> T,
    ) -> T {
        let (all, rows, slots) =
            (self.made.columns(), 12 * own.start..12 * own.end, 5 * own.start..5 * own.end);
        let (offsets, none) = (
            [12, 5].map(|each| (0..=own.len() as u32).map(|i| each * i).collect_vec()),
            vec![0; slots.len()],
        );
        let clicks = if are_known { &all.clicks[slots.clone()] } else { &none };
        let mut c = Columns::new(
            &offsets[0],
            &offsets[1],
            &all.shown[slots.clone()],
            &all.positions[slots.clone()],
            clicks,
        );
        (c.context_width, c.feature_width) = (all.context_width, all.feature_width);
        c.context = &all.context[own.start * c.context_width..own.end * c.context_width];
        c.features = &all.features[rows.start * c.feature_width..rows.end * c.feature_width];
        (c.items, c.queries, c.clusters) =
            (&all.items[rows.clone()], &all.queries[own.clone()], &all.clusters[own.clone()]);
        (c.keys, c.segments, c.segment_width, c.segment_count) =
            (&self.keys[own.clone()], &self.segments[own.clone()], 1, 2);
        if are_known {
            (c.outcomes, c.outcome_width) = (&self.made.revenue()[slots], 1);
        }
        let targets = [self.made.target_scores(), &self.other]
            .map(|scores| Policy::greedy(&scores[rows.clone()]));
        let scores = &self.made.logging_scores()[rows];
        let logging = match self.made.logging() {
            Policy::PlackettLuce { temperature, .. } => {
                Policy::PlackettLuce { scores, temperature }
            }
            _ => Policy::greedy(scores),
        };
        let mut rankers = Rankers::new(logging, &targets);
        if self.has_arms {
            (rankers.arms, rankers.shares) = (&self.made.served()[own], &[0.3, 0.0]);
        }
        call(&Log::new(c).unwrap(), &rankers)
    }

    fn empty(&self, options: &Options<'_>) -> Sums {
        self.lend(0..1, true, |log, rankers| {
            Accumulator::new(&rankers.dimensions(log), rankers, options)
        })
        .unwrap()
    }

    fn serve(
        &self,
        sums: &mut Sums,
        index: usize,
        options: &Options<'_>,
    ) -> rankope::Result<Vec<String>> {
        self.lend(index..index + 1, false, |log, rankers| sums.serve(log, rankers, options))
    }
}

/// Every estimate that some sums give.
fn estimates(sums: &Sums) -> Vec<(String, Estimate)> {
    let mut all = vec![("difference".into(), sums.difference(1, 0).unwrap())];
    for target in 0..2 {
        let (report, outcome) = (sums.report(target).unwrap(), sums.outcome(target, 0).unwrap());
        let of_estimators =
            report.estimates().filter_map(|(own, result)| Some((own.to_string(), result.ok()?)));
        all.extend(
            of_estimators.chain([("logged".into(), report.logged), ("lift".into(), report.lift)]),
        );
        all.extend([
            ("revenue".into(), outcome.lift),
            ("segment".into(), sums.segment(target, 1).unwrap().unwrap().lift),
        ]);
        all.push(("position".into(), sums.position(target, 2).unwrap().logged));
        for measure in [Measure::Clicks, Measure::Outcome(0), Measure::Segment(0)] {
            let own = sums.over_control(target, measure).unwrap().unwrap();
            all.extend(
                [own.control, own.lift]
                    .into_iter()
                    .chain(own.measured)
                    .map(|own| (format!("{measure:?}"), own)),
            );
        }
    }
    all
}

#[test]
fn late_clicks_give_what_observing_them_at_once_gives() {
    let canary = with(shop(ShopLogger::Deterministic), |own| {
        (own.share, own.users) = (0.3, Shopper::Cascade)
    });
    for (shop, metric) in [
        (shop(ShopLogger::Deterministic), Metric::Clicks),
        (shop(ShopLogger::Softmax), Metric::Dcg),
        (canary, Metric::Clicks),
    ] {
        let model = fit(&with(shop, |own| own.share = 0.0).simulate(0, 0, 1500).unwrap());
        let stream = Stream::new(&shop, 2000);
        let options = options(|o| (o.model, o.metric) = (Some(model.view()), metric));
        let [mut wanted, mut served, mut late] = [(); 3].map(|()| stream.empty(&options));
        stream.lend(0..2000, true, |log, rankers| wanted.observe(log, rankers, &options)).unwrap();
        let tokens = (0..2000)
            .flat_map(|index| stream.serve(&mut served, index, &options).unwrap())
            .collect_vec();
        for ((token, &click), &revenue) in
            tokens.iter().zip(stream.made.columns().clicks).zip(stream.made.revenue()).rev()
        {
            if click == 1 {
                late.click(token).and_then(|()| late.earn(token, 0, revenue)).unwrap();
            }
        }
        served.merge(&late).unwrap();
        for ((name, found), (_, wanted)) in
            estimates(&served).into_iter().zip_eq(estimates(&wanted))
        {
            near(found.value, wanted.value, 0.02 * wanted.std_error, (shop.logger, &name));
            close(
                found.high - found.low,
                wanted.high - wanted.low,
                if name.contains("utcome") || name == "revenue" { 0.05 } else { 0.01 },
                (shop.logger, &name),
            );
        }
        let [found, wanted] = [&served, &wanted].map(|own| own.report(0).unwrap());
        assert_eq!(
            (found.clicks, found.warnings().collect_vec()),
            (wanted.clicks, wanted.warnings().collect_vec())
        );
        close(
            found.diagnostics.effective_clicks,
            wanted.diagnostics.effective_clicks,
            0.01,
            "effective clicks",
        );
        let by_position: f64 =
            (1..=5).map(|position| served.position(0, position).unwrap().value.value).sum();
        close(by_position, found.value.value, 1e-9, "the positions");
    }
}

#[test]
fn a_token_that_is_damaged_or_of_another_experiment_is_refused() {
    let shop = shop(ShopLogger::Deterministic);
    let (model, stream) = (fit(&shop.simulate(0, 0, 300).unwrap()), Stream::new(&shop, 2));
    let own = options(|o| (o.model, o.names) = (Some(model.view()), "live,a,b"));
    let mut sums = stream.empty(&own);
    let token = stream.serve(&mut sums, 0, &own).unwrap().remove(0).into_bytes();
    let before = sums.seal().to_vec();
    for (at, byte) in
        (0..token.len()).cartesian_product(0..=255).filter(|&(at, byte)| token[at] != byte)
    {
        assert!(sums.click(with(token.clone(), |own| own[at] = byte)).is_err(), "{at}: {byte}");
    }
    for wrong in (0..token.len())
        .map(|len| token[..len].to_vec())
        .chain([[&token[..], b"A"].concat(), token.repeat(9)])
    {
        assert_eq!(sums.click(wrong).unwrap_err().column(), "token");
    }
    assert!(sums.earn(&token, 1, 1.0).is_err() && sums.earn(&token, 0, f64::NAN).is_err());
    assert!(stream.lend(0..2, false, |log, rankers| sums.serve(log, rankers, &own)).is_err());
    assert_eq!(
        stream.serve(&mut sums, 0, &with(own, |o| o.names = "live,a,c")).unwrap_err().column(),
        "names"
    );
    assert_eq!(sums.seal(), before);
    for other in [
        with(own, |o| o.names = "live,b,a"),
        with(own, |o| o.seed = 1),
        with(own, |o| o.metric = Metric::Dcg),
    ] {
        assert_eq!(stream.empty(&other).click(&token).unwrap_err().kind(), ErrorKind::Format);
    }
    let allocations = allocation_counter::measure(|| sums.click(&token).unwrap());
    assert_eq!((allocations.count_total, sums.clicks()), (0, 1));
}

#[test]
fn an_accumulator_with_clusters_is_small_at_any_depth() {
    let model = fit(&shop(ShopLogger::Deterministic).simulate(0, 0, 300).unwrap());
    for depth in [1, 10, 48, 128, 1000] {
        let sizes = with(Dimensions::default(), |d| {
            (d.targets, d.treatments, d.max_position, d.clustered) = (1, 1, depth, true)
        });
        let bytes =
            rankope::accumulator_size(&sizes, &options(|o| o.model = Some(model.view()))).unwrap();
        assert!(bytes < 100_000, "{bytes} at {depth}");
    }
}

/// Each day's sums under the model of the day before, and the true lift over all those days.
fn nights(shop: &Shop, seed: u64, days: u64, count: usize) -> (Vec<Sums>, f64) {
    let all =
        (0..=days).map(|day| shop.simulate(seed, day * count as u64, count).unwrap()).collect_vec();
    let sums = all.iter().tuple_windows().map(|(past, day)| {
        let model = fit(past);
        observed(
            columns(day),
            &Rankers::new(day.logging(), &[day.target()]),
            &options(|o| o.model = Some(model.view())),
        )
    });
    let truths =
        all[1..].iter().map(|day| day.truth()).map(|own| own.logged + own.lift - own.control);
    (sums.collect(), truths.sum::<f64>() / days as f64)
}

fn merged(all: &[&Sums]) -> Sums {
    with(all[0].clone(), |total| all[1..].iter().for_each(|own| total.merge(own).unwrap()))
}

#[test]
fn the_standard_errors_of_different_models_add() {
    let (days, _) = nights(&shop(ShopLogger::Softmax), 0, 3, 1500);
    let of = |sums: &Sums| sums.over_control(0, Measure::Clicks).unwrap().unwrap();
    let mean = |part: &dyn Fn(&Sums) -> f64| days.iter().map(part).sum::<f64>() / 3.0;
    let [a, b, c] = [0, 1, 2].map(|day| &days[day]);
    for mut total in [merged(&[a, b, c]), merged(&[c, &merged(&[b, a])])] {
        close(of(&total).lift.value, mean(&|own| of(own).lift.value), 1e-9, "the lift");
        close(of(&total).uncertainty.fit, mean(&|own| of(own).uncertainty.fit), 1e-9, "the fit");
        close(
            of(&total).uncertainty.model,
            mean(&|own| of(own).uncertainty.model),
            1e-9,
            "the form",
        );
        assert!(total.report(0).unwrap().notes().contains(&Note::SeveralModels));
        let plain = of(&total).lift;
        total.set_intervals(0.95, true).unwrap();
        assert!(of(&Accumulator::load(total.seal().to_vec()).unwrap()).lift.low < plain.low);
        total.set_intervals(0.8, false).unwrap();
        assert!(of(&total).lift.low > plain.low);
    }
    assert!(!merged(&[a, a]).report(0).unwrap().notes().contains(&Note::SeveralModels));
}

#[test]
fn over_four_nights_the_merged_interval_holds() {
    let is_held = |&seed: &u64| {
        let logger = [ShopLogger::Deterministic, ShopLogger::Softmax][seed as usize % 2];
        let (days, truth) = nights(
            &with(shop(logger), |own| own.users = Shopper::ALL[seed as usize % Shopper::ALL.len()]),
            seed,
            4,
            2000,
        );
        let lift = merged(&days.iter().collect_vec())
            .over_control(0, Measure::Clicks)
            .unwrap()
            .unwrap()
            .lift;
        (lift.low..lift.high).contains(&truth)
    };
    let held = (0..44).filter(is_held).count();
    println!("it held in {held} of 44");
    assert!(held >= 41, "{held}");
}

#[test]
fn a_refusal_to_merge_says_what_differs() {
    let day = shop(ShopLogger::Deterministic).simulate(0, 0, 300).unwrap();
    let (model, log) = (fit(&day), Log::new(columns(&day)).unwrap());
    let simpler =
        rankope::fit(&log, None, &options(|o| o.examination = Examination::Attention)).unwrap();
    let own = options(|o| (o.model, o.names) = (Some(model.view()), "live,shadow"));
    let sums = |options: Options<'_>, target| {
        observed(columns(&day), &Rankers::new(day.logging(), &[target]), &options)
    };
    let mut total = sums(own, day.target());
    let changed = |change: fn(&mut Options<'_>)| sums(with(own, change), day.target());
    for (other, cause) in [
        (changed(|o| o.names = "live,rival"), "names, index 1"),
        (changed(|o| o.names = ""), "names, index 0"),
        (changed(|o| o.metric = Metric::Dcg), "metrics"),
        (changed(|o| o.seed = 3), "seed"),
        (changed(|o| o.clip = Some(2.0)), "clip"),
        (changed(|o| o.estimators = rankope::Estimators::of(&[Estimator::EdDr])), "estimators"),
        (
            sums(own, Policy::EpsilonGreedy { scores: day.target_scores(), epsilon: 0.1 }),
            "a target",
        ),
        (sums(with(own, |o| o.model = Some(simpler.view())), day.target()), "simpler"),
    ] {
        let refusal = total.merge(&other).unwrap_err();
        assert!(
            refusal.kind() == ErrorKind::Mismatch && refusal.to_string().contains(cause),
            "{refusal}"
        );
    }
    total.merge(&changed(|o| (o.confidence, o.anytime) = (0.8, true))).unwrap();
    let report = total.report(0).unwrap();
    assert_eq!((report.impressions, report.confidence, report.anytime), (600, 0.95, true));
}

#[test]
fn an_input_without_a_name_drifts_under_its_place() {
    let shop = shop(ShopLogger::Softmax);
    let (model, day) =
        (fit(&shop.simulate(0, 0, 2000).unwrap()), shop.simulate(0, 2000, 1000).unwrap());
    let drifted = |log: Columns<'_>| {
        let sums = observed(
            log,
            &Rankers::new(day.logging(), &[day.target()]),
            &options(|o| o.model = Some(model.view())),
        );
        let names =
            sums.inputs().filter(|own| own.drifted).map(|own| own.name.to_string()).collect_vec();
        assert_eq!(
            sums.report(0).unwrap().warnings().contains(&Warning::InputDrift),
            !names.is_empty()
        );
        names
    };
    assert_eq!(drifted(columns(&day)), [""; 0]);
    let (all, width) = (columns(&day), columns(&day).feature_width);
    let cents = all
        .features
        .iter()
        .enumerate()
        .map(|(at, x)| if at % width == 1 { 100.0 * x } else { *x })
        .collect_vec();
    assert_eq!(drifted(with(all, |c| c.features = &cents)), ["features[1]"]);
}

pub fn with_hashed_ids() -> rankope::Report {
    let day = shop(ShopLogger::Deterministic).simulate(0, 0, 300).unwrap();
    let (model, hashed) = (
        fit(&day),
        day.columns().items.iter().map(|own| rankope::key(&format!("sku-{own}"))).collect_vec(),
    );
    let log = with(columns(&day), |c| c.items = &hashed);
    observed(
        log,
        &Rankers::new(day.logging(), &[day.target()]),
        &options(|o| o.model = Some(model.view())),
    )
    .report(0)
    .unwrap()
}

#[test]
fn prometheus_text_has_the_lift_and_escapes_its_labels() {
    let day = shop(ShopLogger::Deterministic).simulate(0, 0, 300).unwrap();
    let model = fit(&day);
    let own = options(|o| (o.model, o.names) = (Some(model.view()), r#"live,a"\b"#));
    let (sums, mut text) = (
        observed(columns(&day), &Rankers::new(day.logging(), &[day.target()]), &own),
        String::new(),
    );
    sums.write_prometheus(&[("host", "x\"} 1\nevil{é=\"")], &mut text).unwrap();
    let low = sums.report(0).unwrap().relative_lift.unwrap().low;
    let labels =
        r#"host="x\"} 1\nevil{é=\"",target="a\"\\b",measure="clicks",over="control",bound="low""#;
    assert!(text.lines().contains(&&*format!("rankope_lift_ratio{{{labels}}} {low:?}")), "{text}");
    let family = |line: &str| {
        line.trim_start_matches("# HELP ")
            .trim_start_matches("# TYPE ")
            .split([' ', '{'])
            .next()
            .unwrap()
            .to_string()
    };
    assert!(
        text.lines().map(family).dedup().all_unique()
            && text.lines().map(family).all(|own| own.starts_with("rankope_"))
    );
    for name in ["", "1a", "a-b", "__a", "target", "é"] {
        assert_eq!(sums.write_prometheus(&[(name, "")], &mut text).unwrap_err().column(), "labels");
    }
}
