// What vectors.c leaves open on another target: that the vector unit is in use, and that no size
// wraps around. VECTORS says whether the target should have a unit.
#include "support.h"
#include <stddef.h>

// The scalar path adds in another order, so only vector instructions give row 0.
static void vector_unit(void) {
    CHECK(rankope_vector_unit_available(RANKOPE_VECTOR_UNIT_BASELINE) == VECTORS);
    CHECK(!SAME(abi_expected_probabilities[0], abi_expected_probabilities[1]));
    rankope_policy soft = plackett_luce(abi_scores, 6);
    size_t bytes;
    OK(rankope_policy_workspace_size(&soft, 6, 4, &bytes, &error));
    buffer w = allocate(bytes);
    double out[24];
    OK(rankope_policy_reach(&soft, 6, NULL, 0, RANKOPE_VECTOR_UNIT_AUTO, w.data, w.len, out, 24, &error));
    CHECK(SAME(out, abi_expected_probabilities[!VECTORS]));
}

static buffer sums;

static rankope_status observe_size(const rankope_dimensions *d, const rankope_options *options,
                                   size_t *bytes, rankope_error *why) {
    return rankope_accumulator_observe_workspace_size(sums.data, sums.len, d, options, bytes, why);
}

static rankope_status predict_size(const rankope_dimensions *d, const rankope_options *options,
                                   size_t *bytes, rankope_error *why) {
    (void)options;
    return rankope_model_predict_workspace_size(abi_model, sizeof abi_model, d, bytes, why);
}

static rankope_status policy_size(const rankope_dimensions *d, const rankope_options *options,
                                  size_t *bytes, rankope_error *why) {
    (void)options;
    rankope_policy soft = plackett_luce(NULL, 0);
    return rankope_policy_workspace_size(&soft, d->max_candidates, d->max_position, bytes, why);
}

#define FIELD(name) (1u << offsetof(rankope_dimensions, name) / sizeof(size_t))

// Doubles some dimensions up to SIZE_MAX. A size that wrapped would shrink, or come back after a
// refusal. It returns whether the largest were refused.
static int refused_when_huge(sizer *size, const job *j, unsigned fields) {
    size_t last = 0;
    int refused = 0;
    for (size_t value = 8;; value = value > SIZE_MAX / 2 ? SIZE_MAX : 2 * value) {
        rankope_dimensions d = REQUEST;
        for (unsigned field = 0; fields >> field; field++)
            if (fields >> field & 1) memcpy((char *)&d + field * sizeof value, &value, sizeof value);
        size_t bytes = 0;
        rankope_status status = size(&d, &j->options, &bytes, &error);
        if (status == RANKOPE_OK) {
            CHECK(!refused && bytes >= last && bytes <= PTRDIFF_MAX);
            last = bytes;
        } else {
            CHECK(status == RANKOPE_ERROR_LIMIT || status == RANKOPE_ERROR_ARGUMENT);
            refused = 1;
        }
        if (value == SIZE_MAX) return refused;
    }
}

static void huge_dimensions(void) {
    job j = JOB(log), streaming = JOB(stream);
    streaming.options.model = (rankope_span_u8)SPAN(abi_model);
    sums = stream(&streaming, 0, 0);
    unsigned log = FIELD(impressions) | FIELD(candidates) | FIELD(slots);
    unsigned list = FIELD(max_candidates) | FIELD(max_slots) | FIELD(max_position);
    unsigned widths = FIELD(context_width) | FIELD(feature_width);
    unsigned all = log | list | widths | FIELD(items);
    struct {
        sizer *size;
        const job *j;
        // Each of these alone must end in a refusal.
        unsigned unbounded;
    } cases[] = {
        {rankope_evaluate_many_workspace_size, &j, FIELD(slots) | FIELD(max_candidates) | FIELD(items)},
        {rankope_fit_workspace_size, &j, FIELD(items) | widths},
        {rankope_model_size, &j, FIELD(items) | widths},
        {rankope_accumulator_size, &j, FIELD(max_position)},
        {observe_size, &streaming, FIELD(max_candidates) | FIELD(context_width)},
        {predict_size, &j, FIELD(max_candidates)},
        {policy_size, &j, FIELD(max_candidates)},
    };
    for (size_t i = 0; i < LEN(cases); i++)
        for (unsigned fields = all; fields; fields = (fields - 1) & all) {
            int refused = refused_when_huge(cases[i].size, cases[i].j, fields);
            if (fields & cases[i].unbounded) CHECK(refused);
        }

    // Both are within the limits, and a table of their product needs just over 2^32 bytes.
    rankope_dimensions d = REQUEST;
    d.max_candidates = 65537, d.max_position = d.max_slots = 8192;
    rankope_status expected = sizeof(size_t) == 4 ? RANKOPE_ERROR_LIMIT : RANKOPE_OK;
    size_t bytes;
    CHECK(policy_size(&d, NULL, &bytes, &error) == expected);
    CHECK(observe_size(&d, &streaming.options, &bytes, &error) == expected);
    CHECK(rankope_evaluate_many_workspace_size(&d, &j.options, &bytes, &error) == expected);
}

// In bytes, this length wraps around to the true one.
static void huge_arrays(void) {
    job j = JOB(log);
    j.logging.scores.len += SIZE_MAX / 8 + 1;
    size_t bytes;
    CHECK(rankope_evaluate_workspace_size(&j.log, &j.logging, &j.target, &j.options, &bytes) ==
          RANKOPE_ERROR_LIMIT);
}

#ifdef LEAN
// What the lean build leaves out is refused, and never reported as zero.
static void left_out(void) {
    job j = JOB(log);
    buffer w = workspace_for(&j);
    rankope_report report = {.size = sizeof report};
    j.options.estimators |= 1u << RANKOPE_ESTIMATOR_RIPS;
    CHECK(rankope_evaluate(&j.log, &j.logging, &j.target, &j.options, w.data, w.len, &report) ==
          RANKOPE_ERROR_ARGUMENT);
    CHECK(!strcmp(error.column, "estimators"));
    j = JOB(log), j.logging.kind = RANKOPE_POLICY_EMPIRICAL;
    CHECK(rankope_evaluate(&j.log, &j.logging, &j.target, &j.options, w.data, w.len, &report) ==
          RANKOPE_ERROR_ARGUMENT);
    CHECK(!strcmp(error.column, "logging"));
}
#endif

int main(void) {
#ifdef LEAN
    left_out();
#endif
    vector_unit();
    huge_dimensions();
    huge_arrays();
    return finish("targets");
}
