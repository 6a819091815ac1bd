//! What the fit does not know of each item, as noise on its relevance.
//!
//! Thousands of biases are each known only roughly. At the plain maximum of the likelihood they would
//! memorise the clicks, and attention and trust would grow without bound to amplify them. So each
//! slot's logit gets one draw from the posterior of its biases. The loss is then the variational
//! bound, in which amplifying an uncertain bias costs what it should.

use super::table::Table;
use crate::math::random::{Purpose, Stream};
use crate::model::layout::{Layout, Term};

/// The terms that are biases.
pub(super) const BIASES: [Term; 3] = [Term::Bias, Term::Query, Term::QueryItem];

#[derive(Clone, Copy)]
pub(super) struct Noise<'a> {
    /// By parameter: its posterior variance, or 0 for one that makes no noise.
    pub(super) variances: &'a [f64],
    /// The prior variance of each of [`BIASES`].
    pub(super) priors: [f64; 3],
    /// The relevance of an average item.
    pub(super) typical: f64,
}

impl Noise<'_> {
    /// The prior and the posterior variance of one of [`BIASES`].
    #[inline]
    fn of_bias(&self, kind: usize, index: usize) -> [f64; 2] {
        let posterior = self.variances.get(index).copied().unwrap_or(0.0);
        [if posterior > 0.0 { self.priors[kind] } else { 0.0 }, posterior]
    }

    /// Writes each slot's noise, which depends only on its list's key if there are `keys`.
    ///
    /// Noise of variance v raises the mean of a typical relevance as much as (½ − typical) v more in
    /// its logit would. The prior's part of that is taken off, so that an item of which nothing is
    /// known needs no bias.
    pub(super) fn draw(&self, table: &Table<'_>, layout: &Layout, keys: &[u64], out: &mut [f32]) {
        let group = |kind: usize, slot: usize| {
            let group = table.groups[kind].get(slot).map_or(0, |&group| group as usize);
            self.of_bias(1 + kind, layout.groups + group)
        };
        let (mut stream, width) =
            (Stream::new(0, Purpose::Posterior, 0), layout.sizes.context_width);
        for list in 0..table.lists {
            let (slots, context) = (table.slots(&(list..list + 1)), &table.context[list * width..]);
            if let Some(&key) = keys.get(list) {
                stream = Stream::new(0, Purpose::Posterior, key);
            }
            let query = group(0, slots.start);
            let shared = stream.normal() * libm::sqrt(query[1]);
            for slot in slots {
                let row = layout.slopes + table.row[slot] as usize * layout.stride;
                let slopes = self.variances[row..][..width].iter().zip(context);
                let slopes: f64 = slopes.map(|(variance, &x)| f64::from(x * x) * variance).sum();
                let (item, pair) =
                    (self.of_bias(0, layout.biases + table.item[slot] as usize), group(1, slot));
                let own = libm::sqrt(item[1] + pair[1] + slopes) * [1.0, -1.0][stream.below(2)];
                let shift = (0.5 - self.typical) * (item[0] + pair[0] + query[0] + slopes);
                out[slot] = (own + shared - shift) as f32;
            }
        }
    }

    /// Moves the biases so that they predict without the noise what they predicted with it.
    pub(super) fn absorb(&self, layout: &Layout, parameters: &mut [f64]) {
        for (kind, term) in BIASES.into_iter().enumerate() {
            for index in layout.range(term) {
                let [prior, posterior] = self.of_bias(kind, index);
                parameters[index] += (0.5 - self.typical) * (posterior - prior);
            }
        }
    }
}
