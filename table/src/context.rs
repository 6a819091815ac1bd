//! What a pass over a log has learnt, which every later step needs.

use crate::args::ReadArgs;
use crate::catalogue::Catalogue;
use crate::columns::{Column, Columns, name_of};
use crate::error::Error;
use crate::meaning::Held;
use crate::origin::{Files, Origin};
use crate::rows::Footprint;
use crate::summary::Notes;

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
}

impl Context {
    pub fn footprint(&self) -> Footprint {
        Footprint::new(&self.columns, &self.held, self.catalogue.as_ref().map_or(0, Catalogue::len))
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
