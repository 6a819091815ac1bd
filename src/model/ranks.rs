//! The ranker features of format version 1: each target's rank, and the logger's centred score.

use crate::math::{order::descending, quantile::rough_normal};
use crate::runtime::arena::Arena;

pub(super) struct Ranks<'w> {
    order: &'w mut [u32],
    /// The normal scores of the ranks among `scored` candidates.
    normal: &'w mut [f64],
    scored: usize,
}

impl<'w> Ranks<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, candidates: usize) -> Self {
        Self { order: arena.take(candidates), normal: arena.take(candidates), scored: 0 }
    }

    /// Writes the normal score of each candidate's rank, and its square.
    pub(super) fn write(&mut self, scores: &[f64], [normal, squares]: [&mut [f64]; 2]) {
        let count = scores.len();
        if self.scored != count {
            self.scored = count;
            for (rank, score) in self.normal[..count].iter_mut().enumerate() {
                *score = -rough_normal((rank as f64 + 0.5) / count as f64);
            }
        }
        descending(scores, count, self.order);
        let mut rank = 0;
        for tied in self.order[..count].chunk_by(|&a, &b| scores[a as usize] == scores[b as usize])
        {
            let score = self.normal[rank..][..tied.len()].iter().sum::<f64>() / tied.len() as f64;
            for &a in tied {
                (normal[a as usize], squares[a as usize]) = (score, score * score);
            }
            rank += tied.len();
        }
    }
}

/// Writes each score, less their mean.
pub(super) fn write_centred(scores: &[f64], out: &mut [f64]) {
    // The bound keeps squares finite.
    let bounded = || scores.iter().map(|score| score.clamp(-1e100, 1e100));
    let mean = bounded().sum::<f64>() / scores.len() as f64;
    out.iter_mut().zip(bounded()).for_each(|(x, score)| *x = score - mean);
}
