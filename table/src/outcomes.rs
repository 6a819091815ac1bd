//! Which `y_` columns are outcomes, and the checks of their amounts.

use crate::columns::Column;
use crate::context::Context;
use crate::conventions::Positions;
use crate::error::{escape, quote, quote_all};
use crate::order::Order;
use crate::rows::Rows;
use crate::value::Value;

/// The core takes no larger amount.
const LARGEST: f64 = 1e18;

/// An empty cell is 0. The error is its cause.
pub(crate) fn amount(value: Value, is_shown: bool) -> Result<f64, &'static str> {
    match value.as_number() {
        None if value.is_text() => Err("an amount is a number, and this is text"),
        None | Some(0.0) => Ok(0.0),
        Some(amount) if amount.abs() > LARGEST => Err("the amount is infinite, or beyond 1e18"),
        Some(amount) if is_shown => Ok(amount),
        Some(_) => Err(
            "the row has an amount, but was not shown; join the amounts on the impression and the item, and \
             leave out those that came from elsewhere",
        ),
    }
}

/// How often the rows of one kind have an amount.
#[derive(Clone, Copy, Default)]
struct Rate {
    rows: f64,
    amounts: f64,
}

impl Rate {
    fn add(&mut self, has_amount: bool) {
        (self.rows, self.amounts) =
            (self.rows + 1.0, self.amounts + f64::from(u8::from(has_amount)));
    }

    fn share(self) -> f64 {
        self.amounts / self.rows.max(1.0)
    }
}

/// Why the value at `index` of each row cannot be an outcome, and whether that should worry the user.
fn objection(
    rows: &Rows,
    order: &Order,
    positions: Positions,
    index: usize,
    context: &Context,
) -> Option<(String, bool)> {
    let value = |row: usize| rows.values(row)[index];
    let first = |test: &dyn Fn(usize) -> bool| {
        let origin = (0..rows.entries.len())
            .filter(|&row| test(row))
            .map(|row| rows.entries[row].origin)
            .min()?;
        Some(context.files.locate(origin))
    };
    if let Some(place) = first(&|row| value(row).is_text()) {
        return Some((format!("it holds text, at {place}"), false));
    }
    let has_amount = |row: usize| value(row).as_number().is_some_and(|amount| amount != 0.0);
    let is_shown = |row: usize| positions.shown_at(rows.entries[row].position).is_some();
    let (mut shown, mut unshown, mut copied) = (Rate::default(), Rate::default(), Rate::default());
    for impression in order.impressions() {
        for row in impression.rows(rows) {
            if is_shown(row) { &mut shown } else { &mut unshown }.add(has_amount(row));
        }
        let slots = || impression.rows(rows).filter(|&row| is_shown(row));
        if let Some(one) = slots().find(|&row| has_amount(row)).filter(|_| slots().nth(1).is_some())
        {
            copied.add(slots().all(|row| value(row) == value(one)));
        }
    }
    // A column that follows the clicks, or has few amounts that are equal, gives such lists by chance.
    let follows_clicks =
        (0..rows.entries.len()).all(|row| !has_amount(row) || rows.entries[row].click == 1);
    if copied.amounts >= 5.0 && copied.share() >= 0.9 && !follows_clicks {
        let cause = "it has one amount on every row of a list, which would count it many times; put it on the \
                     row of the item that earned it";
        return Some((cause.into(), shown.share() < 1.0));
    }
    let is_common = unshown.amounts >= 10.0 && unshown.share() >= 0.25 * shown.share();
    let place = first(&|row| has_amount(row) && !is_shown(row))?;
    (is_common || unshown.amounts >= 2.0 && unshown.share() > 0.5).then(|| {
        (format!("it has a value for candidates that were not shown, as a prediction would, from {place}"), false)
    })
}

/// The outcomes among the columns, by their index there. `wanted` are those of a saved model, which
/// serves all of them or none.
pub(crate) fn choose(
    rows: &Rows,
    order: &Order,
    positions: Positions,
    wanted: Option<&[String]>,
    is_part: bool,
    context: &mut Context,
) -> Vec<usize> {
    let all: Vec<(String, Column)> = context.columns.outcomes.clone();
    let (first, mut chosen) = (rows.width - all.len(), Vec::new());
    for (index, (name, column)) in all.iter().enumerate() {
        // A few impressions are no ground to drop what the model's whole log showed to be an outcome.
        let is_known = is_part && wanted.is_some_and(|wanted| wanted.contains(name));
        let found = (!is_known).then(|| objection(rows, order, positions, first + index, context));
        let Some((cause, is_warning)) = found.flatten() else {
            chosen.push(index);
            continue;
        };
        let told = format!("{}, since {cause}", quote(&column.name));
        match is_warning {
            true => context.notes.warning("list-amounts", || format!("not an outcome: {told}")),
            false => context.notes.list("outcomes-skipped", "not an outcome", &told),
        }
    }
    let Some(wanted) = wanted else { return chosen };
    let find = |name: &String| chosen.iter().copied().find(|&index| all[index].0 == *name);
    let served: Vec<_> = wanted.iter().map(find).collect::<Option<_>>().unwrap_or_default();
    let others: Vec<_> = chosen
        .iter()
        .filter(|index| !served.contains(index))
        .map(|&index| &all[index].1.name)
        .collect();
    if !others.is_empty() && !context.args.earnings_only {
        let known = match wanted {
            [] => "no outcome".into(),
            _ => format!("these outcomes together: {}", escape(&wanted.join(", "), 200)),
        };
        context.notes.remark("outcomes-unmodelled", || {
            format!(
                "{} is not evaluated, since the model knows {known}; fit one on a log that has it",
                quote_all(others)
            )
        });
    }
    served
}
