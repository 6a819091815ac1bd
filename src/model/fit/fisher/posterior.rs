//! What the curvature H at the fit says of an estimate whose gradient by the parameters is g.
//!
//! The estimate's *lever* is v = H⁻¹ g. A slot moves the estimate by v times its likelihood score, and each
//! factor of the prior leaves the square of its own part of v open. A saved model cannot know g yet, so it
//! keeps a square root of H⁻¹, as its [`directions`](crate::model::directions).

use super::effects::Effect;
use super::rows::Pass;
use super::sums::PassSums;
use super::{Data, Solver, Stage};
use crate::error::Result;
use crate::math::newton::Problem;
use crate::math::random::{mix, scale};
use crate::math::{cholesky, words::Word};
use crate::model::directions::{DIRECTIONS, FORM, Loading, Writer};
use crate::model::layout::Layout;

/// A small device numbers a model's rows in one byte.
pub(crate) const PORTABLE_ROWS: usize = u8::MAX as usize - DIRECTIONS;

fn sign(index: usize) -> f64 {
    if mix(index as u64 + 1) & 1 == 0 { 1.0 } else { -1.0 }
}

impl Solver<'_> {
    /// The coordinates of a lever.
    pub(crate) fn len(&self) -> usize {
        self.point.len()
    }

    /// How many parameters the log decides, as against the prior.
    pub(super) fn effective_parameters(&self, layout: &Layout) -> f64 {
        let (shape, mut count) = (&self.coordinates.shape, 0.0);
        self.coordinates.factors(layout, &self.setting, &mut |prior| {
            let turn = shape.turn(prior.coordinate).unwrap_or(0);
            let narrowing = prior.spread * self.curvature.factor[cholesky::entry(turn, turn)];
            count += 1.0 - (1.0 / (narrowing * narrowing)).min(1.0);
        });
        self.curvature.elimination.variances(&mut |effect, variance| {
            count += 1.0 - variance * self.precisions[effect];
        });
        count
    }

    /// Makes the curvature that of a member at its fitted parameters, unless it is already.
    pub(crate) fn take_up(
        &mut self,
        data: Data<'_>,
        member: usize,
        [fitted, frozen]: [&[f64]; 2],
        scratch: &mut [f64],
    ) -> Result<()> {
        if member == self.coordinates.terms.member {
            return Ok(());
        }
        self.choose(data.design, member, false);
        (self.setting, self.variances) = (self.priors.0[member], self.priors.1[member]);
        let parameters = &mut scratch[..fitted.len()];
        parameters.copy_from_slice(fitted);
        let mut stage = Stage {
            solver: self,
            data,
            parameters,
            frozen,
            takes_moments: false,
            takes_means: false,
        };
        stage.measure().and_then(|_| stage.propose()).map(drop)
    }

    /// Writes the `lever` of a `gradient`, and replaces that by the standard deviation that each factor of
    /// the prior leaves open. Those are signed, so that two estimates' can be subtracted.
    pub(crate) fn solve(&mut self, layout: &Layout, gradient: &mut [f64], lever: &mut [f64]) {
        let (coordinates, open, shape) =
            (&self.coordinates, &mut *self.step, self.coordinates.shape);
        lever.fill(0.0);
        coordinates.parameters(layout, &mut |coordinate, parameter| {
            lever[coordinate] += gradient[parameter]
        });
        self.curvature.solve(&PassSums::over(self.sums, shape, layout.sizes.positions), lever);
        coordinates.factors(layout, &self.setting, &mut |prior| {
            open[prior.coordinate] = prior.of(lever) / prior.spread
        });
        for (coordinate, precision) in (shape.shared()..shape.len()).zip(&*self.precisions) {
            open[coordinate] = lever[coordinate] * libm::sqrt(*precision);
        }
        let spares =
            layout.biases + layout.sizes.items - layout.sizes.spare_items()..layout.attractions;
        for (parameter, own) in gradient[..layout.len].iter_mut().enumerate() {
            *own *= if spares.contains(&parameter) {
                libm::sqrt(self.variances[Effect::Item as usize])
            } else {
                0.0
            };
        }
        coordinates.parameters(layout, &mut |coordinate, parameter| {
            gradient[parameter] = core::mem::take(&mut open[coordinate])
        });
    }

    /// One pass, which shows `visit` an impression, the number of a lever, and how far a slot of that
    /// impression moves the lever's estimate.
    pub(crate) fn influences(
        &mut self,
        Data { host, design, tables }: Data<'_>,
        [parameters, frozen]: [&[f64]; 2],
        levers: &[f64],
        visit: &mut dyn FnMut(usize, usize, f64),
    ) -> Result<()> {
        let (shape, table, len) = (self.coordinates.shape, tables.shown(), self.len());
        let pass = Pass {
            unit: host.unit,
            tables,
            layout: &design.layout,
            coordinates: &self.coordinates,
            parameters,
            frozen,
        };
        self.sweep.run(host, &pass, (1, false), &mut |slots, derived| {
            for (slot, (row, scales)) in slots.zip(derived.slots()) {
                for (number, lever) in levers.chunks_exact(len).enumerate() {
                    let mut lanes = [0.0; 8];
                    for (row, lever) in
                        row[..shape.head()].as_chunks::<8>().0.iter().zip(lever.as_chunks::<8>().0)
                    {
                        (0..8).for_each(|lane| lanes[lane] += f64::from(row[lane]) * lever[lane]);
                    }
                    let mut along: f64 = lanes.iter().sum();
                    pass.sparse(slot, scales, |coordinate, value| {
                        along += value * lever[coordinate]
                    });
                    pass.effects(slot, |effect, column| {
                        along += f64::from(row[column]) * lever[shape.shared() + effect]
                    });
                    visit(table.impression(slot), number, along * f64::from(row[shape.residual()]));
                }
            }
        })
    }

    /// Writes the directions of the member that was last fitted. `rows` is scratch, and says how many
    /// shared coordinates get a row. Every other parameter is taken to err alone.
    pub(crate) fn write_directions(
        &mut self,
        layout: &Layout,
        rows: &mut [[f64; DIRECTIONS]],
        out: &mut [Word],
    ) {
        let (shape, factor) = (self.coordinates.shape, &*self.curvature.factor);
        let (count, departures) = (
            shape.solved_len().min(rows.len()),
            shape.solved_len() - (shape.dense - shape.rivals_end),
        );
        let noise = if layout.sizes.inputs.third_format { FORM } else { DIRECTIONS };
        // The coordinates take the directions in turn, so that neighbours share none.
        let direction = |turn: usize| {
            turn.checked_sub(departures)
                .map_or(turn % noise, |own| FORM + own % (DIRECTIONS - FORM))
        };
        for own in 0..DIRECTIONS {
            let along = &mut self.step[..count];
            along
                .iter_mut()
                .enumerate()
                .for_each(|(turn, x)| *x = if direction(turn) == own { sign(turn) } else { 0.0 });
            cholesky::backward(factor, along);
            rows.iter_mut().zip(&*along).for_each(|(row, x)| row[own] = *x);
        }
        let alone = |index: usize, variance: f64| Loading {
            scale: sign(index) * libm::sqrt(variance),
            place: scale(mix(index as u64), noise),
        };
        let (mut writer, scales, places) =
            (Writer::new(out, layout.len), &mut *self.step, &mut *self.gradient);
        let mut keep = |coordinate: usize, own: Loading<f64>| {
            (scales[coordinate], places[coordinate]) = (own.scale, own.place as f64)
        };
        for (turn, coordinate) in shape.solved().enumerate() {
            let pivot = factor[cholesky::entry(turn, turn)];
            keep(
                coordinate,
                if turn < count {
                    writer.push(&rows[turn])
                } else {
                    alone(turn, 1.0 / (pivot * pivot))
                },
            );
        }
        self.curvature.elimination.variances(&mut |effect, variance| {
            keep(shape.shared() + effect, alone(shape.shared() + effect, variance))
        });
        self.coordinates.parameters(layout, &mut |coordinate, parameter| {
            writer.set(
                parameter,
                Loading { scale: scales[coordinate], place: places[coordinate] as usize },
            );
        });
        for parameter in
            layout.biases + layout.sizes.items - layout.sizes.spare_items()..layout.attractions
        {
            writer.set(parameter, alone(parameter, self.variances[Effect::Item as usize]));
        }
    }
}
