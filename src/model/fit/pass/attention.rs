//! What the items of a list take from each other, and the chain rule back through it.
//!
//! The sums run on through the whole chunk, and each list subtracts what came before it. That
//! leaves no branch to mispredict on lists of ragged lengths.

use super::chunk::{Chunk, Pass};
use crate::model::layout::{
    ETA_ABOVE, ETA_BELOW, GAMMA, GAMMA_LOGIT, TYPICAL, TYPICAL_LOGIT, Term,
};

/// The sum of the values so far in the same list.
struct ListPrefix {
    total: f64,
    before: f64,
    list: u32,
}

impl ListPrefix {
    const START: Self = Self { total: 0.0, before: 0.0, list: u32::MAX };

    /// Gives the sum without `value`, and then takes it in.
    #[inline(always)]
    fn next(&mut self, list: u32, value: f64) -> f64 {
        self.before = core::hint::select_unpredictable(list == self.list, self.before, self.total);
        let sum = self.total - self.before;
        (self.total, self.list) = (self.total + value, list);
        sum
    }
}

/// Σ a (b − centre), in four chains.
fn centred_dot(a: &[f64], b: &[f64], centre: f64) -> f64 {
    let mut sums = [0.0; 4];
    for (a, b) in a.chunks(4).zip(b.chunks(4)) {
        if let (Ok(a), Ok(b)) = (<&[f64; 4]>::try_from(a), <&[f64; 4]>::try_from(b)) {
            (0..4).for_each(|lane| sums[lane] += a[lane] * (b[lane] - centre));
        } else {
            sums[0] += a.iter().zip(b).map(|(a, b)| a * (b - centre)).sum::<f64>();
        }
    }
    sums.iter().sum()
}

impl Pass<'_> {
    /// Each slot's list and row.
    fn members(&self) -> impl DoubleEndedIterator<Item = (u32, usize)> + ExactSizeIterator {
        let (owners, rows) =
            (&self.table.owner[self.slots.clone()], &self.table.row[self.slots.clone()]);
        owners.iter().zip(rows).map(|(&owner, &row)| (owner, row as usize))
    }

    /// For each slot but the first: 1 if it is in the list of the one before.
    fn links(&self) -> impl Iterator<Item = f64> {
        let owners = &self.table.owner[self.slots.clone()];
        owners
            .iter()
            .zip(owners.iter().skip(1))
            .map(|(above, own)| f64::from(u8::from(above == own)))
    }

    /// The `ranking` model: takes the δ above each slot from the logit of its θ.
    #[inline(never)]
    pub(super) fn shift_logits(&self, theta: &mut [f64]) {
        let (attractions, mut above) =
            (&self.parameters[self.layout.attractions..], ListPrefix::START);
        theta
            .iter_mut()
            .zip(self.members())
            .for_each(|(s, (list, row))| *s -= above.next(list, attractions[row]));
    }

    /// Sums the attention that the other items take from each slot.
    #[inline(never)]
    pub(super) fn sum_pull(&self, logits: &[f64], relevance: &[f64], pull: &mut [f64]) {
        let (p, mut above) = (self.parameters, ListPrefix::START);
        let (attractions, gamma, typical) = (&p[self.layout.attractions..], p[GAMMA], p[TYPICAL]);
        let (gamma_logit, offset) =
            (p[GAMMA_LOGIT], gamma * typical + p[GAMMA_LOGIT] * p[TYPICAL_LOGIT]);
        let pull = &mut pull[..self.slots.len()];
        pull.iter_mut()
            .zip(relevance)
            .zip(logits)
            .for_each(|((own, r), z)| *own = gamma * r + gamma_logit * z - offset);
        for (pull, (list, row)) in pull.iter_mut().zip(self.members()) {
            *pull = above.next(list, *pull + attractions[row]);
        }
        if self.terms.has(Term::Eta) {
            for (eta, from, to) in [(p[ETA_ABOVE], 0, 1), (p[ETA_BELOW], 1, 0)] {
                let pairs = pull[to..].iter_mut().zip(&relevance[from..]);
                pairs
                    .zip(self.links())
                    .for_each(|((pull, r), link)| *pull += eta * link * (r - typical));
            }
        }
    }

    /// Passes each slot's derivative on to the items that drew attention from it.
    #[inline(never)]
    pub(super) fn follow_attention(&self, chunk: &mut Chunk<'_>, out: &mut [f64], inform: bool) {
        let (len, p, mut below) = (self.slots.len(), self.parameters, ListPrefix::START);
        let typical = p[TYPICAL];
        let (dense, attractions) = out.split_at_mut(self.layout.attractions);
        let (relevance, by_relevance) = (&chunk.relevance[..len], &mut chunk.by_relevance[..len]);
        let slopes = &(if self.attends() { &*chunk.pull } else { &*chunk.by_theta })[..len];
        let sign = if inform { 1.0 } else { -1.0 };
        if !self.attends() && !self.terms.has(Term::Attraction) {
            return;
        }
        let sums = &mut chunk.theta[..len];
        for ((sum, &slope), (list, row)) in sums.iter_mut().zip(slopes).zip(self.members()).rev() {
            *sum = sign * below.next(list, slope);
            attractions[row] += *sum;
        }
        let (logits, gamma, gamma_logit) = (&chunk.logit[..len], p[GAMMA], p[GAMMA_LOGIT]);
        for (index, values, centre) in
            [(GAMMA, relevance, typical), (GAMMA_LOGIT, logits, p[TYPICAL_LOGIT])]
                .into_iter()
                .filter(|_| self.attends())
        {
            dense[index] += if inform {
                let mut above = ListPrefix::START;
                let pull = values
                    .iter()
                    .zip(self.members())
                    .map(|(value, (list, _))| above.next(list, value - centre));
                pull.zip(slopes).map(|(pull, slope)| slope * pull * pull).sum()
            } else {
                centred_dot(sums, values, centre)
            };
        }
        if self.attends() && !inform {
            for ((by_relevance, sum), r) in by_relevance.iter_mut().zip(&*sums).zip(relevance) {
                *by_relevance += sum * (gamma * r * (1.0 - r) + gamma_logit);
            }
        }
        for (eta, from, to) in
            [(ETA_ABOVE, 0, 1), (ETA_BELOW, 1, 0)].into_iter().filter(|_| self.terms.has(Term::Eta))
        {
            let (sources, mut sum) = (relevance[from..].iter().zip(&mut by_relevance[from..]), 0.0);
            for (((r, by_relevance), slope), link) in sources.zip(&slopes[to..]).zip(self.links()) {
                let amount = sign * link * slope;
                if inform {
                    sum += amount * (r - typical) * (r - typical);
                } else {
                    sum += amount * (r - typical);
                    *by_relevance += p[eta] * amount * r * (1.0 - r);
                }
            }
            dense[eta] += sum;
        }
    }
}
