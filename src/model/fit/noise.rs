//! What the fit does not know of each item, as noise on its relevance.
//!
//! Thousands of biases are each known only roughly. At the plain maximum of the likelihood they would
//! memorise the clicks, and attention and trust would grow without bound to amplify them. So each
//! slot's logit gets one draw from the posterior of its biases. The loss is then the variational
//! bound, in which amplifying an uncertain bias costs what it should.

use super::objective::Likelihood;
use crate::math::random::{Purpose, Stream};
use crate::model::layout::Term;

/// A parameter's variances.
#[derive(Clone, Copy, Default)]
struct Variance {
    prior: f64,
    posterior: f64,
}

impl Likelihood<'_> {
    /// Zeros for a term in the block, which has few parameters that the log knows well; and for the
    /// zero that stands for no parameter.
    fn variance(&self, term: Term, index: usize) -> Variance {
        if !self.layout.range(term).contains(&index)
            || !self.free.has(term)
            || self.information.terms.has(term)
        {
            return Variance::default();
        }
        let precision = self.prior.precision(term);
        Variance {
            prior: 1.0 / precision,
            posterior: 1.0 / (self.information.diagonal[index] + precision),
        }
    }

    /// The information must have been measured. Noise of variance v raises the mean of a `typical`
    /// relevance as much as (½ − typical) v more in its logit would. The prior's part of that is
    /// taken off, so that an item of which nothing is known needs no bias.
    pub(super) fn draw_noise(&mut self, typical: f64) {
        let (table, layout, noise) = (self.table, self.layout, core::mem::take(&mut self.noise));
        let group = |kind: usize, term, slot: usize| {
            let group = table.groups[kind].get(slot).map_or(0, |&group| group as usize);
            self.variance(term, layout.groups + group)
        };
        let (mut stream, width) =
            (Stream::new(0, Purpose::Posterior, 0), layout.sizes.context_width);
        for list in 0..table.lists {
            let (context, shared) = (&table.context[list * width..][..width], stream.normal());
            for slot in table.slots(&(list..list + 1)) {
                let row = layout.slopes + table.row[slot] as usize * layout.stride;
                let slope = |(c, &x): (usize, &f32)| {
                    f64::from(x * x) * self.variance(Term::Slope, row + c).posterior
                };
                let slopes: f64 = context.iter().enumerate().map(slope).sum();
                let item = self.variance(Term::Bias, layout.biases + table.item[slot] as usize);
                let (query, pair) = (group(0, Term::Query, slot), group(1, Term::QueryItem, slot));
                let own = libm::sqrt(item.posterior + pair.posterior + slopes)
                    * [1.0, -1.0][stream.below(2)];
                let shift = (0.5 - typical) * (item.prior + pair.prior + query.prior + slopes);
                noise[slot] = (own + shared * libm::sqrt(query.posterior) - shift) as f32;
            }
        }
        self.noise = noise;
    }

    /// Moves the biases so that they predict without the noise what they predicted with it.
    pub(super) fn absorb_noise(&self, typical: f64, parameters: &mut [f64]) {
        for term in [Term::Bias, Term::Query, Term::QueryItem].into_iter().filter(|_| self.noisy) {
            for index in self.layout.range(term) {
                let Variance { prior, posterior } = self.variance(term, index);
                parameters[index] += (0.5 - typical) * (posterior - prior);
            }
        }
    }
}
