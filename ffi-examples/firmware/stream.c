// Judges a ranker on the device, one request at a time, against a model in flash.
#include "request.h"
#include "sizes.h"

static const uint8_t model[] = {
#include "model.inc"
};

static request now;
static uint8_t accumulator[ACCUMULATOR_BYTES(POSITIONS, 2)];
// A workspace means nothing between calls, so the report can take its place.
static union {
    uint64_t workspace[ROOM * WORKSPACE_BYTES(CANDIDATES, POSITIONS, CONTEXT, 2) / 8];
    rankope_report report;
} scratch;

// These only point at `now`, so they stay in flash.
static const uint32_t rows[] = {0, CANDIDATES}, slots[] = {0, POSITIONS}, positions[] = {1, 2, 3, 4, 5};
static const rankope_log impression = {
    .size = sizeof impression, .candidate_offsets = SPAN(rows), .slot_offsets = SPAN(slots),
    .shown = SPAN(now.shown), .positions = SPAN(positions), .clicks = SPAN(now.clicks),
    .items = SPAN(now.items), .context = SPAN(now.context), .context_width = CONTEXT};
static const rankope_policy logging = LOGGING(now.logging_scores), target = TARGET(now.target_scores);
static const rankope_dimensions sizes = {.size = sizeof sizes, .max_position = POSITIONS};

int main(void) {
    rankope_options options;
    check(rankope_options_init(&options, sizeof options));
    options.estimators = 1u << RANKOPE_ESTIMATOR_ED_DR;
    options.vector_unit = RANKOPE_VECTOR_UNIT_SCALAR;
    options.model = (rankope_span_u8)SPAN(model);
    // This also checks the model in full.
    check(rankope_accumulator_init(accumulator, sizeof accumulator, &sizes, &logging, &target, 1,
                                   &options, NULL));
    while (receive(&now))
        check(rankope_accumulator_observe(accumulator, sizeof accumulator, &impression, &logging,
                                          &target, 1, &options, &scratch, sizeof scratch, NULL));
    scratch.report.size = sizeof scratch.report;
    check(rankope_accumulator_report(accumulator, sizeof accumulator, 0, &scratch.report, NULL));
    transmit_report(&scratch.report);
    return 0;
}
