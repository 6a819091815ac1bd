//! What the shape of a log's lists leaves open: what a gap held, and whether every candidate has a row.

use rankope::{Accumulator, Gaps, Warning};

use crate::error::{Error, Result};
use crate::request::Settings;
use rankope_table::{Batch, Candidates, Note};

/// What has been seen of the lists so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    pub(crate) deepest: usize,
    /// Some impression skips a position above its last.
    has_gaps: bool,
    /// Some impression has fewer candidates than its last position.
    is_overfull: bool,
    has_lists: bool,
    has_choice: bool,
    has_unshown: bool,
    /// Some impression lacks an item that another has.
    lacks_items: bool,
}

const LIST_CANDIDATES: &str = "pass --candidates all if any item of the log could have been shown, \
                               or add a row with no position for each candidate that was not shown";

impl Shape {
    fn flags(&mut self) -> [&mut bool; 6] {
        let Self { has_gaps, is_overfull, has_lists, has_choice, has_unshown, lacks_items, .. } =
            self;
        [has_gaps, is_overfull, has_lists, has_choice, has_unshown, lacks_items]
    }

    /// Those of two parts of a log join by `|`. Python's pickles hold them, so their order is fixed.
    pub fn bits(mut self) -> u8 {
        self.flags().into_iter().rfold(0, |bits, flag| bits << 1 | u8::from(*flag))
    }

    /// The reverse of [`Self::bits`].
    pub fn from_bits(bits: u8) -> Self {
        let mut shape = Self::default();
        shape.flags().into_iter().zip(0..).for_each(|(flag, at)| *flag = bits >> at & 1 == 1);
        shape
    }

    /// What was assumed of a whole log in which some ranker chooses among the candidates. `is_given` is
    /// whether its logger is known by its propensities.
    pub fn assumptions(
        &self,
        sums: &Accumulator<Vec<u8>>,
        settings: &Settings,
        gaps: Gaps,
        is_given: bool,
    ) -> Result<Vec<Note>> {
        self.check_choice()?;
        let mut reports = (0..sums.targets()).filter_map(|target| sums.report(target).ok());
        let misfit = is_given
            && reports.any(|report| report.warnings().any(|w| w == Warning::PropensityMisfit));
        let of_gaps = self.gaps_note(gaps, true).filter(|_| settings.gaps.is_none());
        Ok(self
            .candidates_note(settings.read.candidates, misfit)?
            .into_iter()
            .chain(of_gaps)
            .collect())
    }

    pub(crate) fn add(&mut self, batch: &Batch) {
        for impression in 0..batch.len() {
            let (slots, candidates) = (batch.slots(impression), batch.candidates(impression).len());
            let last = batch.positions[slots.clone()].last().map_or(0, |&last| last as usize);
            self.deepest = self.deepest.max(last);
            self.has_gaps |= last > slots.len();
            self.is_overfull |= last > candidates;
            self.has_lists |= slots.len() > 1;
            self.has_choice |= candidates > 1;
            self.has_unshown |= candidates > slots.len();
            self.lacks_items |= candidates != batch.distinct_items && candidates > 0;
        }
    }

    /// Position k is the ranker's k-th choice wherever that can be, since the other meaning moves
    /// items up the ranker's list, which nothing in a log can justify.
    pub(crate) fn likely_gaps(&self) -> Gaps {
        if self.is_overfull && self.has_lists { Gaps::Foreign } else { Gaps::Unrecorded }
    }

    /// Says what was assumed, where there are gaps.
    pub(crate) fn gaps_note(&self, gaps: Gaps, ranks_candidates: bool) -> Option<Note> {
        let message = match gaps {
            Gaps::Foreign => {
                "some positions lie beyond the number of candidates, so a skipped position is taken to hold \
                 something foreign, such as an advert, and the ranker's choices to fill the others in turn \
                 (--gaps foreign)"
            }
            _ => {
                "a skipped position is taken to hold a choice of the ranker's that was not recorded \
                 (--gaps unrecorded); if it held something else, such as an advert, pass --gaps foreign"
            }
        };
        // Within a list either meaning is plausible, and the two give different probabilities.
        let is_open = gaps == Gaps::Unrecorded && self.has_lists && ranks_candidates;
        self.has_gaps.then(|| match is_open {
            true => Note::warning("unknown-gaps", message),
            false => Note::remark("gaps-assumed", message),
        })
    }

    /// Refuses a log in which a ranker would have nothing to choose from.
    pub(crate) fn check_choice(&self) -> Result<()> {
        match self.has_choice {
            true => Ok(()),
            false => Err(Error::log(
                "",
                format!(
                    "each impression has one candidate, so a ranker has nothing to choose from; {LIST_CANDIDATES}. \
                 If a column groups rows into lists, pass --column impression=NAME"
                ),
            )),
        }
    }

    /// Says what was assumed of a log that may have left out the candidates that were not shown.
    /// `misfit` is whether the logger's probabilities contradict the candidates as they are listed.
    fn candidates_note(&self, flag: Option<Candidates>, misfit: bool) -> Result<Option<Note>> {
        if self.has_unshown || !self.lacks_items {
            return Ok(None);
        }
        if flag.is_some() {
            let message = "the log lists only the items that were shown, so each ranker is judged as a reordering of those";
            return Ok(Some(Note::remark("reordering", message)));
        }
        if misfit {
            return Err(Error::log(
                "",
                format!(
                    "the log lists only the items that were shown, and the logger's probabilities do not fit a \
                 choice among those alone; {LIST_CANDIDATES}. If there were no others, pass --candidates listed, \
                 and check that no propensity is that of a whole list"
                ),
            ));
        }
        let message = format!(
            "the log lists only the items that were shown, so each ranker is taken to reorder those and \
             to bring in no other. If that is so, pass --candidates listed; otherwise {LIST_CANDIDATES}"
        );
        Ok(Some(Note::warning("shown-items-only", message)))
    }
}
