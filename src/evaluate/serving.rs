//! Lists that are added when they are shown, and clicks that are added when they come.

use super::accumulator::{Accumulator, CLOSED};
use super::header::{Flag, Header, availability};
use super::options::Options;
use crate::build::FULL_BUILD;
use crate::error::{Error, Place, Result, argument, buffer, mismatch};
use crate::estimator::portions::Side;
use crate::estimator::token::{self, Factor, MOST_SPLITS, Minter, Token};
use crate::estimator::{Estimators, arms, late::Late};
use crate::log::Log;
use crate::math::words;
use crate::policy::{MAX_TARGETS, Rankers};
use crate::runtime::arena::Workspace;

const NO_TOKENS: Error = mismatch(
    "accumulator",
    "tokens need the default model, or names for the rankers, and the full build",
);

impl Header {
    fn check_tokens(&self) -> Result<()> {
        CLOSED.unless(!self.has(Flag::Closed))?;
        NO_TOKENS.unless(FULL_BUILD && self.channels.watches() > 0)?;
        mismatch(
            "clusters",
            "tokens need them; without users, give each request's id as its cluster",
        )
        .unless(self.has(Flag::Bucketed))?;
        mismatch("sample_weights", "tokens take none")
            .unless(!self.channels.portions.weighted())?;
        mismatch("estimators", "tokens serve only the default five")
            .unless(self.channels.estimators.baselines().is_none())
    }
}

impl<B: AsRef<[u8]> + AsMut<[u8]>> Accumulator<B> {
    /// Adds one impression as it is shown, with no click and no amount, and writes a *token* for each slot. Hand the token of
    /// a slot that is clicked to [`Self::click`]. A list that gets no click needs no further call.
    ///
    /// `tokens` is split into a room for each slot, of `room` bytes. A token is ASCII that is safe in a URL, and zeros fill its
    /// room. This gives its length: 31 for one target, and under [`TOKEN_BYTES`](crate::TOKEN_BYTES) for any.
    ///
    /// All else is as for [`Self::observe_in`]. The log needs clusters, and may leave its outcomes out.
    pub fn serve_in(
        &mut self,
        log: &Log<'_>,
        rankers: &Rankers<'_>,
        options: &Options<'_>,
        workspace: Workspace<'_>,
        tokens: &mut [u8],
        room: usize,
    ) -> Result<usize> {
        let ((header, all), c) = (self.open()?, log.columns());
        let (channels, experiment, count) =
            (&header.channels, header.annex(all).experiment(), self.impressions());
        header.check_tokens()?;
        argument("metric", "a list metric is no sum over the clicks, so it has no tokens")
            .unless(!options.metric.is_of_list())?;
        argument("log", "it must be one impression").unless(log.len() == 1)?;
        argument("clicks", "a list that is being served has none yet").unless_all(
            c.clicks,
            |y| y == 0,
            Place::Slot,
        )?;
        argument("outcomes", "a list that is being served has none yet").unless_all(
            c.outcomes,
            |y| y == 0.0,
            Place::Element,
        )?;
        argument("segments", "a token takes at most 8 ways to split the log")
            .unless(c.segment_width <= MOST_SPLITS)?;
        let len = token::length(channels.targets, c.segment_width);
        buffer("tokens", "each needs 32 bytes of room, 16 more for each further target, and 2 for each way to split the log").unless(room > len)?;
        let tokens = c.shown.len().checked_mul(room).and_then(|all| tokens.get_mut(..all));
        let tokens = tokens.ok_or(buffer("tokens", "it needs a room for each slot"))?;
        tokens.fill(0);
        let mut minter = Minter { tokens, room, seed: c.keys.first().copied().unwrap_or(count) };
        if let Err(error) = self.add(log, rankers, options, workspace, Some(&mut minter)) {
            minter.tokens.fill(0);
            return Err(error);
        }
        for (slot, &position) in c.positions.iter().enumerate() {
            for (target, side, weight) in arms::weights(rankers, 0) {
                minter.put_factor(
                    slot,
                    (target, Factor::Arm),
                    if side == Side::TargetArm { weight } else { -weight },
                );
            }
            let place = [channels.bucket_of(c.clusters[0]), position as usize];
            minter.finish(slot, (experiment, channels.targets), place, log.segments(0));
        }
        Ok(len)
    }

    /// [`Self::serve_in`] with memory from the heap.
    #[cfg(feature = "alloc")]
    pub fn serve(
        &mut self,
        log: &Log<'_>,
        rankers: &Rankers<'_>,
        options: &Options<'_>,
    ) -> Result<alloc::vec::Vec<alloc::string::String>> {
        let (bytes, room) =
            (self.workspace_size(&rankers.dimensions(log), options)?, token::TOKEN_BYTES);
        let mut tokens = crate::runtime::arena::zeros(log.columns().shown.len() * room)?;
        let len = crate::runtime::arena::on_heap(bytes, |space| {
            self.serve_in(log, rankers, options, space, &mut tokens, room)
        })?;
        Ok(tokens
            .chunks(room)
            .map(|own| own[..len].iter().copied().map(char::from).collect())
            .collect())
    }

    fn redeem(
        &mut self,
        token: &[u8],
        add: impl FnOnce(&Header, &[Estimators], &mut Late<'_>) -> Result<()>,
    ) -> Result<()> {
        let (header, all) = self.open()?;
        let channels = &header.channels;
        header.check_tokens()?;
        let token = &Token::read(token, header.annex(all).experiment(), channels.targets)?;
        let fits = token.bucket() < channels.buckets()
            && token.segments().iter().all(|&own| usize::from(own) < channels.portions.segments());
        mismatch("token", "it is from an accumulator of other sizes").unless(fits)?;
        let mut available = [Estimators::of(&[]); MAX_TARGETS];
        for (target, own) in available.iter_mut().enumerate().take(channels.targets) {
            *own = availability(all, target).set();
        }
        let all = self.words_mut(&header)?;
        add(&header, &available, &mut Late { channels, body: header.parts_mut(all).1, token })?;
        words::unseal(all);
        Ok(())
    }

    /// Adds a click on the slot that has this token. Any accumulator of the same experiment takes it, at any time and with no
    /// model; merge them all for the report. It refuses a token that is damaged, or from another experiment.
    ///
    /// It cannot tell that it has seen a token before, so the caller must pass each clicked slot once.
    pub fn click(&mut self, token: impl AsRef<[u8]>) -> Result<()> {
        self.redeem(token.as_ref(), |header, available, late| {
            late.add_click(header.has(Flag::Modelled));
            for (target, &own) in available.iter().enumerate().take(header.channels.targets) {
                late.add_click_of(target, own);
            }
            Ok(())
        })
    }

    /// The same for an `amount` of an outcome, counted from 0. It is no click, and a refund is a negative one.
    pub fn earn(&mut self, token: impl AsRef<[u8]>, outcome: usize, amount: f64) -> Result<()> {
        argument("amount", "it must be a number from -1e18 to 1e18")
            .unless(amount.abs() <= 1e18)?;
        self.redeem(token.as_ref(), |header, _, late| {
            argument("outcome", "the accumulator has no outcome of that number")
                .unless(outcome < header.channels.portions.outcomes())?;
            late.add_amount(outcome, amount);
            Ok(())
        })
    }
}
