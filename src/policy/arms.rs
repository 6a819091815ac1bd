//! The control, and the arms of an experiment: which rankers share a log's traffic.

use super::{Policy, Rankers};
use crate::build::FULL_BUILD;
use crate::error::{Error, ErrorKind, Place, Result, argument};
use crate::log::Log;
use crate::math::product;

/// The number of the control's arm. That of a target is one more than its index.
pub(crate) const CONTROL: usize = 0;

/// One of the rankers that an impression could have got.
#[derive(Clone, Copy)]
pub(crate) struct Arm<'a> {
    pub(crate) number: usize,
    pub(crate) share: f64,
    /// A sort.
    pub(crate) policy: Policy<'a>,
}

/// What the targets' shares leave.
#[inline]
pub(crate) fn share_of_control(shares: &[f64]) -> f64 {
    (1.0 - shares.iter().sum::<f64>()).max(0.0)
}

impl<'a> Rankers<'a> {
    #[inline]
    pub(crate) fn is_experiment(&self) -> bool {
        FULL_BUILD && !self.shares.is_empty()
    }

    /// Whether each impression had one possible list.
    pub(crate) fn is_deterministic(&self) -> bool {
        self.logging.is_deterministic() && !self.is_experiment()
    }

    /// The number of the arm that served an impression, if there are arms.
    #[inline]
    pub(crate) fn served_arm(&self, index: usize) -> Option<usize> {
        self.arms.get(index).filter(|_| FULL_BUILD).map(|&arm| arm.into())
    }

    /// Each target's share when an impression was served. Empty without arms.
    #[inline]
    pub(crate) fn shares_at(&self, index: usize) -> &'a [f64] {
        let width = self.targets.len();
        let row = if self.shares.len() > width { index } else { 0 };
        self.shares.get(row * width..(row + 1) * width).filter(|_| FULL_BUILD).unwrap_or_default()
    }

    /// The sort by the scores of the logger that served an impression.
    #[inline]
    pub(crate) fn control(&self, index: usize) -> Policy<'a> {
        let own = Some(self.logging.served_by(index).scores()).filter(|own| !own.is_empty());
        Policy::greedy(own.unwrap_or(self.logging_scores))
    }

    /// The control, and then each target that had a share when an impression was served.
    #[inline]
    pub(crate) fn arms_at(&self, index: usize) -> impl Iterator<Item = Arm<'a>> + use<'a> {
        let shares = self.shares_at(index);
        let control =
            Arm { number: CONTROL, share: share_of_control(shares), policy: self.control(index) };
        let treatments = (1..).zip(shares.iter().zip(self.targets));
        let treatments =
            treatments.map(|(number, (&share, &policy))| Arm { number, share, policy });
        [control].into_iter().chain(treatments.filter(|arm| arm.share > 0.0))
    }

    /// The most targets that served at one time. An experiment counts as having at least one.
    pub(crate) fn treatments(&self) -> usize {
        let serving = |row: &[f64]| row.iter().filter(|&&share| share > 0.0).count().max(1);
        let rows = self.shares.chunks(self.targets.len().max(1)).filter(|_| FULL_BUILD);
        rows.map(serving).max().unwrap_or(0)
    }

    /// What holds of an experiment whatever the log.
    pub(super) fn check_experiment(&self) -> Result<()> {
        if self.shares.is_empty() {
            return argument("shares", "arms need each target's share")
                .unless(self.arms.is_empty());
        }
        argument("shares", "the lean build has no arms").unless(FULL_BUILD)?;
        argument("logging", "with arms it is the control, and so is greedy or as shown")
            .unless(self.logging.is_greedy() || matches!(self.logging, Policy::AsShown))?;
        let (bad, width) =
            (|cause| Error::new(ErrorKind::Policy, "shares", cause), self.targets.len());
        bad("it needs one share for each target")
            .unless(width > 0 && self.shares.len().is_multiple_of(width))?;
        let is_share = |share| (0.0..=1.0).contains(&share);
        bad("a share is NaN or outside 0 to 1").unless_all(
            self.shares,
            is_share,
            Place::Element,
        )?;
        self.shares.chunks_exact(width).try_for_each(|row| {
            bad("the shares sum to more than 1").unless(row.iter().sum::<f64>() <= 1.0 + 1e-9)?;
            bad("a target that has a share must be greedy").unless(
                row.iter().zip(self.targets).all(|(&share, own)| share == 0.0 || own.is_greedy()),
            )
        })
    }

    /// The kinds must have been checked.
    pub(super) fn check_arms(&self, log: &Log<'_>) -> Result<()> {
        if !self.is_experiment() {
            return Ok(());
        }
        let (bad, width) =
            (|name, cause| Error::new(ErrorKind::Policy, name, cause), self.targets.len());
        bad("arms", "it needs the arm of each impression").unless(self.arms.len() == log.len())?;
        bad("shares", "it needs one row, or one for each impression")
            .unless([width, product([width, log.len()])].contains(&self.shares.len()))?;
        bad("logging", "arms need the control's score of every candidate")
            .unless(self.logger_scores().len() == log.dimensions().candidates)?;
        (0..log.len()).try_for_each(|index| {
            let is_served =
                |arm: Arm<'_>| self.served_arm(index) == Some(arm.number) && arm.share > 0.0;
            bad("arms", "it was served by an arm that does not exist, or has no share")
                .at(Place::Impression(index))
                .unless(self.arms_at(index).any(is_served))
        })
    }
}
