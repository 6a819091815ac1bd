//! Forged shards and passes.

use super::{fit_pass::FitPass, rest::Shards, shard};
use crate::math::random::{Purpose, Stream};
use crate::math::words::{integer, size};
use crate::{Columns, Log, Options, Rankers, World};
use alloc::{vec, vec::Vec};

/// Changes one word at a time of a pass and of a shard, and seals them again.
struct Forger<'a>(&'a Log<'a>, Option<&'a Rankers<'a>>);

impl Shards for Forger<'_> {
    fn sum(&self, pass: &FitPass<'_>, _: &mut [u8]) -> bool {
        let (sound, mut stream) =
            (pass.encode(self.0, self.1).unwrap(), Stream::new(0, Purpose::World, 1));
        let mut forged = |bytes: &[u8], sealed: usize| {
            let mut words = bytes.as_chunks().0.to_vec();
            let within = [sealed.min(24), sealed][stream.below(2)];
            let (at, shift) = (stream.below(within), stream.below(64));
            words[at] =
                (integer(words[at]) ^ [1, 7, u64::MAX][stream.below(3)] << shift).to_le_bytes();
            shard::seal(words[0], &mut words[..sealed]);
            words.into_flattened()
        };
        let (mut refused, first_block) = (0, size(sound.as_chunks().0[2]));
        for _ in 0..3000 {
            let sums = &mut vec![0; pass.sums_size()];
            refused += usize::from(pass.add(&forged(&sound, first_block), sums).is_err());
            let bytes = forged(pass.as_bytes(), pass.as_bytes().len() / 8);
            _ = FitPass::load(&bytes).and_then(|own| own.add(&own.encode(self.0, self.1)?, sums));
        }
        assert!((500..3000).contains(&refused), "{refused}");
        false
    }
}

#[test]
fn bytes_with_a_sound_checksum_and_wrong_contents_cause_no_panic() {
    let simulation = World::default().simulate(0, 0, 24).unwrap();
    let keys: Vec<u64> = (0..24).collect();
    let queries: Vec<u64> = keys.iter().map(|key| key % 2).collect();
    let log = Log::new(Columns { keys: &keys, queries: &queries, ..simulation.columns() }).unwrap();
    let targets = [simulation.target()];
    let rankers = Rankers::new(simulation.logging(), &targets);
    let forger = Forger(&log, Some(&rankers));
    let options = Options { shards: Some(&forger), ..Options::default() };
    assert_eq!(crate::fit(&log, Some(&rankers), &options).unwrap_err().column(), "shards");
}
