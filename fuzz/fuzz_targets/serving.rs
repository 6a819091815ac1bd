//! The encoder on any label, tokens that are sound or changed, and merges of sums whose annexes are damaged.
#![no_main]

use rankope::{Accumulator, Log, Model, Options, Rankers, World};
use rankope_fuzz::dice::Dice;
use std::sync::LazyLock;

const LABEL: &str = r#"{"encoding":{"context":[{"column":"x_\u00e9","code":{"categories":[9221120237041090561,4607182418800017408]}}],
"features":[{"column":"f_a","code":"constant"}],"outcomes":["gmv"],"more":[{"column":"x_b","code":{"number":
{"offset":1.5,"scale":1e-3,"fill":0.0,"indicator":true}}}]}}"#;

fn world() -> World {
    let mut own = World::default();
    (own.items, own.positions, own.features) = (5, 3, 2);
    own
}

static MODELS: LazyLock<[Vec<u8>; 2]> = LazyLock::new(|| {
    [0, 1].map(|seed| {
        let (past, mut options) = (world().simulate(seed, 0, 200).unwrap(), Options::default());
        options.label = LABEL.as_bytes();
        rankope::fit(&Log::new(past.columns()).unwrap(), None, &options).unwrap().as_bytes().into()
    })
});

/// Changes a few bytes, among the `last` so many or else among the first 1,500.
fn spoil(dice: &mut Dice<'_>, bytes: &mut [u8], last: Option<usize>) {
    for _ in 0..dice.below(4) {
        let at = last.map_or_else(|| 0, |last| bytes.len() - last)
            + dice.below(last.unwrap_or(1500).min(bytes.len()));
        let (any, other) = (dice.below(256) as u8, bytes[dice.below(bytes.len())]);
        bytes[at] = dice.pick(&[any, other, b'"', b'\\', b']', b',', 0, 255]);
    }
}

fn encode(dice: &mut Dice<'_>, model: &Model<Vec<u8>>, text: &str) {
    for column in ["x_é", "f_a", "x_b", text].into_iter().filter_map(|name| model.column(name).ok())
    {
        let (mut rows, row) = (vec![0.0; dice.size(4).min(64)], dice.size(1));
        _ = column.set_number(&mut rows, row, dice.edge());
        _ = column.set_text(&mut rows, row, text);
        assert!(rows.iter().all(|own| own.is_finite()), "an input is not finite");
    }
}

fn serve(dice: &mut Dice<'_>, text: &str) -> Option<(Accumulator<Vec<u8>>, Vec<String>)> {
    let mut bytes = MODELS[dice.below(2)].clone();
    let room = LABEL.len().next_multiple_of(8);
    spoil(dice, &mut bytes, Some(room));
    let model = Model::reopen(bytes).ok()?;
    encode(dice, &model, text);
    let (live, cluster) =
        (world().simulate(2, dice.below(1000) as u64, 1).ok()?, [dice.below(1000) as u64]);
    let (mut columns, mut options, targets) = (live.columns(), Options::default(), [live.target()]);
    (columns.clicks, columns.clusters) = (&[0; 3], &cluster);
    (options.model, options.names) = (Some(model.view()), dice.pick(&["", "", "a,b", text]));
    let (log, rankers) = (Log::new(columns).ok()?, Rankers::new(live.logging(), &targets));
    let mut sums = Accumulator::new(&rankers.dimensions(&log), &rankers, &options).ok()?;
    let tokens = sums.serve(&log, &rankers, &options).expect("a sound impression is refused");
    Some((sums, tokens))
}

fn run(dice: &mut Dice<'_>, text: &str) -> Option<()> {
    let ((mut sums, tokens), (mut other, _)) = (serve(dice, text)?, serve(dice, text)?);
    let (before, mut changed) = (sums.seal().to_vec(), tokens[0].clone().into_bytes());
    spoil(dice, &mut changed, None);
    // The fuzzer learns other impressions' tokens from the comparisons that it sees, and those are sound.
    assert!(sums.click(text.chars().rev().collect::<String>()).is_err(), "any text is a token");
    if !tokens.iter().any(|own| own.as_bytes() == changed) {
        assert!(sums.click(&changed).is_err() && sums.seal() == before, "a damaged token counts");
    }
    sums.click(&tokens[1]).expect("a sound token is refused");
    let mut bytes = other.seal().to_vec();
    spoil(dice, &mut bytes, None);
    let (mut other, before) = (Accumulator::reopen(bytes).ok()?, sums.seal().to_vec());
    assert!(
        sums.merge(&other).is_ok() || sums.seal() == before,
        "a refused merge changes the sums"
    );
    _ = (
        other.click(&tokens[2]),
        other.earn(&tokens[2], dice.size(0), dice.edge()),
        other.merge(&sums),
    );
    for own in [&sums, &other] {
        _ = (own.report(0), own.write_prometheus(&[("a", text)], &mut String::new()));
        _ = own.explain(rankope::Warning::InputDrift).to_string();
    }
    None
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(40)..]);
    _ = rankope::key(&text);
    run(&mut Dice::new(bytes), text.rsplit('\u{fffd}').next().unwrap_or_default());
});
