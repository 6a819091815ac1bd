//! The ranker features of format version 1: each target's rank, and the logger's centred score.

use crate::math::{order::descending, quantile::rough_normal};

/// Writes the normal score of each candidate's rank. `order` is scratch.
pub(super) fn write_ranked(scores: &[f64], order: &mut [u32], out: &mut [f64]) {
    let (count, mut above) = (scores.len(), 0);
    let normal = |rank: usize| -rough_normal((rank as f64 + 0.5) / count as f64);
    descending(scores, count, order);
    for tied in order[..count].chunk_by(|&a, &b| scores[a as usize] == scores[b as usize]) {
        let score = (above..above + tied.len()).map(normal).sum::<f64>() / tied.len() as f64;
        tied.iter().for_each(|&a| out[a as usize] = score);
        above += tied.len();
    }
}

/// Writes each score, less their mean.
pub(super) fn write_centred(scores: &[f64], out: &mut [f64]) {
    // The bound keeps squares finite.
    let bounded = || scores.iter().map(|score| score.clamp(-1e100, 1e100));
    let mean = bounded().sum::<f64>() / scores.len() as f64;
    out.iter_mut().zip(bounded()).for_each(|(x, score)| *x = score - mean);
}
