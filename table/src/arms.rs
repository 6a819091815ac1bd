//! Holds the logs of an experiment's two arms against each other.

use foldhash::HashMap;

use crate::batch::Batch;
use crate::error::{Error, Result, quote};
use crate::origin::Location;
use crate::summary::{Note, Summary};
use crate::value::mix;

/// So many of the control arm's impressions are remembered.
const MOST_REMEMBERED: usize = 2_000_000;

/// What tells an impression from another of the same id: its cluster, its top item, and its clicks.
type Marks = [Option<u32>; 3];

fn marks(batch: &Batch, impression: usize) -> Marks {
    let (slots, first) = (batch.slots(impression), batch.candidates(impression).start);
    let top = batch.shown[slots.clone()].first().and_then(|&a| batch.items.get(first + a as usize));
    let clicked =
        slots.filter(|&slot| batch.clicks[slot] == 1).map(|slot| u64::from(batch.positions[slot]));
    [batch.clusters.get(impression).copied(), top.copied(), clicked.reduce(mix)]
        .map(|mark| Some(mix(mark?, 0) as u32))
}

/// The impressions of a control arm, against which a treatment arm's are held.
#[derive(Default)]
pub struct Arms {
    control: HashMap<u64, Marks>,
    shared: u64,
    first: Option<Location>,
    /// By mark: the shared ids for which both arms have it, and those for which it is the same.
    agreement: [[u64; 2]; 3],
}

impl Arms {
    /// Takes in a batch of the control arm. They all come before the treatment's.
    pub fn add_control(&mut self, batch: &Batch) {
        let room = MOST_REMEMBERED.saturating_sub(self.control.len());
        self.control
            .extend((0..batch.len()).take(room).map(|at| (batch.keys[at], marks(batch, at))));
    }

    /// Takes in a batch of the treatment arm.
    pub fn add_treatment(&mut self, batch: &Batch) {
        for (at, key) in batch.keys.iter().enumerate() {
            let Some(theirs) = self.control.get(key) else { continue };
            self.shared += 1;
            self.first = self.first.take().or_else(|| batch.locate_impression(at));
            for (counts, pair) in
                self.agreement.iter_mut().zip(marks(batch, at).into_iter().zip(theirs))
            {
                if let (Some(own), Some(other)) = pair {
                    *counts = [counts[0] + 1, counts[1] + u64::from(own == *other)];
                }
            }
        }
    }

    /// Refuses arms that share impressions, and says what the treatment's log lacks.
    pub fn check(&self, control: &Summary, treatment: &Summary) -> Result<Vec<Note>> {
        let unclustered = (control.column("cluster").is_some() && treatment.column("cluster").is_none()).then(|| {
            let message = "the treatment's log has no cluster column, so its impressions count as independent, and the \
                           arms may seem to disagree more often than they do; give it the control's";
            Note::warning("treatment-unclustered", message)
        });
        let unmeasured = (control.outcomes != treatment.outcomes).then(|| {
            let message = "the treatment's log lacks some of the control's outcomes, so only the clicks are compared";
            Note::remark("outcomes-unmeasured", message)
        });
        Ok([self.check_ids(control, treatment)?, unclustered, unmeasured]
            .into_iter()
            .flatten()
            .collect())
    }

    /// Arms that share ids and nothing else get a warning.
    fn check_ids(&self, control: &Summary, treatment: &Summary) -> Result<Option<Note>> {
        let (Some(place), Some(_), Some(column)) =
            (&self.first, control.column("impression"), treatment.column("impression"))
        else {
            return Ok(None);
        };
        let place = format!("{place}, column {}", quote(&column.name));
        let cause = format!(
            "the control arm has this impression's id too, and {} such in all",
            self.shared
        );
        let is_same = |&[compared, equal]: &[u64; 2]| compared > 0 && 10 * equal >= 9 * compared;
        // Arms that were numbered apart overlap in most of their ids, and in little else.
        if self.shared < self.control.len() as u64 / 100 || self.agreement.iter().any(is_same) {
            let remedy = "an impression belongs to one arm, so check how the log was split";
            return Err(Error::data(format!("{cause}; {remedy}")).about(&column.name).at(place));
        }
        Ok(Some(Note::warning(
            "shared-ids",
            format!(
                "{place}: {cause}. They hold other lists, so they are taken as other impressions; if the arms were not numbered apart, check how the log was split"
            ),
        )))
    }
}
