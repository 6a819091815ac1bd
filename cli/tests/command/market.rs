//! A small shop whose pages a test can spoil, with the true lift by enumeration.

use fastrand::Rng;
use serde_json::Value;

use crate::support::*;

pub const CANDIDATES: usize = 10;
pub const SLOTS: usize = 5;

#[derive(Clone)]
pub struct Page {
    pub items: Vec<usize>,
    relevance: Vec<f64>,
    pub text: Vec<f64>,
    pub logging: Vec<f64>,
    pub target: Vec<f64>,
    /// A uniform number for the page, and one for each candidate, by which a rule can pick.
    pub luck: f64,
    pub dice: Vec<f64>,
    pub shown: Vec<usize>,
    pub clicks: Vec<bool>,
}

/// The candidates by descending key.
pub fn sorted(key: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut all: Vec<_> = (0..CANDIDATES).collect();
    all.sort_by(|&a, &b| key(b).total_cmp(&key(a)));
    all
}

/// What stands between a ranker's scores and the page.
pub type Rule = fn(&Page, &[f64]) -> Vec<usize>;
pub const NO_RULE: Rule = |_, scores| sorted(|a| scores[a]);

impl Page {
    pub fn chance(&self, list: &[usize], slot: usize) -> f64 {
        self.relevance[list[slot]] / (1.0 + 0.5 * slot as f64)
    }

    fn value(&self, list: &[usize]) -> f64 {
        (0..SLOTS).map(|slot| self.chance(list, slot)).sum()
    }

    /// What a candidate with this price earned.
    pub fn earned(&self, a: usize, price: f64) -> f64 {
        let slot = self.shown.iter().position(|&own| own == a);
        if slot.is_some_and(|slot| self.clicks[slot]) { price } else { 0.0 }
    }

    /// Takes half of the target's error away, which makes its lift plain.
    pub fn improve_target(&mut self) {
        for (score, relevance) in self.target.iter_mut().zip(&self.relevance) {
            *score = 0.5 * (*score + (relevance / (1.0 - relevance)).ln());
        }
    }

    pub fn show(&mut self, list: &[usize], rng: &mut Rng) {
        self.shown = list[..SLOTS].into();
        self.clicks = (0..SLOTS).map(|slot| rng.f64() < self.chance(list, slot)).collect();
    }
}

/// Pages that the logger served under a rule, and the target's true lift under the same rule, as a share.
pub fn market(seed: u64, count: usize, rule: Rule) -> (Vec<Page>, f64) {
    let (rng, mut values) = (&mut Rng::with_seed(seed), [0.0; 2]);
    let page = |_| {
        let mut normals = || {
            (0..CANDIDATES)
                .map(|_| (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0)
                .collect::<Vec<_>>()
        };
        let [text, hidden, old, new] = [(); 4].map(|()| normals());
        let each = |of: &dyn Fn(usize) -> f64| (0..CANDIDATES).map(of).collect::<Vec<_>>();
        let logit = each(&|a| 0.7 * text[a] + 0.6 * hidden[a] - 2.0);
        let mut page = Page {
            items: rng.choose_multiple(0..300, CANDIDATES),
            relevance: each(&|a| 1.0 / (1.0 + (-logit[a]).exp())),
            logging: each(&|a| logit[a] + 0.7 * old[a]),
            target: each(&|a| logit[a] + 0.65 * old[a] + 0.3 * new[a]),
            text,
            luck: rng.f64(),
            dice: (0..CANDIDATES).map(|_| rng.f64()).collect(),
            shown: Vec::new(),
            clicks: Vec::new(),
        };
        let [logged, wanted] = [&page.logging, &page.target].map(|scores| rule(&page, scores));
        values = [values[0] + page.value(&logged), values[1] + page.value(&wanted)];
        page.show(&logged, rng);
        page
    };
    ((0..count).map(page).collect(), values[1] / values[0] - 1.0)
}

/// The log, with `more` columns, each after a comma, whose `cells` are by page and candidate.
pub fn written(
    pages: &[Page],
    more: &str,
    cells: impl Fn(usize, &Page, usize) -> String,
) -> String {
    let mut log =
        format!("impression,item,position,click,logging_score,target_score,f_text{more}\n");
    for (index, page) in pages.iter().enumerate() {
        for a in 0..CANDIDATES {
            let slot = page.shown.iter().position(|&own| own == a);
            let slot = slot
                .map_or(",".into(), |slot| format!("{},{}", slot + 1, u8::from(page.clicks[slot])));
            let (item, logging, target, text) =
                (page.items[a], page.logging[a], page.target[a], page.text[a]);
            log += &format!(
                "{index},{item},{slot},{logging:.6},{target:.6},{text:.4}{}\n",
                cells(index, page, a)
            );
        }
    }
    log
}

pub fn plainly(pages: &[Page]) -> String {
    written(pages, "", |_, _, _| String::new())
}

/// The result is trusted, and its lift over the control is within three standard errors of the truth, each under two points.
#[track_caller]
pub fn assert_holds(found: &Value, truth: f64) {
    let lift = &found["over_control"]["relative_lift"];
    let (value, std_error) = (number(&lift["value"]), number(&lift["std_error"]));
    assert!(
        (value - truth).abs() < 3.0 * std_error && std_error < 0.02,
        "{lift}, where {truth} is true"
    );
    assert_eq!(found["trusted"], true, "{}", found["warnings"]);
}

#[track_caller]
pub fn message<'a>(found: &'a Value, code: &str) -> &'a str {
    let mut all =
        ["warnings", "notes"].into_iter().flat_map(|list| found[list].as_array().unwrap());
    all.find(|own| own["code"] == code)
        .unwrap_or_else(|| panic!("no {code} in {}", found["warnings"]))["message"]
        .as_str()
        .unwrap()
}
