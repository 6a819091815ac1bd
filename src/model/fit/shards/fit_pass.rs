//! One pass of a fit as bytes, and the work that it asks of whoever holds the shards.

use super::shard::{self, Block, Kind};
use super::sums::{SumBytes, Totals};
use crate::error::{Error, ErrorKind, Result, mismatch};
use crate::log::{Dimensions, Log};
use crate::math::random::combine;
use crate::math::words::{Word, code, from_size, integer, real, size, write_reals};
use crate::math::{product, total, unit::Unit};
use crate::model::departures::{Source, Usual};
use crate::model::fit::fisher::coordinates::{Coordinates, Shape, Terms};
use crate::model::fit::fisher::{rows::Pass, sums, sweep::Sweep};
use crate::model::stored::{self, Stored};
use crate::model::{inputs::Inputs, layout::Layout, layout::Sizes};
use crate::policy::{MAX_TARGETS, Rankers};
use crate::runtime::arena::{Arena, Workspace};
use crate::runtime::{Host, Runtime};

const MAGIC: Word = *b"RKPASS02";
const DAMAGED: Error =
    Error::new(ErrorKind::Format, "pass", "the bytes are damaged, cut short or something else");

/// The words of the header, after the magic word and the checksum. The parameters follow, then the frozen
/// ones, and then a stored model that has only the ids and the inputs' scales.
#[derive(Clone, Copy)]
enum Field {
    Words = 2,
    Len,
    IsGiven,
    Source,
    Arms,
    /// 0 for a fit without sample weights.
    WeightScale,
    Number,
    Member,
}

const HEADER: usize = Field::Member as usize + 1;

/// The bytes of a pass, as the fit rewrites them for each.
pub(crate) struct Draft<'w> {
    words: &'w mut [Word],
    len: usize,
}

impl<'w> Draft<'w> {
    pub(super) fn words(layout: &Layout) -> usize {
        total([HEADER, product([2, layout.len]), stored::bytes_for(layout, Default::default()) / 8])
    }

    /// `words` are zeros.
    pub(crate) fn new(
        words: &'w mut [Word],
        model: &stored::Contents<'_>,
        terms: Terms,
        weight_scale: Option<f64>,
    ) -> Result<Self> {
        let len = model.design.layout.len;
        let words = &mut words[..Self::words(&model.design.layout)];
        stored::write(model, &[], words[HEADER + 2 * len..].as_flattened_mut())?;
        let scale = weight_scale.unwrap_or(0.0).to_bits();
        let fixed = [
            words.len() as u64,
            len as u64,
            terms.is_given.into(),
            terms.source as u64,
            terms.arms as u64,
            scale,
        ];
        words[Field::Words as usize..][..fixed.len()].copy_from_slice(&fixed.map(u64::to_le_bytes));
        Ok(Self { words, len })
    }

    pub(super) fn next(
        &mut self,
        member: usize,
        [parameters, frozen]: [&[f64]; 2],
    ) -> Result<FitPass<'_>> {
        let number = size(self.words[Field::Number as usize]) + 1;
        self.words[Field::Number as usize..HEADER]
            .copy_from_slice(&[number, member].map(from_size));
        write_reals(&mut self.words[HEADER..], parameters);
        write_reals(&mut self.words[HEADER + self.len..], frozen);
        shard::seal(MAGIC, self.words);
        FitPass::over(self.words)
    }
}

/// One pass of a fit over the [`Shards`](crate::Shards) of a log. Its bytes can be sent to other
/// threads or machines that run the same version of the library. They are not a format to store.
pub struct FitPass<'a> {
    words: &'a [Word],
    model: Stored<'a>,
    terms: Terms,
}

impl core::fmt::Debug for FitPass<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("FitPass").field("number", &self.number()).finish_non_exhaustive()
    }
}

/// The memory of [`FitPass::add_in`].
struct Adder<'w> {
    block: Block<'w>,
    coordinates: Coordinates<'w>,
    sweep: Sweep<'w>,
    /// The parameters, the frozen ones, and the sums.
    vectors: [&'w mut [f64]; 3],
}

impl<'a> FitPass<'a> {
    fn over(words: &'a [Word]) -> Result<Self> {
        let len = size(words[Field::Len as usize]);
        let model = words.get(total([HEADER, len, len])..).ok_or(DAMAGED)?;
        let (model, field) =
            (Stored::open(model.as_flattened())?, |own: Field| size(words[own as usize]));
        let (source, member) =
            (*Source::ALL.get(field(Field::Source)).ok_or(DAMAGED)?, field(Field::Member));
        let Sizes { inputs, items, rows, .. } = model.layout.sizes;
        let has_room = rows + model.layout.sizes.spare_items() <= items;
        DAMAGED.unless(
            len == model.layout.len
                && member < inputs.members()
                && (1..=1 + MAX_TARGETS).contains(&field(Field::Arms))
                && has_room
                && !model.summary.first_format,
        )?;
        let (examination, is_given) = (model.summary.examination, field(Field::IsGiven) == 1);
        Ok(Self {
            words,
            model,
            terms: Terms {
                examination,
                is_given,
                source,
                arms: field(Field::Arms),
                member,
                is_plain: false,
            },
        })
    }

    /// Checks the bytes of [`Self::as_bytes`], and uses them in place.
    pub fn load(bytes: &'a [u8]) -> Result<Self> {
        let all = bytes.as_chunks().0;
        let len = all.get(Field::Words as usize).map(|&len| size(len)).filter(|&len| len >= HEADER);
        let words = len.and_then(|len| all.get(..len)).ok_or(DAMAGED)?;
        DAMAGED.unless(shard::is_sealed(MAGIC, words))?;
        Self::over(words)
    }

    /// The bytes to send.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.words.as_flattened()
    }

    fn field(&self, field: Field) -> Word {
        self.words[field as usize]
    }

    /// Counts from 1.
    pub fn number(&self) -> u32 {
        code(self.field(Field::Number))
    }

    fn kind(&self) -> Kind<'_> {
        let fixed =
            [Field::Source, Field::Arms, Field::WeightScale].map(|own| integer(self.field(own)));
        Kind {
            id: fixed.into_iter().fold(self.model.checksum, combine),
            layout: &self.model.layout,
            weighted: real(self.field(Field::WeightScale)) > 0.0,
            arms: self.terms.usual_lists(&self.model.layout),
        }
    }

    fn shape(&self) -> Shape {
        Shape::most(&self.model.layout, self.terms)
    }

    pub(super) fn sums(&self) -> SumBytes {
        SumBytes {
            id: integer(self.words[1]),
            len: sums::len(&self.shape(), self.model.layout.sizes.positions),
        }
    }

    /// The bytes of its sums, which are the same in every pass of a fit. Sums start as zeros.
    pub fn sums_size(&self) -> usize {
        SumBytes::words(self.sums().len).saturating_mul(8)
    }

    /// The most bytes of the shard of a log of these sizes.
    pub fn shard_size(&self, dimensions: &Dimensions) -> Result<usize> {
        Arena::size(self.kind().most_bytes(dimensions))
    }

    fn carve_encoder<'w>(
        &self,
        arena: &mut Arena<'w>,
        d: &Dimensions,
    ) -> (Block<'w>, Inputs<'w>, Usual<'w>) {
        let (kind, inputs) = (self.kind(), self.model.layout.sizes.inputs);
        (
            Block::carve(arena, kind, d.max_slots),
            Inputs::carve(arena, d, inputs, Unit::widest()),
            Usual::carve(
                arena,
                &Dimensions { treatments: self.terms.arms - 1, ..*d },
                kind.arms > 0,
            ),
        )
    }

    fn carve_adder<'w>(&self, arena: &mut Arena<'w>, max_slots: usize) -> Adder<'w> {
        let layout = &self.model.layout;
        Adder {
            block: Block::carve(arena, self.kind(), max_slots),
            coordinates: Coordinates::carve(arena, layout, self.terms),
            sweep: Sweep::carve(arena, layout, &self.shape(), [max_slots, self.terms.arms], 1),
            vectors: [layout.len, layout.len, self.sums().len].map(|len| arena.take(len)),
        }
    }

    /// The workspace of [`Self::encode_in`] for a log of these sizes, and of [`Self::add_in`] for the
    /// shards of such logs, in bytes.
    pub fn workspace_size(&self, dimensions: &Dimensions) -> Result<usize> {
        let encoding = Arena::measure(|arena| self.carve_encoder(arena, dimensions));
        let adding = Arena::measure(|arena| self.carve_adder(arena, dimensions.max_slots.max(1)));
        Arena::size(encoding.max(adding))
    }

    /// Writes the shard of some impressions to `out`, which [`Self::shard_size`] sizes, and gives its
    /// length. It serves every pass of this fit, and shards may be joined end to end.
    ///
    /// The `rankers` are as in the call that started the fit.
    pub fn encode_in(
        &self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        out: &mut [u8],
        workspace: Workspace<'_>,
    ) -> Result<usize> {
        let (d, kind) = (log.dimensions(), self.kind());
        rankers.map_or(Ok(()), |rankers| rankers.check(log))?;
        self.model.check(log, rankers)?;
        mismatch("logging", "it explores by its scores in the sample, and not here")
            .unless(kind.arms == 0 || Source::of(rankers) == Source::Sorted)?;
        mismatch("shares", "more targets serve at one time here than in the sample")
            .unless(rankers.map_or(0, Rankers::treatments) < self.terms.arms)?;
        mismatch("sample_weights", "the fit was started on a sample without them")
            .unless(kind.weighted || !d.weighted)?;
        let mut arena = Arena::new(workspace, self.workspace_size(&d)?)?;
        let (mut block, mut features, mut usual) = self.carve_encoder(&mut arena, &d);
        arena.check()?;
        let (model, mut rest) =
            ((kind.layout, &self.model.encoder(), &self.model), out.as_chunks_mut().0);
        let (room, mut count) = (rest.len(), 0);
        for one in log.impressions() {
            if !one.shown.is_empty() && one.weight > 0.0 {
                block.0.push(
                    model,
                    (rankers, &one),
                    (&mut features, &mut usual),
                    real(self.field(Field::WeightScale)),
                );
            }
            count += 1;
            if block.is_full() || one.index + 1 == d.impressions {
                block.write(kind, core::mem::take(&mut count), &mut rest)?;
            }
        }
        Ok(8 * (room - rest.len()))
    }

    fn longest(&self, shard: &[u8]) -> Result<usize> {
        shard::blocks(self.kind(), shard).try_fold(1, |most, block| Ok(block?.longest.max(most)))
    }

    /// Adds a shard to `sums`, which [`Self::sums_size`] sizes. A call that fails leaves them as they
    /// were.
    pub fn add_in(&self, shard: &[u8], sums: &mut [u8], workspace: Workspace<'_>) -> Result<()> {
        let (layout, longest) = (&self.model.layout, self.longest(shard)?);
        let mut arena = Arena::new(workspace, 0)?;
        let Adder { mut block, mut coordinates, mut sweep, vectors: [parameters, frozen, vector] } =
            self.carve_adder(&mut arena, longest);
        arena.check()?;
        let numbers = parameters.iter_mut().chain(&mut *frozen).zip(&self.words[HEADER..]);
        numbers.for_each(|(number, &word)| *number = real(word));
        coordinates.choose(layout, &self.model.encoder(), self.terms);
        let (host, mut totals) = (Host::new(&Runtime::default())?, Totals::default());
        for sealed in shard::blocks(self.kind(), shard) {
            let sealed = sealed?;
            block.read(self.kind(), &sealed)?;
            let pass = Pass {
                unit: host.unit,
                tables: &block.0,
                layout,
                coordinates: &coordinates,
                parameters,
                frozen,
            };
            sweep.add(&host, &pass, 1, vector)?;
            totals.impressions += sealed.impressions as f64;
            totals.slots += sealed.slots as f64;
            totals.weight += block.0.shown().total_weight();
        }
        self.sums().add(sums, totals, vector.iter().copied())
    }

    /// Adds `other` sums of this pass to `sums`.
    pub fn merge(&self, sums: &mut [u8], other: &[u8]) -> Result<()> {
        let (totals, vector) = self.sums().read(other)?;
        self.sums().add(sums, totals, vector.iter().map(|&word| real(word)))
    }

    /// [`Self::encode_in`] with memory from the heap.
    #[cfg(feature = "alloc")]
    pub fn encode(
        &self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
    ) -> Result<alloc::vec::Vec<u8>> {
        use crate::runtime::arena::{on_heap, zeros};
        let mut shard = zeros(self.shard_size(&log.dimensions())?)?;
        let bytes = self.workspace_size(&log.dimensions())?;
        let len = on_heap(bytes, |space| self.encode_in(log, rankers, &mut shard, space))?;
        shard.truncate(len);
        Ok(shard)
    }

    /// [`Self::add_in`] with memory from the heap.
    #[cfg(feature = "alloc")]
    pub fn add(&self, shard: &[u8], sums: &mut [u8]) -> Result<()> {
        let d = Dimensions { max_slots: self.longest(shard)?, ..Dimensions::default() };
        let bytes = self.workspace_size(&d)?;
        crate::runtime::arena::on_heap(bytes, |space| self.add_in(shard, sums, space))
    }
}
