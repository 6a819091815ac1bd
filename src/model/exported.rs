//! A model in singles, with its rankers, as the edge crate runs it. `docs/internals/formats.md` gives the layout.
//!
//! Nothing that reads it can panic, or computes in doubles.

use super::directions::{DIRECTIONS, Loading, of_spare};
use super::inputs::{Encoding, RankerInputs, borrowed_share};
use super::layout::{INTERCEPT, Layout, MODELLED_POSITIONS, POSITION, Sizes};
use super::predictor::bounded;
use super::rivals::Placing;
use super::stored::{Cells, Stored};
use crate::error::{Result, buffer, limit};
use crate::log::MAX_FEATURES;
use crate::math::sketch::{KNOTS, Sketch};
use crate::math::words::{Real, Word, integer};
use crate::math::{product, total};

/// Little-endian: a whole number, or a single.
pub type Half = [u8; 4];
/// The model's checksum, the kind of logger, and the bits of its parameter and of the target's ε as
/// doubles. Sums merge only if theirs are the same.
pub type Identity = [Half; 7];
/// A key's low and high half, its number, and its row.
type Entry = [Half; 4];

/// For a model of format 2, and for one of format 3.
const MAGIC: [Half; 2] = [*b"RKE1", *b"RKE2"];
/// In `RKE2` a parameter's place is these bits of its scale.
const PLACE: u32 = 0xFFFF;
/// The magic word, the checksum and the length; the identity; three singles; and the sizes.
const HEADER: usize = 3 + 7 + 3 + SIZES;
const SIZES: usize = 11;

/// The kinds of logger that the edge crate knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logger {
    /// It shows what the impression shows.
    Deterministic,
    /// Its parameter is ε.
    EpsilonGreedy,
    /// Its parameter is the temperature.
    PlackettLuce,
    /// Each impression brings its propensities.
    Logged,
}

impl Logger {
    pub(crate) fn of(identity: &Identity) -> Option<Self> {
        let all = [Self::Deterministic, Self::EpsilonGreedy, Self::PlackettLuce, Self::Logged];
        all.get(whole(identity[2])).copied()
    }
}

#[inline]
fn whole(half: Half) -> usize {
    u32::from_le_bytes(half) as usize
}

pub(crate) fn halves(word: u64) -> [Half; 2] {
    [word as u32, (word >> 32) as u32].map(u32::to_le_bytes)
}

#[inline]
pub(crate) fn joined([low, high]: [Half; 2]) -> u64 {
    u64::from(u32::from_le_bytes(high)) << 32 | u64::from(u32::from_le_bytes(low))
}

/// Of all but the first two halves, which are the magic word and the checksum itself. It is a chain of
/// bijections, so a change to any one half always changes it.
pub(crate) fn checksum(all: &[Half]) -> Half {
    let mut hash = 1u32;
    for &half in all.get(2..).unwrap_or_default() {
        hash = (hash ^ u32::from_le_bytes(half)).wrapping_mul(0x9E37_79B1).rotate_left(13);
    }
    hash.to_le_bytes()
}

/// The lengths of the scaling, the sketches, the agreements, the parameters, their scales and places,
/// the directions' rows, the items, the groups, the frozen parameters, and the placings with the borrowed share.
fn sections(layout: &Layout, [rows, items, groups]: [usize; 3]) -> [usize; 11] {
    let Sizes { context_width, log_features, inputs, positions, .. } = layout.sizes;
    let [places, frozen, placings] = match inputs.third_format {
        true => [0, (layout.groups - layout.shared).wrapping_add(1), 4 * positions + 1],
        false => [layout.len / 4, 0, 0],
    };
    [
        2 * (context_width + layout.feature_width),
        inputs.sketches(log_features) * 2 * KNOTS,
        inputs.sketched_rankers(),
        layout.len,
        layout.len,
        places,
        product([rows, DIRECTIONS / 4]),
        product([items, 4]),
        product([groups, 4]),
        frozen,
        placings,
    ]
}

/// The sections of an exported model's bytes.
pub struct Exported<'a> {
    /// What its sums carry.
    pub identity: &'a Identity,
    /// The kind of logger.
    pub logger: Logger,
    /// Its ε or its temperature.
    pub parameter: f32,
    /// The target's ε.
    pub epsilon: f32,
    /// The largest weight.
    pub clip: f32,
    /// Whether relevance takes the logger's scores, and the target's.
    pub scored: [bool; 2],
    /// Where each parameter lies.
    pub layout: Layout,
    /// Each column's centre and reciprocal spread: the context, and then the inputs.
    pub scaling: &'a [[Half; 2]],
    /// Those of the last features, and then of the rankers.
    pub sketches: &'a [Sketch<Half>],
    /// By ranker: how far its normal score follows that of the first.
    pub agreement: &'a [Half],
    /// How far the target's normal scores move towards the logger's at the same ranks. It is 0 unless the target
    /// is known only by its order.
    pub borrowed: f32,
    parameters: &'a [Half],
    scales: &'a [Half],
    places: &'a [u8],
    rows: &'a [[u8; DIRECTIONS]],
    items: &'a [Entry],
    groups: &'a [Entry],
    /// The intercept, and the other terms of the logit.
    frozen: &'a [Half],
    placings: &'a [[Half; 4]],
}

impl<'a> Exported<'a> {
    /// Checks the bytes in full. Those after the model's own are ignored.
    #[inline]
    pub fn open(bytes: &'a [u8]) -> Option<Self> {
        let all = bytes.as_chunks::<4>().0;
        let (&[magic, stored, len], rest) = all.split_first_chunk()?;
        let (identity, rest) = rest.split_first_chunk()?;
        let (&[parameter, epsilon, clip], rest) = rest.split_first_chunk()?;
        let [
            context_width,
            log_features,
            inputs,
            positions,
            items,
            rows,
            queries,
            groups,
            counts @ ..,
        ] = rest.first_chunk::<SIZES>()?.map(whole);
        // The checksum leaves the magic word out, but the sections of one format do not fit the other.
        let third_format = magic == MAGIC[1];
        let all = all.get(..whole(len)).filter(|all| checksum(all) == stored)?;
        let logger = Logger::of(identity)?;
        let largest = if logger == Logger::EpsilonGreedy { 1.0 } else { f32::INFINITY };
        let possible = (third_format || magic == MAGIC[0])
            && (0.0..=largest).contains(&parameter.get())
            && (0.0..=1.0).contains(&epsilon.get())
            && clip.get() >= 0.0
            && context_width.max(log_features) <= MAX_FEATURES
            && (1..=MODELLED_POSITIONS).contains(&positions)
            && items.max(rows).max(queries).max(groups) < all.len();
        possible.then_some(())?;
        let scored = [inputs & 1 != 0, inputs & 2 != 0];
        let inputs = RankerInputs {
            orders: 0,
            logging: scored[0],
            targets: scored[1].into(),
            encoding: Encoding::Scores,
            third_format,
        };
        #[rustfmt::skip]
        let layout = Layout::new(Sizes {
            context_width, log_features, inputs, positions, items, rows, queries, groups, grid: 0, outcomes: 0,
        });
        let (mut rest, mut parts) = (all.get(HEADER..)?, [&all[..0]; 11]);
        for (part, len) in parts.iter_mut().zip(sections(&layout, counts)) {
            *part = rest.split_off(..len)?;
        }
        let [
            scaling,
            sketches,
            agreement,
            parameters,
            scales,
            places,
            rows,
            items,
            groups,
            frozen,
            placings,
        ] = parts;
        Some(Self {
            identity,
            logger: rest.is_empty().then_some(logger)?,
            parameter: parameter.get(),
            epsilon: epsilon.get(),
            clip: clip.get(),
            scored,
            layout,
            scaling: scaling.as_chunks().0,
            sketches: sketches.as_chunks().0.as_chunks().0,
            agreement,
            borrowed: placings.last().map_or(0.0, |half| half.get()),
            parameters,
            scales,
            places: places.as_flattened(),
            rows: rows.as_flattened().as_chunks().0,
            items: items.as_chunks().0,
            groups: groups.as_chunks().0,
            frozen,
            placings: placings.as_chunks().0,
        })
    }

    /// One parameter.
    pub fn at(&self, index: usize) -> f32 {
        self.parameters.get(index).map_or(0.0, |half| half.get())
    }

    /// Whether it is of format 3, whose items bear on each other by the rival columns.
    pub fn has_rivalry(&self) -> bool {
        self.layout.sizes.inputs.third_format
    }

    /// A parameter of the logit, as the rivals see it.
    pub fn frozen(&self, index: usize) -> f32 {
        let own = index.checked_sub(self.layout.shared).map_or(0, |later| later + 1);
        self.frozen.get(own).map_or(0.0, |half| half.get())
    }

    /// What is fixed of a slot's position.
    pub fn placing(&self, slot: usize) -> Placing<f32> {
        let own = self.placings.get(slot).or(self.placings.last()).unwrap_or(&[[0; 4]; 4]);
        Placing {
            theta: own[0].get(),
            log_theta: own[1].get(),
            depth: own[2].get(),
            odds: own[3].get(),
        }
    }

    /// Adds the shifts of an estimate that has this `slope` by a parameter, or by a spare cell after those.
    pub fn add_shifts(&self, index: usize, slope: f32, shifts: &mut [f32; DIRECTIONS]) {
        let loading = match (self.scales.get(index), self.places.get(index)) {
            (Some(scale), Some(&place)) => Loading { scale: scale.get(), place: place.into() },
            (Some(&both), None) => {
                let bits = u32::from_le_bytes(both);
                Loading { scale: f32::from_bits(bits & !PLACE), place: (bits & PLACE) as usize }
            }
            _ => Loading { scale: 1.0, place: of_spare(index - self.scales.len()) },
        };
        loading.add_shifts((self.rows, |byte: u8| f32::from(byte as i8)), slope, shifts);
    }

    /// Whether it was fitted with item ids, and needs them.
    pub fn has_items(&self) -> bool {
        !self.items.is_empty()
    }

    /// An item's number, and its row of slopes. Both are 0 for one that the fit never saw.
    pub fn item(&self, key: u64) -> (usize, usize) {
        find(self.items, key)
    }

    /// The same for a query, or for a query and an item together.
    pub fn group(&self, key: u64) -> usize {
        find(self.groups, key).0
    }
}

fn key_of(entry: &Entry) -> u64 {
    joined([entry[0], entry[1]])
}

fn find(entries: &[Entry], key: u64) -> (usize, usize) {
    let found = entries.get(entries.partition_point(|entry| key_of(entry) < key));
    found
        .filter(|entry| key_of(entry) == key)
        .map_or((0, 0), |entry| (whole(entry[2]), whole(entry[3])))
}

fn filled(cells: &Cells) -> impl Iterator<Item = Entry> {
    let cells = cells.iter().map(|cell| cell.map(integer)).filter(|[_, entry]| *entry != 0);
    cells.map(|cell| cell.map(halves)).map(|[key, entry]| [key[0], key[1], entry[0], entry[1]])
}

impl Stored<'_> {
    /// Without the ids of both queries and items, format 3 knows a pair by a hash of doubles, which a device cannot
    /// make. Those pairs are left out, and count as ones that the fit never saw.
    fn exported_layout(&self) -> Layout {
        let sizes @ Sizes { inputs, queries, items, .. } = self.layout.sizes;
        match inputs.third_format && (queries == 0 || items == 1) {
            true => Layout::new(Sizes { groups: queries + 1, ..sizes }),
            false => self.layout,
        }
    }

    /// The entries of the items, and of the groups.
    fn entries(&self) -> [impl Iterator<Item = Entry>; 2] {
        let Sizes { items, groups, .. } = self.exported_layout().sizes;
        [(self.items, items), (self.groups, groups)]
            .map(|(cells, end)| filled(cells).filter(move |entry| whole(entry[2]) < end))
    }

    fn counts(&self) -> [usize; 3] {
        let rows = self.directions(0).map_or(0, |directions| directions.rows.len());
        let [items, groups] = self.entries().map(Iterator::count);
        [rows, items, groups]
    }

    pub(crate) fn exported_bytes(&self) -> usize {
        product([4, total([HEADER, total(sections(&self.exported_layout(), self.counts()))])])
    }

    /// `settings` are the logger's parameter, the target's ε, and the clip.
    pub(crate) fn export(
        &self,
        identity: Identity,
        settings: [f64; 3],
        out: &mut [u8],
    ) -> Result<usize> {
        let layout = self.exported_layout();
        let (s, len) = (&layout.sizes, self.exported_bytes() / 4);
        let short = buffer("out", "the buffer is shorter than its size function asks");
        let all = out.as_chunks_mut::<4>().0.get_mut(..len).ok_or(short)?;
        limit("model", "it is too large for a small device").unless(
            u32::try_from(4 * len).is_ok() && DIRECTIONS + self.counts()[0] <= PLACE as usize,
        )?;
        let (header, mut rest) = all.split_at_mut(HEADER);
        let [
            scaling,
            sketches,
            agreement,
            parameters,
            scales,
            places,
            rows,
            items,
            groups,
            frozen,
            placings,
        ] = sections(&layout, self.counts())
            .map(|len| rest.split_off_mut(..len).unwrap_or_default());
        let inputs = usize::from(s.inputs.logging) | usize::from(s.inputs.targets) << 1;
        let sizes = [
            s.context_width,
            s.log_features,
            inputs,
            s.positions,
            s.items,
            s.rows,
            s.queries,
            s.groups,
        ];
        let (start, sized) = header.split_at_mut(HEADER - SIZES);
        start[..3].copy_from_slice(&[
            MAGIC[usize::from(s.inputs.third_format)],
            [0; 4],
            (len as u32).to_le_bytes(),
        ]);
        start[3..10].copy_from_slice(&identity);
        sized
            .iter_mut()
            .zip(sizes.into_iter().chain(self.counts()))
            .for_each(|(half, size)| *half = (size as u32).to_le_bytes());
        let [own_scaling, _, own_parameters, own_sketches, own_agreement, ..] = self.numbers;
        let settings: [Word; 3] = settings.map(f64::to_le_bytes);
        for (to, from) in [
            (&mut start[10..], &settings[..]),
            (scaling, own_scaling),
            (sketches, own_sketches),
            (agreement, own_agreement),
            (parameters, own_parameters),
        ] {
            to.iter_mut()
                .zip(from)
                .for_each(|(half, word)| *half = (word.get() as f32).to_le_bytes());
            limit("model", "a score or a feature of its log is too large for a single; rescale it")
                .unless(to.iter().all(|half| half.get().is_finite()))?;
        }
        self.export_directions(scales, places.as_flattened_mut(), rows.as_flattened_mut());
        if s.inputs.third_format {
            let (placings, borrowed) = placings.as_chunks_mut();
            self.export_frozen(frozen, placings)?;
            let rho =
                own_agreement.last().filter(|_| s.inputs.orders > 0).map_or(0.0, |rho| rho.get());
            borrowed.fill((borrowed_share(rho) as f32).to_le_bytes());
        }
        for (to, own) in [items, groups].into_iter().zip(self.entries()) {
            let entries = to.as_chunks_mut().0;
            entries.iter_mut().zip(own).for_each(|(to, entry)| *to = entry);
            entries.sort_unstable_by_key(key_of);
        }
        all[1] = checksum(all);
        Ok(4 * len)
    }

    fn export_frozen(&self, parameters: &mut [Half], placings: &mut [[Half; 4]]) -> Result<()> {
        let (frozen, single) = (self.set(1), |x: f64| (x as f32).to_le_bytes());
        for (to, index) in
            parameters.iter_mut().zip([INTERCEPT].into_iter().chain(self.layout.shared..))
        {
            *to = single(frozen[index].get());
        }
        for (place, to) in placings.iter_mut().enumerate() {
            let own = Placing::new(place, bounded(frozen[POSITION + place].get())?);
            *to = [own.theta, own.log_theta, own.depth, own.odds].map(single);
        }
        Ok(())
    }

    /// Rows keep eight bits. Their rounding can only add to a variance, on average.
    fn export_directions(&self, scales: &mut [Half], places: &mut [u8], rows: &mut [u8]) {
        const COARSER: f64 = i16::MAX as f64 / i8::MAX as f64;
        let Some(directions) = self.directions(0) else { return };
        for (index, to_scale) in scales.iter_mut().enumerate() {
            let Loading { scale, place } = directions.loading(index);
            let mut bits =
                (if place < DIRECTIONS { scale } else { scale * COARSER } as f32).to_bits();
            match places.get_mut(index) {
                Some(to) => *to = place.try_into().unwrap_or(u8::MAX),
                None => bits = bits.saturating_add(PLACE / 2) & !PLACE | place as u32 & PLACE,
            }
            *to_scale = bits.to_le_bytes();
        }
        for (byte, &number) in rows.iter_mut().zip(directions.rows.as_flattened()) {
            *byte = libm::round(f64::from(i16::from_le_bytes(number)) / COARSER) as i8 as u8;
        }
    }
}
