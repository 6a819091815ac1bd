//! Exact `reach` under Plackett–Luce, as a race of exponential clocks.
//!
//! Given that item a's clock rings at t, each other item j is earlier with probability
//! 1 − exp(−w_j t), independently. A product of polynomials counts the earlier ones, and the
//! trapezoid rule in log t integrates over t. The lanes of a vector are nodes of that rule.
//!
//! An item's own factor must be left out of that product. A *follower* has lower odds of being earlier
//! than each of the best few, its *guards*, so its factor is divided out from the lowest power up. That can multiply a
//! rounding error by at most C(guards, guards / 2) / C(guards, depth). A *leader* gets the product of
//! the others from those before it and those after. In a deep list only the top power is made so, and the rest are
//! divided out from whichever end is stable. So the work grows with the depth, and not with its square.
//! Its price is that a vanishing chance loses its digits where the higher powers underflow.
//!
//! At any one time, the count of earlier clocks lies in a narrow band. A deep list that need not be exact
//! keeps only that band: the clocks that have all but surely rung shift the polynomials, and the top is cut off.

use crate::build::VECTORS;
use crate::math::elementary::{exp, exp_and_complement, log};
use crate::math::lanes::{Lanes, PAD, padded};
use crate::math::unit::{Kernel, Unit, outlined};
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
/// Lists beyond this depth are *deep*.
const SHALLOW: usize = 12;
/// A clock that is this unlikely to be still running counts as rung.
const RUNG: f64 = 1e-200;
/// That is so once its rate times the time has reached this.
const RUNG_AT: f64 = 460.0;
/// It stands in a table for a chance that lies outside every band, since none is truly 0.
const OUTSIDE: f64 = 1e-30;
/// So many divisions run side by side, since each step of one waits for the last.
const ABREAST: usize = if VECTORS { 4 } else { 1 };
/// The rank of a candidate that is not in the ranking.
const UNRANKED: u32 = u32::MAX;

/// With so many, a follower's error grows at most about a thousandfold.
fn guards(candidates: usize, depth: usize) -> usize {
    (2 * depth).saturating_sub((SHALLOW * depth).isqrt()).max(depth).min(candidates)
}

/// A bound on the multiplications that `reach` takes, for scores that span `spread` temperatures.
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
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accuracy {
    /// To rounding.
    Exact = 2,
    /// To 1e-5 of itself, for a chance that is not below [`Self::TINY`].
    Close = 3,
    /// To within 1e-4, on 0.4 of the nodes: for a result that sampled rankings then blur by far more.
    Rough = 5,
}

impl Accuracy {
    pub(super) const TINY: f64 = 1e-6;

    /// That of the propensities of a list that is drawn or scored.
    pub(super) fn of_propensities(depth: usize) -> Self {
        if depth > SHALLOW { Self::Close } else { Self::Exact }
    }
}

pub(super) struct Race<'w> {
    /// The guards in order, then the other leaders, and then the followers.
    order: &'w mut [u32],
    rates: &'w mut [f64],
    /// Per candidate: its place in the one ranking whose chances are wanted. Empty where all chances are.
    ranks: &'w mut [u32],
    /// In that order, as are the rest: the chance of being later, that of being earlier times g, and the hazard.
    clocks: &'w mut [f64],
    /// Per leader: the product of the polynomials of the followers, and of the leaders before it.
    before: &'w mut [f64],
    running: &'w mut [f64],
    sums: &'w mut [f64],
}

/// What a race is asked for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Nothing,
    /// [`Race::chances_of`]
    Ranking,
    /// [`Race::reach`]
    Table,
}

impl<'w> Race<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, sizes: [usize; 2], wanted: Wanted) -> Self {
        let [candidates, depth] = if wanted == Wanted::Nothing { [0; 2] } else { sizes };
        let (leaders, rows) = match wanted {
            Wanted::Ranking => (candidates.min(product([2, depth])), 1),
            _ => (candidates, candidates),
        };
        Self {
            order: arena.take(candidates),
            rates: arena.take(padded(candidates)),
            ranks: arena.take(if wanted == Wanted::Ranking { candidates } else { 0 }),
            clocks: arena.take(product([candidates, 3, LANES])),
            before: arena.take(product([leaders, depth, LANES])),
            running: arena.take(product([depth, LANES])),
            sums: arena.take(product([rows, depth, LANES])),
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
        let depth = out.len() / if self.ranks.is_empty() { scores.len() } else { 1 };
        let guards = if self.ranks.is_empty() { guards(scores.len(), depth) } else { depth };
        descending(scores, guards, self.order);
        let (sharpness, step) =
            (1.0 / temperature, step(depth as f64) * f64::from(accuracy as u8) / 2.0);
        let deviations = match accuracy {
            Accuracy::Rough => 5.0,
            Accuracy::Close => 7.5,
            Accuracy::Exact => f64::INFINITY,
        };
        let (race, leaders) = (self, guards);
        let job = Job { race, scores, sharpness, factors, depth, step, deviations, out, leaders };
        // With the depth known at compile time, the polynomials stay in registers.
        match depth {
            3 if VECTORS => unit.run(Depth::<3>(job)),
            5 if VECTORS => unit.run(Depth::<5>(job)),
            10 if VECTORS => unit.run(Depth::<10>(job)),
            _ => unit.run(Depth::<0>(job)),
        }
    }

    /// Writes the chance of each item of a `ranking` at its own position.
    pub(super) fn chances_of(
        &mut self,
        unit: Unit,
        policy: (&[f64], f64),
        ranking: &[u32],
        out: &mut [f64],
    ) {
        self.ranks.fill(UNRANKED);
        for (rank, &a) in (0..).zip(ranking) {
            self.ranks.get_mut(a as usize).into_iter().for_each(|own| *own = rank);
        }
        self.reach(unit, policy, &[], Accuracy::of_propensities(ranking.len()), out);
    }
}

struct Job<'a, 'w> {
    race: &'a mut Race<'w>,
    scores: &'a [f64],
    sharpness: f64,
    factors: &'a [f64],
    depth: usize,
    step: f64,
    /// A deep list's polynomials are cut off so many standard deviations from the mean count of earlier clocks.
    deviations: f64,
    out: &'a mut [f64],
    /// At first, only the guards.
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
        let is_table = job.race.ranks.is_empty();
        for (a, rate) in job.race.rates[..count].iter().enumerate() {
            if job.race.ranks.get(a).is_none_or(|&rank| rank == 0) {
                job.out[if is_table { a } else { 0 }] = rate * scale;
            }
        }
        if depth == 1 {
            return;
        }
        let cells = job.out.len();
        job.race.sums[..cells * V::WIDTH].fill(0.0);
        let mut first = 0;
        for last in 0..depth {
            if last + 1 == depth
                || (job.score(last) - job.score(last + 1)) * job.sharpness > SEPARATION
            {
                job.integrate::<V, K>(zero, first, last);
                first = last + 1;
            }
        }
        let rows = job.race.sums[..cells * V::WIDTH].chunks_exact(depth * V::WIDTH);
        let least = if depth > SHALLOW && job.deviations.is_finite() { OUTSIDE } else { f64::MIN };
        for (&a, sums) in job.race.order.iter().zip(rows) {
            for k in 1..depth {
                let sum = zero.load(sums, k * V::WIDTH).sum();
                job.out[if is_table { k * count + a as usize } else { k }] =
                    if sum < least { least } else { sum };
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
        let (guards, count) = (self.leaders, self.scores.len());
        let (last, least) = (self.race.order[guards - 1] as usize, self.score(guards - 1));
        if !self.factors.is_empty() {
            self.set_rates(zero, least, 0.0);
        }
        let Race { order, rates, ranks, .. } = &mut *self.race;
        let pace = |a: usize| self.factors.get(a).map_or(0.0, |g| g * rates[a]);
        let slowest = order[..guards].iter().map(|&a| pace(a as usize)).fold(f64::MAX, f64::min);
        let mut first_follower = count;
        for (a, &score) in self.scores.iter().enumerate() {
            if score > least || score == least && a <= last {
                continue;
            }
            let follows = pace(a) <= slowest && ranks.get(a).is_none_or(|&rank| rank == UNRANKED);
            first_follower -= usize::from(follows);
            order[if follows { first_follower } else { self.leaders }] = a as u32;
            self.leaders += usize::from(!follows);
        }
    }

    /// The total rate of the candidates that rank at `rank` or below.
    #[inline(always)]
    fn tail(&self, rank: usize) -> f64 {
        let (from, score) = (self.race.order[rank] as usize, self.score(rank));
        let below = |a: usize, own: f64| own < score || (own == score && a >= from);
        let candidates = self.scores.iter().zip(&*self.race.rates).enumerate();
        candidates.map(|(a, (&own, &rate))| if below(a, own) { rate } else { 0.0 }).sum()
    }

    /// Integrates over the times at which the ranks `first..=last` are decided.
    ///
    /// The nodes are log t = start + u − exp(−u) at even steps of u: the map cuts short the long
    /// left tail, in which the integrand only decays as a power of t. A deep list has a finer step than its
    /// first ranks need, so there the map reaches further.
    #[inline(always)]
    fn integrate<V: Lanes, const K: usize>(&mut self, zero: V, first: usize, last: usize) {
        let (reference, depth) = (self.score(first), self.depth as f64);
        if first > 0 {
            self.set_rates(zero, reference, 0.0);
        }
        let further = if self.depth > SHALLOW { log(depth / SHALLOW as f64) } else { 0.0 };
        let start = -log(self.tail(first)) - 2.0 + 1.5 * further;
        let slowest = (self.score(last) - reference) * self.sharpness;
        let slowest = if slowest < -600.0 { slowest } else { log(self.tail(last)) };
        // Where the tail of a gamma distribution of this depth has fallen below 1e-13.
        let end = log(depth + 7.5 * libm::sqrt(depth) + 24.0) - slowest;
        let (step, left) = (self.step, if first == 0 { -2.5 } else { -3.3 } - 0.15 * further);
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
            if !self.add_nodes::<V, K>(exp(u - bend + (start - base)), (bend + 1.0) * step) {
                return;
            }
        }
    }

    /// How many of the best clocks have all but surely rung at each of these times, and the product of their factors.
    #[inline(always)]
    fn rung<V: Lanes>(&self, time: V) -> (usize, f64) {
        let rate = (0.5 * self.deviations * self.deviations).min(RUNG_AT) / -(-time).largest();
        let best = self.race.order[..self.depth].iter().map(|&a| a as usize);
        best.take_while(|&a| self.race.rates[a] > rate).fold((0, 1.0), |(count, product), a| {
            (count + 1, product * self.factors.get(a).unwrap_or(&1.0))
        })
    }

    /// It gives false once the list is all but surely full, so that later times would add nothing.
    #[inline(always)]
    fn add_nodes<V: Lanes, const K: usize>(&mut self, time: V, weight: V) -> bool {
        let (count, w, z) = (self.scores.len(), V::WIDTH, self.deviations);
        let mut depth = if K == 0 { self.depth } else { K };
        let (row, is_deep) = (depth * w, depth > SHALLOW);
        // From here on, the candidates and the powers are counted from the first that has not rung.
        let (rung, constant) = if is_deep && VECTORS { self.rung(time) } else { (0, 1.0) };
        let Race { order, rates, ranks, clocks, before, running, sums } = &mut *self.race;
        let (order, leaders) = (&order[rung..], self.leaders - rung);
        let clocks = &mut clocks[..(count - rung) * 3 * w];
        // Of the count of earlier clocks: its mean, and bounds on its mean and its variance where factors tilt it.
        let [mut mean, mut tilted, mut variance] = [time.splat(1e-100); 3];
        for (clock, &a) in clocks.chunks_exact_mut(3 * w).zip(order) {
            let (hazard, g) =
                (time * rates[a as usize], self.factors.get(a as usize).unwrap_or(&1.0));
            let (later, earlier) = exp_and_complement(-hazard);
            later.store(clock, 0);
            (earlier * *g).store(clock, w);
            (hazard * weight).store(clock, 2 * w);
            let most = earlier * g.max(1.0);
            (mean, tilted, variance) = (mean + earlier, tilted + most, variance + most * later);
        }
        if is_deep {
            let band = variance.root() * z + (z * z / 7.0 + 1.0);
            if rung == depth || -(band - mean).largest() > (depth - rung) as f64 {
                return false;
            }
            depth = (depth - rung).min((tilted + band).largest() as usize);
        }
        let sums = &mut sums[rung * (w + if ranks.is_empty() { row } else { 0 })..];
        let mut registers = [[0.0; PAD]; K];
        let running =
            &mut (if K == 0 { running } else { registers.as_flattened_mut() })[..depth * w];
        // A deep table's rows below the first are free until the end, and keep the product of all.
        let all =
            self.out.get_mut(count..count + depth * w).filter(|_| is_deep).unwrap_or_default();
        let (clocks, followers) = clocks.split_at(leaders * 3 * w);
        let before = &mut before[..leaders * depth * w];
        let rank = |leader: usize| {
            ranks.get(order[leader] as usize).map(|&own| (own as usize).wrapping_sub(rung))
        };
        let is_wanted = |leader: usize| rank(leader).is_none_or(|k| k < depth && k + rung > 0);
        set_to_constant(time.splat(constant), running);
        let mut pairs = followers.chunks_exact(if VECTORS { 6 * w } else { 3 * w });
        for clocks in &mut pairs {
            multiply::<V, { if VECTORS { 2 } else { 1 } }>(time, running, clocks);
        }
        let (first_follower, leaders) = (leaders, || clocks.chunks_exact(3 * w).enumerate());
        let unwanted = leaders().filter(|own| !is_wanted(own.0)).map(|own| own.1);
        for clock in pairs.remainder().chunks_exact(3 * w).chain(unwanted) {
            multiply::<V, 1>(time, running, clock);
        }
        for (leader, clock) in leaders().filter(|own| is_wanted(own.0)) {
            let before = &mut before[leader * depth * w..][..depth * w];
            for k in 0..depth {
                time.load(running, k * w).store(before, k * w);
            }
            multiply::<V, 1>(time, running, clock);
        }
        if ranks.is_empty() {
            let sums = sums.get_mut(first_follower * row..).unwrap_or_default();
            divide_each(time, running, followers, &[], (sums, row));
            all.iter_mut().zip(&*running).for_each(|(to, from)| *to = *from);
        }
        set_to_constant(time.splat(1.0), running);
        for (leader, clock) in leaders().rev().filter(|own| is_wanted(own.0)) {
            let before = &mut before[leader * depth * w..][..depth * w];
            let density = time.load(clock, 2 * w) * time.load(clock, 0);
            if let Some(k) = rank(leader) {
                add(sums, k, power(time, before, running, k) * density);
            } else if is_deep {
                (power(time, before, running, depth - 1) * time.load(clock, 0)).store(before, 0);
            } else {
                let sums = &mut sums[leader * row..][..row];
                for k in 1..depth {
                    add(sums, k, power(time, before, running, k) * density);
                }
            }
            multiply::<V, 1>(time, running, clock);
        }
        if ranks.is_empty() && is_deep {
            divide_each(time, all, clocks, before, (sums, row));
        }
        true
    }
}

/// The coefficient of zᵏ in the product of two polynomials.
#[inline(always)]
fn power<V: Lanes>(any: V, left: &[f64], right: &[f64], k: usize) -> V {
    outlined(
        #[inline(always)]
        move || {
            let w = V::WIDTH;
            let mut ways = any.load(left, k * w) * any.load(right, 0);
            for (left, right) in
                left[..k * w].chunks_exact(w).zip(right[w..(k + 1) * w].chunks_exact(w).rev())
            {
                ways = ways + any.load(left, 0) * any.load(right, 0);
            }
            ways
        },
    )
}

#[inline(always)]
fn add<V: Lanes>(sums: &mut [f64], k: usize, amount: V) {
    outlined(
        #[inline(always)]
        move || {
            (amount.load(sums, k * V::WIDTH) + amount).store(sums, k * V::WIDTH);
        },
    )
}

/// [`divide`] for each of some `clocks`, whose sums are a `row` apart.
#[inline(always)]
fn divide_each<V: Lanes>(
    any: V,
    all: &[f64],
    clocks: &[f64],
    tops: &[f64],
    (sums, row): (&mut [f64], usize),
) {
    let (count, mut done) = (clocks.len() / (3 * V::WIDTH), 0);
    while done < count {
        let (clocks, sums) = (&clocks[done * 3 * V::WIDTH..], (&mut sums[done * row..], row));
        let tops = tops.get(done * all.len()..).unwrap_or_default();
        done += match count - done < ABREAST {
            true if VECTORS => divide::<V, 1>(any, all, clocks, tops, sums),
            _ => divide::<V, ABREAST>(any, all, clocks, tops, sums),
        };
    }
}

/// Divides the factors of `N` clocks out of the product of `all`, and adds each quotient to its row of `sums`.
///
/// Let uₖ be a quotient's coefficient times the chance of being later. Then allₖ = uₖ + odds · uₖ₋₁. Solving that upwards
/// is stable while odds · allₖ ≤ allₖ₊₁, as it always nearly is for a follower. Leaders solve the rest downwards, from
/// the last u, with which each row of `tops` starts.
#[inline(always)]
fn divide<V: Lanes, const N: usize>(
    any: V,
    all: &[f64],
    clocks: &[f64],
    tops: &[f64],
    (sums, row): (&mut [f64], usize),
) -> usize {
    let (w, len, zero, least) = (V::WIDTH, all.len(), any.splat(0.0), any.splat(RUNG));
    let (mut odds, mut hazards, mut ways) = ([zero; N], [zero; N], [any.load(all, 0); N]);
    let (clocks, last, mut rows) = (&clocks[..N * 3 * w], len / w - 1, sums.chunks_mut(row));
    let sums = [(); N].map(|()| &mut rows.next().unwrap_or_default()[..len]);
    for n in 0..N {
        let later = any.load(clocks, 3 * n * w);
        odds[n] = any.load(clocks, (3 * n + 1) * w) / later.at_least(least);
        hazards[n] = later.if_less(least, zero, any.load(clocks, (3 * n + 2) * w));
        // Once clocks have rung, the lowest power is no longer that of the first rank, which has a closed form.
        if VECTORS && row > SHALLOW * w {
            add(sums[n], 0, ways[n] * hazards[n]);
        }
    }
    if tops.is_empty() || last == 0 {
        for k in 1..=last {
            for n in 0..N {
                ways[n] = any.load(all, k * w) - odds[n] * ways[n];
                add(sums[n], k, ways[n] * hazards[n]);
            }
        }
        return N;
    }
    for k in 1..last {
        let (own, next) = (any.load(all, k * w), any.load(all, (k + 1) * w));
        for n in 0..N {
            ways[n] = next.if_less(odds[n] * own, zero, own - odds[n] * ways[n]);
            add(sums[n], k, ways[n] * hazards[n]);
        }
    }
    let mut against = [zero; N];
    for n in 0..N {
        (ways[n], against[n]) = (any.load(tops, n * len), any.splat(1.0) / odds[n].at_least(least));
        add(sums[n], last, ways[n] * hazards[n]);
    }
    for k in (1..last).rev() {
        let (own, next) = (any.load(all, k * w), any.load(all, (k + 1) * w));
        for n in 0..N {
            ways[n] = next.if_less(odds[n] * own, (next - ways[n]) * against[n], zero);
            add(sums[n], k, ways[n] * hazards[n]);
        }
    }
    N
}

#[inline(always)]
fn set_to_constant<V: Lanes>(constant: V, polynomial: &mut [f64]) {
    for k in 0..polynomial.len() / V::WIDTH {
        (if k == 0 { constant } else { constant.splat(0.0) }).store(polynomial, k * V::WIDTH);
    }
}

/// Multiplies a polynomial in z by (later + z · earlier) of each of `N` clocks, dropping the top powers.
#[inline(always)]
fn multiply<V: Lanes, const N: usize>(any: V, polynomial: &mut [f64], clocks: &[f64]) {
    outlined(
        #[inline(always)]
        move || {
            let (mut later, mut earlier, mut lower) = ([any; N], [any; N], [any; N]);
            let mut own = any.load(polynomial, 0);
            for n in 0..N {
                (later[n], earlier[n]) =
                    (any.load(clocks, 3 * n * V::WIDTH), any.load(clocks, (3 * n + 1) * V::WIDTH));
                (lower[n], own) = (own, own * later[n]);
            }
            own.store(polynomial, 0);
            for cell in polynomial[V::WIDTH..].chunks_exact_mut(V::WIDTH) {
                let mut own = any.load(cell, 0);
                for n in 0..N {
                    (lower[n], own) = (own, own * later[n] + lower[n] * earlier[n]);
                }
                own.store(cell, 0);
            }
        },
    )
}

#[cfg(all(test, feature = "alloc"))]
#[test]
fn a_close_and_a_rough_integral_are_within_their_bounds() {
    use crate::math::random::{Purpose, Stream};
    use alloc::{vec, vec::Vec};
    let (mut stream, mut words) = (Stream::new(0, Purpose::World, 0), vec![0u64; 1 << 18]);
    let unit = crate::VectorUnit::Auto.resolve().unwrap();
    let shapes = [[30, 2], [30, 5], [30, 10], [30, 20], [13, 13], [48, 48], [200, 48], [100, 100]];
    let temperatures = [0.003, 0.05, 0.15, 1.0, 100.0];
    for ([count, depth], temperature, least) in
        itertools::iproduct!(shapes, temperatures, [0.5, 1.0])
    {
        let mut arena = Arena::new(words[..].as_mut().into(), 0).unwrap();
        let mut race = Race::carve(&mut arena, [count, depth], Wanted::Table);
        let scores: Vec<f64> = (0..count).map(|_| stream.normal()).collect();
        let factors: Vec<f64> =
            (0..count).map(|_| least + (1.0 - least) * stream.uniform()).collect();
        let [exact, close, rough] =
            [Accuracy::Exact, Accuracy::Close, Accuracy::Rough].map(|accuracy| {
                let mut out = vec![0.0; count * depth];
                race.reach(unit, (&scores, temperature), &factors, accuracy, &mut out);
                out
            });
        for (cell, (exact, close, rough)) in itertools::izip!(exact, close, rough).enumerate() {
            let what = (count, depth, temperature, cell, exact, close, rough);
            assert!((rough - exact).abs() < 1e-4, "{what:?}");
            assert!((close - exact).abs() < 1e-5 * exact.max(Accuracy::TINY), "{what:?}");
        }
    }
}
