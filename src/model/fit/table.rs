//! The shown lists, copied into the form that a pass of the fit reads.

use crate::log::{Dimensions, Impression};
use crate::math::{index::Index, index::extend, lanes::PAD, product, total, words::Real};
use crate::model::chain::next_distance;
use crate::model::departures::{UNSEEN, Usual};
use crate::model::inputs::{Encoder, Inputs, group_key, standardise};
use crate::model::layout::Layout;
use crate::model::{predictor::Directory, rivals::sides};
use crate::policy::Rankers;
use crate::runtime::arena::Arena;
use core::ops::Range;

/// The lists that were shown, and beside them the [`Usual`] ones, where the logger explores or has arms.
pub(crate) struct Tables<'w> {
    pub(super) tables: [Table<'w>; 2],
    /// How many usual lists follow each other for one that was shown.
    pub(super) arms: usize,
}

impl<'w> Tables<'w> {
    pub(crate) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        counted: bool,
        arms: usize,
    ) -> Self {
        let [impressions, slots] = [d.impressions, d.slots].map(|count| product([count, arms]));
        let shown = Table { usual: arena.take(slots), ..Table::carve(arena, d, layout, counted) };
        let usual = Table::carve(arena, &Dimensions { impressions, slots, ..*d }, layout, arms > 1);
        Self { tables: [shown, usual], arms }
    }

    #[inline(always)]
    pub(crate) fn shown(&self) -> &Table<'w> {
        &self.tables[0]
    }

    /// Where there are several arms, a slot's count is the share of its own.
    pub(super) fn usual(&self) -> &Table<'w> {
        &self.tables[1]
    }

    /// Appends an impression. A sample weight is multiplied by `weight_scale`.
    pub(super) fn push<T: Real>(
        &mut self,
        model: (&Layout, &Encoder<'_, T>, &impl Directory),
        (rankers, impression): (Option<&Rankers<'_>>, &Impression<'_>),
        (inputs, usual): (&mut Inputs<'_>, &mut Usual<'_>),
        weight_scale: f64,
    ) {
        let [shown, of_arms] = &mut self.tables;
        let arms = if self.arms > 0 { usual.read(rankers, impression) } else { &[] };
        inputs.read_some(rankers, impression, |keep| {
            [impression.shown, arms].into_iter().for_each(keep);
            true
        });
        inputs.encode(model.1, impression);
        let slots = shown.push(model, impression, inputs);
        shown
            .count
            .get_mut(slots.clone())
            .unwrap_or_default()
            .fill(weight_scale * impression.weight);
        for arm in 0..self.arms {
            // An arm that had no share at the time repeats the control's list, and counts for nothing.
            let (is_present, own) = (arm < usual.arms, if arm < usual.arms { arm } else { 0 });
            let rows = of_arms.push(
                model,
                &Impression { shown: usual.list(own), ..impression.clone() },
                inputs,
            );
            for (row, &a) in rows.zip(impression.shown) {
                let (share, slot) =
                    if is_present { usual.of_arm(arm, a as usize) } else { (0.0, UNSEEN) };
                shown.usual[row] = slot;
                of_arms.count.get_mut(row).into_iter().for_each(|count| *count = share);
            }
        }
    }

    pub(super) fn merge_equal(&mut self, index: &mut Index<'_>) {
        self.tables[0].merge_equal(index);
    }
}

/// Rows of context are not padded. A vector that overruns one meets coefficients that stay zero.
/// The arrays that are per slot are padded, with values that are valid but mean nothing.
pub(crate) struct Table<'w> {
    pub(crate) lists: usize,
    pub(super) offsets: &'w mut [u32],
    /// Per list: its impression.
    pub(crate) origin: &'w mut [u32],
    pub(super) context: &'w mut [f32],
    /// Column after column, each as long as `click`.
    pub(super) features: &'w mut [f32],
    /// Per slot: its list.
    pub(crate) owner: &'w mut [u32],
    pub(super) item: &'w mut [u32],
    pub(super) row: &'w mut [u32],
    /// Its query's group, and that of its query and item. Empty for a model with no groups.
    pub(super) groups: [&'w mut [u32]; 2],
    /// The sides on which it has neighbours.
    pub(super) sides: &'w mut [u8],
    pub(super) place: &'w mut [u16],
    /// How far up the last click was.
    pub(crate) distance: &'w mut [u8],
    pub(crate) click: &'w mut [u8],
    /// How many slots each stands for, by its sample weight or as equal ones merged; empty for one each.
    pub(super) count: &'w mut [f64],
    /// Per slot of the usual table: where that list has the item which was shown in the same slot.
    pub(super) usual: &'w mut [u16],
}

impl<'w> Table<'w> {
    fn carve(arena: &mut Arena<'w>, d: &Dimensions, layout: &Layout, counted: bool) -> Self {
        let slots = total([d.slots, PAD]);
        Self {
            lists: 0,
            usual: &mut [],
            offsets: arena.take(total([d.impressions, 1])),
            origin: arena.take(d.impressions),
            context: arena.take(total([product([d.impressions, layout.sizes.context_width]), PAD])),
            features: arena.take(product([slots, layout.feature_width])),
            owner: arena.take(slots),
            item: arena.take(slots),
            row: arena.take(slots),
            groups: [(); 2].map(|()| arena.take(if layout.sizes.groups > 1 { slots } else { 0 })),
            sides: arena.take(slots),
            place: arena.take(slots),
            distance: arena.take(slots),
            click: arena.take(slots),
            count: arena.take(if counted { slots } else { 0 }),
        }
    }

    #[inline]
    pub(crate) fn slots(&self, lists: &Range<usize>) -> Range<usize> {
        self.offsets[lists.start] as usize..self.offsets[lists.end] as usize
    }

    /// Cuts some lists into chunks. Each ends with the list that brings it to so many `slots`.
    pub(super) fn chunks(
        &self,
        mut lists: Range<usize>,
        slots: usize,
    ) -> impl Iterator<Item = Range<usize>> + Clone {
        let offsets = &*self.offsets;
        core::iter::from_fn(move || {
            let first = lists.clone().next()?;
            let starts = &offsets[first..lists.end.min(first + slots)];
            lists.start += starts.partition_point(|&start| ((start - starts[0]) as usize) < slots);
            Some(first..lists.start)
        })
    }

    /// An input's standardised value in each slot, and then padding.
    #[inline(always)]
    pub(super) fn column(&self, input: usize) -> &[f32] {
        &self.features[input * self.click.len()..][..self.click.len()]
    }

    #[inline(always)]
    pub(super) fn context_of(&self, slot: usize, width: usize) -> &[f32] {
        &self.context[self.owner[slot] as usize * width..][..width]
    }

    #[inline]
    pub(crate) fn impression(&self, slot: usize) -> usize {
        self.origin[self.owner[slot] as usize] as usize
    }

    /// Whether a slot's query and item have effects, and their pair has none.
    #[inline(always)]
    pub(super) fn is_unpaired(&self, slot: usize) -> bool {
        self.groups[0]
            .get(slot)
            .is_some_and(|&query| query > 0 && self.item[slot] > 0 && self.groups[1][slot] == 0)
    }

    /// Whether enough items were shown at more than one position. `seen` has a zero for each item.
    pub(super) fn items_move(&self, layout: &Layout, seen: &mut [u16]) -> bool {
        let (mut moved, mut all) = (0.0, 0.0);
        for slot in self.slots(&(0..self.lists)) {
            let (item, position) = (self.item[slot] as usize, self.place[slot] + 1);
            if seen[item] == 0 {
                seen[item] = position;
            }
            moved += if seen[item] == position || item == 0 { 0.0 } else { self.weight(slot) };
            all += self.weight(slot);
        }
        layout.sizes.positions == 1 || moved >= 0.01 * all + 2.0
    }

    #[inline]
    pub(super) fn weight(&self, slot: usize) -> f64 {
        self.count.get(slot).copied().unwrap_or(1.0)
    }

    pub(super) fn total_weight(&self) -> f64 {
        let slots = self.slots(&(0..self.lists));
        self.count.get(slots.clone()).map_or(slots.len() as f64, |own| own.iter().sum())
    }

    /// A slot's standardised value in a column of the context or, after those, of the features.
    #[inline]
    pub(super) fn input(&self, context_width: usize, slot: usize, column: usize) -> f64 {
        f64::from(match column.checked_sub(context_width) {
            Some(feature) => self.features[feature * self.click.len() + slot],
            None => self.context[self.owner[slot] as usize * context_width + column],
        })
    }

    /// Appends the impression's list, and returns the rows that it took. `inputs`
    /// are the impression's, encoded.
    fn push<T: Real>(
        &mut self,
        (layout, encoder, ids): (&Layout, &Encoder<'_, T>, &impl Directory),
        impression: &Impression<'_>,
        inputs: &Inputs<'_>,
    ) -> Range<usize> {
        let list = impression.shown;
        let (context_scaling, scaling) = encoder.scaling.split_at(layout.sizes.context_width);
        let context = &mut self.context[self.lists * layout.sizes.context_width..];
        for ((x, &raw), scaling) in context.iter_mut().zip(impression.context).zip(context_scaling)
        {
            *x = standardise(f64::from(raw), scaling) as f32;
        }
        let slots =
            self.offsets[self.lists] as usize..self.offsets[self.lists] as usize + list.len();
        self.push_ids(layout, ids, (impression, inputs), slots.start);
        let mut distance = 0;
        let places = self.place[slots.clone()].iter_mut().zip(impression.positions);
        let clicks = self.click[slots.clone()].iter_mut().zip(impression.clicks);
        for (((place, &position), (click, &y)), far) in
            places.zip(clicks).zip(&mut self.distance[slots.clone()])
        {
            (*place, *click, *far) = (layout.place(position) as u16, y, distance as u8);
            distance = next_distance(distance, y);
        }
        self.owner[slots.clone()].fill(self.lists as u32);
        for (column, scaling) in scaling.iter().enumerate() {
            let values = inputs.column(impression, column);
            for (f, &a) in
                self.features[column * self.click.len() + slots.start..].iter_mut().zip(list)
            {
                *f = standardise(values.get(inputs.subset.row(a as usize)), scaling) as f32;
            }
        }
        self.origin[self.lists] = impression.index as u32;
        self.lists += 1;
        self.offsets[self.lists] = slots.end as u32;
        slots
    }

    fn push_ids(
        &mut self,
        Layout { sizes, .. }: &Layout,
        ids: &impl Directory,
        (impression, inputs): (&Impression<'_>, &Inputs<'_>),
        first: usize,
    ) {
        let query =
            if sizes.queries > 0 { ids.group(group_key(impression.query, None)) as u32 } else { 0 };
        for (slot, &a) in impression.shown.iter().enumerate() {
            let key = impression.items.get(a as usize).copied();
            let (item, row) = key.map_or((0, 0), |key| ids.item(key));
            (self.item[first + slot], self.row[first + slot]) = (item as u32, row as u32);
            self.sides[first + slot] = sides(impression.positions, slot, sizes.grid);
            if sizes.groups > 1 {
                self.groups[0][first + slot] = query;
                let pair = inputs.pair_key(impression, a as usize).filter(|_| sizes.has_pairs());
                self.groups[1][first + slot] = pair.map_or(0, |key| ids.group(key) as u32);
            }
        }
    }

    /// Merges equal slots. That loses the lists, so it serves only a position model with no
    /// features; but popular items then cost one row for thousands of slots.
    fn merge_equal(&mut self, index: &mut Index<'_>) {
        let mut rows = 0;
        for slot in self.slots(&(0..self.lists)) {
            let (item, place, click) = (self.item[slot], self.place[slot], self.click[slot]);
            let key = u64::from(item) << 32 | u64::from(place) << 1 | u64::from(click);
            let groups = self.groups.iter().filter_map(|groups| groups.get(slot));
            let row = index
                .insert(groups.fold(key, |key, &group| extend(key, group.into())))
                .unwrap_or(rows);
            self.groups
                .iter_mut()
                .filter(|all| !all.is_empty())
                .for_each(|all| all[row] = all[slot]);
            (self.item[row], self.place[row], self.click[row]) = (item, place, click);
            self.count[slot] = 0.0;
            self.count[row] += 1.0;
            rows = rows.max(row + 1);
        }
        self.lists = self.offsets[..=self.lists].partition_point(|&start| (start as usize) < rows);
        self.offsets[self.lists] = rows as u32;
    }
}
