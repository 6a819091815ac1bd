//! Exact `reach` under Plackett–Luce, as a race of exponential clocks.
//!
//! Given that item a's clock rings at t, each other item j is earlier with probability
//! 1 − exp(−w_j t), independently. A product of polynomials counts the earlier ones, and the
//! trapezoid rule in log t integrates over t. The lanes of a vector are nodes of that rule.
//!
//! A *leader* gets the product of the others from those before it and those after. A *follower* has
//! lower odds of being earlier than each of the `depth` best, so its factor is divided out of the
//! product of all, in far fewer steps. That can multiply a rounding error by at most
//! C(depth, depth / 2), so deep lists have no followers.

use crate::build::VECTORS;
use crate::math::elementary::{exp, exp_and_complement, log};
use crate::math::lanes::{Lanes, PAD, padded};
use crate::math::unit::{Kernel, Unit};
use crate::math::{order::descending, product};
use crate::runtime::arena::Arena;

const LANES: usize = if VECTORS { PAD } else { 1 };
/// Scores this far apart, in temperatures, ring at such different times that each group is
/// integrated over a window of its own. That keeps the work bounded for a cold ranker.
const SEPARATION: f64 = 64.0;
/// Rates and times are rescaled whenever log t has advanced this far, so neither overflows.
const REBASE: f64 = 60.0;
/// A clock faster than e to this has rung long before any node.
const FASTEST: f64 = 300.0;
const DEEPEST_WITH_FOLLOWERS: usize = 12;

/// Roughly the most multiplications that `reach` takes, for scores that span `spread` temperatures.
pub(super) fn work(candidates: usize, depth: usize, spread: f64) -> f64 {
    let depth = depth as f64;
    let nodes = (spread.min(SEPARATION * depth) + 15.0) / step(depth);
    nodes * candidates as f64 * depth * depth
}

/// The distance between nodes.
#[inline(always)]
fn step(depth: f64) -> f64 {
    0.8 / libm::sqrt(depth + 6.0)
}

/// How closely an integral is taken.
#[derive(Clone, Copy)]
pub(crate) enum Accuracy {
    /// To rounding.
    Exact = 2,
    /// To within 1e-4, on 0.4 of the nodes: for a result that sampled rankings then blur by far more.
    Rough = 5,
}

pub(super) struct Race<'w> {
    /// The best candidates in order, then the other leaders, and then the followers.
    order: &'w mut [u32],
    rates: &'w mut [f64],
    /// In that order, as are the rest: the chance of being later, that of being earlier times g, and the hazard.
    clocks: &'w mut [f64],
    /// Per leader: the product of the polynomials of the followers, and of the leaders before it.
    before: &'w mut [f64],
    after: &'w mut [f64],
    sums: &'w mut [f64],
}

impl<'w> Race<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, candidates: usize, depth: usize) -> Self {
        Self {
            order: arena.take(candidates),
            rates: arena.take(padded(candidates)),
            clocks: arena.take(product([candidates, 3, LANES])),
            before: arena.take(product([candidates, depth, LANES])),
            after: arena.take(product([depth, LANES])),
            sums: arena.take(product([candidates, depth, LANES])),
        }
    }

    /// Writes reach(k, a) to `out[k * candidates + a]`. Empty `factors` stand for ones.
    pub(super) fn reach(
        &mut self,
        unit: Unit,
        (scores, temperature): (&[f64], f64),
        factors: &[f64],
        accuracy: Accuracy,
        out: &mut [f64],
    ) {
        let depth = out.len() / scores.len();
        descending(scores, depth, self.order);
        let (sharpness, step) =
            (1.0 / temperature, step(depth as f64) * f64::from(accuracy as u8) / 2.0);
        let job = Job { race: self, scores, sharpness, factors, depth, step, out, leaders: 0 };
        // With the depth known at compile time, the polynomials stay in registers.
        match depth {
            3 if VECTORS => unit.run(Depth::<3>(job)),
            5 if VECTORS => unit.run(Depth::<5>(job)),
            10 if VECTORS => unit.run(Depth::<10>(job)),
            _ => unit.run(Depth::<0>(job)),
        }
    }
}

struct Job<'a, 'w> {
    race: &'a mut Race<'w>,
    scores: &'a [f64],
    sharpness: f64,
    factors: &'a [f64],
    depth: usize,
    step: f64,
    out: &'a mut [f64],
    leaders: usize,
}

/// A job whose depth is `K`, or any depth if `K` is 0.
struct Depth<'a, 'w, const K: usize>(Job<'a, 'w>);

impl<const K: usize> Kernel for Depth<'_, '_, K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let mut job = self.0;
        let (count, depth) = (job.scores.len(), if K == 0 { job.depth } else { K });
        job.find_followers(zero);
        job.set_rates(zero, job.score(0), 0.0);
        let scale = 1.0 / job.race.rates[..count].iter().sum::<f64>();
        job.out.iter_mut().zip(&job.race.rates[..count]).for_each(|(p, rate)| *p = rate * scale);
        if depth == 1 {
            return;
        }
        job.race.sums[..count * depth * V::WIDTH].fill(0.0);
        let mut first = 0;
        for last in 0..depth {
            if last + 1 == depth
                || (job.score(last) - job.score(last + 1)) * job.sharpness > SEPARATION
            {
                job.integrate::<V, K>(zero, first, last);
                first = last + 1;
            }
        }
        for (&a, sums) in
            job.race.order[..count].iter().zip(job.race.sums.chunks_exact(depth * V::WIDTH))
        {
            for k in 1..depth {
                job.out[k * count + a as usize] = zero.load(sums, k * V::WIDTH).sum();
            }
        }
    }
}

impl Job<'_, '_> {
    #[inline(always)]
    fn score(&self, rank: usize) -> f64 {
        self.scores[self.race.order[rank] as usize]
    }

    /// The rates relative to that of `score`, times e to the `shift`.
    #[inline(always)]
    fn set_rates<V: Lanes>(&mut self, zero: V, score: f64, shift: f64) {
        for (rate, &own) in self.race.rates.iter_mut().zip(self.scores) {
            *rate = ((own - score) * self.sharpness + shift).min(FASTEST);
        }
        self.race.rates[self.scores.len()..padded(self.scores.len())].fill(0.0);
        for at in (0..self.scores.len()).step_by(V::WIDTH) {
            exp(zero.load(self.race.rates, at)).store(self.race.rates, at);
        }
    }

    /// Odds are g (e^(rate × t) − 1), which is convex in the rate. So one that is no faster than another,
    /// and whose g × rate is no larger, has lower odds at every time.
    #[inline(always)]
    fn find_followers<V: Lanes>(&mut self, zero: V) {
        let (depth, count) = (self.depth, self.scores.len());
        let (last, least) = (self.race.order[depth - 1] as usize, self.score(depth - 1));
        if !self.factors.is_empty() {
            self.set_rates(zero, least, 0.0);
        }
        let Race { order, rates, .. } = &mut *self.race;
        let pace = |a: usize| self.factors.get(a).map_or(0.0, |g| g * rates[a]);
        let slowest = order[..depth].iter().map(|&a| pace(a as usize)).fold(f64::MAX, f64::min);
        let mut first_follower = count;
        self.leaders = depth;
        for (a, &score) in self.scores.iter().enumerate() {
            if score > least || score == least && a <= last {
                continue;
            }
            let follows = pace(a) <= slowest && depth <= DEEPEST_WITH_FOLLOWERS;
            first_follower -= usize::from(follows);
            order[if follows { first_follower } else { self.leaders }] = a as u32;
            self.leaders += usize::from(!follows);
        }
    }

    /// The total rate of the candidates that rank at `rank` or below.
    #[inline(always)]
    fn tail(&self, rank: usize) -> f64 {
        let (from, score) = (self.race.order[rank] as usize, self.score(rank));
        let below = |a: usize| self.scores[a] < score || (self.scores[a] == score && a >= from);
        (0..self.scores.len()).map(|a| if below(a) { self.race.rates[a] } else { 0.0 }).sum()
    }

    /// Integrates over the times at which the ranks `first..=last` are decided.
    ///
    /// The nodes are log t = start + u − exp(−u) at even steps of u: the map cuts short the long
    /// left tail, in which the integrand only decays as a power of t.
    #[inline(always)]
    fn integrate<V: Lanes, const K: usize>(&mut self, zero: V, first: usize, last: usize) {
        let (reference, depth) = (self.score(first), self.depth as f64);
        if first > 0 {
            self.set_rates(zero, reference, 0.0);
        }
        let start = -log(self.tail(first)) - 2.0;
        let slowest = (self.score(last) - reference) * self.sharpness;
        let slowest = if slowest < -600.0 { slowest } else { log(self.tail(last)) };
        // Where the tail of a gamma distribution of this depth has fallen below 1e-13.
        let end = log(depth + 7.5 * libm::sqrt(depth) + 24.0) - slowest;
        let (step, left) = (self.step, if first == 0 { -2.5 } else { -3.3 });
        let nodes = padded(((end - start - left) / step) as usize + 2);
        let lanes = zero.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
        let mut base = 0.0;
        for node in (0..nodes).step_by(V::WIDTH) {
            let reached = start + left + node as f64 * step;
            if reached - base > REBASE {
                base = reached;
                self.set_rates(zero, reference, base);
            }
            let u = (lanes + node as f64) * step + left;
            let bend = exp(-u);
            self.add_nodes::<V, K>(exp(u - bend + (start - base)), (bend + 1.0) * step);
        }
    }

    #[inline(always)]
    fn add_nodes<V: Lanes, const K: usize>(&mut self, time: V, weight: V) {
        let (count, w) = (self.scores.len(), V::WIDTH);
        let depth = if K == 0 { self.depth } else { K };
        let Race { order, rates, clocks, before, after, sums } = &mut *self.race;
        let clocks = &mut clocks[..count * 3 * w];
        for (clock, &a) in clocks.chunks_exact_mut(3 * w).zip(&**order) {
            let rung = time * rates[a as usize];
            let (later, earlier) = exp_and_complement(-rung);
            later.store(clock, 0);
            (earlier * self.factors.get(a as usize).copied().unwrap_or(1.0)).store(clock, w);
            (rung * weight).store(clock, 2 * w);
        }
        let mut registers = [[0.0; PAD]; K];
        let running = &mut (if K == 0 { after } else { registers.as_flattened_mut() })[..depth * w];
        let (clocks, followers) = clocks.split_at(self.leaders * 3 * w);
        let before = &mut before[..self.leaders * depth * w];
        let (sums, followed) = sums[..count * depth * w].split_at_mut(before.len());
        set_to_one(time, running);
        for clock in followers.chunks_exact(3 * w) {
            multiply(time, running, clock);
        }
        for (before, clock) in before.chunks_exact_mut(depth * w).zip(clocks.chunks_exact(3 * w)) {
            for k in 0..depth {
                time.load(running, k * w).store(before, k * w);
            }
            multiply(time, running, clock);
        }
        for (sums, clock) in followed.chunks_exact_mut(depth * w).zip(followers.chunks_exact(3 * w))
        {
            let odds = time.load(clock, w) / time.load(clock, 0).at_least(time.splat(1e-100));
            let (hazard, mut ways) = (time.load(clock, 2 * w), time.load(running, 0));
            for k in 1..depth {
                ways = time.load(running, k * w) - odds * ways;
                (time.load(sums, k * w) + ways * hazard).store(sums, k * w);
            }
        }
        set_to_one(time, running);
        let rows = before.chunks_exact(depth * w).zip(sums.chunks_exact_mut(depth * w));
        for ((before, sums), clock) in rows.zip(clocks.chunks_exact(3 * w)).rev() {
            let density = time.load(clock, 2 * w) * time.load(clock, 0);
            for k in 1..depth {
                let mut ways = time.load(before, k * w) * time.load(running, 0);
                for i in 0..k {
                    ways = ways + time.load(before, i * w) * time.load(running, (k - i) * w);
                }
                (time.load(sums, k * w) + ways * density).store(sums, k * w);
            }
            multiply(time, running, clock);
        }
    }
}

#[inline(always)]
fn set_to_one<V: Lanes>(any: V, polynomial: &mut [f64]) {
    for k in 0..polynomial.len() / V::WIDTH {
        any.splat(if k == 0 { 1.0 } else { 0.0 }).store(polynomial, k * V::WIDTH);
    }
}

/// Multiplies a polynomial in z by (later + z · earlier), dropping the top power.
#[inline(always)]
fn multiply<V: Lanes>(any: V, polynomial: &mut [f64], clock: &[f64]) {
    let (later, earlier) = (any.load(clock, 0), any.load(clock, V::WIDTH));
    let mut lower = any.load(polynomial, 0);
    (lower * later).store(polynomial, 0);
    for k in 1..polynomial.len() / V::WIDTH {
        let own = any.load(polynomial, k * V::WIDTH);
        (own * later + lower * earlier).store(polynomial, k * V::WIDTH);
        lower = own;
    }
}

#[cfg(all(test, feature = "alloc"))]
#[test]
fn a_rough_integral_is_within_its_bound() {
    use crate::math::random::{Purpose, Stream};
    let (mut stream, mut words) = (Stream::new(0, Purpose::World, 0), alloc::vec![0u64; 1 << 14]);
    let unit = crate::VectorUnit::Auto.resolve().unwrap();
    for (depth, temperature) in itertools::iproduct!([2, 5, 10, 20], [0.003, 0.15, 1.0, 100.0]) {
        let mut race =
            Race::carve(&mut Arena::new(words[..].as_mut().into(), 0).unwrap(), 30, depth);
        let scores: [f64; 30] = core::array::from_fn(|_| stream.normal());
        let factors = scores.map(|_| 0.5 + 0.5 * stream.uniform());
        let [exact, rough] = [Accuracy::Exact, Accuracy::Rough].map(|accuracy| {
            let mut out = alloc::vec![0.0; 30 * depth];
            race.reach(unit, (&scores, temperature), &factors, accuracy, &mut out);
            out
        });
        let error = exact.iter().zip(rough).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
        assert!(error < 1e-4, "{depth} {temperature}: {error}");
    }
}
