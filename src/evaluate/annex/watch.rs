//! How far a model's live inputs lie from those that it was fitted on. A wrong encoding shows here, by its column's name.
//!
//! Each impression gives one candidate, by chance. What is summed is already relative to the model, so the sums of
//! different models add. They are whole numbers, so that their order changes no bit.

use super::text;
use crate::encoder::code::Code;
use crate::log::{Impression, NO_QUERY};
use crate::math::random::{combine, scale};
use crate::math::sketch::{Sketch, normal_score};
use crate::math::words::{Word, integer, real};
use crate::model::inputs::{group_key, standardise};
use crate::model::{predictor::Directory, stored::Stored};
use crate::named::named_enum;
use crate::policy::Rankers;

/// So many inputs are watched, the ids and the scores first.
pub(crate) const MOST_WATCHED: usize = 64;
const NAME: usize = 5;
/// A name, a [`Source`], the expected share, and the sums: of 1, of what was found, and of its square or of that share.
pub(super) type Watch = [Word; NAME + 5];
const UNIT: f64 = (1 << 16) as f64;

/// Fewer impressions may all be one user's, and fewer expected events prove nothing.
const FEWEST_IMPRESSIONS: u64 = 200;
const FEWEST_EXPECTED: f64 = 30.0;
/// What a candidate's input may do, in standard deviations of its normal score: shift, and spread by a factor either way.
const SHIFT: f64 = 0.75;
const SPREAD: f64 = 2.0;
/// An input without normal scores may have any tails, and one of the context may well be the same all day.
const PLAIN_SHIFT: f64 = 2.5;
const PLAIN_SPREAD: f64 = 3.0;
/// A share may fall to this part of the expected, and its complement too.
const FALLEN: f64 = 0.25;
/// A model keeps only the common ids, so most may be unseen, but not nearly all.
const UNSEEN: f64 = 0.98;

named_enum! {
    /// What is watched of a model's input.
    InputKind {
        /// The mean and the spread of a number, in standard deviations of the model's log.
        Number = 1 "number",
        /// The share of its values that are missing.
        Missing = 2 "missing",
        /// The share of its values that are categories which the model knows.
        Category = 3 "category",
        /// The share of its ids that the model does not know.
        Id = 4 "id",
    }
}

/// How one of a model's inputs compares with the log that it was fitted on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct InputDrift<'a> {
    /// The first 40 bytes of its column's name. Without a table that is its place, as in `features[3]`.
    pub name: &'a str,
    /// What the numbers are of.
    pub kind: InputKind,
    /// The mean or the share that was found.
    pub found: f64,
    /// What the model's log had: 0 for a mean. It is not known for ids.
    pub expected: Option<f64>,
    /// For a number: its standard deviation, over that of the model's log.
    pub spread: Option<f64>,
    /// Whether it is so far off that the report warns.
    pub drifted: bool,
}

impl core::fmt::Display for InputDrift<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let (found, expected) = (100.0 * self.found, 100.0 * self.expected.unwrap_or(0.0));
        f.write_str("`")?;
        self.name
            .chars()
            .try_for_each(|own| write!(f, "{}", if own.is_control() { '?' } else { own }))?;
        match self.kind {
            InputKind::Number => write!(
                f,
                "` lies {:+.1} standard deviations from the model's values, with {:.2} times their spread",
                self.found,
                self.spread.unwrap_or(1.0)
            ),
            InputKind::Missing => {
                write!(f, "` is missing in {found:.1}% of its values, and was in {expected:.1}%")
            }
            InputKind::Category => write!(
                f,
                "` has a known category in {found:.1}% of its values, and had in {expected:.1}%"
            ),
            InputKind::Id => {
                write!(f, "` has an id that the model does not know in {found:.1}% of its values")
            }
        }
    }
}

/// Where a watch's values come from. One that came with another model's sums has no place.
#[derive(Clone, Copy)]
struct Source {
    kind: InputKind,
    /// Whether a number has normal scores that are about normal.
    is_normal: bool,
    place: u8,
    /// The first of so many inputs, counting those of the context first; or a ranker, counting the logger first.
    index: usize,
    width: usize,
}

const NOWHERE: u8 = 0;
const INPUTS: u8 = 1;
const RANKER: u8 = 2;
const ITEM: u8 = 3;
const QUERY: u8 = 4;

impl Source {
    fn read(watch: &Watch) -> Option<Self> {
        let [kind, is_normal, place, width, index @ ..] = watch[NAME];
        let (index, width) = (u32::from_le_bytes(index) as usize, width.into());
        Some(Self {
            kind: InputKind::from_code(kind.into())?,
            is_normal: is_normal == 1,
            place,
            index,
            width,
        })
    }

    fn word(self) -> Word {
        let [a, b, c, d] = (self.index as u32).to_le_bytes();
        [self.kind as u8, self.is_normal.into(), self.place, self.width as u8, a, b, c, d]
    }
}

impl<'a> Stored<'a> {
    fn sketch_of_input(&self, index: usize) -> Option<&'a Sketch<Word>> {
        let sizes = &self.layout.sizes;
        let curved = sizes.inputs.curved_features(sizes.log_features);
        let own = index.checked_sub(sizes.context_width + sizes.log_features - curved)?;
        self.encoder().sketches.get(own).filter(|_| own < curved)
    }

    /// A ranker is counted from the logger.
    fn sketch_of_ranker(&self, ranker: usize) -> Option<&'a Sketch<Word>> {
        let (inputs, features) = (self.layout.sizes.inputs, self.layout.sizes.log_features);
        let own = match ranker.checked_sub(1) {
            Some(target) => inputs.ranker_of(target % crate::policy::MAX_TARGETS)?,
            None => inputs.logging.then_some(0)?,
        };
        self.encoder().sketches.get(inputs.curved_features(features) + own)
    }

    fn scaling_of(&self, index: usize) -> [Word; 2] {
        self.encoder().scaling.get(index).copied().unwrap_or_default()
    }

    /// The share of ones that an indicator had in the model's log, from its mean.
    fn share_of(&self, index: usize) -> f64 {
        let [zero, one] = [0.0, 1.0]
            .map(|x| self.sketch_of_input(index).map_or(x, |sketch| normal_score(sketch, x)));
        let mean = real(self.scaling_of(index)[0]);
        if one > zero {
            (mean - zero) / (one - zero)
        } else {
            self.sketch_of_input(index).map_or(0.0, |sketch| real(sketch[0][0]))
        }
    }

    /// Shows `visit` the name and the source of all that can be watched. `targets` are their names.
    fn sources(
        &self,
        targets: &dyn Fn(usize) -> &'a str,
        visit: &mut dyn FnMut(&mut dyn Iterator<Item = char>, Source),
    ) {
        let sizes = self.layout.sizes;
        let at = |kind, place, index| Source { kind, is_normal: false, place, index, width: 1 };
        // With few values, a normal score's spread says how common they are, and not how they are encoded.
        let is_normal = |sketch: Option<&Sketch<Word>>| {
            sketch.is_some_and(|own| own[0].chunk_by(|a, b| a == b).count() > 4)
        };
        if sizes.items > 1 + sizes.spare_items() {
            visit(&mut "item".chars(), at(InputKind::Id, ITEM, 0));
        }
        if sizes.queries > 1 {
            visit(&mut "query".chars(), at(InputKind::Id, QUERY, 0));
        }
        for ranker in 0..=crate::policy::MAX_TARGETS {
            let name =
                ranker.checked_sub(1).map(targets).filter(|name| !matches!(*name, "" | "target"));
            let parts = [
                if ranker == 0 { "logging_score" } else { "target_score" },
                name.map_or("", |_| "_"),
                name.unwrap_or(""),
            ];
            let number =
                char::from_digit(ranker as u32, 10).filter(|_| name.is_none() && ranker > 1);
            if let sketch @ Some(_) = self.sketch_of_ranker(ranker) {
                let source = Source {
                    is_normal: is_normal(sketch),
                    ..at(InputKind::Number, RANKER, ranker)
                };
                visit(&mut parts.into_iter().flat_map(str::chars).chain(number), source);
            }
        }
        let number = |index| Source {
            is_normal: is_normal(self.sketch_of_input(index)),
            ..at(InputKind::Number, INPUTS, index)
        };
        let mut named = 0;
        for (name, column) in self.columns() {
            let (first, width) = (
                column.first() + if column.is_context() { 0 } else { sizes.context_width },
                column.code().width(),
            );
            let sources = match column.code() {
                Code::Nothing => [None, None],
                Code::Number { indicator, .. } => [
                    Some(number(first)),
                    indicator.then(|| at(InputKind::Missing, INPUTS, first + 1)),
                ],
                Code::Categories(_) => {
                    [Some(Source { width, ..at(InputKind::Category, INPUTS, first) }), None]
                }
            };
            sources.into_iter().flatten().for_each(|source| visit(&mut name.characters(), source));
            named += width;
        }
        for index in named..sizes.context_width + sizes.log_features {
            let (array, place) = index
                .checked_sub(sizes.context_width)
                .map_or(("context[", index), |own| ("features[", own));
            let digits = [1000, 100, 10, 1].into_iter().filter(|&unit| unit <= place.max(1));
            let digits = digits.filter_map(|unit| char::from_digit((place / unit % 10) as u32, 10));
            visit(&mut array.chars().chain(digits).chain([']']), number(index));
        }
    }

    /// How many inputs it has to watch.
    pub(crate) fn watched(&self) -> usize {
        let mut count = 0;
        self.sources(&|_| "", &mut |_, _| count += 1);
        count.min(MOST_WATCHED)
    }

    /// Readies as many empty `watches` as it has inputs for.
    pub(super) fn start_watches(&self, targets: &dyn Fn(usize) -> &'a str, watches: &mut [Watch]) {
        let mut watches = watches.iter_mut().take(MOST_WATCHED);
        self.sources(targets, &mut |name, source| {
            let Some(watch) = watches.next() else { return };
            let is_share = matches!(source.kind, InputKind::Missing | InputKind::Category);
            let share: f64 = (source.index..)
                .take(source.width)
                .filter(|_| is_share)
                .map(|own| self.share_of(own))
                .sum();
            text::write(&mut watch[..NAME], name);
            (watch[NAME], watch[NAME + 1]) = (source.word(), share.clamp(0.0, 1.0).to_le_bytes());
        });
    }

    /// What an impression says to one watch. The model's scaling is that of the shown items, and a ranker's sketch that of all
    /// the candidates.
    fn found(
        &self,
        source: Source,
        (impression, rankers): (&Impression<'_>, &Rankers<'_>),
        [shown, any]: [usize; 2],
    ) -> Option<f64> {
        let Source { kind, place, index, width, .. } = source;
        match place {
            INPUTS => {
                let (row, context) = (self.layout.sizes.log_features, impression.context);
                let cells = match index.checked_sub(context.len()) {
                    Some(own) => {
                        impression.features.get(shown * row..)?.get(own..)?.get(..width)?
                    }
                    None => context.get(index..)?.get(..width)?,
                };
                let (sum, scaling) =
                    (cells.iter().map(|&x| f64::from(x)).sum::<f64>(), self.scaling_of(index));
                let score =
                    || self.sketch_of_input(index).map_or(sum, |sketch| normal_score(sketch, sum));
                match kind {
                    // The model takes no notice of an input whose scale is 0.
                    InputKind::Number => {
                        (real(scaling[1]) != 0.0).then(|| standardise(score(), &scaling))
                    }
                    _ => Some(f64::from(sum != 0.0)),
                }
            }
            RANKER => {
                let scores = match index.checked_sub(1) {
                    Some(target) => rankers.targets.get(target)?.restrict(impression).scores(),
                    None => rankers.impression_scores(impression),
                };
                Some(normal_score(
                    self.sketch_of_ranker(index)?,
                    *scores.get(any).filter(|own| own.is_finite())?,
                ))
            }
            ITEM => Some(f64::from(self.item(*impression.items.get(shown)?).0 == 0)),
            QUERY => Some(f64::from(
                impression.query == NO_QUERY || self.group(group_key(impression.query, None)) == 0,
            )),
            _ => None,
        }
    }

    /// Adds an impression that has been scored. Its `key` picks the candidates.
    pub(super) fn watch(
        &self,
        watches: &mut [Watch],
        impression: &Impression<'_>,
        rankers: &Rankers<'_>,
        key: u64,
    ) {
        let pick = |salt, count| scale(combine(salt, key), count);
        let Some(&shown) = impression
            .shown
            .get(pick(0, impression.shown.len()))
            .filter(|_| impression.weight > 0.0)
        else {
            return;
        };
        let picked = [shown as usize, pick(1, impression.candidates.len())];
        for watch in watches {
            let Some(source) = Source::read(watch) else { return };
            let Some(x) = self.found(source, (impression, rankers), picked) else { continue };
            let second =
                if source.kind == InputKind::Number { x * x } else { real(watch[NAME + 1]) };
            add(watch, [1, (UNIT * x) as i64 as u64, (UNIT * second) as u64]);
        }
    }
}

fn sums(watch: &Watch) -> [u64; 3] {
    [2, 3, 4].map(|at| integer(watch[NAME + at]))
}

fn add(watch: &mut Watch, amounts: [u64; 3]) {
    watch[NAME + 2..]
        .iter_mut()
        .zip(amounts)
        .for_each(|(sum, x)| *sum = integer(*sum).wrapping_add(x).to_le_bytes());
}

/// Adds each of the `others` to the watch of its name and kind, or else to a free one while there is any.
pub(super) fn merge(watches: &mut [Watch], others: &[Watch]) {
    for (other, source) in others.iter().filter_map(|own| Some((own, Source::read(own)?))) {
        let fits = |own: &&mut Watch| {
            Source::read(own)
                .is_none_or(|known| known.kind == source.kind && own[..NAME] == other[..NAME])
        };
        let Some(own) = watches.iter_mut().find(fits) else { continue };
        if Source::read(own).is_none() {
            own[..NAME].copy_from_slice(&other[..NAME]);
            own[NAME] = Source { place: NOWHERE, ..source }.word();
        }
        add(own, sums(other));
    }
}

/// None for a watch that has seen nothing.
pub(super) fn judge(watch: &Watch) -> Option<InputDrift<'_>> {
    let (Source { kind, is_normal, .. }, [count, first, second]) =
        (Source::read(watch)?, sums(watch));
    let n = (count > 0).then_some(count as f64)?;
    let (found, second) = (first as i64 as f64 / (UNIT * n), second as f64 / (UNIT * n));
    let has_fallen =
        |found: f64, expected: f64| expected * n >= FEWEST_EXPECTED && found < FALLEN * expected;
    let (expected, spread, is_off) = match kind {
        InputKind::Number => {
            let spread = libm::sqrt((second - found * found).max(0.0));
            let is_off = match is_normal {
                true => found.abs() > SHIFT || !(1.0 / SPREAD..=SPREAD).contains(&spread),
                false => found.abs() > PLAIN_SHIFT || spread > PLAIN_SPREAD,
            };
            (Some(0.0), Some(spread), is_off)
        }
        InputKind::Missing => {
            (Some(second), None, has_fallen(found, second) || has_fallen(1.0 - found, 1.0 - second))
        }
        InputKind::Category => (Some(second), None, has_fallen(found, second)),
        InputKind::Id => (None, None, found > UNSEEN),
    };
    Some(InputDrift {
        name: text::read(&watch[..NAME]),
        kind,
        found,
        expected,
        spread,
        drifted: is_off && count >= FEWEST_IMPRESSIONS,
    })
}
