//! Fitting a model to keep, and using it on a log.

use super::{options::Options, screen::Screen, setup::check_dimensions};
use crate::error::{Error, ErrorKind, Result, buffer};
use crate::log::{Dimensions, Log};
use crate::math::unit::{Unit, VectorUnit};
use crate::math::{compensated, elementary::log as ln, total};
use crate::model::forecast::{ClickModel, Forecast};
use crate::model::stored::{self, Model, Stored};
use crate::policy::Rankers;
use crate::runtime::Host;
use crate::runtime::arena::{Arena, Workspace};

/// The log-likelihood holds a chance of a click between these.
const LEAST: f64 = 1e-36;
const SUREST: f64 = 1.0 - 1e-4;

fn check_shown(log: &Log<'_>) -> Result<()> {
    Error::new(ErrorKind::Log, "slot_offsets", "the log shows no items")
        .unless(log.dimensions().slots > 0)?;
    Error::new(ErrorKind::Log, "sample_weights", "every impression that shows an item has weight 0")
        .unless(log.counts_slots())
}

fn dimensions(log: &Log<'_>, rankers: Option<&Rankers<'_>>) -> Dimensions {
    rankers.map_or(log.dimensions(), |rankers| rankers.dimensions(log))
}

/// The most bytes that a model fitted to a log of these sizes can take. `targets` is 0 for a fit
/// without policies.
pub fn model_size(dimensions: &Dimensions, options: &Options<'_>) -> Result<usize> {
    let published = Options { published: true, ..*options };
    Arena::size(options.model_bytes(dimensions).max(published.model_bytes(dimensions)))
}

/// The workspace that [`fit_in`] needs, in bytes.
pub fn fit_workspace_size(dimensions: &Dimensions, options: &Options<'_>) -> Result<usize> {
    options.check(dimensions.max_position)?;
    check_dimensions(dimensions)?;
    let [screened, screening] = Screen::sizes(dimensions, options);
    let fitting = total(options.fit().sizes(dimensions, options.runtime.threads()));
    Arena::size(total([screened, screening.max(fitting)]))
}

/// Fits a click model to the whole log, into `out`, which [`model_size`] sizes.
///
/// With `rankers`, relevance also learns from their scores of each candidate. That guards against
/// what they saw and the log omits, and the model then needs the same rankers wherever it is used.
/// Each target gets a fit of its own; the curve and the predictions are those of the first.
pub fn fit_in<'m>(
    log: &Log<'_>,
    rankers: Option<&Rankers<'_>>,
    options: &Options<'_>,
    out: &'m mut [u8],
    workspace: Workspace<'_>,
) -> Result<Model<&'m [u8]>> {
    let (d, host) = (dimensions(log, rankers), Host::new(&options.runtime)?);
    rankers.map_or(Ok(()), |rankers| rankers.check(log))?;
    check_shown(log)?;
    let mut arena = Arena::new(workspace, fit_workspace_size(&d, options)?)?;
    let mut arena = arena.scope();
    let mut screen = Screen::carve(&mut arena, &d, options);
    arena.check()?;
    screen.run(&mut arena, log, rankers, options)?;
    let (fitted, _) =
        options.fit().leaving_out(screen.left_out).run(&mut arena, log, rankers, &host)?;
    host.advance(1.0)?;
    let len = stored::write(&fitted.contents(), options.label, out)?;
    Model::reopen(&out[..len])
}

/// [`fit_in`] with memory from the heap.
#[cfg(feature = "alloc")]
pub fn fit(
    log: &Log<'_>,
    rankers: Option<&Rankers<'_>>,
    options: &Options<'_>,
) -> Result<Model<alloc::vec::Vec<u8>>> {
    use crate::runtime::arena::{on_heap, zeros};
    let d = dimensions(log, rankers);
    let mut bytes = zeros(model_size(&d, options)?)?;
    let len = on_heap(fit_workspace_size(&d, options)?, |workspace| {
        Ok(fit_in(log, rankers, options, &mut bytes, workspace)?.as_bytes().len())
    })?;
    bytes.truncate(len);
    bytes.shrink_to_fit();
    Model::reopen(bytes)
}

fn carve<'w>(
    arena: &mut Arena<'w>,
    d: &Dimensions,
    stored: &Stored<'_>,
    unit: Unit,
) -> (Forecast<'w>, &'w mut [f64]) {
    (Forecast::carve(arena, d, stored.needs(), unit), arena.take(d.max_slots))
}

impl<B: AsRef<[u8]>> Model<B> {
    /// The workspace that [`Self::predict_in`] needs, in bytes.
    pub fn workspace_size(&self, dimensions: &Dimensions) -> Result<usize> {
        let stored = Stored::open(self.as_bytes())?;
        Arena::size(Arena::measure(|arena| carve(arena, dimensions, &stored, Unit::SCALAR)))
    }

    /// Writes r̂ for each candidate and ê for each slot, and returns the log-likelihood: the mean
    /// natural log, per slot, of the probability of what happened, given the clicks above.
    ///
    /// Either output may be empty. ê is averaged over the clicks above, and includes trust, so that
    /// ê r̂ is the chance of a click. The candidates of an impression that shows nothing get an r̂ too.
    pub fn predict_in(
        &self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        relevance: &mut [f64],
        examination: &mut [f64],
        workspace: Workspace<'_>,
    ) -> Result<f64> {
        let (d, stored) = (dimensions(log, rankers), Stored::open(self.as_bytes())?);
        rankers.map_or(Ok(()), |rankers| rankers.check(log))?;
        stored.check(log, rankers)?;
        check_shown(log)?;
        buffer("relevance", "it needs one value for each candidate, or none")
            .unless(relevance.is_empty() || relevance.len() == d.candidates)?;
        buffer("examination", "it needs one value for each slot, or none")
            .unless(examination.is_empty() || examination.len() == d.slots)?;
        let mut arena = Arena::new(workspace, self.workspace_size(&d)?)?;
        let (mut forecast, examined) = carve(&mut arena, &d, &stored, VectorUnit::Auto.resolve()?);
        arena.check()?;
        let (mut sum, mut slots) = ([0.0; 2], 0.0);
        for impression in log.impressions().filter(|impression| !impression.candidates.is_empty()) {
            forecast.read(rankers, &impression, 0);
            stored.forecast(&impression, &mut forecast)?;
            forecast.examine_shown(&impression, examined);
            for (q, &click) in forecast.click_chances(&impression, examined).zip(impression.clicks)
            {
                let chance = if click == 1 { q.clamp(LEAST, 1.0) } else { 1.0 - q.min(SUREST) };
                (sum, slots) =
                    (compensated(sum, impression.weight * ln(chance)), slots + impression.weight);
            }
            let copy = |to: Option<&mut [f64]>, from: &[f64]| {
                to.into_iter().flatten().zip(from).for_each(|(to, from)| *to = *from)
            };
            forecast.simplify(impression.shown, examined);
            copy(relevance.get_mut(impression.candidates), forecast.relevance);
            copy(examination.get_mut(impression.slots), examined);
        }
        Ok((sum[0] + sum[1]) / slots)
    }

    /// [`Self::predict_in`] with memory from the heap.
    #[cfg(feature = "alloc")]
    pub fn predict(
        &self,
        log: &Log<'_>,
        rankers: Option<&Rankers<'_>>,
        relevance: &mut [f64],
        examination: &mut [f64],
    ) -> Result<f64> {
        crate::runtime::arena::on_heap(
            self.workspace_size(&dimensions(log, rankers))?,
            |workspace| self.predict_in(log, rankers, relevance, examination, workspace),
        )
    }
}
