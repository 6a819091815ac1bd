//! What a log leaves to convention: the meaning of position 0, and of a shown row without a click.

use crate::context::Context;
use crate::error::Result;
use crate::rows::{Entry, Rows};
use crate::text::{NO_CLICK, NO_POSITION};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Positions {
    FromZero,
    /// Position 0 means "not shown".
    FromOne,
    /// No position was 0 in the rows that decided, so a later 0 has no known meaning.
    NeverZero,
}

pub(crate) const ASK: &str =
    "pass --first-position 0 if it is the top position, or --not-shown 0 if it means \"not shown\"";

impl Positions {
    /// The position from 1 of a row that was shown.
    #[inline]
    pub fn shown_at(self, written: i32) -> Option<u32> {
        let position = written + i32::from(self == Self::FromZero);
        (position > 0).then_some(position as u32)
    }

    /// The number of the top position, if that is known.
    pub fn first(self) -> Option<u8> {
        (self != Self::NeverZero).then_some((self == Self::FromOne).into())
    }

    /// `impressions` gives the rows of each. Without them, the meaning is not guessed.
    pub fn detect(
        rows: &Rows,
        impressions: Option<impl Iterator<Item = impl Iterator<Item = usize>> + Clone>,
        context: &mut Context,
    ) -> Result<Self> {
        let any = |position| rows.entries.iter().any(|entry| entry.position == position);
        let has_minus_one = any(-1);
        if has_minus_one {
            context
                .notes
                .remark("not-shown-mark", || "position -1 is read as \"not shown\"".into());
        }
        if let Some(first) = context.args.first_position {
            return Ok(if first == 0 { Self::FromZero } else { Self::FromOne });
        }
        let zeros = || rows.entries.iter().filter(|entry| entry.position == 0);
        let Some((first, impressions)) = zeros().next().zip(impressions) else {
            return Ok(Self::NeverZero);
        };
        let is_clicked = zeros().any(|entry| entry.click == 1);
        let is_shared = impressions.clone().any(|own| {
            let mut zeros = own.map(|row| rows.entries[row]).filter(|entry| entry.position == 0);
            // Each page may start at 0.
            zeros.next().is_some_and(|first| zeros.any(|entry| entry.page == first.page))
        });
        // Where clicks were left-joined, a row without one may well have been shown.
        let is_left_joined =
            rows.entries.iter().any(|entry| entry.position > 0 && entry.click == NO_CLICK);
        let has_other_mark = has_minus_one || any(NO_POSITION);
        let has_lists = rows.entries.len() > impressions.count();
        if !is_clicked
            && (is_shared && !has_other_mark
                || (!is_left_joined || is_shared) && zeros().all(|entry| entry.click == NO_CLICK))
        {
            context.notes.remark("not-shown-mark", || "position 0 is read as \"not shown\"".into());
            Ok(Self::FromOne)
        } else if is_clicked || !is_shared && (has_other_mark || !has_lists) {
            context.notes.remark("positions-from-zero", || {
                "positions start at 0; results count them from 1".into()
            });
            Ok(Self::FromZero)
        } else {
            let cause = format!("the log does not show what position 0 means; {ASK}");
            Err(context.fault(first.origin, &context.columns.position, cause))
        }
    }
}

/// Whether clicks were left-joined, so that a shown row without one had none: no shown row has a 0.
/// A whole log must have a 1 too, or the join matched nothing.
pub(crate) fn has_null_clicks(
    rows: &Rows,
    positions: Positions,
    is_part: bool,
    context: &mut Context,
) -> bool {
    let shown = || rows.entries.iter().filter(|entry| positions.shown_at(entry.position).is_some());
    let any = |click| shown().any(|entry: &Entry| entry.click == click);
    let holds = !any(0) && any(NO_CLICK) && (is_part || any(1));
    if holds {
        context.notes.remark("null-clicks", || {
            "the click column holds 1 or nothing, as a left join leaves it, so a shown row without a \
             click value counts as not clicked"
                .into()
        });
    }
    holds
}
