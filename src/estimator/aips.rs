//! AIPS's choice of a behaviour model for each context: a tree, grown to lower the estimated MSE.
//!
//! A behaviour says which positions a click may depend on: its own, those down to it, those down
//! to the next, or all. Its bias is judged against ED-DR on the same impressions. Each half of the
//! log is scored with the tree grown on the other.

pub(crate) const BEHAVIOURS: usize = 4;
/// Only this many context features are tried for a split.
const MOST_FEATURES: usize = 32;
/// Splits are tried this many standard deviations from a feature's mean: a normal's quartiles.
const CUTS: [f64; 3] = [-0.67, 0.0, 0.67];
const SMALLEST_LEAF: f64 = 50.0;

/// Shows its argument each impression that may be learnt from: its context and its trace.
pub(crate) type Visit<'a> = dyn Fn(&mut dyn FnMut(&[f32], &[f32])) + 'a;

/// Contexts with the feature at or above the threshold go right. The default sends all left.
#[derive(Clone, Copy, Default)]
struct Split(Option<(usize, f32)>);

impl Split {
    fn side(self, context: &[f32]) -> usize {
        self.0.map_or(0, |(feature, threshold)| (context[feature] >= threshold).into())
    }
}

/// Two levels of splits, and the behaviour of each leaf.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tree {
    root: Split,
    branches: [(Split, [u8; 2]); 2],
}

/// By behaviour: the sum of its gaps from ED-DR, of their squares, and of its squared scores.
#[derive(Clone, Copy, Default)]
struct Leaf {
    count: f64,
    sums: [[f64; 3]; BEHAVIOURS],
}

impl Leaf {
    fn add(&mut self, trace: &[f32]) {
        self.count += 1.0;
        for (sums, &score) in self.sums.iter_mut().zip(&trace[1..]) {
            let (score, gap) = (f64::from(score), f64::from(score - trace[0]));
            *sums = [sums[0] + gap, sums[1] + gap * gap, sums[2] + score * score];
        }
    }

    /// The behaviour of least squared bias plus variance over both halves, and that cost.
    fn best(&self) -> (u8, f64) {
        let costs = self
            .sums
            .iter()
            .map(|[gap, noise, squares]| 2.0 * (gap * gap - noise).max(0.0) + squares);
        (0..)
            .zip(costs)
            .fold((0, f64::INFINITY), |best, own| if own.1 < best.1 { own } else { best })
    }
}

/// The best split of the impressions that `inside` accepts, and the behaviour on each side.
fn grow(width: usize, visit: &Visit<'_>, inside: &dyn Fn(&[f32]) -> bool) -> (Split, [u8; 2]) {
    let each = |call: &mut dyn FnMut(&[f32], &[f32])| {
        visit(&mut |context, trace| {
            if inside(context) {
                call(context, trace);
            }
        });
    };
    let mut whole = Leaf::default();
    each(&mut |_, trace| whole.add(trace));
    let (behaviour, mut least) = whole.best();
    let mut best = (Split(None), [behaviour; 2]);
    for feature in (0..width.min(MOST_FEATURES)).filter(|_| whole.count >= 2.0 * SMALLEST_LEAF) {
        let (mut mean, mut square) = (0.0, 0.0);
        each(&mut |context, _| {
            let x = f64::from(context[feature]);
            (mean, square) = (mean + x / whole.count, square + x * x / whole.count);
        });
        let spread = libm::sqrt((square - mean * mean).max(0.0));
        let mut trials = CUTS.map(|cut| {
            (Split(Some((feature, (mean + cut * spread) as f32))), [Leaf::default(); 2])
        });
        each(&mut |context, trace| {
            trials.iter_mut().for_each(|(split, leaves)| leaves[split.side(context)].add(trace))
        });
        for (split, leaves) in trials
            .iter()
            .filter(|(_, leaves)| leaves.iter().all(|leaf| leaf.count >= SMALLEST_LEAF))
        {
            let [(left, left_cost), (right, right_cost)] = leaves.map(|leaf| leaf.best());
            // Splitting a bias in two halves its square without changing the estimate.
            if left != right && left_cost + right_cost < least {
                (least, best) = (left_cost + right_cost, (*split, [left, right]));
            }
        }
    }
    best
}

impl Tree {
    pub(crate) fn grow(width: usize, visit: &Visit<'_>) -> Self {
        let (root, behaviours) = grow(width, visit, &|_| true);
        let branch = |side| match root.0 {
            Some(_) => grow(width, visit, &|context| root.side(context) == side),
            None => (root, behaviours),
        };
        Self { root, branches: [0, 1].map(branch) }
    }

    pub(super) fn behaviour(&self, context: &[f32]) -> usize {
        let (split, behaviours) = self.branches[self.root.side(context)];
        behaviours[split.side(context)].into()
    }
}
