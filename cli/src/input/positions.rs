//! What position 0 means: the top of the list, or "not shown".

use super::cell::{NO_CLICK, NO_POSITION};
use super::columns::name_of;
use super::error::Result;
use super::order::Order;
use super::rows::Rows;
use super::scan::Scanner;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Positions {
    FromZero,
    /// Position 0 means "not shown".
    FromOne,
    /// No position was 0 in the rows that decided, so a later 0 has no known meaning.
    NeverZero,
}

pub(super) const ASK: &str =
    "pass --first-position 0 if it is the top position, or --not-shown 0 if it means \"not shown\"";

impl Positions {
    /// The position from 1 of a row that was shown.
    #[inline]
    pub fn shown_at(self, written: i32) -> Option<u32> {
        let position = written + i32::from(self == Self::FromZero);
        (position > 0).then_some(position as u32)
    }

    pub fn detect(rows: &Rows, order: &Order, scanner: &mut Scanner) -> Result<Self> {
        let any = |position| rows.entries.iter().any(|entry| entry.position == position);
        let has_minus_one = any(-1);
        if has_minus_one {
            scanner
                .notes
                .remark("not-shown-mark", || "position -1 is read as \"not shown\"".into());
        }
        if let Some(first) = scanner.args.first_position {
            return Ok(if first == 0 { Self::FromZero } else { Self::FromOne });
        }
        let zeros = || rows.entries.iter().filter(|entry| entry.position == 0);
        let Some(first) = zeros().next() else { return Ok(Self::NeverZero) };
        let is_clicked = zeros().any(|entry| entry.click == 1);
        let is_shared = order.impressions().any(|impression| {
            impression.rows(rows).filter(|&row| rows.entries[row].position == 0).nth(1).is_some()
        });
        let has_other_mark = has_minus_one || any(NO_POSITION);
        let has_lists = rows.entries.len() > order.impressions().count();
        if !is_clicked
            && (is_shared && !has_other_mark || zeros().all(|entry| entry.click == NO_CLICK))
        {
            scanner.notes.remark("not-shown-mark", || "position 0 is read as \"not shown\"".into());
            Ok(Self::FromOne)
        } else if is_clicked || !is_shared && (has_other_mark || !has_lists) {
            scanner.notes.remark("positions-from-zero", || {
                "positions start at 0; results count them from 1".into()
            });
            Ok(Self::FromZero)
        } else {
            let cause = format!("the log does not show what position 0 means; {ASK}");
            Err(scanner.files.fault(first.origin, name_of(&scanner.columns.position), cause))
        }
    }
}
