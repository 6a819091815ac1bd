//! Whatever was known before the list was shown is independent of the logger's dice.
//!
//! Of two candidates that the logger scored alike, chance decides which stands higher, even under a
//! sort. So between neighbours in the logger's order, regress on the gap in their scores:
//!
//! ```text
//! z = the difference in their positions' click rates, less what the gap explains
//! γ = Σ z Δx / Σ z²               how far a click that is owed to the position moves the column
//! β = the slope of Δx on Δclick   how far any click goes with the column
//! ```
//!
//! An honest column has γ = 0, however large β is. One that holds the click has γ near β. One that
//! the logger or a business rule acted on has γ far above β. In an experiment only the control's lists count.

use super::finding::Evidence;
use super::page::{Page, Tested, columns};
use super::sums::Score;
use crate::log::{Dimensions, Impression};
use crate::math::random::{combine, scale};
use crate::math::{
    add_scaled, divide_zero_as_zero, order::descending, quantile, unit::prefetch_cell,
};
use crate::policy::pins::is_sorted;
use crate::runtime::arena::{Arena, Plain};

/// The pairs among so many of the logger's best are compared.
const RANKS: usize = 32;
/// The widest gap, in standard deviations of a request's scores.
const WIDEST: f64 = 1.0;
/// Gaps are counted in so many bands of equal width.
const BANDS: usize = 32;
/// The chance of a false alarm among all the columns.
const FALSE_ALARM: f64 = 1e-3;
/// The most words of the filter of pairs that were seen.
const MOST_WORDS: usize = 1 << 17;

/// Two neighbours in the logger's order: the rank of the first, and the gap.
#[derive(Clone, Copy, Default)]
struct Pair {
    rank: usize,
    upper: usize,
    lower: usize,
    gap: f64,
}

fn band(gap: f64) -> usize {
    ((gap / WIDEST * BANDS as f64) as usize).min(BANDS - 1)
}

/// A bit for each band that has far more gaps than chance gives it. By chance they thin out steadily as they widen. A heap
/// comes of scores that were set from their neighbours', as a pin just above the top is, and those were not scored alike.
fn heaps(bands: &[Trend; BANDS]) -> u32 {
    let count = |band: usize| bands[band].count + 1.0;
    let due = |band: usize| match band {
        0 => count(1) * (count(1) / count(2)).max(1.0),
        _ => (0..band).map(count).fold(f64::MAX, f64::min),
    };
    let is_heap = |band: usize| count(band) > 1.5 * due(band) + 4.0 * libm::sqrt(count(band));
    (0..BANDS).fold(0, |bits, band| bits | u32::from(is_heap(band)) << band)
}

/// A regression on the gap and its square, through 0: an honest difference vanishes with the gap.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Trend {
    count: f64,
    powers: [f64; 3],
    products: [f64; 2],
}

impl Plain for Trend {}

impl Trend {
    fn merge(mut self, other: &Self) -> Self {
        add_scaled(&mut self.powers, 1.0, &other.powers);
        add_scaled(&mut self.products, 1.0, &other.products);
        self
    }

    fn add(&mut self, gap: f64, y: f64) {
        let square = gap * gap;
        self.count += 1.0;
        self.powers = [
            self.powers[0] + square,
            self.powers[1] + square * gap,
            self.powers[2] + square * square,
        ];
        self.products = [self.products[0] + gap * y, self.products[1] + square * y];
    }

    fn slopes(&self) -> [f64; 2] {
        let ([a, b, c], [p, q]) = (self.powers, self.products);
        let (a, c) = (a * (1.0 + 1e-9), c * (1.0 + 1e-9));
        [c * p - b * q, a * q - b * p].map(|x| divide_zero_as_zero(x, a * c - b * b))
    }
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
struct PairSums {
    /// Σ z Δx, by impression.
    with_dice: Score,
    /// Σ (Δclick − Δrate) Δx.
    with_click: f64,
}

impl Plain for PairSums {}

pub(super) struct Pairs<'w> {
    sums: &'w mut [PairSums],
    order: &'w mut [u32],
    /// A pair that recurs counts once, since its columns recur with it.
    seen: &'w mut [u64],
    /// The share of the lists that are sorted by score.
    pub(super) sorted: f64,
    /// Whether tied scores fall by chance, and not by an order of the engine's.
    ties_count: bool,
    /// Σ (Δclick − Δrate) Δclick, Σ z² and Σ z² |Δrate|.
    totals: [f64; 3],
    columns: usize,
    /// Whether the scores leave anything to chance.
    is_testable: bool,
    /// By rank and by band of the gap; and by rank, a bit for each band in which the gaps heap up.
    trends: &'w mut [[Trend; BANDS]],
    heaps: [u32; RANKS],
    slopes: [[f64; 2]; RANKS],
    /// Those of the list at hand, with each one's bit in the filter, its z and its Δclick − Δrate.
    pairs: [Pair; RANKS],
    len: usize,
    bits: [usize; RANKS],
    dice: [f64; RANKS],
    luck: [f64; RANKS],
}

/// What the pairs say of one column, in its standard deviations within a request.
pub(super) struct Effects {
    /// γ, with its standard error, and β.
    pub(super) owed: f64,
    pub(super) std_error: f64,
    pub(super) any: f64,
    /// The typical difference between neighbours that the position makes.
    jump: f64,
    is_sure: bool,
}

impl Effects {
    /// `least` is the smallest effect that counts.
    pub(super) fn of_click(&self, least: f64) -> Option<Evidence> {
        let (owed, any) = (self.owed.abs(), self.any * self.owed.signum());
        (self.is_sure && owed >= least.max(0.3 * any) && owed - 2.0 * self.std_error <= 1.25 * any)
            .then_some(Evidence::CarriesClick { effect: self.owed, std_error: self.std_error })
    }

    /// It tells a leak only where nothing but the scores and chance made the order.
    pub(super) fn of_display(&self) -> Option<Evidence> {
        (self.owed.abs() > 8.0 * self.std_error && self.jump >= 0.3)
            .then_some(Evidence::JumpsWithPosition { jump: self.jump })
    }

    /// Whether the column surely does not hold the click.
    pub(super) fn is_clear(&self) -> bool {
        self.owed * self.any.signum() + 3.0 * self.std_error < 0.3 * self.any.abs()
    }
}

impl<'w> Pairs<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, d: &Dimensions) -> Self {
        Self {
            sums: arena.take(columns(d)),
            order: arena.take(d.max_candidates),
            seen: arena.take((d.candidates / 4 + 1).min(MOST_WORDS)),
            sorted: 0.0,
            ties_count: true,
            totals: [0.0; 3],
            columns: 0,
            is_testable: false,
            trends: arena.take(RANKS),
            heaps: [0; RANKS],
            slopes: Default::default(),
            pairs: Default::default(),
            len: 0,
            bits: [0; RANKS],
            dice: [0.0; RANKS],
            luck: [0.0; RANKS],
        }
    }

    /// Finds how many lists are sorted, and how many of their neighbours tie.
    pub(super) fn survey(&mut self, tested: &Tested<'_>) {
        let [mut lists, mut sorted, mut steps, mut ties] = [0.0; 4];
        for list in tested.lists().filter(|list| !tested.is_treated(list)) {
            let scores = tested.rankers.impression_scores(&list);
            let shown = || list.shown.iter().filter_map(|&a| scores.get(a as usize));
            if scores.is_empty() {
                continue;
            }
            lists += 1.0;
            sorted += f64::from(u8::from(is_sorted(&list, scores)));
            steps += list.shown.len() as f64;
            ties += shown().zip(shown().skip(1)).filter(|(a, b)| a == b).count() as f64;
        }
        self.sorted = divide_zero_as_zero(sorted, lists);
        (self.ties_count, self.columns) =
            (self.sorted < 0.5 || tested.rankers.logging.is_uniform(), tested.columns().count());
        // Coarse scores have no gaps near 0, and a sort leaves nothing else to chance.
        self.is_testable = self.ties_count || ties <= 0.1 * steps;
    }

    /// Finds the impression's pairs that are close, for [`Self::learn`] or [`Self::turn_to`]. Other work should come
    /// between, while the filter is fetched. The page holds the scores.
    pub(super) fn find(&mut self, tested: &Tested<'_>, page: &Page<'_>, list: &Impression<'_>) {
        let (raw, count) = (tested.rankers.impression_scores(list), list.candidates.len());
        self.len = 0;
        let is_uniform = || tested.rankers.logging.served_by(list.index).is_uniform();
        if !self.is_testable || tested.is_treated(list) || raw.is_empty() && !is_uniform() {
            return;
        }
        let (scores, kept) = (&page.scores[..count], count.min(RANKS + 1));
        descending(scores, kept, self.order);
        for (rank, two) in self.order[..kept].windows(2).enumerate() {
            let (upper, lower) = (two[0] as usize, two[1] as usize);
            let gap = scores[upper] - scores[lower];
            let is_wanted = page.positions[upper] + page.positions[lower] > 0 || self.sorted < 0.5;
            let is_chance =
                (gap > 0.0 || self.ties_count) && self.heaps[rank] >> band(gap) & 1 == 0;
            if !(gap <= WIDEST && is_chance && is_wanted) {
                continue;
            }
            (self.pairs[self.len], self.len) = (Pair { rank, upper, lower, gap }, self.len + 1);
        }
        let id = |a: usize| list.items.get(a).copied().or(raw.get(a).map(|score| score.to_bits()));
        for (bit, &Pair { rank, upper, lower, gap }) in
            self.bits.iter_mut().zip(&self.pairs[..self.len])
        {
            let names = [id(upper), id(lower)].map(|id| id.unwrap_or(list.index as u64));
            let key =
                combine(combine(names[0], names[1]), ((gap * 200.0) as u64) << 8 | rank as u64);
            *bit = scale(key, 64 * self.seen.len());
            prefetch_cell(self.seen, *bit / 64);
        }
    }

    /// Drops the pairs that were seen before.
    fn keep_new(&mut self) {
        // Under a shuffle the dice are new each time.
        if self.sorted < 0.5 {
            return;
        }
        for (at, &bit) in self.bits[..core::mem::take(&mut self.len)].iter().enumerate() {
            let (word, mask) = (&mut self.seen[bit / 64], 1 << (bit % 64));
            self.pairs[self.len] = self.pairs[at];
            self.len += usize::from(*word & mask == 0);
            *word |= mask;
        }
    }

    pub(super) fn learn(&mut self, page: &Page<'_>) {
        self.keep_new();
        for pair in &self.pairs[..self.len] {
            self.trends[pair.rank][band(pair.gap)]
                .add(pair.gap, page.rates[pair.upper] - page.rates[pair.lower]);
        }
    }

    pub(super) fn settle(&mut self) {
        self.seen.fill(0);
        for (rank, bands) in self.trends.iter().enumerate() {
            // Where the logger draws, its dice decide between any two scores.
            let heaps = if self.ties_count { 0 } else { heaps(bands) };
            let kept = bands.iter().enumerate().filter(|(band, _)| heaps >> band & 1 == 0);
            self.slopes[rank] = kept.map(|own| own.1).fold(Trend::default(), Trend::merge).slopes();
            self.heaps[rank] = heaps;
        }
    }

    pub(super) fn turn_to(&mut self, page: &Page<'_>) {
        self.keep_new();
        for (at, &Pair { rank, upper, lower, gap }) in self.pairs[..self.len].iter().enumerate() {
            let (rate, click) =
                (page.rates[upper] - page.rates[lower], page.clicks[upper] - page.clicks[lower]);
            let z = rate - gap * (self.slopes[rank][0] + gap * self.slopes[rank][1]);
            (self.dice[at], self.luck[at]) = (z, click - rate);
            let terms = [(click - rate) * click, z * z, z * z * rate.abs()];
            self.totals.iter_mut().zip(terms).for_each(|(total, term)| *total += term);
        }
    }

    /// The page holds the column, standardised, whose `slope` on the logger's scores is given.
    pub(super) fn count(
        &mut self,
        column: usize,
        page: &Page<'_>,
        list: &Impression<'_>,
        slope: f64,
    ) {
        let (values, mut with_dice, mut with_click) = (page.values(list), 0.0, 0.0);
        for ((pair, dice), luck) in self.pairs[..self.len].iter().zip(self.dice).zip(self.luck) {
            // Taking out what the scores predict leaves less for the trend to get wrong.
            let difference = values[pair.upper] - values[pair.lower] - slope * pair.gap;
            (with_dice, with_click) =
                (with_dice + dice * difference, with_click + luck * difference);
        }
        self.sums[column].with_dice.add(with_dice);
        self.sums[column].with_click += with_click;
    }

    /// None where too little was left to chance.
    pub(super) fn effects(&self, column: usize) -> Option<Effects> {
        let ([any_click, squares, weighted], PairSums { with_dice, with_click }) =
            (self.totals, self.sums[column]);
        (squares > 1e-3 && any_click > 0.0 && with_dice.squares > 0.0).then(|| Effects {
            owed: with_dice.sum / squares,
            std_error: libm::sqrt(with_dice.squares) / squares,
            any: with_click / any_click,
            jump: (with_dice.sum / squares * weighted / squares).abs(),
            is_sure: with_dice.z().abs() > -quantile::normal(FALSE_ALARM / self.columns as f64),
        })
    }
}
