//! An outcome that belongs to a position or to the whole list, such as a reciprocal rank.
//!
//! Real amounts differ a little with the position and with a user's other clicks, so only a dependence that is nearly
//! total counts. A sale may well end a visit, so an amount that comes only with the last click passes.

use super::finding::Evidence;
use super::page::Tested;

/// Deeper positions share the cells of the last of these.
const POSITIONS: usize = 16;
/// The share of the variance that the cells may explain, among so many clicks at least.
const MOST_EXPLAINED: f64 = 0.8;
const FEWEST_CLICKS: f64 = 50.0;
/// Another click may multiply the mean amount by this much, and by more unless that is so many standard errors.
const MOST_TIMES: f64 = 10.0;
const SURPRISING: f64 = 6.0;

/// Some slots' count, and the sums of their amounts' sizes and squares.
#[derive(Clone, Copy, Default)]
struct Cell([f64; 3]);

impl Cell {
    fn and(self, other: &Self) -> Self {
        Self([0, 1, 2].map(|at| self.0[at] + other.0[at]))
    }

    /// The sum of the squares about their mean.
    fn scatter(self) -> f64 {
        let [count, sum, squares] = self.0;
        (squares - sum * sum / count.max(1.0)).max(0.0)
    }
}

/// By position, by whether there is a click above, and by whether there is one below.
type Cells = [[[Cell; 2]; 2]; POSITIONS];

fn follows_place(cells: &Cells) -> Option<Evidence> {
    let filled = || cells.as_flattened().as_flattened().iter().filter(|cell| cell.0[0] > 0.0);
    let (all, within) = (
        filled().fold(Cell::default(), Cell::and),
        filled().map(|cell| cell.scatter()).sum::<f64>(),
    );
    let freedom = all.0[0] - filled().count() as f64;
    let explained = 1.0 - (within / freedom) / (all.scatter() / (all.0[0] - 1.0));
    let varies = all.scatter() > 1e-9 * all.0[2];
    (freedom >= FEWEST_CLICKS && varies && explained > MOST_EXPLAINED)
        .then_some(Evidence::FollowsPlace { explained })
}

/// Compares the mean amounts with and without another click, position by position, as Mantel and Haenszel do.
fn follows_other_clicks(cells: &Cells, is_above: bool) -> Option<Evidence> {
    let ([mut without, mut with], mut variance) = ([0.0; 2], 0.0);
    for own in cells {
        let [none, some] = [0, 1].map(|has| {
            if is_above { own[has][0].and(&own[has][1]) } else { own[0][has].and(&own[1][has]) }
        });
        let all = none.and(&some);
        if none.0[0] > 0.0 && some.0[0] > 0.0 {
            without += none.0[1] * some.0[0] / all.0[0];
            with += some.0[1] * none.0[0] / all.0[0];
            variance += none.0[0] * some.0[0] / all.0[0] * all.scatter() / (all.0[0] - 1.0);
        }
    }
    let is_total = with > MOST_TIMES * without || is_above && without > MOST_TIMES * with;
    (is_total && (with - without).abs() > SURPRISING * libm::sqrt(variance))
        .then_some(Evidence::FollowsOtherClicks { is_above, is_larger: with > without })
}

pub(super) fn check(tested: &Tested<'_>, outcome: usize) -> Option<Evidence> {
    let mut by_click = [Cells::default(); 2];
    for list in tested.lists() {
        let [first, last] =
            [list.clicks.iter().position(|&y| y == 1), list.clicks.iter().rposition(|&y| y == 1)];
        for (slot, (&position, &click)) in list.positions.iter().zip(list.clicks).enumerate() {
            let [above, below] =
                [first.is_some_and(|at| at < slot), last.is_some_and(|at| at > slot)]
                    .map(usize::from);
            let cell = &mut by_click[usize::from(click)][(position as usize).min(POSITIONS) - 1]
                [above][below];
            let size = tested.log.amount(list.slots.start + slot, outcome).abs();
            *cell = cell.and(&Cell([1.0, size, size * size]));
        }
    }
    let mut others = by_click
        .iter()
        .flat_map(|cells| [true, false].map(|is_above| follows_other_clicks(cells, is_above)));
    follows_place(&by_click[1]).or_else(|| others.find_map(|found| found))
}
