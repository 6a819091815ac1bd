//! A finished evaluation, and its findings.

use rankope::ledger::Explanation;
use rankope::{Accumulator, Planner};
use rankope_report::findings::{Answer, Findings, Judged, Setting};
use rankope_report::gate::Gate;
use rankope_report::plans::TargetPlans;

use crate::error::{Error, Result};
use crate::rows::{Rows, Spool};
use crate::run::Run;
use crate::session::Account;

/// Where a target's sums are: the number of a run, and its index there. A target that has nothing in common with the
/// log has no explanation.
#[derive(Clone, Default)]
struct Place {
    run: usize,
    index: usize,
    explanation: Option<Explanation>,
}

/// A finished evaluation.
pub struct Evaluated {
    /// What is known of the log beside its sums.
    pub account: Account,
    sums: Vec<Accumulator<Vec<u8>>>,
    planners: Vec<Option<Planner<Vec<u8>>>>,
    /// For each target: the place of its metric, and that of its outcomes.
    places: Vec<[Place; 2]>,
    setting: Setting,
    gate: Option<Gate>,
    spool: Option<Spool>,
}

impl Evaluated {
    pub(crate) fn new(
        runs: Vec<Run>,
        account: Account,
        (setting, gate): (Setting, Option<Gate>),
        spool: Option<Spool>,
    ) -> Result<Self> {
        let mut places = vec![<[Place; 2]>::default(); account.labels.len()];
        for (number, run) in runs.iter().enumerate() {
            for (index, target) in run.group.judged() {
                let explanation = run
                    .sums
                    .report(index)
                    .is_ok()
                    .then(|| run.ledger.explain(&run.sums, index))
                    .transpose()?;
                places[target][usize::from(run.is_for_outcomes)..].fill(Place {
                    run: number,
                    index,
                    explanation,
                });
            }
        }
        let (sums, planners) = runs.into_iter().map(|run| (run.sums, run.planner)).unzip();
        Ok(Self { account, sums, planners, places, setting, gate, spool })
    }

    /// The sums that hold a target's metric, and its index there.
    pub fn sums(&self, target: usize) -> (&Accumulator<Vec<u8>>, usize) {
        let [Place { run, index, .. }, _] = self.places[target];
        (&self.sums[run], index)
    }

    /// The sealed sums, with what the checks found, where the settings keep them.
    pub fn kept_sums(&self) -> Result<Vec<u8>> {
        let [sums] = &self.sums[..] else {
            return Err(Error::usage(
                "save-sums",
                "an accumulator holds at most eight targets, and no outcomes beside a list metric",
            ));
        };
        let mut sums = sums.clone();
        for fault in &self.account.faults {
            if let Some(warning) = rankope::Warning::from_name(&fault.remark.code) {
                sums.add_warning(warning, fault.target)?;
            }
        }
        Ok(sums.seal().into())
    }

    /// The same for its outcomes.
    pub(crate) fn sums_of_outcomes(&self, target: usize) -> (&Accumulator<Vec<u8>>, usize) {
        let [_, Place { run, index, .. }] = self.places[target];
        (&self.sums[run], index)
    }

    /// The plans that would tell a target's lift of so many `points`. None where the log gives none.
    pub(crate) fn plans(
        &self,
        target: usize,
        trusted: bool,
        points: f64,
    ) -> Option<rankope::Result<TargetPlans>> {
        let ((sums, index), planner) =
            (self.sums(target), self.planners[self.places[target][0].run].as_ref()?);
        Some(TargetPlans::new(
            planner,
            sums,
            (index, &self.account.labels[target].name, trusted),
            points,
        ))
    }

    fn judged(&self, target: usize) -> Judged<'_> {
        let [metric, outcomes] = self.places[target].each_ref().map(|own| Answer {
            sums: &self.sums[own.run],
            index: own.index,
            explanation: own.explanation.as_ref(),
        });
        Judged { number: target, label: self.account.labels[target].clone(), metric, outcomes }
    }

    /// It fails if some target has nothing in common with the log.
    pub fn findings(&self) -> Result<Findings> {
        let mut findings = self.findings_on(&Vec::from_iter(0..self.places.len()))?;
        let decision = self.gate.as_ref().map(|gate| gate.decide(&findings));
        findings.gate = decision.transpose().map_err(|cause| Error::usage("guard", cause))?;
        Ok(findings)
    }

    /// The findings on some of the targets, as if there were no others.
    pub fn findings_on(&self, targets: &[usize]) -> Result<Findings> {
        let (Account { summary, faults, .. }, judged) =
            (&self.account, Vec::from_iter(targets.iter().map(|&own| self.judged(own))));
        let mut findings = Findings::new(&judged, self.setting.clone(), summary.clone(), faults)
            .map_err(|cause| Error::log("target", cause))?;
        for (&number, target) in targets.iter().zip(&mut findings.targets) {
            // A target that cannot be an arm has no plans, and its report gives other advice.
            target.plans = target
                .open_lift()
                .and_then(|points| self.plans(number, target.trusted, points)?.ok());
        }
        findings.first.plans.clone_from(&findings.targets[0].plans);
        Ok(findings)
    }

    /// Takes the row of each shown slot, if the settings asked for those. `findings` are those on every target.
    pub fn take_rows(&mut self, findings: &Findings) -> Result<Option<Rows>> {
        let impressions = self.places[0][0].explanation.as_ref().map_or(1.0, |own| own.impressions);
        self.spool
            .take()
            .map(|spool| spool.into_rows(findings, &self.account.summary, impressions))
            .transpose()
    }
}
