//! Learns the encoding of a log's features from its first rows, whatever their order.

use crate::columns::{CONTEXT, Column};
use crate::context::Context;
use crate::encoding::{Encoding, Feature, NOT_A_NUMBER};
use crate::error::{Result, quote};
use crate::order::Order;
use crate::origin::Origin;
use crate::rows::Rows;
use crate::span::{self, Span};
use crate::value::Value;

pub(crate) fn encoding(rows: &Rows, order: &Order, context: &mut Context) -> Result<Encoding> {
    let Context { columns, held, files, notes, spellings, .. } = context;
    let (mut encoding, mut held) = (Encoding::default(), held.iter());
    let mut learn = |column: &Column,
                     (span, len): (Option<Span>, usize),
                     cell: &dyn Fn(usize) -> (Value, Origin)| {
        let (values, held) =
            ((0..len).map(|at| cell(at).0), held.next().copied().unwrap_or_default());
        Feature::learn(&column.normal, &quote(&column.name), (span, values), held, notes)
            .map(|own| own.spelled(spellings))
            .ok_or_else(|| {
                let texts = (0..len).map(cell).filter(|(value, _)| value.among_numbers().is_text());
                files.fault(
                    texts.map(|(_, origin)| origin).min().unwrap_or_default(),
                    &column.name,
                    NOT_A_NUMBER,
                )
            })
    };
    let runs: Vec<_> = order.impressions().map(|impression| impression.first_run()).collect();
    for (index, column) in columns.context.iter().enumerate() {
        let cell = |at: usize| (rows.shared(runs[at])[CONTEXT + index], rows.origin(runs[at]));
        let values: Vec<_> = (0..runs.len()).map(|at| cell(at).0).collect();
        encoding.context.push(learn(
            column,
            (span::of_columns(&values, 1, 0..1)[0], runs.len()),
            &cell,
        )?);
    }
    let features = columns.policies.len()..columns.policies.len() + columns.features.len();
    let spans = span::of_columns(&rows.values, rows.width, features.clone());
    for ((index, column), span) in features.zip(&columns.features).zip(spans) {
        let cell = |at: usize| (rows.values(at)[index], rows.entries[at].origin);
        encoding.features.push(learn(column, (span, rows.entries.len()), &cell)?);
    }
    Ok(encoding)
}
