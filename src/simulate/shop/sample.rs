//! What is written of a shop.

/// Where a shop's log goes: the arrays of [`Columns`](crate::Columns), and of the two rankers. Any
/// may be left empty.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ShopSample<'a> {
    /// One more than the impressions.
    pub candidate_offsets: &'a mut [u32],
    /// One more than the impressions.
    pub slot_offsets: &'a mut [u32],
    /// Per slot.
    pub shown: &'a mut [u32],
    /// Per slot.
    pub positions: &'a mut [u32],
    /// Per slot.
    pub clicks: &'a mut [u8],
    /// Per candidate.
    pub items: &'a mut [u64],
    /// Per impression: a row of [`Shop::CONTEXT`](crate::Shop::CONTEXT).
    pub context: &'a mut [f32],
    /// Per candidate: a row of [`Shop::FEATURES`](crate::Shop::FEATURES).
    pub features: &'a mut [f32],
    /// Per impression.
    pub queries: &'a mut [u64],
    /// Per impression: its user.
    pub clusters: &'a mut [u64],
    /// Per candidate: the logger's score as the log keeps it. It must be empty if that keeps none.
    pub logging_scores: &'a mut [f64],
    /// Per candidate.
    pub target_scores: &'a mut [f64],
    /// Per impression: 1 where the logger showed a uniform list, or the target served in an experiment; else 0.
    pub served: &'a mut [u8],
    /// Per candidate: the true r.
    pub relevance: &'a mut [f64],
    /// Per slot: what it sold, less any refund.
    pub revenue: &'a mut [f64],
}

/// The expected clicks per impression on the requests of one log. They are exact.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ShopTruth {
    /// Of the lists that were shown.
    pub logged: f64,
    /// Of the target's lists, less `logged`.
    pub lift: f64,
    /// The same two of revenue.
    pub logged_revenue: f64,
    /// Of the target's lists, less `logged_revenue`.
    pub revenue_lift: f64,
    /// The clicks of the control, which sorts by the scores that the logger acts on.
    pub control: f64,
    /// Its revenue.
    pub control_revenue: f64,
}
