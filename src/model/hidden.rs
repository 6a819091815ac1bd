//! The logger's score where the log does not hold it: a prediction from the stored columns, plus
//! Gumbel noise. The shown order then says how far each candidate's noise must have reached.
//!
//! That is Plackett–Luce, a race of clocks whose rates are e to the predictions.

use crate::math::add_scaled;
use crate::math::elementary::{exp, log};

/// Replaces the predictions by the clocks' rates, the fastest of which is 1.
fn set_rates(predicted: &mut [f64]) {
    let best = predicted.iter().fold(f64::MIN, |best, &m| best.max(m));
    predicted.iter_mut().for_each(|m| *m = exp((*m - best).max(-200.0)));
}

/// Writes the total rate of the candidates that were left when each was
/// chosen; and 0 for those that never were. It sums from the bottom, so that nothing cancels.
fn rates_left(rates: &[f64], shown: &[u32], out: &mut [f64]) {
    (0..rates.len()).for_each(|a| out[a] = rates[a]);
    shown.iter().for_each(|&a| out[a as usize] = 0.0);
    let mut left: f64 = (0..rates.len()).map(|a| core::mem::take(&mut out[a])).sum();
    for &a in shown.iter().rev() {
        left += rates[a as usize];
        out[a as usize] = left;
    }
}

/// Writes each candidate's expected noise, given the order.
pub(super) fn surprise(predicted: &mut [f64], shown: &[u32], out: &mut [f64]) {
    set_rates(predicted);
    rates_left(predicted, shown, out);
    // The noise is −log(rate × time). Its mean follows from those of the time and its square.
    let noise =
        |rate: f64, mean: f64, variance: f64| 0.5 * variance / (mean * mean) - log(rate * mean);
    let (mut mean, mut variance) = (0.0, 0.0);
    for &a in shown {
        let wait = 1.0 / out[a as usize];
        (mean, variance) = (mean + wait, variance + wait * wait);
        out[a as usize] = noise(core::mem::take(&mut predicted[a as usize]), mean, variance);
    }
    for (a, &rate) in predicted.iter().enumerate().filter(|(_, rate)| **rate > 0.0) {
        out[a] = noise(rate, mean + 1.0 / rate, variance + 1.0 / (rate * rate));
    }
}

/// The negative log-likelihood of the order, where each candidate's prediction is its row times the
/// coefficients. It adds the gradient, and shows `curve` vectors whose outer products, each times its
/// number, add up to the curvature. `times` and `sum` are scratch, per candidate and per column.
pub(super) fn order_loss(
    (predicted, rows): (&mut [f64], &[f64]),
    shown: &[u32],
    [times, sum]: [&mut [f64]; 2],
    gradient: &mut [f64],
    curve: &mut dyn FnMut(f64, &[f64]),
) -> f64 {
    let (width, rates) = (sum.len(), predicted);
    let row = |a: usize| &rows[a * width..][..width];
    set_rates(rates);
    rates_left(rates, shown, times);
    sum.fill(0.0);
    (0..rates.len()).filter(|&a| times[a] == 0.0).for_each(|a| add_scaled(sum, rates[a], row(a)));
    let mut loss = 0.0;
    for a in shown.iter().rev().map(|&a| a as usize) {
        add_scaled(sum, rates[a], row(a));
        add_scaled(gradient, -1.0, row(a));
        curve(-1.0 / (times[a] * times[a]), sum);
        loss -= log(rates[a] / times[a]);
    }
    // A candidate is exposed to every choice up to its own.
    let mut time = 0.0;
    for &a in shown {
        time += 1.0 / times[a as usize];
        times[a as usize] = time;
    }
    for (a, rate) in rates.iter().enumerate() {
        let expected = rate * if times[a] == 0.0 { time } else { times[a] };
        add_scaled(gradient, expected, row(a));
        curve(expected, row(a));
    }
    loss
}
