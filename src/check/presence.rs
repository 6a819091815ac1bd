//! Which of the shown rows are in the log must not depend on the clicks.

use super::finding::Evidence;
use super::page::{POSITIONS, Tested, bin};
use super::sums::{Rows, surprise};
use crate::log::Impression;
use crate::runtime::arena::Arena;

/// A list's last slots are counted each by itself, and those above them together.
const OFFSETS: usize = 6;
/// Clicks pile up near the end of a list if they are surely so many times as common there, for the position, as higher up.
/// The last item of a page draws some extra looks, but not so many.
const PILED: f64 = 2.5;
const SURE: f64 = 8.0;

pub(super) struct Presence<'w> {
    /// By a list's length, and then by how far a slot is from its end.
    ends: &'w mut [[Rows; OFFSETS + 1]],
    /// By position: the lists that go on below it, those of them that have its row, and those that have a click there.
    gaps: &'w mut [[f64; 3]],
}

/// Pearson's χ² against one share for all. Each pair is a count, and what it is out of.
fn unevenness(pairs: impl Iterator<Item = [f64; 2]> + Clone) -> f64 {
    let [count, all] =
        pairs.clone().fold([0.0; 2], |sums, own| [sums[0] + own[0], sums[1] + own[1]]);
    let share = count / all;
    let term = |[count, all]: [f64; 2]| {
        (count - share * all) * (count - share * all) / (all * share * (1.0 - share))
    };
    pairs.filter(|own| own[1] > 0.0).map(term).sum()
}

impl<'w> Presence<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>) -> Self {
        Self { ends: arena.take(POSITIONS + 1), gaps: arena.take(POSITIONS - 1) }
    }

    pub(super) fn read(&mut self, tested: &Tested<'_>) {
        tested.lists().for_each(|list| self.add(tested, &list));
    }

    fn add(&mut self, tested: &Tested<'_>, list: &Impression<'_>) {
        let (len, last) = (list.shown.len(), list.positions.last().map_or(0, |&last| bin(last)));
        self.gaps[..last].iter_mut().for_each(|own| own[0] += 1.0);
        for (slot, (&position, &click)) in list.positions.iter().zip(list.clicks).enumerate() {
            if let Some([_, present, clicked]) = self.gaps[..last].get_mut(bin(position)) {
                (*present, *clicked) = (*present + 1.0, *clicked + f64::from(click));
            }
            if len < tested.log.dimensions().max_slots {
                self.ends[len.min(POSITIONS)][(len - 1 - slot).min(OFFSETS)]
                    .add(click.into(), tested.rate(position));
            }
        }
    }

    /// Where rows are missing by chance, every position keeps the same share of them. Where clicked rows are always kept,
    /// it is the share of the unclicked that is the same.
    pub(super) fn of_sampling(&self) -> Option<Evidence> {
        let of_all = || self.gaps.iter().map(|&[lists, present, _]| [present, lists]);
        let of_unclicked = || {
            self.gaps.iter().map(|&[lists, present, clicked]| [present - clicked, lists - clicked])
        };
        let [kept, all] = [0, 1].map(|at| of_unclicked().map(|own| own[at]).sum::<f64>());
        let (by_chance, by_click) = (unevenness(of_all()), unevenness(of_unclicked()));
        (kept < 0.95 * all && by_chance > (3.0 * by_click).max(by_click + 4.0 * SURE))
            .then_some(Evidence::Sampled { kept: kept / all })
    }

    /// A list that ends where the user stopped has its clicks near its end, however long it is.
    pub(super) fn of_ends(&self) -> Option<Evidence> {
        let lists = |own: &[Rows; OFFSETS + 1]| own[0].count;
        let all: f64 = self.ends[2..].iter().map(lists).sum();
        // A length that most lists have is that of a whole page, or of another surface.
        let lengths = || self.ends[2..].iter().filter(move |own| lists(own) <= 0.6 * all);
        let mut by_offset = [Rows::default(); OFFSETS + 1];
        for own in lengths() {
            let [clicks, due] = own.iter().fold([0.0, f64::MIN_POSITIVE], |sums, rows| {
                [sums[0] + rows.clicks, sums[1] + rows.due]
            });
            by_offset.iter_mut().zip(own).for_each(|(sum, rows)| {
                sum.add_share(rows.count, rows.clicks, rows.due * clicks / due)
            });
        }
        let is_varied = lengths().filter(|own| lists(own) >= 0.03 * all).count() >= 3
            || lists(&self.ends[POSITIONS]) > 0.2 * all;
        (0..OFFSETS).filter(|_| is_varied).find_map(|beyond| {
            let (near, mut higher) = (by_offset[beyond], Rows::default());
            by_offset[beyond + 1..]
                .iter()
                .for_each(|rows| higher.add_share(rows.count, rows.clicks, rows.due));
            let (share, times) = (
                PILED * near.due / (PILED * near.due + higher.due),
                near.clicks / near.due * higher.due / higher.clicks.max(1.0),
            );
            (surprise(near.clicks, higher.clicks, share) > SURE)
                .then_some(Evidence::PiledAtEnd { beyond, times })
        })
    }
}
