//! The sums of a fleet, of servers or of small devices, as they are merged.

use std::collections::HashMap;

use rankope::portable::{MESSAGE_BYTES, policies_of};
use rankope::{Accumulator, Options, Place, Policy};
use rankope_table::quote;

/// The error is a message for the user.
type Result<T> = std::result::Result<T, String>;
type Sums = Accumulator<Vec<u8>>;

/// Two members of a fleet might well send the same sums of fewer impressions and clicks.
const DISTINCTIVE: u64 = 20;

#[derive(Default)]
pub(super) struct Fleet {
    pub total: Option<Sums>,
    /// The logger and the target, which only a device's message tells.
    pub policies: Option<[Policy<'static>; 2]>,
    first: String,
    /// Where the bytes of each were found, by their hash.
    seen: HashMap<u128, String>,
}

fn name(sums: &Sums, ranker: usize) -> String {
    match ranker.checked_sub(1).map_or(sums.logger_name(), |target| sums.target_name(target)) {
        "" => "unnamed".into(),
        name => quote(name),
    }
}

impl Fleet {
    fn add(&mut self, own: Sums, bytes: &[u8], place: &str) -> Result<()> {
        if own.impressions().max(own.clicks()) >= DISTINCTIVE
            && let Some(first) = self.seen.insert(xxhash_rust::xxh3::xxh3_128(bytes), place.into())
        {
            return Err(format!("{place}: it is a copy of {first}, and would be counted twice"));
        }
        let Some(total) = &mut self.total else {
            (self.total, self.first) = (Some(own), place.into());
            return Ok(());
        };
        let Err(error) = total.merge(&own) else { return Ok(()) };
        let cause = match error.place() {
            Some(Place::Element(ranker)) if error.column() == "names" => {
                let role =
                    if ranker == 0 { "the logger".into() } else { format!("target {ranker}") };
                format!("{role} is {} here, and {} there", name(&own, ranker), name(total, ranker))
            }
            _ => error.cause().into(),
        };
        Err(format!("{place}: it does not merge with {}: {cause}", self.first))
    }

    /// Adds what a file holds: accumulators or messages, end to end. Messages need the model in the `options`.
    pub fn add_file(
        &mut self,
        mut bytes: &[u8],
        file: &str,
        options: &Options<'_>,
        by_device: bool,
    ) -> Result<()> {
        let are_messages = options.model.is_some() && !bytes.starts_with(b"RANKOPEA");
        if !are_messages && bytes.starts_with(b"RKS") {
            return Err(format!(
                "{file}: it holds the messages of small devices, which need --model"
            ));
        }
        for number in 1.. {
            let place = match (are_messages, number) {
                (true, _) => format!("{file}, message {number}"),
                (false, 1) => file.into(),
                (false, _) => format!("{file}, accumulator {number}"),
            };
            let failed = |error: rankope::Error| format!("{place}: {}", error.cause());
            let (own, len) = if are_messages {
                let message = &bytes[..bytes.len().min(MESSAGE_BYTES)];
                let (own, policies) = (
                    Accumulator::from_message(message, options, by_device).map_err(failed)?,
                    policies_of(message).map_err(failed)?,
                );
                self.policies.get_or_insert(policies);
                (own, message.len())
            } else {
                let mut own = Accumulator::load(bytes.to_vec()).map_err(failed)?;
                let len = own.seal().len();
                (own, len)
            };
            self.add(own, &bytes[..len], &place)?;
            bytes = &bytes[len..];
            if bytes.is_empty() {
                break;
            }
        }
        Ok(())
    }
}
