//! Solving for the effects while the shared weights stay.
//!
//! A pair's effect meets only its own query and item, so it is eliminated exactly. What is left of the
//! queries and the items is solved in turn. An item's bias and its slopes in the context are one block.

use super::effects::Effects;
use super::sums::PassSums;
use crate::math::cholesky;
use crate::model::fit::table::Table;
use crate::runtime::arena::Arena;

/// The turns that the items and the queries take in one solve. Stopping early can only shorten a step.
const TURNS: usize = 3;

/// A pair, and the effects that its slots also have.
pub(super) struct Pair {
    pub(super) effect: usize,
    pub(super) query: Option<usize>,
    pub(super) item: usize,
}

pub(super) struct Elimination<'w> {
    effects: Effects,
    /// Per group: its query's number and its item's.
    parents: &'w mut [[u32; 2]],
    /// Per group: the reciprocal of its curvature, for a query once its pairs are eliminated.
    inverses: &'w mut [f64],
    /// The Cholesky factors of the items' blocks, likewise.
    factors: &'w mut [f64],
}

#[inline(always)]
fn less<const W: usize>(to: &mut [f64; W], scale: f64, from: [f64; W]) {
    (0..W).for_each(|at| to[at] -= scale * from[at]);
}

impl<'w> Elimination<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, effects: Effects) -> Self {
        Self {
            effects,
            parents: arena.take(effects.groups),
            inverses: arena.take(effects.groups),
            factors: arena.take(effects.factor(effects.items.saturating_add(1))),
        }
    }

    /// Learns each pair's query and item. Only the pairs of this table have effects.
    pub(super) fn link(&mut self, table: &Table<'_>) {
        let [queries, pairs] = &table.groups;
        for slot in table
            .slots(&(0..table.lists))
            .filter(|&slot| pairs.get(slot).is_some_and(|&pair| pair > 0))
        {
            self.parents[pairs[slot] as usize - 1] = [queries[slot], table.item[slot]];
        }
    }

    #[inline(always)]
    pub(super) fn pairs(&self) -> impl Iterator<Item = Pair> {
        let (effects, parents) = (self.effects, &self.parents[self.effects.queries..]);
        effects.pairs().zip(parents).map(move |(effect, &[query, item])| Pair {
            effect,
            query: effects.group(query as usize),
            item: item as usize,
        })
    }

    /// An effect's variance while all the others stay.
    pub(super) fn variances(&self, visit: &mut dyn FnMut(usize, f64)) {
        let effects = &self.effects;
        for item in 1..=effects.items {
            for (at, effect) in effects.item(item).enumerate() {
                let pivot = self.factors[effects.factor(item) + cholesky::entry(at, at)];
                visit(effect, 1.0 / (pivot * pivot));
            }
        }
        (effects.of_items()..).zip(&*self.inverses).for_each(|(effect, &own)| visit(effect, own));
    }

    /// Readies it for [`Self::solve`], and says whether the curvature is positive.
    ///
    /// How a query and an item meet is known only where their pair has an effect. Elsewhere both count twice,
    /// which bounds the curvature from above, since 2 q i ≤ q² + i².
    #[must_use]
    pub(super) fn factor(&mut self, sums: &PassSums<'_>, precisions: &[f64]) -> bool {
        let (effects, first, unpaired) =
            (self.effects, self.effects.of_items(), sums.shape.unpaired());
        for item in 1..=effects.items {
            let (own, block) = (effects.item(item), &mut self.factors[effects.factor(item)..]);
            let bound = 1.0
                + sums.cross(own.start)[unpaired]
                    / sums.information(own.start).max(f64::MIN_POSITIVE);
            for (i, effect) in own.enumerate() {
                (0..=i)
                    .for_each(|j| block[cholesky::entry(i, j)] = bound * sums.with_item(effect, j));
                block[cholesky::entry(i, i)] += precisions[effect];
            }
        }
        for (effect, curvature) in (first..).zip(&mut *self.inverses) {
            *curvature =
                sums.information(effect) + sums.cross(effect)[unpaired] + precisions[effect];
        }
        let (curvatures, factors) =
            (core::mem::take(&mut self.inverses), core::mem::take(&mut self.factors));
        for Pair { effect, query, item } in self.pairs() {
            let (own, curvature) = (sums.information(effect), curvatures[effect - first]);
            query.into_iter().for_each(|query| curvatures[query - first] -= own * own / curvature);
            for (i, j) in (0..effects.item(item).len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                factors[effects.factor(item) + cholesky::entry(i, j)] -=
                    sums.with_item(effect, i) * sums.with_item(effect, j) / curvature;
            }
        }
        curvatures.iter_mut().for_each(|own| *own = 1.0 / *own);
        (self.inverses, self.factors) = (curvatures, factors);
        let mut items = 1..=effects.items;
        items.all(|item| {
            cholesky::factor(&mut self.factors[effects.factor(item)..], effects.item(item).len())
        })
    }

    #[inline(always)]
    fn solve_queries<const W: usize>(&self, x: &mut [[f64; W]]) {
        for (own, inverse) in x[self.effects.queries()].iter_mut().zip(&*self.inverses) {
            *own = own.map(|x| x * inverse);
        }
    }

    #[inline(always)]
    fn solve_items<const W: usize>(&self, x: &mut [[f64; W]]) {
        for item in 1..=self.effects.items {
            let (own, factor) =
                (&mut x[self.effects.item(item)], &self.factors[self.effects.factor(item)..]);
            for i in 0..own.len() {
                for j in 0..i {
                    let earlier = own[j];
                    less(&mut own[i], factor[cholesky::entry(i, j)], earlier);
                }
                let inverse = 1.0 / factor[cholesky::entry(i, i)];
                own[i] = own[i].map(|x| x * inverse);
            }
            for i in (0..own.len()).rev() {
                let inverse = 1.0 / factor[cholesky::entry(i, i)];
                let later = own[i].map(|x| x * inverse);
                own[i] = later;
                (0..i).for_each(|j| less(&mut own[j], factor[cholesky::entry(i, j)], later));
            }
        }
    }

    /// Takes from the items what the queries explain through the pairs, or else the other way round.
    #[inline(always)]
    fn meet<const W: usize>(&self, sums: &PassSums<'_>, x: &mut [[f64; W]], of_items: bool) {
        for Pair { effect, query, item } in self.pairs() {
            let Some(query) = query else { continue };
            let left =
                1.0 - sums.information(effect) * self.inverses[effect - self.effects.of_items()];
            for (number, item) in self.effects.item(item).enumerate() {
                let (to, from) = if of_items { (item, x[query]) } else { (query, x[item]) };
                less(&mut x[to], sums.with_item(effect, number) * left, from);
            }
        }
    }

    /// Multiplies `W` columns, which have a row for each effect, by the inverse of the effects' curvature.
    /// `scratch` is as large. The product is symmetric, since the turns start and end with the queries.
    #[inline(always)]
    pub(super) fn solve<const W: usize>(
        &self,
        sums: &PassSums<'_>,
        x: &mut [[f64; W]],
        scratch: &mut [[f64; W]],
    ) {
        let (effects, first) = (&self.effects, self.effects.of_items());
        for Pair { effect, query, item } in self.pairs() {
            let (inverse, own) = (self.inverses[effect - first], x[effect]);
            query
                .into_iter()
                .for_each(|query| less(&mut x[query], sums.information(effect) * inverse, own));
            for (number, to) in effects.item(item).enumerate() {
                less(&mut x[to], sums.with_item(effect, number) * inverse, own);
            }
        }
        let (queries, parents) = (effects.queries(), effects.queries().end);
        scratch[..parents].copy_from_slice(&x[..parents]);
        self.solve_queries(x);
        for _ in 0..if queries.is_empty() || first == 0 { 1 } else { TURNS } {
            x[..first].copy_from_slice(&scratch[..first]);
            self.meet(sums, x, true);
            self.solve_items(x);
            x[queries.clone()].copy_from_slice(&scratch[queries.clone()]);
            self.meet(sums, x, false);
            self.solve_queries(x);
        }
        for Pair { effect, query, item } in self.pairs() {
            let mut own = x[effect];
            query.into_iter().for_each(|query| less(&mut own, sums.information(effect), x[query]));
            for (number, from) in effects.item(item).enumerate() {
                less(&mut own, sums.with_item(effect, number), x[from]);
            }
            x[effect] = own.map(|x| x * self.inverses[effect - first]);
        }
    }
}
