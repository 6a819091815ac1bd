//! The recommended fit: Fisher scoring in three stages, with no random number.
//!
//! 1. A *plain* model, with no rivals and no effects, on a part of the table.
//! 2. Two steps of the whole model, whose rivals see the plain one's relevance. Before each, the effects'
//!    variances are taken from their moments.
//! 3. The same until it settles, with rivals that see the second stage's. After its first step, the
//!    [`selection`] shrinks the terms that the log has no use for.
//!
//! All other priors are fixed.

pub(crate) mod coordinates;
mod curvature;
mod effects;
mod elimination;
mod moments;
pub(crate) mod posterior;
mod priors;
pub(crate) mod rows;
mod selection;
pub(crate) mod sums;
pub(crate) mod sweep;
#[cfg(all(test, feature = "alloc"))]
mod tests;

use super::design::Design;
use super::shards::rest::Rest;
use super::table::Tables;
use crate::error::Result;
use crate::log::Dimensions;
use crate::math::elementary::{log, sigmoid};
use crate::math::newton::{self, Problem, Step};
use crate::math::{add_scaled, cholesky, dot, logit};
use crate::model::departures::{Departure, Source};
use crate::model::layout::{INTERCEPT, Layout, POSITION, TYPICAL, TYPICAL_LOGIT};
use crate::model::{Examination, forecast::Link, rivals::Rival};
use crate::runtime::{Host, arena::Arena};
use coordinates::{Coordinates, Setting, Shape, Terms};
use curvature::Curvature;
use effects::{Effect, Variances};
use rows::{Pass, Total};
use selection::{Group, TERMS, Term};
use sums::PassSums;
use sweep::Sweep;

/// The plain stage reads about this many slots, in at most so many passes.
const PLAIN_SLOTS: usize = 60_000;
const PLAIN_PASSES: u32 = 6;
/// A fit that has not settled in so many passes will not.
const MOST_PASSES: u32 = 40;
/// The last step moves the shared weights by less than this many squared standard errors in all, ...
const SETTLED: f64 = 1.5;
/// ... and the effects by less than this many each.
const EFFECT_SETTLED: f64 = 0.01;
/// No step moves a coordinate further than this, nor the slots' log q by more than half as much on average.
const LONGEST_STEP: f64 = 2.0;
/// Where θ is a sigmoid, the best position is held at this.
const HIGHEST_THETA: f64 = 0.95;

/// The memory of the fit. It keeps the curvature of the member that it last measured.
pub(crate) struct Solver<'w> {
    coordinates: Coordinates<'w>,
    sweep: Sweep<'w>,
    sums: &'w mut [f64],
    curvature: Curvature<'w>,
    /// By coordinate: the parameters, the penalised gradient, and the step.
    point: &'w mut [f64],
    gradient: &'w mut [f64],
    step: &'w mut [f64],
    /// By effect: the curvature of its prior.
    precisions: &'w mut [f64],
    setting: Setting,
    variances: Variances,
    /// Those two, of each member that was fitted.
    priors: (&'w mut [Setting], &'w mut [Variances]),
    pub(crate) rest: Option<Rest<'w>>,
}

/// What stays the same while a log is fitted.
#[derive(Clone, Copy)]
pub(crate) struct Data<'a> {
    pub(crate) host: &'a Host<'a>,
    pub(crate) design: &'a Design<'a>,
    pub(crate) tables: &'a Tables<'a>,
}

/// How the fit of one member went.
pub(crate) struct Outcome {
    pub(crate) converged: bool,
    pub(crate) passes: u32,
    pub(crate) held_out_log_likelihood: f64,
    pub(crate) item_prior: f64,
}

/// One stage, as Newton's method sees it.
struct Stage<'a, 'w> {
    solver: &'a mut Solver<'w>,
    data: Data<'a>,
    parameters: &'a mut [f64],
    frozen: &'a [f64],
    /// Whether the next pass also gives the effects' variances, and the columns' means at the top.
    takes_moments: bool,
    takes_means: bool,
}

impl Problem for Stage<'_, '_> {
    fn measure(&mut self) -> Result<f64> {
        let Self { solver, data, parameters, frozen, .. } = self;
        solver.sum(*data, [parameters, frozen])?;
        let (layout, shape) = (&data.design.layout, solver.coordinates.shape);
        let Solver { coordinates, point, gradient, curvature, .. } = solver;
        let sums = PassSums::over(solver.sums, shape, layout.sizes.positions);
        coordinates.parameters(layout, &mut |coordinate, parameter| {
            point[coordinate] = parameters[parameter]
        });
        if core::mem::take(&mut self.takes_moments) {
            let scratch = curvature.panels[0].as_flattened_mut().as_chunks_mut().0;
            solver.variances = moments::variances(
                &sums,
                &curvature.elimination,
                &point[shape.shared()..],
                scratch,
            );
        }
        if let Some(top) = shape.of_place(0).filter(|_| core::mem::take(&mut self.takes_means)) {
            let information = |other| sums.shared[cholesky::entry(top, other)];
            for (mean, column) in solver.setting.at_top.iter_mut().zip(shape.relevance..shape.dense)
            {
                *mean = information(column) / information(top).max(f64::MIN_POSITIVE);
            }
        }
        gradient[..shape.len()]
            .iter_mut()
            .enumerate()
            .for_each(|(at, own)| *own = sums.gradient(at));
        let mut penalty = 0.0;
        coordinates.factors(layout, &solver.setting, &mut |prior| {
            let gap = (prior.of(point) - prior.centre) / prior.spread;
            penalty += 0.5 * gap * gap;
            prior.terms().for_each(|(coordinate, multiple)| {
                gradient[coordinate] -= multiple * gap / prior.spread
            });
        });
        for (effect, coordinate) in (shape.shared()..shape.len()).enumerate() {
            let [own, slope, curvature] =
                shape.effects.kind(effect).prior(&solver.variances, point[coordinate]);
            (penalty, solver.precisions[effect]) = (penalty + own, curvature);
            gradient[coordinate] -= slope;
        }
        Ok(sums.total(Total::Loss) + penalty)
    }

    fn propose(&mut self) -> Result<Step> {
        let (solver, layout) = (&mut *self.solver, &self.data.design.layout);
        let shape = solver.coordinates.shape;
        let sums = PassSums::over(solver.sums, shape, layout.sizes.positions);
        solver.curvature.factor(
            self.data.host.unit,
            (layout, &solver.coordinates),
            &sums,
            (&solver.setting, solver.precisions),
        )?;
        let (step, gradient) = (&mut solver.step[..shape.len()], &solver.gradient[..shape.len()]);
        step.copy_from_slice(gradient);
        let of_shared = solver.curvature.solve(&sums, step);
        let (of_all, information) = (dot(step, gradient), sums.shared[0]);
        // One robot's item must not shorten the step of all the rest.
        step[shape.shared()..]
            .iter_mut()
            .for_each(|own| *own = own.clamp(-LONGEST_STEP, LONGEST_STEP));
        let longest = step[shape.head()..shape.shared()]
            .iter()
            .fold(2.0 * libm::sqrt(of_shared / (1.0 + information)), |most, own| {
                own.abs().max(most)
            });
        let allowed = if solver.coordinates.terms.is_plain { 4.0 * SETTLED } else { SETTLED };
        Ok(Step {
            length: (LONGEST_STEP / longest).min(1.0),
            decrement: dot(step, gradient),
            is_last: of_shared < allowed
                && of_all < allowed + EFFECT_SETTLED * shape.effects.len() as f64,
        })
    }

    fn advance(&mut self, length: f64) {
        let (Solver { coordinates, step, .. }, layout) = (&*self.solver, &self.data.design.layout);
        coordinates.parameters(layout, &mut |coordinate, parameter| {
            self.parameters[parameter] += length * step[coordinate]
        });
    }
}

impl<'w> Solver<'w> {
    pub(crate) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        layout: &Layout,
        terms: Terms,
        threads: usize,
    ) -> Self {
        let shape = Shape::most(layout, terms);
        let [point, gradient, step] = [shape.len(); 3].map(|len| arena.take(len));
        Self {
            coordinates: Coordinates::carve(arena, layout, terms),
            sweep: Sweep::carve(arena, layout, &shape, [d.max_slots, terms.arms], threads),
            sums: arena.take(sums::len(&shape, layout.sizes.positions)),
            curvature: Curvature::carve(arena, &shape),
            point,
            gradient,
            step,
            precisions: arena.take(shape.effects.len()),
            setting: Setting::ANY,
            variances: [1.0; 4],
            priors: (
                arena.take(layout.sizes.inputs.members()),
                arena.take(layout.sizes.inputs.members()),
            ),
            rest: None,
        }
    }

    fn choose(&mut self, design: &Design<'_>, member: usize, is_plain: bool) {
        let terms = Terms { member, is_plain, ..self.coordinates.terms };
        self.coordinates.choose(&design.layout, &design.encoder(), terms);
    }

    fn sums(&mut self, layout: &Layout) -> PassSums<'_> {
        PassSums::over(self.sums, self.coordinates.shape, layout.sizes.positions)
    }

    /// The plain stage reads one chunk in so many.
    fn plain_step(tables: &Tables<'_>) -> usize {
        (tables.shown().slots(&(0..tables.shown().lists)).len() / PLAIN_SLOTS).max(1)
    }

    /// One pass.
    fn sum(
        &mut self,
        Data { host, design, tables }: Data<'_>,
        [parameters, frozen]: [&[f64]; 2],
    ) -> Result<()> {
        let (layout, coordinates) = (&design.layout, &self.coordinates);
        let vector = &mut self.sums[..sums::len(&coordinates.shape, layout.sizes.positions)];
        let step = if coordinates.terms.is_plain { Self::plain_step(tables) } else { 1 };
        vector.fill(0.0);
        self.sweep.add(
            host,
            &Pass { unit: host.unit, tables, layout, coordinates, parameters, frozen },
            step,
            vector,
        )?;
        match self.rest.as_mut().filter(|_| crate::build::FULL_BUILD && !coordinates.terms.is_plain)
        {
            Some(rest) => rest.add(coordinates.terms.member, [parameters, frozen], vector),
            None => Ok(()),
        }
    }

    /// Starts from each position's click rate, or from a `curve` that is given.
    fn start(
        &mut self,
        Data { design, tables, .. }: Data<'_>,
        curve: &[f64],
        parameters: &mut [f64],
    ) {
        let (layout, table, shape) = (&design.layout, tables.shown(), self.coordinates.shape);
        let places = self.sums(layout).places;
        places.fill([0.0; 2]);
        for slot in table.slots(&(0..table.lists)) {
            add_scaled(
                &mut places[usize::from(table.place[slot])],
                table.weight(slot),
                &[1.0, table.click[slot].into()],
            );
        }
        // One click's worth of the position above steadies a thin one.
        let [slots, clicks] =
            places.iter().fold([1.0, 0.5], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
        let (thetas, mut rate) = (&mut parameters[POSITION..][..places.len()], clicks / slots);
        for (place, (theta, &[slots, clicks])) in thetas.iter_mut().zip(&*places).enumerate() {
            if place == 0 || shape.of_place(place) != shape.of_place(place - 1) {
                rate = (clicks + 1.0) / (slots + 1.0 / rate);
            }
            *theta = curve.get(place).copied().unwrap_or(rate);
        }
        let (link, highest) = (
            Link::of(layout.sizes.inputs),
            thetas.iter().fold(0.0, |most: f64, &own| most.max(own)),
        );
        let scale = match link {
            _ if !curve.is_empty() => (1.0 - 1e-9) / highest,
            Link::Logistic => HIGHEST_THETA / highest,
            Link::Exponential => 1.0 / highest,
        };
        let examined: f64 =
            thetas.iter().zip(&*places).map(|(theta, own)| scale * theta * own[0]).sum();
        for theta in &mut *thetas {
            *theta = if link == Link::Logistic {
                logit((scale * *theta).max(1e-12))
            } else {
                log((scale * *theta).max(1e-12))
            };
        }
        let typical = (clicks / (examined + 1.0)).clamp(1e-9, 0.9);
        self.setting =
            Setting { typical, disorder: design.disorder, top: thetas[0], ..Setting::ANY };
        parameters[INTERCEPT] = logit(typical);
    }

    /// Fixes what the rivals see. That is no effect, unless the items are few and many clicks vouch for theirs.
    /// An effect holds its own clicks, and a column that is made of thousands would let the fit undo their prior.
    fn freeze(&mut self, layout: &Layout, parameters: &mut [f64], frozen: &mut [f64]) {
        let (variances, sums) = (self.variances, self.sums(layout));
        let (typical, effects) = (
            (sums.total(Total::Relevance) / sums.total(Total::Weight)).clamp(1e-9, 0.999),
            sums.shape.effects,
        );
        (parameters[TYPICAL], parameters[TYPICAL_LOGIT]) = (typical, logit(typical));
        frozen.copy_from_slice(parameters);
        effects.parameters(layout, &mut |effect, parameter| {
            let (kind, information) = (effects.kind(effect), sums.information(effect));
            let reliability = information / (information + 1.0 / variances[kind as usize]);
            let is_seen =
                matches!(kind, Effect::Item | Effect::Slope) && !layout.sizes.multiplies_by_items();
            frozen[parameter] *= if is_seen { reliability * reliability } else { 0.0 };
        });
        if Link::of(layout.sizes.inputs) == Link::Logistic {
            frozen[POSITION..][..layout.sizes.positions]
                .iter_mut()
                .for_each(|t| *t = log(sigmoid(*t)));
        }
        self.setting.typical = typical;
    }

    /// The spreads of one family's terms, from the last step and its curvature. A model of format 2 that has
    /// several targets keeps the fixed priors of those past `TERMS`.
    fn select(&mut self, layout: &Layout, family: usize) -> Result<[f64; TERMS]> {
        let (shape, mut len) = (self.coordinates.shape, 0);
        let mut terms =
            [Term { group: Group::Level, estimate: 0.0, spread: 0.0, choices: [0.0; 2] }; TERMS];
        // For each term, a row whose products with the others' are their covariances.
        let (size, rows) = (shape.solved_len(), self.curvature.products.as_flattened_mut());
        self.coordinates.factors(layout, &self.setting, &mut |prior| {
            let Some(group) = prior.group.filter(|group| group.family() == family && len < TERMS)
            else {
                return;
            };
            let (estimate, spread) =
                (prior.of(self.point) + prior.of(self.step) - prior.centre, prior.spread);
            let choices = if let Group::Level = group {
                priors::LEVEL
            } else {
                [priors::ABSENT[family] * spread, spread]
            };
            terms[len] = Term { group, estimate, spread, choices };
            let row = &mut rows[len * size..][..size];
            row.fill(0.0);
            prior.terms().for_each(|(coordinate, multiple)| {
                row[shape.turn(coordinate).unwrap_or(0)] = multiple
            });
            cholesky::forward(self.curvature.factor, row);
            len += 1;
        });
        let mut covariance = [0.0; _];
        for (i, j) in (0..len).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            covariance[cholesky::entry(i, j)] =
                dot(&rows[i * size..][..size], &rows[j * size..][..size]);
        }
        selection::spreads(&terms[..len], covariance).ok_or(newton::NOT_FINITE)
    }

    fn select_all(&mut self, layout: &Layout) -> Result<()> {
        let (mut of_examination, of_scores) = (self.select(layout, 0)?, self.select(layout, 1)?);
        // A given θ may be that of a slot below no items, and then typical ones take as much as attention says.
        if let Some(crowd) =
            self.coordinates.terms.rivals(layout).position(|rival| rival == Rival::Crowd)
        {
            of_examination[crowd] = of_examination[Rival::Above as usize] * self.setting.typical;
        }
        self.setting.selected = [of_examination, of_scores];
        Ok(())
    }

    /// Where the control's lists are those that were shown, a departure has only taken its prior's share of the
    /// term that it shadows. That goes back, so that the model's predictions need no control.
    fn fold_departures(&self, layout: &Layout, parameters: &mut [f64], frozen: &[f64]) {
        let terms = self.coordinates.terms;
        for (number, departure) in
            terms.departures(layout).filter(|_| terms.source == Source::Shown)
        {
            let weight = parameters[layout.departures + number];
            match departure {
                Departure::Usual(rival) => parameters[layout.rival(rival)] -= weight,
                Departure::Rank if !terms.is_given => {
                    add_scaled(
                        &mut parameters[POSITION..][..layout.sizes.positions],
                        weight,
                        &frozen[POSITION..],
                    );
                }
                _ => continue,
            }
            parameters[layout.departures + number] = 0.0;
        }
    }

    /// Fits one member, from zeros, within so many `passes` over the whole log.
    pub(crate) fn fit(
        &mut self,
        data: Data<'_>,
        (member, passes, curve): (usize, u32, &[f64]),
        [parameters, frozen]: [&mut [f64]; 2],
    ) -> Result<Outcome> {
        let (layout, allowed) = (&data.design.layout, passes.min(MOST_PASSES));
        let share = 1.0 / (5 * layout.sizes.inputs.members()) as f64;
        self.curvature.elimination.link(data.tables.shown());
        self.choose(data.design, member, true);
        self.start(data, curve, parameters);
        frozen.copy_from_slice(parameters);
        let mut stage = |solver: &mut Self,
                         [freezes, takes_moments]: [bool; 2],
                         most: u32|
         -> Result<(bool, u32)> {
            if freezes {
                solver.freeze(layout, parameters, frozen);
                solver.choose(data.design, member, false);
            }
            let (mut left, takes_means) =
                (most, freezes && Link::of(layout.sizes.inputs) == Link::Exponential);
            let settled = newton::descend(
                &mut Stage { solver, data, parameters, frozen, takes_moments, takes_means },
                &mut left,
            )?;
            data.host.advance(share).map(|()| (settled, most - left))
        };
        let plain = stage(self, [false, false], PLAIN_PASSES)?
            .1
            .div_ceil(Self::plain_step(data.tables) as u32);
        let mut used = stage(self, [true, true], 1)?.1;
        used += stage(self, [false, true], (allowed - 2).min(1))?.1;
        used += stage(self, [true, false], 1)?.1;
        self.select_all(layout)?;
        let (converged, last) = stage(self, [false, false], allowed - used)?;
        (self.priors.0[member], self.priors.1[member]) = (self.setting, self.variances);
        let [item, _, _, pair] = self.variances.map(libm::sqrt);
        if layout.sizes.inputs.third_format {
            let pair = if data.design.ids.pairs_repeat_items { 0.0 } else { pair };
            parameters[layout.spreads..][..2].copy_from_slice(&[item, pair]);
            self.fold_departures(layout, parameters, frozen);
        } else if self.coordinates.terms.examination == Examination::Attention {
            let crowd = parameters[layout.attractions];
            parameters[layout.attractions..][..layout.sizes.rows].fill(crowd);
        }
        let fitted = self.effective_parameters(layout);
        let sums = self.sums(layout);
        Ok(Outcome {
            converged,
            passes: passes.min(plain + used + last),
            held_out_log_likelihood: (sums.total(Total::LogLikelihood) - fitted)
                / sums.total(Total::Weight),
            item_prior: libm::hypot(item, if layout.sizes.has_pairs() { pair } else { 0.0 }),
        })
    }

    /// By place: the weight of the slots, and their examination, in the last pass.
    pub(crate) fn places(&mut self, layout: &Layout) -> &[[f64; 2]] {
        self.sums(layout).places
    }

    /// Shows `visit` each slot of the table, with its chance of a look and of a click.
    pub(crate) fn predict(
        &mut self,
        data: Data<'_>,
        sets: [&[f64]; 2],
        visit: &mut dyn FnMut(usize, [f32; 2]),
    ) -> Result<()> {
        let (Data { host, design, tables }, [parameters, frozen]) = (data, sets);
        let pass = Pass {
            unit: host.unit,
            tables,
            layout: &design.layout,
            coordinates: &self.coordinates,
            parameters,
            frozen,
        };
        self.sweep.run(host, &pass, (1, false), &mut |slots, derived| {
            slots
                .zip(derived.slots())
                .for_each(|(slot, (_, own))| visit(slot, [own.examination, own.click]));
        })
    }
}
