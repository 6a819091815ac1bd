//! Holds `tests/vectors/abi.*` to what the core computes. `make vectors` rewrites them, and
//! `tests/vectors/abi.md` says what they mean.

use rankope::{
    Accumulator, Columns, Dimensions, Estimator, Examination, Log, Model, Options, Policy, Rankers,
    Report, Result, Slots, VectorUnit,
};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::Path;

const TEMPERATURE: f64 = 0.75;
const EPSILON: f64 = 0.25;
const SCORES: [f64; 6] = [0.5, -1.25, 2.0, 0.5, 0.0, -3.0];
const FACTORS: [f64; 6] = [0.875, 0.5, 0.25, 1.0, 0.75, 0.625];
const POSITIONS: usize = 4;

/// By name: the C type of the elements, and the array.
type Inputs = BTreeMap<String, (&'static str, Value)>;
type Results = BTreeMap<&'static str, Vec<f64>>;

/// Knuth's 64-bit linear congruential generator.
struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: u32) -> u32 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as u32 % limit
    }

    /// In (0, 1]. Sixty-fourths are short in print, and the same number in every parser.
    fn share(&mut self) -> f64 {
        f64::from(self.below(64) + 1) / 64.0
    }
}

#[derive(Default)]
struct Table {
    candidate_offsets: Vec<u32>,
    slot_offsets: Vec<u32>,
    shown: Vec<u32>,
    positions: Vec<u32>,
    clicks: Vec<u8>,
    items: Vec<u64>,
    context: Vec<f32>,
    features: Vec<f32>,
    logging_scores: Vec<f64>,
    target_scores: Vec<f64>,
}

impl Table {
    /// Candidates and list lengths differ by impression, and some positions go unrecorded.
    fn ragged(dice: &mut Dice, impressions: u64) -> Result<Self> {
        let mut t = Self { candidate_offsets: vec![0], slot_offsets: vec![0], ..Self::default() };
        for key in 0..impressions {
            let (first, count, start) = (t.items.len(), 3 + dice.below(4), dice.below(8));
            let (context, mut relevance) = ([dice.share(), 100.0 * dice.share()], vec![]);
            t.context.extend(context.map(|x| x as f32));
            for item in (start..start + count).map(|item| item % 8) {
                let feature = dice.share();
                relevance.push((f64::from(item) / 8.0 + feature + context[0]) / 3.0);
                t.items.push(1000 + u64::from(item));
                t.features.push(feature as f32);
                t.logging_scores.push(2.0 * dice.share());
                t.target_scores.push(feature + dice.share());
            }
            let logging = plackett_luce(&t.logging_scores[first..]);
            let (depth, mut examination) = (count.min(2 + dice.below(3)) as usize, 1.0);
            for (position, a) in (1..).zip(draw(logging, count as usize, depth, key)?) {
                if position != 2 || dice.below(8) > 0 {
                    t.shown.push(a);
                    t.positions.push(position);
                    t.clicks.push((dice.share() <= examination * relevance[a as usize]).into());
                }
                examination *= 1.0 - relevance[a as usize] / 2.0;
            }
            t.candidate_offsets.push(t.items.len() as u32);
            t.slot_offsets.push(t.shown.len() as u32);
        }
        Ok(t)
    }

    /// Lends `call` one impression as a log of its own, or with `None` the whole log.
    fn with<T>(
        &self,
        only: Option<usize>,
        call: impl FnOnce(&Log, &Rankers) -> Result<T>,
    ) -> Result<T> {
        let (from, to) = only.map_or((0, self.slot_offsets.len() - 1), |i| (i, i + 1));
        let all = [&self.candidate_offsets, &self.slot_offsets];
        let [rows, slots] = all.map(|offsets| offsets[from] as usize..offsets[to] as usize);
        let own = all.map(|all| all[from..=to].iter().map(|o| o - all[from]).collect::<Vec<_>>());
        let [shown, positions] = [&self.shown, &self.positions].map(|all| &all[slots.clone()]);
        let mut c = Columns::new(&own[0], &own[1], shown, positions, &self.clicks[slots]);
        (c.items, c.features) = (&self.items[rows.clone()], &self.features[rows.clone()]);
        (c.context, c.context_width, c.feature_width) = (&self.context[2 * from..2 * to], 2, 1);
        let targets = [epsilon_greedy(&self.target_scores[rows.clone()])];
        call(&Log::new(c)?, &Rankers::new(plackett_luce(&self.logging_scores[rows]), &targets))
    }

    fn inputs(&self, prefix: &str) -> impl Iterator<Item = (String, (&'static str, Value))> {
        [
            ("candidate_offsets", "uint32_t", json!(self.candidate_offsets)),
            ("slot_offsets", "uint32_t", json!(self.slot_offsets)),
            ("shown", "uint32_t", json!(self.shown)),
            ("positions", "uint32_t", json!(self.positions)),
            ("clicks", "uint8_t", json!(self.clicks)),
            ("items", "uint64_t", json!(self.items)),
            ("context", "float", json!(self.context)),
            ("features", "float", json!(self.features)),
            ("logging_scores", "double", json!(self.logging_scores)),
            ("target_scores", "double", json!(self.target_scores)),
        ]
        .into_iter()
        .map(move |(name, kind, values)| (format!("{prefix}_{name}"), (kind, values)))
    }
}

fn plackett_luce(scores: &[f64]) -> Policy<'_> {
    Policy::PlackettLuce { scores, temperature: TEMPERATURE }
}

fn epsilon_greedy(scores: &[f64]) -> Policy<'_> {
    Policy::EpsilonGreedy { scores, epsilon: EPSILON }
}

fn workspace(policy: Policy, candidates: usize, positions: usize) -> Result<Vec<u64>> {
    Ok(vec![0; policy.workspace_size(candidates, positions)?.div_ceil(8)])
}

fn draw(policy: Policy, candidates: usize, positions: usize, key: u64) -> Result<Vec<u32>> {
    let (mut ranking, mut words) = (vec![0; positions], workspace(policy, candidates, positions)?);
    policy.draw_in(candidates, (1, key), &mut ranking, &mut [], words.as_mut_slice().into())?;
    Ok(ranking)
}

fn reach(policy: Policy, factors: &[f64], unit: VectorUnit) -> Result<Vec<f64>> {
    let count = SCORES.len();
    let (mut out, mut words) = (vec![0.0; count * POSITIONS], workspace(policy, count, POSITIONS)?);
    policy.reach_in(count, factors, &mut out, unit, words.as_mut_slice().into())?;
    Ok(out)
}

fn digest(report: &Report) -> Vec<f64> {
    let estimates = Estimator::ALL[..5].iter().map(|&one| report.estimate(one).unwrap());
    let rows = estimates.chain([report.logged, report.lift]);
    rows.flat_map(|e| [e.value, e.std_error, e.low, e.high]).collect()
}

fn on(unit: VectorUnit, mut options: Options<'_>) -> Options<'_> {
    options.runtime.vector_unit = unit;
    options
}

struct Cases {
    log: Table,
    stream: Table,
    slots: [Vec<f64>; 6],
    clicks: Vec<u8>,
}

impl Cases {
    fn fit(&self, unit: VectorUnit) -> Result<Model<Vec<u8>>> {
        let mut options = on(unit, Options::default());
        options.examination = Examination::Attention;
        self.log.with(None, |log, rankers| rankope::fit(log, Some(rankers), &options))
    }

    fn stream(&self, model: &Model<Vec<u8>>, unit: VectorUnit) -> Result<Report> {
        let (mut options, mut d) = (on(unit, Options::default()), Dimensions::default());
        (options.model, d.max_position) = (Some(model.view()), POSITIONS);
        let mut sums =
            self.stream.with(None, |_, rankers| Accumulator::new(&d, rankers, &options))?;
        for i in 0..self.stream.slot_offsets.len() - 1 {
            self.stream.with(Some(i), |log, rankers| sums.observe(log, rankers, &options))?;
        }
        sums.report(0)
    }

    fn results(&self, model: &Model<Vec<u8>>, unit: VectorUnit) -> Result<Results> {
        let [logging, target, e, mean_e, r, worth] = &self.slots;
        let mut slots = Slots::new(logging, target, e, mean_e, r, &self.clicks);
        (slots.worth, slots.clip) = (worth, Some(8.0));
        let mut weights = vec![0.0; self.clicks.len()];
        let s = slots.sum(&mut weights, unit)?;
        let sums = [s.weighted_clicks, s.residuals, s.weights, s.squared_weights, s.largest_weight];
        let evaluate = |options| {
            let options = on(unit, options);
            self.log.with(None, |log, rankers| rankope::evaluate(log, rankers, &options)?.report())
        };
        let drawn = draw(plackett_luce(&SCORES), SCORES.len(), POSITIONS, 2)?;
        Ok(Results::from([
            ("probabilities", reach(plackett_luce(&SCORES), &[], unit)?),
            ("reach_plackett_luce", reach(plackett_luce(&SCORES), &FACTORS, unit)?),
            ("reach_epsilon_greedy", reach(epsilon_greedy(&SCORES), &FACTORS, unit)?),
            ("draw", drawn.into_iter().map(f64::from).collect()),
            ("slot_sums", sums.into()),
            ("slot_weights", weights),
            ("default", digest(&evaluate(Options::default())?)),
            ("paper", digest(&evaluate(Options::paper())?)),
            ("curve", self.fit(unit)?.curve().collect()),
            ("streamed", digest(&self.stream(model, unit)?)),
        ]))
    }
}

fn generate() -> Result<(Inputs, [Results; 2])> {
    let dice = &mut Dice(1);
    let cases = Cases {
        log: Table::ragged(dice, 200)?,
        stream: Table::ragged(dice, 40)?,
        // No multiple of any vector's width.
        slots: std::array::from_fn(|_| (0..37).map(|_| dice.share()).collect()),
        clicks: (0..37).map(|_| dice.below(2) as u8).collect(),
    };
    let model = cases.fit(VectorUnit::Auto)?;
    let mut inputs: Inputs = cases.log.inputs("log").chain(cases.stream.inputs("stream")).collect();
    let names = ["logging", "target", "examination", "target_examination", "relevance", "worth"];
    for (name, values) in names.iter().zip(&cases.slots) {
        inputs.insert(format!("slots_{name}"), ("double", json!(values)));
    }
    inputs.insert("slots_clicks".into(), ("uint8_t", json!(cases.clicks)));
    inputs.insert("scores".into(), ("double", json!(SCORES)));
    inputs.insert("factors".into(), ("double", json!(FACTORS)));
    inputs.insert("model".into(), ("uint8_t", json!(model.as_bytes())));
    Ok((
        inputs,
        [cases.results(&model, VectorUnit::Auto)?, cases.results(&model, VectorUnit::Scalar)?],
    ))
}

fn as_json(inputs: &Inputs, results: &[Results; 2]) -> String {
    let object = |lines: Vec<String>| format!("{{\n{}\n}}", lines.join(",\n"));
    let inputs =
        object(inputs.iter().map(|(name, (_, all))| format!("  \"{name}\": {all}")).collect());
    let [vector, scalar] = results.each_ref().map(|results| {
        object(results.iter().map(|(name, all)| format!("  \"{name}\": {}", json!(all))).collect())
    });
    format!("{{\"inputs\": {inputs}, \"vector\": {vector}, \"scalar\": {scalar}}}\n")
}

fn as_c(inputs: &Inputs, [vector, scalar]: &[Results; 2]) -> String {
    let braces = |array: &Value| array.to_string().replace('[', "{").replace(']', "}");
    let mut text = String::from("// Generated by `make vectors`; abi.md says what these are.\n");
    text += "#ifndef RANKOPE_ABI_VECTORS_H\n#define RANKOPE_ABI_VECTORS_H\n#include <stdint.h>\n";
    for (name, (kind, values)) in inputs {
        text += &format!("static const {kind} abi_{name}[] = {};\n", braces(values));
    }
    for (name, values) in vector {
        let (len, both) = (values.len(), braces(&json!([values, scalar[name]])));
        text += &format!("static const double abi_expected_{name}[2][{len}] = {both};\n");
    }
    text + "#endif\n"
}

#[test]
fn the_committed_vectors_are_current() {
    let (inputs, results) = generate().unwrap();
    assert!(results.iter().flat_map(Results::values).flatten().all(|x| x.is_finite()));
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/vectors");
    for (name, text) in
        [("abi.json", as_json(&inputs, &results)), ("abi.h", as_c(&inputs, &results))]
    {
        if std::env::var_os("RANKOPE_WRITE_VECTORS").is_some() {
            std::fs::write(folder.join(name), &text).unwrap();
        }
        let committed = std::fs::read_to_string(folder.join(name)).unwrap();
        let changed = text.lines().zip(committed.lines()).find(|(new, old)| new != old);
        let line = changed.map_or("", |(new, _)| new);
        assert!(
            text == committed,
            "{name} differs at `{line:.60}`. If that is meant, run `make vectors`."
        );
    }
}
