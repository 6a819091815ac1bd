//! A first sweep, from which Cascade-DR fits its control variate and AIPS its trees.

use super::sweep::Sweep;
use crate::error::Result;
use crate::estimator::scorer::{Rule, Tracing};
use crate::estimator::{Estimator, aips::Tree, cascade};
use crate::runtime::{Host, arena::Arena};

/// Fills, for each target and half of the log, what is learnt from the other half.
pub(super) fn learn(
    sweep: &Sweep<'_>,
    arena: &mut Arena<'_>,
    progress: (&Host<'_>, f64),
    trace: &mut [f32],
    (controls, trees): (&mut [cascade::Control], &mut [Tree]),
) -> Result<()> {
    let (rule, order) = (&Rule { tracing: Tracing::Pilot, ..*sweep.rule }, sweep.order);
    Sweep { rule, ..*sweep }.run(arena, progress, trace, None)?;
    for (index, (control, tree)) in controls.iter_mut().zip(trees).enumerate() {
        let (target, half) = (index / 2, index % 2);
        let visit = |call: &mut dyn FnMut(&[f32], &[f32])| {
            for (impression, all) in order
                .traces(rule, trace)
                .filter(|(impression, _)| order.half(impression.index) != half)
            {
                let len = all.len() / rule.channels.targets;
                call(impression.context, &all[target * len..][..len]);
            }
        };
        progress.0.advance(0.0)?;
        if rule.available[target].contains(Estimator::CascadeDr) {
            cascade::fit(sweep.shape.d.max_slots, &visit, control);
        }
        if rule.available[target].contains(Estimator::Aips) {
            *tree = Tree::grow(sweep.shape.d.context_width, &visit);
        }
    }
    Ok(())
}
