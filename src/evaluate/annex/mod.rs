//! The *annex* of an accumulator, which lets it live in a fleet of servers: what experiment it is of, what other models left
//! in doubt, and how its inputs drift. It lies between the header and the sums. `docs/internals/formats.md` gives the layout.

mod text;
pub(crate) mod watch;

use super::options::Options;
use crate::error::{Place, Result, argument, mismatch};
use crate::estimator::channels::Channels;
use crate::estimator::portions::{Measure, Portion, Side};
use crate::estimator::totals::{add_to_tally, tally_at};
use crate::log::Log;
use crate::math::random::combine;
use crate::math::words::{Word, integer, real};
use crate::model::directions::{DIRECTIONS, FORM};
use crate::model::stored::Stored;
use crate::policy::Rankers;
use watch::{InputDrift, Watch};

/// An annex has so many more watches than its model needs, for the inputs of other models.
pub(super) const SPARE_WATCHES: usize = 4;
/// The words of a ranker's name, and of an outcome's.
const NAME: usize = 8;

/// The first words.
#[derive(Clone, Copy)]
enum Term {
    /// A hash of all that two accumulators must share, which tokens carry.
    Experiment,
    Model,
    /// Above 0 once it holds impressions that another model scored.
    Foreign,
    Metric,
    Weights,
    Sampling,
}
const TERMS: usize = 6;

/// A lift whose doubt about a model is kept: of one portion of a target, or of a target over an earlier one.
#[derive(Clone, Copy)]
pub(super) enum Lift {
    Of(usize, Portion),
    Between(usize, usize),
}

impl Lift {
    /// Where its two standard errors lie among the closed ones.
    fn place(self, channels: &Channels) -> usize {
        let measures = 1 + channels.portions.outcomes();
        2 * match self {
            Self::Of(target, Portion(side, measure)) => {
                let measure = if let Measure::Outcome(own) = measure { 1 + own } else { 0 };
                2 * (target * measures + measure) + usize::from(side == Side::Control)
            }
            Self::Between(earlier, later) => {
                2 * channels.targets * measures + later * later.saturating_sub(1) / 2 + earlier
            }
        }
    }

    /// How far its sum shifts along one of the model's directions, by the tally `at` an index.
    pub(super) fn shift(
        self,
        channels: &Channels,
        direction: usize,
        at: impl Fn(usize) -> f64,
    ) -> f64 {
        let of = |target, portion| at(channels.shifts(target, portion) + direction);
        match self {
            Self::Of(target, own @ Portion(Side::Control, measure)) if crate::build::FULL_BUILD => {
                of(target, Portion(Side::Logger, measure)) - of(target, own)
            }
            Self::Of(target, own) => of(target, own),
            Self::Between(earlier, later) => {
                of(later, Portion::CLICKS) - of(earlier, Portion::CLICKS)
            }
        }
    }

    /// The squares of those shifts, each over `n`: from the model's fit, and from its departures if it `has_departures`.
    pub(super) fn squares(
        self,
        channels: &Channels,
        (has_departures, n): (bool, f64),
        at: impl Fn(usize) -> f64,
    ) -> [f64; 2] {
        let mut squares = [0.0; 2];
        for direction in 0..DIRECTIONS {
            let shift = self.shift(channels, direction, &at) / n;
            squares[usize::from(direction >= FORM && has_departures)] += shift * shift;
        }
        squares
    }
}

/// The lengths of the terms, the rankers, the outcomes' names, the closed errors and the watches.
fn sections(channels: &Channels) -> [usize; 5] {
    let (targets, watches) = (channels.targets, channels.watches());
    if watches == 0 {
        return [0; 5];
    }
    let closed = Lift::Between(0, targets).place(channels);
    [
        TERMS,
        (1 + targets) * (1 + NAME),
        channels.portions.outcomes() * NAME,
        closed,
        watches * size_of::<Watch>() / 8,
    ]
}

pub(super) fn words(channels: &Channels) -> usize {
    sections(channels).iter().sum()
}

impl<'a> Options<'a> {
    /// A ranker's name, counting the logger first.
    pub(super) fn name(&self, ranker: usize) -> &'a str {
        self.names.split(',').nth(ranker).unwrap_or_default().trim()
    }

    pub(super) fn check_names(&self, targets: usize) -> Result<()> {
        argument("names", "it must name the logger and then each target, with commas between them")
            .unless(self.names.is_empty() || self.names.split(',').count() == 1 + targets)?;
        argument("names", "a name has at most 64 bytes, and no control character").unless(
            self.names
                .split(',')
                .all(|name| name.trim().len() <= 8 * NAME && !name.contains(char::is_control)),
        )
    }
}

/// The parts of an annex. All are empty where an accumulator has none.
#[derive(Clone, Copy, Default)]
pub(super) struct Annex<'a> {
    terms: &'a [Word],
    /// For the logger and then each target: a hash of its kind of policy, and its name.
    rankers: &'a [[Word; 1 + NAME]],
    outcomes: &'a [[Word; NAME]],
    /// For each [`Lift`]: the summed standard errors that other models gave its sum, from their fits and their departures.
    closed: &'a [Word],
    watches: &'a [Watch],
}

impl<'a> Annex<'a> {
    pub(super) fn new(channels: &Channels, mut words: &'a [Word]) -> Self {
        let [terms, rankers, outcomes, closed, watches] =
            sections(channels).map(|len| words.split_off(..len).unwrap_or_default());
        Self {
            terms,
            rankers: rankers.as_chunks().0,
            outcomes: outcomes.as_chunks().0,
            closed,
            watches: watches.as_chunks().0,
        }
    }

    pub(super) fn is_there(&self) -> bool {
        !self.terms.is_empty()
    }

    fn term(&self, term: Term) -> u64 {
        self.terms.get(term as usize).map_or(0, |&word| integer(word))
    }

    pub(super) fn experiment(&self) -> u64 {
        self.term(Term::Experiment)
    }

    pub(super) fn metric(&self) -> Option<u64> {
        self.is_there().then(|| self.term(Term::Metric))
    }

    pub(super) fn has_other_models(&self) -> bool {
        self.term(Term::Foreign) > 0
    }

    pub(super) fn has_model_of(&self, other: &Self) -> bool {
        self.term(Term::Model) == other.term(Term::Model)
    }

    pub(super) fn name(&self, ranker: usize) -> &'a str {
        self.rankers.get(ranker).map_or("", |own| text::read(&own[1..]))
    }

    pub(super) fn outcome_name(&self, outcome: usize) -> &'a str {
        self.outcomes.get(outcome).map_or("", |own| text::read(own))
    }

    pub(super) fn is_sound(&self) -> bool {
        self.closed.iter().all(|&word| real(word).is_finite())
    }

    pub(super) fn closed(&self, channels: &Channels, lift: Lift) -> [f64; 2] {
        [0, 1].map(|part| {
            self.closed.get(lift.place(channels) + part).map_or(0.0, |&word| real(word))
        })
    }

    pub(super) fn inputs(&self) -> impl Iterator<Item = InputDrift<'a>> + Clone + use<'a> {
        self.watches.iter().filter_map(watch::judge)
    }

    /// Refuses the first ranker that `other` names otherwise.
    pub(super) fn check_names(
        &self,
        targets: usize,
        other: &dyn Fn(usize) -> &'a str,
    ) -> Result<()> {
        // The C library can be slow to compare empty texts, and this is once for each request.
        let differs =
            (0..=targets).find(|&ranker| self.name(ranker).bytes().ne(other(ranker).bytes()));
        let refusal = mismatch(
            "names",
            "this ranker, counting the logger first, has another name in the accumulator",
        );
        differs.map_or(Ok(()), |ranker| Err(refusal.at(Place::Element(ranker))))
    }

    /// Says what differs, unless both are of one experiment.
    pub(super) fn check_like(&self, other: &Self) -> Result<()> {
        let (same, unlike) =
            (|term| self.term(term) == other.term(term), |cause| mismatch("accumulator", cause));
        unlike("the two have different metrics").unless(same(Term::Metric))?;
        unlike("the two differ in the option weights, clip or curve")
            .unless(same(Term::Weights))?;
        unlike("the two differ in the option seed, draws or window, or in their preset")
            .unless(same(Term::Sampling))?;
        let differs =
            self.rankers.iter().zip(other.rankers).position(|(own, other)| own[0] != other[0]);
        unlike("their loggers are of different kinds").unless(differs != Some(0))?;
        unlike("a target is another kind of policy in each, or has another parameter")
            .unless(differs.is_none())?;
        unlike("their outcomes have different names").unless(self.outcomes == other.outcomes)?;
        unlike("one holds the messages of small devices, and the other does not")
            .unless(same(Term::Experiment))
    }
}

/// The same, to be changed.
pub(super) struct AnnexMut<'a> {
    terms: &'a mut [Word],
    rankers: &'a mut [[Word; 1 + NAME]],
    outcomes: &'a mut [[Word; NAME]],
    closed: &'a mut [Word],
    watches: &'a mut [Watch],
}

impl<'a> AnnexMut<'a> {
    pub(super) fn new(channels: &Channels, mut words: &'a mut [Word]) -> Self {
        let [terms, rankers, outcomes, closed, watches] =
            sections(channels).map(|len| words.split_off_mut(..len).unwrap_or_default());
        Self {
            terms,
            rankers: rankers.as_chunks_mut().0,
            outcomes: outcomes.as_chunks_mut().0,
            closed,
            watches: watches.as_chunks_mut().0,
        }
    }

    /// Fills an empty one. `salt` is whatever else sets its experiment apart. `saved` is the model, if it has a stored form.
    pub(super) fn start(
        &mut self,
        (rankers, options): (&Rankers<'_>, &Options<'_>),
        (checksum, saved): (u64, Option<&Stored<'_>>),
        salt: u64,
    ) {
        let Options { metric, weights, clip, curve, seed, draws, window, .. } = options;
        let hash = |words: &mut dyn Iterator<Item = u64>| words.fold(0, combine);
        let policies = rankers.targets.iter().map(|own| hash(&mut own.signature().into_iter()));
        for (ranker, (own, policy)) in self
            .rankers
            .iter_mut()
            .zip([rankers.logging.signature()[0]].into_iter().chain(policies))
            .enumerate()
        {
            own[0] = policy.to_le_bytes();
            text::write(&mut own[1..], options.name(ranker).chars());
        }
        if let Some(model) = saved {
            self.outcomes
                .iter_mut()
                .zip(model.outcome_names())
                .for_each(|(room, name)| text::write(room, name.characters()));
        }
        if let Some(model) = options.model.and(saved) {
            model.start_watches(&|target| options.name(1 + target), self.watches);
        }
        let shared = [
            metric.signature(),
            hash(
                &mut [*weights as u64, clip.map_or(0, f64::to_bits)]
                    .into_iter()
                    .chain(curve.iter().map(|e| e.to_bits())),
            ),
            hash(
                &mut [*seed, (*draws).into(), (*window).into(), options.preset().number]
                    .into_iter(),
            ),
        ];
        let named = self
            .rankers
            .as_flattened()
            .iter()
            .chain(self.outcomes.as_flattened())
            .map(|&word| integer(word));
        let experiment = hash(&mut shared.into_iter().chain([salt]).chain(named));
        self.terms
            .iter_mut()
            .zip([experiment, checksum, 0].into_iter().chain(shared))
            .for_each(|(word, own)| *word = own.to_le_bytes());
    }

    /// Adds a log that has been scored. `first` is the number of its first impression, for those without a key.
    pub(super) fn watch(
        &mut self,
        model: &Stored<'_>,
        (log, rankers): (&Log<'_>, &Rankers<'_>),
        first: u64,
    ) {
        for impression in log.impressions().take_while(|_| !self.terms.is_empty()) {
            let key = log
                .columns()
                .keys
                .get(impression.index)
                .copied()
                .unwrap_or(first.wrapping_add(impression.index as u64));
            model.watch(self.watches, &impression, rankers, key);
        }
    }

    pub(super) fn merge(&mut self, other: &Annex<'_>) {
        for (own, &other) in self.closed.iter_mut().zip(other.closed) {
            *own = (real(*own) + real(other)).to_le_bytes();
        }
        self.count_foreign(other.term(Term::Foreign));
        watch::merge(self.watches, other.watches);
    }

    fn count_foreign(&mut self, impressions: u64) {
        if let Some(word) = self.terms.get_mut(Term::Foreign as usize) {
            *word = integer(*word).saturating_add(impressions).to_le_bytes();
        }
    }

    /// Takes the shifts of `other` out of the `body` that it was merged into, and keeps their lengths. They lie along another
    /// model's directions, so they cannot be added to this one's. Nightly models share their form and much of their log,
    /// so the standard errors add, and not their squares.
    pub(super) fn close(
        &mut self,
        (channels, body): (&Channels, &mut [Word]),
        (layout, other): (&Channels, &[Word]),
        has_departures: bool,
    ) {
        let outcomes =
            (0..if has_departures { layout.portions.outcomes() } else { 0 }).map(Measure::Outcome);
        let sides = &layout.portions.baselines()
            [..channels.portions.baselines().len().min(layout.portions.baselines().len())];
        let portions = outcomes
            .chain([Measure::Clicks])
            .flat_map(|measure| sides.iter().map(move |&side| Portion(side, measure)));
        for target in 0..layout.targets {
            let lifts = portions
                .clone()
                .map(|own| Lift::Of(target, own))
                .chain((0..target).map(|earlier| Lift::Between(earlier, target)));
            for lift in lifts {
                let squares = lift.squares(layout, (has_departures, 1.0), |at| tally_at(other, at));
                for (word, square) in self.closed.iter_mut().skip(lift.place(channels)).zip(squares)
                {
                    *word = (real(*word) + libm::sqrt(square)).to_le_bytes();
                }
            }
            for (portion, direction) in portions
                .clone()
                .flat_map(|own| (0..DIRECTIONS).map(move |direction| (own, direction)))
            {
                add_to_tally(
                    body,
                    channels.shifts(target, portion) + direction,
                    -tally_at(other, layout.shifts(target, portion) + direction),
                );
            }
        }
        self.count_foreign(layout.counted(other).impressions as u64);
    }
}
