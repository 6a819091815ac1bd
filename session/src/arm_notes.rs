//! What was found of a log's arms, in words.

use rankope::arms::{Clock, FoundArms, Sighting};
use rankope_report::wording::counted;
use rankope_table::{Arm, LabelNames, MIXED_LABEL, Note, Summary, quote};

use crate::experiment::{Contender, Count, Experiment};

/// So many labels are named in a note.
const MOST_NAMED: usize = 6;

fn percent(share: f64) -> String {
    format!("{:.*}%", if share > 0.0 && share < 0.01 { 2 } else { 1 }, 100.0 * share)
}

fn ranker(contender: &Contender) -> String {
    match contender.columns {
        None => "the control".into(),
        Some(_) if contender.name == "target" => "the target".into(),
        Some(_) => format!("the target {}", quote(&contender.name)),
    }
}

/// Says that a column of labels is ignored.
pub(crate) fn ignored(cause: &str) -> Note {
    Note::remark("arm-ignored", format!("the arm column is ignored, since {cause}"))
}

/// Why the labels do not tell two arms apart.
pub(crate) fn unmatched(found: &FoundArms, contenders: &[Contender], names: &LabelNames) -> Note {
    let labels = found.labels();
    if labels.iter().any(|label| label.0 == MIXED_LABEL) {
        return ignored("its value differs between the rows of an impression");
    }
    if labels.is_empty() {
        return ignored("it has more than 32 labels");
    }
    let each = labels.iter().take(MOST_NAMED).map(|&(label, arm)| {
        let whose = arm.map_or("no ranker".into(), |arm| ranker(&contenders[usize::from(arm)]));
        format!("{} follows {whose}", quote(names.of(label)))
    });
    ignored(&format!(
        "its labels do not tell two rankers apart by the order of their lists: {}{}. If it names the arms of an \
         experiment, give every arm's candidates the control's scores as logging_score, and each treatment's as a \
         target_score",
        each.collect::<Vec<_>>().join(", "),
        if labels.len() > MOST_NAMED { ", and so on" } else { "" },
    ))
}

impl Experiment {
    fn judged_counts(&self) -> impl Iterator<Item = (&Contender, u64, &Count)> {
        self.counts.iter().filter_map(|(&(arm, label), count)| {
            let contender = self.contenders.get(usize::from(arm?))?;
            contender.arm.map(|_| (contender, label, count))
        })
    }

    /// Those that were judged, the control's first. Empty unless one is a treatment.
    pub fn arms(&self) -> Vec<Arm> {
        let total: f64 = self.judged_counts().map(|(.., count)| count.weight).sum();
        let arm = |(contender, label, count): (&Contender, u64, &Count)| Arm {
            label: match self.found.is_labelled() {
                true => self.names.of(label),
                false => contender.name.clone(),
            },
            ranker: contender.name.clone(),
            impressions: count.impressions,
            share: count.weight / total.max(f64::MIN_POSITIVE),
        };
        self.judged_counts().filter(|_| self.has_treatment()).map(arm).collect()
    }

    pub fn notes(&self, summary: &Summary) -> Vec<Note> {
        [self.found_note(), self.time_note(summary), self.ramp_note(summary), self.left_out_note()]
            .into_iter()
            .flatten()
            .collect()
    }

    fn found_note(&self) -> Option<Note> {
        let each =
            self.arms().into_iter().zip(self.judged_counts()).map(|(arm, (contender, ..))| {
                let (whose, share) = (ranker(contender), percent(arm.share));
                match self.found.is_labelled() {
                    true => format!("{} is served by {whose} ({share})", quote(&arm.label)),
                    false => format!("{whose} served {share}"),
                }
            });
        let each = each.collect::<Vec<_>>().join(", ");
        let message = match self.found.is_labelled() {
            true => format!("the log is read as an experiment, in which {each}"),
            false => format!(
                "the shown order is that of an experiment, in which {each}. A list on which the rankers agree takes \
                 its cluster's arm, or is dealt one by those shares; an arm column would say for sure"
            ),
        };
        (!each.is_empty()).then(|| Note::remark("arms-found", message))
    }

    fn time_note(&self, summary: &Summary) -> Option<Note> {
        let column = summary.column("time").filter(|_| self.lacks_times && self.has_treatment())?;
        let message = format!(
            "{} is not read as the time, so any change of the shares is looked for along the ids and the rows; if it \
             is the time, write dates as 2025-03-01, or name a column of numbers with --column time=NAME",
            quote(&column.name)
        );
        Some(Note::remark("time-unread", message))
    }

    fn ramp_note(&self, summary: &Summary) -> Option<Note> {
        let clock = match self.found.clock().filter(|_| self.has_treatment())? {
            Clock::Time => summary.column("time").map_or("the time".into(), |own| quote(&own.name)),
            Clock::Key => "the impressions' ids".into(),
            _ => "the log's rows".into(),
        };
        let periods = self.found.periods();
        let treated = |shares: &[f64]| percent(shares[1..].iter().sum());
        let is_pure = |shares: &[f64]| shares.iter().filter(|&&share| share > 0.0).count() < 2;
        let reading = match periods.iter().all(|shares| is_pure(shares)) {
            true => "The arms never served side by side, so they have no plain difference",
            false => "The arms are compared within like periods",
        };
        let message = format!(
            "the shares changed along {clock}: the treated share went from {} to {}, in {} periods. {reading}",
            treated(periods.first()?),
            treated(periods.last()?),
            periods.len(),
        );
        Some(Note::remark("shares-changed", message))
    }

    fn left_out_note(&self) -> Option<Note> {
        let left_out = self.counts.iter().filter(|((arm, _), _)| self.judged(*arm).is_none());
        let each = left_out.map(|(&(arm, label), count)| {
            let (count, name) = (counted(count.impressions, "impression"), quote(self.names.of(label)));
            match arm.and_then(|arm| self.contenders.get(usize::from(arm))) {
                Some(own) => format!(
                    "{count} that {} served, since it is not judged as a plain sort (to use them, add --target {}=greedy)",
                    ranker(own),
                    own.name
                ),
                None if label == Sighting::NO_LABEL => format!("{count} without a label"),
                None => format!("{count} of the arm {name}, whose lists follow no ranker of the log"),
            }
        });
        let each = each.collect::<Vec<_>>().join("; ");
        let message =
            format!("these are left out, and the results are those of the other arms: {each}");
        (!each.is_empty()).then(|| Note::remark("arm-left-out", message))
    }
}
