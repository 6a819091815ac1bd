//! Fits a click model and streams impressions against it, with no allocator.
#![no_std]

use rankope::{Accumulator, Dimensions, Log, Options, Rankers, Report, Result, fit_in};

/// Learns from `past`, and judges the target on each impression of `live`, none of which is larger
/// than `largest`. A buffer that is too short gives an error; the `_size` functions say how long
/// each must be.
pub fn fit_and_stream<'a>(
    past: &Log<'_>,
    live: impl Iterator<Item = (Log<'a>, Rankers<'a>)>,
    (largest, kinds): (&Dimensions, &Rankers<'_>),
    workspace: &mut [u64],
) -> Result<Report> {
    let (mut model, mut sums) = ([0; 8192], [0; 8192]);
    let mut options = Options::default();
    options.model = Some(fit_in(past, None, &options, &mut model, workspace.into())?);

    let mut sums = Accumulator::new_in(&mut sums[..], largest, kinds, &options)?;
    for (impression, rankers) in live {
        sums.observe_in(&impression, &rankers, &options, workspace.into())?;
    }
    sums.report(0)
}
