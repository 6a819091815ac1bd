//! What relevance is predicted from: the log's features, and features made of the rankers' scores.
//!
//! Position follows from a score's rank in its request, and not from the score. So the scores are
//! inputs, and no rank is: the same score lands at different positions as its rivals change, and
//! that tells examination from relevance.

use super::{hidden, ranks, subset::Subset};
use crate::error::{Result, mismatch};
use crate::log::{Dimensions, Impression};
use crate::math::lanes::{Lanes, PAD, filled};
use crate::math::sketch::{self, Sketch, normal_scores};
use crate::math::{add_scaled, float::Float, product, total, unit::Unit, words::Real};
use crate::math::{index::extend, order::descending, random::combine};
use crate::policy::{Policy, Rankers, finite};
use crate::runtime::arena::Arena;

/// The key of a query's group, or of that of a query and an item together.
#[inline]
pub fn group_key(query: u64, item: Option<u64>) -> u64 {
    item.map_or(combine(0, query), |item| combine(combine(1, query), item))
}

/// Standardised values are cut off here, so that one outlier cannot saturate a prediction.
const FURTHEST: f64 = 8.0;
/// Only the last this many of the log's features get normal scores and bends.
const MOST_CURVED: usize = 24;

/// A value, by its column's centre and reciprocal spread.
#[inline(always)]
pub fn standardised<V: Float>(value: V, [centre, scale]: [V; 2]) -> V {
    let (x, most) = ((value - centre) * scale, value.splat(FURTHEST));
    // A NaN stays one.
    x.if_less(-most, -most, most.if_less(x, most, x))
}

#[inline(always)]
pub(crate) fn standardise<V: Lanes, T: Real>(value: V, scaling: &[T; 2]) -> V {
    standardised(value, [value.splat(scaling[0].get()), value.splat(scaling[1].get())])
}

/// How a model turns scores and features into its inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Encoding {
    /// Format version 1: the features as they are, and the rankers by [`ranks`].
    #[default]
    Ranks,
    /// Normal scores: the first ranker's, and for each other what that leaves unexplained. Then the
    /// request's spread of the first and its mean of each, without which a request full of good
    /// candidates looks like attention, and one that tells them well apart like a flat curve. Then
    /// the products of the first with each other, with its mean and with its spread.
    Scores,
    /// The same, and last the surprise of the logger's [`hidden`] score.
    Hidden,
}

/// Which rankers a model takes features from, and how.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RankerInputs {
    /// A bit for each target.
    pub(crate) targets: u8,
    pub(crate) logging: bool,
    pub(crate) encoding: Encoding,
    /// Whether the model is of format 3, which has one more input: 1 for a candidate that a rule pinned, or
    /// the first ranker did with a score far beyond the rest.
    pub(crate) third_format: bool,
    /// In that format, a bit for each target that is known only by its order. See [`borrow_gaps`].
    pub(crate) orders: u8,
}

/// What a ranker feature is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The first ranker's score, or what that leaves unexplained of another's.
    Score,
    /// A mean or a spread over the request.
    Request,
    Product,
    Surprise,
    Pin,
}

impl RankerInputs {
    pub(crate) fn offered(rankers: Option<&Rankers<'_>>) -> Self {
        let ranks = |policy: &Policy<'_>| {
            !policy.scores().is_empty()
                || matches!(policy, Policy::Rankings { .. } | Policy::Marginals { .. })
        };
        let targets = rankers.iter().flat_map(|rankers| rankers.targets).rev();
        Self {
            targets: targets.fold(0, |bits, target| bits << 1 | u8::from(ranks(target))),
            logging: rankers.is_some_and(|rankers| !rankers.logger_scores().is_empty()),
            encoding: Encoding::Scores,
            third_format: true,
            orders: 0,
        }
    }

    pub(crate) fn most(d: &Dimensions) -> Self {
        let encoding = if d.targets > 0 { Encoding::Hidden } else { Encoding::Scores };
        let targets = ((1u32 << d.targets.min(8)) - 1) as u8;
        Self { targets, logging: d.targets > 0, encoding, third_format: true, orders: targets }
    }

    pub(crate) fn rankers(self) -> usize {
        self.targets.count_ones() as usize + usize::from(self.logging)
    }

    /// How many of the ranker features come before the products, and how many of those have bends.
    pub(crate) fn scores(self) -> usize {
        2 * self.sketched_rankers() + self.sketched_rankers().min(1)
    }

    pub(crate) fn curved_scores(self) -> usize {
        self.sketched_rankers() + 2 * self.sketched_rankers().min(1)
    }

    fn products(self) -> usize {
        self.sketched_rankers() + self.sketched_rankers().min(1)
    }

    pub(crate) fn width(self) -> usize {
        match self.encoding {
            Encoding::Ranks => 2 * self.rankers() - usize::from(self.logging),
            encoding => {
                self.scores()
                    + self.products()
                    + usize::from(encoding == Encoding::Hidden)
                    + usize::from(self.has_pins())
            }
        }
    }

    fn has_pins(self) -> bool {
        self.third_format && self.rankers() > 0
    }

    /// A ranker feature's kind, and the ranker that it comes from, counted among those that are inputs.
    pub(crate) fn describe(self, feature: usize) -> (Kind, usize) {
        let rankers = self.rankers();
        match feature {
            _ if feature < rankers => (Kind::Score, feature),
            _ if feature < self.scores() => (Kind::Request, (feature - rankers).saturating_sub(1)),
            _ if feature < self.scores() + self.products() => {
                (Kind::Product, (feature - self.scores()).saturating_sub(1))
            }
            _ if self.has_pins() && feature + 1 == self.width() => (Kind::Pin, 0),
            _ => (Kind::Surprise, 0),
        }
    }

    /// Which of the rankers a target is, if it is one.
    pub(crate) fn ranker_of(self, target: usize) -> Option<usize> {
        let earlier = u32::from(self.targets) & ((1 << target) - 1);
        (self.targets >> target & 1 == 1)
            .then(|| usize::from(self.logging) + earlier.count_ones() as usize)
    }

    /// How many *members* the model has. In format 3 each target has one of its own, which sees no other
    /// target's scores, so that its answer does not depend on which others were judged beside it.
    pub(crate) fn members(self) -> usize {
        if self.third_format {
            (u8::BITS - self.targets.leading_zeros()).max(1) as usize
        } else {
            1
        }
    }

    /// The member that judges a target.
    #[inline]
    pub(crate) fn member(self, target: usize) -> usize {
        if target < self.members() { target } else { 0 }
    }

    /// How many of the log's `features` get normal scores and bends.
    pub(crate) fn curved_features(self, features: usize) -> usize {
        if self.encoding == Encoding::Ranks { 0 } else { features.min(MOST_CURVED) }
    }

    /// The rankers that have a sketch.
    pub(crate) fn sketched_rankers(self) -> usize {
        self.sketches(0)
    }

    /// The columns that have a sketch: those features, and then the rankers.
    pub(crate) fn sketches(self, features: usize) -> usize {
        if self.encoding == Encoding::Ranks {
            0
        } else {
            features.min(MOST_CURVED) + self.rankers()
        }
    }

    pub(crate) fn check(self, rankers: Option<&Rankers<'_>>) -> Result<()> {
        let offered = Self::offered(rankers);
        mismatch(
            "model",
            "it was fitted with the targets' scores, and needs them in the same order",
        )
        .unless(self.targets & !offered.targets == 0)?;
        mismatch("model", "it was fitted with the logger's scores, and needs them")
            .unless(offered.logging || !self.logging)
    }
}

/// What a fit learnt of its inputs without looking at the clicks.
#[derive(Clone, Copy)]
pub(crate) struct Encoder<'a, T> {
    pub(crate) sketches: &'a [Sketch<T>],
    /// By ranker: how far its normal score follows that of the first.
    pub(crate) agreement: &'a [T],
    /// With a hidden score, how it follows from each column that has a sketch.
    pub(crate) order: &'a [T],
    /// Each column's centre and reciprocal spread: the context, and then the inputs.
    pub(crate) scaling: &'a [[T; 2]],
}

/// The inputs of one impression's candidates, but for the log's features that are used as they are. Once
/// encoded, a column has a cell for each row of the `subset`.
pub(crate) struct Inputs<'w> {
    kinds: RankerInputs,
    unit: Unit,
    /// The log's own features, and those of them that have no sketch.
    given: usize,
    plain: usize,
    /// The candidates, and the length of a column.
    count: usize,
    stride: usize,
    /// The other features, and then the ranker features, column after column.
    values: &'w mut [f64],
    /// Scratch for each candidate: its hidden score as predicted or the sorted scores, and the candidates by rank.
    predicted: &'w mut [f64],
    order: &'w mut [u32],
    /// In format 3, per row: its [`Self::content`].
    contents: &'w mut [u64],
    pub(crate) subset: Subset<'w>,
}

impl<'w> Inputs<'w> {
    pub(crate) fn carve(
        arena: &mut Arena<'w>,
        d: &Dimensions,
        kinds: RankerInputs,
        unit: Unit,
    ) -> Self {
        let (given, curved) = (d.feature_width, kinds.curved_features(d.feature_width));
        let each = |wanted: bool| if wanted { d.max_candidates } else { 0 };
        let columns = total([curved, kinds.width()]);
        Self {
            kinds,
            unit,
            given,
            plain: given - curved,
            count: 0,
            stride: 0,
            values: arena.take(product([filled(d.max_candidates), columns])),
            predicted: arena.take(each(kinds.encoding == Encoding::Hidden || kinds.orders > 0)),
            order: arena.take(each(
                kinds.targets > 0 && kinds.encoding == Encoding::Ranks || kinds.orders > 0,
            )),
            contents: arena.take(each(kinds.third_format)),
            // A hidden score is predicted from every candidate's features.
            subset: Subset::carve(
                arena,
                each(kinds.third_format && kinds.encoding == Encoding::Scores),
            ),
        }
    }

    /// Takes the features and the rankers' scores. Under [`Encoding::Ranks`] that is all; otherwise
    /// they wait in the first columns, the logger's score before the targets', for [`Self::encode`].
    pub(crate) fn read(&mut self, rankers: Option<&Rankers<'_>>, impression: &Impression<'_>) {
        self.subset.take_all(impression.candidates.len());
        self.read_subset(rankers, impression);
    }

    /// The same for only the candidates in the lists that `name` gives, unless that returns false.
    #[inline]
    pub(crate) fn read_some(
        &mut self,
        rankers: Option<&Rankers<'_>>,
        impression: &Impression<'_>,
        name: impl FnOnce(&mut dyn FnMut(&[u32])) -> bool,
    ) {
        self.subset.take_all(impression.candidates.len());
        self.subset.keep(name);
        self.read_subset(rankers, impression);
    }

    /// It reads every candidate's scores, since those describe the request.
    fn read_subset(&mut self, rankers: Option<&Rankers<'_>>, impression: &Impression<'_>) {
        let (kinds, count) = (self.kinds, impression.candidates.len());
        (self.count, self.stride) = (count, filled(count));
        let mut columns = self.values.chunks_exact_mut(self.stride.max(1));
        for (feature, column) in (self.plain..self.given).zip(&mut columns) {
            for (row, x) in column[..self.subset.len()].iter_mut().enumerate() {
                *x = impression.features[self.subset.candidate(row) * self.given + feature].into();
            }
        }
        let Some(rankers) = rankers else { return };
        let copy = |scores: &[f64], column: Option<&mut [f64]>| {
            column.into_iter().flatten().zip(finite(scores)).for_each(|(x, score)| *x = score)
        };
        let is_ranked = kinds.encoding == Encoding::Ranks;
        if kinds.logging && !is_ranked {
            copy(rankers.impression_scores(impression), columns.next());
        }
        let asked = rankers.targets.iter().enumerate().filter(|(t, _)| kinds.targets >> t & 1 == 1);
        for target in asked.map(|(_, target)| target.restrict(impression)) {
            let mut next = || columns.next().unwrap_or_default();
            match (is_ranked, target.scores(), next()) {
                (false, [], column) => place(&target, &mut column[..count]),
                (false, scores, column) => copy(scores, Some(column)),
                (true, scores, normal) => {
                    let squares = &mut next()[..count];
                    match scores {
                        [] => place(&target, squares),
                        _ => squares.copy_from_slice(scores),
                    }
                    ranks::write_ranked(squares, self.order, normal);
                    squares.iter_mut().zip(normal).for_each(|(square, x)| *square = *x * *x);
                }
            }
        }
        if kinds.logging && is_ranked {
            let scores = rankers.impression_scores(impression);
            ranks::write_centred(scores, columns.next().unwrap_or_default());
        }
    }

    /// Turns what was read into the inputs. In a frame of its own, it would deepen the stack of firmware.
    #[inline(always)]
    pub(crate) fn encode<T: Real>(
        &mut self,
        encoder: &Encoder<'_, T>,
        impression: &Impression<'_>,
    ) {
        self.derive(encoder, impression);
        if self.kinds.third_format && !impression.names_pairs() {
            self.hash_contents(encoder, impression);
        }
    }

    fn hash_contents<T: Real>(&mut self, encoder: &Encoder<'_, T>, impression: &Impression<'_>) {
        let contents = core::mem::take(&mut self.contents);
        let scaling = encoder
            .scaling
            .iter()
            .skip(impression.context.len())
            .take(self.given + self.kinds.rankers().min(1));
        contents[..self.subset.len()].fill(0);
        // A feature that was left out has a scale of 0, and must have no say here either.
        for (column, _) in scaling.enumerate().filter(|(_, [_, scale])| scale.get() != 0.0) {
            let values = self.column(impression, column);
            contents[..self.subset.len()]
                .iter_mut()
                .enumerate()
                .for_each(|(row, hash)| *hash = extend(*hash, values.get(row).to_bits()));
        }
        self.contents = contents;
    }

    /// A hash of a candidate's features and its first score, which format 3 takes for its name where the log
    /// lacks the ids of queries or of items: a request that recurs repeats the model's error, named or not.
    #[inline]
    pub(crate) fn content(&self, impression: &Impression<'_>, a: usize) -> Option<u64> {
        if impression.names_pairs() { None } else { self.contents.get(self.subset.row(a)).copied() }
    }

    /// The key of a candidate's pair of query and item.
    #[inline(always)]
    pub(crate) fn pair_key(&self, impression: &Impression<'_>, a: usize) -> Option<u64> {
        let item = impression.items.get(a).copied();
        let own = self.content(impression, a).map(|content| combine(item.unwrap_or(0), content));
        Some(group_key(impression.query, Some(own.or(item)?)))
    }

    #[inline(always)]
    fn derive<T: Real>(&mut self, encoder: &Encoder<'_, T>, impression: &Impression<'_>) {
        let Self { count, stride, .. } = *self;
        if encoder.sketches.is_empty() && self.kinds.encoding != Encoding::Hidden || count == 0 {
            return;
        }
        let (curved, rankers) = (self.given - self.plain, self.kinds.rankers());
        if let Some(sketch) = encoder.sketches.get(curved).filter(|_| self.kinds.has_pins()) {
            let (scores, pins) =
                self.values.split_at_mut((curved + self.kinds.width() - 1) * stride);
            let fence: f64 = sketch::fence(sketch);
            for (pin, &score) in pins.iter_mut().zip(&scores[curved * stride..][..count]) {
                *pin = f64::from(u8::from(score > fence));
            }
            for (slot, &a) in impression.shown.iter().enumerate().take(impression.pinned.len()) {
                pins[a as usize] =
                    pins[a as usize].max(u8::from(impression.is_pinned(slot)).into());
            }
            self.subset.gather(pins);
        }
        let len = |sketch: usize| if sketch < curved { self.subset.len() } else { count };
        normal_scores(self.unit, encoder.sketches, (self.values, stride), len);
        let (sketched, rest) = self.values.split_at_mut((curved + rankers) * stride);
        let mut derived = rest.chunks_exact_mut(stride).map(|column| &mut column[..count]);
        if let Some((first, others)) = sketched[curved * stride..].split_at_mut_checked(stride) {
            let mut targets = (0..8).filter(|target| self.kinds.targets >> target & 1 == 1);
            for (other, agreement) in others.chunks_exact_mut(stride).zip(&encoder.agreement[1..]) {
                if targets.next().is_some_and(|target| self.kinds.orders >> target & 1 == 1) {
                    let scratch = (&mut self.predicted[..count], &mut self.order[..count]);
                    borrow_gaps(&mut other[..count], &first[..count], agreement.get(), scratch);
                }
                add_scaled(other, -agreement.get(), &first[..count]);
            }
            let request =
                describe_request(&first[..count], others.chunks_exact(stride), &mut derived);
            self.subset.gather(first);
            others.chunks_exact_mut(stride).for_each(|other| self.subset.gather(other));
            multiply(
                request,
                &first[..self.subset.len()],
                others.chunks_exact(stride),
                &mut derived,
            );
        }
        if let Some(surprise) = derived.next().filter(|_| self.kinds.encoding == Encoding::Hidden) {
            let predicted = &mut self.predicted[..count];
            predicted.fill(0.0);
            for (column, coefficient) in sketched.chunks_exact(stride).zip(encoder.order) {
                add_scaled(predicted, coefficient.get(), column);
            }
            hidden::surprise(predicted, impression.shown, surprise);
        }
    }

    #[inline]
    pub(crate) fn kinds(&self) -> RankerInputs {
        self.kinds
    }

    /// The column that has this sketch: as it was read, until it is encoded.
    pub(crate) fn sketched(&self, sketch: usize) -> &[f64] {
        &self.values[sketch * self.stride..][..self.count]
    }

    /// One input, by row. The log's features come first, and then the ranker features.
    #[inline(always)]
    pub(crate) fn column<'c>(&'c self, impression: &Impression<'c>, column: usize) -> Column<'c> {
        match column.checked_sub(self.plain) {
            Some(own) => Column::Encoded(&self.values[own * self.stride..][..self.stride]),
            None => {
                let cells = impression.features.get(column..).unwrap_or_default();
                Column::Plain(cells, self.given, &self.subset)
            }
        }
    }
}

/// One input of an impression's candidates, by their rows.
#[derive(Clone, Copy)]
pub(crate) enum Column<'c> {
    /// It fills whole vectors, with numbers that mean nothing past the last candidate.
    Encoded(&'c [f64]),
    /// The log's features from the first candidate's cell on, and the length of their rows.
    Plain(&'c [f32], usize, &'c Subset<'c>),
}

impl Column<'_> {
    #[inline(always)]
    pub(crate) fn get(self, row: usize) -> f64 {
        match self {
            Self::Encoded(values) => values.get(row).copied(),
            Self::Plain(cells, width, subset) => {
                cells.get(subset.candidate(row) * width).map(|&x| x.into())
            }
        }
        .unwrap_or(0.0)
    }

    /// A vector of rows, from `first` on.
    #[inline(always)]
    pub(crate) fn load<V: Lanes>(self, zero: V, first: usize) -> V {
        match self {
            Self::Encoded(values) => zero.load(values, first),
            Self::Plain(..) if V::WIDTH == 1 => zero.splat(self.get(first)),
            Self::Plain(..) => {
                zero.load(&core::array::from_fn::<_, PAD, _>(|i| self.get(first + i)), 0)
            }
        }
    }
}

/// Moves the normal scores of a target's ranks towards the logger's scores at the same ranks.
///
/// A rank hides the gaps between a request's scores. The more alike two rankers are, the more the logger's gaps
/// are the target's too: for normal scores with correlation ρ, their medians have the correlation (2/π) asin ρ.
/// Bare ranks make a fit understate the lift, and the logger's gaps taken whole make it overstate it.
#[inline(never)]
fn borrow_gaps(
    ranked: &mut [f64],
    logger: &[f64],
    rho: f64,
    (sorted, order): (&mut [f64], &mut [u32]),
) {
    let share = borrowed_share(rho);
    descending(logger, logger.len(), order);
    sorted.iter_mut().zip(&*order).for_each(|(to, &a)| *to = logger[a as usize]);
    descending(ranked, ranked.len(), order);
    let mut start = 0;
    while start < order.len() {
        let own = ranked[order[start] as usize];
        let ties = order[start..].iter().take_while(|&&a| ranked[a as usize] == own).count().max(1);
        let borrowed = sorted[start..][..ties].iter().sum::<f64>() / ties as f64;
        order[start..][..ties].iter().for_each(|&a| ranked[a as usize] += share * (borrowed - own));
        start += ties;
    }
}

/// How far [`borrow_gaps`] moves a score.
pub(super) fn borrowed_share(rho: f64) -> f64 {
    core::f64::consts::FRAC_2_PI * libm::asin(rho.clamp(0.0, 1.0))
}

/// Writes the request's spread and means, from the rankers' normal scores. It gives the first ranker's two.
#[inline(always)]
fn describe_request<'a, 'b>(
    first: &[f64],
    others: impl Iterator<Item = &'a [f64]>,
    columns: &mut impl Iterator<Item = &'b mut [f64]>,
) -> [f64; 2] {
    let share = 1.0 / first.len() as f64;
    let mean_of = |scores: &[f64]| scores.iter().take(first.len()).map(|x| x * share).sum::<f64>();
    let mean = mean_of(first);
    let spread = libm::sqrt(first.iter().map(|x| (x - mean) * (x - mean)).sum::<f64>() * share);
    let mut next = || columns.next().unwrap_or_default();
    [spread, mean].into_iter().chain(others.map(mean_of)).for_each(|x| next().fill(x));
    [spread, mean]
}

/// Writes the products of the first ranker's normal scores with those two, and with each other's.
#[inline(always)]
fn multiply<'a, 'b>(
    [spread, mean]: [f64; 2],
    first: &[f64],
    others: impl Iterator<Item = &'a [f64]>,
    columns: &mut impl Iterator<Item = &'b mut [f64]>,
) {
    let mut next = || columns.next().unwrap_or_default();
    next().iter_mut().zip(first).for_each(|(to, x)| *to = x * mean);
    next().iter_mut().zip(first).for_each(|(to, x)| *to = (x - mean) * (spread - 1.0));
    for other in others {
        next().iter_mut().zip(first.iter().zip(other)).for_each(|(to, (x, y))| *to = x * y);
    }
}

/// How far up a policy without scores puts each candidate, on average.
fn place(policy: &Policy<'_>, placement: &mut [f64]) {
    placement.fill(0.0);
    match *policy {
        Policy::Rankings { weights, rankings, depth, .. } => {
            for (weight, ranking) in weights.iter().zip(rankings.chunks(depth)) {
                for (k, &a) in ranking.iter().enumerate() {
                    if let Some(sum) = placement.get_mut(a as usize) {
                        *sum += weight * (depth - k) as f64;
                    }
                }
            }
        }
        Policy::Marginals { probabilities, depth } => {
            for (sum, row) in placement.iter_mut().zip(probabilities.chunks(depth)) {
                *sum = row.iter().enumerate().map(|(k, p)| p * (depth - k) as f64).sum();
            }
        }
        _ => {}
    }
}
