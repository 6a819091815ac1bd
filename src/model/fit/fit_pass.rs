//! One pass of a fit as bytes, and the work that it asks of whoever holds the shards.

use super::folds::Folds;
use super::noise::Noise;
use super::pass::{Chunk, Output, Pass, loss::Clicks};
use super::shard::{self, Block, Shape};
use super::sums::{Sums, Totals};
use crate::error::{Error, ErrorKind, Result, mismatch};
use crate::log::{Dimensions, Log};
use crate::math::random::combine;
use crate::math::words::{Word, code, from_size, integer, real, size, write_reals};
use crate::math::{product, total, unit::Unit};
use crate::model::inputs::Inputs;
use crate::model::layout::{Layout, Terms};
use crate::model::stored::{self, Stored};
use crate::policy::Rankers;
use crate::runtime::arena::{Arena, Workspace};

const MAGIC: Word = *b"RKPASS01";
const DAMAGED: Error =
    Error::new(ErrorKind::Format, "pass", "the bytes are damaged, cut short or something else");

/// The words of the header, after the magic word and the checksum. The parameters follow, then their
/// variances, and then a stored model that has only the ids and the inputs' scales.
#[derive(Clone, Copy)]
enum Field {
    Words = 2,
    Len,
    Folds,
    Salt,
    /// 0 for a fit without sample weights.
    WeightScale,
    Number,
    Informs,
    Terms,
    HeldOut,
    /// 0 without noise.
    Typical,
    Priors,
}

const HEADER: usize = Field::Priors as usize + 3;

/// What one pass sums.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) parameters: &'a [f64],
    pub(super) terms: Terms,
    pub(super) output: Output,
    /// A fold to leave out, or any number past them.
    pub(super) held_out: usize,
}

/// The bytes of a pass, as the fit rewrites them for each.
pub(super) struct Draft<'w> {
    words: &'w mut [Word],
    len: usize,
}

impl<'w> Draft<'w> {
    pub(super) fn words(layout: &Layout) -> usize {
        total([HEADER, product([2, layout.len]), stored::bytes_for(layout, Default::default()) / 8])
    }

    /// `words` are zeros.
    pub(super) fn new(
        words: &'w mut [Word],
        model: &stored::Contents<'_>,
        folds: &Folds<'_>,
        weight_scale: Option<f64>,
    ) -> Result<Self> {
        let len = model.design.layout.len;
        let words = &mut words[..Self::words(&model.design.layout)];
        stored::write(model, &[], words[HEADER + 2 * len..].as_flattened_mut())?;
        let [salt, scale] = [folds.salt.unwrap_or(0), weight_scale.unwrap_or(0.0).to_bits()];
        let fixed = [words.len() as u64, len as u64, folds.count as u64, salt, scale];
        words[Field::Words as usize..][..fixed.len()].copy_from_slice(&fixed.map(u64::to_le_bytes));
        Ok(Self { words, len })
    }

    pub(super) fn set_noise(&mut self, noise: &Noise<'_>) {
        self.words[Field::Typical as usize] = noise.typical.to_le_bytes();
        write_reals(&mut self.words[Field::Priors as usize..], &noise.priors);
        write_reals(&mut self.words[HEADER + self.len..], noise.variances);
    }

    pub(super) fn next(&mut self, task: Task<'_>) -> Result<FitPass<'_>> {
        let number = size(self.words[Field::Number as usize]) + 1;
        let informs = usize::from(task.output == Output::Information);
        let own = [number, informs, task.terms.bits() as usize, task.held_out].map(from_size);
        self.words[Field::Number as usize..][..own.len()].copy_from_slice(&own);
        write_reals(&mut self.words[HEADER..], task.parameters);
        shard::seal(MAGIC, self.words);
        FitPass::over(self.words)
    }
}

/// One pass of a fit over the [`Shards`](crate::Shards) of a log. Its bytes can be sent to other
/// threads or machines that run the same version of the library. They are not a format to store.
pub struct FitPass<'a> {
    words: &'a [Word],
    model: Stored<'a>,
}

impl core::fmt::Debug for FitPass<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("FitPass").field("number", &self.number()).finish_non_exhaustive()
    }
}

/// The memory of [`FitPass::add_in`].
struct Adder<'w> {
    block: Block<'w>,
    chunk: Chunk<'w>,
    noise: &'w mut [f32],
    /// The parameters, their variances, and the sum.
    vectors: [&'w mut [f64]; 3],
}

impl<'a> FitPass<'a> {
    fn over(words: &'a [Word]) -> Result<Self> {
        let len = size(words[Field::Len as usize]);
        let model = words.get(total([HEADER, len, len])..).ok_or(DAMAGED)?;
        let this = Self { words, model: Stored::open(model.as_flattened())? };
        let has_folds = (1..=super::settings::MAX_FOLDS).contains(&this.folds());
        DAMAGED.unless(len == this.model.layout.len && has_folds).map(|()| this)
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

    fn folds(&self) -> usize {
        size(self.field(Field::Folds))
    }

    fn shape(&self) -> Shape<'_> {
        let fixed = [Field::Folds, Field::Salt, Field::WeightScale];
        Shape {
            id: fixed
                .map(|own| integer(self.field(own)))
                .into_iter()
                .fold(self.model.checksum, combine),
            layout: &self.model.layout,
            weighted: real(self.field(Field::WeightScale)) > 0.0,
        }
    }

    pub(super) fn sums(&self) -> Sums {
        Sums { id: integer(self.words[1]), len: self.model.layout.len }
    }

    /// The bytes of its sums, which are the same in every pass of a fit. Sums start as zeros.
    pub fn sums_size(&self) -> usize {
        8 * Sums::words(self.model.layout.len)
    }

    /// The most bytes of the shard of a log of these sizes.
    pub fn shard_size(&self, dimensions: &Dimensions) -> Result<usize> {
        Arena::size(self.shape().most_bytes(dimensions, self.folds()))
    }

    fn carve_encoder<'w>(&self, arena: &mut Arena<'w>, d: &Dimensions) -> (Block<'w>, Inputs<'w>) {
        let inputs = self.model.layout.sizes.inputs;
        (
            Block::carve(arena, self.shape(), d.max_slots),
            Inputs::carve(arena, d, inputs, Unit::widest()),
        )
    }

    fn carve_adder<'w>(&self, arena: &mut Arena<'w>, max_slots: usize) -> Adder<'w> {
        Adder {
            block: Block::carve(arena, self.shape(), max_slots),
            chunk: Chunk::carve(arena, max_slots),
            noise: arena.take(Block::capacity(max_slots)),
            vectors: [self.model.layout.len; 3].map(|len| arena.take(len)),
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
    /// The impressions need [`keys`](crate::Columns::keys), so that the result does not depend on how
    /// the log is cut. The `rankers` are as in the call that started the fit.
    pub fn encode_in(
        &self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        out: &mut [u8],
        workspace: Workspace<'_>,
    ) -> Result<usize> {
        let (d, c, shape) = (log.dimensions(), log.columns(), self.shape());
        rankers.map_or(Ok(()), |rankers| rankers.check(log))?;
        self.model.check(log, rankers)?;
        Error::new(ErrorKind::Log, "keys", "each impression of a shard needs one")
            .unless(c.keys.len() == d.impressions)?;
        mismatch("sample_weights", "the fit was started on a sample without them")
            .unless(shape.weighted || !d.weighted)?;
        let mut arena = Arena::new(workspace, self.workspace_size(&d)?)?;
        let (mut block, mut features) = self.carve_encoder(&mut arena, &d);
        arena.check()?;
        let (encoder, salt) = (self.model.encoder(), integer(self.field(Field::Salt)));
        let mut rest = out.as_chunks_mut().0;
        let room = rest.len();
        for fold in 0..self.folds() {
            let own = log.impressions().filter(|one| one.fold(salt, self.folds()) == Some(fold));
            let (mut own, mut count) = (own.peekable(), 0);
            while let Some(one) = own.next() {
                if !one.shown.is_empty() && one.weight > 0.0 {
                    features.read(rankers, &one);
                    features.encode(&encoder, &one);
                    block.keys[block.table.lists] = c.keys[one.index];
                    let slots =
                        block.table.push((shape.layout, &encoder, &self.model), &one, &features);
                    let weights = block.table.count.get_mut(slots).unwrap_or_default();
                    weights.fill(real(self.field(Field::WeightScale)) * one.weight);
                }
                count += 1;
                if block.is_full() || own.peek().is_none() {
                    block.write(shape, (fold, core::mem::take(&mut count)), &mut rest)?;
                }
            }
        }
        Ok(8 * (room - rest.len()))
    }

    fn longest(&self, shard: &[u8]) -> Result<usize> {
        shard::blocks(self.shape(), shard).try_fold(1, |most, block| Ok(block?.longest.max(most)))
    }

    /// Adds a shard to `sums`, which [`Self::sums_size`] sizes. A call that fails leaves them as they
    /// were.
    pub fn add_in(&self, shard: &[u8], sums: &mut [u8], workspace: Workspace<'_>) -> Result<()> {
        let (layout, longest) = (&self.model.layout, self.longest(shard)?);
        let mut arena = Arena::new(workspace, 0)?;
        let Adder { mut block, mut chunk, noise, vectors: [parameters, variances, vector] } =
            self.carve_adder(&mut arena, longest);
        arena.check()?;
        let numbers = parameters.iter_mut().chain(&mut *variances).zip(&self.words[HEADER..]);
        numbers.for_each(|(number, &word)| *number = real(word));
        let priors = core::array::from_fn(|at| real(self.words[Field::Priors as usize + at]));
        let posterior = Noise { variances, priors, typical: real(self.field(Field::Typical)) };
        let (unit, terms) = (Unit::widest(), Terms::from_bits(code(self.field(Field::Terms))));
        let informs = size(self.field(Field::Informs)) == 1;
        let output = if informs { Output::Information } else { Output::Gradient };
        let mut totals = Totals::default();
        for sealed in shard::blocks(self.shape(), shard) {
            let sealed = sealed?;
            totals.impressions += sealed.impressions as f64;
            totals.slots += sealed.slots as f64;
            if sealed.fold == size(self.field(Field::HeldOut)) {
                sealed.verify()?;
                continue;
            }
            block.read(layout, &sealed)?;
            let (table, len) =
                (&block.table, if posterior.typical > 0.0 { noise.len() } else { 0 });
            if len > 0 {
                posterior.draw(table, layout, block.keys, noise);
            }
            let (noise, lists, slots) = (&noise[..len], 0..0, 0..0);
            let model = Pass { unit, table, layout, terms, parameters, noise, lists, slots };
            for pass in model.chunks(0..table.lists) {
                totals.loss += pass.run(&mut chunk, &Clicks, &mut [], output, vector);
            }
            totals.weight += table.total_weight();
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
