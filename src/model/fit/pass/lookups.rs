//! The terms that a slot looks up, by its item, query, place and the clicks above it, and their
//! derivatives. They take a context that is too narrow to fill a vector along with them.

use super::chunk::{Chunk, Pass};
use crate::build::VECTORS;
use crate::math::lanes::{PAD, padded};
use crate::math::unit::prefetch_cell;
use crate::model::layout::{ANY_CLICK, DETAILED_POSITIONS, INTERCEPT, NARROW, POSITION, Term};

#[inline(always)]
pub(super) fn detailed(place: u16) -> usize {
    usize::from(place).min(DETAILED_POSITIONS - 1)
}

/// Compiles `work` for each width, where there is room for that.
#[inline(always)]
fn unrolled(width: usize, mut work: impl FnMut(usize)) {
    match width {
        0 if VECTORS => work(0),
        1 if VECTORS => work(1),
        2 if VECTORS => work(2),
        _ => work(if VECTORS { NARROW } else { width }),
    }
}

impl Pass<'_> {
    pub(super) fn narrow_width(&self) -> usize {
        if self.layout.stride < PAD { self.layout.stride } else { 0 }
    }

    #[inline(always)]
    fn narrow_context(&self, list: usize, width: usize) -> [f64; NARROW] {
        let row = &self.table.context[(self.lists.start + list) * width..][..width];
        core::array::from_fn(|column| row.get(column).map_or(0.0, |&x| x.into()))
    }

    /// Each slot's item, row and place.
    #[inline(always)]
    fn ids(&self) -> (&[u32], &[u32], &[u16]) {
        let (table, slots) = (self.table, || self.slots.clone());
        (&table.item[slots()], &table.row[slots()], &table.place[slots()])
    }

    /// Each slot's group of one kind, if the model has that kind.
    fn groups(&self, term: Term) -> &[u32] {
        let all = &self.table.groups[usize::from(term == Term::QueryItem)];
        if self.layout.range(term).is_empty() { &[] } else { &all[self.slots.clone()] }
    }

    /// Asks for a slot of the next chunk. There are too many columns for the processor to foresee.
    #[inline(always)]
    fn prefetch_ids(&self, at: usize) {
        let (table, slot) = (self.table, self.slots.end + at);
        prefetch_cell(table.item, slot);
        prefetch_cell(table.row, slot);
        prefetch_cell(table.groups[0], slot);
        prefetch_cell(self.noise, slot);
    }

    /// Starts the two logits of each slot.
    #[inline(never)]
    pub(super) fn look_up(&self, chunk: &mut Chunk<'_>) {
        let (layout, p, len) = (self.layout, self.parameters, self.slots.len());
        let [biases, slopes, by_place, shared] =
            [layout.biases, layout.slopes, layout.context(0), layout.shared].map(|at| &p[at..]);
        let ((items, rows, places), t) = (self.ids(), &p[POSITION..]);
        let (logits, thetas) = (&mut chunk.logit[..len], &mut chunk.theta[..len]);
        unrolled(
            self.narrow_width(),
            #[inline(always)]
            |width| {
                for (number, list) in self.each_list().enumerate() {
                    let x = self.narrow_context(number, width);
                    let add = |start: f64, rows: &[f64], row: usize| {
                        let own = rows[row * width..][..width].iter().zip(x);
                        own.fold(start, |sum, (p, x)| sum + p * x)
                    };
                    let common = add(p[INTERCEPT], shared, 0);
                    self.prefetch_ids(list.start);
                    // One loop for both would run out of registers.
                    let ids = items[list.clone()].iter().zip(&rows[list.clone()]);
                    for (z, (&item, &row)) in logits[list.clone()].iter_mut().zip(ids) {
                        *z = add(common + biases[item as usize], slopes, row as usize);
                    }
                    for (s, &place) in thetas[list.clone()].iter_mut().zip(&places[list]) {
                        *s = add(t[usize::from(place)], by_place, detailed(place));
                    }
                }
            },
        );
        let noise = self.noise.get(self.slots.clone()).unwrap_or_default();
        logits.iter_mut().zip(noise).for_each(|(z, &noise)| *z += f64::from(noise));
        for term in [Term::Query, Term::QueryItem] {
            let (groups, biases) = (self.groups(term), &p[layout.groups..]);
            logits.iter_mut().zip(groups).for_each(|(z, &group)| *z += biases[group as usize]);
        }
        chunk.logit[len..padded(len)].fill(0.0);
        chunk.theta[len..padded(len)].fill(0.0);
    }

    /// The way back through [`Self::look_up`], but for the intercept.
    #[inline(never)]
    pub(super) fn scatter(&self, chunk: &Chunk<'_>, out: &mut [f64], inform: bool) {
        let (layout, len, (items, rows, places)) = (self.layout, self.slots.len(), self.ids());
        let (by_logit, by_theta) = (&chunk.by_relevance[..len], &chunk.by_theta[..len]);
        let (dense, by_item) = out.split_at_mut(layout.slopes);
        let (slopes, biases) = by_item.split_at_mut(layout.biases - layout.slopes);
        let (t, by_place) = dense[POSITION..].split_at_mut(layout.context(0) - POSITION);
        let (by_place, shared) = by_place.split_at_mut(layout.shared - layout.context(0));
        unrolled(
            self.narrow_width(),
            #[inline(always)]
            |width| {
                for (number, list) in self.each_list().enumerate() {
                    let x = self.narrow_context(number, width);
                    let (x, mut common) = (if inform { x.map(|x| x * x) } else { x }, 0.0);
                    let add = |slope: f64, rows: &mut [f64], row: usize| {
                        let own = rows[row * width..][..width].iter_mut().zip(x);
                        own.for_each(|(sum, x)| *sum += slope * x);
                    };
                    let ids = items[list.clone()].iter().zip(&rows[list.clone()]);
                    for (&z, (&item, &row)) in by_logit[list.clone()].iter().zip(ids) {
                        common += z;
                        biases[item as usize] += z;
                        add(z, slopes, row as usize);
                    }
                    for (&s, &place) in by_theta[list.clone()].iter().zip(&places[list]) {
                        t[usize::from(place)] += s;
                        add(s, by_place, detailed(place));
                    }
                    add(common, shared, 0);
                }
            },
        );
        let biases = &mut out[layout.groups..];
        for (&group, z) in self.groups(Term::QueryItem).iter().zip(by_logit) {
            biases[group as usize] += z;
        }
        // A query's slots follow each other, and their sum need not go through memory.
        let (mut query, mut sum) = (0, 0.0);
        for (&group, z) in self.groups(Term::Query).iter().zip(by_logit) {
            if group != query {
                biases[query as usize] += sum;
                (query, sum) = (group, 0.0);
            }
            sum += z;
        }
        biases.get_mut(query as usize).into_iter().for_each(|bias| *bias += sum);
    }

    /// The slots that have a click above them, each with its three terms.
    #[inline(always)]
    fn after_clicks(&self) -> impl Iterator<Item = (usize, [usize; 3])> {
        let slots = if self.terms.has(Term::AnyClick) { self.slots.clone() } else { 0..0 };
        let all = self.table.distance[slots.clone()].iter().zip(&self.table.place[slots]);
        all.enumerate()
            .filter(|(_, (distance, _))| **distance > 0)
            .map(|(at, (&far, &place))| (at, self.layout.click_terms(place.into(), far.into())))
    }

    #[inline(never)]
    pub(super) fn shift_by_clicks(&self, chunk: &mut Chunk<'_>) {
        let (p, theta) = (self.parameters, &mut *chunk.theta);
        for (at, [any, far, pair]) in self.after_clicks() {
            theta[at] += p[any] + p[far] + p[pair];
        }
    }

    #[inline(never)]
    pub(super) fn follow_clicks(&self, chunk: &Chunk<'_>, out: &mut [f64]) {
        let mut any = 0.0;
        for (at, [_, far, pair]) in self.after_clicks() {
            let slope = chunk.by_theta[at];
            any += slope;
            out[far] += slope;
            out[pair] += slope;
        }
        out[ANY_CLICK] += any;
    }
}
