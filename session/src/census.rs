//! What the impressions of a log tell of its arms, gathered over its batches within a bound on memory.

use std::hash::{DefaultHasher, Hasher};

use rankope::arms::Sighting;
use rankope_table::LabelNames;

/// So many impressions are kept however little `--memory` allows.
const FEWEST_KEPT: usize = 100_000;
/// What one takes, with the core's workspace and the slack of a vector.
const BYTES_EACH: u64 = 160;
/// So many lists in a target's order are no accident.
const FEWEST_TREATED: usize = 5;

/// Every impression, or those of a uniform sample of the clusters.
pub(crate) struct Census {
    pub sightings: Vec<Sighting>,
    pub names: LabelNames,
    room: usize,
    /// The clusters whose hash is at most this are kept.
    threshold: u64,
}

impl Census {
    pub fn new(budget: u64) -> Self {
        let room = ((budget / BYTES_EACH) as usize).max(FEWEST_KEPT);
        Self { sightings: Vec::new(), names: LabelNames::default(), room, threshold: u64::MAX }
    }

    /// That of a log which is in memory already.
    pub fn of_whole(sightings: Vec<Sighting>, names: &LabelNames) -> Self {
        Self { room: sightings.len(), sightings, names: names.clone(), threshold: u64::MAX }
    }

    pub fn add(&mut self, sightings: Vec<Sighting>, names: &LabelNames) {
        let is_within = |own: &Sighting, threshold| {
            let mut hash = DefaultHasher::new();
            hash.write_u64(own.cluster);
            hash.finish() <= threshold
        };
        self.names.extend(names);
        self.sightings.extend(sightings.into_iter().filter(|own| is_within(own, self.threshold)));
        while self.sightings.len() > self.room {
            self.threshold = self.threshold / 5 * 4;
            self.sightings.retain(|own| is_within(own, self.threshold));
        }
    }
}

/// Whether the lists so far make a census worth its pass over the log.
#[derive(Clone, Copy, Default)]
pub(crate) struct Signs {
    treated: usize,
    strays: usize,
    has_labels: bool,
}

impl Signs {
    pub fn add(&mut self, sightings: &[Sighting]) {
        for own in sightings {
            self.treated += usize::from(own.is_treated());
            self.strays += usize::from(own.is_stray());
            self.has_labels |= own.label != Sighting::NO_LABEL;
        }
    }

    /// For a uniform sample of the log, which has some of every arm that matters.
    pub fn in_sample(&self) -> bool {
        self.treated > 0 && (self.has_labels || self.treated > self.strays)
    }

    /// For the start of a log, which may be all of one arm.
    pub fn in_start(&self) -> bool {
        self.has_labels || self.treated >= FEWEST_TREATED.max(2 * self.strays)
    }
}
