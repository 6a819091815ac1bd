//! Which parameters a fit moves, and in what order its curvature has them.
//!
//! The *shared* coordinates come first. Every slot has a value in each of the *dense* ones: relevance,
//! the rival columns and the departures. Three columns that are no parameters follow those, and then the
//! *sparse* coordinates, of which a slot has a few. The [`Effects`] come last.

use super::{effects::Effects, priors, selection::Group, selection::TERMS};
use crate::math::lanes::padded;
use crate::math::{cholesky, product, sketch::KNOTS, total, words::Real};
use crate::model::Examination;
use crate::model::departures::{DEPARTURES, Departure, Source};
use crate::model::inputs::Encoder;
use crate::model::layout::{ANY_CLICK, DETAILED_POSITIONS, DISTANCE, DISTANCES, INTERCEPT};
use crate::model::layout::{Layout, POSITION, Sizes, TAIL};
use crate::model::rivals::{RIVALS, Rival};
use crate::runtime::arena::{Arena, Plain};

/// So many places have a t of their own, and about so many weights of the context are by place. Deeper
/// places share, in bins that double.
const OWN_PLACES: usize = 128;
const OWN_CONTEXT_WEIGHTS: usize = 64;

/// In the `ranking` model, no more items than this take attention.
const MOST_ATTRACTIONS: usize = 256;

fn bin(place: usize, own: usize) -> usize {
    if place < own { place } else { own + (place / own).ilog2() as usize }
}

/// What a fit has, beside what its layout says.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub(crate) examination: Examination,
    /// Whether θ is given, and so stays.
    pub(crate) is_given: bool,
    pub(crate) source: Source,
    /// The control and the treatments.
    pub(crate) arms: usize,
    pub(crate) member: usize,
    /// The plain stage has no rivals, clicks above, departures or effects.
    pub(crate) is_plain: bool,
}

/// The sizes of a fit, which need no memory.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// Where relevance ends, the rivals end, and the departures end.
    pub(super) relevance: usize,
    pub(super) rivals_end: usize,
    pub(super) dense: usize,
    /// The bins of t, the bins of the context's weights in t, and the terms of a click above.
    bins: usize,
    bands: usize,
    clicks: usize,
    /// The rows that have a δ, in the `ranking` model.
    pub(super) attractions: usize,
    own_bands: usize,
    /// Whether the share of the context's tails is fitted.
    has_tail: bool,
    multiplies_by_items: bool,
    pub(super) context_width: usize,
    pub(super) effects: Effects,
}

impl Terms {
    /// How many lists the tables hold of an impression, beside the one that was shown.
    pub(crate) fn usual_lists(self, layout: &Layout) -> usize {
        if layout.sizes.inputs.third_format && self.source == Source::Sorted {
            self.arms
        } else {
            0
        }
    }

    pub(super) fn rivals(self, layout: &Layout) -> impl Iterator<Item = Rival> + use<> {
        let is_grid = layout.sizes.grid > 0;
        let has = move |own: &Rival| {
            !self.is_plain && own.is_in(self.examination, is_grid, self.is_given)
        };
        Rival::ALL.into_iter().filter(has)
    }

    /// Each with its number.
    pub(super) fn departures(
        self,
        layout: &Layout,
    ) -> impl Iterator<Item = (usize, Departure)> + use<> {
        let (is_grid, wanted) =
            (layout.sizes.grid > 0, layout.sizes.inputs.third_format && !self.is_plain);
        Departure::all().enumerate().filter(move |&(_, own)| match own {
            Departure::Usual(rival) => wanted && rival.is_in(self.examination, is_grid, false),
            _ => wanted,
        })
    }
}

impl Shape {
    /// For a fit that has so many columns of its inputs.
    fn new(layout: &Layout, terms: Terms, inputs: usize) -> Self {
        let (sizes, context_width) = (&layout.sizes, layout.sizes.context_width);
        let (relevance, last) = (total([1, context_width, inputs]), sizes.positions - 1);
        let rivals_end = total([relevance, terms.rivals(layout).count()]);
        let own_bands = (OWN_CONTEXT_WEIGHTS / context_width.max(1)).max(1);
        let is_contextual = terms.examination != Examination::Position;
        let follows_clicks = terms.examination.follows_clicks() && !terms.is_plain;
        Self {
            relevance,
            rivals_end,
            dense: total([rivals_end, terms.departures(layout).count()]),
            bins: if terms.is_given { 0 } else { bin(last, OWN_PLACES) + 1 },
            bands: if is_contextual {
                bin(last.min(DETAILED_POSITIONS - 1), own_bands) + 1
            } else {
                0
            },
            clicks: if follows_clicks { 1 + last.min(DISTANCES) } else { 0 },
            attractions: if terms.examination == Examination::Ranking && !terms.is_plain {
                (sizes.rows - 1).min(MOST_ATTRACTIONS)
            } else {
                0
            },
            own_bands,
            has_tail: is_contextual
                && context_width > 0
                && sizes.inputs.third_format
                && !terms.is_plain,
            multiplies_by_items: sizes.multiplies_by_items(),
            context_width,
            effects: if terms.is_plain { Effects::NONE } else { Effects::new(sizes) },
        }
    }

    /// The largest that any member or stage can have.
    pub(crate) fn most(layout: &Layout, terms: Terms) -> Self {
        let Sizes { log_features, inputs, .. } = layout.sizes;
        let columns = |column| if layout.has_bends(column) { 3 } else { 1 };
        let of = |member| {
            (log_features..layout.feature_width)
                .filter(|&column| layout.serves(member, column))
                .map(columns)
                .sum()
        };
        let of_rankers = (0..inputs.members()).map(of).max().unwrap_or(0);
        let inputs = total([log_features, 2 * inputs.curved_features(log_features), of_rankers]);
        Self::new(layout, Terms { is_plain: false, ..terms }, inputs)
    }

    /// The column that holds each slot's residual, so that its products are the gradient.
    pub(super) fn residual(&self) -> usize {
        self.dense
    }

    /// The column that marks a slot whose query and item have effects, and whose pair has none.
    pub(super) fn unpaired(&self) -> usize {
        self.dense + 1
    }

    /// The column that holds the derivative by the effect of a query or a pair.
    pub(super) fn group(&self) -> usize {
        self.dense + 2
    }

    /// The column that holds the derivative by an item's bias, which is number 0, or by one of its slopes.
    #[inline(always)]
    pub(super) fn of_item(&self, number: usize) -> usize {
        if number == 0 && self.multiplies_by_items { self.group() } else { number }
    }

    /// Where the sparse coordinates start.
    pub(super) fn head(&self) -> usize {
        padded(total([self.dense, 3]))
    }

    fn first_band(&self) -> usize {
        total([self.head(), self.bins])
    }

    fn bands_end(&self) -> usize {
        total([self.first_band(), product([self.bands, self.context_width])])
    }

    #[inline(always)]
    pub(super) fn of_tail(&self) -> Option<usize> {
        self.has_tail.then(|| self.bands_end())
    }

    pub(super) fn first_click(&self) -> usize {
        total([self.bands_end(), self.has_tail.into()])
    }

    /// After the terms of a click above come those of its distance and the place together.
    fn first_attraction(&self) -> usize {
        total([self.first_click(), self.clicks, cholesky::row(self.clicks.saturating_sub(1))])
    }

    fn sparse_end(&self) -> usize {
        total([self.first_attraction(), self.attractions])
    }

    #[inline(always)]
    pub(super) fn of_attraction(&self, row: usize) -> usize {
        self.first_attraction() + row - 1
    }

    /// The shared coordinates, with their padding.
    pub(super) fn shared(&self) -> usize {
        padded(self.sparse_end())
    }

    pub(crate) fn len(&self) -> usize {
        total([self.shared(), self.effects.len()])
    }

    /// The shared coordinates that are parameters, in the order of the solve. The departures are last, so
    /// that the factor of the curvature parts their doubt from the rest.
    pub(super) fn solved(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        (0..self.rivals_end)
            .chain(self.head()..self.sparse_end())
            .chain(self.rivals_end..self.dense)
    }

    pub(crate) fn solved_len(&self) -> usize {
        total([self.dense, self.sparse_end() - self.head()])
    }

    /// Where a coordinate is among those, if it is.
    pub(super) fn turn(&self, coordinate: usize) -> Option<usize> {
        match coordinate {
            own if own < self.rivals_end => Some(own),
            own if own < self.dense => Some(own + self.sparse_end() - self.head()),
            own => (self.head()..self.sparse_end())
                .contains(&own)
                .then(|| self.rivals_end + own - self.head()),
        }
    }

    #[inline(always)]
    pub(super) fn of_place(&self, place: usize) -> Option<usize> {
        (self.bins > 0).then(|| self.head() + bin(place, OWN_PLACES))
    }

    /// The first of a place's weights of the context.
    #[inline(always)]
    pub(super) fn of_context(&self, place: usize) -> Option<usize> {
        let band = bin(place.min(DETAILED_POSITIONS - 1), self.own_bands);
        (self.bands > 0).then(|| self.first_band() + band * self.context_width)
    }

    #[inline(always)]
    pub(super) fn of_click(&self, place: usize, distance: usize) -> Option<[usize; 3]> {
        // Places past the greatest distance share the last row.
        let (first, row) = (self.first_click(), place.min(self.clicks.saturating_sub(1)));
        (1..=row).contains(&distance).then(|| {
            [first, first + distance, first + self.clicks + cholesky::entry(row - 1, distance - 1)]
        })
    }
}

/// What the fixed priors are scaled by.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Setting {
    pub(super) typical: f64,
    pub(super) disorder: f64,
    /// The t at which the top position is held.
    pub(super) top: f64,
    /// The mean of each rival column and departure there. They count towards what is held, or the level
    /// would slip away through them.
    pub(super) at_top: [f64; RIVALS + DEPARTURES],
    /// For each family: the spreads that [`selection`](super::selection) gave its terms, in order; zeros
    /// until then.
    pub(super) selected: [[f64; TERMS]; 2],
}

impl Plain for Setting {}

impl Setting {
    /// For where the priors do not matter.
    pub(super) const ANY: Self = Self {
        typical: 1.0,
        disorder: 0.0,
        top: 0.0,
        at_top: [0.0; RIVALS + DEPARTURES],
        selected: [[0.0; TERMS]; 2],
    };
}

/// One factor of the prior: a coordinate, plus multiples of some others, lies about a `centre`.
#[derive(Clone, Copy)]
pub(super) struct Factor<'a> {
    pub(super) coordinate: usize,
    /// The first of those others, and the multiple of each from there on.
    others: (usize, &'a [f64]),
    pub(super) centre: f64,
    pub(super) spread: f64,
    /// The group with which it is present or absent, if it may be absent.
    pub(super) group: Option<Group>,
}

impl Factor<'_> {
    /// Each of its coordinates, and its multiple.
    pub(super) fn terms(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        [(self.coordinate, 1.0)]
            .into_iter()
            .chain((self.others.0..).zip(self.others.1.iter().copied()))
    }

    pub(super) fn of(&self, x: &[f64]) -> f64 {
        self.terms().map(|(coordinate, multiple)| multiple * x[coordinate]).sum()
    }
}

pub(crate) struct Coordinates<'w> {
    pub(super) terms: Terms,
    pub(super) shape: Shape,
    /// The inputs in use, each with 1 if its bends are too.
    inputs: &'w mut [[u32; 2]],
    used: usize,
}

impl<'w> Coordinates<'w> {
    pub(crate) fn carve(arena: &mut Arena<'w>, layout: &Layout, terms: Terms) -> Self {
        Self {
            terms,
            shape: Shape::most(layout, terms),
            inputs: arena.take(layout.feature_width),
            used: 0,
        }
    }

    /// Takes up these terms. It leaves out an input that is constant, and the bends of one with two values.
    pub(crate) fn choose<T: Real>(
        &mut self,
        layout: &Layout,
        encoder: &Encoder<'_, T>,
        terms: Terms,
    ) {
        let (sizes, mut columns) = (&layout.sizes, 0);
        let plain = sizes.log_features - sizes.inputs.curved_features(sizes.log_features);
        let is_indicator = |column: usize| {
            let sketch = encoder
                .sketches
                .get(column.wrapping_sub(plain))
                .filter(|_| column < sizes.log_features);
            sketch.is_some_and(|[values, _]| {
                (1..KNOTS).filter(|&at| values[at].get() > values[at - 1].get()).count() < 2
            })
        };
        self.used = 0;
        for (column, [_, scale]) in encoder.scaling[sizes.context_width..].iter().enumerate() {
            if scale.get() != 0.0 && layout.serves(terms.member, column) {
                let is_bent = layout.has_bends(column) && !is_indicator(column);
                self.inputs[self.used] = [column as u32, is_bent.into()];
                (self.used, columns) = (self.used + 1, columns + if is_bent { 3 } else { 1 });
            }
        }
        (self.terms, self.shape) = (terms, Shape::new(layout, terms, columns));
    }

    /// Each input in use, and where the weights of its bends lie if it has any.
    #[inline(always)]
    pub(super) fn inputs<'a>(
        &'a self,
        layout: &'a Layout,
    ) -> impl Iterator<Item = (usize, Option<[usize; 2]>)> {
        let own = self.inputs[..self.used].iter();
        own.map(|&[column, is_bent]| {
            (column as usize, layout.bends_of(column as usize).filter(|_| is_bent == 1))
        })
    }

    /// Shows `visit` the parameter of each dense coordinate, in order, and its prior.
    fn dense(
        &self,
        layout: &Layout,
        setting: &Setting,
        visit: &mut dyn FnMut(usize, f64, Option<Group>),
    ) {
        let sizes = &layout.sizes;
        visit(INTERCEPT, priors::INTERCEPT, None);
        (0..sizes.context_width)
            .for_each(|at| visit(layout.shared + at, priors::context(sizes.context_width), None));
        for (column, bends) in self.inputs(layout) {
            let own = column.checked_sub(sizes.log_features).map(|own| sizes.inputs.describe(own));
            let spreads = own.map_or(priors::feature(sizes.log_features), |(kind, _)| {
                priors::ranker_feature(kind)
            });
            let group =
                |is_bend| own.and_then(|(kind, ranker)| Group::of_input(kind, ranker, is_bend));
            let parameters =
                [layout.features + column].into_iter().chain(bends.into_iter().flatten());
            parameters
                .zip(spreads)
                .enumerate()
                .for_each(|(at, (parameter, spread))| visit(parameter, spread, group(at > 0)));
        }
        for rival in self.terms.rivals(layout) {
            visit(
                layout.rival(rival),
                priors::rival(rival, setting.typical),
                Some(Group::of_rival(rival)),
            );
        }
        for (number, own) in self.terms.departures(layout) {
            visit(
                layout.departures + number,
                priors::departure(own, setting.typical, setting.disorder),
                None,
            );
        }
    }

    /// Shows `visit` each coordinate with each parameter that it moves.
    pub(super) fn parameters(&self, layout: &Layout, visit: &mut dyn FnMut(usize, usize)) {
        let (shape, mut next) = (&self.shape, 0..);
        self.dense(layout, &Setting::ANY, &mut |parameter, _, _| {
            visit(next.next().unwrap_or(0), parameter)
        });
        for place in 0..layout.sizes.positions {
            shape.of_place(place).into_iter().for_each(|own| visit(own, POSITION + place));
            if let Some(first) = shape.of_context(place).filter(|_| place < DETAILED_POSITIONS) {
                (0..shape.context_width)
                    .for_each(|at| visit(first + at, layout.context(place) + at));
            }
        }
        shape.of_tail().into_iter().for_each(|own| visit(own, TAIL));
        for term in 0..shape.clicks {
            visit(
                shape.first_click() + term,
                if term == 0 { ANY_CLICK } else { DISTANCE + term - 1 },
            );
        }
        for place in 0..layout.sizes.positions.min(DETAILED_POSITIONS) {
            for distance in 1..=DISTANCES {
                if let Some([.., own]) = shape.of_click(place, distance) {
                    visit(own, layout.click_terms(place, distance)[2]);
                }
            }
        }
        (1..=shape.attractions)
            .for_each(|row| visit(shape.of_attraction(row), layout.attractions + row));
        shape
            .effects
            .parameters(layout, &mut |effect, parameter| visit(shape.shared() + effect, parameter));
    }

    /// Shows `visit` the prior of each shared coordinate. t and the context's weights in it are random walks
    /// down the positions, so that thin ones borrow from those above.
    pub(super) fn factors(
        &self,
        layout: &Layout,
        setting: &Setting,
        visit: &mut dyn FnMut(Factor<'_>),
    ) {
        let (shape, mut next) = (&self.shape, 0..);
        let own = |coordinate, about: Option<usize>, spread| Factor {
            coordinate,
            others: about.map_or((0, &[]), |about| (about, &[-1.0])),
            centre: 0.0,
            spread,
            group: None,
        };
        let mut selected = setting.selected.each_ref().map(|spreads| spreads.iter().copied());
        let mut visit = |prior: Factor<'_>| {
            let chosen = prior
                .group
                .and_then(|group| selected[group.family()].next())
                .filter(|&own| own > 0.0);
            visit(Factor { spread: chosen.unwrap_or(prior.spread), ..prior })
        };
        let others = (shape.relevance, &setting.at_top[..shape.dense - shape.relevance]);
        self.dense(layout, setting, &mut |_, spread, group| {
            visit(Factor { group, ..own(next.next().unwrap_or(0), None, spread) })
        });
        for (bin, coordinate) in (shape.head()..shape.first_band()).enumerate() {
            visit(match bin {
                0 => Factor {
                    coordinate,
                    others,
                    centre: setting.top,
                    spread: priors::LEVEL[0],
                    group: Some(Group::Level),
                },
                _ => own(
                    coordinate,
                    Some(coordinate - 1),
                    priors::step_down(if bin < OWN_PLACES { bin } else { 1 }),
                ),
            });
        }
        for coordinate in shape.first_band()..shape.bands_end() {
            let (width, band) =
                (shape.context_width, (coordinate - shape.first_band()) / shape.context_width);
            visit(own(
                coordinate,
                (band > 0).then(|| coordinate - width),
                priors::context_step_down(band, width),
            ));
        }
        shape.of_tail().into_iter().for_each(|tail| visit(own(tail, None, priors::TAIL)));
        for term in 0..shape.clicks {
            visit(own(
                shape.first_click() + term,
                None,
                if term == 0 { priors::ANY_CLICK } else { priors::DISTANCE },
            ));
        }
        for coordinate in shape.first_click() + shape.clicks..shape.first_attraction() {
            visit(own(coordinate, None, priors::PLACED_DISTANCE));
        }
        (1..=shape.attractions)
            .for_each(|row| visit(own(shape.of_attraction(row), None, priors::ATTRACTION)));
    }
}
