//! From a request's named values to the inputs of a model that was fitted on a table.

use crate::error::{Result, boundary, rankope_error, rankope_status};
use crate::model::open;
use crate::pointers::{array_mut, check, output, text};
use core::ffi::c_char;
use rankope::Column;

/// One feature column of a model's table, from rankope_model_column(). It holds no pointer, and will never
/// grow. All zeros stand for a column that a model does not take, which it is no error to set.
#[repr(C)]
pub struct rankope_column {
    /// Flag: it describes the impression, and so is set in the log's `context`, and not in `features`.
    pub is_context: u32,
    /// The rest is the library's.
    pub private_sizes: [u32; 3],
    /// So is this.
    pub private_code: [u64; 36],
}

const _: () = assert!(
    size_of::<rankope_column>() == size_of::<Column>()
        && align_of::<rankope_column>() == align_of::<Column>()
);

/// The key that the command gives an id in UTF-8: of an item, a query, a user or a request. White space
/// around it is no part of it. Text outside ASCII must be in the composed Unicode form, NFC.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_key(
    id: *const c_char,
    id_len: usize,
    key: *mut u64,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let id = text(id, id_len, "id")?;
            output(key, "key")?.write(rankope::key(id));
            Ok(())
        })
    }
}

/// Looks up a feature column of the table that the command or Python fitted a model on. Do so once for each
/// model, since two may encode one column differently. `rankope describe` lists them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_model_column(
    model: *const u8,
    model_bytes: usize,
    name: *const c_char,
    name_len: usize,
    column: *mut rankope_column,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument. The two structs have one layout, without padding.
    unsafe {
        boundary(error, || {
            let found = open(model, model_bytes)?.column(text(name, name_len, "name")?)?;
            output(column.cast::<Column>(), "column")?.write(found);
            Ok(())
        })
    }
}

unsafe fn read<'a>(column: *const rankope_column) -> Result<&'a Column> {
    check(column, 1, "column")?;
    // SAFETY: it passed `check`, the two structs have one layout, and any bits are a `Column`.
    Ok(unsafe { &*column.cast() })
}

/// Sets a column's value in one `row` of `rows`, which is the log's `context` or `features` and has
/// `rows_len` numbers. NaN is a missing value, of any column. A date or a time is its seconds since 1970.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_column_set_number(
    column: *const rankope_column,
    rows: *mut f32,
    rows_len: usize,
    row: usize,
    number: f64,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            Ok(read(column)?.set_number(array_mut(rows, rows_len, "rows")?, row, number)?)
        })
    }
}

/// The same for a category, in UTF-8 as the log spelled it. One that the model does not know is no error.
/// Empty text is a missing value, and a plain decimal is that number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rankope_column_set_text(
    column: *const rankope_column,
    rows: *mut f32,
    rows_len: usize,
    row: usize,
    value: *const c_char,
    value_len: usize,
    error: *mut rankope_error,
) -> rankope_status {
    // SAFETY: the contract covers every argument.
    unsafe {
        boundary(error, || {
            let value = text(value, value_len, "value")?;
            Ok(read(column)?.set_text(array_mut(rows, rows_len, "rows")?, row, value)?)
        })
    }
}
