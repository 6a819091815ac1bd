//! A file with the columns that its path gives it, as `day=3/part-0.parquet` gives `day`.

use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray};

use super::table::{Batches, Field, Format, Records, Table};
use crate::error::Result;
use crate::text::normalise;

pub(crate) struct Partitioned {
    inner: Box<dyn Table>,
    /// The file's own, and then one for each of `values`.
    fields: Vec<Field>,
    values: Vec<Option<String>>,
}

impl Partitioned {
    /// A column of the file overrules a partition of the same name.
    pub fn new(inner: Box<dyn Table>, partitions: &[(String, Option<String>)]) -> Self {
        let (mut fields, mut values) = (inner.fields().to_vec(), Vec::new());
        for (key, value) in partitions {
            if fields.iter().all(|field| normalise(&field.path) != normalise(key)) {
                fields.push(Field::plain(key));
                values.push(value.clone());
            }
        }
        Self { inner, fields, values }
    }
}

impl Table for Partitioned {
    fn format(&self) -> Format {
        self.inner.format()
    }

    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn read(&self, wanted: &[usize]) -> Result<Batches> {
        let first = self.inner.fields().len();
        let own: Vec<_> = wanted.iter().copied().filter(|&at| at < first).collect();
        let added = wanted.iter().enumerate().filter(|&(_, &at)| at >= first);
        let added: Vec<_> =
            added.map(|(place, &at)| (place, self.values[at - first].clone())).collect();
        let complete = move |mut records: Records| {
            for (place, value) in &added {
                let column = StringArray::from(vec![value.as_deref(); records.len]);
                records.columns.insert(*place, Arc::new(column) as ArrayRef);
            }
            records
        };
        Ok(Box::new(self.inner.read(&own)?.map(move |records| records.map(&complete))))
    }

    fn records(&self) -> Option<u64> {
        self.inner.records()
    }
}
