// What the size functions answer on a target without a vector unit, as constant expressions.
//
// They hold for one impression a call, with no clusters; a Plackett-Luce logger; one epsilon-greedy
// target; and an attention model that was fitted with both. There are n candidates, k <= n positions,
// c context features, and e of the five default estimators, counting ED-DR and IIPS.
#ifndef SIZES_H
#define SIZES_H

#define HALF(x) (((x) + 1) / 2)
#define PADDED(x) (((x) + 7) / 8 * 8)

#define ACCUMULATOR_BYTES(k, e) (2608 + 160 * (k) + 64 * (e))

#define WORKSPACE_BYTES(n, k, c, e)                                                           \
    (8 * (186 + 6 * (n) * (k) + 20 * (n) + 31 * (k) + (c) + 5 * (e) + 5 * HALF(n) + 3 * HALF(k) + \
          3 * PADDED(n) + PADDED(k)))

// An upper bound for the one call and for a fit, with the default options, on this many impressions
// of 10 items, 5 positions and 5 context features.
#define EVALUATE_BYTES(impressions) (297000 + 1180 * (impressions))

#endif
