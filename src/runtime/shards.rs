//! Sums over the shards of a log. They add in a fixed order, so threads change no bit.

use super::{Host, arena::Arena};
use crate::error::Result;
use crate::math::{add_scaled, lanes::PAD, product, total};

/// Shards for each thread between two additions.
const WAVE: usize = 3;

/// Adds a shard's vector to zeros, in scratch memory, and returns its value.
pub(crate) type Work<'a, S> = dyn Fn(&mut Arena<'_>, S, &mut [f64]) -> Result<f64> + Sync + 'a;

pub(crate) struct ShardSum<'w> {
    /// For each shard at work: its vector, and then its value.
    partials: &'w mut [f64],
    scratch: Arena<'w>,
    /// Of that scratch, for each thread.
    bytes: usize,
    wave: usize,
}

impl<'w> ShardSum<'w> {
    /// For vectors of up to `len` values, and work that needs `bytes` of scratch.
    pub(crate) fn carve(arena: &mut Arena<'w>, len: usize, bytes: usize, threads: usize) -> Self {
        let wave = if threads > 1 { WAVE * threads } else { 1 };
        let partials = arena.take(product([wave, total([len, PAD])]));
        Self { partials, scratch: arena.region(product([bytes, threads])), bytes, wave }
    }

    /// Adds each shard's vector to `vector`, and sums their values.
    pub(crate) fn add<S>(
        &mut self,
        host: &Host<'_>,
        mut shards: impl ExactSizeIterator<Item = S> + Send,
        vector: &mut [f64],
        work: &Work<'_, S>,
    ) -> Result<f64> {
        let (len, mut value) = (vector.len(), 0.0);
        while let count @ 1.. = shards.len().min(self.wave) {
            let partials = &mut self.partials[..count * (len + PAD)];
            let jobs = partials.chunks_exact_mut(len + PAD).zip(&mut shards);
            host.distribute(&mut self.scratch, self.bytes, count, jobs, |arena, (own, shard)| {
                host.advance(0.0)?;
                own.fill(0.0);
                work(arena, shard, &mut own[..len]).map(|value| own[len] = value)
            })?;
            for partial in partials.chunks_exact(len + PAD) {
                add_scaled(vector, 1.0, partial);
                value += partial[len];
            }
        }
        Ok(value)
    }
}
