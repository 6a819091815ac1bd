//! A fitted model as bytes. `docs/formats.md` gives the layout.

use super::forecast::{ClickModel, Forecast, Needs};
use super::inputs::RankerInputs;
use super::layout::{Layout, MODELLED_POSITIONS};
use super::{fit::Fitted, predictor::Predictor, summary::FitSummary};
use crate::error::{Result, mismatch};
use crate::log::{Impression, Log, MAX_FEATURES};
use crate::math::index::{capacity, probes};
use crate::math::words::{self, Format, PREFIX, Word, from_size, integer, real, size, write_reals};
use crate::math::{product, total};
use crate::policy::Rankers;

/// Context width, feature width, ranker inputs, positions, items, rows, and the label's bytes.
const SIZES: usize = PREFIX + FitSummary::WORDS;
const LABEL_BYTES: usize = SIZES + 6;
const FORMAT: Format = Format { name: "model", magic: *b"RANKOPEM", newest: 1, header: SIZES + 7 };

/// The lengths of the scaling, the curve, the parameters, the item cells and the label.
fn sections(layout: &Layout, label: usize) -> [usize; 5] {
    let columns = total([layout.context_width, layout.feature_width]);
    let cells = product([2, capacity(layout.items - 1)]);
    [product([2, columns]), layout.positions, layout.len, cells, label.div_ceil(8)]
}

pub(crate) fn bytes_for(layout: &Layout, label: usize) -> usize {
    product([8, total([FORMAT.header, total(sections(layout, label))])])
}

/// Writes one set of parameters with its curve, and returns the length in bytes.
pub(crate) fn write(
    fitted: &Fitted<'_>,
    set: usize,
    label: &[u8],
    bytes: &mut [u8],
) -> Result<usize> {
    let (layout, len) = (&fitted.design.layout, bytes_for(&fitted.design.layout, label.len()));
    let all = FORMAT.start(FORMAT.newest, len / 8, bytes)?;
    let (header, mut rest) = all.split_at_mut(FORMAT.header);
    header[PREFIX..SIZES].copy_from_slice(&fitted.summary.to_words());
    let Layout { context_width, ranker_inputs, positions, items, rows, .. } = *layout;
    let inputs = usize::from(ranker_inputs.targets) << 1 | usize::from(ranker_inputs.logging);
    let sizes = [context_width, layout.log_features(), inputs, positions, items, rows, label.len()];
    header[SIZES..].copy_from_slice(&sizes.map(from_size));
    let [scaling, curve, parameters, cells, text] =
        sections(layout, label.len()).map(|len| rest.split_off_mut(..len).unwrap_or_default());
    write_reals(scaling, fitted.design.scaling);
    write_reals(curve, fitted.sets.curve(set));
    write_reals(parameters, fitted.sets.parameters(set));
    let cells = cells.as_chunks_mut::<2>().0;
    for &key in fitted.design.keys() {
        let (item, row) = fitted.design.locate(key);
        if let Some(free) = probes(key, cells.len()).find(|&cell| integer(cells[cell][1]) == 0) {
            cells[free] = [key, (row as u64) << 32 | item as u64].map(u64::to_le_bytes);
        }
    }
    text.as_flattened_mut()[..label.len()].copy_from_slice(label);
    words::seal(all);
    Ok(len)
}

/// The sections of a model's bytes.
pub(crate) struct Stored<'a> {
    pub(crate) summary: FitSummary,
    pub(crate) checksum: u64,
    layout: Layout,
    all: &'a [Word],
    /// The scaling, the curve and the parameters.
    numbers: [&'a [Word]; 3],
    /// An item's key, and its row above its number; zeros where free.
    cells: &'a [[Word; 2]],
    label: &'a [u8],
}

impl<'a> Stored<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self> {
        let (1, all) = FORMAT.open(bytes)? else { return Err(FORMAT.damaged()) };
        let summary = FitSummary::from_words(&all[PREFIX..]).ok_or(FORMAT.damaged())?;
        let [context, features, inputs, positions, items, rows] =
            core::array::from_fn(|i| size(all[SIZES + i]));
        FORMAT.damaged().unless(
            context.max(features) <= MAX_FEATURES
                && inputs < 1 << 9
                && (1..=MODELLED_POSITIONS).contains(&positions)
                && (1..=items).contains(&rows),
        )?;
        let inputs = RankerInputs { targets: (inputs >> 1) as u8, logging: inputs & 1 == 1 };
        let layout = Layout::new([context, features], inputs, [positions, items, rows]);
        let label = size(all[LABEL_BYTES]);
        FORMAT.damaged().unless(bytes_for(&layout, label) == size_of_val(all))?;
        let mut rest = &all[FORMAT.header..];
        let [scaling, curve, parameters, cells, text] =
            sections(&layout, label).map(|len| rest.split_off(..len).unwrap_or_default());
        Ok(Self {
            summary,
            checksum: words::stored_checksum(all),
            layout,
            all,
            numbers: [scaling, curve, parameters],
            cells: cells.as_chunks().0,
            label: &text.as_flattened()[..label],
        })
    }

    fn verify(&self) -> Result<()> {
        FORMAT.verify(self.all)?;
        let finite =
            self.numbers.iter().all(|words| words.iter().all(|&word| real(word).is_finite()));
        let filled = self.cells.iter().filter(|cell| integer(cell[1]) != 0).count();
        FORMAT.damaged().unless(finite && filled < self.layout.items)
    }

    pub(crate) fn needs(&self) -> Needs {
        Needs::of(self.summary.examination, self.layout.ranker_inputs)
    }

    /// Checks that the model's inputs are all there.
    pub(crate) fn check(&self, log: &Log<'_>, rankers: Option<&Rankers<'_>>) -> Result<()> {
        let c = log.columns();
        mismatch("context", "the model was fitted with another number of context features")
            .unless(c.context_width == self.layout.context_width)?;
        mismatch("features", "the model was fitted with another number of candidate features")
            .unless(c.feature_width == self.layout.log_features())?;
        mismatch("items", "the model was fitted with item ids, and needs them")
            .unless(self.layout.items == 1 || !c.items.is_empty() || c.shown.is_empty())?;
        self.layout.ranker_inputs.check(rankers)
    }

    #[inline]
    fn locate(&self, key: u64) -> (usize, usize) {
        let mut entries = probes(key, self.cells.len()).map(|cell| self.cells[cell].map(integer));
        let [_, entry] = entries.find(|&[own, entry]| own == key || entry == 0).unwrap_or_default();
        let (item, row) = (entry as u32 as usize, (entry >> 32) as usize);
        if item < self.layout.items && row < self.layout.rows { (item, row) } else { (0, 0) }
    }
}

impl ClickModel for Stored<'_> {
    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        let [scaling, curve, parameters] = self.numbers;
        let predictor = Predictor {
            layout: &self.layout,
            summary: &self.summary,
            scaling: scaling.as_chunks().0,
            parameters,
            curve,
            locate: |key| self.locate(key),
        };
        predictor.forecast(impression, out)
    }
}

/// A fitted click model. It is its own saved form: the bytes are used in place, at any alignment,
/// and any number of threads may share them.
#[derive(Clone, Copy)]
pub struct Model<B> {
    bytes: B,
    len: usize,
    summary: FitSummary,
}

impl<B> core::fmt::Debug for Model<B> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Model").field("summary", &self.summary).finish_non_exhaustive()
    }
}

impl<B: AsRef<[u8]>> Model<B> {
    /// Checks saved bytes in full, and refuses any that are damaged. Bytes after the model's own
    /// are ignored.
    pub fn load(bytes: B) -> Result<Self> {
        Stored::open(bytes.as_ref())?.verify()?;
        Self::reopen(bytes)
    }

    /// Like [`Self::load`] in constant time, for bytes that it has accepted before. It skips the
    /// checksum; damage cannot make it crash, but can make it wrong.
    pub fn reopen(bytes: B) -> Result<Self> {
        let stored = Stored::open(bytes.as_ref())?;
        Ok(Self { len: size_of_val(stored.all), summary: stored.summary, bytes })
    }

    /// The bytes to save.
    pub fn as_bytes(&self) -> &[u8] {
        self.bytes.as_ref().get(..self.len).unwrap_or_default()
    }

    /// The same model, borrowed, as [`Options::model`](crate::Options::model) takes it.
    pub fn view(&self) -> Model<&[u8]> {
        Model { bytes: self.as_bytes(), len: self.len, summary: self.summary }
    }

    /// How it was fitted.
    pub fn summary(&self) -> FitSummary {
        self.summary
    }

    /// What [`Options::label`](crate::Options::label) was at the fit.
    pub fn label(&self) -> &[u8] {
        Stored::open(self.as_bytes()).map_or(&[], |stored| stored.label)
    }

    /// The mean examination at each position of the fitted log, relative to the first.
    pub fn curve(&self) -> impl Iterator<Item = f64> {
        let curve = Stored::open(self.as_bytes()).map_or(&[][..], |stored| stored.numbers[1]);
        curve.iter().map(|&e| real(e) / real(curve[0]))
    }
}
