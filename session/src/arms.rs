//! Finds the arms of a session's log, and gives each batch its own.

use rankope::arms::{FoundArms, Sighting, find_arms, sight};
use rankope::{Log, MAX_TARGETS, Policy};
use rankope_table::{Batch, Stream};

use crate::arm_notes;
use crate::census::{Census, Signs};
use crate::error::{Error, Result};
use crate::experiment::Experiment;
use crate::lineup::Lineup;
use crate::session::Session;

/// A part with this many impressions tells its own shares.
const FEWEST_FOR_SHARES: usize = 1000;

impl Session {
    /// Whether its rankers could be those of an experiment.
    pub fn may_have_arms(&self) -> bool {
        !self.contenders.is_empty()
    }

    /// Where the log has more rankers than an experiment can have, keeps those whose order the most lists of a batch follow.
    pub fn shortlist_contenders(&mut self, batch: &Batch) -> Result<()> {
        // A sweep's calls need room for a target that has no arm.
        let most =
            1 + MAX_TARGETS - usize::from(self.lineup.as_ref().is_some_and(Lineup::is_sweep));
        if self.contenders.len() <= most {
            return Ok(());
        }
        let count = |log: &Log<'_>, targets: &[Policy<'_>], counts: fn(&Sighting) -> bool| {
            Ok(sight(log, &batch.logging.scores, targets)?.into_iter().filter(counts).count())
        };
        let followers = |log: Log<'_>| -> rankope::Result<Vec<_>> {
            let has_strays = count(&log, &[], Sighting::is_stray)? > 0;
            let of = |columns: Option<usize>| match columns {
                None => Ok(usize::MAX),
                Some(at) if has_strays => {
                    count(&log, &[Policy::greedy(&batch.targets[at].scores)], Sighting::is_treated)
                }
                Some(_) => Ok(0),
            };
            self.contenders.iter().map(|own| of(own.columns)).collect()
        };
        let counts = Log::new(batch.columns(self.gaps))
            .and_then(followers)
            .map_err(|error| self.locate(error, batch))?;
        let mut kept: Vec<_> = (0..counts.len()).collect();
        kept.sort_by_key(|&own| usize::MAX - counts[own]);
        kept[..most].sort_unstable();
        self.contenders = kept[..most].iter().map(|&own| self.contenders[own].clone()).collect();
        Ok(())
    }

    /// Empty where there can be no arms.
    pub fn sightings(&self, batch: &Batch) -> Result<Vec<Sighting>> {
        if !self.may_have_arms() || batch.is_empty() {
            return Ok(Vec::new());
        }
        let columns = self.contenders.iter().filter_map(|own| own.columns);
        let sorts: Vec<_> = columns.map(|at| Policy::greedy(&batch.targets[at].scores)).collect();
        let mut sightings = Log::new(batch.columns(self.gaps))
            .and_then(|log| sight(&log, &batch.logging.scores, &sorts))
            .map_err(|error| self.locate(error, batch))?;
        for (index, own) in sightings.iter_mut().enumerate() {
            own.row = batch.rows[index];
            own.label = batch.labels.get(index).copied().unwrap_or(own.label);
            own.time = batch.times.get(index).copied().unwrap_or(own.time);
        }
        Ok(sightings)
    }

    /// Finds the arms of a log from its `first` batch, or its sample, and the `rest`. That is left at its start.
    pub fn find_arms(&mut self, first: &Batch, rest: Option<&mut Stream>) -> Result<()> {
        let (sightings, mut signs) = (self.sightings(first)?, Signs::default());
        signs.add(&sightings);
        match rest.filter(|_| signs.in_sample()) {
            Some(rest) => self.take_census([first], rest),
            None => self.settle_arms(Census::of_whole(sightings, &first.label_names)),
        }
    }

    /// Finds the arms of a log from some batches and all the `rest`. That is left at its start.
    pub fn take_census<'b>(
        &mut self,
        held: impl IntoIterator<Item = &'b Batch>,
        rest: &mut Stream,
    ) -> Result<()> {
        let mut census = Census::new(self.settings.read.budget());
        let mut add =
            |batch: &Batch| self.sightings(batch).map(|own| census.add(own, &batch.label_names));
        held.into_iter().try_for_each(&mut add)?;
        for batch in &mut *rest {
            let mut batch = batch?;
            self.follow_rules(&mut batch)?;
            add(&batch)?;
        }
        rest.rewind();
        self.settle_arms(census)
    }

    fn settle_arms(&mut self, mut census: Census) -> Result<()> {
        if !self.may_have_arms() {
            return Ok(());
        }
        let has_labels = census.sightings.iter().any(|own| own.label != Sighting::NO_LABEL);
        let found = find_arms(&mut census.sightings)?;
        if has_labels && !found.is_labelled() {
            self.notes.push(arm_notes::unmatched(&found, &self.contenders, &census.names));
        }
        if found.arms().count() > 1 {
            self.adopt_arms(found, census)?;
        }
        Ok(())
    }

    /// Takes a part of a log to be of the experiment that an earlier part `found`. Parts that were dealt at random
    /// from one log keep its shares. One that came later, such as the next day's, has its own if it is large enough.
    pub fn resume_arms(&mut self, found: &str, part: &Batch) -> Result<()> {
        let words: Option<Vec<_>> =
            found.split(' ').map(|word| u64::from_str_radix(word, 16).ok()).collect();
        let is_known =
            |found: &FoundArms| found.arms().all(|arm| usize::from(arm) < self.contenders.len());
        let cause = "the arms of an earlier part do not fit this one; give every part the same columns and rankers";
        let earlier = words.and_then(|words| FoundArms::from_words(&words)).filter(is_known);
        let earlier = earlier.ok_or_else(|| Error::lacking("arms", cause))?;
        if !self.settings.read.segments_closed && part.len() >= FEWEST_FOR_SHARES {
            self.find_arms(part, None)?;
        }
        if self.experiment.is_none() {
            self.notes.retain(|note| note.code != "arm-ignored");
            self.adopt_arms(earlier, Census::of_whole(Vec::new(), &part.label_names))?;
        }
        Ok(())
    }

    /// Takes the log to be an experiment with these arms.
    fn adopt_arms(&mut self, found: FoundArms, census: Census) -> Result<()> {
        let mut contenders = self.contenders.clone();
        if let Some(lineup) = &mut self.lineup {
            lineup.take_arms(&mut contenders, |number| {
                found.arms().any(|arm| usize::from(arm) == number)
            });
            lineup.run_control();
        }
        let experiment = Experiment::new(found, contenders, census);
        if experiment.found.arms().all(|arm| experiment.judged(Some(arm)).is_none()) {
            let cause = "no arm of this experiment was served by the control or by a target that is judged as a \
                         plain sort; leave out --target, or add --target greedy";
            return Err(Error::usage("target", cause));
        }
        self.notes.retain(|note| note.code != "logging-assumed");
        self.experiment = Some(experiment);
        Ok(())
    }

    fn assigned(&self, batch: &Batch) -> Result<Option<Vec<Sighting>>> {
        let Some(experiment) = &self.experiment else { return Ok(None) };
        let mut sightings = self.sightings(batch)?;
        experiment.assign(batch, &mut sightings)?;
        Ok(Some(sightings))
    }

    /// Gives a batch its rules and its arms, and takes out the impressions that are left out. That may leave none.
    pub fn prepare(&self, batch: &mut Batch) -> Result<()> {
        self.follow_rules(batch)?;
        if let Some((experiment, sightings)) = self.experiment.as_ref().zip(self.assigned(batch)?) {
            experiment.apply(batch, &sightings, self.lineup.as_ref().map_or(0, Lineup::treatments));
        }
        self.drop_unkept_pins(batch);
        self.omit(batch)
    }

    /// The same on the one pass in which each impression is counted.
    pub fn admit(&mut self, batch: &mut Batch) -> Result<()> {
        self.follow_rules(batch)?;
        if let Some((sightings, experiment)) = self.assigned(batch)?.zip(self.experiment.as_mut()) {
            experiment.count(batch, &sightings);
            experiment.apply(batch, &sightings, self.lineup.as_ref().map_or(0, Lineup::treatments));
        }
        self.drop_unkept_pins(batch);
        self.omit(batch)
    }
}
