//! A log that arrives in parts, each of which is read and checked as a whole log is.

use rankope::{Accumulator, Evaluation, FitPass, Gaps, Options};
use rankope_table::{Batch, Encoding, Extent, Provenance, Source, Summary};

use crate::error::Result;
use crate::kind::Kind;
use crate::logger::Logger;
use crate::reading::Purpose;
use crate::request::Request;
use crate::screen::Checked;
use crate::session::{Account, NOBODY, Session};
use crate::shape::Shape;

/// Whole impressions in memory, with their rankers.
pub struct Part {
    session: Session,
    batch: Batch,
    summary: Summary,
    label: Vec<u8>,
}

impl Request<'_> {
    /// A uniform sample of a log's clusters, which a model is to be fitted on.
    pub fn sample(&self, sources: &[Source]) -> Result<Part> {
        let (mut log, notes) =
            self.read(sources, (Purpose::Rankers, None), |own| own.read_all(None, Extent::Whole))?;
        let session =
            Session::screening(&self.settings, &mut log, Purpose::Rankers, notes)?.in_one_call()?;
        let label = crate::fit::label(&log)?;
        Ok(Part { session, batch: log.batch, summary: log.summary, label })
    }

    /// Any impressions of a log, or None if there are none. `label` is that of the model that will score
    /// them, if one will. A logger that only its scores describe is the one that an earlier part
    /// `inferred`, or else is inferred from this one. Any arms are found in this part alone.
    pub fn part(
        &self,
        sources: &[Source],
        label: Option<&[u8]>,
        inferred: Option<Kind>,
    ) -> Result<Option<Part>> {
        self.part_with_arms(sources, label, inferred, None)
    }

    /// The same, given the [`Part::arms`] of an earlier part or of the sample. A part is then read as that experiment
    /// even if it has only one of the arms, so that the sums of all the parts merge.
    pub fn part_with_arms(
        &self,
        sources: &[Source],
        label: Option<&[u8]>,
        inferred: Option<Kind>,
        arms: Option<&str>,
    ) -> Result<Option<Part>> {
        let unfitted = || Provenance { encoding: Encoding::default(), log: None };
        let provenance = label.map_or_else(unfitted, Provenance::of_label);
        let encoding = Some(&provenance.encoding);
        let (mut log, notes) = self.read(sources, (Purpose::Rankers, encoding), |reader| {
            reader.read_all(encoding, Extent::Part)
        })?;
        if log.batch.is_empty() {
            return Ok(None);
        }
        let mut settings = self.settings.clone();
        settings.keep.retain(|name| log.summary.features_named(std::slice::from_ref(name)).is_ok());
        let mut session =
            Session::start(&settings, &log.batch, Purpose::Rankers, notes)?.in_one_call()?;
        // Parts must agree, and one of them cannot show what a whole log would.
        session.gaps = settings.gaps.unwrap_or(Gaps::Unrecorded);
        inferred.into_iter().for_each(|kind| session.adopt(kind));
        session.find_rules_of_arms(&mut log.batch)?;
        match arms {
            Some(arms) => session.resume_arms(arms, &log.batch)?,
            // The weights of a logger that explores would not merge with those of arms.
            None if inferred
                .is_some_and(|kind| ![Kind::GREEDY, Kind::Deterministic].contains(&kind)) => {}
            None => session.find_arms(&log.batch, None)?,
        }
        session.admit(&mut log.batch)?;
        if log.batch.is_empty() {
            return Ok(None);
        }
        session.check(&mut log.batch, &log.summary, &log.encoding, Checked::Later)?;
        let mut session = session.with_rules(&mut log.batch)?;
        session.doubt_model(&provenance, &log.batch);
        let label = label.unwrap_or_default().into();
        Ok(Some(Part { session, batch: log.batch, summary: log.summary, label }))
    }
}

impl Part {
    /// Those of all the parts, with the [`Shape::assumptions`] of their shapes, are that of the log.
    pub fn account(&self) -> Account {
        self.session.account(self.summary.clone())
    }

    /// The arms that were found, as text for [`Request::part_with_arms`].
    pub fn arms(&self) -> Option<String> {
        let words = self.session.experiment.as_ref()?.found.words();
        Some(words.map(|word| format!("{word:x}")).collect::<Vec<_>>().join(" "))
    }

    /// None unless some ranker chooses among the candidates.
    pub fn shape(&self) -> Option<Shape> {
        self.session.ranks_candidates().then_some(self.session.shape)
    }

    /// Whether the logger is known by its propensities.
    pub fn is_given(&self) -> bool {
        self.session.is_given()
    }

    /// The logger, if it was inferred.
    pub fn inferred(&self) -> Option<Kind> {
        if let Logger::Inferred(kind) = self.session.logger()? { Some(*kind) } else { None }
    }

    /// What a skipped position is taken to hold.
    pub fn gaps(&self) -> Gaps {
        self.session.gaps
    }

    /// That of the model which is to score it.
    pub fn label(&self) -> &[u8] {
        &self.label
    }

    /// The core's one call.
    pub fn evaluate(&self, options: &Options<'_>) -> Result<Evaluation<Vec<u8>>> {
        self.session.call(&self.batch, |log, rankers| {
            rankope::evaluate(log, rankers.unwrap_or(&NOBODY), options)
        })
    }

    /// The part as a shard of that pass's fit.
    pub fn encode(&self, pass: &FitPass<'_>) -> Result<Vec<u8>> {
        self.session.call(&self.batch, |log, rankers| pass.encode(log, rankers))
    }

    /// An empty accumulator for parts like this one, which reports on so many positions.
    pub fn start(&self, positions: usize, options: &Options<'_>) -> Result<Accumulator<Vec<u8>>> {
        self.session.call(&self.batch, |log, rankers| {
            let rankers = rankers.unwrap_or(&NOBODY);
            let mut dimensions = rankers.dimensions(log);
            dimensions.max_position = positions;
            Accumulator::new(&dimensions, rankers, options)
        })
    }

    /// Adds the part to an accumulator.
    pub fn observe(&self, sums: &mut Accumulator<Vec<u8>>, options: &Options<'_>) -> Result<()> {
        self.session.call(&self.batch, |log, rankers| {
            sums.observe(log, rankers.unwrap_or(&NOBODY), options)
        })
    }
}
