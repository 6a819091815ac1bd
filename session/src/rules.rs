//! The rules that acted after the ranker: found on the first batch of a log, and then kept for every ranker in each.

use std::collections::BTreeMap;

use rankope::Log;
use rankope::rules::{Ruled, Rules, disorder};
use rankope_table::{Batch, Note};

use crate::error::Result;
use crate::kind::Kind;
use crate::lineup::Lineup;
use crate::logger::Logger;
use crate::ruling::{Ruling, scores, sorted_by};
use crate::session::Session;

/// A column with more labels than this is no column of arms.
const MOST_LABELS: usize = 32;

fn warning([pinned, passed, reordered]: [usize; 3], lists: usize) -> Note {
    let kinds = [
        (pinned, "has an item in a slot that its score did not earn"),
        (passed, "passes over a candidate that scored higher"),
        (reordered, "is in another order altogether"),
    ];
    // The likeliest account of a list is at times the wrong one, so a kind that is far rarer than the others is no news.
    let told = kinds.iter().filter(|own| 50 * own.0 > pinned + passed + reordered);
    let told = told.map(|(count, what)| {
        format!(
            "in {:.1}% of the impressions the list {what}",
            100.0 * *count as f64 / lists as f64
        )
    });
    let message = format!(
        "a rule seems to act after the ranker: {}. What it did is kept for every ranker alike, so that none is credited \
         with its cost. To be exact, log a pinned column and an eligible column. If there was no rule, or the target \
         would do away with it, pass --rules stated",
        told.collect::<Vec<_>>().join(", and ")
    );
    Note::warning("rule-after-ranker", message)
}

impl Session {
    fn on_log<T>(
        &self,
        batch: &Batch,
        call: impl FnOnce(&Log<'_>) -> rankope::Result<T>,
    ) -> Result<T> {
        Log::new(batch.columns(self.gaps))
            .and_then(|log| call(&log))
            .map_err(|error| self.locate(error, batch))
    }

    fn may_find_rules(&self, batch: &Batch) -> bool {
        !self.settings.stated_rules
            && self.ruling.is_none()
            && !batch.is_empty()
            && !batch.logging.scores.is_empty()
    }

    /// The rules in the lists of these arms, unless the ranker of some other arm would explain them.
    fn rules_of(
        &self,
        batch: &Batch,
        arms: &BTreeMap<u64, Option<usize>>,
    ) -> Result<Option<Rules>> {
        let is_own = |ranker: &Option<usize>| {
            arms.values().any(|own| own == ranker) || arms.is_empty() && ranker.is_none()
        };
        let rankers =
            (0..batch.targets.len()).map(Some).chain([None]).filter(|ranker| !is_own(ranker));
        let others: Vec<_> =
            rankers.map(|ranker| scores(batch, ranker)).filter(|own| !own.is_empty()).collect();
        self.on_log(batch, |log| Rules::find(log, &|index| sorted_by(batch, arms, index), &others))
    }

    /// Finds rules that act on the arms of an experiment, whose lists then follow their rankers. It needs their labels.
    pub fn find_rules_of_arms(&mut self, batch: &mut Batch) -> Result<()> {
        if !self.may_find_rules(batch) || !self.may_have_arms() || batch.labels.is_empty() {
            return Ok(());
        }
        // By label: the least disorder under any ranker, and that ranker.
        let mut closest = BTreeMap::new();
        for contender in &self.contenders {
            let mut sums = BTreeMap::<_, u64>::new();
            let each = self.on_log(batch, |log| disorder(log, scores(batch, contender.columns)))?;
            batch
                .labels
                .iter()
                .zip(each)
                .for_each(|(&label, own)| *sums.entry(label).or_default() += u64::from(own));
            for (label, sum) in sums {
                let least = closest.entry(label).or_insert((sum, contender.columns));
                *least = (sum, contender.columns).min(*least);
            }
        }
        let mut arms = BTreeMap::new();
        for (&label, &(_, ranker)) in
            closest.iter().filter(|own| own.1.0 > 0 && closest.len() <= MOST_LABELS)
        {
            if self.rules_of(batch, &[(label, ranker)].into())?.is_some() {
                arms.insert(label, ranker);
            }
        }
        // What one ranker's arm has alone is no rule of the page, but a fault of that arm.
        if arms.values().min() != arms.values().max()
            && let Some(rules) = self.rules_of(batch, &arms)?
        {
            self.adopt_rules(Ruling { rules, arms }, batch)?;
        }
        Ok(())
    }

    /// Whether the logger only sorted, around the slots that the log says were pinned.
    pub fn sorts_around_pins(&self, batch: &Batch) -> Result<bool> {
        if batch.pinned.is_empty() || batch.logging.scores.is_empty() {
            return Ok(false);
        }
        Ok(self
            .on_log(batch, |log| disorder(log, &batch.logging.scores))?
            .iter()
            .all(|&own| own == 0))
    }

    /// Finds the rules of a log whose order no logger explains, and gives them to its first batch.
    pub fn find_rules(&mut self, batch: &mut Batch) -> Result<()> {
        let is_as_shown = matches!(
            self.logger(),
            Some(Logger::Inferred(Kind::Deterministic) | Logger::Stated(Kind::Deterministic))
        );
        let is_open = self.lineup.as_ref().is_some_and(|lineup| lineup.is_open);
        if is_as_shown
            && self.may_find_rules(batch)
            && let Some(rules) = self.rules_of(batch, &BTreeMap::new())?
            && !(is_open && self.infer(batch)?.misfit.is_none())
        {
            self.notes.retain(|note| note.code != "logging-inferred");
            self.adopt_rules(Ruling { rules, arms: BTreeMap::new() }, batch)?;
        }
        let pins = batch.pinned.iter().filter(|&&pin| pin == 1).count();
        let share = format!("{:.1}% of the slots", 100.0 * pins as f64 / batch.shown.len() as f64);
        self.drops_pins = self.lineup.as_ref().is_some_and(Lineup::draws);
        if pins > 0 && self.drops_pins {
            let message = format!(
                "a rule filled {share}, and only a ranker that sorts can be judged with those in place. Here one draws its \
                 lists, so the lift over the logger credits each target with the rule's cost; decide by the lift over the \
                 control, which has both without it"
            );
            self.notes.push(Note::warning("pins-unkept", message));
        } else if pins > 0 && self.ruling.is_none() {
            let message = format!(
                "a rule filled {share}, by the pinned column, and every ranker is judged with those in place"
            );
            self.notes.push(Note::remark("pins-kept", message));
        }
        self.drop_unkept_pins(batch);
        Ok(())
    }

    fn adopt_rules(&mut self, ruling: Ruling, batch: &mut Batch) -> Result<()> {
        let lists = self.follow(&ruling, batch)?;
        self.notes.push(warning(lists, batch.len()));
        self.ruling = Some(ruling);
        Ok(())
    }

    /// Pins what the rules placed, and drops what they passed over. It counts the lists of each kind.
    fn follow(&self, Ruling { rules, arms }: &Ruling, batch: &mut Batch) -> Result<[usize; 3]> {
        let Ruled { pinned, passed, lists } =
            self.on_log(batch, |log| rules.read(log, &|index| sorted_by(batch, arms, index)))?;
        batch.pinned = pinned;
        if passed.contains(&true) {
            batch.bar(&passed);
        }
        Ok(lists)
    }

    /// Gives a batch the rules that were found. Doing so twice changes nothing.
    pub fn follow_rules(&self, batch: &mut Batch) -> Result<()> {
        match &self.ruling {
            Some(ruling) if !batch.is_empty() => self.follow(ruling, batch).map(drop),
            _ => Ok(()),
        }
    }

    /// A batch keeps its pins only if every ranker can. The first keeps them until the logger is settled.
    pub fn drop_unkept_pins(&self, batch: &mut Batch) {
        if self.drops_pins {
            batch.pinned = Vec::new();
        }
    }
}
