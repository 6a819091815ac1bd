//! Scores a log by a saved model. That is one pass, and one before it for the arms of an experiment.

use rankope_table::{Batch, Note, Provenance, Source, Stream, Summary};

use crate::ahead;
use crate::census::Signs;
use crate::error::{Error, Result};
use crate::evaluate::Tally;
use crate::reading::Purpose;
use crate::request::{Request, Step, threads};
use crate::run::{self, Call};
use crate::screen::Checked;
use crate::session::Session;

/// The batches that come before those that a stream still has.
struct Start {
    first: Batch,
    second: Option<Batch>,
    is_whole: bool,
    /// The stream's impressions up to this row were in `first`.
    passed: Option<u64>,
}

impl Start {
    fn read(stream: &mut Stream) -> Result<Self> {
        let first = stream.next().transpose()?.unwrap_or_default();
        let second = stream.next().transpose()?;
        Ok(Self { first, is_whole: second.is_none(), second, passed: None })
    }

    /// Finds the arms in all of the log, after which the stream gives all of it again.
    fn take_census(&mut self, session: &mut Session, stream: &mut Stream) -> Result<()> {
        self.second.iter_mut().try_for_each(|second| session.follow_rules(second))?;
        session.take_census([&self.first].into_iter().chain(&self.second.take()), stream)?;
        self.passed = self.first.rows.iter().copied().max();
        Ok(())
    }
}

fn admit_new(session: &mut Session, batch: &mut Batch, passed: Option<u64>) -> Result<()> {
    let is_new: Vec<_> = batch.rows.iter().map(|&row| Some(row) > passed).collect();
    if is_new.contains(&false) {
        batch.retain(&is_new);
    }
    session.admit(batch)
}

impl Request<'_> {
    /// It checks every batch. A log that comes as one gets the one call, which can do more.
    pub(crate) fn with_model<'w>(
        &self,
        sources: &[Source],
        provenance: &Provenance,
        mut watch: &'w mut dyn FnMut(&Batch),
    ) -> Result<(Tally<'w>, Summary)> {
        let encoding = &provenance.encoding;
        let (mut stream, notes) =
            self.read(sources, (Purpose::Rankers, Some(encoding)), |own| own.stream(encoding))?;
        // A second round is for arms that show only after the start. It takes a census at once.
        let mut needs_census = false;
        loop {
            let mut signs = Signs::default();
            let mut start = Start::read(&mut stream)?;
            self.check_extent(start.is_whole)?;
            let mut session =
                Session::start(&self.settings, &start.first, Purpose::Rankers, notes.clone())?
                    .with_choice()?;
            session.find_rules_of_arms(&mut start.first)?;
            if start.is_whole {
                session.find_arms(&start.first, None)?;
            } else {
                signs.add(&session.sightings(&start.first)?);
                if (needs_census || signs.in_start()) && stream.can_rewind() {
                    start.take_census(&mut session, &mut stream)?;
                }
            }
            let is_settled = start.is_whole || start.passed.is_some();
            let signs = (!is_settled).then_some(&mut signs);
            let (mut tally, has_late_arms) =
                self.score(session, (start, &mut stream), provenance, signs, watch)?;
            if !(has_late_arms && stream.can_rewind()) {
                let message = "some lists are in a target's order, as in an experiment, but they are taken as the logger's: \
                               arms need a second pass, and a pipe is kept for that only if it has an arm column. Add \
                               one, or read the log from a file";
                tally
                    .session
                    .notes
                    .extend(has_late_arms.then(|| Note::warning("arms-unread", message)));
                return Ok((tally, stream.summary().clone()));
            }
            stream.rewind();
            (watch, needs_census) = (tally.watch, true);
        }
    }

    /// Also says whether the `signs`, if they are still watched, have come to show arms. Where the stream can start
    /// again, the sums are then incomplete.
    fn score<'w>(
        &self,
        mut session: Session,
        (start, stream): (Start, &mut Stream),
        provenance: &Provenance,
        mut signs: Option<&mut Signs>,
        watch: &'w mut dyn FnMut(&Batch),
    ) -> Result<(Tally<'w>, bool)> {
        let Start { mut first, second, is_whole, passed } = start;
        let (encoding, options) = (&provenance.encoding, &self.options);
        let (summary, can_rewind) = (stream.summary().clone(), stream.can_rewind());
        session.admit(&mut first)?;
        while first.is_empty() {
            first = stream
                .next()
                .ok_or_else(|| Error::log("arm", "every impression is left out"))??;
            admit_new(&mut session, &mut first, passed)?;
        }
        session.check(
            &mut first,
            &summary,
            encoding,
            if is_whole { Checked::Whole } else { Checked::Start },
        )?;
        let mut session = session.with_rules(&mut first)?;
        let (calls, mut scoring) = (Call::all(&session, &first, is_whole, options)?, *options);
        (scoring.plans, scoring.resumable) = (!options.anytime, self.settings.keeps_sums);
        let runs = match is_whole {
            true => run::make_all(
                &calls,
                (&scoring, false),
                &self.follow(Step::Scoring),
                &|call, options| call.evaluate(&session, &first, options),
            )?,
            false => calls
                .iter()
                .map(|call| call.start(&session, &first, options))
                .collect::<Result<_>>()?,
        };
        session.doubt_model(provenance, &first);
        let mut tally = Tally::new(session, runs, (&first, &summary, encoding), watch)?;
        drop(first);
        let mut has_late_arms = signs.as_ref().is_some_and(|signs| signs.in_start());
        let mut observe = |mut batch: Batch| {
            if let Some(signs) = signs.as_mut().filter(|_| !has_late_arms) {
                signs.add(&tally.session.sightings(&batch)?);
                has_late_arms = signs.in_start();
            }
            admit_new(&mut tally.session, &mut batch, passed)?;
            if batch.is_empty() || has_late_arms && can_rewind {
                return Ok(());
            }
            tally.session.check(&mut batch, &summary, encoding, Checked::Later)?;
            tally.observe(&batch, options)
        };
        second.map_or(Ok(()), &mut observe)?;
        ahead::for_each(stream, threads(options), observe)?;
        Ok((tally, has_late_arms))
    }
}
