//! A first scoring of the log, from which Cascade-DR fits its control variate and AIPS its trees.

use super::scoring::Scoring;
use crate::error::Result;
use crate::estimator::rule::{Rule, Tracing};
use crate::estimator::{Estimator, aips::Tree, cascade};
use crate::runtime::{Host, arena::Arena};

/// Fills, for each target and half of the log, what is learnt from the other half. It leaves the
/// `trace` clear.
pub(super) fn learn(
    scoring: &Scoring<'_>,
    arena: &mut Arena<'_>,
    host: &Host<'_>,
    trace: &mut [f32],
    controls: &mut [cascade::Control],
    trees: &mut [Tree],
) -> Result<()> {
    let (rule, order) = (&Rule { tracing: Tracing::Pilot, ..*scoring.rule }, scoring.order);
    Scoring { rule, ..*scoring }.run(arena, host, (trace, &mut []), None)?;
    for (index, (control, tree)) in controls.iter_mut().zip(trees).enumerate() {
        let (target, half) = (index / 2, index % 2);
        let visit = |call: &mut dyn FnMut(&[f32], &[f32])| {
            let others = order
                .traces(rule, trace, 0..order.log.len())
                .filter(|(one, _)| order.half(one.index) != half);
            for (impression, all) in others {
                let len = all.len() / rule.channels.targets;
                call(impression.context, &all[target * len..][..len]);
            }
        };
        host.advance(0.0)?;
        if rule.available[target].contains(Estimator::CascadeDr) {
            cascade::fit(scoring.shape.d.max_slots, &visit, control);
        }
        if rule.available[target].contains(Estimator::Aips) {
            *tree = Tree::grow(scoring.shape.d.context_width, &visit);
        }
    }
    trace.fill(0.0);
    Ok(())
}
