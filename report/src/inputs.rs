//! How a saved model's inputs compare with the log that it was fitted on. The fields are keys of the JSON.

use rankope::{InputDrift, InputKind};
use rankope_table::escape;
use serde::Serialize;

use crate::answer::Judged;

#[derive(Clone, Serialize)]
pub struct Input {
    pub name: String,
    pub kind: &'static str,
    pub found: f64,
    pub expected: Option<f64>,
    pub spread: Option<f64>,
    pub drifted: bool,
}

impl Input {
    /// Those that the first target's sums watched. In a sweep, the others' are the same.
    pub(crate) fn all(judged: &[Judged<'_>]) -> Vec<Self> {
        let of = |InputDrift { name, kind, found, expected, spread, drifted, .. }| Self {
            name: name.into(),
            kind: kind.name(),
            found,
            expected,
            spread,
            drifted,
        };
        judged[0].metric.sums.inputs().map(of).collect()
    }

    /// Its name, what is watched, what was found, what the model's log had, and a mark if it has drifted.
    pub fn cells(&self) -> [String; 5] {
        let share = |own: f64| format!("{:.1}%", 100.0 * own);
        let shares = || (share(self.found), self.expected.map(share).unwrap_or_default());
        let (what, (found, expected)) = match InputKind::from_name(self.kind) {
            Some(InputKind::Missing) => ("missing values", shares()),
            Some(InputKind::Category) => ("known categories", shares()),
            Some(InputKind::Id) => ("unseen ids", shares()),
            _ => (
                "mean, spread",
                (format!("{:+.2}, {:.2}", self.found, self.spread.unwrap_or(1.0)), "0, 1".into()),
            ),
        };
        [
            escape(&self.name, 80),
            what.into(),
            found,
            expected,
            if self.drifted { "drifted" } else { "" }.into(),
        ]
    }
}

pub const HEADINGS: [&str; 5] = ["Input", "Watched", "Found", "In the fit", ""];
