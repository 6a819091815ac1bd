//! What an accumulator knows by name: its rankers, its outcomes and its model's inputs.

use super::accumulator::Accumulator;
use super::annex::{Annex, watch::InputDrift};
use crate::estimator::Metric;
use crate::warning::Warning;
use core::fmt::{self, Display};

/// A message names so many inputs.
const MOST_NAMED: usize = 6;

struct Explained<'a>(Warning, Annex<'a>);

impl Display for Explained<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let drifted = self.1.inputs().filter(|own| own.drifted);
        match (self.0, drifted.clone().count()) {
            (Warning::InputDrift, count) => {
                drifted.take(MOST_NAMED).try_for_each(|own| write!(f, "{own}. "))?;
                if count > MOST_NAMED {
                    write!(f, "So it is with {} more. ", count - MOST_NAMED)?;
                }
                f.write_str(self.0.message())
            }
            (Warning::StaleModel | Warning::ModelMisfit, 1..) => {
                f.write_str("The clicks do not match the saved model, which the inputs under input-drift may explain. See to those first.")
            }
            _ => f.write_str(self.0.message()),
        }
    }
}

impl<B: AsRef<[u8]>> Accumulator<B> {
    fn annex(&self) -> Annex<'_> {
        self.open().map(|(header, all)| header.annex(all)).unwrap_or_default()
    }

    /// The logger's name among the [`names`](crate::Options::names) that it was made with. It may be empty.
    pub fn logger_name(&self) -> &str {
        self.annex().name(0)
    }

    /// The same for a target, counted from 0.
    pub fn target_name(&self, target: usize) -> &str {
        self.annex().name(target.saturating_add(1))
    }

    /// An outcome's name in the table that its model was fitted on. It may be empty.
    pub fn outcome_name(&self, outcome: usize) -> &str {
        self.annex().outcome_name(outcome)
    }

    /// How each input of a saved model compares with the log that it was fitted on. There are some only under the default
    /// model, or where the rankers have names.
    pub fn inputs(&self) -> impl Iterator<Item = InputDrift<'_>> {
        self.annex().inputs()
    }

    /// A warning's message, with the names of any inputs that it is about.
    pub fn explain(&self, warning: Warning) -> impl Display {
        Explained(warning, self.annex())
    }

    /// Its metric if it says, with no weights for a custom one. This is no part of the interface, and may change in any release.
    #[doc(hidden)]
    pub fn metric(&self) -> Option<Metric<'static>> {
        let (signature, named) = (
            self.annex().metric()?,
            [Metric::Clicks, Metric::Dcg, Metric::AnyClick, Metric::ReciprocalRank],
        );
        Some(
            named
                .into_iter()
                .find(|own| own.signature() == signature)
                .unwrap_or(Metric::Custom(&[])),
        )
    }
}
