//! Learns the encoding of a log's features from its first rows, whatever their order.

use crate::columns::{CONTEXT, Column};
use crate::context::Context;
use crate::encoding::{Encoding, Feature, NOT_A_NUMBER};
use crate::error::{Result, quote};
use crate::order::Order;
use crate::origin::Origin;
use crate::rows::Rows;
use crate::value::Value;

pub(crate) fn encoding(rows: &Rows, order: &Order, context: &mut Context) -> Result<Encoding> {
    let Context { columns, held, files, notes, spellings, .. } = context;
    let (mut encoding, mut held) = (Encoding::default(), held.iter());
    let mut learn = |column: &Column,
                     values: Vec<Value>,
                     cell: &dyn Fn(usize) -> (Value, Origin)| {
        let (len, held) = (values.len(), held.next().copied().unwrap_or_default());
        Feature::learn(&column.normal, &quote(&column.name), values, held, notes)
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
        encoding.context.push(learn(
            column,
            (0..runs.len()).map(|at| cell(at).0).collect(),
            &cell,
        )?);
    }
    for (index, column) in columns.features.iter().enumerate() {
        let cell =
            |at: usize| (rows.values(at)[columns.policies.len() + index], rows.entries[at].origin);
        let values =
            rows.values.chunks_exact(rows.width).map(|row| row[columns.policies.len() + index]);
        encoding.features.push(learn(column, values.collect(), &cell)?);
    }
    Ok(encoding)
}
