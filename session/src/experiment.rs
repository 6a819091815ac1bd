//! The arms of a log, settled once for all its batches.

use std::collections::BTreeMap;

use rankope::arms::{FoundArms, Sighting};
use rankope_table::{Batch, LabelNames, MIXED_LABEL};

use crate::census::Census;
use crate::error::{Error, Result};

/// The arms of a batch are mingled if they take turns this often along its rows.
const FEWEST_TURNS: usize = 30;

/// A ranker that may have served an arm.
#[derive(Clone)]
pub(crate) struct Contender {
    pub name: String,
    /// Which of the batch's targets holds its scores. None for the control.
    pub columns: Option<usize>,
    /// Its arm among the rankers of the run. None for a target that is not judged as a plain sort.
    pub arm: Option<u8>,
}

/// The impressions that have one label and one ranker.
#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    pub impressions: u64,
    pub weight: f64,
}

pub(crate) struct Experiment {
    pub found: FoundArms,
    /// By the numbers that `found` gives them.
    pub contenders: Vec<Contender>,
    pub names: LabelNames,
    /// Whether most impressions of the census have no time, so that the ids or the rows stood in for it.
    pub lacks_times: bool,
    /// Of the batches that have been counted: by ranker, and then by label.
    pub counts: BTreeMap<(Option<u8>, u64), Count>,
    /// The keys of the first batch that was counted. A sample that shrinks hands some of them on to later batches.
    first_keys: Vec<u64>,
    /// Where the order told the arms: the key and the arm of each impression of the census, in ascending order. A
    /// later batch alone would not show the other lists of a cluster.
    dealt: Vec<(u64, Option<u8>)>,
}

impl Experiment {
    /// The `census` has been given its arms.
    pub fn new(found: FoundArms, contenders: Vec<Contender>, census: Census) -> Self {
        let untimed = census.sightings.iter().filter(|own| own.time.is_nan()).count();
        let lacks_times = 2 * untimed > census.sightings.len();
        let dealt = census.sightings.iter().filter(|_| !found.is_labelled());
        let dealt = dealt.map(|own| (own.key, own.arm)).collect();
        Self {
            found,
            contenders,
            names: census.names,
            lacks_times,
            counts: BTreeMap::new(),
            first_keys: Vec::new(),
            dealt,
        }
    }

    /// The arm among the rankers of the run, for one that `found` names.
    pub fn judged(&self, arm: Option<u8>) -> Option<u8> {
        self.contenders.get(usize::from(arm?))?.arm
    }

    /// Whether a target that is judged has an arm. Otherwise only the control's lists are read.
    pub fn has_treatment(&self) -> bool {
        self.found.arms().any(|arm| self.judged(Some(arm)) > Some(0))
    }

    /// Gives the `sightings` of a batch their arms.
    pub fn assign(&self, batch: &Batch, sightings: &mut [Sighting]) -> Result<()> {
        let mixed = batch.labels.iter().position(|&label| label == MIXED_LABEL);
        if let Some(impression) = mixed.filter(|_| self.found.is_labelled()) {
            let cause =
                "the value differs between rows of one impression, but one arm serves a whole list";
            return Err(Error::log("arm", cause)
                .at("arm")
                .located(batch.locate_impression(impression)));
        }
        self.found.assign(sightings);
        for own in sightings {
            if let Ok(at) = self.dealt.binary_search_by_key(&own.key, |dealt| dealt.0) {
                own.arm = self.dealt[at].1;
            }
        }
        Ok(())
    }

    pub fn count(&mut self, batch: &Batch, sightings: &[Sighting]) {
        let is_new = |own: &Sighting| self.first_keys.binary_search(&own.key).is_err();
        for (index, own) in sightings.iter().enumerate().filter(|(_, own)| is_new(own)) {
            let label = if self.found.is_labelled() { own.label } else { Sighting::NO_LABEL };
            let count = self.counts.entry((own.arm, label)).or_default();
            count.impressions += 1;
            count.weight += batch.sample_weights.get(index).unwrap_or(&1.0);
        }
        if self.first_keys.is_empty() {
            self.first_keys.clone_from(&batch.keys);
        }
    }

    /// Each target's share of the arms that are judged.
    fn row(&self, shares: &[f64], targets: usize) -> Vec<f64> {
        let mut row = vec![0.0; 1 + targets];
        for (contender, &share) in self.contenders.iter().zip(shares) {
            contender.arm.into_iter().for_each(|arm| row[usize::from(arm)] = share);
        }
        let total = row.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        row[1..].iter().map(|share| share / total).collect()
    }

    /// Writes the arms and the shares into a batch, and takes out the impressions of arms that are not judged.
    pub fn apply(&self, batch: &mut Batch, sightings: &[Sighting], targets: usize) {
        let kept: Vec<_> = sightings.iter().map(|own| self.judged(own.arm).is_some()).collect();
        if kept.contains(&false) {
            batch.retain(&kept);
        }
        if !self.has_treatment() {
            return;
        }
        let judged = || sightings.iter().filter(|own| self.judged(own.arm).is_some());
        batch.arms = judged().filter_map(|own| self.judged(own.arm)).collect();
        match self.found.periods() {
            [only] if judged().all(|own| self.found.shares(own) == *only) => {
                batch.shares = self.row(only, targets);
            }
            _ => {
                let rows = judged().flat_map(|own| self.row(&self.found.shares(own), targets));
                batch.changing_shares = rows.collect();
            }
        }
    }
}

/// Whether a part of a log shows its arms side by side. Where one arm's rows end and the next one's start, a part
/// has the last requests of one and the first of the other.
pub(crate) fn are_mingled(batch: &Batch) -> bool {
    let mut arms: Vec<_> = batch.rows.iter().zip(&batch.arms).collect();
    arms.sort_unstable();
    arms.windows(2).filter(|two| two[0].1 != two[1].1).count() >= FEWEST_TURNS
}
