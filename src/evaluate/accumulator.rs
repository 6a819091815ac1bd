//! Sums of fixed size that observe impressions, merge, and serialise.

use super::backtest::Backtest;
use super::header::{FORMAT, Flag, Header, body_start, words_for};
use super::report::{Estimate, OutcomeReport, OverControl, PositionReport, Report, SegmentReport};
use super::scoring::{BLOCK, Scoring, Shape};
use super::setup::{Extent, Setup, Source, given_needs};
use super::{options::Options, order::Order, reader::Reader, screen::Faults};
use crate::build::{Extra, FULL_BUILD};
use crate::error::{Error, ErrorKind, Result, argument, in_place, mismatch};
use crate::estimator::channels::{Channels, Doubt, LOGGED, Tally};
use crate::estimator::totals::{Counted, Totals};
use crate::estimator::{itemise::Itemise, portions::Measure, rule::Rule};
use crate::log::{Dimensions, Log};
use crate::math::total;
use crate::math::words::{self, Word, real};
use crate::policy::Rankers;
use crate::runtime::Host;
use crate::runtime::arena::{Arena, Workspace};
use crate::warning::Warning;

pub(super) const CLOSED: Error =
    mismatch("accumulator", "it holds a finished evaluation; make that one resumable to add to it");
const OTHER_SETTINGS: Error = mismatch(
    "accumulator",
    "it was made with other options, another model or other kinds of policy",
);

/// The sums behind a [`Report`]. It is its own saved form: the bytes are used in place, at any
/// alignment. Its size does not grow with the impressions.
///
/// Give each thread its own, and merge them. A call that fails leaves it as it was.
#[derive(Clone)]
pub struct Accumulator<B> {
    bytes: B,
}

impl<B: AsRef<[u8]>> core::fmt::Debug for Accumulator<B> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Accumulator")
            .field("impressions", &self.impressions())
            .finish_non_exhaustive()
    }
}

/// The bytes of an accumulator. Of the sizes, only `targets`, `clustered`, `max_position`,
/// `outcomes`, `segments`, `weighted` and `treatments` count. Positions past `max_position`, or past 128, are reported with the last one.
pub fn accumulator_size(dimensions: &Dimensions, options: &Options<'_>) -> Result<usize> {
    let channels = options.channels(&Dimensions { max_slots: 0, ..*dimensions })?;
    Ok(8 * options.most_words(&channels, dimensions.clustered))
}

/// A log of more than one block is added bit by bit, so the accumulator is copied first.
fn backup_bytes(d: &Dimensions, header: &Header) -> usize {
    if d.impressions > BLOCK { 8 * header.channels.words(header.has(Flag::Bucketed)) } else { 0 }
}

fn workspace_bytes(shape: &Shape<'_>, header: &Header, threads: usize) -> Result<usize> {
    let backup = Arena::measure(|arena| arena.take::<u8>(backup_bytes(shape.d, header)));
    Arena::size(total([backup, shape.bytes(threads)]))
}

impl<B: AsRef<[u8]>> Accumulator<B> {
    /// Checks saved bytes in full, and refuses any that are damaged. Bytes after the accumulator's
    /// own are ignored.
    pub fn load(bytes: B) -> Result<Self> {
        let (header, all) = Header::read(bytes.as_ref())?;
        Error::new(ErrorKind::Format, "accumulator", "it was not sealed before it was saved")
            .unless(words::stored_checksum(all) != 0)?;
        FORMAT.verify(all)?;
        FORMAT.damaged().unless(
            all[body_start(&header.channels)..].iter().all(|&word| real(word).is_finite())
                && header.annex(all).is_sound(),
        )?;
        Ok(Self { bytes })
    }

    /// Like [`Self::load`] without the checksum, for bytes that are in use and so not sealed.
    pub fn reopen(bytes: B) -> Result<Self> {
        Header::read(bytes.as_ref())?;
        Ok(Self { bytes })
    }

    /// Gives the buffer back. Seal it first if it is to be saved.
    pub fn into_inner(self) -> B {
        self.bytes
    }

    #[inline(never)]
    fn header(&self) -> Result<Header> {
        Ok(Header::read(self.bytes.as_ref())?.0)
    }

    pub(super) fn open(&self) -> Result<(Header, &[Word])> {
        Header::read(self.bytes.as_ref())
    }

    pub(super) fn counted(&self) -> Result<Counted> {
        self.open()
            .map(|(header, all)| header.channels.counted(&all[body_start(&header.channels)..]))
    }

    pub(super) fn read<T>(&self, call: impl FnOnce(&Reader<'_>) -> Result<T>) -> Result<T> {
        let found = Header::read(self.bytes.as_ref());
        let (header, all) = in_place(&found)?;
        call(&Reader::new(header, all)?)
    }

    fn channels(&self) -> Option<Channels> {
        Header::read(self.bytes.as_ref()).ok().map(|(header, _)| header.channels)
    }

    /// How many impressions it holds.
    pub fn impressions(&self) -> u64 {
        self.counted().map_or(0.0, |own| own.impressions) as u64
    }

    /// How many clicks it holds.
    pub fn clicks(&self) -> u64 {
        self.counted().map_or(0.0, |own| own.clicks) as u64
    }

    /// How many targets it judges.
    pub fn targets(&self) -> usize {
        self.channels().map_or(0, |channels| channels.targets)
    }

    /// How many positions [`Self::position`] reports on.
    pub fn positions(&self) -> usize {
        self.channels().map_or(0, |channels| channels.positions)
    }

    /// How many outcomes it carries.
    pub fn outcomes(&self) -> usize {
        self.channels().map_or(0, |channels| channels.portions.outcomes())
    }

    /// How many segments it carries.
    pub fn segments(&self) -> usize {
        self.channels().map_or(0, |channels| channels.portions.segments())
    }

    /// What a target would have earned of one outcome. Both are counted from 0.
    pub fn outcome(&self, target: usize, outcome: usize) -> Result<OutcomeReport> {
        self.read(|reader| reader.target(target)?.outcome(outcome))
    }

    /// A target's lift in one segment, unless that is empty. Both are counted from 0.
    pub fn segment(&self, target: usize, segment: usize) -> Result<Option<SegmentReport>> {
        self.read(|reader| reader.target(target)?.segment(segment))
    }

    /// A target against the control, which sorts by the logger's scores. It is `None` for an empty segment, and where
    /// the sums do not judge the control: without such scores, or in a stream that has neither arms nor a model of
    /// format 3. A logger that does not explore is its own control, unless its scores tell another order.
    pub fn over_control(&self, target: usize, measure: Measure) -> Result<Option<OverControl>> {
        self.read(|reader| reader.target(target)?.over_control(measure))
    }

    /// Takes this as the control arm of an experiment, and sets a target's lift against the measured
    /// one: of the clicks, or of an outcome. Of the `treatment` arm only what it earned counts, so its
    /// logger and target may both be [`Policy::AsShown`](crate::Policy::AsShown). The two need the same
    /// metric, and no impression in common.
    pub fn backtest(
        &self,
        target: usize,
        outcome: Option<usize>,
        treatment: &Accumulator<impl AsRef<[u8]>>,
    ) -> Result<Backtest> {
        let level = |header: Header| (header.confidence, header.channels.anytime);
        mismatch("treatment", "it was made with another level of confidence, or kind of interval")
            .unless(level(self.header()?) == level(treatment.header()?))?;
        let Some(outcome) = outcome else {
            let Report { value, logged, lift, .. } = self.report(target)?;
            return Ok(Backtest::new(
                [value, logged, lift],
                &treatment.read(|own| own.observed(LOGGED))?,
            ));
        };
        mismatch("treatment", "it carries another number of outcomes")
            .unless(self.outcomes() == treatment.outcomes())?;
        let OutcomeReport { value, logged, lift, .. } = self.outcome(target, outcome)?;
        Ok(Backtest::new([value, logged, lift], &treatment.outcome(0, outcome)?.logged))
    }

    /// The report on one target, counted from 0. It fails if there are no impressions, or if the
    /// target has nothing in common with them.
    pub fn report(&self, target: usize) -> Result<Report> {
        self.read(|reader| reader.target(target)?.report())
    }

    /// A target's recommended value at one position, counted from 1.
    pub fn position(&self, target: usize, position: usize) -> Result<PositionReport> {
        self.read(|reader| reader.target(target)?.position(position))
    }

    /// The recommended value of `target` less that of `other`, with a paired interval.
    pub fn difference(&self, target: usize, other: usize) -> Result<Estimate> {
        self.read(|reader| reader.target(target)?.less(&reader.target(other)?))
    }

    /// The workspace that [`Self::observe_in`] needs for a log of these sizes, in bytes.
    pub fn workspace_size(&self, dimensions: &Dimensions, options: &Options<'_>) -> Result<usize> {
        let (header, needs) =
            (Header::read(self.bytes.as_ref())?.0, given_needs(options.stored()?.as_ref()));
        options.channels(dimensions)?;
        let (averaging, bucketed) = (options.preset().averaging, header.has(Flag::Bucketed));
        let shape = Shape {
            d: dimensions,
            channels: &header.channels,
            needs,
            averaging,
            bucketed,
            gradient: 0,
        };
        workspace_bytes(&shape, &header, options.runtime.threads())
    }
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Accumulator<B> {
    /// Makes an empty accumulator in `bytes`, which [`accumulator_size`] sizes.
    ///
    /// Of the policies, only the kinds and parameters count here, so their arrays may be empty. An
    /// experiment needs one row of shares, which may change later. ED-DR needs a model or predictions in the options.
    pub fn new_in(
        mut bytes: B,
        dimensions: &Dimensions,
        rankers: &Rankers<'_>,
        options: &Options<'_>,
    ) -> Result<Self> {
        rankers.check_kinds()?;
        let d = Dimensions { max_slots: 0, ..rankers.sized(dimensions) };
        let (channels, stored) = (options.channels(&d)?, options.stored()?);
        stored.as_ref().map_or(Ok(()), |stored| stored.check_outcomes(d.outcomes))?;
        let source = Source::given(options, stored.as_ref());
        let mut setup =
            Setup::new(rankers, options, &channels, source, Extent::stream(d.clustered));
        let setup = setup.as_mut().map_err(|error| *error)?;
        words::seal(setup.start(bytes.as_mut(), (rankers, options), stored.as_ref(), 0)?);
        Ok(Self { bytes })
    }

    pub(super) fn words_mut(&mut self, header: &Header) -> Result<&mut [Word]> {
        let len = words_for(&header.channels, header.has(Flag::Bucketed));
        self.bytes.as_mut().as_chunks_mut().0.get_mut(..len).ok_or(FORMAT.damaged())
    }

    /// Adds one impression or a batch, with no allocation, lock or system call. The options and the
    /// kinds of policy must be those that it was made with.
    pub fn observe_in(
        &mut self,
        log: &Log<'_>,
        rankers: &Rankers<'_>,
        options: &Options<'_>,
        workspace: Workspace<'_>,
    ) -> Result<()> {
        self.add(log, rankers, options, workspace, None)
    }

    /// With a `minter`, the clicks have yet to come. It is inlined, so that firmware has no code for that.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        log: &Log<'_>,
        rankers: &Rankers<'_>,
        options: &Options<'_>,
        workspace: Workspace<'_>,
        minter: Option<&mut dyn Itemise>,
    ) -> Result<()> {
        let (header, stored) = (self.header(), options.stored());
        let (header, stored) = (in_place(&header)?, in_place(&stored)?);
        let host = Host::new(&options.runtime)?;
        let (d, channels) = (rankers.dimensions(log), &header.channels);
        CLOSED.unless(!header.has(Flag::Closed))?;
        options.check(d.max_position)?;
        options.check_inputs(log, rankers, stored.as_ref())?;
        mismatch("clusters", "the accumulator and the log must both have clusters, or neither")
            .unless(d.clustered == header.has(Flag::Bucketed))?;
        let portions = channels.portions;
        let d = Dimensions {
            outcomes: if minter.is_some() && d.outcomes == 0 {
                portions.outcomes()
            } else {
                d.outcomes
            },
            ..d
        };
        mismatch("log", "it has other numbers of outcomes or segments than the accumulator")
            .unless((d.outcomes, d.segments) == (portions.outcomes(), portions.segments()))?;
        mismatch("sample_weights", "the accumulator was made for a log without them")
            .unless(portions.weighted() || !d.weighted)?;
        let extent = Extent::stream(d.clustered);
        let setup =
            Setup::new(rankers, options, channels, Source::given(options, stored.as_ref()), extent);
        let setup = in_place(&setup)?;
        OTHER_SETTINGS.unless(
            setup.header.fingerprint == header.fingerprint
                && options.computed() == channels.estimators
                && d.targets == channels.targets
                && (options.anytime == channels.anytime || channels.watches() > 0)
                && setup.header.channels.doubt == channels.doubt
                && rankers.is_experiment() == portions.has_arms()
                && (setup.header.judges_control() || !portions.has_control()),
        )?;
        let (needs, averaging) = (given_needs(stored.as_ref()), options.preset().averaging);
        let shape = Shape { d: &d, channels, needs, averaging, bucketed: d.clustered, gradient: 0 };
        let mut arena = Arena::new(workspace, workspace_bytes(&shape, header, host.threads)?)?;
        let backup = arena.take::<u8>(backup_bytes(&d, header)).as_chunks_mut().0;
        arena.check()?;
        let all = self.words_mut(header)?;
        if FULL_BUILD {
            options.check_names(d.targets)?;
            header.annex(all).check_names(d.targets, &|ranker| options.name(ranker))?;
        }
        let body = &mut all[body_start(channels)..];
        backup.copy_from_slice(&body[..backup.len()]);
        let first = channels.counted(body).impressions as u64;
        // The call that fitted the model has measured its error already.
        let is_measured = Totals::tally_of(channels, body, Tally::FitMeasured) != 0.0;
        let saved = stored.as_ref().filter(|_| channels.doubt == Doubt::Carried && !is_measured);
        let rule = &Rule {
            channels,
            saved,
            served: Extra::new(minter.is_some()),
            ..setup.rule(rankers, options)
        };
        let scoring = Scoring { order: Order::natural(log), rule, shape, first };
        // One block has told its whole share already, and without a backup it is too late to cancel.
        let finish = |()| if backup.is_empty() { Ok(()) } else { host.advance(1.0) };
        let outcome = match minter {
            Some(minter) => scoring.run_itemised(&mut arena, host.unit, minter, body),
            None => scoring.run(&mut arena, &host, (&mut [], &mut []), Some(body)).and_then(finish),
        };
        if outcome.is_err() {
            body[..backup.len()].copy_from_slice(backup);
            return outcome;
        }
        if let Some(model) = stored.as_ref().filter(|_| FULL_BUILD) {
            header.parts_mut(all).0.watch(model, (log, rankers), first);
        }
        words::unseal(all);
        Ok(())
    }

    /// Sets the level of its intervals, and whether they hold at every look. The sums do not depend on either, and it
    /// goes on observing with the options that it was made with.
    pub fn set_intervals(&mut self, confidence: f64, anytime: bool) -> Result<()> {
        let mut header = self.header()?;
        argument("confidence", "it must be from 0.5 to 0.9999")
            .unless((0.5..=0.9999).contains(&confidence))?;
        let channels = header.channels.at_any_time(anytime);
        mismatch("anytime", "the format of this accumulator fixed that when it was made")
            .unless(body_start(&channels) == body_start(&header.channels))?;
        (header.confidence, header.channels) = (confidence, channels);
        self.rewrite(&header)
    }

    /// Makes its reports give a warning that a check outside it found, on one target or on all. This is no part of the
    /// interface, and may change in any release.
    #[doc(hidden)]
    pub fn add_warning(&mut self, warning: Warning, target: Option<usize>) -> Result<()> {
        let mut header = self.header()?;
        header.faults = header
            .faults
            .and(Faults::of(warning, target.filter(|&own| own < header.channels.targets)));
        self.rewrite(&header)
    }

    fn rewrite(&mut self, header: &Header) -> Result<()> {
        let all = self.words_mut(header)?;
        header.rewrite(all);
        words::unseal(all);
        Ok(())
    }

    /// Writes the checksum, and gives the bytes to save or to send.
    pub fn seal(&mut self) -> &[u8] {
        let header = Header::read(self.bytes.as_ref()).map(|(header, _)| header);
        let Ok(all) = header.and_then(|header| self.words_mut(&header)) else { return &[] };
        words::seal(all);
        all.as_flattened()
    }

    /// [`Self::observe_in`] with memory from the heap.
    #[cfg(feature = "alloc")]
    pub fn observe(
        &mut self,
        log: &Log<'_>,
        rankers: &Rankers<'_>,
        options: &Options<'_>,
    ) -> Result<()> {
        let bytes = self.workspace_size(&rankers.dimensions(log), options)?;
        crate::runtime::arena::on_heap(bytes, |space| self.observe_in(log, rankers, options, space))
    }
}

#[cfg(feature = "alloc")]
impl Accumulator<alloc::vec::Vec<u8>> {
    /// [`Self::new_in`] with memory from the heap.
    pub fn new(
        dimensions: &Dimensions,
        rankers: &Rankers<'_>,
        options: &Options<'_>,
    ) -> Result<Self> {
        let d = rankers.sized(dimensions);
        let bytes = accumulator_size(&d, options)?;
        let mut new = Self::new_in(crate::runtime::arena::zeros(bytes)?, &d, rankers, options)?;
        // The size allows for any model, and the older format needs less.
        let used = new.seal().len();
        new.bytes.truncate(used);
        Ok(new)
    }
}
