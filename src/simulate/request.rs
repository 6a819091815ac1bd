//! One simulated request: its context, its users, and the two rankers' lists.

use super::coefficients::{self, FIXED};
use super::output::{copy, row};
use super::world::{Behaviour, Sample, World};
use crate::math::elementary::{exp, log, sigmoid};
use crate::math::{dot, order::descending, product, random::Stream};
use crate::runtime::arena::Arena;

/// Shuffles behind the uniform part of the true ē^π.
const SHUFFLES: usize = 4;
const KINDS: usize = 3;

/// What examination depends on.
struct User<'w> {
    world: &'w World,
    /// Per kind of user and position: 1 / k^λ.
    decay: &'w mut [f64],
    kind: usize,
    relevance: &'w mut [f64],
    /// Per item: exp(−β · attraction).
    carry: &'w mut [f64],
    /// Per position: examination if the user has not left, and averaged over leaving.
    staying: &'w mut [f64],
    examined: &'w mut [f64],
}

impl User<'_> {
    /// Examines the list that has `item(k)` at each position, and returns its expected clicks.
    fn examine(&mut self, item: impl Fn(usize) -> usize) -> f64 {
        let (world, len) = (self.world, self.world.positions);
        let (mut through, mut least, mut kinds, mut present, mut clicks) =
            (1.0, 1.0f64, [1.0; KINDS], 1.0, 0.0);
        for k in 0..len {
            let (a, beside) =
                (item(k), |other: usize| if other < len { self.carry[item(other)] } else { 1.0 });
            let attention = match world.behaviour {
                Behaviour::E1 | Behaviour::E2 => 1.0,
                Behaviour::E3 => through,
                Behaviour::Neighbours => beside(k.wrapping_sub(1)) * beside(k + 1),
                Behaviour::Strongest => least * least,
                Behaviour::Salient => {
                    exp(log(k as f64 + 1.0) * (-log(self.carry[a]) - world.attention))
                }
                Behaviour::Similar => {
                    let own = kinds[a % KINDS];
                    kinds[a % KINDS] *= exp(-world.attention);
                    own
                }
            };
            (through, least) = (through * self.carry[a], least.min(self.carry[a]));
            self.staying[k] = self.decay[self.kind * len + k] * attention;
            self.examined[k] = self.staying[k] * present;
            clicks += self.examined[k] * self.relevance[a];
            present *= 1.0 - world.leaving * self.staying[k] * self.relevance[a];
        }
        clicks
    }
}

pub(super) struct Request<'w> {
    user: User<'w>,
    items: &'w mut [f64],
    attraction: &'w mut [f64],
    context: &'w mut [f64],
    scores: &'w mut [f64],
    keys: &'w mut [f64],
    /// The target's order, the logger's list, and a shuffle.
    order: &'w mut [u32],
    shown: &'w mut [u32],
    shuffled: &'w mut [u32],
}

impl<'w> Request<'w> {
    pub(super) fn carve(arena: &mut Arena<'w>, world: &'w World) -> Self {
        let (m, k) = (world.items, world.positions);
        Self {
            user: User {
                world,
                decay: arena.take(2 * k),
                kind: 0,
                relevance: arena.take(m),
                carry: arena.take(m),
                staying: arena.take(k),
                examined: arena.take(k),
            },
            items: arena.take(product([m, FIXED + world.features])),
            attraction: arena.take(world.features),
            context: arena.take(world.features),
            scores: arena.take(m),
            keys: arena.take(m),
            order: arena.take(m),
            shown: arena.take(m),
            shuffled: arena.take(m),
        }
    }

    /// Sets what all requests share.
    pub(super) fn settle(&mut self) {
        let world = self.user.world;
        coefficients::fill(world, self.items, self.attraction);
        let factors = if world.behaviour == Behaviour::E2 { [0.5, 2.0] } else { [1.0; 2] };
        for (decay, factor) in self.user.decay.chunks_exact_mut(world.positions).zip(factors) {
            decay
                .iter_mut()
                .zip(1..)
                .for_each(|(e, k)| *e = exp(-factor * world.decay * log(f64::from(k))));
        }
    }

    /// Draws a context, and the two rankers' orders for it.
    fn arrive(&mut self, stream: &mut Stream) {
        let (world, x) = (self.user.world, &mut *self.context);
        // Rounded as the log will hold them.
        x.iter_mut().for_each(|x| *x = f64::from(stream.normal() as f32));
        self.user.kind = x.first().is_some_and(|&first| first >= 0.0).into();
        let mood = dot(x, self.attraction);
        for (a, item) in self.items.chunks_exact(FIXED + world.features).enumerate() {
            let omitted = if world.omitted > 0.0 { world.omitted * stream.normal() } else { 0.0 };
            let feature = |offset: usize| (a + offset).checked_rem(x.len()).map_or(0.0, |d| x[d]);
            let curved = feature(0) * feature(1)
                + (feature(2) * feature(2) - 1.0) * if a % 2 == 0 { 0.5 } else { -0.5 };
            let logit = item[0] + dot(&item[FIXED..], x) + omitted + world.curvature * curved;
            self.user.relevance[a] = world.click_rate * sigmoid(logit);
            self.user.carry[a] = exp(-world.attention * sigmoid(0.5 * (mood + item[2] + logit)));
            self.scores[a] = (item[1] + 0.25 * omitted) / world.temperature;
            self.keys[a] = if world.reversed { -logit } else { logit };
        }
        descending(self.keys, world.items, self.order);
        self.keys
            .iter_mut()
            .zip(&*self.scores)
            .for_each(|(key, score)| *key = score - log(-log(stream.uniform())));
        descending(self.keys, world.positions, self.shown);
    }

    /// Examines every rotation of one shuffle. Each is a uniform ranking, and together they put
    /// each item at each position once.
    fn rotate(
        &mut self,
        stream: &mut Stream,
        mut each: impl FnMut(&User<'_>, &dyn Fn(usize) -> usize, f64),
    ) {
        let m = self.shuffled.len();
        for a in 0..m {
            self.shuffled[a] = a as u32;
            self.shuffled.swap(a, stream.below(a + 1));
        }
        for turn in 0..m {
            let item = |k: usize| {
                self.shuffled[if turn + k < m { turn + k } else { turn + k - m }] as usize
            };
            let clicks = self.user.examine(item);
            each(&self.user, &item, clicks);
        }
    }

    /// The expected clicks of the target and of the logger, for a fresh context.
    pub(super) fn values(&mut self, stream: &mut Stream) -> [f64; 2] {
        self.arrive(stream);
        let (world, mut uniform) = (self.user.world, 0.0);
        self.rotate(stream, |_, _, clicks| uniform += clicks / world.items as f64);
        let greedy = self.user.examine(|k| self.order[k] as usize);
        [
            (1.0 - world.epsilon) * greedy + world.epsilon * uniform,
            self.user.examine(|k| self.shown[k] as usize),
        ]
    }

    /// Draws an impression, and writes it as row `index` of each output.
    pub(super) fn write(&mut self, stream: &mut Stream, index: usize, out: &mut Sample<'_>) {
        self.arrive(stream);
        let (world, user) = (self.user.world, &mut self.user);
        let (m, len) = (world.items, world.positions);
        user.examine(|k| self.shown[k] as usize);
        let (clicks, mut present) = (row(out.clicks, index, len), true);
        for (k, &a) in self.shown[..len].iter().enumerate() {
            let click = stream.uniform() < user.staying[k] * user.relevance[a as usize] && present;
            present &= !(stream.uniform() < world.leaving && click);
            if let Some(out) = clicks.get_mut(k) {
                *out = click.into();
            }
        }
        copy(row(out.shown, index, len), self.shown);
        copy(row(out.logging_scores, index, m), self.scores);
        copy(row(out.relevance, index, m), user.relevance);
        row(out.examination, index, len)
            .iter_mut()
            .zip(&*user.examined)
            .for_each(|(out, e)| *out = e.max(1e-100));
        row(out.context, index, world.features)
            .iter_mut()
            .zip(&*self.context)
            .for_each(|(out, &x)| *out = x as f32);
        let order = row(out.target_scores, index, m);
        for (rank, &a) in self.order.iter().enumerate().take(order.len()) {
            order[a as usize] = (m - 1 - rank) as f64;
        }
        let table = row(out.target_examination, index, m * len);
        if !table.is_empty() {
            self.average_examination(stream, table);
        }
    }

    fn average_examination(&mut self, stream: &mut Stream, table: &mut [f64]) {
        let (world, len) = (self.user.world, self.user.world.positions);
        table.fill(0.0);
        for _ in 0..SHUFFLES {
            self.rotate(stream, |user, item, _| {
                (0..len)
                    .for_each(|k| table[item(k) * len + k] += user.examined[k] / SHUFFLES as f64)
            });
        }
        self.user.examine(|k| self.order[k] as usize);
        let (sorted, uniform) = (1.0 - world.epsilon, world.epsilon / world.items as f64);
        for (k, e) in self.user.examined.iter().enumerate() {
            let mean = &mut table[self.order[k] as usize * len + k];
            *mean = ((sorted * e + uniform * *mean) / (sorted + uniform)).min(1.0);
        }
    }
}
