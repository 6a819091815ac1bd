//! A shard as bytes: blocks of lists, each the columns of small [`Tables`].
//!
//! A block says all that is needed to read it, so shards may be joined end to end.

use crate::error::{Error, ErrorKind, Result, buffer, mismatch};
use crate::log::{Dimensions, MAX_POSITION};
use crate::math::words::{Word, from_size, integer, size};
use crate::math::{product, total};
use crate::model::departures::UNSEEN;
use crate::model::fit::table::{Table, Tables};
use crate::model::layout::{DISTANCES, Layout};
use crate::runtime::arena::Arena;

/// A block is full at so many lists, or slots.
const LISTS: usize = 256;
const SLOTS: usize = 2048;
const HEADER: usize = 8;
const MAGIC: Word = *b"RKSHARD2";
/// Standardised inputs lie within ±8, and are kept in steps of one over this.
const STEPS: f32 = 4000.0;

const DAMAGED: Error =
    Error::new(ErrorKind::Format, "shard", "the bytes are damaged, cut short or something else");

/// Fletcher's sums of all but the magic word and the checksum itself, which come first. Every pass
/// checks every byte, so the stored formats' checksum would be too slow.
fn checksum(words: &[Word]) -> Word {
    let add = |(sum, sums): (u64, u64), &word: &Word| {
        (sum.wrapping_add(integer(word)), sums.wrapping_add(sum))
    };
    let (sum, sums) = words[2..].iter().fold((1, 0), add);
    crate::math::random::combine(sum, sums).to_le_bytes()
}

pub(super) fn seal(magic: Word, words: &mut [Word]) {
    (words[0], words[1]) = (magic, checksum(words));
}

pub(super) fn is_sealed(magic: Word, words: &[Word]) -> bool {
    words.len() >= 2 && words[0] == magic && words[1] == checksum(words)
}

/// A cell of a column, in `SIZE` bytes.
trait Cell<const SIZE: usize>: Copy {
    fn to_bytes(self) -> [u8; SIZE];
    fn from_bytes(bytes: [u8; SIZE]) -> Self;
}

macro_rules! exact {
    ($($kind:ty),+) => {$(
        impl Cell<{ size_of::<$kind>() }> for $kind {
            fn to_bytes(self) -> [u8; size_of::<$kind>()] {
                self.to_le_bytes()
            }
            fn from_bytes(bytes: [u8; size_of::<$kind>()]) -> Self {
                Self::from_le_bytes(bytes)
            }
        }
    )+};
}
exact!(u8, u16, u32, f64);

impl Cell<2> for f32 {
    fn to_bytes(self) -> [u8; 2] {
        ((self * STEPS + 0.5f32.copysign(self)) as i16).to_le_bytes()
    }
    fn from_bytes(bytes: [u8; 2]) -> Self {
        f32::from(i16::from_le_bytes(bytes)) * (1.0 / STEPS)
    }
}

/// Moves columns to bytes, or back. The bytes must suffice.
enum Codec<'a> {
    Write(&'a mut [u8]),
    Read(&'a [u8]),
}

impl Codec<'_> {
    fn column<const SIZE: usize, T: Cell<SIZE>>(&mut self, cells: &mut [T], len: usize) {
        let Some(cells) = cells.get_mut(..len) else { return };
        match self {
            Self::Write(rest) => {
                let own = rest.split_off_mut(..len * SIZE).unwrap_or_default().as_chunks_mut().0;
                own.iter_mut().zip(cells).for_each(|(bytes, cell)| *bytes = cell.to_bytes());
            }
            Self::Read(rest) => {
                let own = rest.split_off(..len * SIZE).unwrap_or_default().as_chunks().0;
                cells.iter_mut().zip(own).for_each(|(cell, &bytes)| *cell = T::from_bytes(bytes));
            }
        }
    }
}

/// What the shards of one fit have in common.
#[derive(Clone, Copy)]
pub(super) struct Kind<'a> {
    /// Tells the fit from any other.
    pub(super) id: u64,
    pub(super) layout: &'a Layout,
    pub(super) weighted: bool,
    /// The usual lists of each impression.
    pub(super) arms: usize,
}

impl Kind<'_> {
    /// The bytes of the columns of so many lists and slots.
    fn bytes(&self, lists: usize, slots: usize) -> usize {
        let (sizes, features) = (&self.layout.sizes, self.layout.feature_width);
        let (a_list, a_slot) =
            (4 + 2 * sizes.context_width, 13 + 8 * usize::from(sizes.groups > 1) + 2 * features);
        let of_arms = self.arms * if self.arms > 1 { 2 + 8 } else { 2 };
        let (tables, own) = (1 + self.arms, 8 * usize::from(self.weighted) + of_arms);
        total([product([lists, tables, a_list]), product([slots, tables * a_slot + own])])
    }

    fn words(&self, lists: usize, slots: usize) -> usize {
        HEADER + self.bytes(lists, slots).div_ceil(8)
    }

    /// The most bytes of the shard of a log.
    pub(super) fn most_bytes(&self, d: &Dimensions) -> usize {
        let blocks = total([d.impressions / LISTS, d.slots / SLOTS, 2]);
        total([self.bytes(d.impressions, d.slots), product([blocks, 8 * (HEADER + 1)])])
    }
}

/// The bytes of one block.
pub(super) struct Sealed<'a> {
    words: &'a [Word],
    /// With those that show nothing, and so have no list.
    pub(super) impressions: u64,
    lists: usize,
    pub(super) slots: usize,
    pub(super) longest: usize,
}

/// The blocks of a shard, whose content is not yet checked.
pub(super) fn blocks<'a>(
    kind: Kind<'a>,
    shard: &'a [u8],
) -> impl Iterator<Item = Result<Sealed<'a>>> {
    let (mut rest, mut ragged) = (shard.as_chunks().0, !shard.len().is_multiple_of(8));
    let mut next = move |rest: &mut &'a [Word]| {
        let all = core::mem::take(rest);
        let [magic, _, len, id, impressions, lists, slots, longest] =
            *all.first_chunk::<HEADER>().ok_or(DAMAGED)?;
        DAMAGED.unless(magic == MAGIC && !core::mem::take(&mut ragged))?;
        mismatch("shard", "it was encoded for another fit").unless(integer(id) == kind.id)?;
        let [len, lists, slots, longest] = [len, lists, slots, longest].map(size);
        DAMAGED.unless(lists <= LISTS && longest <= MAX_POSITION as usize)?;
        DAMAGED.unless(slots < SLOTS + longest && len == kind.words(lists, slots))?;
        let words;
        (words, *rest) = all.split_at_checked(len).ok_or(DAMAGED)?;
        Ok(Sealed { words, impressions: integer(impressions), lists, slots, longest })
    };
    let mut is_first = !shard.is_empty();
    core::iter::from_fn(move || {
        (core::mem::take(&mut is_first) || !rest.is_empty()).then(|| next(&mut rest))
    })
}

/// One block, in the form that a pass reads.
pub(super) struct Block<'w>(pub(super) Tables<'w>);

/// A column that the table lacks is empty, and is passed over.
fn columns(
    table: &mut Table<'_>,
    Kind { layout, arms, .. }: Kind<'_>,
    slots: usize,
    codec: &mut Codec<'_>,
) {
    codec.column(&mut table.offsets[1..], table.lists);
    codec.column(table.context, table.lists * layout.sizes.context_width);
    table.features.chunks_exact_mut(table.click.len()).for_each(|own| codec.column(own, slots));
    let [queries, pairs] = &mut table.groups;
    for ids in [&mut table.item, &mut table.row, queries, pairs] {
        codec.column(ids, slots);
    }
    codec.column(table.place, slots);
    codec.column(table.usual, arms * slots);
    for small in [&mut table.sides, &mut table.distance, &mut table.click] {
        codec.column(small, slots);
    }
    codec.column(table.count, slots);
}

fn lists<'t>(table: &'t Table<'_>) -> impl Iterator<Item = core::ops::Range<usize>> + 't {
    table.offsets[..=table.lists].windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
}

/// Whether no index in a table that was read could lead a pass astray.
fn is_sound(table: &Table<'_>, kind: Kind<'_>, [slots, longest]: [usize; 2]) -> bool {
    fn below<T: Copy + Ord + Into<u32>>(column: &[T], slots: usize, bound: usize) -> bool {
        let most = column.get(..slots).and_then(|own| own.iter().copied().max());
        most.is_none_or(|most| (most.into() as usize) < bound)
    }
    let sizes = &kind.layout.sizes;
    let has_places = |list: core::ops::Range<usize>| {
        let usual =
            table.usual.get(kind.arms * list.start..kind.arms * list.end).unwrap_or_default();
        let has_sides = |(slot, sides): (usize, &u8)| {
            let room = [
                slot >= 1,
                slot + 1 < list.len(),
                slot >= sizes.grid,
                slot + sizes.grid < list.len(),
            ];
            (0..room.len()).all(|side| sides >> side & 1 == 0 || room[side])
        };
        usual.iter().all(|&slot| slot == UNSEEN || usize::from(slot) < list.len())
            && table.sides[list.clone()].iter().enumerate().all(has_sides)
    };
    table.slots(&(0..table.lists)).end == slots
        && lists(table).all(|list| (1..=longest).contains(&list.len()))
        && lists(table).all(has_places)
        && below(table.item, slots, sizes.items)
        && below(table.row, slots, sizes.rows)
        && table.groups.iter().all(|own| below(own, slots, sizes.groups))
        && below(table.place, slots, sizes.positions)
        && below(table.distance, slots, DISTANCES + 1)
}

impl<'w> Block<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, kind: Kind<'_>, max_slots: usize) -> Self {
        let d = Dimensions {
            impressions: LISTS,
            slots: total([SLOTS, max_slots]),
            ..Dimensions::default()
        };
        Self(Tables::carve(arena, &d, kind.layout, kind.weighted, kind.arms))
    }

    fn slots(&self) -> usize {
        self.0.shown().slots(&(0..self.0.shown().lists)).end
    }

    pub(super) fn is_full(&self) -> bool {
        self.0.shown().lists == LISTS || self.slots() >= SLOTS
    }

    /// Each table, and how many lists it has for one impression.
    fn tables(&mut self, kind: Kind<'_>) -> impl Iterator<Item = (&mut Table<'w>, usize)> {
        self.0.tables.iter_mut().zip([1, kind.arms]).filter(|own| own.1 > 0)
    }

    /// Moves its lists to the start of `out`, which is left with what remains.
    pub(super) fn write(
        &mut self,
        kind: Kind<'_>,
        impressions: usize,
        out: &mut &mut [Word],
    ) -> Result<()> {
        let (count, slots) = (self.0.shown().lists, self.slots());
        let (len, longest) =
            (kind.words(count, slots), lists(self.0.shown()).map(|list| list.len()).max());
        let short = buffer("shard", "the buffer is shorter than its size function asks");
        let words = out.split_off_mut(..len).ok_or(short)?;
        words[len - 1] = [0; 8];
        words[2..HEADER].copy_from_slice(
            &[len, 0, impressions, count, slots, longest.unwrap_or(1)].map(from_size),
        );
        words[3] = kind.id.to_le_bytes();
        let mut codec = Codec::Write(words[HEADER..].as_flattened_mut());
        for (table, each) in self.tables(kind) {
            columns(table, kind, each * slots, &mut codec);
            table.lists = 0;
        }
        seal(MAGIC, words);
        Ok(())
    }

    /// It must have been carved for the block's `longest` list.
    pub(super) fn read(&mut self, kind: Kind<'_>, from: &Sealed<'_>) -> Result<()> {
        DAMAGED.unless(is_sealed(MAGIC, from.words))?;
        let mut codec = Codec::Read(from.words[HEADER..].as_flattened());
        for (table, each) in self.tables(kind) {
            table.lists = each * from.lists;
            columns(table, kind, each * from.slots, &mut codec);
            DAMAGED.unless(is_sound(table, kind, [each * from.slots, from.longest]))?;
            for list in 0..table.lists {
                let slots = table.slots(&(list..list + 1));
                table.owner[slots].fill(list as u32);
            }
        }
        Ok(())
    }
}
