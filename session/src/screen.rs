//! Checks a session's batches, and leaves out the impressions that are plainly faulty.

use rankope::{Finding, Gaps, Log, MAX_TARGETS, Policy, Rankers, Subject, Warning, faulty};
use rankope_table::{Batch, Encoding, Note, Summary};

use crate::error::Result;
use crate::experiment::{Experiment, are_mingled};
use crate::faults::{Handling, Naming};
use crate::reading::Purpose;
use crate::request::Settings;
use crate::session::Session;

/// One fault may hide another, so what is left of a batch is checked again, up to so many times in all.
const MOST_ROUNDS: usize = 4;

/// Which part of a log the checks are shown.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Checked {
    /// All of it or a uniform sample, which a model is then fitted on.
    Fitted,
    /// All of it, for a saved model.
    Whole,
    /// Its start, for a saved model.
    Start,
    /// Any other part, for a saved model.
    Later,
}

impl Session {
    /// Finds the arms of a log that is to be fitted, checks it, and takes its leaked features out of it.
    pub fn screening(
        settings: &Settings,
        log: &mut rankope_table::Log,
        purpose: Purpose,
        notes: Vec<Note>,
    ) -> Result<Self> {
        let mut session = Self::start(settings, &log.batch, purpose, notes)?;
        if purpose == Purpose::Rankers {
            session = session.with_choice()?;
        }
        session.find_rules_of_arms(&mut log.batch)?;
        session.find_arms(&log.batch, log.rest.as_mut())?;
        session.admit(&mut log.batch)?;
        let leaked = session.check(&mut log.batch, &log.summary, &log.encoding, Checked::Fitted)?;
        log.leave_out(&leaked.iter().map(String::as_str).collect::<Vec<_>>());
        if purpose == Purpose::Check { Ok(session) } else { session.with_rules(&mut log.batch) }
    }

    fn findings(&self, batch: &Batch, is_from_zero: bool) -> Result<Vec<Finding>> {
        let mut nobody = Rankers::new(Policy::AsShown, &[]);
        nobody.logging_scores = &batch.logging.scores;
        let mut found = Vec::new();
        for (number, group) in self.groups(MAX_TARGETS).iter().enumerate() {
            let all = self.call_on((group, batch), |log, rankers| {
                rankope::check(log, rankers.unwrap_or(&nobody))
            })?;
            for mut finding in all {
                if finding.subject == Subject::Target && finding.index >= group.repeated {
                    finding.index = group.targets[finding.index];
                    found.push(finding);
                } else if number == 0 {
                    found.push(finding);
                }
            }
        }
        let is_mixed = |finding: &Finding| finding.warning == Warning::MixedPositions;
        match (self.settings.gaps, is_from_zero) {
            (Some(_), false) => found.retain(|finding| !is_mixed(finding)),
            // Lists that are one too low may be all that made the gaps look foreign.
            (None, true) if self.gaps == Gaps::Foreign => {
                let again = rankope::check(&Log::new(batch.columns(Gaps::Unrecorded))?, &nobody)?;
                found.extend(again.into_iter().filter(is_mixed));
            }
            _ => {}
        }
        Ok(found)
    }

    fn naming<'a>(
        &self,
        batch: &'a Batch,
        summary: &'a Summary,
        encoding: &'a Encoding,
    ) -> Naming<'a> {
        let targets =
            self.lineup.as_ref().map(|lineup| lineup.score_roles(batch)).unwrap_or_default();
        Naming { summary, encoding, targets, batch }
    }

    /// The impressions of a batch that a finding spares, if those are sound.
    fn spared(
        &self,
        finding: &Finding,
        batch: &Batch,
        is_whole: bool,
    ) -> Result<Option<Vec<bool>>> {
        let (log, mut kept) = (
            Log::new(batch.columns(self.gaps)).map_err(|error| self.locate(error, batch))?,
            vec![true; batch.len()],
        );
        Ok(faulty::omit(finding, (&log, &batch.logging.scores), is_whole, &mut kept)?
            .then_some(kept))
    }

    /// Takes out of a batch what the checks of earlier ones condemned. That may leave nothing.
    pub fn omit(&self, batch: &mut Batch) -> Result<()> {
        for finding in &self.omitted {
            if !batch.is_empty()
                && let Some(kept) =
                    self.spared(finding, batch, false)?.filter(|kept| kept.contains(&false))
            {
                batch.retain(&kept);
            }
        }
        Ok(())
    }

    /// Whether a finding is news. A stream tells each fault once.
    fn is_news(&mut self, finding: &Finding, is_once: bool) -> bool {
        let about = (finding.warning, finding.subject, finding.index);
        let is_repeat = |told: &(Warning, Subject, usize)| {
            *told == about || told.0 == about.0 && about.0 == Warning::UnlikeArms
        };
        let is_news = !(is_once && self.told.iter().any(is_repeat));
        self.told.extend(is_news.then_some(about));
        is_news
    }

    /// The findings on what is left of a batch once the impressions that can be left out are gone. It notes those.
    fn sift(
        &mut self,
        batch: &mut Batch,
        (summary, encoding): (&Summary, &Encoding),
        checked: Checked,
    ) -> Result<Vec<Finding>> {
        let kept = summary.features_named(&self.settings.keep)?;
        let is_whole =
            checked == Checked::Whole || checked == Checked::Fitted && summary.sampled.is_none();
        let mut round = 0;
        loop {
            round += 1;
            let (mut findings, naming) = (
                self.findings(batch, summary.first_position == Some(0))?,
                self.naming(batch, summary, encoding),
            );
            findings.retain(|own| {
                own.warning == Warning::UnlikeArms
                    || naming.feature(own).is_none_or(|feature| !kept.contains(&feature))
            });
            // A column of categories is several features, and each may show the same fault.
            findings.dedup_by(|a, b| {
                a.warning == b.warning
                    && naming.feature(a).is_some_and(|own| naming.feature(b) == Some(own))
            });
            let may_omit = |own: &&Finding| {
                round < MOST_ROUNDS
                    && matches!(
                        own.warning,
                        Warning::Robots | Warning::DuplicateImpressions | Warning::LostClicks
                    )
            };
            let mut each = findings
                .iter()
                .filter(may_omit)
                .map(|own| Ok(self.spared(own, batch, is_whole)?.map(|spared| (*own, spared))));
            let Some((finding, spared)) = each.find_map(Result::transpose).transpose()? else {
                return Ok(findings);
            };
            let share = spared.iter().filter(|&&own| !own).count() as f64 / batch.len() as f64;
            if self.is_news(&finding, checked == Checked::Later) {
                self.faults.push(naming.fault(&finding, Handling::Omitted(share)));
            }
            self.omitted.push(finding);
            batch.retain(&spared);
        }
    }

    /// Notes the new faults of a batch, takes out the impressions that they condemn, and gives the normalised names of its
    /// leaked features. A log that is to be fitted must then go without those.
    pub fn check(
        &mut self,
        batch: &mut Batch,
        summary: &Summary,
        encoding: &Encoding,
        checked: Checked,
    ) -> Result<Vec<String>> {
        let findings = self.sift(batch, (summary, encoding), checked)?;
        let (naming, mut leaked) = (self.naming(batch, summary, encoding), Vec::<String>::new());
        let is_fitted = checked == Checked::Fitted;
        for finding in findings {
            let warning = finding.warning;
            // A log may be in the order of its users, so that a part of it is mostly one user's.
            let is_of_order = checked == Checked::Later && warning == Warning::DominantCluster
                || self.misreads_arms(batch, warning, checked);
            if is_of_order || !self.is_news(&finding, checked == Checked::Later) {
                continue;
            }
            let is_told = summary.notes.iter().any(|note| note.code == warning.name());
            // Later batches are sifted by the features whose clicks were lost, so those stay.
            let is_sifted =
                |feature| self.omitted.iter().any(|own| naming.feature(own) == Some(feature));
            match naming.feature(&finding).filter(|_| warning == Warning::LeakedFeature) {
                Some(feature) if leaked.iter().any(|own| own == feature) || is_sifted(feature) => {
                    continue;
                }
                Some(feature) => leaked.push(feature.to_owned()),
                None if is_told || naming.is_about_ranks(&finding) => continue,
                None => {}
            }
            self.faults.push(
                naming.fault(&finding, if is_fitted { Handling::Fitted } else { Handling::Scored }),
            );
        }
        for finding in
            self.omitted.iter_mut().filter(|own| is_fitted && own.subject == Subject::Feature)
        {
            finding.index -= encoding
                .columns()
                .take(finding.index)
                .filter(|own| leaked.iter().any(|name| name == own))
                .count();
        }
        Ok(leaked)
    }

    /// Says where the click model of a batch is furthest off.
    pub fn place_misfit(
        &mut self,
        misfit: Option<Finding>,
        batch: &Batch,
        summary: &Summary,
        encoding: &Encoding,
    ) {
        let naming = self.naming(batch, summary, encoding);
        self.faults.extend(misfit.map(|own| naming.fault(&own, Handling::Fitted)));
    }

    /// Whether a check of the arms cannot be believed on this batch.
    fn misreads_arms(&self, batch: &Batch, warning: Warning, checked: Checked) -> bool {
        let Some(Experiment { found, .. }) = &self.experiment else { return false };
        let is_part = matches!(checked, Checked::Start | Checked::Later);
        match warning {
            Warning::UnlikeArms => is_part && !are_mingled(batch),
            // A part may not show that the shares changed, and dealt lists change arms between periods.
            Warning::UsersInBothArms => {
                found.clock().is_some() && (is_part || !found.is_labelled())
            }
            _ => false,
        }
    }
}
