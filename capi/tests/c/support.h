// What the C tests share: checks, buffers, and the logs of the test vectors.
#ifndef SUPPORT_H
#define SUPPORT_H

#include <abi.h>
#include <math.h>
#include <rankope.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LEN(array) (sizeof(array) / sizeof *(array))
#define SPAN(array) {array, LEN(array)}
#define CHECK(holds) check(holds, #holds, __FILE__, __LINE__)
#define OK(call) succeed(call, #call, __FILE__, __LINE__)
#define SAME(a, b) (sizeof(a) == sizeof(b) && memcmp(&(a), &(b), sizeof(a)) == 0)

static rankope_error error;
static int passed, failed;

static inline void check(int holds, const char *what, const char *file, int line) {
    ++*(holds ? &passed : &failed);
    if (!holds) printf("%s:%d: failed: %s\n", file, line, what);
}

// What follows a failed call would only read garbage, so this stops.
static inline void succeed(rankope_status status, const char *what, const char *file, int line) {
    if (status == RANKOPE_OK) return;
    printf("%s:%d: status %u (%s): %s\n", file, line, (unsigned)status, error.message, what);
    exit(EXIT_FAILURE);
}

static inline int near(double a, double b) { return fabs(a - b) <= 1e-11 * (1 + fabs(b)); }

// Exactly as large as asked and not initialised, so that valgrind sees any overstep or stale read.
typedef struct {
    uint8_t *data;
    size_t len;
} buffer;
static void *allocated[512];
static size_t allocations;

static inline buffer allocate(size_t len) {
    buffer made = {malloc(len), len};
    if (!made.data || allocations == LEN(allocated)) abort();
    allocated[allocations++] = made.data;
    return made;
}

static inline buffer duplicate(const void *data, size_t len) {
    buffer made = allocate(len);
    memcpy(made.data, data, len);
    return made;
}

static inline int finish(const char *name) {
    while (allocations) free(allocated[--allocations]);
    printf("%s: %d passed, %d failed\n", name, passed, failed);
    return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

// All the inputs of the one call.
typedef struct {
    rankope_log log;
    rankope_policy logging, target;
    rankope_options options;
} job;

static inline rankope_policy plackett_luce(const double *scores, size_t len) {
    return (rankope_policy){.size = sizeof(rankope_policy), .kind = RANKOPE_POLICY_PLACKETT_LUCE,
                            .scores = {scores, len}, .temperature = 0.75};
}

static inline rankope_policy epsilon_greedy(const double *scores, size_t len) {
    return (rankope_policy){.size = sizeof(rankope_policy), .kind = RANKOPE_POLICY_EPSILON_GREEDY,
                            .scores = {scores, len}, .epsilon = 0.25};
}

static inline job with_defaults(job j) {
    OK(rankope_options_init(&j.options, sizeof j.options));
    j.options.error = &error;
    return j;
}

// JOB(log) or JOB(stream)
#define JOB(name)                                                                               \
    with_defaults((job){                                                                        \
        .log = {.size = sizeof(rankope_log),                                                    \
                .candidate_offsets = SPAN(abi_##name##_candidate_offsets),                      \
                .slot_offsets = SPAN(abi_##name##_slot_offsets),                                \
                .shown = SPAN(abi_##name##_shown), .positions = SPAN(abi_##name##_positions),   \
                .clicks = SPAN(abi_##name##_clicks), .items = SPAN(abi_##name##_items),         \
                .context = SPAN(abi_##name##_context), .context_width = 2,                      \
                .features = SPAN(abi_##name##_features), .feature_width = 1},                   \
        .logging = plackett_luce(abi_##name##_logging_scores, LEN(abi_##name##_items)),         \
        .target = epsilon_greedy(abi_##name##_target_scores, LEN(abi_##name##_items))})

static inline size_t impressions(const job *j) { return j->log.slot_offsets.len - 1; }

// Impression i of a JOB, as a log of its own that borrows `offsets`.
static inline job impression(job j, size_t i, uint32_t offsets[4]) {
    const uint32_t *rows = j.log.candidate_offsets.data + i, *slots = j.log.slot_offsets.data + i;
    offsets[0] = 0, offsets[1] = rows[1] - rows[0], offsets[2] = 0, offsets[3] = slots[1] - slots[0];
#define CUT(span, start, count) (span.data += start, span.len = count)
    CUT(j.log.shown, *slots, offsets[3]), CUT(j.log.positions, *slots, offsets[3]);
    CUT(j.log.clicks, *slots, offsets[3]), CUT(j.log.context, 2 * i, 2);
    CUT(j.log.items, *rows, offsets[1]), CUT(j.log.features, *rows, offsets[1]);
    CUT(j.logging.scores, *rows, offsets[1]), CUT(j.target.scores, *rows, offsets[1]);
    if (j.log.keys.len) CUT(j.log.keys, i, 1);
    j.log.candidate_offsets = (rankope_span_u32){offsets, 2};
    j.log.slot_offsets = (rankope_span_u32){offsets + 2, 2};
    return j;
}

static inline rankope_dimensions measure(const job *j) {
    rankope_dimensions d = {.size = sizeof d};
    OK(rankope_dimensions_of(&j->log, &j->logging, &j->target, 1, &d, &error));
    return d;
}

typedef rankope_status sizer(const rankope_dimensions *, const rankope_options *, size_t *,
                             rankope_error *);

static inline buffer sized_by(sizer *size, const rankope_dimensions *d, const job *j) {
    size_t bytes;
    OK(size(d, &j->options, &bytes, &error));
    return allocate(bytes);
}

static inline buffer workspace_for(const job *j) {
    size_t bytes;
    OK(rankope_evaluate_workspace_size(&j->log, &j->logging, &j->target, &j->options, &bytes));
    return allocate(bytes);
}

static inline rankope_report evaluate(const job *j) {
    buffer w = workspace_for(j);
    rankope_report report = {.size = sizeof report};
    OK(rankope_evaluate(&j->log, &j->logging, &j->target, &j->options, w.data, w.len, &report));
    return report;
}

static inline buffer fit(const job *j) {
    rankope_dimensions d = measure(j);
    buffer w = sized_by(rankope_fit_workspace_size, &d, j), model = sized_by(rankope_model_size, &d, j);
    OK(rankope_fit(&j->log, &j->logging, &j->target, 1, &j->options, w.data, w.len, model.data,
                   model.len, &model.len, &error));
    return model;
}

// What a server knows of one request before it has seen any.
static const rankope_dimensions REQUEST = {
    .size = sizeof(rankope_dimensions), .impressions = 1, .candidates = 6, .slots = 4,
    .max_candidates = 6, .max_slots = 4, .max_position = 4, .items = 4, .context_width = 2,
    .feature_width = 1, .targets = 1, .plackett_luce_logging = 1};

// A new accumulator that has observed these impressions, one a call.
static inline buffer stream(const job *j, size_t from, size_t to) {
    buffer sums = sized_by(rankope_accumulator_size, &REQUEST, j);
    // The accumulator may be shorter than its buffer, and tests compare whole buffers.
    memset(sums.data, 0xA5, sums.len);
    OK(rankope_accumulator_init(sums.data, sums.len, &REQUEST, &j->logging, &j->target, 1,
                                &j->options, &error));
    size_t bytes;
    OK(rankope_accumulator_observe_workspace_size(sums.data, sums.len, &REQUEST, &j->options, &bytes, &error));
    buffer w = allocate(bytes);
    for (size_t i = from; i < to; i++) {
        uint32_t offsets[4];
        job one = impression(*j, i, offsets);
        OK(rankope_accumulator_observe(sums.data, sums.len, &one.log, &one.logging, &one.target, 1,
                                       &one.options, w.data, w.len, &error));
    }
    return sums;
}

static inline rankope_report report_of(buffer sums, size_t target) {
    rankope_report report = {.size = sizeof report};
    OK(rankope_accumulator_report(sums.data, sums.len, target, &report, &error));
    return report;
}

static inline rankope_slots vector_slots(void) {
    return (rankope_slots){
        .size = sizeof(rankope_slots), .logging = SPAN(abi_slots_logging),
        .target = SPAN(abi_slots_target), .examination = SPAN(abi_slots_examination),
        .target_examination = SPAN(abi_slots_target_examination),
        .relevance = SPAN(abi_slots_relevance), .clicks = SPAN(abi_slots_clicks),
        .worth = SPAN(abi_slots_worth), .clip = 8};
}

#endif
