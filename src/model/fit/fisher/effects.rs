//! The effects of items, queries and pairs of the two: their priors, and how they are numbered.

use crate::math::{cholesky, elementary::exp, product, total};
use crate::model::layout::{Layout, Sizes};
use core::ops::Range;

#[derive(Clone, Copy)]
pub(super) enum Effect {
    Item,
    Slope,
    Query,
    Pair,
}

impl Effect {
    /// The negative log density of its prior at `value`, and the two derivatives of that.
    ///
    /// The exponential of an effect has a gamma prior, whose mode on this scale is its mean. Under a normal one, an
    /// item that was never shown would be taken for the median item, which earns less than the mean.
    pub(super) fn prior(self, variances: &Variances, value: f64) -> [f64; 3] {
        let shape = match self {
            Self::Slope => [0.5 * value * value, value, 1.0],
            _ => {
                let factor = exp(value);
                [factor - 1.0 - value, factor - 1.0, factor]
            }
        };
        shape.map(|own| own / variances[self as usize])
    }
}

/// By [`Effect`].
pub(super) type Variances = [f64; 4];

/// How many there are. The items come first, those with slopes before the rest; then queries; then pairs.
#[derive(Clone, Copy)]
pub(super) struct Effects {
    sloped: usize,
    /// The effects of an item that has slopes.
    block: usize,
    pub(super) items: usize,
    pub(super) queries: usize,
    pub(super) groups: usize,
}

impl Effects {
    pub(super) const NONE: Self = Self { sloped: 0, block: 1, items: 0, queries: 0, groups: 0 };

    pub(super) fn new(sizes: &Sizes) -> Self {
        let items = sizes.items - 1 - sizes.spare_items();
        let (sloped, groups) = ((sizes.rows - 1).min(items), sizes.groups.saturating_sub(1));
        let block = total([1, sizes.context_width]);
        Self { sloped, block, items, queries: sizes.queries, groups }
    }

    pub(super) fn of_items(&self) -> usize {
        total([product([self.sloped, self.block - 1]), self.items])
    }

    pub(super) fn len(&self) -> usize {
        total([self.of_items(), self.groups])
    }

    pub(super) fn queries(&self) -> Range<usize> {
        self.of_items()..self.of_items() + self.queries
    }

    pub(super) fn pairs(&self) -> Range<usize> {
        self.queries().end..self.len()
    }

    /// Those of an item by its number. Item 0 has none.
    #[inline(always)]
    pub(super) fn item(&self, item: usize) -> Range<usize> {
        match item.wrapping_sub(1) {
            own if own < self.sloped => own * self.block..(own + 1) * self.block,
            own if own < self.items => {
                self.sloped * (self.block - 1) + own..self.sloped * (self.block - 1) + own + 1
            }
            _ => 0..0,
        }
    }

    #[inline(always)]
    pub(super) fn group(&self, group: usize) -> Option<usize> {
        group.checked_sub(1).filter(|&own| own < self.groups).map(|own| self.of_items() + own)
    }

    pub(super) fn kind(&self, effect: usize) -> Effect {
        match effect {
            _ if effect < self.sloped * self.block && !effect.is_multiple_of(self.block) => {
                Effect::Slope
            }
            _ if effect < self.of_items() => Effect::Item,
            _ if effect < self.queries().end => Effect::Query,
            _ => Effect::Pair,
        }
    }

    /// Which of its item's effects one is: 0 for the bias, and then the slopes.
    #[inline(always)]
    pub(super) fn number(&self, effect: usize) -> Option<usize> {
        (effect < self.of_items())
            .then(|| if effect < self.sloped * self.block { effect % self.block } else { 0 })
    }

    /// Shows `visit` each effect and its parameter.
    pub(super) fn parameters(&self, layout: &Layout, visit: &mut dyn FnMut(usize, usize)) {
        for item in 1..=self.items {
            let slopes = layout.slopes + item * layout.stride..;
            let parameters = [layout.biases + item].into_iter().chain(slopes);
            self.item(item)
                .zip(parameters)
                .for_each(|(effect, parameter)| visit(effect, parameter));
        }
        (0..self.groups).for_each(|own| visit(self.of_items() + own, layout.groups + 1 + own));
    }

    /// Where the factor of an item's block starts.
    pub(super) fn factor(&self, item: usize) -> usize {
        let sloped = (item - 1).min(self.sloped);
        total([product([sloped, cholesky::row(self.block)]), item - 1 - sloped])
    }
}
