//! A fitted model as bytes. `docs/internals/formats.md` gives the layout.

use super::directions::{DIRECTIONS, Directions};
use super::fit::{design::Design, settings::MAX_FOLDS};
use super::forecast::{ClickModel, Forecast, Needs};
use super::inputs::{Encoder, Encoding, RankerInputs};
use super::layout::{Layout, MODELLED_POSITIONS, Sizes};
use super::predictor::{Directory, Predictor};
use super::{payoff, payoff::Appraisal, slopes::Slopes, summary::FitSummary};
use crate::build::{Extra, VECTORS};
use crate::error::{Result, mismatch};
use crate::log::{Impression, Log, MAX_FEATURES, MAX_OUTCOMES, MAX_POSITION};
use crate::math::index::{capacity, probes};
use crate::math::words::{self, Format, PREFIX, Word, from_size, integer, real, size, write_reals};
use crate::math::{product, sketch::KNOTS, total};
use crate::policy::Rankers;

/// Context width, feature width, ranker inputs, positions, items, rows, and the label's bytes.
/// Version 2 goes on with the queries, the groups, the grid, the outcomes, the folds, the words of the
/// directions, and the folds' salt. In version 3 the sets of the members take the place of the folds.
const SIZES: usize = PREFIX + FitSummary::WORDS;
const SALT: usize = SIZES + 13;
const FORMAT: Format = Format { name: "model", magic: *b"RANKOPEM", newest: 3, header: SIZES + 7 };
/// Among the ranker inputs: the first bit of the targets that are known only by their order.
const ORDERS: usize = 10;
/// Among the ranker inputs: the logger's score is hidden.
const HIDDEN: usize = 1 << 9;

fn version(sizes: &Sizes) -> u64 {
    match sizes.inputs {
        RankerInputs { third_format: true, .. } => 3,
        RankerInputs { encoding: Encoding::Ranks, .. } if sizes.outcomes == 0 => 1,
        _ => 2,
    }
}

/// What a model holds besides what its layout says: how many more sets of parameters, the words of its directions, and
/// the bytes of its label.
#[derive(Clone, Copy, Default)]
pub(crate) struct Attached {
    pub(crate) sets: usize,
    pub(crate) directions: usize,
    pub(crate) label: usize,
}

/// The lengths of the header, the scaling, the curve, the parameters, the sketches, the agreements, the order's
/// coefficients, the payoff, the items' cells, the groups' cells, the further sets, the directions and
/// the label.
fn sections(layout: &Layout, Attached { sets, directions, label }: Attached) -> [usize; 13] {
    let Sizes { context_width, log_features, inputs, positions, items, groups, .. } = layout.sizes;
    let sketches = inputs.sketches(log_features);
    [
        FORMAT.header + if version(&layout.sizes) == 1 { 0 } else { 7 },
        product([2, total([context_width, layout.feature_width])]),
        positions,
        layout.len,
        sketches * 2 * KNOTS,
        inputs.sketched_rankers(),
        if inputs.encoding == Encoding::Hidden { sketches } else { 0 },
        payoff::len(layout),
        product([2, capacity(items - 1)]),
        if groups > 1 { product([2, capacity(groups - 1)]) } else { 0 },
        product([sets, layout.len]),
        directions,
        label.div_ceil(8),
    ]
}

pub(crate) fn bytes_for(layout: &Layout, attached: Attached) -> usize {
    product([8, total(sections(layout, attached))])
}

/// A hash table's cells: a key and its entry, which is never 0; or zeros where free.
pub(super) type Cells = [[Word; 2]];

fn insert(cells: &mut Cells, key: u64, entry: u64) {
    if let Some(free) = probes(key, cells.len()).find(|&cell| integer(cells[cell][1]) == 0) {
        cells[free] = [key, entry].map(u64::to_le_bytes);
    }
}

#[inline]
fn find(cells: &Cells, key: u64) -> u64 {
    let mut entries = probes(key, cells.len()).map(|cell| cells[cell].map(integer));
    entries.find(|&[own, entry]| own == key || entry == 0).unwrap_or_default()[1]
}

/// What a model holds. Numbers that are left empty are written as zeros.
#[derive(Clone, Copy)]
pub(crate) struct Contents<'a> {
    pub(crate) design: &'a Design<'a>,
    pub(crate) summary: FitSummary,
    pub(crate) curve: &'a [f64],
    /// In format 3, for each member: its parameters, and then those that its rivals see.
    pub(crate) parameters: &'a [f64],
    pub(crate) payoff: &'a [f64],
    pub(crate) directions: &'a [Word],
}

impl<'a> Contents<'a> {
    /// What is known before the fit.
    pub(crate) fn draft(design: &'a Design<'a>, summary: FitSummary) -> Self {
        let (curve, parameters, payoff) = (&[][..], &[][..], &[][..]);
        Self { design, summary, curve, parameters, payoff, directions: &[] }
    }

    pub(crate) fn attached(&self, label: &[u8]) -> Attached {
        let sets = (self.parameters.len() / self.design.layout.len).saturating_sub(1);
        Attached { sets, directions: self.directions.len(), label: label.len() }
    }
}

/// Returns the length in bytes.
pub(crate) fn write(contents: &Contents<'_>, label: &[u8], bytes: &mut [u8]) -> Result<usize> {
    let (design, layout) = (contents.design, &contents.design.layout);
    let attached = contents.attached(label);
    let (Sizes { inputs, .. }, s, len) = (layout.sizes, &layout.sizes, bytes_for(layout, attached));
    let all = FORMAT.start(version(s), len / 8, bytes)?;
    let mut rest = &mut all[..];
    let [
        header,
        scaling,
        curve,
        parameters,
        sketches,
        agreement,
        order,
        payoff,
        items,
        groups,
        sets,
        directions,
        text,
    ] = sections(layout, attached).map(|len| rest.split_off_mut(..len).unwrap_or_default());
    header[PREFIX..SIZES].copy_from_slice(&contents.summary.to_words());
    let hidden = if inputs.encoding == Encoding::Hidden { HIDDEN } else { 0 };
    let targets = usize::from(inputs.orders) << ORDERS | usize::from(inputs.targets) << 1;
    let inputs = hidden | targets | usize::from(inputs.logging);
    let first =
        [s.context_width, s.log_features, inputs, s.positions, s.items, s.rows, label.len()];
    let sizes = first.into_iter().chain([
        s.queries,
        s.groups,
        s.grid,
        s.outcomes,
        attached.sets,
        attached.directions,
    ]);
    header[SIZES..].iter_mut().zip(sizes).for_each(|(word, own)| *word = from_size(own));
    write_reals(scaling, design.encoder().scaling.as_flattened());
    write_reals(curve, contents.curve);
    write_reals(parameters, contents.parameters);
    write_reals(sketches, design.encoder().sketches.as_flattened().as_flattened());
    write_reals(agreement, design.encoder().agreement);
    write_reals(order, design.encoder().order);
    write_reals(payoff, contents.payoff);
    write_reals(sets, contents.parameters.get(layout.len..).unwrap_or_default());
    directions.copy_from_slice(contents.directions);
    for key in design.ids.items() {
        let (item, row) = design.ids.item(key);
        insert(items.as_chunks_mut().0, key, (row as u64) << 32 | item as u64);
    }
    for &key in design.ids.groups() {
        insert(groups.as_chunks_mut().0, key, design.ids.group(key) as u64);
    }
    text.as_flattened_mut()[..label.len()].copy_from_slice(label);
    words::seal(all);
    Ok(len)
}

/// The sizes in a model's header, if they are possible, and what is attached.
fn read_sizes(version: u64, first_format: bool, all: &[Word]) -> Option<(Sizes, Attached)> {
    let word = |index: usize| {
        all.get(SIZES + index).filter(|_| index < 7 || version > 1).map_or(0, |&word| size(word))
    };
    let [
        context_width,
        log_features,
        inputs,
        positions,
        items,
        rows,
        label,
        queries,
        groups,
        grid,
        outcomes,
        sets,
        directions,
    ] = core::array::from_fn(word);
    let orders = u8::try_from(inputs >> ORDERS).ok().filter(|&own| own == 0 || version == 3)?;
    let encoding = match (first_format, inputs / HIDDEN % 2) {
        (true, 0) => Encoding::Ranks,
        (false, 0) => Encoding::Scores,
        (false, 1) => Encoding::Hidden,
        _ => return None,
    };
    let inputs = RankerInputs {
        targets: (inputs >> 1) as u8,
        logging: inputs & 1 == 1,
        encoding,
        third_format: version == 3,
        orders,
    };
    let possible = context_width.max(log_features) <= MAX_FEATURES
        && (1..=MODELLED_POSITIONS).contains(&positions)
        && (1..=items).contains(&rows)
        && (if first_format { queries == 0 && groups == 0 } else { queries < groups })
        && outcomes <= MAX_OUTCOMES
        && sets <= MAX_FOLDS
        && !(first_format && version == 3)
        && grid <= MAX_POSITION as usize;
    let sizes = Sizes {
        context_width,
        log_features,
        inputs,
        positions,
        items,
        rows,
        queries,
        groups,
        grid,
        outcomes,
    };
    possible.then_some((sizes, Attached { sets, directions, label }))
}

/// The sections of a model's bytes.
pub(crate) struct Stored<'a> {
    pub(crate) summary: FitSummary,
    pub(crate) checksum: u64,
    pub(crate) layout: Layout,
    all: &'a [Word],
    /// The scaling, the curve, the parameters, the sketches, the agreements, the order's coefficients
    /// and the payoff.
    pub(super) numbers: [&'a [Word]; 7],
    /// An item's entry is its row above its number.
    pub(super) items: &'a Cells,
    pub(super) groups: &'a Cells,
    /// The sets of parameters after the first.
    sets: &'a [Word],
    directions: &'a [Word],
    pub(crate) label: &'a [u8],
}

impl<'a> Stored<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self> {
        let (version, all) = FORMAT.open(bytes)?;
        let summary = FitSummary::from_words(&all[PREFIX..]).ok_or(FORMAT.damaged())?;
        let (sizes, attached) =
            read_sizes(version, summary.first_format, all).ok_or(FORMAT.damaged())?;
        let (layout, mut rest) = (Layout::new(sizes), all);
        FORMAT.damaged().unless(
            bytes_for(&layout, attached) == size_of_val(all)
                && self::version(&sizes) == version
                && summary.third_format == (version == 3),
        )?;
        let [_, numbers @ .., items, groups, sets, directions, text] =
            sections(&layout, attached).map(|len| rest.split_off(..len).unwrap_or_default());
        let (items, groups, label) =
            (items.as_chunks().0, groups.as_chunks().0, &text.as_flattened()[..attached.label]);
        Ok(Self {
            summary,
            checksum: words::stored_checksum(all),
            layout,
            all,
            numbers,
            items,
            groups,
            sets,
            directions,
            label,
        })
    }

    fn verify(&self) -> Result<()> {
        FORMAT.verify(self.all)?;
        let mut numbers = self.numbers.iter().chain([&self.sets]);
        let finite = numbers.all(|words| words.iter().all(|&word| real(word).is_finite()))
            && (0..self.layout.sizes.inputs.members())
                .flat_map(|member| self.directions(member))
                .all(|own| own.are_finite());
        let filled = |cells: &Cells| cells.iter().filter(|cell| integer(cell[1]) != 0).count();
        let Sizes { items, groups, .. } = self.layout.sizes;
        FORMAT
            .damaged()
            .unless(finite && filled(self.items) < items && filled(self.groups) < groups.max(1))
    }

    /// A model of format version 1 has none, and nor has the draft of a fit.
    pub(crate) fn directions(&self, member: usize) -> Option<Directions<'a>> {
        let each = self.directions.len() / self.layout.sizes.inputs.members();
        Directions::open(&self.directions[member * each..][..each], self.layout.len)
    }

    /// Whether it has all that a forecast and its shifts need, as the draft of a fit has not.
    fn is_complete(&self) -> bool {
        let inputs = self.layout.sizes.inputs;
        (self.summary.first_format || self.directions(0).is_some())
            && (!inputs.third_format
                || self.sets.len() == (2 * inputs.members() - 1) * self.layout.len)
    }

    /// Passes the `slopes` of a forecast on to the directions, and clears them.
    pub(crate) fn add_shifts(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        slopes: &mut Slopes<'_>,
        shifts: &mut [f64; DIRECTIONS],
    ) {
        let Some(directions) = self.directions(forecast.member) else { return };
        let predictor = self.predictor(impression, forecast.member);
        // The slopes wait, so that the vector unit is entered once for many.
        let (mut waiting, mut len) = ([(0, 0.0); if VECTORS { 64 } else { 1 }], 0);
        predictor.follow(impression, forecast, slopes, &mut |parameter, slope| {
            waiting[len % waiting.len()] = (parameter, slope);
            len += 1;
            if len % waiting.len() == 0 {
                directions.add_shifts(forecast.unit, &waiting, shifts);
            }
        });
        directions.add_shifts(forecast.unit, &waiting[..len % waiting.len()], shifts);
    }

    fn predictor(&self, impression: &Impression<'_>, member: usize) -> Predictor<'_, Word, Self> {
        let (Self { layout, summary, .. }, curve) = (self, self.numbers[1]);
        let (parameters, frozen) = match layout.sizes.inputs.third_format {
            true => (self.set(2 * member), self.set(2 * member + 1)),
            false => (self.set(self.fold(impression).map_or(0, |fold| fold + 1)), &[][..]),
        };
        Predictor {
            layout,
            summary,
            encoder: self.encoder(),
            parameters,
            frozen,
            curve,
            directory: self,
        }
    }

    pub(crate) fn needs(&self) -> Needs {
        Needs::of(self.summary.examination, self.layout.sizes.inputs)
    }

    /// Checks that the model's inputs are all there.
    pub(crate) fn check(&self, log: &Log<'_>, rankers: Option<&Rankers<'_>>) -> Result<()> {
        let (c, sizes) = (log.columns(), &self.layout.sizes);
        mismatch("context", "the model was fitted with another number of context features")
            .unless(c.context_width == sizes.context_width)?;
        mismatch("features", "the model was fitted with another number of candidate features")
            .unless(c.feature_width == sizes.log_features)?;
        mismatch("items", "the model was fitted with item ids, and needs them")
            .unless(sizes.items == 1 || !c.items.is_empty() || c.shown.is_empty())?;
        sizes.inputs.check(rankers)
    }

    /// Checks that it knows the payoff of so many outcomes, unless there are none.
    pub(crate) fn check_outcomes(&self, outcomes: usize) -> Result<()> {
        mismatch("outcomes", "the model was fitted with another number of them; fit one on these")
            .unless(outcomes == 0 || outcomes == self.layout.sizes.outcomes)
    }

    pub(super) fn set(&self, number: usize) -> &'a [Word] {
        let len = self.layout.len;
        number.checked_sub(1).map_or(self.numbers[2], |later| &self.sets[later * len..][..len])
    }

    /// The fold that never saw the impression, if a model of format 2 has folds.
    fn fold(&self, impression: &Impression<'_>) -> Option<usize> {
        let folds = self.sets.len() / self.layout.len;
        (folds > 0).then(|| impression.fold(integer(self.all[SALT]), folds))?
    }

    pub(crate) fn encoder(&self) -> Encoder<'a, Word> {
        let [scaling, _, _, sketches, agreement, order, _] = self.numbers;
        let (sketches, scaling) = (sketches.as_chunks().0.as_chunks().0, scaling.as_chunks().0);
        Encoder { sketches, agreement, order, scaling }
    }
}

impl Directory for Stored<'_> {
    #[inline]
    fn item(&self, key: u64) -> (usize, usize) {
        let (entry, sizes) = (find(self.items, key), &self.layout.sizes);
        let (item, row) = (entry as u32 as usize, (entry >> 32) as usize);
        if item < sizes.items && row < sizes.rows { (item, row) } else { (0, 0) }
    }

    fn group(&self, key: u64) -> usize {
        Some(find(self.groups, key) as usize)
            .filter(|&group| group < self.layout.sizes.groups)
            .unwrap_or(0)
    }
}

impl ClickModel for Stored<'_> {
    fn forecast(&self, impression: &Impression<'_>, out: &mut Forecast<'_>) -> Result<()> {
        self.predictor(impression, out.member).forecast(impression, out)
    }

    fn appraise(
        &self,
        impression: &Impression<'_>,
        forecast: &Forecast<'_>,
        out: &mut Appraisal<'_>,
    ) {
        if let Some(numbers) = Extra::new(self.numbers[6]).get() {
            let model = (&self.layout, &self.encoder(), numbers);
            out.predict(model, impression, forecast.context, &forecast.inputs);
        }
    }
}

/// What a model was fitted with.
#[derive(Clone, Copy, Debug, Default)]
#[expect(missing_docs, reason = "they are the columns of those names")]
pub struct Takes {
    pub items: bool,
    pub queries: bool,
    pub logging_scores: bool,
    /// How many targets' scores.
    pub targets: usize,
    widths: [usize; 2],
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
        FORMAT.damaged().unless(stored.is_complete())?;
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

    /// How many outcomes it knows the payoff of.
    pub fn outcomes(&self) -> usize {
        Stored::open(self.as_bytes()).map_or(0, |stored| stored.layout.sizes.outcomes)
    }

    /// What a log must give it. This is no part of the interface, and may change in any release.
    #[doc(hidden)]
    pub fn takes(&self) -> Takes {
        let of = |sizes: Sizes| Takes {
            items: sizes.items > 1,
            queries: sizes.queries > 0,
            logging_scores: sizes.inputs.logging,
            targets: sizes.inputs.targets.count_ones() as usize,
            widths: [sizes.context_width, sizes.log_features],
        };
        Stored::open(self.as_bytes()).map(|stored| of(stored.layout.sizes)).unwrap_or_default()
    }

    /// The length of a row of the log's `context` that it takes.
    pub fn context_width(&self) -> usize {
        self.takes().widths[0]
    }

    /// The length of a row of the log's `features` that it takes.
    pub fn feature_width(&self) -> usize {
        self.takes().widths[1]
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
