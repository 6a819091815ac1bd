//! Seeded random streams, and the mixing function behind them.

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// SplitMix64's finaliser: a bijection in which every input bit moves every output bit.
#[inline]
pub(crate) const fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}

/// One hash of two numbers; a bijection in each when the other is fixed.
#[inline]
pub(crate) const fn combine(a: u64, b: u64) -> u64 {
    mix(a.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(0x632B_E59B_D9B4_E019) ^ mix(b))
}

/// Maps a uniform 64-bit number to `0..bound`.
#[inline]
pub(crate) const fn scale(hash: u64, bound: usize) -> usize {
    ((hash as u128 * bound as u128) >> 64) as usize
}

/// What a stream is for. One seed gives unrelated streams for different purposes.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Serving = 1,
    Expectation = 2,
    Sensitivity = 4,
    World = 5,
    Simulation = 6,
    Truth = 7,
    #[cfg(feature = "std")]
    Leaderboard = 8,
    Sales = 22,
}

pub(crate) struct Stream(Xoshiro256PlusPlus);

impl Stream {
    pub(crate) fn new(seed: u64, purpose: Purpose, key: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(combine(combine(seed, purpose as u64), key)))
    }

    /// Uniform on the open interval (0, 1).
    #[inline]
    pub(crate) fn uniform(&mut self) -> f64 {
        ((self.0.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    #[inline]
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        scale(self.0.next_u64(), bound)
    }

    /// Marsaglia's polar method.
    pub(crate) fn normal(&mut self) -> f64 {
        loop {
            let (u, v) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let radius = u * u + v * v;
            if radius < 1.0 {
                return u * libm::sqrt(-2.0 * super::elementary::log(radius) / radius);
            }
        }
    }
}
