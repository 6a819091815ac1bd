//! What a pass over a log has learnt, which every later step needs.

use crate::args::ReadArgs;
use crate::catalogue::Catalogue;
use crate::columns::{Column, Columns, name_of};
use crate::error::{Error, escape};
use crate::meaning::Held;
use crate::origin::{Files, Origin};
use crate::rows::Footprint;
use crate::segments::Segments;
use crate::spellings::Spellings;
use crate::summary::{Notes, UsedColumn};

pub(crate) struct Context {
    pub args: ReadArgs,
    /// Those of the first file. The others have the same, perhaps in another order.
    pub columns: Columns,
    /// Under `--candidates all`. Complete after the first pass.
    pub catalogue: Option<Catalogue>,
    /// Per context feature and then per candidate feature.
    pub held: Vec<Held>,
    pub files: Files,
    pub notes: Notes,
    pub first_position: Option<u8>,
    pub segments: Segments,
    pub spellings: Spellings,
    /// The names of the outcomes. Until the first rows have settled them, those of all `y_` columns.
    pub outcomes: Vec<String>,
}

impl Context {
    pub fn footprint(&self) -> Footprint {
        Footprint::new(
            &self.columns,
            &self.held,
            self.catalogue.as_ref().map_or(0, Catalogue::len),
            self.args.memory.is_some(),
        )
    }

    /// Whether a list's rows take its positions in any order, since only what they earned counts.
    pub fn lacks_positions(&self) -> bool {
        self.args.earnings_only && self.columns.position.is_none()
    }

    /// Takes the `y_` columns of these indices as the outcomes.
    pub fn settle_outcomes(&mut self, chosen: &[usize]) {
        self.outcomes =
            chosen.iter().map(|&index| self.columns.outcomes[index].0.clone()).collect();
    }

    /// The columns that were used, and the names of the others.
    pub fn usage(&self) -> (Vec<UsedColumn>, Vec<String>) {
        let is_skipped = |own: &UsedColumn| {
            own.role.starts_with("y_")
                && !self.outcomes.iter().any(|name| own.role[2..] == escape(name, 48))
        };
        let (skipped, used): (Vec<_>, _) = self.columns.used.iter().cloned().partition(is_skipped);
        (
            used,
            self.columns
                .ignored
                .iter()
                .cloned()
                .chain(skipped.into_iter().map(|own| own.name))
                .collect(),
        )
    }

    /// An error about one cell of a role's column.
    #[cold]
    pub fn fault(
        &self,
        origin: Origin,
        column: &Option<Column>,
        cause: impl Into<String>,
    ) -> Error {
        self.files.fault(origin, name_of(column), cause)
    }
}
