//! Whether live clicks have stopped matching a saved model.
//!
//! Its fit made these residuals vanish on its own log, so on other traffic their means are off by that
//! log's noise too. However much traffic comes, only a drift beyond that counts.

use super::header::Header;
use crate::error::Result;
use crate::estimator::channels::{Doubt, PROBE, Tally};
use crate::estimator::{drift::BANDS, totals::Totals};

/// A test fails beyond this many standard errors, ...
const SURPRISING: f64 = 3.2;
/// ... if the clicks are off by this share too: all alike, between positions, or by relevance.
const TOLERATED: Misfit = Misfit { level: 0.05, curve: 0.03, slope: 0.08 };
/// Fewer expected clicks prove nothing.
const FEWEST_CLICKS: f64 = 30.0;

/// How far clicks lie from the model's, as shares.
#[derive(Clone, Copy)]
pub(super) struct Misfit {
    level: f64,
    curve: f64,
    slope: f64,
}

impl Misfit {
    /// A stale model misjudges the clicks that a target moves by this many times the share by which it
    /// misses those that are seen.
    const MISJUDGED: f64 = 0.35;

    /// The variance that it adds to a lift. A level that is off matters only where no residual corrects it.
    pub(super) fn variance(self, moved: f64, uncorrected: f64) -> f64 {
        let square = |x: f64| x * x;
        square(self.level * uncorrected)
            + square(Self::MISJUDGED * moved) * (square(self.curve) + square(self.slope))
    }
}

/// A mean residual, what it is judged against, and its variance if the model is still right.
#[derive(Clone, Copy)]
struct Residual {
    mean: f64,
    scale: f64,
    variance: f64,
}

impl Residual {
    /// Its share beyond its noise, and its size in standard errors.
    fn judge(self) -> (f64, f64) {
        if self.scale == 0.0 {
            return (0.0, 0.0);
        }
        let beyond = libm::sqrt((self.mean * self.mean - self.variance).max(0.0));
        (beyond / self.scale, self.mean.abs() / libm::sqrt(self.variance + 1e-300))
    }
}

/// How many times its sampling variance a mean residual has, under a model that is right.
pub(super) fn inflation(header: &Header, totals: &Totals<'_>) -> f64 {
    let saved = header.fit.filter(|_| header.channels.doubt == Doubt::Carried);
    1.0 + saved.map_or(0.0, |fit| totals.counted.impressions / (fit.impressions as f64).max(1.0))
}

/// The same for the bands of positions together, once their common level is taken out.
fn judge_curve(bands: &[Residual; BANDS], level: Residual) -> (f64, f64) {
    let (mut chi_squared, mut freedom, mut squares) = (0.0, -1.0, 0.0);
    for band in bands.iter().filter(|band| band.scale > 0.0) {
        let off = band.mean - level.mean * band.scale / level.scale;
        (chi_squared, freedom) = (chi_squared + off * off / band.variance, freedom + 1.0);
        squares += off * off / (band.scale * level.scale);
    }
    if freedom < 1.0 || chi_squared <= freedom {
        return (0.0, 0.0);
    }
    // Wilson and Hilferty's normal score. This test has one side, where the others have two.
    let spread = 2.0 / (9.0 * freedom);
    let score =
        (libm::exp(libm::log(chi_squared / freedom) / 3.0) - 1.0 + spread) / libm::sqrt(spread);
    (libm::sqrt(squares * (1.0 - freedom / chi_squared)), score + 0.5)
}

/// `None` unless the model is stale.
pub(super) fn misfit(header: &Header, totals: &Totals<'_>) -> Result<Option<Misfit>> {
    let (channels, n) = (&header.channels, totals.counted.impressions);
    // The log that a model was fitted on cannot have left it behind.
    let is_own_log = totals.tally(Tally::FitMeasured) != 0.0
        && header.fit.is_some_and(|fit| fit.third_format && n <= fit.impressions as f64);
    if channels.doubt != Doubt::Carried || is_own_log {
        return Ok(None);
    }
    // Where clicks have dried up, their own spread understates the noise of those expected.
    let residual = |channel, scale, is_count: bool| -> Result<Residual> {
        let (mean, scale) = (totals.mean(channel), totals.at(scale) / totals.impressions);
        let variance = totals.variance(&[(channel, 1.0)])?;
        let least = if is_count { scale * (1.0 - scale).max(0.0) / n } else { 0.0 };
        Ok(Residual { mean, scale, variance: variance.max(least) * inflation(header, totals) })
    };
    let level = residual(PROBE, channels.probe_scale(0), true)?;
    if level.scale * n < FEWEST_CLICKS && totals.counted.clicks < FEWEST_CLICKS {
        return Ok(None);
    }
    let drift = |at| residual(channels.drift() + at, channels.drift_scale() + at, at < BANDS);
    let mut bands = [level; BANDS];
    for (at, band) in bands.iter_mut().enumerate() {
        *band = drift(at)?;
    }
    let tests = [level.judge(), judge_curve(&bands, level), drift(BANDS)?.judge()];
    let tolerated = [TOLERATED.level, TOLERATED.curve, TOLERATED.slope];
    let fails = |(&(share, score), most): (&(f64, f64), f64)| score > SURPRISING && share > most;
    let [level, curve, slope] = tests.map(|(share, _)| share);
    Ok(tests.iter().zip(tolerated).any(fails).then_some(Misfit { level, curve, slope }))
}
